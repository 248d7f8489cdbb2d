// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/pilot_turns.h"

#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::radio {
namespace {

// Standard deviations, in cycles per symbol.
constexpr double tuning_error = 0.04;
constexpr double precoder_error =
    0.008; // which its error on the pilots causes, in every frame alike
constexpr double single_frame_error = 0.03;

constexpr double concentration = 3;     // of a von Mises density, for the turn between frames
constexpr double log_bessel = 1.585;    // ln I0 of that
constexpr double largest_comb_llr = 12; // a channel that turns steadily must not overrule the data

} // namespace

void pilot_turns::add(const std::complex<float>* pilots, std::size_t count)
{
    const std::size_t half = count / 2;
    const auto sum = [&](std::size_t first) {
        return std::complex<double>(
            std::accumulate(pilots + first, pilots + first + half, std::complex<float>()));
    };
    const std::complex<double> turn = sum(half) * std::conj(sum(0));
    d_lag = static_cast<double>(half);
    d_within += turn;
    d_squares += turn * turn;
    d_energy += std::norm(turn);

    const std::complex<double> all = sum(0) + sum(half);
    const std::complex<double> step = all * std::conj(d_last);
    d_between += step / std::sqrt(std::norm(step) + 1e-30);
    d_last = all;
    ++d_frames;
}

void pilot_turns::weigh(double step, std::vector<double>& scores) const
{
    // The terms' scatter across the direction of their sum gives the error of its angle.
    const double size = std::norm(d_within) + 1e-30;
    const double across =
        (d_energy - (d_squares * std::conj(d_within * d_within)).real() / size) / 2;
    const double per_radian = 1 / (2 * pi * std::max(d_lag, 1.0));
    const double variance = std::max(across, 0.0) / size * per_radian * per_radian +
                            precoder_error * precoder_error +
                            std::pow(single_frame_error / std::max(d_frames, 1.0), 2);
    const double rough = std::arg(d_within) * per_radian;

    const double pairs = std::max(d_frames - 1, 0.0);
    const double highest = concentration * std::abs(d_between) - pairs * log_bessel;
    const double weight = highest > largest_comb_llr ? largest_comb_llr / highest : 1;

    double shift = -step * static_cast<double>(scores.size() - 1) / 2;
    std::complex<double> between =
        d_between * std::polar(1.0, -2 * pi * (d_tuning + shift) * d_length);
    const std::complex<double> advance = std::polar(1.0, -2 * pi * step * d_length);
    for (double& score : scores) {
        score += weight * std::max(concentration * between.real() - pairs * log_bessel, 0.0) -
                 (shift - rough) * (shift - rough) / (2 * variance) -
                 shift * shift / (2 * tuning_error * tuning_error);
        shift += step;
        between *= advance;
    }
}

} // namespace gr::onebit::dsp::radio
