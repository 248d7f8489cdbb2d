find_package(GTest REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS test_*.cc)
add_executable(onebit_tests support.cc reference.cc fixed_reference.cc ${sources})
set_source_files_properties(fixed_reference.cc PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
target_link_libraries(onebit_tests
    PRIVATE onebit_kernel onebit_dsp onebit_parameters onebit_warnings GTest::gtest_main)
target_compile_options(onebit_tests PRIVATE -O1) # quicker to compile
# The reader looks for the shipped sets beside the binary that holds it.
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/parameters ${CMAKE_CURRENT_BINARY_DIR}/parameters SYMBOLIC)
add_test(NAME onebit_tests COMMAND onebit_tests --gtest_brief=1)
set_tests_properties(onebit_tests PROPERTIES TIMEOUT 900)

if(TARGET onebit_packets) # apart from the others, which need no GNU Radio
    add_executable(onebit_packet_tests packets/test_packets.cc)
    target_link_libraries(onebit_packet_tests
        PRIVATE onebit_packets onebit_warnings GTest::gtest_main)
    target_compile_options(onebit_packet_tests PRIVATE -O1)
    add_test(NAME onebit_packet_tests COMMAND onebit_packet_tests --gtest_brief=1)
    set_tests_properties(onebit_packet_tests PROPERTIES TIMEOUT 300)
endif()
