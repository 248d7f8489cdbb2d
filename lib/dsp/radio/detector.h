// SPDX-License-Identifier: GPL-3.0-or-later
//
// What can be measured through the matched filter. Others decide what to measure, and when.
#pragma once

#include "dsp/radio/sample_history.h"

#include <memory>

namespace gr::onebit::dsp::radio {

constexpr std::size_t steps_per_symbol = 4; ///< of the search
constexpr std::size_t searches = 3;         ///< that can run side by side, at different carriers

// With c the squared correlation coefficient of P pilots, the score -(P - 1) ln(1 - c) is
// exponential with mean 1 on Gaussian noise of any power. What it exceeds chance by adds up.

/// Over more, the error of the search's carrier would turn the phase too far.
constexpr std::size_t most_scored_pilots = 8;
/// QPSK data matches four pilots exactly once in 64 times.
constexpr float largest_pilot_score = 12;
constexpr float chance_pilot_score = 2;
constexpr float pilot_score_threshold = 15;

/// A run of frames that seem to open with the pilots.
struct candidate {
    track first;                     ///< of the first frame, at the carrier that was searched
    double score = 0;                ///< of the whole run
    std::size_t frames = 1;          ///< up to the last one that added to the score
    double shown_at = 0;             ///< when it passed the search's threshold, to within a frame
    std::vector<std::size_t> likely; ///< frames whose own pilots showed, counted from the first
};

class detector
{
public:
    virtual ~detector() = default;

    /// The strongest runs in three hops of frames from a track's start on, near its carrier. Each
    /// of the `searches` remembers its scores while its carrier stays, so its start may never fall.
    virtual std::vector<candidate> candidates(std::size_t search, const track& from) = 0;
    /// A candidate's carrier offset, within 0.11 of its own; several if in doubt, likeliest first.
    /// Others must be much likelier than the `expected` one, if that is finite, to come before it.
    virtual std::vector<double> carrier_offsets(const candidate& run, double expected) = 0;
    /// A frame that cannot be seen reads as silence.
    virtual frame_reading read(const track& where, const frame_step& step = {}) = 0;
    /// The filtered power in each of `count` slots, which is at most a frame's length and 16.
    virtual std::vector<double> powers(const track& where, std::size_t count) = 0;

    virtual std::size_t readings() const = 0;
    /// Those, and the spectra and powers at what they cost in readings.
    virtual double work() const = 0;
};

/// For the SIMD target of the format's modulation. `history` must outlive it.
std::unique_ptr<detector> make_detector(const frame_format& format, const sample_history& history);

} // namespace gr::onebit::dsp::radio
