// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/limits.h>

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

} // namespace gr::onebit::dsp
