// SPDX-License-Identifier: GPL-3.0-or-later
//
// FFTs of a different signal in each SIMD lane, which therefore need no shuffles.
//
// The precoder goes to the time domain only to change each sample by itself and come back. So the
// two transforms are one depth-first pass, and the samples stay in digit-reversed order.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FFT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FFT_INL_H
#undef ONEBIT_KERNEL_FFT_INL_H
#else
#define ONEBIT_KERNEL_FFT_INL_H
#endif

#include "kernel/vectors-inl.h"

#include <gnuradio/onebit/limits.h>

#include <cmath>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// a exp(-j theta), or for the inverse transform a exp(j theta), given cos and sin of theta.
template <bool Inverse>
HWY_INLINE cvec rotate(const cvec& a, const std::complex<float>& turn)
{
    const vec cos = splat(turn.real());
    const vec sin = splat(turn.imag());
    if constexpr (Inverse) {
        return { hn::NegMulAdd(a.im, sin, a.re * cos), hn::MulAdd(a.re, sin, a.im * cos) };
    }
    return { hn::MulAdd(a.im, sin, a.re * cos), hn::NegMulAdd(a.re, sin, a.im * cos) };
}

/// (a, b) becomes (a + w b, a - w b), where w is -j, or j for the inverse transform.
template <bool Inverse>
HWY_INLINE void quarter_turn_butterfly(cvec& a, cvec& b)
{
    const cvec minus{ a.re + b.im, a.im - b.re };
    const cvec plus{ a.re - b.im, a.im + b.re };
    a = Inverse ? plus : minus;
    b = Inverse ? minus : plus;
}

/// The DFT of 2, 4 or 8 values, in place.
template <bool Inverse, size_t Radix>
HWY_INLINE void small_dft(cvec (&v)[Radix])
{
    if constexpr (Radix == 2) {
        const cvec sum = v[0] + v[1];
        v[1] = v[0] - v[1];
        v[0] = sum;
    } else {
        constexpr size_t half = Radix / 2;
        constexpr float root_half = 0.70710678F;
        cvec even[half];
        cvec odd[half];
        ONEBIT_UNROLL
        for (size_t i = 0; i < half; ++i) {
            even[i] = v[2 * i];
            odd[i] = v[2 * i + 1];
        }
        small_dft<Inverse>(even);
        small_dft<Inverse>(odd);
        ONEBIT_UNROLL
        for (size_t i = 0; i < half; ++i) {
            const bool eighth = Radix == 8 && i % 2 == 1;
            v[i] = even[i];
            v[i + half] = eighth ? rotate<Inverse>(odd[i], { root_half, root_half }) : odd[i];
            if (4 * i >= Radix) {
                quarter_turn_butterfly<Inverse>(v[i], v[i + half]);
            } else {
                const cvec turned = v[i + half];
                v[i + half] = v[i] - turned;
                v[i] = v[i] + turned;
            }
        }
    }
}

/// Unnormalised transforms of `size` blocks, whose prime factors are at most max_fft_radix.
class lane_fft
{
public:
    explicit lane_fft(size_t size) : d_size(size)
    {
        // The innermost stage has no twiddle factors, so it takes the awkward power of two.
        d_innermost = size & (~size + 1);
        while (d_innermost > 8) {
            d_innermost /= 4;
        }
        d_innermost = d_innermost < 4 ? 1 : d_innermost;
        for (size_t length = size; length > d_innermost;) {
            const size_t rest = length / d_innermost;
            size_t radix = rest % 4 == 0 ? 4 : 2;
            while (rest % radix != 0) {
                ++radix;
            }
            add_stage(length, radix);
            length /= radix;
        }
    }

    /// The time index of the sample at `place`.
    size_t time_of(size_t place) const
    {
        size_t time = 0;
        size_t weight = 1;
        for (const stage& step : d_stages) {
            time += place / step.span * weight;
            place %= step.span;
            weight *= step.radix;
        }
        return time + place * weight;
    }

    /// Replaces `spectrum` by the FFT of change(place, sample), over the samples of its inverse
    /// FFT.
    template <class Change>
    HWY_INLINE void there_and_back(float* spectrum, const Change& change) const
    {
        run<true, true>(spectrum, change);
    }

    /// The inverse FFT alone, which leaves each sample at its place.
    HWY_INLINE void there(float* spectrum) const { run<true, false>(spectrum, unchanged{}); }

    /// The FFT alone, of samples that lie at their places.
    HWY_INLINE void back(float* samples) const { run<false, true>(samples, unchanged{}); }

private:
    struct unchanged {
        HWY_INLINE cvec operator()(size_t /*place*/, const cvec& sample) const { return sample; }
    };

    template <bool There, bool Back, class Change>
    HWY_INLINE void run(float* values, const Change& change) const
    {
        switch (d_innermost) {
        case 8:
            return descend<8, There, Back>(values, 0, 0, change);
        case 4:
            return descend<4, There, Back>(values, 0, 0, change);
        default:
            return descend<1, There, Back>(values, 0, 0, change);
        }
    }

    /// Splits a transform of radix * span values into `radix` of `span` values.
    struct stage {
        size_t radix;
        size_t span;
        std::vector<std::complex<float>> twiddles; ///< [span][radix - 1]
        std::vector<std::complex<float>> roots;    ///< [radix], of unity
    };

    static std::complex<float> turn(size_t part, size_t whole)
    {
        const double share = static_cast<double>(part) / static_cast<double>(whole);
        return std::complex<float>(std::polar(1.0, 2 * std::acos(-1.0) * share));
    }

    void add_stage(size_t length, size_t radix)
    {
        stage step{ radix, length / radix, {}, {} };
        for (size_t i = 0; i < step.span; ++i) {
            for (size_t branch = 1; branch < radix; ++branch) {
                step.twiddles.push_back(turn(i * branch, length));
            }
        }
        for (size_t i = 0; i < radix; ++i) {
            step.roots.push_back(turn(i, radix));
        }
        d_stages.push_back(std::move(step));
    }

    template <size_t Innermost, bool There, bool Back, class Change>
    HWY_NOINLINE void descend(float* all, size_t first, size_t depth, const Change& change) const
    {
        if (d_stages.empty()) {
            return innermost<Innermost, There, Back>(all, 0, d_size, change);
        }
        const stage& step = d_stages[depth];
        float* values = all + 2 * lanes * first;
        if constexpr (There) {
            step.radix == 4 ? radix_4<true>(step, values) : any_radix<true>(step, values);
        }
        if (depth + 1 == d_stages.size()) {
            innermost<Innermost, There, Back>(all, first, first + step.radix * step.span, change);
        } else {
            for (size_t branch = 0; branch < step.radix; ++branch) {
                descend<Innermost, There, Back>(all, first + branch * step.span, depth + 1, change);
            }
        }
        if constexpr (Back) {
            step.radix == 4 ? radix_4<false>(step, values) : any_radix<false>(step, values);
        }
    }

    /// `change` is copied, or each store would make the compiler load its members again.
    template <size_t Radix, bool There, bool Back, class Change>
    static HWY_INLINE void innermost(float* all, size_t first, size_t end, const Change change)
    {
        for (size_t place = first; place < end; place += Radix) {
            cvec v[Radix];
            ONEBIT_UNROLL
            for (size_t i = 0; i < Radix; ++i) {
                v[i] = load_block(all, place + i);
            }
            if constexpr (There && Radix > 1) {
                small_dft<true>(v);
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < Radix; ++i) {
                v[i] = change(place + i, v[i]);
            }
            if constexpr (Back && Radix > 1) {
                small_dft<false>(v);
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < Radix; ++i) {
                store_block(all, place + i, v[i]);
            }
        }
    }

    // The inverse transform decimates in frequency, with twiddle factors after each butterfly. The
    // forward one undoes that, with them before.

    template <bool Inverse>
    static HWY_NOINLINE void radix_4(const stage& step, float* values)
    {
        const size_t span = step.span;
        const std::complex<float>* twiddles = step.twiddles.data();
        for (size_t i = 0; i < span; ++i, twiddles += 3, values += 2 * lanes) {
            cvec v[4];
            ONEBIT_UNROLL
            for (size_t branch = 0; branch < 4; ++branch) {
                v[branch] = in_registers(load_block(values, branch * span));
                if (!Inverse && branch > 0) {
                    v[branch] = rotate<false>(v[branch], twiddles[branch - 1]);
                }
            }
            small_dft<Inverse>(v);
            ONEBIT_UNROLL
            for (size_t branch = 0; branch < 4; ++branch) {
                if (Inverse && branch > 0) {
                    v[branch] = rotate<true>(v[branch], twiddles[branch - 1]);
                }
                store_block(values, branch * span, v[branch]);
            }
        }
    }

    template <bool Inverse>
    static HWY_NOINLINE void any_radix(const stage& step, float* values)
    {
        const size_t radix = step.radix;
        const std::complex<float>* twiddles = step.twiddles.data();
        HWY_ALIGN float inputs[2 * lanes * max_fft_radix];
        for (size_t i = 0; i < step.span; ++i, twiddles += radix - 1, values += 2 * lanes) {
            for (size_t in = 0; in < radix; ++in) {
                const cvec v = load_block(values, in * step.span);
                store_block(
                    inputs, in, Inverse || in == 0 ? v : rotate<false>(v, twiddles[in - 1]));
            }
            for (size_t out = 0; out < radix; ++out) {
                cvec sum = load_block(inputs, 0);
                for (size_t in = 1, root = out; in < radix; ++in) {
                    sum = sum + rotate<Inverse>(load_block(inputs, in), step.roots[root]);
                    root += root + out < radix ? out : out - radix;
                }
                store_block(values,
                            out * step.span,
                            Inverse && out > 0 ? rotate<true>(sum, twiddles[out - 1]) : sum);
            }
        }
    }

    size_t d_size;
    size_t d_innermost;
    std::vector<stage> d_stages; ///< from the outermost
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
