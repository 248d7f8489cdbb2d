// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/header.h"

#include "packets/interleaver.h"
#include "packets/scrambler.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::packets {
namespace {

using std::size_t;
using std::uint64_t;

constexpr int field_bits = code_bits + length_bits + sequence_bits;
constexpr int check_bits = 15;
constexpr size_t data_bits = field_bits + check_bits;
constexpr size_t coded_bits = 120;
/// Prime to 6, so that a QAM symbol's weak bits are repeated in stronger ones.
constexpr size_t repeat_distance = coded_bits - 1;
/// Random bits pass for a header at most once in 2^this slots.
constexpr int false_alarm_bits = 36;

uint64_t lowest(int count, uint64_t value) { return value & ((uint64_t{ 1 } << count) - 1); }

uint64_t check_of(std::uint32_t user, uint64_t fields)
{
    return lowest(check_bits, scrambler(user, purpose::check, fields).word(0));
}

/// The check seeds the fields' scrambler, so that all of a header changes from packet to packet.
uint64_t scrambled(std::uint32_t user, uint64_t fields, uint64_t check)
{
    return lowest(field_bits, fields ^ scrambler(user, purpose::fields, check).word(0));
}

} // namespace

header_codec::header_codec(std::uint32_t user)
    : d_user(user), d_code(make_code(half_rate_code, data_bits)), d_data(data_bits),
      d_coded(coded_bits), d_soft(coded_bits)
{
    static_assert(header_bits == coded_bits + repeated_bits);
    interleave(coded_bits, [&](size_t index, size_t place) { d_source[place] = index; });
    scrambler(user, purpose::header).scramble(d_mask.data(), header_bits);
    for (size_t place = coded_bits; place < header_bits; ++place) {
        const size_t original = place - repeat_distance;
        d_source[place] = d_source[original];
        d_repeat_signs[place - coded_bits] = d_mask[place] == d_mask[original] ? 1 : -1;
    }
}

void header_codec::write(const header& head, std::uint8_t* air)
{
    const uint64_t check = check_of(d_user, head.fields());
    const uint64_t word = (check << field_bits) | scrambled(d_user, head.fields(), check);
    for (size_t bit = 0; bit < data_bits; ++bit) {
        d_data[bit] = (word >> bit) & 1;
    }
    d_code->encode(d_data, d_coded);
    for (size_t place = 0; place < header_bits; ++place) {
        air[place] = d_coded[d_source[place]] ^ d_mask[place];
    }
}

std::optional<header> header_codec::read(const llr* air)
{
    if (!repeats(air)) {
        return std::nullopt;
    }
    std::fill(d_soft.begin(), d_soft.end(), 0);
    for (size_t place = 0; place < header_bits; ++place) {
        llr& sum = d_soft[d_source[place]];
        sum = static_cast<llr>(sum + air[place] * (1 - 2 * d_mask[place]));
    }
    d_code->decode(d_soft, d_data);
    uint64_t word = 0;
    for (size_t bit = 0; bit < data_bits; ++bit) {
        word |= uint64_t{ d_data[bit] } << bit;
    }
    const uint64_t check = word >> field_bits;
    const uint64_t fields = scrambled(d_user, word, check);
    const header head{ static_cast<std::uint32_t>(lowest(sequence_bits, fields)),
                       lowest(length_bits, fields >> sequence_bits),
                       fields >> (sequence_bits + length_bits) };
    if (check != check_of(d_user, fields) || !fits(head, air)) {
        return std::nullopt;
    }
    return head;
}

/// Whether the repeated bits agree with their originals, each pair weighed by its weaker LLR.
/// This spares the decoder all but a few percent of the slots.
bool header_codec::repeats(const llr* air) const
{
    int agreement = 0;
    int weight = 0;
    for (size_t index = 0; index < repeated_bits; ++index) {
        const llr original = air[coded_bits - repeat_distance + index];
        const auto copy = static_cast<llr>(air[coded_bits + index] * d_repeat_signs[index]);
        const llr weaker = std::min(magnitude(original), magnitude(copy));
        agreement += (original ^ copy) < 0 ? static_cast<llr>(-weaker) : weaker;
        weight += weaker;
    }
    return 10 * agreement > 3 * weight;
}

/// A likelihood ratio test of this header against random bits.
///
/// For random signs the ratio has a mean of 1 whatever the magnitudes, which bounds the false
/// alarms. Magnitudes are scaled to those of a weak link, as the LLRs may be overconfident.
bool header_codec::fits(const header& head, const llr* air)
{
    constexpr float weak_link_llr = 4;
    constexpr int certain = 8 * llr_unit;
    std::array<std::uint8_t, header_bits> sent;
    write(head, sent.data());
    int total = 0;
    int heard = 0;
    for (size_t place = 0; place < header_bits; ++place) {
        total += std::min(std::abs(air[place]), certain);
        heard += air[place] != 0;
    }
    const float scale = weak_link_llr * static_cast<float>(heard) / static_cast<float>(total);
    double ratio = 1;
    for (size_t place = 0; place < header_bits; ++place) {
        const int against = std::clamp(air[place] * (1 - 2 * sent[place]), -certain, certain);
        ratio *= 2 / (1 + std::exp(scale * static_cast<float>(against)));
    }
    return ratio > std::ldexp(1.0, field_bits + false_alarm_bits);
}

} // namespace gr::onebit::packets
