// SPDX-License-Identifier: GPL-3.0-or-later
//
// From one user's samples to its frames.
#pragma once

#include "dsp/radio/acquisition.h"
#include "dsp/radio/chain.h"
#include "dsp/radio/effort.h"
#include "dsp/radio/repair.h"

namespace gr::onebit::dsp::radio {

/// In the order of their arrival.
struct found_frames {
    std::vector<double> positions;            ///< the input sample at which the first pilot peaks
    std::vector<std::complex<float>> symbols; ///< [frame][data slot], at unit gain
    std::vector<float> variances;             ///< [frame], of the noise on those
};

/// It reads each frame once, along a track, and gives it out at once if it is sure of it. Two tasks
/// fall due only while it is not. One watches for the onset of a strong burst. The other reviews
/// three hops of frames together: it searches them for pilots, lets a better track take over, and
/// gives out what the first hop holds.
///
/// Each task falls due at a fixed time and sees no later sample, so the result does not depend on
/// how the samples are cut.
class synchronizer
{
public:
    /// Throws std::invalid_argument if the format's sizes do not fit together.
    explicit synchronizer(const frame_format& format);
    synchronizer(const synchronizer&) = delete;
    synchronizer& operator=(const synchronizer&) = delete;

    /// Takes more samples, and returns the frames that they confirm.
    found_frames push(const std::complex<float>* samples, std::size_t count);
    /// Returns the whole frames that silence would confirm if it came now. More samples may follow.
    found_frames flush();
    /// Returns the remaining whole frames. No samples may follow.
    found_frames finish();

    bool locked() const { return d_chain && !d_chain->lost(); }
    /// As it was when frames were last confirmed.
    const track& last_track() const { return d_last_track; }
    /// No frame still to come starts before this input sample.
    double earliest_position() const { return d_time * rate(); }
    std::size_t held_samples() const { return d_history.size(); }
    /// How often a frame has been fitted, which is most of the work.
    std::size_t readings() const { return d_detector->readings(); }

private:
    void check_open() const;
    found_frames drain(double slack);
    bool run_next_task(double slack, found_frames& out);

    void follow(found_frames& out);
    void follow_carrier_step();
    std::optional<chain> on_another_carrier(const candidate& run);
    void watch_after(const frame_reading& frame);
    void watch_for_onset();
    void greet_newcomer(found_frames& out);
    bool begins_a_burst(const chain& newcomer) const;

    void review(found_frames& out);
    void conclude(double horizon, found_frames& out);
    void search(double until, double horizon, found_frames& out);
    std::vector<candidate> candidates(double confirmed_until);

    std::optional<candidate> unexplained(candidate run) const;
    void check_carrier(std::size_t first, double horizon, found_frames& out);
    bool challenge(const candidate& run,
                   const std::vector<double>& offsets,
                   double horizon,
                   found_frames& out);

    void deliver_sure_frames(found_frames& out);
    void deliver(std::size_t count, found_frames& out);
    bool mend(std::size_t index);
    void advance_to(double time);
    bool has_heard() const { return d_last_power > 0; }
    double rate() const { return static_cast<double>(d_format.samples_per_symbol); }
    double hop() const { return static_cast<double>(d_format.hop_frames()) * d_format.duration(); }

    frame_format d_format;
    sample_history d_history;
    std::unique_ptr<detector> d_detector;
    acquisition d_acquisition;
    effort d_effort;
    phase_arbiter d_arbiter;

    bool d_ended = false;
    double d_flushed = 0; // the end of the samples when that was last done
    double d_time;        // no frame that is still to come starts earlier
    std::optional<chain> d_chain;
    bool d_on_trial = false;         // it has been found in the search that is still going on
    double d_watched = 0;            // there is no onset before this
    std::optional<double> d_onset;   // awaits its frame's samples
    std::optional<track> d_newcomer; // awaits those that close its frame
    track d_last_track;
    track d_last_frame; // that was given out
    double d_last_power = 0;
    double d_next_free_step = 0; // from this time on, a step of the carrier is refunded
    double d_roving = 0;         // the carrier of the second search
    std::size_t d_reviews = 0;
    std::size_t d_failures = 0; // searches in a row that had a signal before them, but no frames
};

} // namespace gr::onebit::dsp::radio
