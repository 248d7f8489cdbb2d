// SPDX-License-Identifier: GPL-3.0-or-later
//
// Complex numbers in SIMD registers, and the arrays that hold them.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_VECTORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_VECTORS_INL_H
#undef ONEBIT_KERNEL_VECTORS_INL_H
#else
#define ONEBIT_KERNEL_VECTORS_INL_H
#endif

#include "kernel/targets.h"

#include <hwy/aligned_allocator.h>
#include <hwy/highway.h>

#include <algorithm>
#include <complex>
#include <cstddef>
#include <new>

// Arrays of vectors stay in registers only if the loops and lambdas around them vanish.
#ifdef __SANITIZE_ADDRESS__
#define ONEBIT_UNROLL // its checks keep them in memory anyway, and would take minutes to compile
#else
#define ONEBIT_UNROLL _Pragma("GCC unroll 32")
#endif
#define ONEBIT_INLINE __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using std::size_t;
using floats = hn::ScalableTag<float>;
using vec = hn::Vec<floats>;

constexpr size_t lanes = hn::MaxLanes(floats{});
constexpr size_t cache_line = 16; // in floats

/// How many complex sums a product keeps in registers: half of the 32 or 16 that there are.
constexpr size_t tile_size = (HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON) ? 8 : 4;

/// Gauss's trick (terms-inl.h) pays only where a multiply-add can broadcast its own operand.
constexpr bool uses_gauss = HWY_TARGET == HWY_AVX3;

constexpr size_t divide_up(size_t count, size_t unit) { return count / unit + (count % unit != 0); }
constexpr size_t round_up(size_t count, size_t unit) { return divide_up(count, unit) * unit; }

HWY_INLINE vec splat(float value) { return hn::Set(floats{}, value); }
HWY_INLINE vec clip(vec value, vec level) { return hn::Max(hn::Min(value, level), hn::Neg(level)); }

/// +1 or -1. Both zeros and NaN give +1.
HWY_INLINE vec sign(vec value)
{
    return hn::IfThenElse(hn::Lt(value, splat(0.0F)), splat(-1.0F), splat(1.0F));
}

/// Whether symbols of this energy can be precoded, without squares that overflow or vanish.
HWY_INLINE hn::Mask<floats> has_usable_energy(vec energy)
{
    return hn::And(hn::Gt(energy, splat(1e-24F)), hn::Lt(energy, splat(1e24F)));
}

/// One complex number in each lane.
struct cvec {
    // GCC compiles an implicit constructor for the baseline, where it cannot call NEON's.
    HWY_INLINE cvec() : cvec(splat(0.0F), splat(0.0F)) {}
    HWY_INLINE cvec(vec real, vec imaginary) : re(real), im(imaginary) {}

    vec re;
    vec im;
};

HWY_INLINE cvec czero() { return { splat(0.0F), splat(0.0F) }; }
HWY_INLINE cvec operator+(const cvec& a, const cvec& b) { return { a.re + b.re, a.im + b.im }; }
HWY_INLINE cvec operator-(const cvec& a, const cvec& b) { return { a.re - b.re, a.im - b.im }; }
HWY_INLINE cvec operator*(vec gain, const cvec& a) { return { gain * a.re, gain * a.im }; }
HWY_INLINE vec norm(const cvec& a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }
HWY_INLINE cvec clip(const cvec& a, vec level) { return { clip(a.re, level), clip(a.im, level) }; }

HWY_INLINE cvec zero_unless(hn::Mask<floats> keep, const cvec& a)
{
    return { hn::IfThenElseZero(keep, a.re), hn::IfThenElseZero(keep, a.im) };
}

/// Stops GCC from loading `a` anew in each instruction that uses it, which would leave the
/// products waiting for their loads.
HWY_INLINE cvec in_registers(cvec a)
{
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
    asm("" : "+v"(a.re.raw), "+v"(a.im.raw));
#endif
    return a;
}

/// a b + sum
HWY_INLINE cvec mul_add(const cvec& a, const cvec& b, const cvec& sum)
{
    return { hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
             hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im)) };
}

/// conj(a) b + sum
HWY_INLINE cvec conj_mul_add(const cvec& a, const cvec& b, const cvec& sum)
{
    return { hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
             hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im)) };
}

// In memory, complex numbers come in blocks: `lanes` real parts, then their imaginary parts.

/// Where the real part of number `index` lies. Its imaginary part is `lanes` floats further.
constexpr size_t real_offset(size_t index) { return index + (index & ~(lanes - 1)); }

HWY_INLINE cvec load_block(const float* blocks, size_t block)
{
    const float* start = blocks + 2 * lanes * block;
    return { hn::Load(floats{}, start), hn::Load(floats{}, start + lanes) };
}

HWY_INLINE void store_block(float* blocks, size_t block, const cvec& value)
{
    float* start = blocks + 2 * lanes * block;
    hn::Store(value.re, floats{}, start);
    hn::Store(value.im, floats{}, start + lanes);
}

HWY_INLINE std::complex<float> load_number(const float* blocks, size_t index)
{
    return { blocks[real_offset(index)], blocks[real_offset(index) + lanes] };
}

HWY_INLINE void store_number(float* blocks, size_t index, std::complex<float> value)
{
    blocks[real_offset(index)] = value.real();
    blocks[real_offset(index) + lanes] = value.imag();
}

/// Number `index` in every lane.
HWY_INLINE cvec broadcast_number(const float* blocks, size_t index)
{
    return { splat(blocks[real_offset(index)]), splat(blocks[real_offset(index) + lanes]) };
}

template <class T>
hwy::AlignedFreeUniquePtr<T[]> allocate_zeros(size_t count)
{
    auto memory = hwy::AllocateAligned<T>(count);
    if (!memory) {
        throw std::bad_alloc();
    }
    std::fill_n(memory.get(), count, T{});
    return memory;
}

/// An array of cvec, with room for the last tile to overshoot. A layout says what its lanes mean.
class cvec_array
{
public:
    explicit cvec_array(size_t size)
        : d_data(allocate_zeros<float>(2 * lanes * round_up(size, tile_size)))
    {
    }
    float* data() { return d_data.get(); }
    const float* data() const { return d_data.get(); }

private:
    hwy::AlignedFreeUniquePtr<float[]> d_data;
};

/// A complex matrix whose rows are blocks, padded with zeros to whole tiles in both directions.
class matrix
{
public:
    matrix(size_t rows, size_t columns)
        : d_rows(rows), d_columns(columns),
          d_stride(2 * lanes * round_up(divide_up(columns, lanes), tile_size) + cache_line),
          d_data(allocate_zeros<float>(round_up(rows, tile_size) * d_stride)),
          d_part_sums(allocate_zeros<float>(round_up(rows, tile_size) * d_stride))
    {
    }
    size_t rows() const { return d_rows; }
    size_t columns() const { return d_columns; }
    size_t blocks() const { return divide_up(d_columns, lanes); }
    size_t stride() const { return d_stride; }
    float* row(size_t index) { return d_data.get() + index * d_stride; }
    const float* row(size_t index) const { return d_data.get() + index * d_stride; }

    /// Like a row, with each entry's real plus imaginary part in place of its real part.
    const float* part_sums(size_t index) const { return d_part_sums.get() + index * d_stride; }

    /// Products with vectors_in_lanes need this after each change of the entries.
    HWY_INLINE void sum_parts()
    {
        if constexpr (!uses_gauss) {
            return;
        }
        for (size_t index = 0; index < d_rows; ++index) {
            float* sums = d_part_sums.get() + index * d_stride;
            for (size_t block = 0; block < blocks(); ++block) {
                const cvec entries = load_block(row(index), block);
                hn::Store(entries.re + entries.im, floats{}, sums + 2 * lanes * block);
            }
        }
    }

private:
    size_t d_rows;
    size_t d_columns;
    size_t d_stride; // padded: rows a power of two apart would compete for one set of the cache
    hwy::AlignedFreeUniquePtr<float[]> d_data;
    hwy::AlignedFreeUniquePtr<float[]> d_part_sums;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
