// SPDX-License-Identifier: GPL-3.0-or-later
// A vector's result does not depend on cuts or threads, and precoding allocates nothing.
#include "support.h"

#include <algorithm>
#include <atomic>
#include <cfloat>
#include <random>
#include <thread>

// NOLINTBEGIN(clang-diagnostic-reserved-identifier): these are the runtimes' names
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
// Only the calling thread's, since a sanitizer allocates as a worker starts.
static thread_local std::size_t allocations = 0;
extern "C" __attribute__((visibility("default"), no_sanitize("thread"))) void
__sanitizer_malloc_hook(const volatile void* /*memory*/, std::size_t /*bytes*/)
{
    ++allocations;
}
#else
static std::atomic<std::size_t> allocations{ 0 };
extern "C" void* __libc_malloc(std::size_t bytes);
extern "C" __attribute__((visibility("default"))) void* malloc(std::size_t bytes) noexcept
{
    ++allocations;
    return __libc_malloc(bytes);
}
#endif
// NOLINTEND(clang-diagnostic-reserved-identifier)

namespace gr::onebit::tests {
namespace {

ONEBIT_SUITE_ON_EACH_TARGET(streams);

/// Long enough for threads to share, and with a fault or two for them to count.
problem long_problem(size_t length)
{
    problem given(6, 90, length, 600 / length + 1);
    given.row(1, 2)[3] = NAN;
    given.symbols[5 * given.users] = NAN;
    return given;
}

TEST_P(streams, cuts_change_nothing)
{
    std::mt19937 random(1);
    for (const size_t length : { 1, 3, 14, 47 }) {
        const problem given(7, 43, length, 3);
        for (const algorithm& chosen : algorithms(given.antennas)) {
            batch_precoder precoder = precoder_for(given, chosen);
            result out(given);
            for (size_t first = 0; first < given.vectors();) {
                const size_t end = std::min(first + 1 + random() % (length + 1), given.vectors());
                precoder.precode(part_of(given, out, first, end));
                first = end;
            }
            EXPECT_TRUE(out.same(precode(chosen, given)))
                << chosen.name << ", " << given.describe();
        }
    }
}

TEST(threads, change_nothing)
{
    for (const size_t length : { 1, 14, 300 }) {
        const problem given = long_problem(length);
        for (const algorithm& chosen : algorithms(given.antennas)) {
            SCOPED_TRACE(chosen.name + ", " + given.describe());
            const result alone = precode(chosen, given);
            batch_precoder precoder = precoder_for(given, chosen, 3);
            result out(given);
            const size_t cut = 5; // so that the long batch starts inside a channel
            const size_t faults = precoder.precode(part_of(given, out, 0, cut)) +
                                  precoder.precode(part_of(given, out, cut, given.vectors()));
            EXPECT_TRUE(out.same(alone));
            EXPECT_EQ(faults, alone.fault_count);
        }
    }
}

TEST(threads, may_call_and_swap_settings_at_once)
{
    const problem given = long_problem(16);
    const algorithm_settings choices[] = { c2po_for(given.antennas, 1), linear_settings{} };
    const result wanted[] = { precode(choices[0], given), precode(choices[1], given) };
    batch_precoder precoder = precoder_for(given, choices[0], 2);

    std::atomic<int> calls{ 0 };
    std::atomic<bool> done{ false };
    const auto call = [&] {
        while (!done) {
            const result out = precode(precoder, given);
            EXPECT_TRUE(out.same(wanted[0]) || out.same(wanted[1])); // never a mixture
            ++calls;
        }
    };
    std::thread first(call);
    std::thread second(call);
    size_t swaps = 0;
    for (; swaps < 20 || calls < 20; ++swaps) {
        precoder.set_settings(choices[swaps % 2]);
    }
    done = true;
    first.join();
    second.join();
    EXPECT_TRUE(precode(precoder, given).same(wanted[(swaps - 1) % 2]));
}

TEST(batches, need_no_beta_or_faults_and_may_start_channels_later)
{
    const problem given(3, 20, 16, 3);
    const result wanted = precode(c2po_for(20), given);
    result out(given);
    const size_t first = 2 * given.length + 3;
    batch work = part_of(given, out, first, given.vectors());
    work.channels = given.channels.data();
    work.first_slot = first;
    work.beta = nullptr;
    work.faults = nullptr;
    precoder_for(given, c2po_for(20)).precode(work);
    out.beta = wanted.beta;
    out.faults = wanted.faults;
    EXPECT_TRUE(out.same(wanted, first, given.vectors()));
}

TEST(batches, allocate_nothing_and_leave_denormals_as_they_were)
{
    for (const size_t length : { 1, 64 }) {
        problem given = long_problem(length);
        std::copy_n(given.row(0, 0), given.antennas, given.row(0, 1)); // takes every slow path
        result out(given);
        for (const algorithm& chosen : algorithms(given.antennas)) {
            const size_t at_start = allocations;
            batch_precoder precoder = precoder_for(given, chosen, length == 1 ? 1 : 2);
            const size_t before = allocations;
            precoder.precode(part_of(given, out, 0, given.vectors()));
            EXPECT_EQ(allocations - before, 0U) << chosen.name;
            EXPECT_GT(before, at_start) << "allocations are not being counted";
        }
    }
    volatile float smallest = FLT_MIN;
    EXPECT_GT(smallest / 4, 0.0F);
}

TEST(batches, allocate_nothing_with_ofdm_either)
{
    const ofdm_problem given(2, 100, { 48, 36, 4 }, 14, 3);
    result out(given);
    ofdm_batch_precoder precoder = precoder_for(given, two_ofdm_sweeps(), 2);
    const size_t before = allocations;
    precoder.precode(part_of(given, out, 0, given.vectors()));
    EXPECT_EQ(allocations - before, 0U);
    EXPECT_TRUE(out.finite());
}

} // namespace
} // namespace gr::onebit::tests
