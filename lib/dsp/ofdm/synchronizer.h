// SPDX-License-Identifier: GPL-3.0-or-later
//
// From one user's OFDM samples to its frames.
#pragma once

#include "dsp/ofdm/frame_fit.h"
#include "dsp/ofdm/frame_search.h"

namespace gr::onebit::dsp::ofdm {

/// In the order of their arrival.
struct found_frames {
    std::vector<double> positions; ///< the input sample at which the first prefix starts
    std::vector<cfloat> symbols;   ///< [frame][data vector], at unit gain
    std::vector<float> variances;  ///< [frame][data vector], of the noise on those
};

/// Each frame proves itself, and comes out as soon as its samples are in. One that follows another
/// is read where the track expects it, and needs less proof. Whenever that fails, the search
/// resumes from the last good frame.
///
/// Every step looks at a fixed stretch of the signal, so the result does not depend on how the
/// samples are cut.
class synchronizer
{
public:
    explicit synchronizer(frame_format format);
    synchronizer(const synchronizer&) = delete;
    synchronizer& operator=(const synchronizer&) = delete;

    /// Takes more samples, and returns the frames that they complete. Those that are not finite
    /// count as 0.
    found_frames push(const cfloat* samples, size_t count);
    /// Returns a frame that lacks no more than its last prefix can replace. Samples may follow.
    found_frames flush();

    const frame_format& format() const { return d_format; }
    bool locked() const { return d_last && d_misses < 2; }
    /// Of the last frame that came out.
    track last_track() const { return d_last.value_or(track{}); }
    /// No frame still to come starts before this input sample.
    double earliest_position() const;
    size_t held_samples() const { return d_samples.size(); }
    /// How often a frame has been fitted, which is most of the work.
    size_t readings() const { return d_readings; }

private:
    enum class origin : std::uint8_t { track, search, later_frame };

    void take(const cfloat* samples, size_t count);
    bool step(found_frames& out);
    bool is_track_next(const track& expected) const;
    void search();
    bool read_candidate(const track& candidate, std::int64_t end, found_frames& out);
    void read_before(const track& found, size_t frames, found_frames& out);
    std::optional<track> read(track guess, std::int64_t end, origin from, found_frames& out);
    bool phase_can_be_followed(double wander);
    bool follows_silence(const track& where) const;
    belief<cdouble> dc_before(const track& where) const;
    void follow(track found);
    double position_variance() const;
    track moved(const track& from, double frames) const;
    cdouble image() const;

    std::int64_t end_of(const track& where) const;
    std::int64_t received() const { return d_first + static_cast<std::int64_t>(d_samples.size()); }
    stream_view until(std::int64_t end) const { return { d_samples.data(), d_first, end }; }
    double frame_length() const { return static_cast<double>(d_format.length()); }
    double symbol_length() const { return static_cast<double>(d_format.symbol_length()); }

    frame_format d_format;
    frame_search d_search;
    frame_spectrum d_spectrum;
    frame_fit d_fit;

    std::vector<cfloat> d_samples;
    std::int64_t d_first; ///< their place in the stream

    std::optional<track> d_last;      ///< of the last frame that came out
    std::optional<track> d_expected;  ///< of a later one
    std::optional<track> d_candidate; ///< from the search; it waits for its samples
    size_t d_misses = 0;              ///< frames expected in vain since d_last
    double d_floor;                   ///< a frame that starts before this is dealt with
    double d_credit;                  ///< how many candidates may be read
    size_t d_readings = 0;

    // What frames have shown of the radio
    oscillator_odds d_oscillator{ 0, 0, -2, -6, -8 };
    double d_wander = 0; ///< the mean of the recent frames' phase noise
    double d_wander_frames = 0;
    cdouble d_impropriety;
    double d_impropriety_frames = 0;
};

} // namespace gr::onebit::dsp::ofdm
