// SPDX-License-Identifier: GPL-3.0-or-later
//
// Sequential tests on the evidence of frames that follow each other.
#pragma once

#include "dsp/radio/detector.h"

namespace gr::onebit::dsp::radio {

using frame_run = std::vector<frame_reading>;

/// Whether a frame proves the lock by itself.
inline bool is_strong(const frame_reading& frame) { return frame.evidence >= lock_llr_threshold; }

/// Where the first run that reaches the lock threshold begins, or the number of frames.
std::size_t first_frame(const frame_run& frames);

/// How many leading frames are confirmed. A weak frame is confirmed by the ones that follow it, so
/// a fade drops nothing. The run ends where its pilots stop showing, and their scores must exceed
/// chance by `least_pilot_excess` in all.
std::size_t confirmed_frames(const frame_run& frames, double least_pilot_excess = 0);

/// Weak frames are also what a lock gives after slipping by half a symbol. So here only a strong
/// frame confirms, and only a few weak ones before it.
std::size_t surely_confirmed_frames(const frame_run& frames);

/// Like confirmed_frames for a run that has just been found, but it ends early where strong frames
/// turn weak for good. Samples may have been lost there, and the rest would bend the new track.
std::size_t verified_frames(const frame_run& frames);

double total_evidence(const frame_run& frames);

/// How well the frames that start between two times fit, for comparing tracks.
double total_fit(const frame_run& frames, double from, double until);

/// What the search would score for the frames that start between two times.
double pilot_excess(const frame_run& frames, double from, double until);

/// Tells when it is no use reading further: the evidence has fallen too far from its highest sum.
class loss_detector
{
public:
    void add(const frame_reading& frame) { d_fall = std::max(d_fall - frame.evidence, 0.0); }
    bool lost() const { return d_fall >= -2 * lowest_frame_llr; }

private:
    double d_fall = 0;
};

} // namespace gr::onebit::dsp::radio
