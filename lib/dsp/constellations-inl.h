// SPDX-License-Identifier: GPL-3.0-or-later
//
// The constellations, one sample in each lane, for loops that do more than constellation.h offers.
//
// Each works on a grid of its own, where QAM has odd integers for coordinates: a symbol of unit
// mean energy is `unit` times a point of the grid, and a precision (1 / noise variance) on the grid
// is unit^2 times that of the symbols. Certain decisions then have a variance of exactly 0.
// Unlikely points have weights that underflow, so hold a kernel::flush_to_zero.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_CONSTELLATIONS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_CONSTELLATIONS_INL_H
#undef ONEBIT_DSP_CONSTELLATIONS_INL_H
#else
#define ONEBIT_DSP_CONSTELLATIONS_INL_H
#endif

#include "dsp/constellation.h"
#include "dsp/elementary-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {

using label_vec = hn::Vec<words>;

/// What a sample z says of its symbol s.
struct posterior {
    cvec mean;
    vec variance;
    vec weight; ///< the sum of all points' likelihoods, over that of the nearest
};

HWY_INLINE label_vec append_bit(label_vec label, mask bit)
{
    return label + label - bits_of(hn::VecFromMask(floats{}, bit));
}

/// ln P(1)/P(0) of each bit, first bit first, from each label's log-likelihood.
template <size_t Bits>
HWY_INLINE void bit_log_ratios(const vec* scores, vec* ratios)
{
    constexpr size_t half = size_t{ 1 } << (Bits - 1);
    ONEBIT_UNROLL
    for (size_t bit = 0; bit < Bits; ++bit) {
        const size_t place = half >> bit;
        vec best[2];
        vec sum[2];
        ONEBIT_UNROLL
        for (size_t value = 0; value < 2; ++value) {
            best[value] = scores[value * place];
            sum[value] = splat(1.0F);
            // Each further label either is the best so far, or is weighed against it.
            ONEBIT_UNROLL
            for (size_t index = 1; index < half; ++index) {
                const vec score = scores[(index / place * 2 + value) * place + index % place];
                const vec ratio = exp2(hn::Abs(score - best[value]) * splat(-log2_e));
                sum[value] = hn::IfThenElse(hn::Gt(score, best[value]),
                                            hn::MulAdd(sum[value], ratio, splat(1.0F)),
                                            sum[value] + ratio);
                best[value] = hn::Max(best[value], score);
            }
        }
        ratios[bit] = best[1] - best[0];
        if constexpr (Bits > 1) {
            ratios[bit] = ratios[bit] + log(sum[1] / sum[0]);
        }
    }
}

/// One real axis, with the levels +-1, +-3, ... in Gray code.
template <size_t Bits>
struct amplitudes {
    static constexpr size_t half = size_t{ 1 } << (Bits - 1); // levels on each side

    struct moments {
        vec mean;
        vec variance;
        vec weight;
    };

    /// A Gray code is a reflection: each bit is a sign, once the axis is folded at the last one.
    static HWY_INLINE label_vec append_label(label_vec label, vec x)
    {
        ONEBIT_UNROLL
        for (size_t bit = 0; bit < Bits; ++bit) {
            label = append_bit(label, hn::Ge(x, splat(0.0F)));
            x = splat(static_cast<float>(half >> bit)) - hn::Abs(x);
        }
        return label;
    }

    static HWY_INLINE vec nearest(vec x)
    {
        vec level = splat(1.0F);
        ONEBIT_UNROLL
        for (size_t step = 1; step < half; ++step) {
            const mask beyond = hn::Gt(hn::Abs(x), splat(static_cast<float>(2 * step)));
            level = level + hn::IfThenElseZero(beyond, splat(2.0F));
        }
        return hn::IfThenElse(hn::Ge(x, splat(0.0F)), level, hn::Neg(level));
    }

    /// Neighbouring levels' likelihoods have the ratio exp(-4 precision d), at a distance d from
    /// their boundary. Products of those ratios give all weights, with half the exponentials.
    static HWY_INLINE moments weigh(vec x, vec precision)
    {
        const vec slope = precision * splat(-4 * log2_e);
        const vec size = hn::Abs(x);
        vec weights[half]; // of the levels on x's side
        vec outwards = splat(1.0F);
        weights[0] = outwards;
        ONEBIT_UNROLL
        for (size_t step = 1; step < half; ++step) {
            const vec excess = size - splat(static_cast<float>(2 * step));
            const vec ratio = exp2(slope * hn::Abs(excess));
            const mask beyond = hn::Gt(excess, splat(0.0F));
            outwards = outwards * hn::IfThenElse(beyond, splat(1.0F), ratio);
            weights[step] = outwards;
            ONEBIT_UNROLL
            for (size_t inner = 0; inner < step; ++inner) {
                weights[inner] = weights[inner] * hn::IfThenElse(beyond, ratio, splat(1.0F));
            }
        }
        vec mirror = exp2(slope * size); // the weight of -level over that of level
        const vec mirror_step = mirror * mirror;
        vec total = hn::MulAdd(weights[0], mirror, weights[0]);
        vec first = hn::NegMulAdd(weights[0], mirror, weights[0]);
        vec second = total;
        ONEBIT_UNROLL
        for (size_t step = 1; step < half; ++step) {
            const auto level = static_cast<float>(2 * step + 1);
            mirror = mirror * mirror_step;
            const vec both = hn::MulAdd(weights[step], mirror, weights[step]);
            const vec net = hn::NegMulAdd(weights[step], mirror, weights[step]);
            total = total + both;
            first = hn::MulAdd(net, splat(level), first);
            second = hn::MulAdd(both, splat(level * level), second);
        }
        const vec share = splat(1.0F) / total;
        const vec mean = first * share;
        return { hn::Xor(mean, hn::Xor(x, size)),
                 hn::NegMulAdd(mean, mean, second * share),
                 total };
    }

    static HWY_INLINE void log_ratios(vec x, vec precision, vec* ratios)
    {
        vec scores[2 * half];
        ONEBIT_UNROLL
        for (size_t step = 0; step < 2 * half; ++step) {
            const vec level = splat(static_cast<float>(2 * step + 1) - 2 * half);
            scores[step ^ (step >> 1U)] = (x + x - level) * level * precision;
        }
        bit_log_ratios<Bits>(scores, ratios);
    }
};

struct bpsk {
    using axis = amplitudes<1>;
    static constexpr size_t bits = 1;
    static constexpr float unit = 1.0F;

    static HWY_INLINE label_vec label(const cvec& z)
    {
        return axis::append_label(hn::Zero(words{}), z.re);
    }
    static HWY_INLINE cvec nearest(const cvec& z) { return { axis::nearest(z.re), splat(0.0F) }; }
    static HWY_INLINE posterior weigh(const cvec& z, vec precision)
    {
        const axis::moments re = axis::weigh(z.re, precision);
        return { { re.mean, splat(0.0F) }, re.variance, re.weight };
    }
    static HWY_INLINE void log_ratios(const cvec& z, vec precision, vec* ratios)
    {
        axis::log_ratios(z.re, precision, ratios);
    }
};

template <size_t Bits>
struct square_qam {
    using axis = amplitudes<Bits / 2>;
    static constexpr size_t bits = Bits;
    /// sqrt(1.5 / (points - 1))
    static constexpr float unit = Bits == 2 ? 0.707106781F : Bits == 4 ? 0.316227766F : 0.15430335F;

    static HWY_INLINE label_vec label(const cvec& z)
    {
        return axis::append_label(axis::append_label(hn::Zero(words{}), z.re), z.im);
    }
    static HWY_INLINE cvec nearest(const cvec& z)
    {
        return { axis::nearest(z.re), axis::nearest(z.im) };
    }
    static HWY_INLINE posterior weigh(const cvec& z, vec precision)
    {
        const auto re = axis::weigh(z.re, precision);
        const auto im = axis::weigh(z.im, precision);
        return { { re.mean, im.mean }, re.variance + im.variance, re.weight * im.weight };
    }
    static HWY_INLINE void log_ratios(const cvec& z, vec precision, vec* ratios)
    {
        axis::log_ratios(z.re, precision, ratios);
        axis::log_ratios(z.im, precision, ratios + Bits / 2);
    }
};

/// In Gray code, anticlockwise from -1.
struct psk8 {
    static constexpr size_t bits = 3;
    static constexpr float unit = 1.0F;
    static constexpr float diagonal = 0.707106781F;
    static constexpr float tan_sixteenth = 0.414213562F; // of a turn

    static HWY_INLINE label_vec label(const cvec& z)
    {
        // Turned by a sixteenth, the boundaries are the axes and the diagonals.
        const vec re = hn::NegMulAdd(z.im, splat(tan_sixteenth), z.re);
        const vec im = hn::MulAdd(z.re, splat(tan_sixteenth), z.im);
        const label_vec first = append_bit(hn::Zero(words{}), hn::Ge(im, splat(0.0F)));
        const label_vec two = append_bit(first, hn::Ge(re, splat(0.0F)));
        return append_bit(two, hn::Gt(hn::Abs(im), hn::Abs(re)));
    }

    static HWY_INLINE cvec nearest(const cvec& z)
    {
        const mask real = hn::Le(hn::Abs(z.im), hn::Abs(z.re) * splat(tan_sixteenth));
        const mask imaginary = hn::Lt(hn::Abs(z.re), hn::Abs(z.im) * splat(tan_sixteenth));
        const vec size = hn::IfThenElse(hn::Or(real, imaginary), splat(1.0F), splat(diagonal));
        return { hn::IfThenZeroElse(imaginary, size * sign(z.re)),
                 hn::IfThenZeroElse(real, size * sign(z.im)) };
    }

    static HWY_INLINE posterior weigh(const cvec& z, vec precision)
    {
        // With the nearest point turned to 1, the others are known.
        const cvec point = nearest(z);
        const cvec turned = conj_product(point, z);
        const vec slope = precision * splat(2 * log2_e);
        vec scores[8];
        project(turned, scores);
        vec weights[8];
        weights[0] = splat(1.0F);
        vec total = weights[0];
        ONEBIT_UNROLL
        for (size_t step = 1; step < 8; ++step) {
            weights[step] = exp2(slope * hn::Min(scores[step] - scores[0], splat(0.0F)));
            total = total + weights[step];
        }
        const vec rising = (weights[1] - weights[5]) * splat(diagonal);
        const vec falling = (weights[3] - weights[7]) * splat(diagonal);
        const cvec mean = (splat(1.0F) / total) * cvec(weights[0] - weights[4] + rising - falling,
                                                       weights[2] - weights[6] + rising + falling);
        return { product(point, mean), splat(1.0F) - norm(mean), total };
    }

    static HWY_INLINE void log_ratios(const cvec& z, vec precision, vec* ratios)
    {
        vec projections[8];
        project(z, projections);
        vec scores[8];
        ONEBIT_UNROLL
        for (size_t step = 0; step < 8; ++step) {
            scores[step ^ (step >> 1U)] = projections[step] * splat(-2.0F) * precision;
        }
        bit_log_ratios<bits>(scores, ratios);
    }

private:
    /// Re(z conj(p)) for each point p, anticlockwise from +1.
    static HWY_INLINE void project(const cvec& z, vec* projections)
    {
        projections[0] = z.re;
        projections[1] = (z.im + z.re) * splat(diagonal);
        projections[2] = z.im;
        projections[3] = (z.im - z.re) * splat(diagonal);
        ONEBIT_UNROLL
        for (size_t step = 0; step < 4; ++step) {
            projections[step + 4] = hn::Neg(projections[step]);
        }
    }
};

/// ln sum_s exp(-precision |z - s|^2)
template <class Points>
HWY_INLINE vec log_evidence(const cvec& z, vec precision, const posterior& belief)
{
    return hn::NegMulAdd(precision, norm(z - Points::nearest(z)), log(belief.weight));
}

/// Returns `function(points)`, with an object of the type above that `scheme` stands for.
template <class Function>
HWY_INLINE auto with_points(const constellation& scheme, const Function& function)
{
    switch (scheme.bits_per_symbol()) {
    case 1:
        return function(bpsk{});
    case 2:
        return function(square_qam<2>{});
    case 3:
        return function(psk8{});
    case 4:
        return function(square_qam<4>{});
    default:
        return function(square_qam<6>{});
    }
}

} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
