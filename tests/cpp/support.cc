// SPDX-License-Identifier: GPL-3.0-or-later
#include "support.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <random>

namespace gr::onebit::tests {
namespace {

std::vector<cfloat> gaussian(size_t count, size_t seed)
{
    std::mt19937 random(seed);
    std::normal_distribution<float> part(0.0F, std::sqrt(0.5F));
    std::vector<cfloat> values(count);
    for (cfloat& value : values) {
        value = { part(random), part(random) };
    }
    return values;
}

template <class T>
bool same_bits(const std::vector<T>& a, const std::vector<T>& b, size_t first, size_t end)
{
    return std::memcmp(a.data() + first, b.data() + first, (end - first) * sizeof(T)) == 0;
}

} // namespace

problem::problem(size_t user_count, size_t antenna_count, size_t per_channel, size_t channel_count)
    : users(user_count), antennas(antenna_count), length(per_channel),
      channels(gaussian(channel_count * users * antennas, 2 * antennas)),
      symbols(gaussian(channel_count * length * users, 2 * length + 1))
{
}

ofdm_problem::ofdm_problem(size_t user_count,
                           size_t antenna_count,
                           const ofdm_grid& sizes,
                           size_t per_channel,
                           size_t channel_count)
    : problem(sizes.subcarriers * user_count, antenna_count, per_channel, channel_count),
      grid(sizes)
{
    users = user_count;
    subcarriers = grid.subcarriers;
    samples = grid.fft_size + grid.cyclic_prefix;
}

std::string problem::describe() const
{
    return std::to_string(antennas) + "x" + std::to_string(users) + ", " + std::to_string(length) +
           " per channel";
}

result::result(const problem& given)
    : width(given.samples * given.antennas), x(given.vectors() * width, NAN),
      beta(given.vectors(), NAN), faults(given.vectors(), fault::bad_symbols)
{
}

bool result::same(const result& other, size_t first, size_t end) const
{
    return same_bits(x, other.x, first * width, end * width) &&
           same_bits(beta, other.beta, first, end) && same_bits(faults, other.faults, first, end);
}

bool result::finite() const
{
    const auto is_finite = [](cfloat z) {
        return std::isfinite(z.real()) && std::isfinite(z.imag());
    };
    return std::all_of(x.begin(), x.end(), is_finite) &&
           std::all_of(beta.begin(), beta.end(), is_finite);
}

batch part_of(const problem& given, result& out, size_t first, size_t end)
{
    batch work;
    work.channels = &given.channels[first / given.length * given.symbol_size() * given.antennas];
    work.symbols = &given.symbols[first * given.symbol_size()];
    work.x = &out.x[first * out.width];
    work.beta = &out.beta[first];
    work.faults = &out.faults[first];
    work.vectors = end - first;
    work.symbols_per_channel = given.length;
    work.first_slot = first % given.length;
    return work;
}

batch_precoder precoder_for(const problem& given, const algorithm_settings& settings, int threads)
{
    return {
        static_cast<int>(given.users), static_cast<int>(given.antennas), settings, 1, threads
    };
}

result precode(batch_precoder& precoder, const problem& given)
{
    result out(given);
    out.fault_count = precoder.precode(part_of(given, out, 0, given.vectors()));
    return out;
}

result precode(const algorithm_settings& settings, const problem& given)
{
    batch_precoder precoder = precoder_for(given, settings);
    return precode(precoder, given);
}

ofdm_batch_precoder
precoder_for(const ofdm_problem& given, const algorithm_settings& settings, int threads)
{
    return { static_cast<int>(given.users),
             static_cast<int>(given.antennas),
             given.grid,
             settings,
             1.0,
             threads };
}

result precode(const algorithm_settings& settings, const ofdm_problem& given)
{
    result out(given);
    out.fault_count =
        precoder_for(given, settings).precode(part_of(given, out, 0, given.vectors()));
    return out;
}

held_gain_ofdm_settings two_ofdm_sweeps()
{
    held_gain_ofdm_settings settings;
    settings.gain = 0.55F;
    settings.start = 2.0F;
    settings.tau = { 1.0F, 9.0F };
    settings.push = { 0.5F, 0.7F };
    settings.memory = { 0.4F, 0.3F };
    settings.stretch = { 0.0F, 0.0F };
    return settings;
}

c2po_settings c2po_for(size_t antennas, size_t iterations)
{
    c2po_settings settings;
    for (size_t t = 0; t < iterations; ++t) {
        const auto ramp = static_cast<float>(t % 4);
        settings.tau.push_back((0.3F + 0.1F * ramp) / static_cast<float>(antennas));
        settings.rho.push_back(1.4F - 0.1F * ramp);
    }
    return settings;
}

std::vector<algorithm> algorithms(size_t antennas)
{
    held_gain_settings held;
    held.tau = held.push = held.memory = held.stretch = { 0.5F, 0.7F };
    return { { "c2po", c2po_for(antennas), true },
             { "c3po", c3po_settings{ c2po_for(antennas) }, false },
             { "zf", linear_settings{ true, false }, false },
             { "mrt", linear_settings{ false, false }, false },
             { "zf-1bit", linear_settings{ true, true }, true },
             { "mrt-1bit", linear_settings{ false, true }, true },
             { "held-gain", held, true },
             { "c2po, fixed", c2po_for(antennas), true, "fixed" },
             { "held-gain, fixed", held, true, "fixed" } };
}

batch_precoder precoder_for(const problem& given, const algorithm& chosen, int threads)
{
    return { static_cast<int>(given.users),
             static_cast<int>(given.antennas),
             chosen.settings,
             1,
             threads,
             chosen.arithmetic };
}

result precode(const algorithm& chosen, const problem& given)
{
    batch_precoder precoder = precoder_for(given, chosen);
    return precode(precoder, given);
}

void on_each_target::SetUp()
{
    setenv("ONEBIT_SIMD", GetParam().c_str(), 1);
    ASSERT_EQ(simd_target(), GetParam());
}

void on_each_target::TearDown() { unsetenv("ONEBIT_SIMD"); }

} // namespace gr::onebit::tests
