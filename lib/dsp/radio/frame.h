// SPDX-License-Identifier: GPL-3.0-or-later
//
// What a frame looks like, and what reading one tells. Times count nominal symbols from the
// stream's first sample.
#pragma once

#include "dsp/constellation.h"
#include "dsp/radio/track.h"

#include <algorithm>
#include <limits>
#include <vector>

namespace gr::onebit::dsp::radio {

constexpr double pi = 3.141592653589793;
constexpr double never = std::numeric_limits<double>::infinity();
constexpr std::size_t pulse_steps = 128;   ///< per sample; rounding to them errs by -55 dB
constexpr double max_carrier_offset = 0.3; ///< in cycles per symbol; more may work
constexpr double lock_llr_threshold = 14;  ///< the most that one frame adds to a lock's proof
constexpr double lowest_frame_llr = -1.5 * lock_llr_threshold; ///< it takes two to lose lock

struct frame_format {
    double duration() const { return static_cast<double>(length); }
    /// How many weak frames are given out together. Three times as many are looked at for that.
    std::size_t hop_frames() const { return std::max<std::size_t>(4, 512 / length); }
    /// Of the pulse, in symbols. So many slots are empty between two bursts, at least.
    std::size_t span() const { return pulse.size() / pulse_steps / samples_per_symbol; }
    /// How long after its last peak a frame is read. A burst's own tail is a little longer.
    double reach() const { return (static_cast<double>(span()) - 1) / 2; }

    constellation modulation;
    std::size_t length;
    std::vector<std::complex<float>> pilots; ///< of magnitude 1
    std::size_t samples_per_symbol;
    /// Symmetric, over an even number of symbols, at `pulse_steps` points per sample.
    std::vector<float> pulse;
};

/// A sudden change of the radio within a frame.
struct frame_step {
    double slot = never;
    double gain = 1;           ///< after it, over that before
    double carrier_change = 0; ///< in cycles per symbol
    std::complex<double> dc_change;
};

/// One frame, set against the pilots and the constellation.
struct frame_reading {
    double start() const { return where.start(); }
    /// The same, limited to lock_llr_threshold.
    double evidence() const { return std::min(full_evidence, lock_llr_threshold); }

    track where; ///< on which it was read, with the distortion that the frame itself shows
    /// The log-likelihood ratio, in nats, of "a frame starts here" against anything else.
    double full_evidence = lowest_frame_llr;
    double data_evidence = lowest_frame_llr; ///< that of "the data lies on the constellation"
    /// That of "the next slots hold pilots, at any gain, or nothing" against more data.
    double closing_evidence = lowest_frame_llr;
    double pilot_score = 0;           ///< as in the search, but of all pilots
    double pilot_scatter = 0;         ///< the noise variance that the pilots alone show
    std::complex<double> pilot_match; ///< the sum of z conj(pilot)
    double centroid = 0;              ///< of its spectrum, from the carrier, in cycles per symbol
    double phase = 0;                 ///< of the carrier in the frame's middle
    double power = 0;                 ///< of the filtered samples
    double noise = 0;                 ///< its variance in those
    float variance = 0;               ///< of the noise on `data`
    std::vector<std::complex<float>> data;       ///< at unit gain
    std::array<std::complex<float>, 4> pilots{}; ///< the first ones at unit gain, over those sent
    track_gradient gradient;
};

/// Frames that follow each other.
using frame_run = std::vector<frame_reading>;

} // namespace gr::onebit::dsp::radio
