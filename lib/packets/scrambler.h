// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/bits.h"

namespace gr::onebit::packets {

/// What a scrambling sequence is for. The numbers are part of the format.
enum class purpose : std::uint8_t { filler, check, fields, header, data, body };

/// A sequence of 2^64 pseudo-random bits from the generator SplitMix64.
///
/// Unlike a shift register's, these sequences are not linear in their seeds, so no two users' or
/// packets' are related, and none satisfies a code's parity checks.
class scrambler
{
public:
    scrambler(std::uint32_t user, purpose use, std::uint64_t value = 0);

    /// Bits 64 `index` and on, the first one lowest.
    std::uint64_t word(std::uint64_t index) const;
    /// Adds the sequence from its bit `first` on to `count` bits, modulo 2.
    void scramble(std::uint8_t* data, std::size_t count, std::uint64_t first = 0) const;

private:
    std::uint64_t d_seed;
};

} // namespace gr::onebit::packets
