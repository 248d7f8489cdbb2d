// SPDX-License-Identifier: GPL-3.0-or-later
//
// Following what a radio's mixer does to the signal: DC offset, IQ imbalance and phase noise.
#pragma once

#include <array>
#include <complex>

namespace gr::onebit::dsp::radio {

/// A value, and the variance of its error.
template <class Value>
struct uncertain {
    Value value{};
    double variance = 0;
};

/// A frame's phase is fitted with the first cosines, sqrt(2) cos(pi k (slot + 1/2) / length) from
/// k = 1 on. They are the Karhunen-Loeve modes of a random walk whose mean is known.
constexpr std::size_t phase_modes = 8;
using phase_curve = std::array<double, phase_modes>;

/// With v = x - dc, the samples x are corrected to v - image conj(v). Each estimate is a Kalman
/// filter that takes one measurement for each frame.
struct distortion {
    /// Returns the measurement's weight. `power` is the signal's, in a sample.
    double measure_dc(const uncertain<std::complex<double>>& measured, double power);
    void measure_image(const uncertain<std::complex<double>>& measured);
    void measure_phase(const uncertain<phase_curve>& measured);

    /// The variance that the phase noise gives to an entry of a phase_curve.
    double mode_variance(std::size_t mode) const;
    /// What the phase noise adds to a carrier offset that is measured over a frame of `length`.
    double carrier_variance(double length) const;

    uncertain<std::complex<double>> dc;
    std::complex<double> dc_trend; ///< by which recent measurements exceeded `dc`
    uncertain<std::complex<double>> image{ 0, 0.01 };
    uncertain<double> phase_walk{ 0.01, 0.01 }; ///< the phase's variance after one frame
};

} // namespace gr::onebit::dsp::radio
