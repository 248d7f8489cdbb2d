// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/header.h"

namespace gr::onebit::packets {

constexpr std::size_t max_packet_bytes = 1500;

/// What follows one user's headers, to and from the air: the payload and its CRC-32.
class body_codec
{
public:
    explicit body_codec(std::uint32_t user);

    /// Whether the length and the code are among ours. The other methods require that.
    bool supports(const header& head) const;
    std::size_t air_bits(const header& head);
    void write(const header& head, const std::uint8_t* payload, std::uint8_t* air);
    /// Nothing if the CRC fails.
    std::optional<bytes> read(const header& head, const llr* air);

private:
    channel_code& code_of(const header& head);

    std::uint32_t d_user;
    std::vector<std::unique_ptr<channel_code>> d_codes; ///< each made when first needed
    bits d_data;
    bits d_coded;
    llrs d_descrambled;
    llrs d_soft;
};

} // namespace gr::onebit::packets
