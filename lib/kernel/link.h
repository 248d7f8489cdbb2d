// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/ofdm_grid.h>

#include <cmath>
#include <cstddef>

namespace gr::onebit::kernel {

/// The entries of one channel, one vector of symbols and one vector of x.
struct item_sizes {
    std::size_t channel;
    std::size_t symbols;
    std::size_t x;
};

/// What stays fixed for the life of a precoder.
struct downlink {
    std::size_t users;
    std::size_t antennas;
    double power;

    item_sizes sizes() const { return { users * antennas, users, antennas }; }

    /// The size of each part of a 1-bit output.
    float one_bit_amplitude() const
    {
        return static_cast<float>(std::sqrt(power / (2.0 * static_cast<double>(antennas))));
    }
};

struct ofdm_downlink : downlink {
    std::size_t fft_size;
    std::size_t subcarriers;
    std::size_t prefix;

    item_sizes sizes() const
    {
        return { subcarriers * users * antennas,
                 subcarriers * users,
                 (prefix + fft_size) * antennas };
    }

    /// The FFT bin of a subcarrier.
    std::size_t bin(std::size_t subcarrier) const
    {
        const std::size_t half = subcarriers / 2;
        return subcarrier < half ? fft_size - half + subcarrier : subcarrier - half + 1;
    }
};

// These throw std::invalid_argument past any of limits.h, or on a grid that makes no sense.
downlink checked_link(int users, int antennas, double power);
ofdm_downlink checked_link(int users, int antennas, const ofdm_grid& grid, double power);

} // namespace gr::onebit::kernel
