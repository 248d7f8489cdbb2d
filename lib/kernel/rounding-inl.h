// SPDX-License-Identifier: GPL-3.0-or-later
//
// Two ways to round floats, for the code that the float and the fixed-point kernels share.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_ROUNDING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_ROUNDING_INL_H
#undef ONEBIT_KERNEL_ROUNDING_INL_H
#else
#define ONEBIT_KERNEL_ROUNDING_INL_H
#endif

#include "kernel/vectors-inl.h"

#include <array>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Whatever is quickest on the target.
struct fastest_rounding {
    /// a b + sum
    static HWY_INLINE vec mul_add(vec a, vec b, vec sum) { return hn::MulAdd(a, b, sum); }

    /// sum - a b
    static HWY_INLINE vec neg_mul_add(vec a, vec b, vec sum) { return hn::NegMulAdd(a, b, sum); }

    /// Adds up the lanes of term(0) to term(blocks - 1).
    template <class Term>
    static HWY_INLINE float sum(size_t blocks, const Term& term)
    {
        vec total = splat(0.0F);
        for (size_t block = 0; block < blocks; ++block) {
            total = total + term(block);
        }
        return hn::GetLane(hn::SumOfLanes(floats{}, total));
    }
};

/// Sums of every 16th number of a row, which are the same whatever the number of lanes.
class strided_sums
{
public:
    static constexpr size_t stride = 16;
    static constexpr size_t blocks = stride / lanes;

    HWY_INLINE strided_sums()
    {
        ONEBIT_UNROLL
        for (vec& part : d_parts) {
            part = splat(0.0F);
        }
    }

    /// Calls visit(block, part) for blocks [first, end), with the part to which each is added.
    template <class Visit>
    static HWY_INLINE void for_each_block(size_t first, size_t end, const Visit& visit)
    {
        for (; first < end; first += blocks) {
            ONEBIT_UNROLL
            for (size_t part = 0; part < blocks; ++part) {
                if (first + part < end) {
                    visit(first + part, part);
                }
            }
        }
    }

    HWY_INLINE void add(size_t part, vec term) { d_parts[part] = d_parts[part] + term; }

    HWY_INLINE vec& operator[](size_t part) { return d_parts[part]; }

    /// Halves the number of sums until `Count` are left, each of every Count-th number.
    template <size_t Count>
    HWY_INLINE std::array<float, Count> folded() const
    {
        HWY_ALIGN float sums[stride];
        ONEBIT_UNROLL
        for (size_t part = 0; part < blocks; ++part) {
            hn::Store(d_parts[part], floats{}, sums + part * lanes);
        }
        fold<stride / 2, Count>(sums);
        std::array<float, Count> left{};
        std::copy_n(sums, Count, left.begin());
        return left;
    }

private:
    template <size_t Half, size_t Count>
    static HWY_INLINE void fold(float* sums)
    {
        if constexpr (Half >= Count) {
            const hn::CappedTag<float, Half> some;
            ONEBIT_UNROLL
            for (size_t i = 0; i < Half; i += std::min(Half, lanes)) {
                hn::Store(
                    hn::Load(some, sums + i) + hn::Load(some, sums + Half + i), some, sums + i);
            }
            fold<Half / 2, Count>(sums);
        }
    }

    vec d_parts[blocks];
};

/// The same bits on every target: mul_add rounds once, and sums have one order. The source must be
/// compiled with -ffp-contract=off. The members are those of fastest_rounding.
struct reproducible_rounding {
    static HWY_INLINE vec mul_add(vec a, vec b, vec sum)
    {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
        return hn::MulAdd(a, b, sum);
#elif HWY_TARGET == HWY_SSE4
        // A double holds the product exactly. Rounding twice changes the last bit of one sum in
        // 2^29, and one such bit in 10^5 reaches an integer.
        const auto low = [](__m128 x, __m128 y, __m128 z) ONEBIT_INLINE {
            return _mm_cvtpd_ps(
                _mm_add_pd(_mm_mul_pd(_mm_cvtps_pd(x), _mm_cvtps_pd(y)), _mm_cvtps_pd(z)));
        };
        const auto high = [](vec x) ONEBIT_INLINE { return _mm_movehl_ps(x.raw, x.raw); };
        return vec{ _mm_movelh_ps(low(a.raw, b.raw, sum.raw), low(high(a), high(b), high(sum))) };
#else
        HWY_ALIGN float terms[3][lanes];
        hn::Store(a, floats{}, terms[0]);
        hn::Store(b, floats{}, terms[1]);
        hn::Store(sum, floats{}, terms[2]);
        for (size_t i = 0; i < lanes; ++i) {
            terms[2][i] = std::fma(terms[0][i], terms[1][i], terms[2][i]);
        }
        return hn::Load(floats{}, terms[2]);
#endif
    }

    static HWY_INLINE vec neg_mul_add(vec a, vec b, vec sum)
    {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
        return hn::NegMulAdd(a, b, sum);
#else
        return mul_add(hn::Neg(a), b, sum);
#endif
    }

    template <class Term>
    static HWY_INLINE float sum(size_t blocks, const Term& term)
    {
        strided_sums sums;
        for (size_t block = 0; block < blocks; ++block) {
            sums.add(block % strided_sums::blocks, term(block));
        }
        return sums.folded<1>()[0];
    }
};

// The functions of these names in vectors-inl.h, with a choice of rounding.

template <class Rounding>
HWY_INLINE vec norm(const cvec& a)
{
    return Rounding::mul_add(a.re, a.re, a.im * a.im);
}

template <class Rounding>
HWY_INLINE cvec mul_add(const cvec& a, const cvec& b, const cvec& sum)
{
    return { Rounding::neg_mul_add(a.im, b.im, Rounding::mul_add(a.re, b.re, sum.re)),
             Rounding::mul_add(a.im, b.re, Rounding::mul_add(a.re, b.im, sum.im)) };
}

template <class Rounding>
HWY_INLINE cvec conj_mul_add(const cvec& a, const cvec& b, const cvec& sum)
{
    return { Rounding::mul_add(a.im, b.im, Rounding::mul_add(a.re, b.re, sum.re)),
             Rounding::neg_mul_add(a.im, b.re, Rounding::mul_add(a.re, b.im, sum.im)) };
}

/// Calls finish(row, sum) with each row of square * v, where v has the entries entry(0) to
/// entry(size - 1). It goes on with rows of zeros up to a whole tile.
template <class Rounding, class Entry, class Finish>
HWY_INLINE void multiply_rows(const matrix& square, size_t size, Entry entry, Finish finish)
{
    const size_t stride = square.stride();
    for (size_t first = 0; first < size; first += tile_size) {
        const float* top = square.row(first);
        cvec sums[tile_size];
        for (size_t column = 0; column < size; ++column) {
            const cvec value = in_registers(entry(column));
            ONEBIT_UNROLL
            for (size_t i = 0; i < tile_size; ++i) {
                sums[i] =
                    mul_add<Rounding>(broadcast_number(top + i * stride, column), value, sums[i]);
            }
        }
        ONEBIT_UNROLL
        for (size_t i = 0; i < tile_size; ++i) {
            finish(first + i, sums[i]);
        }
    }
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
