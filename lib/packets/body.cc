// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/body.h"

#include "packets/interleaver.h"
#include "packets/scrambler.h"

#include <boost/crc.hpp>

#include <algorithm>

namespace gr::onebit::packets {
namespace {

using std::size_t;
using std::uint8_t;

constexpr size_t crc_bits = 32;

size_t data_bits(size_t length) { return 8 * length + crc_bits; }

std::uint32_t crc_of(std::uint32_t user, const header& head, const uint8_t* payload)
{
    boost::crc_32_type crc;
    const auto add = [&](std::uint64_t value, int count) {
        for (int byte = 0; byte < count; ++byte) {
            crc.process_byte(static_cast<uint8_t>(value >> (8 * byte)));
        }
    };
    add(user, 4);
    add(head.fields(), 5);
    crc.process_bytes(payload, head.length);
    return crc.checksum();
}

void unpack(std::uint32_t value, size_t count, uint8_t* data)
{
    for (size_t bit = 0; bit < count; ++bit) {
        data[bit] = (value >> bit) & 1;
    }
}

std::uint32_t pack(const uint8_t* data, size_t count)
{
    std::uint32_t value = 0;
    for (size_t bit = 0; bit < count; ++bit) {
        value |= std::uint32_t{ data[bit] } << bit;
    }
    return value;
}

} // namespace

body_codec::body_codec(std::uint32_t user) : d_user(user), d_codes(code_names().size()) {}

bool body_codec::supports(const header& head) const
{
    return head.length >= 1 && head.length <= max_packet_bytes && head.code < d_codes.size();
}

size_t body_codec::air_bits(const header& head)
{
    return code_of(head).coded_bits(data_bits(head.length));
}

void body_codec::write(const header& head, const uint8_t* payload, uint8_t* air)
{
    d_data.resize(data_bits(head.length));
    uint8_t* data = d_data.data();
    for (size_t byte = 0; byte < head.length; ++byte) {
        unpack(payload[byte], 8, data + 8 * byte);
    }
    unpack(crc_of(d_user, head, payload), crc_bits, data + 8 * head.length);
    // Before the code too, because VOLK's rounding and saturation depend on the path.
    scrambler(d_user, purpose::data, head.fields()).scramble(data, d_data.size());

    d_coded.resize(air_bits(head));
    code_of(head).encode(d_data, d_coded);
    interleave(d_coded.size(), [air, coded = d_coded.data()](size_t index, size_t place) {
        air[place] = coded[index];
    });
    scrambler(d_user, purpose::body, head.fields()).scramble(air, d_coded.size());
}

std::optional<bytes> body_codec::read(const header& head, const llr* air)
{
    const size_t count = air_bits(head);
    d_coded.assign(count, 0);
    scrambler(d_user, purpose::body, head.fields()).scramble(d_coded.data(), count);
    d_descrambled.resize(count);
    std::transform(
        air, air + count, d_coded.begin(), d_descrambled.begin(), [](llr value, uint8_t flip) {
            return static_cast<llr>(value * (1 - 2 * flip));
        });
    d_soft.resize(count);
    interleave(count, [&](size_t index, size_t place) { d_soft[index] = d_descrambled[place]; });

    d_data.resize(data_bits(head.length));
    code_of(head).decode(d_soft, d_data);
    uint8_t* data = d_data.data();
    scrambler(d_user, purpose::data, head.fields()).scramble(data, d_data.size());
    bytes payload(head.length);
    for (size_t byte = 0; byte < head.length; ++byte) {
        payload[byte] = pack(data + 8 * byte, 8);
    }
    if (pack(data + 8 * head.length, crc_bits) != crc_of(d_user, head, payload.data())) {
        return std::nullopt;
    }
    return payload;
}

channel_code& body_codec::code_of(const header& head)
{
    std::unique_ptr<channel_code>& code = d_codes[head.code];
    if (!code) {
        code = make_code(head.code, data_bits(max_packet_bytes));
    }
    return *code;
}

} // namespace gr::onebit::packets
