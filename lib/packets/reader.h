// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/body.h"

namespace gr::onebit::packets {

struct packet {
    std::uint32_t sequence;
    bytes payload;
};

struct packet_counts {
    std::uint64_t good = 0;
    std::uint64_t bad = 0;  ///< with a header, but damaged or cut short
    std::uint64_t lost = 0; ///< sequence numbers missing between good packets
};

/// Finds one user's packets in frames of LLRs, of which any may be missing.
///
/// It tries every slot for a header, also inside a packet: lost frames may have cut that short.
class reader
{
public:
    reader(std::uint32_t user, std::size_t frame_bits);

    /// Takes [frames][frame_bits], and gives the intact packets that end in them.
    std::vector<packet> push(const float* soft, std::size_t frames);
    packet_counts counts() const { return d_counts; }

private:
    struct open_packet {
        header head;
        std::uint64_t body; ///< positions count the bits that were pushed
        std::uint64_t end;
    };

    std::uint64_t end() const { return d_first + d_soft.size(); }
    const llr* at(std::uint64_t position) const { return d_soft.data() + (position - d_first); }
    void append(const float* soft, std::size_t count);
    void scan(std::vector<packet>& found);
    void open(const header& head);
    void close(const open_packet& whole, std::vector<packet>& found);

    std::size_t d_frame_bits;
    header_codec d_headers;
    body_codec d_bodies;
    llrs d_soft;
    std::uint64_t d_first = 0; ///< the position of d_soft[0]
    std::uint64_t d_slot = 0;  ///< the next to try
    std::optional<open_packet> d_open;
    std::optional<packet> d_last;
    packet_counts d_counts;
};

} // namespace gr::onebit::packets
