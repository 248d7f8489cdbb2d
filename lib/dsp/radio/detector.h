// SPDX-License-Identifier: GPL-3.0-or-later
//
// What can be measured in one user's samples. The synchronizer decides what to measure, and when.
// Times count nominal symbols from the stream's first sample.
#pragma once

#include "dsp/constellation.h"
#include "dsp/radio/track.h"

#include <algorithm>
#include <memory>
#include <vector>

namespace gr::onebit::dsp::radio {

constexpr std::size_t steps_per_symbol = 4; ///< of the matched filter's output, and of the search
constexpr std::size_t guard_symbols = 16;   ///< room for corrections, and for the interpolator
constexpr double max_carrier_offset = 0.03; ///< in cycles per symbol
constexpr double lock_llr_threshold = 14;   ///< the evidence that confirms frames
constexpr double lowest_frame_llr = -1.5 * lock_llr_threshold; ///< it takes two to lose lock

struct frame_format {
    /// How many frames are searched, verified or confirmed together.
    std::size_t window_frames() const { return std::max<std::size_t>(8, 1024 / length); }

    constellation modulation;
    std::size_t length;
    std::vector<std::complex<float>> pilots; ///< of magnitude 1
    std::size_t samples_per_symbol;
    /// Symmetric, over an even number of symbols, at `steps_per_symbol` points per sample.
    std::vector<float> pulse;
};

// With c the squared correlation coefficient of P pilots, the score -(P - 1) ln(1 - c) is
// exponential with mean 1 on Gaussian noise of any power. What it exceeds chance by adds up.

/// Over more, the largest carrier offset would turn the phase too far.
constexpr std::size_t most_scored_pilots = 8;
/// QPSK data matches four pilots exactly once in 64 times.
constexpr float largest_pilot_score = 12;
constexpr float chance_pilot_score = 2;
/// Noise gets here about once in 100,000 frames of a search.
constexpr float pilot_score_threshold = 20;

/// A run of frames that seem to open with the pilots.
struct candidate {
    double start;                    ///< of the first frame
    double score;                    ///< of the whole run
    std::size_t frames_to_show;      ///< how many it took to pass the search's threshold
    std::vector<std::size_t> likely; ///< those whose own pilots showed, counted from the first
};

/// One frame, set against the pilots and the constellation.
struct frame_reading {
    double start = 0;
    /// The log-likelihood ratio, in nats, of "a frame starts here" against anything else. It lies
    /// between lowest_frame_llr and lock_llr_threshold.
    double evidence = lowest_frame_llr;
    double full_evidence = lowest_frame_llr; ///< without the upper limit
    double data_evidence = 0; ///< that of "the data lies on the constellation", without limits
    double pilot_score = 0;   ///< as in the search, but of all pilots
    double power = 0;         ///< of the filtered samples
    double noise = 0;         ///< its variance in those
    float variance = 0;       ///< of the noise on `data`
    std::vector<std::complex<float>> data; ///< at unit gain
    track_gradient gradient;
};

class detector
{
public:
    virtual ~detector() = default;

    /// Filters more samples. Those that are NaN or beyond 1e30 count as 0.
    virtual void push(const std::complex<float>* samples, std::size_t count) = 0;
    /// The filter's output is known up to here.
    virtual double filtered_until() const = 0;
    /// Nothing that starts over `guard_symbols` before this time will be asked for.
    virtual void forget_before(double time) = 0;
    /// How much of the signal is in memory.
    virtual std::size_t held_symbols() const = 0;

    /// The strongest runs in the window of frames from `time` on, earliest first. Two windows must
    /// have been filtered from there, and `time` may never fall.
    virtual std::vector<candidate> candidates(double time) = 0;
    /// A candidate's carrier offset; several if in doubt, the likeliest first.
    virtual std::vector<double> carrier_offsets(const candidate& run) = 0;
    /// A frame that is not wholly in memory reads as silence.
    virtual frame_reading read(const track& where) = 0;
};

/// For the SIMD target of the format's modulation.
std::unique_ptr<detector> make_detector(const frame_format& format);

} // namespace gr::onebit::dsp::radio
