// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/batch_precoder.h>
#include <gnuradio/onebit/ofdm_batch_precoder.h>

#include <gtest/gtest.h>

#include <complex>
#include <string>
#include <vector>

namespace gr::onebit::tests {

using std::size_t;
using cfloat = std::complex<float>;

/// Seeded Gaussian channels, each with `length` symbol vectors.
struct problem {
    problem(size_t user_count, size_t antenna_count, size_t per_channel, size_t channel_count = 2);

    size_t vectors() const { return symbols.size() / symbol_size(); }
    size_t symbol_size() const { return subcarriers * users; }
    cfloat* row(size_t channel, size_t user)
    {
        return &channels[(channel * users + user) * antennas];
    }
    std::string describe() const;

    size_t users;
    size_t antennas;
    size_t length;
    size_t subcarriers = 1;
    size_t samples = 1; ///< of x, for each vector
    std::vector<cfloat> channels;
    std::vector<cfloat> symbols;
};

/// Its vectors are OFDM symbols.
struct ofdm_problem : problem {
    ofdm_problem(size_t user_count,
                 size_t antenna_count,
                 const ofdm_grid& sizes,
                 size_t per_channel,
                 size_t channel_count = 2);

    ofdm_grid grid;
};

/// Starts out as NaN, so that whatever is not written shows.
struct result {
    explicit result(const problem& given);

    /// Bit for bit, in vectors [first, end).
    bool same(const result& other, size_t first, size_t end) const;
    bool same(const result& other) const { return same(other, 0, beta.size()); }
    bool finite() const;

    size_t width; ///< of x, for each vector
    std::vector<cfloat> x;
    std::vector<cfloat> beta;
    std::vector<fault> faults;
    size_t fault_count = 0;
};

/// Vectors [first, end) of a problem.
batch part_of(const problem& given, result& out, size_t first, size_t end);

batch_precoder
precoder_for(const problem& given, const algorithm_settings& settings, int threads = 1);
result precode(batch_precoder& precoder, const problem& given);
result precode(const algorithm_settings& settings, const problem& given);

ofdm_batch_precoder
precoder_for(const ofdm_problem& given, const algorithm_settings& settings, int threads = 1);
result precode(const algorithm_settings& settings, const ofdm_problem& given);

held_gain_ofdm_settings two_ofdm_sweeps();
c2po_settings c2po_for(size_t antennas, size_t iterations = 3);

struct algorithm {
    std::string name;
    algorithm_settings settings;
    bool one_bit;
    std::string arithmetic = "float";
};

batch_precoder precoder_for(const problem& given, const algorithm& chosen, int threads = 1);
result precode(const algorithm& chosen, const problem& given);

/// Everything that batch_precoder can run. What holds for all of them is tested on all of them.
std::vector<algorithm> algorithms(size_t antennas);

/// A suite whose tests run once on each SIMD target.
class on_each_target : public testing::TestWithParam<std::string>
{
protected:
    void SetUp() override;
    void TearDown() override;
};

// NOLINTBEGIN(bugprone-macro-parentheses): `name` is a type
#define ONEBIT_SUITE_ON_EACH_TARGET(name)                                                          \
    using name = on_each_target;                                                                   \
    INSTANTIATE_TEST_SUITE_P(                                                                      \
        , name, testing::ValuesIn(simd_targets()), [](const auto& test) { return test.param; })
// NOLINTEND(bugprone-macro-parentheses)

} // namespace gr::onebit::tests
