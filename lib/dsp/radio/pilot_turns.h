// SPDX-License-Identifier: GPL-3.0-or-later
//
// What the pilots of a run of frames tell of its carrier.
#pragma once

#include "dsp/radio/frame.h"

namespace gr::onebit::dsp::radio {

/// Their turn within a frame tells the carrier roughly. That from frame to frame tells it finely,
/// up to multiples of the frame rate, but only if the channel keeps its phase.
class pilot_turns
{
public:
    /// The frames are `length` symbols apart, and have been tuned to `carrier_offset`.
    pilot_turns(double length, double carrier_offset) : d_length(length), d_tuning(carrier_offset)
    {
    }

    /// Takes the next frame's first pilots, over those sent, at the frame's unit power. The
    /// carrier's phase must have been taken out from the frame's own start on.
    void add(const std::complex<float>* pilots, std::size_t count);

    /// Adds the log-likelihood of offsets `step` apart, of which the middle one is the tuning.
    void weigh(double step, std::vector<double>& scores) const;

private:
    double d_length;
    double d_tuning;
    double d_frames = 0;
    double d_lag = 0;               // between the two halves of the pilots
    std::complex<double> d_within;  // the sum of the second half times the first's conjugate
    std::complex<double> d_squares; // that of its squares
    double d_energy = 0;            // and of their sizes
    std::complex<double> d_last;    // the last frame's pilots together
    std::complex<double> d_between; // the sum of the turns from frame to frame, as unit phasors
};

} // namespace gr::onebit::dsp::radio
