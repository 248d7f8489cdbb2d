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

/// The same bits on every target: each product is rounded, and sums have one order. It needs a
/// source that is compiled with -ffp-contract=off. The members are those of fastest_rounding.
struct reproducible_rounding {
    static HWY_INLINE vec mul_add(vec a, vec b, vec sum) { return a * b + sum; }
    static HWY_INLINE vec neg_mul_add(vec a, vec b, vec sum) { return sum - a * b; }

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

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
