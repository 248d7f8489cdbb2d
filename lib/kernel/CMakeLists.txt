# SPDX-License-Identifier: GPL-3.0-or-later

add_library(onebit_kernel OBJECT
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
