// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets/convolutional_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>

namespace gr::onebit::packets {
namespace {

using std::size_t;

constexpr int constraint_length = 7;
constexpr int outputs = 2;
constexpr size_t tail_bits = constraint_length - 1;
constexpr std::uint8_t erasure = 128;

/// 133 and 171 in octal, with the bits reversed as gr-fec takes them.
std::vector<int> polynomials() { return { 109, 79 }; }

size_t unpunctured_bits(size_t data_bits) { return outputs * (data_bits + tail_bits); }

/// Scales LLRs to the decoder's bytes, so that the doubtful ones get most of the range.
///
/// VOLK rounds branch metrics to 8 steps of its input, and saturates path metrics at 8 bits. These
/// levels measured best between those two losses.
void quantize(const llrs& soft, bytes& quantized)
{
    constexpr float mean_level = 64;
    constexpr float max_level = 127;
    constexpr llr certain = 6 * llr_unit;
    int total = 0;
    int heard = 0;
    for (const llr value : soft) {
        total += std::min(magnitude(value), certain);
        heard += value != 0;
    }
    const float mean = heard ? static_cast<float>(total) / static_cast<float>(heard) : 1;
    const float scale = mean_level / mean;
    const auto limit = static_cast<llr>(max_level / scale);
    quantized.resize(soft.size());
    std::transform(soft.begin(), soft.end(), quantized.begin(), [=](llr value) {
        const llr clipped = std::min(std::max(value, static_cast<llr>(-limit)), limit);
        return static_cast<std::uint8_t>(static_cast<float>(clipped) * scale + erasure);
    });
}

class convolutional_code final : public channel_code
{
public:
    convolutional_code(std::string_view pattern, size_t max_data_bits)
        : d_max_data_bits(static_cast<int>(max_data_bits))
    {
        for (size_t place = 0; place < unpunctured_bits(max_data_bits); ++place) {
            if (pattern[place % pattern.size()] == '1') {
                d_sent.push_back(static_cast<std::uint32_t>(place));
            }
        }
    }

    size_t coded_bits(size_t data_bits) const override
    {
        return std::lower_bound(d_sent.begin(), d_sent.end(), unpunctured_bits(data_bits)) -
               d_sent.begin();
    }

    void encode(const bits& data, bits& coded) override
    {
        if (!d_encoder) {
            d_encoder = fec::code::cc_encoder::make(
                d_max_data_bits, constraint_length, outputs, polynomials(), 0, CC_TERMINATED);
        }
        d_unpunctured.resize(unpunctured_bits(data.size()));
        d_encoder->set_frame_size(data.size());
        d_encoder->generic_work(const_cast<std::uint8_t*>(data.data()), d_unpunctured.data());
        std::transform(d_sent.data(),
                       d_sent.data() + coded.size(),
                       coded.begin(),
                       [all = d_unpunctured.data()](size_t place) { return all[place]; });
    }

    void decode(const llrs& soft, bits& data) override
    {
        if (!d_decoder) { // by default it would not use that the tail ends in state 0
            d_decoder = fec::code::cc_decoder::make(
                d_max_data_bits, constraint_length, outputs, polynomials(), 0, 0, CC_TERMINATED);
        }
        quantize(soft, d_quantized);
        d_unpunctured.assign(unpunctured_bits(data.size()), erasure);
        std::uint8_t* all = d_unpunctured.data();
        const std::uint32_t* place = d_sent.data();
        for (const std::uint8_t value : d_quantized) {
            all[*place++] = value;
        }
        d_decoder->set_frame_size(data.size());
        d_decoder->generic_work(all, data.data());
    }

private:
    int d_max_data_bits;
    std::vector<std::uint32_t> d_sent; ///< the places that puncturing keeps
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
    bytes d_quantized;
    bytes d_unpunctured;
};

} // namespace

std::unique_ptr<channel_code> make_convolutional_code(std::string_view pattern,
                                                      size_t max_data_bits)
{
    return std::make_unique<convolutional_code>(pattern, max_data_bits);
}

} // namespace gr::onebit::packets
