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

/// The operands of `Groups` groups of symbol vectors, as [word][plane][group]. In x a word holds a
/// quad: antennas 0, 2, 1 and 3 of four.
template <size_t Groups>
struct operands {
    static aligned_array<std::int32_t> allocate(size_t count)
    {
        constexpr size_t whole_tiles = 4;
        return allocate_zeros<std::int32_t>(planes * Groups * lanes * round_up(count, whole_tiles));
    }

    static constexpr size_t place(size_t word, size_t p, size_t group)
    {
        return (word * planes + p) * Groups + group;
    }

    /// The bytes of the real or the imaginary parts, with their offset.
    HWY_INLINE words load(size_t word, size_t group, bool imaginary) const
    {
        return load_words(array, place(word, imaginary ? to_re : to_im, group));
    }

    /// Takes signed bytes. The real parts must come first.
    HWY_INLINE void store(size_t word, size_t group, bool imaginary, words bytes) const
    {
        bytes = add_bytes(bytes, splat_bytes(operand_offset));
        store_words(array, place(word, imaginary ? to_re : to_im, group), bytes);
        if (imaginary) {
            store_words(
                array, place(word, to_both, group), add_bytes(bytes, load(word, group, false)));
        }
    }

    std::int32_t* array;
};

/// The sums that a product keeps in registers: those of `Count` words of coefficients, for each
/// group. With two groups each coefficient is loaded half as often, and loads are the limit.
template <bool Dot, size_t Count, size_t Groups>
struct product_sums {
    HWY_INLINE product_sums() {} // written out for the reason that cvec gives

    /// Adds the product of coefficient(i) with each group's operand to sum i.
    template <bool Fresh, class Coefficient>
    HWY_INLINE void add(const std::int32_t* operand, const Coefficient& coefficient)
    {
        static_assert(Groups == 1 || Groups == 2);
        const words a = in_register(load_words(operand, 0));
        const words b = Groups == 1 ? a : in_register(load_words(operand, 1));
        ONEBIT_UNROLL
        for (size_t i = 0; i < Count * Groups; i += 2) {
            const words c = broadcast_word(coefficient(i / Groups));
            const words d = Groups == 1 ? broadcast_word(coefficient(i + 1)) : c;
            add_byte_products<Dot, Fresh>(sums[i], a, c, sums[i + 1], b, d);
        }
    }

    HWY_INLINE words operator()(size_t i, size_t group) const { return sums[i * Groups + group]; }

    /// Those of `to_both` wait in memory while the other planes take their turns.
    HWY_INLINE void save(std::int32_t* to) const
    {
        ONEBIT_UNROLL
        for (size_t i = 0; i < Count * Groups; ++i) {
            store_words(to, i, sums[i]);
        }
        keep_in_memory(to);
    }

    HWY_INLINE void restore(const std::int32_t* from)
    {
        ONEBIT_UNROLL
        for (size_t i = 0; i < Count * Groups; ++i) {
            sums[i] = load_words(from, i);
        }
    }

    words sums[Count * Groups];
};

/// How many of those sums fit: half of the registers.
constexpr size_t sums_in_registers = 2 * tile_size;

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
