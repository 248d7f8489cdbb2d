// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fixed/word_lengths.h"

#include "kernel/checked.h"

#include <algorithm>
#include <charconv>
#include <stdexcept>
#include <string_view>
#include <vector>

namespace gr::onebit::kernel {
namespace {

/// The numbers between commas, or none if the text holds anything else.
std::vector<int> numbers_in(std::string_view text)
{
    std::vector<int> numbers;
    const char* end = text.data() + text.size();
    for (const char* next = text.data();; ++next) {
        const auto [rest, error] = std::from_chars(next, end, numbers.emplace_back());
        if (error != std::errc() || (rest != end && *rest != ',')) {
            return {};
        }
        if (rest == end) {
            return numbers;
        }
        next = rest;
    }
}

word_lengths longest_for(const algorithm_settings& settings)
{
    if (std::holds_alternative<c2po_settings>(settings)) {
        return { longest_channel_bits, longest_x_bits, longest_error_bits };
    }
    if (std::holds_alternative<held_gain_settings>(settings)) {
        return { longest_channel_bits, longest_x_bits, longest_residual_bits };
    }
    throw std::invalid_argument(
        R"(fixed point serves only narrowband C2PO and held gain: use the arithmetic "float")");
}

} // namespace

std::optional<word_lengths> parse_arithmetic(const std::string& arithmetic,
                                             const algorithm_settings& settings)
{
    constexpr std::string_view prefix = "fixed:";
    if (arithmetic == "float") {
        return std::nullopt;
    }
    if (arithmetic == "fixed") {
        return longest_for(settings);
    }
    const std::string_view text = arithmetic;
    const auto bits = text.substr(0, prefix.size()) == prefix
                          ? numbers_in(text.substr(prefix.size()))
                          : std::vector<int>{};
    if (bits.size() != 1 && bits.size() != 3) {
        throw std::invalid_argument(
            R"(arithmetic must be "float", "fixed", "fixed:BITS" or "fixed:H,X,E", with the bits )"
            R"(of the channel, of x and of the error; got ")" +
            arithmetic + '"');
    }
    const word_lengths longest = longest_for(settings);
    if (bits.size() == 1) {
        const int most =
            checked("the bits of fixed point", bits[0], shortest_bits, longest_residual_bits);
        return word_lengths{ std::min(most, longest.channel),
                             std::min(most, longest.x),
                             std::min(most, longest.error) };
    }
    return word_lengths{ checked(
                             "the bits of the channel", bits[0], shortest_bits, longest.channel),
                         checked("the bits of x", bits[1], shortest_bits, longest.x),
                         checked("the bits of the error", bits[2], shortest_bits, longest.error) };
}

} // namespace gr::onebit::kernel
