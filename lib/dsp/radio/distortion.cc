// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/distortion.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

// The variances that each frame adds.
constexpr double dc_wander = 4e-6; // of the signal's power
constexpr double image_wander = 1e-8;
constexpr double walk_wander = 1e-3; // of the square of the value
constexpr double least_walk = 0.003;
constexpr double most_walk = 2;

constexpr double pi = 3.141592653589793;

constexpr double trend_weight = 0.15;
// Squared innovations, over their variance, beyond which the DC has stepped or drifts.
constexpr double step_threshold = 10;
constexpr double drift_threshold = 4 * trend_weight / (2 - trend_weight);

double share_of_walk(std::size_t mode)
{
    const double half_turns = pi * static_cast<double>(mode + 1);
    return 1 / (half_turns * half_turns);
}

template <class Value>
double join(uncertain<Value>& estimate, const uncertain<Value>& measured)
{
    const double weight = estimate.variance / (estimate.variance + measured.variance);
    estimate.value += weight * (measured.value - estimate.value);
    estimate.variance = weight * measured.variance;
    return weight;
}

} // namespace

double distortion::measure_dc(const uncertain<std::complex<double>>& measured, double power)
{
    const std::complex<double> innovation = measured.value - dc.value;
    const double expected = dc.variance + measured.variance;
    dc.variance += dc_wander * power;
    if (std::norm(innovation) > step_threshold * expected) {
        dc.variance += std::norm(innovation);
    } else {
        dc_trend += trend_weight * (innovation - dc_trend);
        dc.variance += std::norm(dc_trend) > drift_threshold * expected ? std::norm(dc_trend) : 0;
    }
    return join(dc, measured);
}

void distortion::measure_image(const uncertain<std::complex<double>>& measured)
{
    const uncertain<std::complex<double>> before = image;
    image.variance += image_wander;
    join(image, measured);
    if (!(std::norm(image.value) < 0.1)) { // no mixer is that bad
        image = before;
    }
}

void distortion::measure_phase(const uncertain<phase_curve>& measured)
{
    // One step of Fisher scoring, in which a single frame can only raise the estimate so far.
    double slope = 0;
    double information = 0;
    for (std::size_t mode = 0; mode < phase_modes; ++mode) {
        const double expected = mode_variance(mode) + measured.variance;
        const double effect = share_of_walk(mode) / expected;
        const double square = measured.value[mode] * measured.value[mode];
        slope += effect * (std::min(square / expected, 12.0) - 1) / 2;
        information += effect * effect / 2;
    }
    const double size = phase_walk.value + least_walk;
    phase_walk.variance += walk_wander * size * size;
    join(phase_walk, { phase_walk.value + slope / information, 1 / information });
    phase_walk.value = std::clamp(phase_walk.value, 0.0, most_walk);
}

double distortion::carrier_variance(double length) const
{
    // The line that best fits a random walk has a slope of this variance.
    return 1.2 * phase_walk.value / std::pow(2 * pi * length, 2);
}

double distortion::mode_variance(std::size_t mode) const
{
    return phase_walk.value * share_of_walk(mode);
}

} // namespace gr::onebit::dsp::radio
