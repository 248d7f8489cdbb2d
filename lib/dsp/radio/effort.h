// SPDX-License-Identifier: GPL-3.0-or-later
//
// The limit on a receiver's work, which keeps it in real time on any signal.
#pragma once

#include "dsp/radio/detector.h"

namespace gr::onebit::dsp::radio {

enum class priority : std::uint8_t { low, middle, high };

/// A token bucket that counts readings of frames, and fills as the signal passes.
///
/// A signal that is too weak, or someone else's, brings up the same candidates in every window.
/// Only a high priority may empty the bucket, which saves a reserve for a new burst.
class effort
{
public:
    explicit effort(const frame_format& format);

    void pass(double symbols);
    /// A negative number gives readings back.
    void spend(double readings) { d_balance -= readings; }
    double balance() const { return d_balance; }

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

    double d_length;
    double d_window; // in frames
    double d_capacity;
    double d_balance;
    std::vector<sighting> d_seen;
};

/// Whether two starts are a whole number of frames apart, to within `tolerance` symbols.
bool on_one_grid(double first, double second, double length, double tolerance);

} // namespace gr::onebit::dsp::radio
