// SPDX-License-Identifier: GPL-3.0-or-later
//
// Between the kernel's SIMD types and plain arrays of any length and alignment.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_SAMPLES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_SAMPLES_INL_H
#undef ONEBIT_DSP_SAMPLES_INL_H
#else
#define ONEBIT_DSP_SAMPLES_INL_H
#endif

#include "kernel/vectors-inl.h"

#include <cstdint>
#include <limits>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {

using namespace kernel::HWY_NAMESPACE;
using words = hn::RebindToUnsigned<floats>;
using mask = hn::Mask<floats>;

HWY_INLINE hn::Vec<words> bits_of(vec value) { return hn::BitCast(words{}, value); }
HWY_INLINE vec from_bits(hn::Vec<words> bits) { return hn::BitCast(floats{}, bits); }

HWY_INLINE float sum_of_lanes(vec value) { return hn::GetLane(hn::SumOfLanes(floats{}, value)); }
HWY_INLINE std::complex<float> sum_of_lanes(const cvec& value)
{
    return { sum_of_lanes(value.re), sum_of_lanes(value.im) };
}

HWY_INLINE cvec csplat(std::complex<float> value)
{
    return { splat(value.real()), splat(value.imag()) };
}

/// a b
HWY_INLINE cvec product(const cvec& a, const cvec& b)
{
    return { hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im) };
}

/// conj(a) b
HWY_INLINE cvec conj_product(const cvec& a, const cvec& b)
{
    return { hn::MulAdd(a.im, b.im, a.re * b.re), hn::NegMulAdd(a.im, b.re, a.re * b.im) };
}

HWY_INLINE mask is_finite(vec value)
{
    return hn::Le(hn::Abs(value), splat(std::numeric_limits<float>::max()));
}
HWY_INLINE mask is_finite(const cvec& value)
{
    return hn::And(is_finite(value.re), is_finite(value.im));
}

// These touch the first `count` entries in memory, and at most `lanes`. Other lanes load as 0.

HWY_INLINE vec load_floats(const float* from, size_t count = lanes)
{
    if (HWY_LIKELY(count >= lanes)) {
        return hn::LoadU(floats{}, from);
    }
    HWY_ALIGN float padded[lanes] = {};
    std::copy_n(from, count, padded);
    return hn::Load(floats{}, padded);
}

HWY_INLINE void store_floats(vec value, float* to, size_t count = lanes)
{
    if (HWY_LIKELY(count >= lanes)) {
        hn::StoreU(value, floats{}, to);
        return;
    }
    HWY_ALIGN float padded[lanes];
    hn::Store(value, floats{}, padded);
    std::copy_n(padded, count, to);
}

HWY_INLINE cvec load_samples(const std::complex<float>* from, size_t count = lanes)
{
    const auto* parts = reinterpret_cast<const float*>(from);
    cvec value;
    if (HWY_LIKELY(count >= lanes)) {
        hn::LoadInterleaved2(floats{}, parts, value.re, value.im);
        return value;
    }
    HWY_ALIGN float padded[2 * lanes] = {};
    std::copy_n(parts, 2 * count, padded);
    hn::LoadInterleaved2(floats{}, padded, value.re, value.im);
    return value;
}

HWY_INLINE void store_samples(const cvec& value, std::complex<float>* to, size_t count = lanes)
{
    auto* parts = reinterpret_cast<float*>(to);
    if (HWY_LIKELY(count >= lanes)) {
        hn::StoreInterleaved2(value.re, value.im, floats{}, parts);
        return;
    }
    HWY_ALIGN float padded[2 * lanes];
    hn::StoreInterleaved2(value.re, value.im, floats{}, padded);
    std::copy_n(padded, 2 * count, parts);
}

} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
