// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/scrambler.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace gr::onebit::packets {
namespace {

using std::size_t;
using std::uint64_t;

uint64_t splitmix(uint64_t seed, uint64_t index)
{
    uint64_t z = seed + (index + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

constexpr auto bits_of_byte = [] {
    std::array<std::array<std::uint8_t, 8>, 256> table{};
    for (size_t byte = 0; byte < table.size(); ++byte) {
        for (size_t bit = 0; bit < 8; ++bit) {
            table[byte][bit] = (byte >> bit) & 1;
        }
    }
    return table;
}();

} // namespace

scrambler::scrambler(std::uint32_t user, purpose use, uint64_t value)
    : d_seed(splitmix(splitmix(user, static_cast<uint64_t>(use)), value))
{
}

uint64_t scrambler::word(uint64_t index) const { return splitmix(d_seed, index); }

void scrambler::scramble(std::uint8_t* data, size_t count, uint64_t first) const
{
    for (size_t done = 0; done < count;) {
        const size_t skipped = (first + done) % 64;
        const uint64_t random = word((first + done) / 64) >> skipped;
        std::array<std::uint8_t, 64> mask;
        for (size_t byte = 0; byte < 8; ++byte) {
            std::memcpy(&mask[8 * byte], bits_of_byte[(random >> (8 * byte)) & 0xff].data(), 8);
        }
        const size_t length = std::min(64 - skipped, count - done);
        for (size_t bit = 0; bit < length; ++bit) {
            data[done + bit] ^= mask[bit];
        }
        done += length;
    }
}

} // namespace gr::onebit::packets
