// SPDX-License-Identifier: GPL-3.0-or-later
// Fixed point gives the bits of its reference on every target, whatever the channel.
#include "fixed_reference.h"
#include "support.h"

#include <gnuradio/onebit/limits.h>
#include <gnuradio/onebit/parameters.h>

#include <cfloat>
#include <cmath>
#include <functional>
#include <random>

namespace gr::onebit::tests {
namespace {

ONEBIT_SUITE_ON_EACH_TARGET(fixed_point);

algorithm c2po(size_t antennas, const std::string& arithmetic = "fixed", size_t iterations = 4)
{
    return { "c2po", c2po_for(antennas, iterations), true, arithmetic };
}

algorithm shipped(const std::string& name, const std::string& arithmetic = "fixed")
{
    return { name, parameters::load(name).settings(), true, arithmetic };
}

algorithm held_gain(const std::string& arithmetic = "fixed")
{
    return shipped("held-gain-128x8-16qam-fast", arithmetic);
}

reference::float_rows rows_of(const cfloat* entries, size_t rows, size_t columns)
{
    reference::float_rows result;
    for (size_t row = 0; row < rows; ++row, entries += columns) {
        result.emplace_back(entries, entries + columns);
    }
    return result;
}

void expect_reference(const algorithm& chosen, const problem& given)
{
    SCOPED_TRACE(chosen.name + " in " + chosen.arithmetic + ", " + given.describe());
    const auto bits = kernel::parse_arithmetic(chosen.arithmetic, chosen.settings)
                          .value_or(kernel::word_lengths{});
    const auto amplitude = static_cast<float>(std::sqrt(0.5 / static_cast<double>(given.antennas)));
    const result out = precode(chosen, given);
    size_t wrong = 0;
    for (size_t first = 0; first < given.vectors(); first += given.length) {
        const cfloat* entries =
            &given.channels[first / given.length * given.users * given.antennas];
        const auto h = rows_of(entries, given.users, given.antennas);
        const auto s = rows_of(&given.symbols[first * given.users], given.length, given.users);
        const auto* settings = std::get_if<c2po_settings>(&chosen.settings);
        const auto wanted =
            settings != nullptr
                ? reference::fixed_point(h, s, *settings, bits)
                : reference::fixed_point(h, s, std::get<held_gain_settings>(chosen.settings), bits);
        for (size_t i = 0; i < given.length; ++i) {
            for (size_t b = 0; b < given.antennas; ++b) {
                wrong +=
                    out.x[(first + i) * given.antennas + b] != amplitude * wanted[i].x[b] ? 1 : 0;
            }
            const cfloat beta = 1 / amplitude * wanted[i].beta;
            EXPECT_EQ(out.beta[first + i], std::isfinite(std::abs(beta)) ? beta : 0.0F);
        }
    }
    EXPECT_EQ(wrong, 0U);
}

void expect_reference(const problem& given)
{
    expect_reference(c2po(given.antennas), given);
    expect_reference(held_gain(), given);
}

/// 16-QAM, so that held gain meets outer points.
problem with_qam(problem given)
{
    const auto level = [](float part) {
        return std::copysign(std::abs(part) > 0.5F ? 0.948683F : 0.316228F, part);
    };
    for (cfloat& symbol : given.symbols) {
        symbol = { level(symbol.real()), level(symbol.imag()) };
    }
    return given;
}

problem changed(problem given, const std::function<cfloat(size_t, size_t, cfloat)>& entry)
{
    for (size_t i = 0; i < given.channels.size(); ++i) {
        given.channels[i] =
            entry(i / given.antennas % given.users, i % given.antennas, given.channels[i]);
    }
    return given;
}

TEST_P(fixed_point, random_sizes_and_word_lengths)
{
    std::mt19937 random(3);
    const auto between = [&](size_t least, size_t most) {
        return least + random() % (most - least + 1);
    };
    for (int trial = 0; trial < 24; ++trial) {
        const problem given =
            with_qam({ between(1, 18), between(1, trial % 2 == 0 ? 40 : 300), between(1, 19) });
        const std::string bits =
            "fixed:" + std::to_string(between(2, 7)) + "," + std::to_string(between(2, 6)) + ",";
        const bool longest = trial % 3 != 0;
        expect_reference(c2po(given.antennas,
                              longest ? "fixed" : bits + std::to_string(between(2, 6)),
                              between(1, 5)),
                         given);
        expect_reference(held_gain(longest ? "fixed" : bits + std::to_string(between(2, 16))),
                         given);
    }
}

TEST_P(fixed_point, unequal_users_and_antennas)
{
    const problem given = with_qam({ 8, 128, 5 });
    expect_reference(shipped("nno-c2po-128x8-16qam-t4"), given);
    for (const float gain : { 0.0F, 1e-6F, 0.01F, 0.08F, 10.0F, 100.0F, 1e6F }) {
        SCOPED_TRACE(gain);
        expect_reference(
            changed(given, [=](size_t u, size_t, cfloat h) { return u == 2 ? gain * h : h; }));
        expect_reference(
            changed(given, [=](size_t, size_t b, cfloat h) { return b == 77 ? gain * h : h; }));
    }
}

// Every term of a sum is then as large as it can be, and has the same sign.
TEST_P(fixed_point, channels_that_add_up_in_phase)
{
    for (problem given : { problem(1, 300, 4, 1), problem(40, 130, 4, 1) }) {
        const cfloat corners[]{ { 1, 1 }, { 1, -1 }, { -3, 0 }, { 0, 100 } };
        for (size_t i = 0; i < given.symbols.size(); ++i) {
            given.symbols[i] = corners[i / given.users];
        }
        for (const cfloat corner : corners) {
            expect_reference(changed(given, [=](size_t, size_t, cfloat) { return corner; }));
        }
        expect_reference(changed(given, [](size_t u, size_t b, cfloat) {
            return std::polar(1.0F, static_cast<float>(M_PI / 8 * static_cast<double>(u * b % 16)));
        }));
    }
}

TEST_P(fixed_point, the_most_antennas_and_the_most_users)
{
    expect_reference(with_qam({ 2, max_antennas, 2, 1 }));
    expect_reference(with_qam({ max_users, 12, 2, 1 }));
    expect_reference(c2po(80, "fixed:3"), problem(max_users / 2, 80, 2, 1));
}

TEST_P(fixed_point, extreme_scales_and_settings)
{
    const problem given(5, 37, 6);
    for (const float scale : { 1e-9F, 0.01F, 30.0F, 1e9F }) {
        SCOPED_TRACE(scale);
        problem scaled = given;
        for (cfloat& symbol : scaled.symbols) {
            symbol *= scale;
        }
        expect_reference(scaled);
        algorithm raw = c2po(given.antennas);
        std::get<c2po_settings>(raw.settings).normalize_channel = false;
        expect_reference(raw, changed(given, [=](size_t, size_t, cfloat h) { return scale * h; }));
    }
    for (const float clip : { FLT_MIN, 1.0F, FLT_MAX }) {
        const c2po_settings wild{ { FLT_MAX, -1e20F, 5.0F }, { 1e30F, FLT_MAX, -3.0F }, clip };
        expect_reference({ "wild", wild, true, "fixed" }, given);
    }
    held_gain_settings wild;
    wild.start = 1e6F;
    wild.regularization = 0;
    wild.tau = { 0, 1e6F, 0.03F };
    wild.push = wild.memory = wild.stretch = { 10, -10, 10 };
    expect_reference({ "wild", wild, true, "fixed" }, given);
}

TEST(arithmetic, bad_ones_are_refused)
{
    const problem given(2, 8, 1);
    for (const char* text : { "",
                              "double",
                              "fixed:",
                              "fixed:4,",
                              "fixed:4,4",
                              "fixed:4,4,4,4",
                              "fixed:1",
                              "fixed:17",
                              "fixed:8,6,6",
                              "fixed:7,7,6",
                              "fixed:7,6,7",
                              "fixed:4.5",
                              "fixed:99999999999" }) {
        EXPECT_THROW(precoder_for(given, c2po(8, text)), std::invalid_argument) << text;
    }
    batch_precoder precoder = precoder_for(given, c2po(8));
    EXPECT_THROW(precoder.set_settings(linear_settings{}), std::invalid_argument);
    EXPECT_THROW(precoder.set_settings(c3po_settings{ c2po_for(8) }), std::invalid_argument);
    EXPECT_TRUE(precode(precoder, given).same(precode(c2po(8), given)));
}

} // namespace
} // namespace gr::onebit::tests
