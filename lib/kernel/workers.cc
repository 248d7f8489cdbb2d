// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/workers.h"

#include "kernel/checked.h"
#include "kernel/flush_to_zero.h"

#include <gnuradio/onebit/limits.h>

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace gr::onebit::kernel {
namespace {

using engines = std::vector<std::unique_ptr<engine>>;

/// Each worker has its own copy of the channel, so far more workers than cores only cost memory.
std::size_t useful_workers(int threads)
{
    return std::min<std::size_t>(checked("threads", threads, 1, max_threads),
                                 std::max(4U, 2 * std::thread::hardware_concurrency()));
}

/// Vectors [first, end) of a batch, with first_slot < symbols_per_channel.
batch slice(const item_sizes& sizes, const batch& work, std::size_t first, std::size_t end)
{
    const std::size_t slot = work.first_slot + first;
    batch part = work;
    part.channels += slot / work.symbols_per_channel * sizes.channel;
    part.symbols += first * sizes.symbols;
    part.x = work.x != nullptr ? work.x + first * sizes.x : nullptr;
    part.beta = work.beta != nullptr ? work.beta + first : nullptr;
    part.faults = work.faults != nullptr ? work.faults + first : nullptr;
    part.vectors = end - first;
    part.first_slot = slot % work.symbols_per_channel;
    return part;
}

/// A batch that workers take in pieces, so that a slow or late one holds nobody up.
class shared_batch final : public thread_pool::job
{
public:
    shared_batch(const item_sizes& sizes, const batch& work, const engines& all)
        : d_sizes(sizes), d_work(work), d_engines(all)
    {
    }

    void help(std::size_t worker) noexcept override
    {
        const flush_to_zero no_denormals;
        engine& own = *d_engines[worker];
        const std::complex<float>* last_channel = nullptr;
        for (std::size_t first = d_next; first < d_work.vectors;) {
            const std::size_t end = own.piece_end(d_work, first, d_engines.size());
            if (d_next.compare_exchange_weak(first, end)) {
                const batch piece = slice(d_sizes, d_work, first, end);
                d_faults += piece.channels == last_channel ? own.resume(piece) : own.precode(piece);
                last_channel = slice(d_sizes, d_work, end - 1, end).channels;
                first = d_next;
            }
        }
    }

    std::size_t faults() const { return d_faults; }

private:
    const item_sizes& d_sizes;
    const batch& d_work;
    const engines& d_engines;
    std::atomic<std::size_t> d_next{ 0 }; ///< the first vector that nobody has taken
    std::atomic<std::size_t> d_faults{ 0 };
};

} // namespace

workers::workers(const item_sizes& sizes,
                 int threads,
                 factory make,
                 const algorithm_settings& settings)
    : d_sizes(sizes), d_target(chosen_target()), d_count(useful_workers(threads)),
      d_make(std::move(make)), d_engines(make_engines(settings)), d_pool(d_count)
{
}

std::size_t workers::precode(const batch& whole)
{
    if (whole.vectors == 0) {
        return 0;
    }
    if (whole.symbols_per_channel == 0) {
        throw std::invalid_argument("symbols_per_channel must be at least 1");
    }
    if (whole.channels == nullptr || whole.symbols == nullptr) {
        throw std::invalid_argument("a batch needs channels and symbols");
    }
    const batch work = slice(d_sizes, whole, 0, whole.vectors);
    const std::lock_guard lock(d_mutex);
    if (d_count > 1 && d_engines.front()->piece_end(work, 0, d_count) < work.vectors) {
        shared_batch shared(d_sizes, work, d_engines);
        d_pool.run(shared);
        return shared.faults();
    }
    const flush_to_zero no_denormals;
    return d_engines.front()->precode(work);
}

void workers::set_settings(const algorithm_settings& settings)
{
    engines replacements = make_engines(settings);
    const std::lock_guard lock(d_mutex);
    d_engines.swap(replacements);
}

engines workers::make_engines(const algorithm_settings& settings) const
{
    engines made(d_count);
    std::generate(made.begin(), made.end(), [&] { return d_make(d_target, settings); });
    return made;
}

} // namespace gr::onebit::kernel
