// SPDX-License-Identifier: GPL-3.0-or-later
//
// The link's inner loops on each target, at awkward sizes and with bad samples. tests/link/
// compares them with their NumPy references.
#include "support.h"

#include "dsp/error_counts.h"
#include "dsp/gain_estimator.h"
#include "dsp/noise.h"
#include "dsp/propagation.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <random>

namespace gr::onebit::tests {
namespace {

using cdouble = std::complex<double>;

constexpr float not_a_number = std::numeric_limits<float>::quiet_NaN();
constexpr float infinity = std::numeric_limits<float>::infinity();
constexpr int all_bits[] = { 1, 2, 3, 4, 6 };
constexpr size_t awkward_counts[] = { 0, 1, 3, 16, 17, 67 };

ONEBIT_SUITE_ON_EACH_TARGET(link_loops);

/// Indexed by label.
std::vector<cdouble> points_of(int bits)
{
    const auto gray = [](unsigned step) { return step ^ (step >> 1U); };
    std::vector<cdouble> points(1U << bits);
    const auto count = static_cast<double>(points.size());
    const unsigned levels = 1U << (bits / 2);
    for (unsigned step = 0; step < points.size(); ++step) {
        const unsigned re = step / levels;
        const unsigned im = step % levels;
        if (bits % 2 == 1) {
            points[gray(step)] = -std::polar(1.0, 2 * M_PI * step / count);
        } else {
            points[gray(re) * levels + gray(im)] =
                cdouble(2.0 * re + 1 - levels, 2.0 * im + 1 - levels) *
                std::sqrt(1.5 / (count - 1));
        }
    }
    return points;
}

std::vector<cfloat> gaussian(size_t count, float deviation = 1, unsigned seed = 1)
{
    std::mt19937 random(seed);
    std::normal_distribution<float> normal(0, deviation / std::sqrt(2.0F));
    std::vector<cfloat> samples(count);
    for (cfloat& sample : samples) {
        sample = { normal(random), normal(random) };
    }
    return samples;
}

std::vector<cfloat> random_symbols(int bits, size_t count)
{
    std::mt19937 random(2);
    const std::vector<cdouble> points = points_of(bits);
    std::vector<cfloat> symbols(count);
    for (cfloat& symbol : symbols) {
        symbol = cfloat(points[random() % points.size()]);
    }
    return symbols;
}

std::vector<cfloat> heard(const std::vector<cfloat>& symbols, cfloat gain, float deviation)
{
    std::vector<cfloat> y = gaussian(symbols.size(), deviation);
    for (size_t at = 0; at < y.size(); ++at) {
        y[at] = gain * (symbols[at] + y[at]);
    }
    return y;
}

std::vector<double> likelihoods(const std::vector<cdouble>& points, cdouble z, double precision)
{
    std::vector<double> weights(points.size());
    for (size_t label = 0; label < points.size(); ++label) {
        weights[label] = std::exp(-precision * std::norm(z - points[label]));
    }
    return weights;
}

TEST_P(link_loops, decisions_are_the_nearest_points)
{
    for (const int bits : all_bits) {
        const dsp::constellation scheme(bits);
        const std::vector<cdouble> points = points_of(bits);
        for (const size_t count : awkward_counts) {
            const std::vector<cfloat> z = gaussian(count);
            std::vector<std::uint8_t> labels(count);
            scheme.decide(z.data(), count, labels.data());
            for (size_t at = 0; at < count; ++at) {
                const std::vector<double> weights = likelihoods(points, z[at], 1);
                ASSERT_EQ(labels[at],
                          std::max_element(weights.begin(), weights.end()) - weights.begin());
            }
        }
    }
}

TEST_P(link_loops, soft_symbols_and_bits_follow_their_definitions)
{
    for (const int bits : all_bits) {
        const dsp::constellation scheme(bits);
        const std::vector<cdouble> points = points_of(bits);
        for (const size_t count : awkward_counts) {
            const float precision = 0.1F + static_cast<float>(count) / 2;
            const std::vector<cfloat> z = gaussian(count);
            const std::vector<float> variance(count, 1 / precision);
            std::vector<cfloat> mean(count);
            std::vector<float> energy(count);
            std::vector<float> evidence(count);
            std::vector<float> ratios(count * bits);
            scheme.soft_symbols(
                z.data(), count, precision, mean.data(), energy.data(), evidence.data());
            scheme.soft_bits(z.data(), variance.data(), count, ratios.data());
            for (size_t at = 0; at < count; ++at) {
                const std::vector<double> weights = likelihoods(points, z[at], precision);
                double total = 0;
                double second = 0;
                cdouble first;
                double by_bit[6][2] = {};
                for (size_t label = 0; label < points.size(); ++label) {
                    total += weights[label];
                    first += weights[label] * points[label];
                    second += weights[label] * std::norm(points[label]);
                    for (int bit = 0; bit < bits; ++bit) {
                        by_bit[bit][(label >> (bits - 1 - bit)) % 2] += weights[label];
                    }
                }
                ASSERT_LT(std::abs(cdouble(mean[at]) - first / total), 1e-5);
                ASSERT_NEAR(energy[at], second / total, 1e-5);
                ASSERT_NEAR(evidence[at], std::log(total), 1e-4);
                for (int bit = 0; bit < bits; ++bit) {
                    ASSERT_NEAR(
                        ratios[at * bits + bit], std::log(by_bit[bit][1] / by_bit[bit][0]), 1e-4);
                }
            }
        }
    }
}

TEST_P(link_loops, bad_samples_have_valid_labels_and_no_soft_bits)
{
    const std::vector<cfloat> z{ { not_a_number, 1 }, { 1, infinity }, -infinity, 1, 1 };
    const std::vector<float> variance{ 1, 0, 1, infinity, not_a_number };
    for (const int bits : all_bits) {
        std::vector<std::uint8_t> labels(z.size());
        std::vector<float> ratios(z.size() * bits, 1);
        dsp::constellation(bits).decide(z.data(), z.size(), labels.data());
        dsp::constellation(bits).soft_bits(z.data(), variance.data(), z.size(), ratios.data());
        EXPECT_LT(*std::max_element(labels.begin(), labels.end()), 1 << bits);
        EXPECT_EQ(ratios, std::vector<float>(ratios.size(), 0));
    }
    EXPECT_THROW(dsp::constellation(5), std::invalid_argument);
}

TEST_P(link_loops, the_fit_finds_gain_and_noise_at_any_scale)
{
    for (const int bits : all_bits) {
        dsp::gain_estimator estimator{ dsp::constellation(bits) };
        const std::vector<cfloat> sent = random_symbols(bits, 1101);
        for (const float scale : { 1e-30F, 1.0F, 1e30F }) {
            for (const size_t pilots : { 0, 3, 37, 1101 }) {
                const cfloat gain = std::polar(scale, pilots > 0 ? 2.0F : 0.02F);
                const std::vector<cfloat> y = heard(sent, gain, 0.05F);
                const dsp::frame frame{ y.data(), y.size(), sent.data(), pilots };
                for (const dsp::gain_fit& fit : { estimator.estimate(frame),
                                                  estimator.by_decisions(frame),
                                                  estimator.by_decisions(frame, gain) }) {
                    ASSERT_LT(std::abs(fit.gain / cdouble(gain) - 1.0), 0.01);
                    ASSERT_NEAR(std::sqrt(fit.noise) / scale, 0.05, 0.003);
                    ASSERT_NEAR(std::sqrt(fit.power) / scale, 1, 0.03);
                }
            }
        }
    }
}

TEST_P(link_loops, the_fit_of_a_noiseless_frame_of_any_length_is_exact)
{
    for (const int bits : all_bits) {
        dsp::gain_estimator estimator{ dsp::constellation(bits) };
        for (const size_t length : { 3, 67, 1, 16, 17 }) {
            const std::vector<cfloat> sent = random_symbols(bits, length);
            const std::vector<cfloat> y = heard(sent, { 3, -4 }, 1e-12F);
            const dsp::gain_fit fit = estimator.estimate({ y.data(), length, sent.data(), 1 });
            EXPECT_LT(std::abs(fit.gain - cdouble(3, -4)), 1e-5);
            EXPECT_NEAR(fit.noise / fit.power, 1e-10, 1e-12);
        }
    }
}

TEST_P(link_loops, the_fit_takes_bad_samples_for_zeros)
{
    dsp::gain_estimator estimator{ dsp::constellation(4) };
    const std::vector<cfloat> sent = random_symbols(4, 21);
    std::vector<cfloat> y = heard(sent, 2, 0.1F);
    const dsp::frame frame{ y.data(), y.size(), sent.data(), 4 };
    y[1] = y[20] = 0;
    const dsp::gain_fit with_zeros = estimator.estimate(frame);
    y[1] = { 1, not_a_number };
    y[20] = -infinity;
    EXPECT_EQ(estimator.estimate(frame).gain, with_zeros.gain);
    EXPECT_EQ(estimator.estimate(frame).noise, with_zeros.noise);

    std::fill(y.begin(), y.end(), not_a_number);
    EXPECT_EQ(estimator.estimate(frame).gain, 0.0);
    EXPECT_EQ(estimator.estimate({ nullptr, 0, nullptr, 0 }).noise, 0.0);
    EXPECT_THROW(estimator.estimate({ y.data(), 3, sent.data(), 4 }), std::invalid_argument);
}

TEST_P(link_loops, the_equalizer_agrees_with_the_fit_of_each_frame)
{
    constexpr size_t frames = 7;
    constexpr size_t users = 3;
    constexpr size_t length = 19;
    for (const int bits : all_bits) {
        for (const size_t pilots : { size_t{ 0 }, size_t{ 3 }, length }) {
            const dsp::constellation scheme(bits);
            const std::vector<cfloat> sent = random_symbols(bits, length);
            const std::vector<cfloat> noise = gaussian(frames * length * users, 0.02F);
            const float gains[frames] = { 1, 1e-33F, 0, 1e30F, not_a_number, 3, 0.1F };
            std::vector<cfloat> y(noise.size());
            std::vector<cfloat> known(users * pilots);
            for (size_t at = 0; at < y.size(); ++at) {
                y[at] = gains[at / users / length] * (sent[at / users % length] + noise[at]);
            }
            for (size_t at = 0; at < known.size(); ++at) {
                known[at] = sent[at % pilots];
            }
            const size_t data = length - pilots;
            std::vector<cfloat> z(frames * data * users);
            std::vector<float> variance(frames * users);
            dsp::equalize(scheme,
                          { y.data(), frames, length, users, known.data(), pilots },
                          z.data(),
                          variance.data());
            for (size_t column = 0; column < variance.size(); ++column) {
                const size_t frame = column / users;
                const size_t user = column % users;
                std::vector<cfloat> own(length);
                for (size_t slot = 0; slot < length; ++slot) {
                    own[slot] = y[(frame * length + slot) * users + user];
                }
                const dsp::gain_fit fit = dsp::gain_estimator(scheme).estimate(
                    { own.data(), length, sent.data(), pilots });
                ASSERT_EQ(fit.power > 0, gains[frame] > 0);
                if (fit.power == 0) {
                    ASSERT_EQ(variance[column], infinity);
                    continue;
                }
                ASSERT_NEAR(variance[column] * std::norm(fit.gain) / fit.noise, 1, 1e-3);
                for (size_t slot = 0; slot < data; ++slot) {
                    const cdouble got = z[(frame * data + slot) * users + user];
                    ASSERT_LT(std::abs(got - cdouble(own[pilots + slot]) / fit.gain), 1e-4);
                }
            }
        }
    }
    dsp::equalize(dsp::constellation(2), { nullptr, 0, 5, 2, nullptr, 0 }, nullptr, nullptr);
}

TEST_P(link_loops, propagation_is_hx_and_the_same_to_the_bit_however_it_is_cut)
{
    const kernel::target where = kernel::chosen_target();
    const std::pair<size_t, size_t> sizes[] = {
        { 1, 1 }, { 3, 7 }, { 8, 32 }, { 5, 261 }, { 2, 0 }
    };
    for (const auto& [users, antennas] : sizes) {
        for (const size_t period : { 1, 5, 37 }) {
            constexpr size_t vectors = 41;
            const size_t entries = users * antennas;
            const std::vector<cfloat> h = gaussian(((vectors - 1) / period + 1) * entries, 1, 3);
            std::vector<cfloat> x = gaussian(vectors * antennas);
            std::vector<cfloat> y(vectors * users, not_a_number);
            dsp::propagate(
                where, { h.data(), users, antennas, period, 0 }, x.data(), vectors, y.data());
            for (size_t at = 0; at < y.size(); ++at) {
                const size_t vector = at / users;
                const size_t row = vector / period * entries + at % users * antennas;
                cdouble sum;
                for (size_t antenna = 0; antenna < antennas; ++antenna) {
                    sum += cdouble(h[row + antenna]) * cdouble(x[vector * antennas + antenna]);
                }
                ASSERT_LT(std::abs(cdouble(y[at]) - sum), 1e-4);
            }

            std::fill_n(x.begin(), antennas, infinity); // must spoil only its own vector
            std::vector<cfloat> cut(y.size());
            size_t first = 0;
            for (const size_t count : { 2, 0, 1, 19, 19 }) {
                dsp::propagate(where,
                               { h.data() + first / period * entries,
                                 users,
                                 antennas,
                                 period,
                                 first % period },
                               x.data() + first * antennas,
                               count,
                               cut.data() + first * users);
                first += count;
            }
            std::copy_n(y.begin(), users, cut.begin());
            ASSERT_EQ(cut, y);
        }
    }
}

TEST_P(link_loops, noise_is_box_muller_and_the_same_to_the_bit_however_it_is_cut)
{
    constexpr size_t count = 1001;
    const dsp::pcg64 seeded{ 1, 2, 3, 5 };
    const kernel::target where = kernel::chosen_target();
    dsp::pcg64 generator = seeded;
    std::vector<cfloat> uniform(count);
    dsp::draw_uniform(generator, uniform.data(), count);
    std::vector<cfloat> y(count, 1);
    std::vector<cfloat> cut = y;
    generator = seeded;
    dsp::add_noise(where, generator, 2, y.data(), count);
    for (size_t at = 0; at < count; ++at) {
        const float chance = (std::abs(uniform[at].real()) + 0.5F) * 0x1p-31F;
        const cdouble noise = std::polar(2 * std::sqrt(-std::log(static_cast<double>(chance))),
                                         M_PI * 0x1p-31 * uniform[at].imag());
        ASSERT_LT(std::abs(cdouble(y[at]) - 1.0 - noise), 3e-6);
    }
    generator = seeded;
    size_t first = 0;
    for (const size_t size : { 1, 0, 17, 300, 683 }) {
        dsp::add_noise(where, generator, 2, cut.data() + first, size);
        first += size;
    }
    EXPECT_EQ(cut, y);
}

TEST_P(link_loops, errors_are_counted_for_each_user_and_each_vector)
{
    const dsp::constellation scheme(4);
    const std::pair<size_t, size_t> sizes[] = {
        { 0, 2 }, { 2, 0 }, { 700, 1 }, { 200, 3 }, { 3, 601 }
    };
    for (const auto& [vectors, users] : sizes) {
        const std::vector<cfloat> sent = random_symbols(4, vectors * users);
        const std::vector<cfloat> received = heard(sent, 1, 0.3F);
        std::vector<std::int64_t> bits(users);
        std::vector<std::int64_t> symbols(users);
        std::vector<double> squares(users);
        std::vector<double> by_vector(vectors);
        dsp::count_errors(scheme,
                          sent.data(),
                          received.data(),
                          vectors,
                          users,
                          { bits.data(), symbols.data(), squares.data(), by_vector.data() });
        for (size_t at = 0; at < sent.size(); ++at) {
            std::uint8_t labels[2];
            scheme.decide(&sent[at], 1, labels);
            scheme.decide(&received[at], 1, labels + 1);
            const auto wrong = static_cast<int>(std::bitset<8>(labels[0] ^ labels[1]).count());
            bits[at % users] -= wrong;
            symbols[at % users] -= wrong > 0 ? 1 : 0;
            squares[at % users] -= std::norm(received[at] - sent[at]);
            by_vector[at / users] -= wrong;
        }
        EXPECT_EQ(bits, std::vector<std::int64_t>(users));
        EXPECT_EQ(symbols, std::vector<std::int64_t>(users));
        EXPECT_EQ(by_vector, std::vector<double>(vectors));
        for (const double rest : squares) {
            ASSERT_NEAR(rest, 0, 1e-5);
        }
    }
}

} // namespace
} // namespace gr::onebit::tests
