// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link.h"

#include "kernel/checked.h"

#include <gnuradio/onebit/limits.h>

#include <algorithm>
#include <string>

namespace gr::onebit::kernel {
namespace {

constexpr double least_power = 1e-30;
constexpr double most_power = 1e30;

std::size_t checked_count(const char* name, int value, int least, int most)
{
    return static_cast<std::size_t>(checked(name, value, least, most));
}

std::size_t without_small_factors(std::size_t number)
{
    for (std::size_t factor = 2; factor <= max_fft_radix; ++factor) {
        while (number % factor == 0) {
            number /= factor;
        }
    }
    return number;
}

} // namespace

downlink checked_link(int users, int antennas, double power)
{
    return { checked_count("users", users, 1, max_users),
             checked_count("antennas", antennas, 1, max_antennas),
             checked("power", power, least_power, most_power) };
}

ofdm_downlink checked_link(int users, int antennas, const ofdm_grid& grid, double power)
{
    const ofdm_downlink link{ checked_link(users, antennas, power),
                              checked_count("fft_size", grid.fft_size, 3, max_fft_size),
                              checked_count("subcarriers", grid.subcarriers, 2, grid.fft_size - 1),
                              checked_count(
                                  "cyclic_prefix", grid.cyclic_prefix, 0, grid.fft_size) };
    if (without_small_factors(link.fft_size) > 1) {
        throw std::invalid_argument("fft_size must have no prime factor above " +
                                    std::to_string(max_fft_radix));
    }
    if (link.subcarriers % 2 != 0) {
        throw std::invalid_argument("subcarriers must be even");
    }
    checked<std::size_t>("fft_size x antennas", link.fft_size * link.antennas, 1, max_ofdm_samples);
    checked<std::size_t>("fft_size x users x max(users, antennas)",
                         link.fft_size * link.users * std::max(link.users, link.antennas),
                         1,
                         max_ofdm_channel_entries);
    return link;
}

} // namespace gr::onebit::kernel
