// SPDX-License-Identifier: GPL-3.0-or-later
//
// What each user makes of its own OFDM samples. No user's or frame's result depends on another's.
#pragma once

#include "dsp/constellation.h"

#include <gnuradio/onebit/ofdm_grid.h>

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::onebit::dsp {

/// y [symbols][prefix + fft_size][users] -> the unitary FFT's `heard`
/// [symbols][subcarriers][users].
///
/// The window starts `advance` samples before the prefix ends. Those go to its end, which undoes
/// the slope that they would add. Throws std::invalid_argument for a bad grid or advance.
void demodulate(kernel::target where,
                const ofdm_grid& grid,
                int advance,
                const std::complex<float>* y,
                std::size_t symbols,
                std::size_t users,
                std::complex<float>* heard);

/// What lies where among a frame's symbols x subcarriers vectors.
class ofdm_frame_layout
{
public:
    /// Throws std::invalid_argument for a bad grid, a place beyond the frame, or too many pilots.
    ofdm_frame_layout(const ofdm_grid& grid,
                      std::size_t symbols,
                      std::size_t pilots,
                      std::vector<std::size_t> fitted,
                      const std::vector<std::size_t>& data);

    /// Neighbouring data vectors of one symbol.
    struct run {
        std::size_t place;
        std::size_t count;
    };

    const ofdm_grid& grid() const { return d_grid; }
    std::size_t vectors() const { return d_vectors; }
    std::size_t pilots() const { return d_pilots; }
    std::size_t data_vectors() const { return d_data_vectors; }
    /// The places that the estimates rest on, the pilots' first.
    const std::vector<std::size_t>& fitted() const { return d_fitted; }
    const std::vector<run>& data() const { return d_data; }

private:
    ofdm_grid d_grid;
    std::size_t d_vectors;
    std::size_t d_pilots;
    std::size_t d_data_vectors;
    std::vector<std::size_t> d_fitted;
    std::vector<run> d_data;
};

/// Frames of y = gain exp(j slope k) s + noise on subcarrier k, and room for their results.
struct ofdm_frames {
    std::size_t count;
    std::size_t users;
    const std::complex<float>* y;      ///< [count][vectors][users]
    const std::complex<float>* pilots; ///< [users][pilots]
    std::complex<float>* data;         ///< [count][data_vectors][users], at unit gain
    float* noise_variance;             ///< [count][users], of `data`; infinite for silence
};

/// Estimates each frame's and user's slope and gain, and removes them. Any scale of y will do, and
/// samples that are not finite count as 0 in the estimates.
void equalize(const ofdm_frame_layout& layout,
              const constellation& scheme,
              const ofdm_frames& frames);

} // namespace gr::onebit::dsp
