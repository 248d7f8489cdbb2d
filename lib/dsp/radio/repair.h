// SPDX-License-Identifier: GPL-3.0-or-later
//
// Second readings of a frame in which the radio changed, and of one whose pilots leave its phase
// in doubt.
#pragma once

#include "dsp/radio/detector.h"

namespace gr::onebit::dsp::radio {

/// If a frame is noisier than `usual_variance` and its power steps, looks for a step of the gain
/// that explains that. `where` is the track on which it was read.
void mend_gain_step(const frame_format& format,
                    detector& source,
                    const track& where,
                    double usual_variance,
                    frame_reading& frame);

/// A track takes several frames to pull in a small slip. So if that of a `later` frame points to
/// another timing or carrier, this frame may be better read on it.
void mend_lag(const frame_format& format,
              detector& source,
              const track& later,
              frame_reading& frame);

/// Whether a frame that holds the step between two carriers is wrong unless it is mended.
bool is_large_carrier_step(const frame_format& format, const track& earlier, const track& later);

/// If the carrier or the DC offset differs between an earlier and a later frame, looks for the
/// place at which it stepped: in this frame, or on either side. Returns false if a large step lies
/// in a frame too weak to place it, or if its place is in doubt, as a wrong place would turn the
/// rest of the data.
bool mend_mixer_step(const frame_format& format,
                     detector& source,
                     const track& earlier,
                     const track& later,
                     frame_reading& frame);

/// At a low SNR, four pilots now and then point to the wrong one of the turns that map the
/// constellation onto itself. The neighbours' phases can overrule them, as far as the phase has
/// lately been seen to go on from frame to frame.
class phase_arbiter
{
public:
    /// Takes the frames in their order. `next` may be null.
    void settle(const frame_format& format, frame_reading& frame, const frame_reading* next);

private:
    struct carrier {
        double start;

        double phase;
    };

    std::optional<carrier> d_last;
    double d_offset = 0;       // of the carrier, by the turn from frame to frame
    double d_coherence = 0.55; // the mean cosine of the phase's jumps
};

} // namespace gr::onebit::dsp::radio
