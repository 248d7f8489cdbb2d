// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/constellation.h"

#include <vector>

namespace gr::onebit::dsp {

/// One user's samples y = gain s + noise. The first symbols s are the known pilots.
struct frame {
    const std::complex<float>* samples;
    std::size_t length;
    const std::complex<float>* pilots;
    std::size_t pilot_count; ///< at most `length`; with none, the estimate is blind
};

/// In the samples' own scale. All are 0 for a frame of zeros, and for an empty one.
struct gain_fit {
    std::complex<double> gain;
    double noise = 0; ///< variance; at least 1e-10 of the power
    double power = 0; ///< mean |y|^2
};

/// Maximum-likelihood gain and noise of a frame, at any scale. Samples that are not finite count
/// as 0. It allocates only for a frame longer than any before, and serves one thread at a time.
class gain_estimator
{
public:
    explicit gain_estimator(const constellation& scheme) : d_scheme(scheme) {}

    /// Hard decisions from two first guesses, then expectation-maximisation. Of the phases that
    /// the constellation cannot tell apart, a blind estimate takes the one nearest to zero.
    gain_fit estimate(const frame& heard);

    /// Only the first step of `estimate`: the better fit to the hard decisions of its two guesses.
    gain_fit by_decisions(const frame& heard);

    /// The fit to the hard decisions that the gain `start` gives.
    gain_fit by_decisions(const frame& heard, std::complex<double> start);

private:
    float* room_for(const frame& heard);

    constellation d_scheme;
    std::vector<float> d_room;
};

/// Frames of all users together, as the blocks carry them.
struct frame_batch {
    const std::complex<float>* samples; ///< [frames][length][users]
    std::size_t frames;
    std::size_t length;
    std::size_t users;
    const std::complex<float>* pilots; ///< [users][pilot_count]
    std::size_t pilot_count;           ///< at most `length`
};

/// Fits each user's frame on its own, as `estimate` does. Writes the data at unit gain,
/// [frames][length - pilot_count][users], and the noise variance that this leaves,
/// [frames][users]. That is infinite for a silent frame.
void equalize(const constellation& scheme,
              const frame_batch& heard,
              std::complex<float>* data,
              float* variance);

} // namespace gr::onebit::dsp
