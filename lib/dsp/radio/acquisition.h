// SPDX-License-Identifier: GPL-3.0-or-later
//
// From a hint of where frames lie to a track that is good enough to read them.
#pragma once

#include "dsp/radio/detector.h"

namespace gr::onebit::dsp::radio {

/// Turns hints into tracks. All its arguments must outlive it.
class acquisition
{
public:
    acquisition(const frame_format& format, sample_history& history, detector& source)
        : d_format(format), d_history(history), d_source(source)
    {
    }

    /// The track of a candidate's first frame, at the best of its carrier `offsets`. `last` has
    /// what is known of the radio.
    std::optional<track>
    of_run(const candidate& run, const std::vector<double>& offsets, const track& last);

    /// The track of a single strong frame that begins near sample_history::onset.
    std::optional<track> at_onset(double onset, track last, bool knows_carrier);

private:
    struct edge {
        double time;
        double ratio; ///< of the power after it to that before
    };

    track best_guess(const candidate& run, const std::vector<double>& offsets, const track& last);
    std::optional<track> refined(const track& guess, std::size_t frames);
    double symbol_timing(const track& where);
    std::optional<edge> first_peak(const track& where);

    const frame_format& d_format;
    sample_history& d_history;
    detector& d_source;
};

} // namespace gr::onebit::dsp::radio
