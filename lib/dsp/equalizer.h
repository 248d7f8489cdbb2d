// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/constellation.h"

namespace gr::onebit::dsp {

/// Frames of all users together, as the blocks carry them.
struct frame_batch {
    const std::complex<float>* samples; ///< [frames][length][users]
    std::size_t frames;
    std::size_t length;
    std::size_t users;
    const std::complex<float>* pilots; ///< [users][pilot_count]
    std::size_t pilot_count;           ///< at most `length`
};

/// Fits each user's frame on its own. Writes its data at unit gain, [frames][length -
/// pilot_count][users], and the noise variance that this leaves, [frames][users]. A silent frame
/// has an infinite variance.
void equalize(const constellation& scheme,
              const frame_batch& heard,
              std::complex<float>* data,
              float* variance);

} // namespace gr::onebit::dsp
