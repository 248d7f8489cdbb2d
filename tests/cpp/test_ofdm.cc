// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM kernel's memory, cuts and threads. tests/ofdm compares it with its equations.
#include "support.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::tests {
namespace {

ONEBIT_SUITE_ON_EACH_TARGET(ofdm);

/// The mean of |beta H X - s|^2 in the first OFDM symbol, with X from the definition of the DFT.
double squared_error(const ofdm_problem& given, const result& out)
{
    const auto [size, subcarriers, prefix] = given.grid;
    double sum = 0;
    for (int k = 0; k < subcarriers; ++k) {
        const int number = k - subcarriers / 2 + (k < subcarriers / 2 ? 0 : 1);
        for (size_t user = 0; user < given.users; ++user) {
            const size_t row = k * given.users + user;
            std::complex<double> received = 0;
            for (int n = 0; n < size; ++n) {
                const auto wave =
                    std::polar(1 / std::sqrt(size), -2 * std::acos(-1.0) * number * n / size);
                for (size_t b = 0; b < given.antennas; ++b) {
                    received += wave * std::complex<double>(
                                           given.channels[row * given.antennas + b] *
                                           out.x[(prefix + n) * given.antennas + b] * out.beta[0]);
                }
            }
            sum += std::norm(received - std::complex<double>(given.symbols[row]));
        }
    }
    return sum / subcarriers / static_cast<double>(given.users);
}

TEST_P(ofdm, every_user_gets_its_symbols_after_a_cyclic_prefix)
{
    for (const ofdm_problem& given : { ofdm_problem(1, 17, { 3, 2, 3 }, 1),
                                       ofdm_problem(2, 40, { 16, 10, 0 }, 17),
                                       ofdm_problem(3, 61, { 32, 18, 5 }, 2),
                                       ofdm_problem(2, 33, { 90, 34, 7 }, 1) }) {
        SCOPED_TRACE(given.grid.fft_size);
        EXPECT_LT(squared_error(given, precode(linear_settings{}, given)), 1e-10);
        const result out = precode(two_ofdm_sweeps(), given);
        EXPECT_LT(squared_error(given, out), 0.05);
        const auto prefix = static_cast<std::ptrdiff_t>(given.grid.cyclic_prefix * given.antennas);
        const auto last = out.x.end() - static_cast<std::ptrdiff_t>(out.width);
        EXPECT_TRUE(std::equal(out.x.end() - prefix, out.x.end(), last));
    }
}

TEST_P(ofdm, cuts_threads_and_faults_change_nothing_else)
{
    ofdm_problem given(3, 21, { 16, 10, 2 }, 19, 4);
    const result clean = precode(two_ofdm_sweeps(), given);
    given.channels[5] = NAN;
    given.symbols[given.length * given.symbol_size() + 1] = INFINITY;
    const result whole = precode(two_ofdm_sweeps(), given);
    EXPECT_TRUE(whole.finite());
    EXPECT_EQ(whole.fault_count, given.length + 1);
    EXPECT_TRUE(whole.same(clean, given.length + 1, given.vectors()));

    ofdm_batch_precoder precoder = precoder_for(given, two_ofdm_sweeps());
    result out(given);
    for (size_t first = 0, step = 1; first < given.vectors(); first += step, step += 4) {
        precoder.precode(part_of(given, out, first, std::min(first + step, given.vectors())));
    }
    EXPECT_TRUE(out.same(whole));
}

TEST(ofdm_threads, change_nothing)
{
    for (const ofdm_problem& given : { ofdm_problem(2, 100, { 64, 36, 4 }, 40, 1),
                                       ofdm_problem(2, 100, { 64, 36, 4 }, 14, 3) }) {
        ofdm_batch_precoder precoder = precoder_for(given, two_ofdm_sweeps(), 3);
        result out(given);
        precoder.precode(part_of(given, out, 0, 3));
        precoder.precode(part_of(given, out, 3, given.vectors()));
        EXPECT_TRUE(out.same(precode(two_ofdm_sweeps(), given)));
    }
}

TEST(ofdm_arguments, bad_ones_are_refused)
{
    for (const ofdm_grid grid : { ofdm_grid{},
                                  ofdm_grid{ 64, 64, 0 },
                                  ofdm_grid{ 64, 35, 0 },
                                  ofdm_grid{ 64, 36, 65 },
                                  ofdm_grid{ 64, 36, -1 },
                                  ofdm_grid{ 17, 8, 0 },
                                  ofdm_grid{ 1 << 20, 36, 0 } }) {
        EXPECT_THROW(ofdm_batch_precoder(2, 8, grid, linear_settings{}), std::invalid_argument);
    }
    const ofdm_grid grid{ 2048, 1200, 144 };
    EXPECT_THROW(ofdm_batch_precoder(1, 8192, grid, linear_settings{}), std::invalid_argument);
    EXPECT_THROW(ofdm_batch_precoder(256, 8, grid, linear_settings{}), std::invalid_argument);
    EXPECT_THROW(ofdm_batch_precoder(2, 8, grid, c2po_for(8)), std::invalid_argument);
    EXPECT_THROW(ofdm_batch_precoder(2, 8, grid, held_gain_ofdm_settings{}), std::invalid_argument);
    EXPECT_THROW(batch_precoder(2, 8, two_ofdm_sweeps()), std::invalid_argument);
}

} // namespace
} // namespace gr::onebit::tests
