# Settings shared by all of our C++. There is no -march: Highway chooses at run time.
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_library(onebit_warnings INTERFACE)
target_compile_options(onebit_warnings INTERFACE
    -Wall -Wextra -Wshadow -Wnon-virtual-dtor $<$<BOOL:${ONEBIT_WERROR}>:-Werror>)

if(ONEBIT_SANITIZE)
    add_compile_options(
        -fsanitize=${ONEBIT_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
    # Checks as calls, and not inline, compile faster.
    add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
    add_link_options(-fsanitize=${ONEBIT_SANITIZE})
endif()
