// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/noise.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/noise.cc"
#include <hwy/foreach_target.h>

#include "dsp/elementary-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

void add_all(const std::int32_t* uniform, float deviation, std::complex<float>* y, size_t count)
{
    const hn::RebindToSigned<floats> integers;
    const vec unit = splat(0x1p-31F);
    for (size_t at = 0; at < count; at += lanes) {
        const std::int32_t* pairs = uniform + 2 * at;
        std::int32_t padded[2 * lanes];
        if (count - at < lanes) {
            std::fill(std::copy_n(pairs, 2 * (count - at), padded), std::end(padded), 0);
            pairs = padded;
        }
        auto first = hn::Zero(integers);
        auto second = first;
        hn::LoadInterleaved2(integers, pairs, first, second);
        const vec chance = (hn::Abs(hn::ConvertTo(floats{}, first)) + splat(0.5F)) * unit;
        const vec amplitude = hn::Sqrt(hn::Abs(log(chance))) * splat(deviation);
        const cvec direction = phasor(hn::ConvertTo(floats{}, second) * unit);
        const cvec clean = load_samples(y + at, count - at);
        const cvec noisy(hn::MulAdd(amplitude, direction.re, clean.re),
                         hn::MulAdd(amplitude, direction.im, clean.im));
        store_samples(noisy, y + at, count - at);
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

void add_noise(kernel::target where,
               const std::int32_t* uniform,
               float deviation,
               std::complex<float>* y,
               std::size_t count)
{
    for_target(where, ONEBIT_VERSIONS(add_all))(uniform, deviation, y, count);
}

} // namespace gr::onebit::dsp
#endif
