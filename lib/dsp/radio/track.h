// SPDX-License-Identifier: GPL-3.0-or-later
//
// Following the frames' timing and carrier with a Kalman filter.
#pragma once

#include "dsp/radio/distortion.h"

#include <array>

namespace gr::onebit::dsp::radio {

/// In the order of a track's state: start, clock error, carrier offset.
using vector3 = std::array<double, 3>;
using matrix3 = std::array<vector3, 3>;

/// The slope and curvature of a log-likelihood in a track's state.
struct track_gradient {
    /// Adds that of a frame which starts `symbols` later.
    void add(const track_gradient& later, double symbols);

    vector3 slope{};
    matrix3 information{};
};

/// Where a frame lies, and how well that is known.
class track
{
public:
    /// As uncertain as a search leaves it.
    explicit track(double start = 0, double carrier_offset = 0);

    /// When the first pilot peaks, in nominal symbols.
    double start() const { return d_state[0]; }
    /// The share by which symbols last longer than nominal.
    double clock_error() const { return d_state[1]; }
    /// In cycles per symbol.
    double carrier_offset() const { return d_state[2]; }

    /// When the symbol `slot` after the first pilot peaks.
    double time_of(double slot) const { return start() + slot * (1 + clock_error()); }

    /// The prediction for the frame that starts `symbols` later, or earlier.
    track advanced(double symbols) const;

    /// This prediction, joined with a gradient that was measured on `tried`.
    track corrected(const track& tried, const track_gradient& gradient) const;

    /// Joined with the gradient of its own frame. Gradients that are larger or more persistent than
    /// it expects make it less sure of itself, so that it follows a step.
    track followed(const track_gradient& gradient) const;

    distortion mixer;

private:
    vector3 d_state;
    matrix3 d_covariance{};
    vector3 d_trend{}; // of recent innovations, in standard deviations
};

} // namespace gr::onebit::dsp::radio
