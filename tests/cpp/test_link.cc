// SPDX-License-Identifier: GPL-3.0-or-later
//
// The link's inner loops on each target, at awkward sizes and with bad samples. tests/link/
// compares them with their NumPy references.
#include "support.h"

#include "dsp/gain_estimator.h"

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
            std::vector<cfloat> nearest(count);
            scheme.decide(z.data(), count, labels.data());
            scheme.nearest(z.data(), count, nearest.data());
            for (size_t at = 0; at < count; ++at) {
                const std::vector<double> weights = likelihoods(points, z[at], 1);
                ASSERT_EQ(labels[at],
                          std::max_element(weights.begin(), weights.end()) - weights.begin());
                ASSERT_LT(std::abs(cdouble(nearest[at]) - points[labels[at]]), 1e-6);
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

} // namespace
} // namespace gr::onebit::tests
