// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/constellation.h"

#include "kernel/flush_to_zero.h"

#include <stdexcept>
#include <string>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/constellation.cc"
#include <hwy/foreach_target.h>

#include "dsp/constellations-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

using cfloat = std::complex<float>;

constexpr float least_variance = 1e-20F;

template <class Points>
HWY_INLINE cvec load_on_grid(const cfloat* z, size_t count)
{
    return splat(1 / Points::unit) * load_samples(z, count);
}

void decide_all(const constellation& scheme, const cfloat* z, size_t count, std::uint8_t* labels)
{
    with_points(scheme, [=](auto points) HWY_ATTR {
        using Points = decltype(points);
        const hn::Rebind<std::uint8_t, floats> bytes;
        for (size_t at = 0; at < count; at += lanes) {
            const label_vec wide = Points::label(load_on_grid<Points>(z + at, count - at));
            const auto narrow =
                hn::DemoteTo(bytes, hn::BitCast(hn::RebindToSigned<floats>{}, wide));
            if (count - at >= lanes) {
                hn::StoreU(narrow, bytes, labels + at);
            } else {
                std::uint8_t padded[lanes];
                hn::StoreU(narrow, bytes, padded);
                std::copy_n(padded, count - at, labels + at);
            }
        }
    });
}

void weigh_all(const constellation& scheme,
               const cfloat* z,
               size_t count,
               float precision,
               cfloat* mean,
               float* energy,
               float* evidence)
{
    with_points(scheme, [=](auto points) HWY_ATTR {
        using Points = decltype(points);
        const vec area = splat(Points::unit * Points::unit);
        const vec on_grid = splat(precision) * area;
        for (size_t at = 0; at < count; at += lanes) {
            const size_t left = count - at;
            const cvec sample = load_on_grid<Points>(z + at, left);
            const posterior belief = Points::weigh(sample, on_grid);
            store_samples(splat(Points::unit) * belief.mean, mean + at, left);
            store_floats(area * (norm(belief.mean) + belief.variance), energy + at, left);
            store_floats(log_evidence<Points>(sample, on_grid, belief), evidence + at, left);
        }
    });
}

void soft_bits_all(
    const constellation& scheme, const cfloat* z, const float* variances, size_t count, float* out)
{
    with_points(scheme, [=](auto points) HWY_ATTR {
        using Points = decltype(points);
        for (size_t at = 0; at < count; at += lanes) {
            const size_t filled = std::min(lanes, count - at);
            const cvec sample = load_on_grid<Points>(z + at, filled);
            const vec variance = load_floats(variances + at, filled);
            const mask usable = hn::And(is_finite(sample), is_finite(variance));
            const vec precision =
                splat(Points::unit * Points::unit) / hn::Max(variance, splat(least_variance));
            vec ratios[Points::bits];
            Points::log_ratios(sample, precision, ratios);
            HWY_ALIGN float by_bit[Points::bits][lanes];
            ONEBIT_UNROLL
            for (size_t bit = 0; bit < Points::bits; ++bit) {
                const vec ratio = clip(ratios[bit], splat(constellation::max_soft_bit));
                const mask keep = hn::And(usable, is_finite(ratios[bit]));
                hn::Store(hn::IfThenElseZero(keep, ratio), floats{}, by_bit[bit]);
            }
            for (size_t lane = 0; lane < filled; ++lane) {
                ONEBIT_UNROLL
                for (size_t bit = 0; bit < Points::bits; ++bit) {
                    out[(at + lane) * Points::bits + bit] = by_bit[bit][lane];
                }
            }
        }
    });
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

constellation::constellation(int bits_per_symbol)
    : d_bits(bits_per_symbol), d_target(kernel::chosen_target())
{
    if (d_bits < 1 || d_bits == 5 || d_bits > 6) {
        throw std::invalid_argument("a symbol has 1, 2, 3, 4 or 6 bits, not " +
                                    std::to_string(d_bits));
    }
}

void constellation::decide(const std::complex<float>* z,
                           std::size_t count,
                           std::uint8_t* labels) const
{
    for_target(d_target, ONEBIT_VERSIONS(decide_all))(*this, z, count, labels);
}

void constellation::soft_symbols(const std::complex<float>* z,
                                 std::size_t count,
                                 float precision,
                                 std::complex<float>* mean,
                                 float* energy,
                                 float* evidence) const
{
    const kernel::flush_to_zero flushing;
    for_target(d_target,
               ONEBIT_VERSIONS(weigh_all))(*this, z, count, precision, mean, energy, evidence);
}

void constellation::soft_bits(const std::complex<float>* z,
                              const float* noise_variance,
                              std::size_t count,
                              float* ratios) const
{
    const kernel::flush_to_zero flushing;
    for_target(d_target, ONEBIT_VERSIONS(soft_bits_all))(*this, z, noise_variance, count, ratios);
}

} // namespace gr::onebit::dsp
#endif
