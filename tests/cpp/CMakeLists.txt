find_package(GTest REQUIRED)
add_compile_options(-O1) # quicker to compile

function(add_test_program name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
    add_executable(${name} ${arg_SOURCES})
    target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} onebit_warnings GTest::gtest_main)
    add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
    set_tests_properties(${name} PROPERTIES TIMEOUT 900)
endfunction()

add_library(onebit_test_support OBJECT support.cc reference.cc)
target_link_libraries(onebit_test_support
    PRIVATE onebit_kernel onebit_parameters onebit_warnings GTest::gtest)
set(with_kernel onebit_test_support onebit_kernel onebit_parameters)
# The reader looks for the shipped sets beside the binary that holds it.
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/parameters ${CMAKE_CURRENT_BINARY_DIR}/parameters SYMBOLIC)

file(GLOB kernel_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.cc)
set(dsp_tests test_link.cc test_ofdm_link.cc test_radio.cc)
list(REMOVE_ITEM kernel_tests ${dsp_tests})
set_source_files_properties(fixed_reference.cc PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
add_test_program(onebit_tests SOURCES fixed_reference.cc ${kernel_tests} LIBRARIES ${with_kernel})

if(TARGET onebit_dsp)
    add_test_program(onebit_dsp_tests SOURCES ${dsp_tests} LIBRARIES onebit_dsp ${with_kernel})
endif()
if(TARGET onebit_packets)
    add_test_program(onebit_packet_tests SOURCES packets/test_packets.cc LIBRARIES onebit_packets)
endif()
