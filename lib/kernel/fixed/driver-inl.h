// SPDX-License-Identifier: GPL-3.0-or-later
//
// The driver as the fixed-point algorithms use it.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_DRIVER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_DRIVER_INL_H
#undef ONEBIT_KERNEL_FIXED_DRIVER_INL_H
#else
#define ONEBIT_KERNEL_FIXED_DRIVER_INL_H
#endif

#include "kernel/driver-inl.h"
#include "kernel/fixed/shim-inl.h"
#include "kernel/rounding-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Does what copy_with_gram does, with the same bits on every target.
inline void copy_with_reproducible_gram(
    const std::complex<float>* entries, float scale, matrix& h, matrix& gram, lookahead& prefetch)
{
    const size_t blocks = h.blocks();
    lookahead::share ahead = prefetch.take(blocks * ((h.rows() + 1) * (h.rows() + 1) / 4));
    for (size_t i = 0; i < h.rows(); ++i) {
        read_row(entries + i * h.columns(), scale, 0, h.columns(), h.row(i));
        // Two entries at a time hide the wait for each sum.
        for (size_t first = 0; first <= i; first += 2) {
            const float* row = h.row(i);
            const float* others[]{ h.row(first), h.row(std::min(first + 1, i)) };
            strided_sums re[2];
            strided_sums im[2];
            strided_sums::for_each_block(0, blocks, [&](size_t block, size_t part) ONEBIT_INLINE {
                const cvec own = in_registers(load_block(row, block));
                ONEBIT_UNROLL
                for (size_t k = 0; k < 2; ++k) {
                    const cvec sum = conj_mul_add<reproducible_rounding>(
                        in_registers(load_block(others[k], block)),
                        own,
                        { re[k][part], im[k][part] });
                    re[k][part] = sum.re;
                    im[k][part] = sum.im;
                }
                ahead.step();
            });
            ONEBIT_UNROLL
            for (size_t k = 0; k < 2; ++k) {
                const size_t j = std::min(first + k, i);
                const std::complex<float> entry(re[k].folded<1>()[0],
                                                i == j ? 0.0F : im[k].folded<1>()[0]);
                store_number(gram.row(j), i, std::conj(entry));
                store_number(gram.row(i), j, entry);
            }
        }
    }
}

/// Runs Algorithm<Dot>, where Dot says whether it may use dot products.
template <template <bool> class Algorithm, class Settings>
std::unique_ptr<engine>
make_fixed_driver(const downlink& link, const Settings& settings, bool dot_products)
{
    const auto make = [&](auto dot) -> std::unique_ptr<engine> {
        using algorithm = Algorithm<decltype(dot)::value>;
        return std::make_unique<driver<algorithm, false, algorithm::groups>>(
            link, settings, copy_with_reproducible_gram);
    };
    return dot_products ? make(std::bool_constant<may_have_dot_products>{})
                        : make(std::false_type{});
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
