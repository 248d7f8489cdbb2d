// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/noise.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/noise.cc"
#include <hwy/foreach_target.h>

#include "dsp/elementary-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

constexpr size_t chunk = 256;

void add_all(pcg64& generator, float deviation, std::complex<float>* y, size_t count)
{
    const vec unit = splat(0x1p-31F);
    std::complex<float> uniform[chunk];
    for (size_t first = 0; first < count; first += chunk) {
        const size_t size = std::min(chunk, count - first);
        draw_uniform(generator, uniform, size);
        for (size_t at = 0; at < size; at += lanes) {
            const cvec pair = load_samples(uniform + at);
            const vec chance = (hn::Abs(pair.re) + splat(0.5F)) * unit;
            const vec amplitude = hn::Sqrt(hn::Abs(log(chance))) * splat(deviation);
            const cvec direction = phasor(pair.im * unit);
            const cvec clean = load_samples(y + first + at, size - at);
            const cvec noisy(hn::MulAdd(amplitude, direction.re, clean.re),
                             hn::MulAdd(amplitude, direction.im, clean.im));
            store_samples(noisy, y + first + at, size - at);
        }
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

void draw_uniform(pcg64& generator, std::complex<float>* pairs, std::size_t count)
{
    constexpr std::uint64_t multiplier_high = 0x2360ED051FC65DA4;
    constexpr std::uint64_t multiplier_low = 0x4385DF649FCCF645;
    auto [high, low, increment_high, increment_low] = generator;
    for (std::size_t at = 0; at < count; ++at) {
        std::uint64_t carried = 0;
        high = high * multiplier_low + low * multiplier_high + increment_high;
        low = hwy::Mul128(low, multiplier_low, &carried) + increment_low;
        high += carried + (low < increment_low ? 1 : 0);
        const std::uint64_t mixed = high ^ low;
        const std::uint64_t turn = high >> 58U;
        const std::uint64_t word = (mixed >> turn) | (mixed << (-turn & 63U));
        pairs[at] = { static_cast<float>(static_cast<std::int32_t>(word)),
                      static_cast<float>(static_cast<std::int32_t>(word >> 32U)) };
    }
    generator.state_high = high;
    generator.state_low = low;
}

void add_noise(kernel::target where,
               pcg64& generator,
               float deviation,
               std::complex<float>* y,
               std::size_t count)
{
    for_target(where, ONEBIT_VERSIONS(add_all))(generator, deviation, y, count);
}

} // namespace gr::onebit::dsp
#endif
