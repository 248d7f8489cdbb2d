// SPDX-License-Identifier: GPL-3.0-or-later
//
// From one user's samples to its frames.
#pragma once

#include "dsp/radio/effort.h"
#include "dsp/radio/evidence.h"

#include <limits>
#include <optional>

namespace gr::onebit::dsp::radio {

/// In the order of their arrival.
struct found_frames {
    std::vector<double> positions;            ///< the input sample at which the first pilot peaks
    std::vector<std::complex<float>> symbols; ///< [frame][data slot], at unit gain
    std::vector<float> variances;             ///< [frame], of the noise on those
};

/// It searches until frames prove themselves, and then reads each frame once, along a track. While
/// they are weak, the search runs beside the track and may replace it with a better one.
///
/// Every step looks at a fixed stretch of the signal, so the result does not depend on how the
/// samples are cut.
class synchronizer
{
public:
    /// Throws std::invalid_argument if the format's sizes do not fit together.
    explicit synchronizer(const frame_format& format);

    /// Takes more samples, and returns the frames that they confirm.
    found_frames push(const std::complex<float>* samples, std::size_t count);
    /// Returns the remaining whole frames. No samples may follow.
    found_frames finish();

    bool locked() const { return d_track.has_value(); }
    /// As it was when frames were last confirmed.
    const track& last_track() const { return d_last_track; }
    /// No frame still to come starts before this input sample.
    double earliest_position() const { return (d_time - 1) * static_cast<double>(d_rate); }
    std::size_t held_samples() const { return d_detector->held_symbols() * d_rate; }
    /// How often a frame has been fitted, which is most of the work.
    std::size_t readings() const { return d_readings; }

private:
    /// A candidate that has passed its verification.
    struct acquisition {
        frame_run frames; ///< the confirmed ones
        track next;       ///< of the frame after them
    };

    void take(const std::complex<float>* samples, std::size_t count, found_frames& out);
    bool step(found_frames& out);
    bool look_ahead(std::size_t frames);
    void step_in_doubt(found_frames& out);
    void follow(std::size_t frames);
    void drop_track();
    std::optional<acquisition> search(double until);
    std::optional<acquisition> verify(const candidate& run, const track& first_guess);
    frame_run read_run(const track& first, std::size_t least);
    double best_offset(const candidate& run, const std::vector<double>& offsets);
    priority priority_of(const candidate& run, bool known) const;
    bool is_on_track(const candidate& run) const;
    bool is_tracked(const candidate& run, double carrier_offset) const;
    bool beats_track(const frame_run& frames);
    bool can_read(const track& where) const;
    frame_reading read(const track& where);
    void deliver_pending(std::size_t count, found_frames& out);
    void deliver(const frame_run& frames, std::size_t count, found_frames& out);
    void advance_to(double time);
    double symbols(std::size_t frames) const { return static_cast<double>(frames * d_length); }

    std::size_t d_length;
    std::size_t d_pilots;
    std::size_t d_rate;
    std::size_t d_window;       // in frames
    std::size_t d_filter_delay; // in samples
    std::unique_ptr<detector> d_detector;
    effort d_effort;

    std::size_t d_received = 0;
    double d_end = std::numeric_limits<double>::infinity(); // of the stream, once that is known
    double d_time = 0;                                      // all before it is dealt with
    double d_horizon = 0;         // no frame that ends later may be read yet
    std::optional<track> d_track; // of the frame after the pending ones
    frame_run d_pending;          // read, but not yet confirmed
    loss_detector d_loss;
    double d_usual_evidence = 0; // of a frame, lately
    track d_last_track;
    std::size_t d_readings = 0;
};

} // namespace gr::onebit::dsp::radio
