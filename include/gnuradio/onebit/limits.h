// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::onebit {

inline constexpr int max_antennas = 8192;
inline constexpr int max_users = 256;
inline constexpr int max_iterations = 1000;
inline constexpr int max_threads = 256;
inline constexpr int max_fft_size = 16384;
inline constexpr std::size_t max_fft_radix = 13; ///< the largest prime factor of an FFT's size
/// fft_size x antennas
inline constexpr std::size_t max_ofdm_samples = std::size_t{ 1 } << 22U;
/// fft_size x users x max(users, antennas)
inline constexpr std::size_t max_ofdm_channel_entries = std::size_t{ 1 } << 26U;
inline constexpr std::size_t max_parameter_file_bytes = std::size_t{ 1 } << 20U;

} // namespace gr::onebit
