// SPDX-License-Identifier: GPL-3.0-or-later
//
// Exponential, logarithm and phasor in SIMD registers, good to about 3e-7. They leave out the
// special cases that make Highway's own slower. Bad input gives an arbitrary value, never a trap.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_ELEMENTARY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_ELEMENTARY_INL_H
#undef ONEBIT_DSP_ELEMENTARY_INL_H
#else
#define ONEBIT_DSP_ELEMENTARY_INL_H
#endif

#include "dsp/samples-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {

constexpr float log2_e = 1.44269504F;
constexpr float ln_2 = 0.693147181F;

/// Added to a number below 2^22, this leaves the nearest integer in the sum's lowest bits.
constexpr float rounding_offset = 0x1.8p23F;

/// The coefficients begin with the constant.
template <class... Rest>
HWY_INLINE vec polynomial(vec x, float first, Rest... rest)
{
    if constexpr (sizeof...(rest) == 0) {
        return splat(first);
    } else {
        return hn::MulAdd(polynomial(x, rest...), x, splat(first));
    }
}

/// 2^x for x up to 127. It is exactly 1 at 0, and never less than 2^-125.
HWY_INLINE vec exp2(vec x)
{
    x = hn::Max(x, splat(-125.0F));
    const vec rounded = x + splat(rounding_offset);
    const vec fraction = x - (rounded - splat(rounding_offset));
    const vec power = polynomial(
        fraction, 1.0F, 0.693146978F, 0.240222421F, 0.0555073374F, 0.00967151266F, 0.00132647269F);
    return from_bits(bits_of(power) + hn::ShiftLeft<23>(bits_of(rounded)));
}

HWY_INLINE vec exp(vec x) { return exp2(x * splat(log2_e)); }

/// The natural logarithm of a positive, normal number.
HWY_INLINE vec log(vec x)
{
    // x = 2^exponent m, with m between sqrt(1/2) and sqrt(2), and ln m = 2 artanh((m-1) / (m+1)).
    const hn::RebindToSigned<floats> integers;
    const auto above = hn::BitCast(integers, bits_of(x) - bits_of(splat(0.707106781F)));
    const auto exponent = hn::ShiftRight<23>(above);
    const vec m = from_bits(bits_of(x) - hn::ShiftLeft<23>(hn::BitCast(words{}, exponent)));
    const vec s = (m - splat(1.0F)) / (m + splat(1.0F));
    const vec series = s * polynomial(s * s, 2.0F, 2.0F / 3, 2.0F / 5, 2.0F / 7);
    return hn::MulAdd(hn::ConvertTo(floats{}, exponent), splat(ln_2), series);
}

/// exp(j pi half_turns), for |half_turns| below 2^22.
HWY_INLINE cvec phasor(vec half_turns)
{
    const vec rounded = half_turns + splat(rounding_offset);
    const vec x = half_turns - (rounded - splat(rounding_offset));
    const vec sign_if_odd = from_bits(hn::ShiftLeft<31>(bits_of(rounded)));
    const vec cosine =
        polynomial(x * x, 1.0F, -4.93479552F, 4.05845134F, -1.33209386F, 0.220080652F);
    const vec sine =
        x * polynomial(x * x, 3.14159258F, -5.16770688F, 2.55003138F, -0.598045174F, 0.0772201289F);
    return { hn::Xor(cosine, sign_if_odd), hn::Xor(sine, sign_if_odd) };
}

} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
