// SPDX-License-Identifier: GPL-3.0-or-later
// The packet layer's extremes, for the sanitizers. tests/link/test_packets.py checks the format.
#include "packets/reader.h"
#include "packets/writer.h"

#include <gtest/gtest.h>

#include <array>
#include <limits>
#include <random>

namespace gr::onebit::packets {
namespace {

using std::size_t;
using limits = std::numeric_limits<float>;

constexpr std::array<size_t, 6> lengths{ 1, max_packet_bytes, 2, 333, max_packet_bytes - 1, 7 };

bytes payload_of(size_t sequence)
{
    bytes payload(lengths.at(sequence), static_cast<std::uint8_t>(sequence));
    return payload;
}

std::vector<float> soft_bits(size_t code, size_t frame_bits, float level)
{
    writer sender(3, code, frame_bits);
    for (size_t sequence = 0; sequence < lengths.size(); ++sequence) {
        sender.add(payload_of(sequence).data(), lengths[sequence]);
    }
    const size_t frames = sender.pending_bits() / frame_bits + 1;
    bits air(frames * frame_bits);
    sender.pull(frames, air.data());
    std::vector<float> soft(air.size());
    std::transform(
        air.begin(), air.end(), soft.begin(), [=](auto bit) { return bit ? level : -level; });
    return soft;
}

TEST(Packets, ArriveAtEveryScaleAndFrameSize)
{
    const std::array<std::pair<size_t, float>, 3> cases{
        { { 1, 0.004F }, { 250, limits::infinity() }, { 100'001, limits::max() } }
    };
    for (size_t code = 0; code < code_names().size(); ++code) {
        for (const auto& [frame_bits, level] : cases) {
            const std::vector<float> soft = soft_bits(code, frame_bits, level);
            const auto found = reader(3, frame_bits).push(soft.data(), soft.size() / frame_bits);
            ASSERT_EQ(found.size(), lengths.size());
            for (size_t sequence = 0; sequence < found.size(); ++sequence) {
                EXPECT_EQ(found[sequence].payload, payload_of(sequence));
            }
        }
    }
}

TEST(Packets, AreRightOrMissingWhateverHappensToTheFrames)
{
    constexpr size_t frame_bits = 120;
    const std::array wild{ 0.0F, limits::quiet_NaN(), -limits::infinity(), limits::denorm_min() };
    std::mt19937 random(1);
    reader receiver(3, frame_bits);
    for (size_t round = 0; round < 30; ++round) {
        std::vector<float> soft = soft_bits(round % code_names().size(), frame_bits, 5);
        for (size_t first = 0; first < soft.size(); first += frame_bits) {
            const size_t fate = random() % 200;
            if (fate < wild.size()) {
                std::fill_n(&soft[first], random() % frame_bits, wild[fate]);
            }
            for (const packet& found : receiver.push(&soft[first], fate == wild.size() ? 0 : 1)) {
                EXPECT_EQ(found.payload, payload_of(found.sequence));
            }
        }
    }
    EXPECT_GT(receiver.counts().good, 60U);
    EXPECT_GT(receiver.counts().bad, 20U);
}

} // namespace
} // namespace gr::onebit::packets
