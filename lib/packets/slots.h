// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>

namespace gr::onebit::packets {

/// Packets start at multiples of this within a frame: whole symbols of every modulation.
constexpr std::uint64_t slot_bits = 24;

/// The first place from `position` on where a packet may start, in a stream of whole frames.
inline std::uint64_t next_slot(std::uint64_t position, std::uint64_t frame_bits)
{
    const std::uint64_t within = position % frame_bits;
    const std::uint64_t slot = (within + slot_bits - 1) / slot_bits * slot_bits;
    return position - within + std::min(slot, frame_bits);
}

} // namespace gr::onebit::packets
