// SPDX-License-Identifier: GPL-3.0-or-later
//
// C2PO in fixed point; docs/fixed-point.md has its steps. What is done for each antenna is done in
// integers. What is done once for each user is done in floats that round alike on every target.
#include "kernel/engine.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/fixed/c2po.cc"
#include <hwy/foreach_target.h>

#include "kernel/fixed/adjoint-inl.h"
#include "kernel/fixed/driver-inl.h"
#include "kernel/fixed/forward-inl.h"
#include "kernel/fixed/signs-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

using exact = reproducible_rounding;

/// A step on the way to x has four bits more than x.
constexpr int step_unit = 16;

struct fixed_c2po_settings : c2po_settings {
    word_lengths bits;
};

template <bool Dot>
class fixed_c2po
{
public:
    /// 16 vectors at a time, where that takes no more than two.
    static constexpr size_t groups = lanes < 16 ? 2 : 1;

    fixed_c2po(const downlink& link, fixed_c2po_settings settings)
        : d_link(link), d_settings(std::move(settings)), d_level(largest_of(d_settings.bits.x)),
          d_forward(link, d_settings.bits.channel),
          d_adjoint(link, d_settings.bits.channel, d_settings.bits.error),
          d_x(operands<groups>::allocate(divide_up(link.antennas, 4))),
          d_signs(link.antennas, groups, sign_place),
          d_y(forward_matrix::allocate_result(link.users, groups)), d_units(link.users),
          d_factor(groups)
    {
    }

    void prepare(const channel& link)
    {
        d_gain = link.gain(d_settings.normalize_channel, d_link);
        d_forward.load(link.h(), INFINITY);
        d_adjoint.load(link.h());
        for (size_t user = 0; user < d_link.users; ++user) {
            d_units[user] = d_forward.scale(user) > 0 ? 1.0F / d_forward.scale(user) : 0.0F;
        }
    }

    /// The largest integer of x stands for `range` times the clip level. That is 1 unless x is sure
    /// to be smaller, so that symbols or channels of a small scale keep their bits.
    void precode(const channel& link, group* vectors, bool with_beta)
    {
        const vec one = splat(1.0F);
        const auto level = static_cast<float>(d_level);
        const size_t last = d_settings.tau.size() - 1;
        lookahead& prefetch = vectors[0].prefetch;
        vec range[groups];
        words step[groups];
        words factor[groups];

        for (size_t g = 0; g < groups; ++g) {
            const vec start = splat(d_settings.rho[0] * d_gain / d_settings.clip) *
                              load_block(vectors[g].length.data(), 0).re;
            const product_scale scale = first_step(link.gram(), g, vectors[g]);
            const vec full = bounded(start * scale.full);
            range[g] = hn::IfThenElseZero(hn::Gt(hn::Abs(full), splat(0.0F)),
                                          hn::Min(hn::Abs(bounded(start * scale.largest)), one));
            step[g] = splat_word(32767);
            factor[g] = ratio(splat(level) * full, range[g]);
        }
        last == 0 ? finish<true>(step, prefetch) : update<true>(step, factor, prefetch);

        for (size_t t = 1; t <= last; ++t) {
            d_forward.multiply<Dot>(x(), d_y.get());
            cvec along[groups];
            for (size_t g = 0; g < groups; ++g) {
                along[g] = receive(g, vectors[g]);
            }
            for (size_t g = 0; g < groups; ++g) {
                const product_scale scale =
                    d_adjoint.take(g, interference(vectors[g], along[g]), vectors[g].y.data());
                const vec grown = splat(d_settings.rho[t]) * range[g];
                const vec growth = one + hn::Abs(bounded(splat(weight(t) / level) * scale.largest));
                range[g] = hn::Min(hn::Abs(grown) * growth, one);
                step[g] = nearest_half(bounded(splat(step_unit * weight(t)) * scale.full));
                factor[g] = ratio(splat(32768.0F / step_unit) * grown, range[g]);
            }
            t == last ? finish<false>(step, prefetch) : update<false>(step, factor, prefetch);
        }

        // A vector of zeros stays zero, as in float.
        for (size_t g = 0; g < groups; ++g) {
            const vec sent = hn::IfThenElseZero(hn::Gt(range[g], splat(0.0F)),
                                                sign(splat(d_settings.rho[last])));
            store_block(d_factor.data(), g, { sent, sent });
        }
        if (with_beta) {
            d_forward.multiply<Dot>(x(), d_y.get());
        }
    }

    /// matched_beta, with the rounded channel.
    cvec beta(size_t index, group& vectors) const
    {
        const cvec along = receive(index, vectors);
        const vec length = load_block(vectors.length.data(), 0).re;
        return (load_block(d_factor.data(), index).re * length / norm<exact>(along)) *
               cvec(along.re, hn::Neg(along.im));
    }

    float amplitude() const { return d_link.one_bit_amplitude(); }

    void write(size_t index, size_t vectors, std::complex<float>* to) const
    {
        d_signs.write(
            index, splat(amplitude()) * load_block(d_factor.data(), index).re, vectors, to);
    }

private:
    operands<groups> x() const { return { d_x.get() }; }

    float weight(size_t t) const
    {
        const double gain = d_gain;
        return static_cast<float>(std::clamp(-d_settings.tau[t] * gain * gain, -1e30, 1e30));
    }

    /// Keeps the gains of extreme settings and scales finite. NaN, from infinity times 0, gives 0.
    static HWY_INLINE vec bounded(vec value)
    {
        return clip(hn::IfThenElseZero(hn::Eq(value, value), value), splat(1e30F));
    }

    static HWY_INLINE words ratio(vec value, vec range)
    {
        return nearest_half(hn::IfThenElseZero(hn::Gt(range, splat(0.0F)), value / range));
    }

    /// Stores y(user) for each user, and returns the part of y along s.
    template <class Received>
    HWY_INLINE cvec store_received(group& vectors, Received received) const
    {
        const float* direction = vectors.direction.data();
        float* y = vectors.y.data();
        cvec along = czero();
        for (size_t user = 0, users = d_link.users; user < users; ++user) {
            const cvec value = received(user);
            store_block(y, user, value);
            along = along + conj_mul_add<exact>(load_block(direction, user), value, czero());
        }
        return along;
    }

    /// The function that gives each user's entry of the part of y that is orthogonal to s.
    static HWY_INLINE auto interference(const group& vectors, const cvec& along)
    {
        return [direction = vectors.direction.data(),
                y = vectors.y.data(),
                against = czero() - along](size_t user) ONEBIT_INLINE {
            return mul_add<exact>(load_block(direction, user), against, load_block(y, user));
        };
    }

    /// store_received of the last product h x, in the units of x.
    HWY_INLINE cvec receive(size_t index, group& vectors) const
    {
        return store_received(
            vectors,
            [units = d_units.data(), y = d_y.get() + index * lanes](size_t user) ONEBIT_INLINE {
                return splat(units[user]) * cvec(as_float(load_words(y, 2 * user * groups)),
                                                 as_float(load_words(y, (2 * user + 1) * groups)));
            });
    }

    /// Hands the adjoint its first vector. As in float, the Gram matrix saves two products.
    HWY_NOINLINE product_scale first_step(const matrix& gram, size_t index, group& vectors)
    {
        const float* direction = vectors.direction.data();
        float* y = vectors.y.data();
        const size_t users = d_link.users;
        multiply_rows<exact>(
            gram,
            users,
            [direction](size_t user) ONEBIT_INLINE { return load_block(direction, user); },
            [y](size_t user, const cvec& sum) ONEBIT_INLINE { store_block(y, user, sum); });
        const auto rest =
            interference(vectors, store_received(vectors, [y](size_t user) ONEBIT_INLINE {
                             return load_block(y, user);
                         }));
        // Scaled down if the step is huge, or its square would overflow.
        const float size = std::max(std::abs(weight(0)), 1.0F);
        const vec kept = splat(1.0F / size);
        const vec step = splat(weight(0) / size);
        const auto error = [&](size_t user) ONEBIT_INLINE {
            return kept * load_block(direction, user) + step * rest(user);
        };
        const product_scale scale = d_adjoint.take(index, error, y);
        return { splat(size) * scale.full, splat(size) * scale.largest };
    }

    /// Adds a quad of x to its step, unless this is the first.
    template <bool First>
    static HWY_INLINE quad_parts with_old(words old, const quad_parts& step)
    {
        if constexpr (First) {
            return step;
        }
        const quad_parts parts = unpacked(add_bytes(old, splat_bytes(-operand_offset)), step_unit);
        return { add_halves_saturating(step.first, parts.first),
                 add_halves_saturating(step.second, parts.second) };
    }

    /// x <- clip(factor (x + step h^H e)), or at first clip(factor h^H e)
    template <bool First>
    HWY_NOINLINE void
    update(const words (&step)[groups], const words (&factor)[groups], lookahead& prefetch)
    {
        words factors[groups];
        for (size_t g = 0; g < groups; ++g) {
            factors[g] = join_halves(factor[g], factor[g]);
        }
        d_adjoint.multiply(
            First ? factor : step,
            x(),
            [&factors, low = splat_bytes(-d_level), high = splat_bytes(d_level)](
                size_t g, const quad_parts& change, words old) ONEBIT_INLINE {
                if constexpr (First) {
                    return clipped(change, low, high);
                }
                const quad_parts sum = with_old<First>(old, change);
                return clipped(
                    { scale_halves(sum.first, factors[g]), scale_halves(sum.second, factors[g]) },
                    low,
                    high);
            },
            prefetch);
    }

    /// x <- sign(x + step h^H e)
    template <bool First>
    HWY_NOINLINE void finish(const words (&step)[groups], lookahead& prefetch)
    {
        const operands<groups> signs = x();
        d_adjoint.multiply(
            step,
            signs,
            [](size_t, const quad_parts& change, words old) ONEBIT_INLINE {
                const quad_parts parts = with_old<First>(old, change);
                return hn::Or(negative_parts<std::int8_t>(pack_bytes(parts.first, parts.second)),
                              splat_bytes(1));
            },
            prefetch);

        // With the offset, -1 has its five low bits set, and 1 has only the lowest.
        constexpr size_t quads_in_word = sign_bits::antennas_in_word / 4;
        for (size_t g = 0; g < groups; ++g) {
            std::int32_t* bits = d_signs.data(g);
            for (size_t word = 0, end = d_signs.words_in_vector(); word < end; ++word) {
                words re = splat_word(0);
                words im = splat_word(0);
                ONEBIT_UNROLL
                for (size_t i = 0; i < quads_in_word; ++i) {
                    re = hn::OrAnd(
                        re, signs.load(quads_in_word * word + i, g, false), splat_bytes(2 << i));
                    im = hn::OrAnd(
                        im, signs.load(quads_in_word * word + i, g, true), splat_bytes(2 << i));
                }
                store_words(bits, word, hn::Or(hn::ShiftRight<1>(re), hn::ShiftLeft<3>(im)));
            }
        }
    }

    /// Where `finish` puts the sign of a part.
    static unsigned sign_place(unsigned antenna, bool imaginary)
    {
        constexpr unsigned byte_of[]{ 0, 2, 1, 3 };
        return 8 * byte_of[antenna % 4] + antenna / 4 + (imaginary ? 4 : 0);
    }

    downlink d_link;
    fixed_c2po_settings d_settings;
    int d_level; ///< the largest integer of x
    forward_matrix d_forward;
    adjoint_matrix<Dot, groups> d_adjoint;
    aligned_array<std::int32_t> d_x;
    sign_bits d_signs;
    aligned_array<std::int32_t> d_y;
    std::vector<float> d_units; ///< of each user's y
    cvec_array d_factor;        ///< of x: +-1, or 0 for a silent vector
    float d_gain = 1.0F;        ///< the algorithm's H is d_gain * channel.h()
};

std::unique_ptr<engine> make_fixed_c2po(const downlink& link,
                                        const c2po_settings& settings,
                                        word_lengths bits,
                                        bool dot_products)
{
    return make_fixed_driver<fixed_c2po>(link, fixed_c2po_settings{ settings, bits }, dot_products);
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {

std::unique_ptr<engine> make_fixed_engine(target where,
                                          const downlink& link,
                                          const c2po_settings& settings,
                                          word_lengths bits)
{
    check_c2po(settings);
    return for_target(where, ONEBIT_VERSIONS(make_fixed_c2po))(
        link, settings, bits, has_dot_products(where));
}

} // namespace gr::onebit::kernel
#endif
