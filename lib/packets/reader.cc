// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/reader.h"

#include "packets/slots.h"

#include <cmath>
#include <stdexcept>

namespace gr::onebit::packets {
namespace {

using std::size_t;

constexpr size_t piece_bits = 1 << 14; ///< taken at a time, which bounds the memory
/// A sequence number that falls has wrapped if it skips fewer than this; otherwise the base station
/// has restarted.
constexpr std::uint32_t most_lost_in_wrap = 1 << 16;

std::uint32_t missing_between(std::uint32_t last, std::uint32_t next)
{
    const std::uint32_t skipped = (next - last - 1) % sequence_modulus;
    return next > last || skipped < most_lost_in_wrap ? skipped : 0;
}

llr to_llr(float soft)
{
    constexpr auto limit = static_cast<float>(max_llr);
    const float scaled = std::isnan(soft) ? 0 : soft * llr_unit;
    return static_cast<llr>(std::min(std::max(scaled, -limit), limit));
}

} // namespace

reader::reader(std::uint32_t user, size_t frame_bits)
    : d_frame_bits(frame_bits), d_headers(user), d_bodies(user)
{
    if (frame_bits == 0) {
        throw std::invalid_argument("a packet reader needs frames with bits");
    }
}

std::vector<packet> reader::push(const float* soft, size_t frames)
{
    std::vector<packet> found;
    const size_t count = frames * d_frame_bits;
    for (size_t done = 0; done < count; done += piece_bits) {
        append(soft + done, std::min(piece_bits, count - done));
        scan(found);
    }
    return found;
}

void reader::append(const float* soft, size_t count)
{
    const std::uint64_t needed = d_open ? std::min(d_open->body, d_slot) : d_slot;
    d_soft.erase(d_soft.begin(), d_soft.begin() + static_cast<std::ptrdiff_t>(needed - d_first));
    d_first = needed;
    const size_t kept = d_soft.size();
    d_soft.resize(kept + count);
    std::transform(soft, soft + count, d_soft.data() + kept, to_llr);
}

/// Takes headers and bodies in the order of their last bits, so that cuts make no difference.
void reader::scan(std::vector<packet>& found)
{
    for (;; d_slot = next_slot(d_slot + 1, d_frame_bits)) {
        const std::uint64_t header_end = d_slot + header_bits;
        if (d_open && d_open->end <= std::min(header_end, end())) {
            close(*d_open, found);
            d_open.reset();
        }
        if (header_end > end()) {
            return;
        }
        if (const std::optional<header> head = d_headers.read(at(d_slot))) {
            open(*head);
        }
    }
}

void reader::open(const header& head)
{
    if (d_open) { // it was cut short
        ++d_counts.bad;
        d_open.reset();
    }
    if (!d_bodies.supports(head)) {
        ++d_counts.bad;
        return;
    }
    const std::uint64_t body = d_slot + header_bits;
    d_open = open_packet{ head, body, body + d_bodies.air_bits(head) };
}

void reader::close(const open_packet& whole, std::vector<packet>& found)
{
    std::optional<bytes> payload = d_bodies.read(whole.head, at(whole.body));
    if (!payload) {
        ++d_counts.bad;
        return;
    }
    const std::uint32_t sequence = whole.head.sequence;
    if (d_last) {
        // The same packet again is a repeated frame, unless a restart would have sent it too.
        if (sequence != 0 && sequence == d_last->sequence && *payload == d_last->payload) {
            return;
        }
        d_counts.lost += missing_between(d_last->sequence, sequence);
    }
    ++d_counts.good;
    found.push_back({ sequence, std::move(*payload) });
    d_last = found.back();
}

} // namespace gr::onebit::packets
