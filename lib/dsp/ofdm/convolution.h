// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>
#include <memory>

namespace gr::onebit::dsp {

struct multipath_sizes {
    std::size_t users;
    std::size_t antennas;
    std::size_t taps;
    std::size_t precursors; ///< the taps before delay 0
    std::size_t frame;      ///< the samples that one response lasts
};

/// y[t] = sum over n of h[n] x[t - n + precursors], for a stream in pieces.
///
/// A sample goes through the response of its own frame. The stream is convolved in blocks of at
/// most `taps` samples whose places are fixed, so y is the same to the bit however it is cut.
class convolution
{
public:
    using sample = std::complex<float>;

    /// Throws std::invalid_argument if a size is 0, or if all taps are precursors.
    static std::unique_ptr<convolution> make(const multipath_sizes& sizes);
    virtual ~convolution() = default;

    virtual const multipath_sizes& sizes() const = 0;

    /// How many frames begin within the next `count` samples.
    virtual std::size_t responses_needed(std::size_t count) const = 0;

    /// The samples sent whose y has not been written.
    virtual std::size_t pending() const = 0;

    /// Sends x [count][antennas], with `responses_needed` responses [taps][users][antennas]. Writes
    /// what is now known of y [.][users], at most `pending() + count` rows, and returns how many.
    virtual std::size_t
    push(const sample* x, std::size_t count, const sample* responses, sample* y) = 0;

    /// Writes the `pending` rows of y, as if silence followed. Later echoes are dropped.
    virtual void flush(sample* y) = 0;
};

} // namespace gr::onebit::dsp
