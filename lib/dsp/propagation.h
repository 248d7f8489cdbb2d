// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <complex>
#include <cstddef>

namespace gr::onebit::dsp {

/// Consecutive channel matrices, each of which carries `period` vectors.
struct channel_run {
    const std::complex<float>* matrices; ///< [channel][user][antenna]
    std::size_t users;
    std::size_t antennas;
    std::size_t period;
    std::size_t used; ///< vectors that the first has already carried; less than `period`
};

/// y = Hx for x [vectors][antennas] and y [vectors][users]. A vector's sums do not depend on
/// its place, so y is the same to the bit however a stream is cut into calls.
void propagate(kernel::target where,
               const channel_run& channels,
               const std::complex<float>* x,
               std::size_t vectors,
               std::complex<float>* y);

} // namespace gr::onebit::dsp
