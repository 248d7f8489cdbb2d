// SPDX-License-Identifier: GPL-3.0-or-later
//
// The recent samples, and what they tell before anything is known of timing and carrier.
#pragma once

#include "dsp/radio/frame.h"

#include <cstdint>
#include <optional>

namespace gr::onebit::dsp::radio {

/// Half a symbol apart, a signal is still correlated, and has turned by pi times its carrier
/// offset.
struct half_symbol_turn {
    std::complex<double> match; ///< the correlation coefficient
    double weight = 0;          ///< its power, over that which white noise gives by chance
};

class sample_history
{
public:
    /// Those samples of a range that can be seen.
    struct view {
        const std::complex<float>* samples;
        std::size_t skipped; ///< between the range's start and the first of them
        std::size_t count;
    };

    explicit sample_history(std::size_t samples_per_symbol);

    /// Samples that are NaN or beyond 1e30 count as 0.
    void push(const std::complex<float>* samples, std::size_t count);
    void forget_before(double time);
    /// Samples from `time` on stay hidden, so that a result cannot depend on how many have come.
    void reveal_until(double time);

    /// The time of the next sample to come.
    double end() const { return static_cast<double>(end_sample()) / d_rate; }
    double revealed_until() const { return static_cast<double>(d_revealed) / d_rate; }
    std::size_t size() const { return d_samples.size(); }
    view range(std::int64_t first, std::int64_t end) const;

    /// The mean of the samples between two times, as an estimate of the DC offset.
    uncertain<std::complex<double>> mean(double from, double until) const;

    half_symbol_turn turn(double from, std::size_t count);
    /// The centre of the spectrum between two times, in cycles per symbol, if it stands out of
    /// white noise. Of its pieces of `length` symbols, those that hold a signal count most.
    std::optional<double> centroid(double from, double until, std::size_t length);

    /// The first of `count` symbols from `from` on at which the power leaps up, and stays there for
    /// `hold` symbols. It lies up to three symbols before a burst's first peak.
    std::optional<double> onset(double from, std::size_t count, std::size_t hold);

private:
    std::int64_t end_sample() const { return d_first + static_cast<std::int64_t>(size()); }
    std::int64_t sample_at(double time) const;
    /// Fills d_halves with the sums over each half of `count` symbols. Returns how many are seen.
    std::size_t sum_halves(double from, std::size_t count);

    std::size_t d_per_symbol;
    double d_rate; // the same
    std::vector<std::complex<float>> d_samples;
    std::int64_t d_first = 0;
    std::int64_t d_revealed = 0;
    std::vector<std::complex<double>> d_halves;
    std::vector<double> d_energies;
    std::array<std::pair<double, half_symbol_turn>, 128>
        d_turns{}; // of recent pieces, with their ends
};

} // namespace gr::onebit::dsp::radio
