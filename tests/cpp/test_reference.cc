// SPDX-License-Identifier: GPL-3.0-or-later
// Each SIMD target, in both layouts, against the plain reference.
#include "reference.h"
#include "support.h"

#include <gnuradio/onebit/limits.h>

#include <cmath>

namespace gr::onebit::tests {
namespace {

ONEBIT_SUITE_ON_EACH_TARGET(agreement);

reference::column widened(const std::vector<cfloat>& values, size_t index, size_t size)
{
    return { values.data() + index * size, values.data() + (index + 1) * size };
}

/// The number of parts that differ by more than rounding explains.
size_t count_wrong(const reference::column& x, const reference::column& exact, bool one_bit)
{
    const double amplitude = std::sqrt(0.5 / static_cast<double>(x.size()));
    double largest = 0;
    for (const auto& z : exact) {
        largest = std::max(largest, std::abs(z));
    }
    const auto right = [&](double sent, double wanted) {
        if (!one_bit) {
            return std::abs(sent - wanted) <= 1e-5 * largest;
        }
        return std::abs(std::abs(sent) - amplitude) < 1e-6 * amplitude &&
               ((sent < 0) == (wanted < 0) || std::abs(wanted) < 1e-4 * largest);
    };
    size_t wrong = 0;
    for (size_t i = 0; i < x.size(); ++i) {
        wrong += !right(x[i].real(), exact[i].real()) + !right(x[i].imag(), exact[i].imag());
    }
    return wrong;
}

/// The number of entries that are not the nearest 3-bit phase, unless rounding explains it.
size_t count_wrong_phases(const reference::column& x, const reference::column& exact)
{
    const double amplitude = 1 / std::sqrt(static_cast<double>(x.size()));
    size_t wrong = 0;
    for (size_t i = 0; i < x.size(); ++i) {
        const bool corner = std::abs(std::pow(x[i] / amplitude, 8) - 1.0) < 1e-5;
        wrong += !corner || std::abs(std::arg(x[i] / exact[i])) > M_PI / 8 + 1e-3;
    }
    return wrong;
}

size_t count_wrong(const reference::column& x,
                   const reference::rows& h,
                   const reference::column& s,
                   const algorithm_settings& settings)
{
    if (const auto* linear = std::get_if<linear_settings>(&settings)) {
        return count_wrong(x, reference::linear(h, s, linear->zero_forcing), linear->quantize);
    }
    if (const auto* c3po = std::get_if<c3po_settings>(&settings)) {
        return count_wrong_phases(x, reference::c3po(h, s, *c3po));
    }
    return count_wrong(x, reference::c2po(h, s, std::get<c2po_settings>(settings)), true);
}

/// Checks every `step`th vector, and the last.
void expect_agreement(const problem& given, const algorithm_settings& settings, size_t step = 1)
{
    SCOPED_TRACE(given.describe());
    const result out = precode(settings, given);
    EXPECT_EQ(out.fault_count, 0U);
    for (size_t vector = (given.vectors() - 1) % step; vector < given.vectors(); vector += step) {
        reference::rows h(given.users);
        for (size_t user = 0; user < given.users; ++user) {
            h[user] =
                widened(given.channels, vector / given.length * given.users + user, given.antennas);
        }
        const auto s = widened(given.symbols, vector, given.users);
        const auto x = widened(out.x, vector, given.antennas);
        ASSERT_EQ(count_wrong(x, h, s, settings), 0U) << vector;
        const std::complex<double> beta = reference::beta(h, s, x);
        ASSERT_LT(std::abs(std::complex<double>(out.beta[vector]) / beta - 1.0), 1e-4) << vector;
    }
}

/// Sizes on both sides of every multiple of a tile or a vector, in both layouts.
std::vector<problem> odd_problems()
{
    const std::pair<size_t, size_t> sizes[] = { { 1, 1 },   { 1, 3 },   { 2, 7 },   { 3, 9 },
                                                { 4, 32 },  { 5, 17 },  { 6, 47 },  { 7, 100 },
                                                { 8, 128 }, { 9, 129 }, { 15, 81 }, { 17, 113 },
                                                { 35, 70 } };
    std::vector<problem> problems;
    for (const auto& [users, antennas] : sizes) {
        problems.emplace_back(users, antennas, 1);
        problems.emplace_back(users, antennas, 31);
    }
    return problems;
}

TEST_P(agreement, c2po)
{
    for (const problem& given : odd_problems()) {
        expect_agreement(given, c2po_for(given.antennas, 1 + given.users % 4));
    }
}

TEST_P(agreement, c3po)
{
    for (const problem& given : odd_problems()) {
        c3po_settings settings{ c2po_for(given.antennas, 1 + given.users % 4) };
        settings.clip = given.antennas % 2 == 0 ? 1.0F : 2.5F;
        expect_agreement(given, settings, 3);
    }
}

TEST_P(agreement, c2po_with_another_clip_and_the_channel_as_it_is)
{
    for (problem& given : odd_problems()) {
        c2po_settings settings = c2po_for(9 * given.antennas);
        settings.clip = 0.2F;
        settings.normalize_channel = false;
        for (cfloat& entry : given.channels) {
            entry *= 3.0F;
        }
        expect_agreement(given, settings, 5);
    }
}

TEST_P(agreement, linear_precoders)
{
    for (const problem& given : odd_problems()) {
        for (const bool zero_forcing : { false, true }) {
            expect_agreement(given, linear_settings{ zero_forcing, false }, 13);
            expect_agreement(given, linear_settings{ zero_forcing, true }, 17);
        }
    }
}

TEST_P(agreement, when_the_first_antennas_say_nothing_of_the_scale)
{
    for (const float gain : { 0.0F, 1e-30F, 1e-3F }) {
        problem given(4, 64, 1);
        for (size_t entry = 0; entry < given.channels.size(); ++entry) {
            given.channels[entry] *= entry % given.antennas < 16 ? gain : 1.0F;
        }
        expect_agreement(given, c2po_for(given.antennas));
    }
}

TEST_P(agreement, at_the_limits)
{
    for (const size_t length : { 1, 16 }) {
        expect_agreement(problem(3, max_antennas, length, 1), c2po_for(max_antennas), 16);
        expect_agreement(problem(max_users, 300, length, 1), c2po_for(600, 2), 16);
        expect_agreement(problem(2, 16, length, 1), c2po_for(16, max_iterations), 16);
    }
}

} // namespace
} // namespace gr::onebit::tests
