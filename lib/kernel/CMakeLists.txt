# SPDX-License-Identifier: GPL-3.0-or-later

set(fixed_point fixed/c2po.cc fixed/held_gain.cc fixed/word_lengths.cc)
# Fusing a multiplication with an addition would make the targets' results differ.
set_source_files_properties(${fixed_point} PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
if(ONEBIT_SANITIZE MATCHES "address")
    # With the scopes of their many inlined values, these would take minutes each to compile.
    set_property(SOURCE ${fixed_point} APPEND PROPERTY COMPILE_OPTIONS
        -fno-sanitize-address-use-after-scope)
endif()

add_library(onebit_kernel OBJECT
    ${fixed_point}
    batch_precoder.cc
    c2po.cc
    channel.cc
    gram_solver.cc
    held_gain.cc
    linear.cc
    link.cc
    ofdm.cc
    ofdm_channel.cc
    targets.cc
    thread_pool.cc
    workers.cc
)
target_include_directories(onebit_kernel PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/lib>
)
target_link_libraries(onebit_kernel
    PUBLIC hwy::hwy Threads::Threads
    PRIVATE onebit_warnings Eigen3::Eigen
)
