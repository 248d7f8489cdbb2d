// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/engine.h"
#include "kernel/thread_pool.h"

#include <functional>
#include <mutex>
#include <vector>

namespace gr::onebit::kernel {

/// An engine for each thread, and the sharing of batches among them. Every method is thread-safe.
class workers
{
public:
    using factory = std::function<std::unique_ptr<engine>(target, const algorithm_settings&)>;

    workers(const item_sizes& sizes, int threads, factory make, const algorithm_settings& settings);

    std::size_t precode(const batch& whole);
    void set_settings(const algorithm_settings& settings);

private:
    std::vector<std::unique_ptr<engine>> make_engines(const algorithm_settings& settings) const;

    const item_sizes d_sizes;
    const target d_target;
    const std::size_t d_count;
    const factory d_make;
    std::mutex d_mutex;
    std::vector<std::unique_ptr<engine>> d_engines;
    thread_pool d_pool;
};

} // namespace gr::onebit::kernel
