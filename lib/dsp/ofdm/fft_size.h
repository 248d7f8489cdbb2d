// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/checked.h"

#include <gnuradio/onebit/limits.h>
#include <gnuradio/onebit/ofdm_grid.h>

#include <cstddef>
#include <stdexcept>
#include <string>

namespace gr::onebit::dsp {

/// Throws std::invalid_argument unless lane_fft can take that size.
inline void check_fft_size(std::size_t size)
{
    std::size_t rest = size;
    for (std::size_t factor = 2; factor <= max_fft_radix; ++factor) {
        while (rest > 0 && rest % factor == 0) {
            rest /= factor;
        }
    }
    if (rest != 1) {
        throw std::invalid_argument("an FFT's size must have no prime factor above " +
                                    std::to_string(max_fft_radix) + ", got " +
                                    std::to_string(size));
    }
}

/// Throws std::invalid_argument for a bad grid.
inline const ofdm_grid& checked_grid(const ofdm_grid& grid)
{
    using kernel::checked;
    check_fft_size(checked("fft_size", grid.fft_size, 3, max_fft_size));
    checked("cyclic_prefix", grid.cyclic_prefix, 0, grid.fft_size);
    if (checked("subcarriers", grid.subcarriers, 2, grid.fft_size - 1) % 2 != 0) {
        throw std::invalid_argument("subcarriers must be even");
    }
    return grid;
}

} // namespace gr::onebit::dsp
