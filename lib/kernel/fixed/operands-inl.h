// SPDX-License-Identifier: GPL-3.0-or-later
//
// Complex numbers as bytes, for products of three multiplications (Gauss's trick):
//
//     c v = (k + (-c.re - c.im) v.im) + j (k + (c.im - c.re) v.re),  k = c.re (v.re + v.im)
//
// So coefficients c and operands v both have three planes, and plane meets plane.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_OPERANDS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_OPERANDS_INL_H
#undef ONEBIT_KERNEL_FIXED_OPERANDS_INL_H
#else
#define ONEBIT_KERNEL_FIXED_OPERANDS_INL_H
#endif

#include "kernel/fixed/shim-inl.h"
#include "kernel/fixed/word_lengths.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Which part of the product a plane adds to.
enum plane : std::uint8_t { to_both, to_re, to_im, planes };

/// Operands lie from -31 to 31. One factor of a byte product must not be negative, so each part is
/// stored with this added, and the products take it off again.
constexpr int operand_offset = 32;

/// A row or a column with no larger part, some 240 dB below the largest, counts as zeros.
constexpr float least_peak = 1e-12F;

HWY_INLINE vec larger_part(const cvec& a) { return hn::Max(hn::Abs(a.re), hn::Abs(a.im)); }

/// The largest magnitude of a row's real and imaginary parts, or 0 if that is negligible.
HWY_INLINE float row_peak(const matrix& m, size_t row)
{
    vec peaks = splat(0.0F);
    for (size_t block = 0; block < m.blocks(); ++block) {
        peaks = hn::Max(peaks, larger_part(load_block(m.row(row), block)));
    }
    const float peak = hn::GetLane(hn::MaxOfLanes(floats{}, peaks));
    return peak < least_peak ? 0.0F : peak;
}

/// The planes of a coefficient whose parts lie from -63 to 63.
struct coefficient {
    HWY_INLINE coefficient(words re, words im) : in{ re, hn::Neg(re + im), im - re } {}
    words in[planes];
};

/// Stores four bytes of real parts and four of imaginary parts as word `index` of each plane.
HWY_INLINE void store_operands(std::int32_t* array, size_t index, words re, words im)
{
    re = add_bytes(re, splat_bytes(operand_offset));
    im = add_bytes(im, splat_bytes(operand_offset));
    store_words(array, planes * index + to_both, add_bytes(re, im));
    store_words(array, planes * index + to_re, im);
    store_words(array, planes * index + to_im, re);
}

// These two leave the offset on.
HWY_INLINE words load_re(const std::int32_t* array, size_t index)
{
    return load_words(array, planes * index + to_im);
}
HWY_INLINE words load_im(const std::int32_t* array, size_t index)
{
    return load_words(array, planes * index + to_re);
}

/// Room for the operands x of a group. A word holds a quad: antennas 0, 2, 1 and 3 of four.
inline aligned_array<std::int32_t> allocate_iterate(size_t antennas)
{
    constexpr size_t whole_tiles = 8;
    return allocate_zeros<std::int32_t>(planes * lanes *
                                        round_up(divide_up(antennas, 4), whole_tiles));
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
