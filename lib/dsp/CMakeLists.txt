# The inner loops of the Python blocks. Like the kernel, they know nothing of GNU Radio or Python.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(onebit_dsp OBJECT ${sources})
target_include_directories(onebit_dsp PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(onebit_dsp PUBLIC hwy::hwy PRIVATE onebit_warnings)
# GCC would note that its version 4.4 changed how a struct with a complex member is passed.
target_compile_options(onebit_dsp PRIVATE -Wno-psabi)
