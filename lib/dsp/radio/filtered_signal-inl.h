// SPDX-License-Identifier: GPL-3.0-or-later
//
// The matched filter. It runs once over each sample, whatever the receiver goes on to do, and keeps
// its output on a grid so fine that a short interpolator reads it at any time.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_FILTERED_SIGNAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_FILTERED_SIGNAL_INL_H
#undef ONEBIT_DSP_RADIO_FILTERED_SIGNAL_INL_H
#else
#define ONEBIT_DSP_RADIO_FILTERED_SIGNAL_INL_H
#endif

#include "dsp/elementary-inl.h"
#include "dsp/radio/detector.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

using namespace dsp::HWY_NAMESPACE;

/// Symbols are filtered and interpolated in groups, whose size suits every SIMD target.
constexpr size_t group_symbols = 16;
static_assert(group_symbols % lanes == 0);

/// The slots `first`, `first + 1`, ...
HWY_INLINE vec slots_from(size_t first) { return hn::Iota(floats{}, static_cast<float>(first)); }
HWY_INLINE mask below(vec slots, size_t end)
{
    return hn::Lt(slots, splat(static_cast<float>(end)));
}

HWY_INLINE vec larger_part(const cvec& a) { return hn::Max(hn::Abs(a.re), hn::Abs(a.im)); }

/// The factor that brings the largest lane to 1, so that squares neither overflow nor vanish.
HWY_INLINE vec scale_to_one(vec sizes)
{
    return splat(1.0F) / hn::Max(hn::MaxOfLanes(floats{}, sizes), splat(1e-35F));
}

/// One complex value for each symbol, with the parts apart so that any run of them loads at once.
struct symbol_series {
    HWY_INLINE cvec load(size_t first) const
    {
        return { hn::LoadU(floats{}, &re[first]), hn::LoadU(floats{}, &im[first]) };
    }
    HWY_INLINE void store(size_t first, const cvec& values)
    {
        hn::StoreU(values.re, floats{}, &re[first]);
        hn::StoreU(values.im, floats{}, &im[first]);
    }
    void resize(size_t count)
    {
        re.resize(count);
        im.resize(count);
    }
    void drop(std::ptrdiff_t count)
    {
        re.erase(re.begin(), re.begin() + count);
        im.erase(im.begin(), im.begin() + count);
    }

    std::vector<float> re;
    std::vector<float> im;
};

class filtered_signal
{
public:
    explicit filtered_signal(const frame_format& format)
        : d_rate(format.samples_per_symbol),
          d_span(format.pulse.size() / steps_per_symbol / d_rate),
          d_samples((guard_symbols + d_span / 2) * d_rate), d_branches(d_rate)
    {
        for (size_t branch = 0; branch < d_rate; ++branch) {
            d_branches[branch].resize(piece_symbols + d_span);
            for (size_t lag = 0; lag <= d_span; ++lag) {
                for (size_t step = 0; step < steps_per_symbol; ++step) {
                    // Before the pulse, this wraps around to far beyond it.
                    const size_t place = (lag * d_rate + branch) * steps_per_symbol - step * d_rate;
                    d_taps.push_back(place < format.pulse.size() ? format.pulse[place] : 0.0F);
                }
            }
        }
        for (size_t phase = 0; phase < phases; ++phase) {
            d_interpolators.push_back(lagrange(static_cast<double>(phase) / phases));
        }
    }

    void push(const std::complex<float>* samples, size_t count)
    {
        const size_t kept = d_samples.size();
        d_samples.resize(kept + count);
        for (size_t i = 0; i < count; i += lanes) {
            const size_t rest = count - i;
            const cvec value = load_samples(samples + i, rest);
            const mask sane = hn::And(hn::Lt(hn::Abs(value.re), splat(largest_sample)),
                                      hn::Lt(hn::Abs(value.im), splat(largest_sample)));
            store_samples(zero_unless(sane, value), &d_samples[kept + i], rest);
        }
        const size_t symbols = std::max(d_samples.size() / d_rate, d_span) - d_span;
        const size_t ready = symbols - symbols % group_symbols;
        for (size_t first = 0; first < ready; first += piece_symbols) {
            filter(&d_samples[first * d_rate], std::min(piece_symbols, ready - first));
        }
        d_samples.erase(d_samples.begin(),
                        d_samples.begin() + static_cast<std::ptrdiff_t>(ready * d_rate));
    }

    size_t size() const { return d_grid[0].re.size(); }
    std::int64_t end() const { return d_first + static_cast<std::int64_t>(size()); }

    void forget_before(std::int64_t symbol)
    {
        // Moving the rest down is put off until it costs less than one copy of each value.
        const std::int64_t spent = std::min(symbol, end()) - d_first;
        if (2 * spent > static_cast<std::int64_t>(size())) {
            for (symbol_series& series : d_grid) {
                series.drop(spent);
            }
            d_first += spent;
        }
    }

    /// The output `step` steps after `symbol`, and after the symbols that follow it.
    HWY_INLINE cvec at(std::int64_t symbol, size_t step) const
    {
        return d_grid[step].load(static_cast<size_t>(symbol - d_first));
    }

    /// Calls `use(first slot, values, their change per symbol)` for a frame's symbols, and for
    /// those after it that fill up the last group. Returns false instead if they are not all held.
    template <class Use>
    HWY_INLINE bool interpolate(const track& where, size_t length, const Use& use) const
    {
        const auto padded = static_cast<double>(round_up(length, group_symbols));
        if (!(std::abs(where.clock_error()) < 0.01 &&
              where.start() > static_cast<double>(d_first + 1) &&
              where.time_of(padded) < static_cast<double>(end() - 1))) {
            return false;
        }
        for (size_t group = 0; group < length; group += group_symbols) {
            // Within a group, a clock error of 200 ppm leaves an error below -55 dB.
            constexpr double middle = (group_symbols - 1) / 2.0;
            const double time = where.time_of(static_cast<double>(group) + middle) - middle;
            constexpr size_t per_symbol = steps_per_symbol * phases;
            // Rounded in the stream's own time, which does not depend on what has been forgotten.
            const auto fine = static_cast<size_t>(std::llrint(time * per_symbol) -
                                                  d_first * static_cast<std::int64_t>(per_symbol));
            const interpolator& weights = d_interpolators[fine % phases];
            for (size_t slot = 0; slot < group_symbols; slot += lanes) {
                cvec value;
                cvec slope;
                ONEBIT_UNROLL
                for (size_t tap = 0; tap < taps; ++tap) {
                    const size_t step = fine / phases + tap - taps_before;
                    const cvec point =
                        d_grid[step % steps_per_symbol].load(step / steps_per_symbol + slot);
                    value = scale_add(weights.value[tap], point, value);
                    slope = scale_add(weights.slope[tap], point, slope);
                }
                use(group + slot, value, slope);
            }
        }
        return true;
    }

private:
    static constexpr float largest_sample = 1e30F;
    static constexpr size_t piece_symbols = 256;
    // The interpolator's error, and that of rounding a time to a phase, are each below -55 dB.
    static constexpr size_t taps = 6;
    static constexpr size_t taps_before = taps / 2 - 1;
    static constexpr size_t phases = 128; // per step

    struct interpolator {
        std::array<float, taps> value;
        std::array<float, taps> slope;
    };

    /// Lagrange's polynomials and their derivatives, `fraction` of a step past a grid point.
    static interpolator lagrange(double fraction)
    {
        interpolator weights{};
        for (size_t tap = 0; tap < taps; ++tap) {
            double value = 1;
            double slope = 0;
            for (size_t other = 0; other < taps; ++other) {
                if (other != tap) {
                    const double gap = static_cast<double>(tap) - static_cast<double>(other);
                    const double factor =
                        (fraction + taps_before - static_cast<double>(other)) / gap;
                    slope = slope * factor + value / gap;
                    value *= factor;
                }
            }
            weights.value[tap] = static_cast<float>(value);
            weights.slope[tap] = static_cast<float>(slope * steps_per_symbol);
        }
        return weights;
    }

    static HWY_INLINE cvec scale_add(float weight, const cvec& a, const cvec& sum)
    {
        return { hn::MulAdd(splat(weight), a.re, sum.re), hn::MulAdd(splat(weight), a.im, sum.im) };
    }

    /// A polyphase filter: each branch holds one sample of every symbol.
    void filter(const std::complex<float>* samples, size_t symbols)
    {
        for (size_t branch = 0; branch < d_rate; ++branch) {
            for (size_t symbol = 0; symbol < symbols + d_span; ++symbol) {
                d_branches[branch].re[symbol] = samples[symbol * d_rate + branch].real();
                d_branches[branch].im[symbol] = samples[symbol * d_rate + branch].imag();
            }
        }
        const size_t kept = size();
        for (symbol_series& series : d_grid) {
            series.resize(kept + symbols);
        }
        for (size_t first = 0; first < symbols; first += lanes) {
            cvec sums[steps_per_symbol];
            const float* tap = d_taps.data();
            for (const symbol_series& branch : d_branches) {
                for (size_t lag = 0; lag <= d_span; ++lag) {
                    const cvec sample = in_registers(branch.load(first + lag));
                    ONEBIT_UNROLL
                    for (cvec& sum : sums) {
                        sum = scale_add(*tap++, sample, sum);
                    }
                }
            }
            ONEBIT_UNROLL
            for (size_t step = 0; step < steps_per_symbol; ++step) {
                d_grid[step].store(kept + first, sums[step]);
            }
        }
    }

    size_t d_rate;
    size_t d_span;                              // of the pulse, in symbols
    std::vector<float> d_taps;                  // [branch][lag][step]
    std::vector<interpolator> d_interpolators;  // [phase]
    std::vector<std::complex<float>> d_samples; // that the filter still needs
    std::vector<symbol_series> d_branches;
    std::array<symbol_series, steps_per_symbol> d_grid;
    std::int64_t d_first = -static_cast<std::int64_t>(guard_symbols); // the grid's first symbol
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
