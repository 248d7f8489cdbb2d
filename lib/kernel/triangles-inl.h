// SPDX-License-Identifier: GPL-3.0-or-later
//
// Small lower-triangular matrices, a different one in each SIMD lane. Their rows lie end to end.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_TRIANGLES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_TRIANGLES_INL_H
#undef ONEBIT_KERNEL_TRIANGLES_INL_H
#else
#define ONEBIT_KERNEL_TRIANGLES_INL_H
#endif

#include "kernel/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// The block that holds an entry, with column <= row. `triangle_entry(n, 0)` is the size for n
/// rows.
constexpr size_t triangle_entry(size_t row, size_t column) { return row * (row + 1) / 2 + column; }

/// out = M in, or M^H in, for Width columns that lie side by side in each row. `in` may be `out`.
/// `entry(block)` fetches M.
template <bool Adjoint, size_t Width, class Entry>
HWY_INLINE void multiply_triangle(const Entry& entry, size_t rows, const float* in, float* out)
{
    for (size_t step = 0; step < rows; ++step) {
        const size_t row = Adjoint ? step : rows - 1 - step;
        cvec sums[Width];
        for (size_t other = Adjoint ? row : 0; other < (Adjoint ? rows : row + 1); ++other) {
            const cvec m = in_registers(
                entry(Adjoint ? triangle_entry(other, row) : triangle_entry(row, other)));
            ONEBIT_UNROLL
            for (size_t i = 0; i < Width; ++i) {
                const cvec value = in_registers(load_block(in, other * Width + i));
                sums[i] = Adjoint ? conj_mul_add(m, value, sums[i]) : mul_add(m, value, sums[i]);
            }
        }
        ONEBIT_UNROLL
        for (size_t i = 0; i < Width; ++i) {
            store_block(out, row * Width + i, sums[i]);
        }
    }
}

/// Cholesky's L, with L L^H = gram + loading I, and its inverse. Wherever `keep(row, pivot)` is
/// false, that row is left out of the problem, and its row and column are zero in both.
template <class Keep>
HWY_INLINE void factor_and_invert(
    const float* gram, float loading, size_t rows, const Keep& keep, float* factor, float* inverse)
{
    const auto at = [](const float* matrix, size_t row, size_t column)
                        ONEBIT_INLINE { return load_block(matrix, triangle_entry(row, column)); };
    for (size_t row = 0; row < rows; ++row) {
        vec pivot = at(gram, row, row).re + splat(loading);
        for (size_t column = 0; column < row; ++column) {
            cvec known = czero();
            for (size_t i = 0; i < column; ++i) {
                known = conj_mul_add(at(factor, column, i), at(factor, row, i), known);
            }
            const cvec value = at(inverse, column, column).re * (at(gram, row, column) - known);
            store_block(factor, triangle_entry(row, column), value);
            pivot = pivot - norm(value);
        }
        const auto kept = keep(row, pivot);
        const vec root = hn::Sqrt(pivot);
        const vec reciprocal = hn::IfThenElseZero(kept, splat(1.0F) / root);
        store_block(factor, triangle_entry(row, row), { root, splat(0.0F) });
        store_block(inverse, triangle_entry(row, row), { reciprocal, splat(0.0F) });
        for (size_t column = 0; column <= row; ++column) {
            store_block(
                factor, triangle_entry(row, column), zero_unless(kept, at(factor, row, column)));
        }
        for (size_t column = 0; column < row; ++column) {
            cvec sum = czero();
            for (size_t i = column; i < row; ++i) {
                sum = mul_add(at(factor, row, i), at(inverse, i, column), sum);
            }
            store_block(inverse, triangle_entry(row, column), hn::Neg(reciprocal) * sum);
        }
    }
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
