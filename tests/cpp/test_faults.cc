// SPDX-License-Identifier: GPL-3.0-or-later
// Bad channels, symbols and settings, for every algorithm.
#include "support.h"

#include <gnuradio/onebit/limits.h>

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <functional>
#include <numeric>

namespace gr::onebit::tests {
namespace {

ONEBIT_SUITE_ON_EACH_TARGET(faults);

constexpr size_t users = 5;
constexpr size_t antennas = 37;

/// Calls `check` with three channels, for each algorithm and layout.
void for_each_case(const std::function<void(const algorithm&, const problem&)>& check)
{
    for (const size_t length : { 1, 15 }) {
        const problem given(users, antennas, length, 3);
        for (const algorithm& chosen : algorithms(antennas)) {
            SCOPED_TRACE(chosen.name + ", " + given.describe());
            check(chosen, given);
        }
    }
}

bool in_alphabet(const result& out)
{
    const auto level = static_cast<float>(std::sqrt(0.5 / static_cast<double>(out.width)));
    return std::all_of(out.x.begin(), out.x.end(), [&](cfloat z) {
        return std::abs(z.real()) == level && std::abs(z.imag()) == level;
    });
}

bool is_silent(const result& out, size_t vector)
{
    const cfloat* x = &out.x[vector * out.width];
    return std::all_of(x, x + out.width, [](cfloat z) { return z == 0.0F; });
}

/// Vectors [first, end) of `damaged` have the fault, and the others are as they were in `clean`.
void expect_fault(const algorithm& chosen,
                  const problem& clean,
                  const problem& damaged,
                  fault kind,
                  size_t first,
                  size_t end)
{
    const result before = precode(chosen, clean);
    const result out = precode(chosen, damaged);
    EXPECT_TRUE(out.finite());
    EXPECT_TRUE(!chosen.one_bit || kind != fault::rank_deficient || in_alphabet(out));
    EXPECT_TRUE(out.same(before, 0, first) && out.same(before, end, clean.vectors()));
    EXPECT_EQ(out.fault_count, end - first);
    for (size_t vector = first; vector < end; ++vector) {
        EXPECT_EQ(out.faults[vector], kind);
        EXPECT_EQ(out.beta[vector] == 0.0F, kind != fault::rank_deficient);
        EXPECT_EQ(is_silent(out, vector), kind != fault::rank_deficient);
    }
}

void expect_channel_fault(fault kind, const std::function<void(problem&)>& damage_channel_1)
{
    for_each_case([&](const algorithm& chosen, const problem& clean) {
        problem damaged = clean;
        damage_channel_1(damaged);
        expect_fault(chosen, clean, damaged, kind, clean.length, 2 * clean.length);
    });
}

TEST_P(faults, a_zero_or_non_finite_channel)
{
    for (const float value : { NAN, INFINITY, -INFINITY }) {
        expect_channel_fault(fault::bad_channel, [&](problem& p) { p.row(1, 0)[0] = value; });
        expect_channel_fault(fault::bad_channel, [&](problem& p) {
            p.row(1, users - 1)[antennas - 1] = { 1.0F, value };
        });
    }
    for (const float value : { 0.0F, FLT_TRUE_MIN }) {
        expect_channel_fault(fault::bad_channel,
                             [&](problem& p) { std::fill(p.row(1, 0), p.row(2, 0), value); });
    }
}

TEST_P(faults, a_user_who_is_absent_or_a_mixture_of_others)
{
    const std::pair<cfloat, cfloat> mixtures[] = {
        { 0.0F, 0.0F }, { 1.0F, 0.0F }, { { 0.3F, -0.7F }, 1.1F }, { 1.0F, 1e-3F }, { 1e-4F, 2e-4F }
    };
    for (const auto& weights : mixtures) {
        expect_channel_fault(fault::rank_deficient, [&](problem& p) {
            for (size_t b = 0; b < antennas; ++b) {
                p.row(1, 0)[b] = weights.first * p.row(1, 2)[b] + weights.second * p.row(1, 4)[b];
            }
        });
    }
}

TEST_P(faults, more_users_than_antennas)
{
    const problem given(9, 8, 3);
    for (const algorithm& chosen : algorithms(given.antennas)) {
        const result out = precode(chosen, given);
        EXPECT_EQ(out.faults, std::vector(given.vectors(), fault::rank_deficient)) << chosen.name;
        EXPECT_TRUE(out.finite()) << chosen.name;
    }
}

TEST_P(faults, unequal_or_similar_users_are_none)
{
    problem given(users, antennas, 1);
    for (size_t b = 0; b < antennas; ++b) {
        given.row(0, 1)[b] *= 1e-3F;
        given.row(0, 2)[b] *= 1e4F;
        given.row(1, 3)[b] = given.row(1, 0)[b] + 1e-3F * given.row(1, 3)[b];
    }
    EXPECT_EQ(precode(c2po_for(antennas), given).fault_count, 0U);
    EXPECT_EQ(precode(linear_settings{}, given).fault_count, 0U);
}

TEST_P(faults, zero_forcing_still_serves_the_users_that_it_can_tell_apart)
{
    problem given(users, antennas, 1, 1);
    std::copy_n(given.row(0, 0), antennas, given.row(0, 1));
    given.symbols[1] = given.symbols[0];
    const result out = precode(linear_settings{}, given);
    for (size_t user = 0; user < users; ++user) {
        cfloat received = 0.0F;
        for (size_t b = 0; b < antennas; ++b) {
            received += given.row(0, user)[b] * out.x[b];
        }
        EXPECT_LT(std::abs(out.beta[0] * received - given.symbols[user]), 1e-3F);
    }
}

TEST_P(faults, zero_or_non_finite_symbols)
{
    for (const float value : { 0.0F, -0.0F, NAN, INFINITY, FLT_MAX }) {
        for_each_case([&](const algorithm& chosen, const problem& clean) {
            problem damaged = clean;
            std::fill_n(&damaged.symbols[users], value == 0.0F ? users : 1, value);
            expect_fault(chosen, clean, damaged, fault::bad_symbols, 1, 2);
        });
    }
}

TEST_P(faults, symbols_for_none_but_an_absent_user_form_no_beam)
{
    for_each_case([](const algorithm& chosen, problem given) {
        std::fill_n(given.row(0, 0), antennas, 0.0F);
        std::fill_n(&given.symbols[1], users - 1, 0.0F);
        const result out = precode(chosen, given);
        const cfloat broadside = std::accumulate(out.x.data(), &out.x[antennas], cfloat{});
        EXPECT_LT(std::norm(broadside), 6.0F); // one sign on every antenna gives 37
        EXPECT_FALSE(is_silent(out, 1));
    });
}

TEST_P(faults, zero_counts_as_positive)
{
    problem given(users, antennas, 16, 1);
    for (size_t user = 0; user < users; ++user) {
        given.row(0, user)[3] = { -0.0F, 0.0F };
    }
    c2po_settings settings = c2po_for(antennas);
    settings.rho.back() = -1.0F; // turns zeros negative
    const result out = precode(settings, given);
    for (size_t vector = 0; vector < given.vectors(); ++vector) {
        const cfloat sent = out.x[vector * antennas + 3];
        EXPECT_TRUE(sent.real() > 0 && sent.imag() > 0);
    }
}

TEST_P(faults, a_power_of_two_in_the_channel_changes_only_beta)
{
    for (const float scale : { 0x1p-110F, 0x1p-3F, 0x1p110F }) {
        for_each_case([&](const algorithm& chosen, const problem& given) {
            problem scaled = given;
            for (cfloat& entry : scaled.channels) {
                entry *= scale;
            }
            result out = precode(chosen, scaled);
            for (cfloat& beta : out.beta) {
                beta *= scale;
            }
            const result wanted = precode(chosen, given);
            EXPECT_TRUE(out.x == wanted.x && out.fault_count == 0);
            EXPECT_LT(std::abs(out.beta[0] / wanted.beta[0] - 1.0F), 1e-6F);
        });
    }
}

TEST_P(faults, diverging_parameters_still_give_one_bit_outputs)
{
    for (const size_t length : { 1, 16 }) {
        for (const float clip : { FLT_MIN, 1.0F, FLT_MAX }) {
            const c2po_settings wild{ { FLT_MAX, -1e20F, 5.0F }, { 1e30F, FLT_MAX, -3.0F }, clip };
            const result out = precode(wild, problem(users, antennas, length));
            EXPECT_TRUE(out.finite() && in_alphabet(out));
        }
    }
}

TEST(arguments, bad_ones_are_refused)
{
    using refusal = std::invalid_argument;
    const c2po_settings good = c2po_for(8);
    EXPECT_THROW(batch_precoder(0, 8, good), refusal);
    EXPECT_THROW(batch_precoder(max_users + 1, 8, good), refusal);
    EXPECT_THROW(batch_precoder(2, max_antennas + 1, good), refusal);
    EXPECT_THROW(batch_precoder(2, 8, good, NAN), refusal);
    EXPECT_THROW(batch_precoder(2, 8, good, 1.0, 0), refusal);

    const problem given(2, 8, 4);
    batch_precoder precoder = precoder_for(given, good);
    for (const c2po_settings& bad : { c2po_settings{},
                                      c2po_for(8, max_iterations + 1),
                                      c2po_settings{ { 1.0F }, { 1.0F, 1.0F } },
                                      c2po_settings{ { NAN }, { 1.0F } },
                                      c2po_settings{ { 1.0F }, { 1.0F }, 0.0F } }) {
        EXPECT_THROW(precoder.set_settings(bad), refusal);
    }
    result out(given);
    batch work = part_of(given, out, 0, 1);
    work.symbols_per_channel = 0;
    EXPECT_THROW(precoder.precode(work), refusal);
    work = part_of(given, out, 0, 1);
    work.x = nullptr;
    EXPECT_THROW(precoder.precode(work), refusal);
    EXPECT_TRUE(precode(precoder, given).same(precode(good, given)));
}

} // namespace
} // namespace gr::onebit::tests
