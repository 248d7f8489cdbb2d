// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/body.h"
#include "packets/scrambler.h"

namespace gr::onebit::packets {

/// Turns one user's packets into frames of bits, with filler wherever there is no packet.
class writer
{
public:
    writer(std::uint32_t user,
           std::size_t code,
           std::size_t frame_bits,
           std::uint32_t first_sequence = 0);

    void add(const std::uint8_t* payload, std::size_t length);
    std::size_t pending_bits() const { return d_queue.size() - d_sent; }
    /// Writes [frames][frame_bits].
    void pull(std::size_t frames, std::uint8_t* air);
    /// Where each packet would end, in bits, if they followed each other from a frame's start.
    std::vector<std::uint64_t> ends(const std::vector<std::size_t>& lengths);

private:
    header header_for(std::size_t length) const;

    std::size_t d_code;
    std::size_t d_frame_bits;
    std::uint32_t d_sequence;
    header_codec d_headers;
    body_codec d_bodies;
    scrambler d_filler;
    std::uint64_t d_position = 0; ///< of the next bit to be pulled
    bits d_queue;
    std::size_t d_sent = 0; ///< of d_queue
};

} // namespace gr::onebit::packets
