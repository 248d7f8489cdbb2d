// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::onebit {

/// Subcarriers run from the lowest frequency to the highest, without DC: FFT bins
/// fft_size - subcarriers / 2 to fft_size - 1, then 1 to subcarriers / 2.
struct ofdm_grid {
    int fft_size = 0;
    int subcarriers = 0;
    int cyclic_prefix = 0;
};

} // namespace gr::onebit
