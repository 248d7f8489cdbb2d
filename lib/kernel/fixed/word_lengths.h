// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/settings.h>

#include <optional>
#include <string>

namespace gr::onebit::kernel {

// Signed, and for the real and the imaginary part each.
constexpr int shortest_bits = 2;
constexpr int longest_channel_bits = 7;
constexpr int longest_x_bits = 6;
constexpr int longest_error_bits = 6;
constexpr int longest_residual_bits = 16; ///< held gain's error

struct word_lengths {
    int channel;
    int x;
    int error;
};

/// Words are symmetric: they lie from minus this to this.
constexpr int largest_of(int bits) { return (1 << (bits - 1)) - 1; }

/// Reads "float", which gives nothing, "fixed" or "fixed:H,X,E". Throws std::invalid_argument on
/// anything else, and if these settings cannot run in that arithmetic.
std::optional<word_lengths> parse_arithmetic(const std::string& arithmetic,
                                             const algorithm_settings& settings);

} // namespace gr::onebit::kernel
