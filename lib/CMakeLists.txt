# The parameter reader knows nothing of GNU Radio, so that the sanitizer builds cover it too.
add_library(onebit_parameters OBJECT
    field_reader.cc held_gain_fields.cc parameters.cc text_file.cc)
target_link_libraries(onebit_parameters
    PRIVATE onebit_warnings nlohmann_json::nlohmann_json Iconv::Iconv ${CMAKE_DL_LIBS})
if(ONEBIT_KERNEL_ONLY)
    target_compile_definitions(onebit_parameters PRIVATE ONEBIT_DATA_FROM_LIBRARY=".")
    return()
endif()

# A relative path, so that an installation can be moved.
file(RELATIVE_PATH data_from_library
     ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_DATADIR}/gnuradio/onebit)
target_compile_definitions(onebit_parameters PRIVATE
    ONEBIT_DATA_FROM_LIBRARY="${data_from_library}")

add_library(gnuradio-onebit SHARED precoder_impl.cc)
target_link_libraries(gnuradio-onebit
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE onebit_kernel onebit_parameters onebit_warnings)
target_include_directories(gnuradio-onebit
    INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(gnuradio-onebit PROPERTIES
    SOVERSION ${PROJECT_VERSION_MAJOR} LIBRARY_OUTPUT_DIRECTORY ${ONEBIT_PACKAGE_DIR})
