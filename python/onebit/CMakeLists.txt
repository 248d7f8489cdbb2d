file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
Python_add_library(_native MODULE WITH_SOABI ${bindings})
target_link_libraries(_native
    PRIVATE gnuradio-onebit onebit_bench onebit_dsp onebit_packets onebit_warnings pybind11::headers)
target_compile_definitions(_native PRIVATE
    ONEBIT_VERSION="${PROJECT_VERSION}" ${GNURADIO_PYBIND11_DEFINITIONS})
target_compile_options(_native PRIVATE -O1) # glue only; quicker to compile
set_target_properties(_native PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${ONEBIT_PACKAGE_DIR} BUILD_RPATH_USE_ORIGIN ON)

# The build tree's package links to the sources, so that an edit needs no rebuild.
file(GLOB members CONFIGURE_DEPENDS [a-z]* _[a-z]* __*__.py)
list(FILTER members EXCLUDE REGEX "/(bindings|__pycache__)$")
foreach(folder training parameters scenarios grc examples)
    list(APPEND members ${PROJECT_SOURCE_DIR}/${folder})
endforeach()
file(MAKE_DIRECTORY ${ONEBIT_PACKAGE_DIR})
file(GLOB links ${ONEBIT_PACKAGE_DIR}/*)
foreach(link ${links})
    if(NOT EXISTS ${link})
        file(REMOVE ${link})
    endif()
endforeach()
foreach(member ${members})
    cmake_path(GET member FILENAME name)
    file(CREATE_LINK ${member} ${ONEBIT_PACKAGE_DIR}/${name} SYMBOLIC)
endforeach()
