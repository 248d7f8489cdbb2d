// SPDX-License-Identifier: GPL-3.0-or-later
//
// Copying a channel and forming its Gram matrix, in one pass that hides the cost of the copy.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_GRAM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_GRAM_INL_H
#undef ONEBIT_KERNEL_GRAM_INL_H
#else
#define ONEBIT_KERNEL_GRAM_INL_H
#endif

#include "kernel/products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// The users in one tile. The tile's sums fill at most half of the registers.
constexpr size_t gram_tile = tile_size / 2;

/// The sum of the lanes of each part, as plain numbers.
template <size_t Count>
struct lane_sums {
    HWY_INLINE explicit lane_sums(const vec (&parts)[Count])
    {
        vec totals[divide_up(Count, lanes)];
        sum_lanes_of_each(parts, totals);
        for (size_t i = 0; i * lanes < Count; ++i) {
            hn::Store(totals[i], floats{}, values + i * lanes);
        }
    }
    HWY_ALIGN float values[round_up(Count, lanes)];
};

/// Copies the rows from `first`, and forms their tile on the diagonal. Its sums are kept as one
/// real square, with real parts on and below the diagonal and imaginary parts above.
HWY_INLINE void gram_within(const std::complex<float>* entries,
                            float scale,
                            size_t first,
                            matrix& h,
                            matrix& gram,
                            lookahead::share& ahead)
{
    constexpr size_t n = gram_tile;
    const size_t width = h.columns();
    const size_t stride = h.stride();
    const std::complex<float>* from = entries + first * width;
    float* to = h.row(first);
    const size_t present = std::min(n, h.rows() - first);
    const size_t whole = present == n ? width / lanes : 0; // blocks that are copied on the way
    for (size_t i = 0; whole * lanes < width && i < present; ++i) {
        read_row(from + i * width, scale, whole, width, to + i * stride);
    }

    vec sums[n * n];
    ONEBIT_UNROLL
    for (vec& sum : sums) {
        sum = splat(0.0F);
    }
    const auto add = [&](const auto& get_row) ONEBIT_INLINE {
        cvec rows[n];
        ONEBIT_UNROLL
        for (size_t i = 0; i < n; ++i) {
            rows[i] = get_row(i);
            vec& energy = sums[i * n + i];
            energy = hn::MulAdd(rows[i].im, rows[i].im, hn::MulAdd(rows[i].re, rows[i].re, energy));
            ONEBIT_UNROLL
            for (size_t j = 0; j < i; ++j) {
                const cvec sum =
                    conj_mul_add(rows[j], rows[i], { sums[i * n + j], sums[j * n + i] });
                sums[i * n + j] = sum.re;
                sums[j * n + i] = sum.im;
            }
        }
        ahead.step();
        ahead.step();
    };
    for (size_t block = 0; block < whole; ++block) {
        add([&](size_t i) ONEBIT_INLINE {
            const cvec value = splat(scale) * read_block(from + i * width, block);
            store_block(to + i * stride, block, value);
            return value;
        });
    }
    for (size_t block = whole; block < h.blocks(); ++block) {
        add([&](size_t i)
                ONEBIT_INLINE { return in_registers(load_block(to + i * stride, block)); });
    }

    const lane_sums totals(sums);
    ONEBIT_UNROLL
    for (size_t i = 0; i < n; ++i) {
        store_number(gram.row(first + i) + real_offset(first), i, totals.values[i * n + i]);
        ONEBIT_UNROLL
        for (size_t j = 0; j < i; ++j) {
            const std::complex<float> entry(totals.values[i * n + j], totals.values[j * n + i]);
            store_number(gram.row(first + i) + real_offset(first), j, entry);
            store_number(gram.row(first + j) + real_offset(first), i, std::conj(entry));
        }
    }
}

/// A tile off the diagonal: the users from `first` with users `other` and `other + 1`.
HWY_INLINE void
gram_between(const matrix& h, size_t first, size_t other, matrix& gram, lookahead::share& ahead)
{
    constexpr size_t n = gram_tile;
    vec sums[4 * n];
    ONEBIT_UNROLL
    for (vec& sum : sums) {
        sum = splat(0.0F);
    }
    for (size_t block = 0; block < h.blocks(); ++block) {
        const cvec pair[2] = { in_registers(load_block(h.row(other), block)),
                               in_registers(load_block(h.row(other + 1), block)) };
        ONEBIT_UNROLL
        for (size_t i = 0; i < n; ++i) {
            const cvec row = in_registers(load_block(h.row(first + i), block));
            ONEBIT_UNROLL
            for (size_t j = 0; j < 2; ++j) {
                vec* parts = sums + 4 * i + 2 * j;
                const cvec sum = conj_mul_add(pair[j], row, { parts[0], parts[1] });
                parts[0] = sum.re;
                parts[1] = sum.im;
            }
        }
        ahead.step();
        ahead.step();
    }
    const lane_sums totals(sums);
    ONEBIT_UNROLL
    for (size_t i = 0; i < n; ++i) {
        ONEBIT_UNROLL
        for (size_t j = 0; j < 2; ++j) {
            const float* parts = totals.values + 4 * i + 2 * j;
            store_number(gram.row(first + i) + real_offset(other), j, { parts[0], parts[1] });
            store_number(gram.row(other + j) + real_offset(first), i, { parts[0], -parts[1] });
        }
    }
}

/// h = scale * entries, and gram = h h^H. Only half of it is computed, as it is Hermitian.
HWY_INLINE void copy_with_gram(
    const std::complex<float>* entries, float scale, matrix& h, matrix& gram, lookahead& prefetch)
{
    for (size_t first = 0; first < h.rows(); first += gram_tile) {
        lookahead::share ahead = prefetch.take(2 * h.blocks() * (first / 2 + 1));
        gram_within(entries, scale, first, h, gram, ahead);
        for (size_t other = 0; other < first; other += 2) {
            gram_between(h, first, other, gram, ahead);
        }
    }
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
