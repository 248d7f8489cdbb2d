// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/api.h>
#include <gnuradio/onebit/batch_precoder.h>
#include <gnuradio/onebit/ofdm_grid.h>

namespace gr::onebit {

/// The OFDM precoding kernel, for held_gain_ofdm_settings and linear_settings.
///
/// It keeps the promises of batch_precoder, with a whole OFDM symbol as the batch's vector:
///
///  - channels: [channel][subcarrier][user][antenna]
///  - symbols: [vector][subcarrier][user]
///  - x: [vector][cyclic_prefix + fft_size][antenna]. If it is null, the input is only screened.
///
/// On each subcarrier, the users estimate their symbols as beta H X, where X is the unitary FFT of
/// x. One real beta lasts as long as the channel. A channel is rank deficient if it is so on any
/// subcarrier, and `power` is that of one time sample.
class ONEBIT_API ofdm_batch_precoder
{
public:
    ofdm_batch_precoder(int users,
                        int antennas,
                        const ofdm_grid& grid,
                        const algorithm_settings& settings,
                        double power = 1.0,
                        int threads = 1);
    ~ofdm_batch_precoder();
    ofdm_batch_precoder(const ofdm_batch_precoder&) = delete;
    ofdm_batch_precoder(ofdm_batch_precoder&&) = delete;
    ofdm_batch_precoder& operator=(const ofdm_batch_precoder&) = delete;
    ofdm_batch_precoder& operator=(ofdm_batch_precoder&&) = delete;

    /// Returns the number of OFDM symbols with a fault. Allocates nothing.
    std::size_t precode(const batch& work);

    /// Takes effect between calls of precode.
    void set_settings(const algorithm_settings& settings);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

} // namespace gr::onebit
