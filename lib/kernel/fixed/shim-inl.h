// SPDX-License-Identifier: GPL-3.0-or-later
//
// The integer operations of the fixed-point kernel. Only this file knows the instruction sets.
//
// A lane holds a 32-bit word: four bytes, or two 16-bit halves, the lowest first. Every operation
// stays within its lane, and gives the same bits on every target.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_SHIM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_SHIM_INL_H
#undef ONEBIT_KERNEL_FIXED_SHIM_INL_H
#else
#define ONEBIT_KERNEL_FIXED_SHIM_INL_H
#endif

#include "kernel/vectors-inl.h"

#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

#undef ONEBIT_X86
#if HWY_TARGET == HWY_AVX3
#define ONEBIT_X86(name) _mm512_##name
#elif HWY_TARGET == HWY_AVX2
#define ONEBIT_X86(name) _mm256_##name
#elif HWY_TARGET == HWY_SSE4
#define ONEBIT_X86(name) _mm_##name
#endif

using word_lanes = hn::RebindToSigned<floats>;
using words = hn::Vec<word_lanes>;

/// Whether some processors of this target have dot products.
constexpr bool may_have_dot_products = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON;

HWY_INLINE words splat_word(std::int32_t word) { return hn::Set(word_lanes{}, word); }

HWY_INLINE words splat_halves(int half)
{
    return splat_word(static_cast<std::int32_t>(static_cast<std::uint16_t>(half) * 0x10001U));
}

HWY_INLINE words splat_bytes(int byte)
{
    return splat_word(static_cast<std::int32_t>(static_cast<std::uint8_t>(byte) * 0x01010101U));
}

/// The word at any address, in every lane.
HWY_INLINE words broadcast_word(const void* from)
{
    std::int32_t word = 0;
    std::memcpy(&word, from, sizeof(word));
    return splat_word(word);
}

HWY_INLINE words load_words(const std::int32_t* array, size_t index)
{
    return hn::Load(word_lanes{}, array + index * lanes);
}

HWY_INLINE void store_words(std::int32_t* array, size_t index, words value)
{
    hn::Store(value, word_lanes{}, array + index * lanes);
}

HWY_INLINE words load_bytes(const std::int8_t* from)
{
#if HWY_TARGET == HWY_SCALAR
    return broadcast_word(from);
#else
    return hn::BitCast(word_lanes{}, hn::Load(hn::Repartition<std::int8_t, word_lanes>{}, from));
#endif
}

HWY_INLINE void store_bytes(words value, std::int8_t* to)
{
#if HWY_TARGET == HWY_SCALAR
    std::memcpy(to, &value.raw, sizeof(value.raw));
#else
    const hn::Repartition<std::int8_t, word_lanes> bytes;
    hn::Store(hn::BitCast(bytes, value), bytes, to);
#endif
}

/// Stops GCC from loading `a` anew for each use.
HWY_INLINE words in_register(words a)
{
#ifdef ONEBIT_X86
    asm("" : "+v"(a.raw));
#endif
    return a;
}

/// Stops GCC from holding an array in registers that a product needs.
HWY_INLINE void keep_in_memory(const std::int32_t* array)
{
    asm volatile("" : : "r"(array) : "memory");
}

/// Applies a Highway operation to the bytes or halves of each word.
template <class Part, class Operation>
HWY_INLINE words on_parts(words a, words b, const Operation& operation)
{
#if HWY_TARGET == HWY_SCALAR
    const hn::ScalableTag<Part> one;
    Part first[sizeof(a.raw) / sizeof(Part)];
    Part second[sizeof(a.raw) / sizeof(Part)];
    std::memcpy(first, &a.raw, sizeof(first));
    std::memcpy(second, &b.raw, sizeof(second));
    for (size_t i = 0; i < std::size(first); ++i) {
        first[i] = hn::GetLane(operation(hn::Set(one, first[i]), hn::Set(one, second[i])));
    }
    return broadcast_word(first);
#else
    const hn::Repartition<Part, word_lanes> parts;
    return hn::BitCast(word_lanes{}, operation(hn::BitCast(parts, a), hn::BitCast(parts, b)));
#endif
}

#undef ONEBIT_ON_PARTS
#define ONEBIT_ON_PARTS(name, part, operation)                                                     \
    HWY_INLINE words name(words a, words b)                                                        \
    {                                                                                              \
        return on_parts<std::part>(                                                                \
            a, b, [](auto x, auto y) ONEBIT_INLINE { return hn::operation(x, y); });               \
    }

ONEBIT_ON_PARTS(add_bytes, int8_t, Add)
ONEBIT_ON_PARTS(min_bytes, int8_t, Min)
ONEBIT_ON_PARTS(max_bytes, int8_t, Max)
ONEBIT_ON_PARTS(add_halves, int16_t, Add)
ONEBIT_ON_PARTS(subtract_halves, int16_t, Sub)
ONEBIT_ON_PARTS(multiply_halves, int16_t, Mul)
ONEBIT_ON_PARTS(min_halves, int16_t, Min)
ONEBIT_ON_PARTS(max_halves, int16_t, Max)
ONEBIT_ON_PARTS(add_halves_saturating, int16_t, SaturatedAdd)
/// (a b + 2^14) >> 15. Not for two factors of -2^15.
ONEBIT_ON_PARTS(scale_halves, int16_t, MulFixedPoint15)

/// All ones in each part that is negative.
template <class Part>
HWY_INLINE words negative_parts(words a)
{
    return on_parts<Part>(a, a, [](auto x, auto) ONEBIT_INLINE { return hn::BroadcastSignBit(x); });
}

HWY_INLINE words low_half(words a) { return hn::ShiftRight<16>(hn::ShiftLeft<16>(a)); }
HWY_INLINE words high_half(words a) { return hn::ShiftRight<16>(a); }

/// The low 16 bits of each, as the two halves.
HWY_INLINE words join_halves(words low, words high)
{
    return hn::Or(hn::And(low, splat_word(0xFFFF)), hn::ShiftLeft<16>(high));
}

/// Two numbers that each fit a byte, as one that fits a half.
HWY_INLINE words join_bytes(words low, words high)
{
    return hn::Or(hn::And(low, splat_word(0xFF)), hn::ShiftLeft<8>(high));
}

#if HWY_TARGET != HWY_SCALAR
/// Reorders the bytes within each 128 bits.
HWY_INLINE words shuffled(words a, const std::uint8_t (&order)[16])
{
    const hn::Repartition<std::uint8_t, word_lanes> bytes;
    return hn::BitCast(word_lanes{},
                       hn::TableLookupBytes(hn::BitCast(bytes, a), hn::LoadDup128(bytes, order)));
}
#endif

HWY_INLINE words swap_halves(words a)
{
#if HWY_TARGET == HWY_SCALAR
    return join_halves(high_half(a), a);
#else
    alignas(16) static constexpr std::uint8_t order[]{ 2,  3,  0, 1, 6,  7,  4,  5,
                                                       10, 11, 8, 9, 14, 15, 12, 13 };
    return shuffled(a, order);
#endif
}

/// Swaps the second and the third byte.
HWY_INLINE words swap_middle_bytes(words a)
{
#if HWY_TARGET == HWY_SCALAR
    const words difference = hn::And(hn::Xor(a, hn::ShiftRight<8>(a)), splat_word(0xFF00));
    return hn::Xor(a, hn::Or(difference, hn::ShiftLeft<8>(difference)));
#else
    alignas(16) static constexpr std::uint8_t order[]{ 0, 2,  1, 3,  4,  6,  5,  7,
                                                       8, 10, 9, 11, 12, 14, 13, 15 };
    return shuffled(a, order);
#endif
}

/// The low bytes of the two halves, twice over.
HWY_INLINE words repeat_low_bytes(words a)
{
#if HWY_TARGET == HWY_SCALAR
    const words bytes = join_bytes(a, high_half(a));
    return join_halves(bytes, bytes);
#else
    alignas(16) static constexpr std::uint8_t order[]{ 0, 2,  0, 2,  4,  6,  4,  6,
                                                       8, 10, 8, 10, 12, 14, 12, 14 };
    return shuffled(a, order);
#endif
}

/// join_halves, with saturation.
HWY_INLINE words pack_halves(words low, words high)
{
#ifdef ONEBIT_X86
    alignas(16) static constexpr std::uint8_t order[]{ 0, 1, 8,  9,  2, 3, 10, 11,
                                                       4, 5, 12, 13, 6, 7, 14, 15 };
    return shuffled(words{ ONEBIT_X86(packs_epi32)(low.raw, high.raw) }, order);
#else
    const auto saturated = [](words a) ONEBIT_INLINE {
        return hn::Min(hn::Max(a, splat_word(-32768)), splat_word(32767));
    };
    return join_halves(saturated(low), saturated(high));
#endif
}

/// Each half gets that half of `low` and of `high` as its two bytes, with saturation.
HWY_INLINE words pack_bytes(words low, words high)
{
#ifdef ONEBIT_X86
    alignas(16) static constexpr std::uint8_t order[]{ 0, 8,  1, 9,  2, 10, 3, 11,
                                                       4, 12, 5, 13, 6, 14, 7, 15 };
    return shuffled(words{ ONEBIT_X86(packs_epi16)(low.raw, high.raw) }, order);
#else
    const auto saturated = [](words a) ONEBIT_INLINE {
        return hn::And(min_halves(max_halves(a, splat_halves(-128)), splat_halves(127)),
                       splat_halves(0xFF));
    };
    return hn::Or(saturated(low), hn::ShiftLeft<8>(saturated(high)));
#endif
}

/// In each half, the sum of the products of its two bytes. Those of `a` lie from 0 to 127, and
/// those of `b` from -127 to 127.
HWY_INLINE words byte_products(words a, words b)
{
#ifdef ONEBIT_X86
    return words{ ONEBIT_X86(maddubs_epi16)(a.raw, b.raw) };
#elif HWY_TARGET == HWY_NEON
    const int8x16_t x = vreinterpretq_s8_s32(a.raw);
    const int8x16_t y = vreinterpretq_s8_s32(b.raw);
    return words(vreinterpretq_s32_s16(
        vpaddq_s16(vmull_s8(vget_low_s8(x), vget_low_s8(y)), vmull_high_s8(x, y))));
#else
    const auto product = [a, b](int byte) ONEBIT_INLINE {
        return hn::ShiftRight<24>(hn::ShiftLeftSame(a, 24 - 8 * byte)) *
               hn::ShiftRight<24>(hn::ShiftLeftSame(b, 24 - 8 * byte));
    };
    return join_halves(product(0) + product(1), product(2) + product(3));
#endif
}

/// The sum of the products of the two halves, in 32 bits.
HWY_INLINE words half_products(words a, words b)
{
#ifdef ONEBIT_X86
    return words{ ONEBIT_X86(madd_epi16)(a.raw, b.raw) };
#elif HWY_TARGET == HWY_NEON
    const int16x8_t x = vreinterpretq_s16_s32(a.raw);
    const int16x8_t y = vreinterpretq_s16_s32(b.raw);
    return words(vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y)));
#else
    return low_half(a) * low_half(b) + high_half(a) * high_half(b);
#endif
}

// With `Dot`, these use AVX-512 VNNI or NEON's dot products. They are assembly because Highway
// compiles for neither, and the caller must know that the processor has them. The additions are
// assembly because GCC would copy each sum to another register at every step.

/// Adds the four products of the bytes of `a` and `b` to `first`, and those of `c` and `d` to
/// `second`. Their ranges are those of byte_products. With `Dot` a sum has 32 bits. Without, it is
/// two halves that wrap around. With `Fresh` the sums start from zero.
template <bool Dot, bool Fresh>
HWY_INLINE void add_byte_products(words& first, words a, words b, words& second, words c, words d)
{
    if constexpr (Dot) {
        const auto add =
            [](words sum, [[maybe_unused]] words x, [[maybe_unused]] words y) ONEBIT_INLINE {
#if HWY_TARGET == HWY_AVX3
                asm("vpdpbusd %2, %1, %0" : "+v"(sum.raw) : "v"(x.raw), "v"(y.raw));
#elif HWY_TARGET == HWY_NEON
                asm(".arch armv8.2-a+crypto+dotprod\n\tsdot %0.4s, %1.16b, %2.16b"
                    : "+w"(sum.raw)
                    : "w"(x.raw), "w"(y.raw));
#endif
                return sum;
            };
        first = add(Fresh ? splat_word(0) : first, a, b);
        second = add(Fresh ? splat_word(0) : second, c, d);
    } else if constexpr (Fresh) {
        first = byte_products(a, b);
        second = byte_products(c, d);
    } else {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
        auto x = first.raw;
        auto y = second.raw;
        asm("vpaddw %2, %0, %0\n\tvpaddw %3, %1, %1"
            : "+&v"(x), "+v"(y)
            : "v"(byte_products(a, b).raw), "v"(byte_products(c, d).raw));
        first = words{ x };
        second = words{ y };
#else
        first = add_halves(first, byte_products(a, b));
        second = add_halves(second, byte_products(c, d));
#endif
    }
}

/// sum + half_products(a, b)
template <bool Dot>
HWY_INLINE words add_half_products(words sum, words a, words b)
{
#if HWY_TARGET == HWY_AVX3
    if constexpr (Dot) {
        asm("vpdpwssd %2, %1, %0" : "+v"(sum.raw) : "v"(a.raw), "v"(b.raw));
        return sum;
    }
#endif
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
    asm("vpaddd %1, %0, %0" : "+v"(sum.raw) : "v"(half_products(a, b).raw));
    return sum;
#else
    return sum + half_products(a, b);
#endif
}

/// Stores each lane as an integer of the type at `to`, which it must fit.
template <class Narrow>
HWY_INLINE void store_narrowed(words value, Narrow* to)
{
    const hn::Rebind<Narrow, word_lanes> narrow;
    if constexpr (sizeof(Narrow) == sizeof(std::int32_t)) {
        hn::Store(value, narrow, to);
    } else {
        hn::Store(hn::DemoteTo(narrow, value), narrow, to);
    }
}

/// The nearest integer, or of two the even one, of a value within 2^22.
HWY_INLINE words nearest(vec value)
{
    constexpr float unit_spacing = 12582912.0F; // 1.5 x 2^23
    return hn::BitCast(word_lanes{}, value + splat(unit_spacing)) -
           hn::BitCast(word_lanes{}, splat(unit_spacing));
}

/// The nearest integer within +-32767.
HWY_INLINE words nearest_half(vec value) { return nearest(clip(value, splat(32767.0F))); }

HWY_INLINE vec as_float(words value) { return hn::ConvertTo(floats{}, value); }

HWY_INLINE std::int32_t sum_of_words(words parts)
{
    return hn::GetLane(hn::SumOfLanes(word_lanes{}, parts));
}

template <class T>
using aligned_array = hwy::AlignedFreeUniquePtr<T[]>;

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
