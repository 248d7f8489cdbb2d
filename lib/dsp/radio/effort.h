// SPDX-License-Identifier: GPL-3.0-or-later
//
// The limit on a receiver's work, which keeps it in real time on any signal.
#pragma once

#include "dsp/radio/detector.h"

namespace gr::onebit::dsp::radio {

enum class priority : std::uint8_t { low, medium, high };

/// A token bucket that counts readings of frames, and fills as the signal passes.
///
/// A signal that is too weak, or someone else's, brings up the same candidates in every window.
/// Only a high priority may empty the bucket, which saves a reserve for a new burst. A medium one
/// lets a track follow a step after mending has spent its share.
class effort
{
public:
    /// It is charged with all work of `source`, which must outlive it.
    effort(const frame_format& format, const detector& source);

    void pass(double symbols);
    /// A new burst is free, or a stream of short ones would be heard only in part. This gives back
    /// what has been spent since the balance was `earlier`, and what mending and ending it take.
    void refund(double earlier);
    double balance() const { return d_income - d_source.work(); }

    /// Whether to verify a candidate now.
    bool allows(priority rank) const;

    /// Notes that a candidate has had its turn.
    void remember(const candidate& run);
    /// Whether one on the same frame grid was remembered, and was not much weaker.
    bool recognises(const candidate& run);

private:
    struct sighting {
        double start; ///< when its frame grid was last seen
        double score;
    };

    sighting* seen_like(const candidate& run);

    const detector& d_source;
    double d_length;
    double d_window; // in frames
    double d_capacity;
    double d_income;
    std::vector<sighting> d_seen;
};

} // namespace gr::onebit::dsp::radio
