// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/channel_code.h"

#include <array>
#include <optional>

namespace gr::onebit::packets {

constexpr int sequence_bits = 24;
constexpr int length_bits = 11;
constexpr int code_bits = 4;
constexpr std::uint32_t sequence_modulus = 1U << sequence_bits;
constexpr std::size_t header_bits = 180; ///< on the air

struct header {
    std::uint32_t sequence;
    std::size_t length; ///< of the payload, in bytes
    std::size_t code;

    std::uint64_t fields() const
    {
        return (((std::uint64_t{ code } << length_bits) | length) << sequence_bits) | sequence;
    }
};

/// One user's headers, to and from the air.
///
/// A header has no sync word, since bits that recur would pass for pilots. It is recognised by the
/// third of it that repeats, and then by how well it fits a codeword.
class header_codec
{
public:
    explicit header_codec(std::uint32_t user);

    /// Both take `header_bits` entries.
    void write(const header& head, std::uint8_t* air);
    std::optional<header> read(const llr* air);

private:
    static constexpr std::size_t repeated_bits = 60;

    bool repeats(const llr* air) const;
    bool fits(const header& head, const llr* air);

    std::uint32_t d_user;
    std::unique_ptr<channel_code> d_code;
    std::array<std::uint8_t, header_bits> d_source{}; ///< the coded bit at each place
    std::array<std::uint8_t, header_bits> d_mask{};
    std::array<llr, repeated_bits> d_repeat_signs{};
    bits d_data;
    bits d_coded;
    llrs d_soft;
};

} // namespace gr::onebit::packets
