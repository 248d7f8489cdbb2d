// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/bits.h"

#include <memory>

namespace gr::onebit::packets {

/// A code for blocks of any even number of bits, up to the limit that it was made for.
class channel_code
{
public:
    virtual ~channel_code() = default;

    virtual std::size_t coded_bits(std::size_t data_bits) const = 0;
    /// `coded` and `soft` have coded_bits(data.size()) entries.
    virtual void encode(const bits& data, bits& coded) = 0;
    virtual void decode(const llrs& soft, bits& data) = 0;
};

/// A code's number in a packet's header is its place here, so new ones go at the end.
std::vector<const char*> code_names();
std::unique_ptr<channel_code> make_code(std::size_t number, std::size_t max_data_bits);

constexpr std::size_t half_rate_code = 1;

} // namespace gr::onebit::packets
