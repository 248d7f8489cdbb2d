cmake_minimum_required(VERSION 3.22)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-onebit VERSION ${version} LANGUAGES CXX C
        DESCRIPTION "1-bit massive MU-MIMO precoding for GNU Radio")

option(ONEBIT_TESTS "Build the C++ tests" OFF)
option(ONEBIT_WERROR "Treat compiler warnings as errors" OFF)
option(ONEBIT_KERNEL_ONLY "Build only the kernel, which needs neither GNU Radio nor Python" OFF)
set(ONEBIT_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

include(cmake/Compiler.cmake)

find_package(Threads REQUIRED)
find_package(hwy 1.0 QUIET)
if(NOT hwy_FOUND)
    message(FATAL_ERROR "The SIMD library Highway 1.0 or later was not found. Install libhwy-dev, "
                        "or see docs/install.md if your distribution has none that is new enough.")
endif()
find_package(Iconv REQUIRED) # part of glibc, but in conda a library of its own
find_package(Eigen3 REQUIRED NO_MODULE) # asking for a version would rule out either 3 or 5
find_package(nlohmann_json 3.9 REQUIRED)

include_directories(include)
add_subdirectory(lib/kernel)
if(NOT (ONEBIT_KERNEL_ONLY AND ONEBIT_SANITIZE MATCHES thread)) # it starts no threads
    add_subdirectory(lib/dsp)
endif()
if(NOT ONEBIT_KERNEL_ONLY)
    include(GNUInstallDirs)
    include(cmake/FindGnuradioAndPython.cmake)
    # Putting this folder's grandparent on Python's path runs the module without installing it.
    set(ONEBIT_PACKAGE_DIR ${PROJECT_BINARY_DIR}/python/gnuradio/onebit)
    set(ONEBIT_DATA_DIR ${CMAKE_INSTALL_DATADIR}/gnuradio/onebit)
elseif(ONEBIT_SANITIZE MATCHES address) # for the packet reader, whose input comes from the air
    find_package(Gnuradio 3.10 COMPONENTS blocks fec)
endif()
add_subdirectory(lib)
if(TARGET gnuradio::gnuradio-fec)
    add_subdirectory(lib/packets)
endif()
if(NOT ONEBIT_KERNEL_ONLY)
    add_subdirectory(bench)
    add_subdirectory(python/onebit)
    include(cmake/Install.cmake)
endif()
if(ONEBIT_TESTS)
    enable_testing()
    add_subdirectory(tests/cpp)
endif()
