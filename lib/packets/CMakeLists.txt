# The channel code and the packet format. Of GNU Radio they use only gr-fec's coder objects.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(onebit_packets OBJECT ${sources})
target_include_directories(onebit_packets PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(onebit_packets PRIVATE gnuradio::gnuradio-fec onebit_warnings)
