// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::onebit::packets {

using bytes = std::vector<std::uint8_t>;
using bits = std::vector<std::uint8_t>; ///< one in each byte

/// ln P(1)/P(0), in steps of 1 / llr_unit.
using llr = std::int16_t;
using llrs = std::vector<llr>;
constexpr int llr_unit = 256;
constexpr int max_llr = 60 * llr_unit; ///< the sum of two still fits

inline llr magnitude(llr value) { return std::max(value, static_cast<llr>(-value)); }

} // namespace gr::onebit::packets
