// SPDX-License-Identifier: GPL-3.0-or-later
//
// Tests on the evidence of frames that follow each other.
#pragma once

#include "dsp/radio/frame.h"

namespace gr::onebit::dsp::radio {

/// The share of the usual evidence below which a frame may have been misread.
constexpr double spoilt_share = 0.6;

/// What frames are like, lately. All are 0 while that is unknown.
struct signal_levels {
    /// Takes in a frame that has been given out.
    void add(const frame_reading& frame);
    /// A frame of less power holds only noise.
    double silence() const;

    double power = 0;
    double noise = 0;
    double variance = 0;
    double evidence = 0; ///< over a longer time, and without a limit
};

/// The medians over those of the frames from `first` to before `end` that support the lock, if
/// there are at `least` so many.
signal_levels
typical_levels(const frame_run& frames, std::size_t first, std::size_t end, std::size_t least = 1);

/// Whether a frame proves by itself that it is whole, in its place and at the right carrier.
bool is_sure(const frame_reading& frame, const signal_levels& usual, const constellation& scheme);

/// How many leading frames sure ones vouch for.
std::size_t
surely_confirmed(const frame_run& frames, const signal_levels& usual, const constellation& scheme);

/// How many frames at the end of a run are as loud as usual, but fit far worse. It is 0 on a link
/// so weak that single frames cannot show that.
std::size_t spoilt_tail(const frame_run& frames, const signal_levels& usual);

/// Whether the data is far noisier than the pilots, as it is in another modulation or at a wrong
/// carrier. The fit takes either for noise.
bool is_foreign(const frame_run& frames,
                std::size_t first,
                std::size_t end,
                const constellation& scheme);

/// Which frames hold only noise: those below `silence` that do not prove a drop of the gain.
std::vector<bool> silent_frames(const frame_run& frames, double silence);

/// Whether a frame between confirmed ones has been spoilt beyond use.
bool is_ruined(const frame_run& frames,
               std::size_t index,
               const signal_levels& typical,
               const constellation& scheme);

/// Tells when it is no use reading further: the evidence has fallen too far from its highest sum.
class loss_detector
{
public:
    void add(const frame_reading& frame) { d_fall = std::max(d_fall - frame.evidence(), 0.0); }
    bool lost() const { return d_fall >= -2 * lowest_frame_llr; }

private:
    double d_fall = 0;
};

} // namespace gr::onebit::dsp::radio
