// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/channel_code.h"

#include "packets/convolutional_code.h"

#include <algorithm>
#include <array>

namespace gr::onebit::packets {
namespace {

class no_code final : public channel_code
{
public:
    std::size_t coded_bits(std::size_t data_bits) const override { return data_bits; }
    void encode(const bits& data, bits& coded) override { coded = data; }
    void decode(const llrs& soft, bits& data) override
    {
        std::transform(soft.begin(), soft.end(), data.begin(), [](llr value) { return value > 0; });
    }
};

struct named_code {
    const char* name;
    std::unique_ptr<channel_code> (*make)(std::size_t max_data_bits);
};

// The puncturing patterns are those of IEEE 802.11.
constexpr std::array<named_code, 5> codes{ {
    { "none",
      [](std::size_t) -> std::unique_ptr<channel_code> { return std::make_unique<no_code>(); } },
    { "1/2", [](std::size_t most) { return make_convolutional_code("11", most); } },
    { "2/3", [](std::size_t most) { return make_convolutional_code("1110", most); } },
    { "3/4", [](std::size_t most) { return make_convolutional_code("111001", most); } },
    { "5/6", [](std::size_t most) { return make_convolutional_code("1110011001", most); } },
} };

} // namespace

std::vector<const char*> code_names()
{
    std::vector<const char*> names(codes.size());
    std::transform(
        codes.begin(), codes.end(), names.begin(), [](const auto& code) { return code.name; });
    return names;
}

std::unique_ptr<channel_code> make_code(std::size_t number, std::size_t max_data_bits)
{
    return codes.at(number).make(max_data_bits);
}

} // namespace gr::onebit::packets
