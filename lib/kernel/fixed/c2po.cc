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
    fixed_c2po(const downlink& link, fixed_c2po_settings settings)
        : d_link(link), d_settings(std::move(settings)), d_level(largest_of(d_settings.bits.x)),
          d_forward(link, d_settings.bits.channel),
          d_adjoint(link, d_settings.bits.channel, d_settings.bits.error),
          d_x(allocate_iterate(link.antennas)), d_signs(link.antennas, sign_place),
          d_y(forward_matrix::allocate_result(link.users)), d_units(link.users), d_factor(1)
    {
    }

    void prepare(const channel& link)
    {
        const auto entries = static_cast<float>(d_link.users * d_link.antennas);
        d_gain =
            d_settings.normalize_channel ? std::sqrt(entries / link.energy()) : 1.0F / link.scale();
        d_forward.load(link.h(), INFINITY);
        d_adjoint.load(link.h());
        for (size_t user = 0; user < d_link.users; ++user) {
            d_units[user] = d_forward.scale(user) > 0 ? 1.0F / d_forward.scale(user) : 0.0F;
        }
    }

    /// The largest integer of x stands for `range` times the clip level. That is 1 unless x is sure
    /// to be smaller, so that symbols or channels of a small scale keep their bits.
    template <class Layout>
    void precode(const channel& link, group& vectors)
    {
        const vec one = splat(1.0F);
        const auto level = static_cast<float>(d_level);
        const size_t last = d_settings.tau.size() - 1;
        const vec length = load_block(vectors.length.data(), 0).re;

        const vec start = splat(d_settings.rho[0] * d_gain / d_settings.clip) * length;
        const product_scale first = first_step(link.gram(), vectors);
        const vec full = bounded(start * first.full);
        vec range = hn::IfThenElseZero(hn::Gt(hn::Abs(full), splat(0.0F)),
                                       hn::Min(hn::Abs(bounded(start * first.largest)), one));
        if (last == 0) {
            finish<true>(splat_word(32767), vectors);
        } else {
            update<true>(splat_word(32767), ratio(splat(level) * full, range), vectors);
        }
        for (size_t t = 1; t <= last; ++t) {
            const product_scale scale = next_step(vectors);
            const words step = nearest_half(bounded(splat(step_unit * weight(t)) * scale.full));
            const vec grown = splat(d_settings.rho[t]) * range;
            const vec growth = one + hn::Abs(bounded(splat(weight(t) / level) * scale.largest));
            range = hn::Min(hn::Abs(grown) * growth, one);
            if (t == last) {
                finish<false>(step, vectors);
            } else {
                update<false>(step, ratio(splat(32768.0F / step_unit) * grown, range), vectors);
            }
        }
        // A vector of zeros stays zero, as in float.
        const vec last_sign = sign(splat(d_settings.rho[last]));
        hn::Store(
            hn::IfThenElseZero(hn::Gt(range, splat(0.0F)), last_sign), floats{}, d_factor.data());
    }

    /// matched_beta, with the rounded channel.
    template <class Layout>
    cvec beta(const channel& /*link*/, group& vectors)
    {
        const cvec along = receive(vectors);
        const vec length = load_block(vectors.length.data(), 0).re;
        return (factor() * length / norm<exact>(along)) * cvec(along.re, hn::Neg(along.im));
    }

    float amplitude() const { return d_link.one_bit_amplitude(); }

    void write(size_t vectors, std::complex<float>* x) const
    {
        d_signs.write(splat(amplitude()) * factor(), vectors, x);
    }

private:
    vec factor() const { return hn::Load(floats{}, d_factor.data()); }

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

    /// y = h x, in the units of x.
    HWY_INLINE cvec receive(group& vectors)
    {
        d_forward.multiply<Dot>(d_x.get(), d_y.get());
        return store_received(
            vectors, [units = d_units.data(), y = d_y.get()](size_t user) ONEBIT_INLINE {
                return splat(units[user]) * cvec(as_float(load_words(y, 2 * user)),
                                                 as_float(load_words(y, 2 * user + 1)));
            });
    }

    // These two hand the adjoint its vector.

    /// As in float, the Gram matrix saves the first two products.
    HWY_NOINLINE product_scale first_step(const matrix& gram, group& vectors)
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
        const product_scale scale = d_adjoint.take(error, y);
        return { splat(size) * scale.full, splat(size) * scale.largest };
    }

    HWY_NOINLINE product_scale next_step(group& vectors)
    {
        return d_adjoint.take(interference(vectors, receive(vectors)), vectors.y.data());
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

    /// x <- clip(factor (x + step h^H e))
    template <bool First>
    HWY_NOINLINE void update(words step, words factor, group& vectors)
    {
        d_adjoint.multiply(
            step,
            [x = d_x.get(), clipped = clipper(factor, d_level)](
                size_t quad, const quad_parts& re, const quad_parts& im) ONEBIT_INLINE {
                store_operands(x,
                               quad,
                               clipped(with_old<First>(load_re(x, quad), re)),
                               clipped(with_old<First>(load_im(x, quad), im)));
            },
            vectors.prefetch);
    }

    /// x <- sign(x + step h^H e)
    template <bool First>
    HWY_NOINLINE void finish(words step, group& vectors)
    {
        std::int32_t* x = d_x.get();
        d_adjoint.multiply(
            step,
            [x](size_t quad, const quad_parts& re, const quad_parts& im) ONEBIT_INLINE {
                const auto signs = [](const quad_parts& parts) ONEBIT_INLINE {
                    return hn::Or(
                        negative_parts<std::int8_t>(pack_bytes(parts.first, parts.second)),
                        splat_bytes(1));
                };
                store_operands(x,
                               quad,
                               signs(with_old<First>(load_re(x, quad), re)),
                               signs(with_old<First>(load_im(x, quad), im)));
            },
            vectors.prefetch);

        // With the offset, -1 has its five low bits set, and 1 has only the lowest.
        constexpr size_t quads_in_word = sign_bits::antennas_in_word / 4;
        std::int32_t* bits = d_signs.data();
        for (size_t word = 0, end = d_signs.words_in_vector(); word < end; ++word) {
            words re = splat_word(0);
            words im = splat_word(0);
            ONEBIT_UNROLL
            for (size_t i = 0; i < quads_in_word; ++i) {
                re = hn::OrAnd(re, load_re(x, quads_in_word * word + i), splat_bytes(2 << i));
                im = hn::OrAnd(im, load_im(x, quads_in_word * word + i), splat_bytes(2 << i));
            }
            store_words(bits, word, hn::Or(hn::ShiftRight<1>(re), hn::ShiftLeft<3>(im)));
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
    adjoint_matrix<Dot> d_adjoint;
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
