// SPDX-License-Identifier: GPL-3.0-or-later
//
// The values that an antenna can send: the corners of a square or of an octagon.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_ALPHABETS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_ALPHABETS_INL_H
#undef ONEBIT_KERNEL_ALPHABETS_INL_H
#else
#define ONEBIT_KERNEL_ALPHABETS_INL_H
#endif

#include "kernel/engine.h"
#include "kernel/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// A pair of 1-bit DACs: +-1 +-j.
struct square {
    /// What scales a corner to the antenna's share of the power.
    static float amplitude(const downlink& link) { return link.one_bit_amplitude(); }

    /// The nearest point of the filled shape.
    static HWY_INLINE cvec project(const cvec& z) { return clip(z, splat(1.0F)); }

    /// Always a corner, even of NaN.
    static HWY_INLINE cvec nearest_corner(const cvec& z) { return { sign(z.re), sign(z.im) }; }
};

/// A 3-bit phase: exp(j pi m / 4). The members mean what they do in `square`.
class octagon
{
public:
    static float amplitude(const downlink& link)
    {
        return static_cast<float>(std::sqrt(link.power / static_cast<double>(link.antennas)));
    }

    static HWY_INLINE cvec project(const cvec& z)
    {
        // Mirrored to between 0 and 45 degrees, z faces one edge. Turned back by 22.5 degrees,
        // that edge is upright, and clipping the two parts finds the nearest point.
        const vec cosine = splat(cos_half_step);
        const vec sine = splat(sin_half_step);
        const vec re = hn::Abs(z.re);
        const vec im = hn::Abs(z.im);
        const vec high = hn::Max(re, im);
        const vec low = hn::Min(re, im);
        const vec outward = hn::Min(hn::MulAdd(high, cosine, low * sine), cosine);
        const vec along = clip(hn::NegMulAdd(high, sine, low * cosine), sine);
        const vec larger = hn::NegMulAdd(along, sine, outward * cosine);
        const vec smaller = hn::MulAdd(along, cosine, outward * sine);
        const auto steep = hn::Lt(re, im);
        return { hn::CopySign(hn::IfThenElse(steep, smaller, larger), z.re),
                 hn::CopySign(hn::IfThenElse(steep, larger, smaller), z.im) };
    }

    static HWY_INLINE cvec nearest_corner(const cvec& z)
    {
        const vec slope = splat(sin_half_step / cos_half_step);
        const auto imaginary = hn::Lt(hn::Abs(z.re), slope * hn::Abs(z.im));
        const auto real = hn::Lt(hn::Abs(z.im), slope * hn::Abs(z.re));
        const vec size = hn::IfThenElse(hn::Or(real, imaginary), splat(1.0F), splat(diagonal));
        return { hn::IfThenZeroElse(imaginary, size * sign(z.re)),
                 hn::IfThenZeroElse(real, size * sign(z.im)) };
    }

private:
    static constexpr float cos_half_step = 0.92387953F; // of pi / 8
    static constexpr float sin_half_step = 0.38268343F;
    static constexpr float diagonal = 0.70710678F;
};

/// Replaces each entry by the nearest corner. A vector of zeros, as symbols for none but an absent
/// user give, stays zero: one corner on every antenna would be a beam.
template <class Alphabet, class Layout>
HWY_INLINE void quantize(float* x, size_t entries)
{
    const size_t blocks = Layout::count(entries);
    vec size = splat(0.0F);
    for (size_t block = 0; block < blocks; ++block) {
        const cvec value = load_block(x, block);
        size = size + (hn::Abs(value.re) + hn::Abs(value.im));
        store_block(x, block, Alphabet::nearest_corner(value));
    }
    const auto silent = hn::Eq(Layout::total(size), splat(0.0F));
    if (!hn::AllFalse(floats{}, silent)) {
        for (size_t block = 0; block < blocks; ++block) {
            store_block(x, block, zero_unless(hn::Not(silent), load_block(x, block)));
        }
    }
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
