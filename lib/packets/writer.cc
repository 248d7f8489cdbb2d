// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/writer.h"

#include "packets/slots.h"

#include <stdexcept>
#include <string>

namespace gr::onebit::packets {

using std::size_t;

writer::writer(std::uint32_t user, size_t code, size_t frame_bits, std::uint32_t first_sequence)
    : d_code(code), d_frame_bits(frame_bits), d_sequence(first_sequence % sequence_modulus),
      d_headers(user), d_bodies(user), d_filler(user, purpose::filler)
{
    if (frame_bits == 0 || code >= code_names().size()) {
        throw std::invalid_argument("a packet writer needs frames with bits, and a known code");
    }
}

void writer::add(const std::uint8_t* payload, size_t length)
{
    const header head = header_for(length);
    const std::uint64_t end = d_position + pending_bits();
    const size_t gap = next_slot(end, d_frame_bits) - end;
    const size_t queued = d_queue.size();
    d_queue.resize(queued + gap + header_bits + d_bodies.air_bits(head));
    std::uint8_t* air = d_queue.data() + queued;
    d_filler.scramble(air, gap, end);
    d_headers.write(head, air + gap);
    d_bodies.write(head, payload, air + gap + header_bits);
    d_sequence = (d_sequence + 1) % sequence_modulus;
}

void writer::pull(size_t frames, std::uint8_t* air)
{
    const size_t count = frames * d_frame_bits;
    const size_t queued = std::min(count, pending_bits());
    std::copy_n(d_queue.data() + d_sent, queued, air);
    std::fill(air + queued, air + count, 0);
    d_filler.scramble(air + queued, count - queued, d_position + queued);
    d_position += count;
    d_sent += queued;
    if (d_sent >= pending_bits()) { // so that no bit is moved more than once, on average
        d_queue.erase(d_queue.begin(), d_queue.begin() + static_cast<std::ptrdiff_t>(d_sent));
        d_sent = 0;
    }
}

std::vector<std::uint64_t> writer::ends(const std::vector<size_t>& lengths)
{
    std::vector<std::uint64_t> found;
    found.reserve(lengths.size());
    std::uint64_t end = 0;
    for (const size_t length : lengths) {
        end = next_slot(end, d_frame_bits) + header_bits + d_bodies.air_bits(header_for(length));
        found.push_back(end);
    }
    return found;
}

header writer::header_for(size_t length) const
{
    const header head{ d_sequence, length, d_code };
    if (!d_bodies.supports(head)) {
        throw std::invalid_argument("a packet must have between 1 and " +
                                    std::to_string(max_packet_bytes) + " bytes, got " +
                                    std::to_string(length));
    }
    return head;
}

} // namespace gr::onebit::packets
