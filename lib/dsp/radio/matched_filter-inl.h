// SPDX-License-Identifier: GPL-3.0-or-later
//
// The matched filter. It works on a frame's worth of samples at a time, which it first corrects and
// tunes, so that any stretch can be heard again at another carrier.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_MATCHED_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_MATCHED_FILTER_INL_H
#undef ONEBIT_DSP_RADIO_MATCHED_FILTER_INL_H
#else
#define ONEBIT_DSP_RADIO_MATCHED_FILTER_INL_H
#endif

#include "dsp/elementary-inl.h"
#include "dsp/radio/sample_history.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

using namespace dsp::HWY_NAMESPACE;

/// Symbols are filtered in groups, whose size suits every SIMD target.
constexpr size_t group_symbols = 16;
static_assert(group_symbols % lanes == 0);

/// The slots `first`, `first + 1`, ...
HWY_INLINE vec slots_from(size_t first) { return hn::Iota(floats{}, static_cast<float>(first)); }
HWY_INLINE mask below(vec slots, size_t end)
{
    return hn::Lt(slots, splat(static_cast<float>(end)));
}

HWY_INLINE vec larger_part(const cvec& a) { return hn::Max(hn::Abs(a.re), hn::Abs(a.im)); }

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

    std::vector<float> re;
    std::vector<float> im;
};

class matched_filter
{
public:
    /// A window holds up to `most_symbols`.
    matched_filter(const frame_format& format, size_t most_symbols)
        : d_rate(format.samples_per_symbol), d_span(format.span()), d_taps(d_span * d_rate + 2),
          d_stride(symbols_for(most_symbols))
    {
        const auto pulse = [&](size_t place) { // before the pulse, this wraps around to beyond it
            return place < format.pulse.size() ? format.pulse[place] : 0.0F;
        };
        const auto per_symbol = static_cast<float>(pulse_steps * d_rate);
        for (size_t phase = 0; phase < pulse_steps; ++phase) {
            for (size_t tap = 0; tap < d_taps; ++tap) {
                const size_t place = tap * pulse_steps - phase;
                const bool inside = place > 0 && place < format.pulse.size() - 1;
                d_weights.push_back(pulse(place));
                d_weights.push_back(inside ? (pulse(place - 1) - pulse(place + 1)) * per_symbol / 2
                                           : 0.0F);
            }
        }
        for (size_t sample = 0; sample < d_taps + d_rate; ++sample) {
            d_places.push_back(sample % d_rate * d_stride + sample / d_rate);
        }
        d_raw.resize(d_stride * d_rate + lanes);
        d_tuned.resize(d_stride * d_rate + lanes);
        d_branches.resize(d_stride * d_rate);
    }

    /// Takes the samples for `count` symbols on a track. Returns false if none of them can be seen.
    bool load(const sample_history& history, const track& where, size_t count)
    {
        if (!(std::abs(where.clock_error()) < 0.002 && std::abs(where.start()) < 1e15 &&
              std::abs(where.carrier_offset()) < 2)) {
            return false;
        }
        d_start = where.start();
        d_first = static_cast<std::int64_t>(std::floor(d_start)) -
                  static_cast<std::int64_t>(d_span / 2 + margin);
        d_first_peak = std::floor(d_start) - margin;
        d_symbols = symbols_for(count);
        const auto rate = static_cast<std::int64_t>(d_rate);
        const sample_history::view seen =
            history.range(d_first * rate, (d_first + static_cast<std::int64_t>(d_symbols)) * rate);
        d_seen_from = seen.skipped;
        d_seen_until = seen.skipped + seen.count;
        vec sizes = splat(0.0F);
        for (size_t i = 0; i < seen.count; i += lanes) {
            const cvec value = load_samples(seen.samples + i, seen.count - i);
            d_raw.store(d_seen_from + i, value);
            sizes = hn::Max(sizes, larger_part(value));
        }
        d_largest = hn::GetLane(hn::MaxOfLanes(floats{}, sizes));
        return d_largest > 0;
    }

    /// The mean of those samples, as an estimate of the DC offset.
    uncertain<std::complex<double>> mean() const
    {
        const double unit = std::max<double>(d_largest, least_unit);
        const vec scale = splat(static_cast<float>(1 / unit));
        cvec sum;
        vec energy = splat(0.0F);
        for (size_t i = d_seen_from; i < d_seen_until; i += lanes) {
            const cvec value = scale * d_raw.load(i); // load() has padded the last with zeros
            sum = sum + value;
            energy = energy + norm(value);
        }
        const auto count = static_cast<double>(d_seen_until - d_seen_from);
        const std::complex<double> mean = std::complex<double>(sum_of_lanes(sum)) / count;
        const double power = std::max(sum_of_lanes(energy) / count - std::norm(mean), 0.0);
        return { mean * unit, power * unit * unit * static_cast<double>(d_rate) / count };
    }

    /// Takes the distortion, a step and the carrier out. The carrier's phase is 0 at the start.
    void tune(const distortion& mixer, double carrier_offset, const frame_step& step = {})
    {
        const double dc_size = std::abs(mixer.dc.value.real()) + std::abs(mixer.dc.value.imag());
        const double change = std::abs(step.dc_change.real()) + std::abs(step.dc_change.imag());
        d_unit = std::max({ static_cast<double>(d_largest), dc_size + change, least_unit });
        const vec scale = splat(static_cast<float>(1 / d_unit));
        const cvec dc = csplat(std::complex<float>(mixer.dc.value / d_unit));
        const cvec image = csplat(std::complex<float>(mixer.image.value));
        const vec period = splat(1 / static_cast<float>(d_rate));
        const vec origin = splat(static_cast<float>(static_cast<double>(d_first) - d_start));
        const vec turn = splat(static_cast<float>(-2 * carrier_offset));
        for (size_t i = 0; i < d_symbols * d_rate; i += lanes) {
            const vec samples = slots_from(i);
            const mask seen = hn::AndNot(below(samples, d_seen_from), below(samples, d_seen_until));
            const vec slots = hn::MulAdd(samples, period, origin);
            cvec value = scale * d_raw.load(i) - dc;
            vec half_turns = slots * turn;
            if (HWY_UNLIKELY(step.slot < never)) {
                const vec since = slots - splat(static_cast<float>(step.slot));
                const mask after = hn::Ge(since, splat(0.0F));
                const cvec stepped = splat(static_cast<float>(1 / step.gain)) *
                                     (value - csplat(std::complex<float>(step.dc_change / d_unit)));
                value = zero_unless(after, stepped) + zero_unless(hn::Not(after), value);
                half_turns = hn::MulAdd(hn::IfThenElseZero(after, since),
                                        splat(static_cast<float>(-2 * step.carrier_change)),
                                        half_turns);
            }
            value = value - conj_product(value, image);
            d_tuned.store(i, zero_unless(seen, product(phasor(half_turns), value)));
        }
        split(d_tuned.re.data(), d_branches.re.data());
        split(d_tuned.im.data(), d_branches.im.data());
    }

    /// What an output of 1 stands for. The largest samples are near 1, so that their squares
    /// neither overflow nor vanish.
    double unit() const { return d_unit; }

    /// Calls `use(first slot, values, their change per symbol)` for `count` symbols, and for those
    /// after them that fill up the last group. `where` starts up to a symbol after the loaded one.
    template <bool WithSlopes, class Use>
    HWY_INLINE void run(const track& where, size_t count, const Use& use) const
    {
        constexpr size_t tile = std::min<size_t>(2, group_symbols / lanes);
        const double lead = where.start() - d_first_peak;
        for (size_t first = 0; first < count; first += tile * lanes) {
            // Within a group, a clock error of 200 ppm leaves an error below -55 dB.
            const auto middle = static_cast<double>(first - first % group_symbols) + 7.5;
            const double time = lead + middle * where.clock_error() + static_cast<double>(first);
            const auto fine = static_cast<size_t>(
                std::llrint(std::max(time, 0.0) * static_cast<double>(pulse_steps * d_rate)));
            const size_t sample = fine / pulse_steps;
            const float* weights = &d_weights[fine % pulse_steps * 2 * d_taps];
            const size_t* places = &d_places[sample % d_rate];
            const size_t symbol = sample / d_rate;
            cvec values[tile];
            cvec slopes[tile];
            for (size_t tap = 0; tap < d_taps; ++tap) {
                ONEBIT_UNROLL
                for (size_t i = 0; i < tile; ++i) {
                    const cvec point =
                        in_registers(d_branches.load(places[tap] + symbol + i * lanes));
                    values[i] = scale_add(weights[2 * tap], point, values[i]);
                    if constexpr (WithSlopes) {
                        slopes[i] = scale_add(weights[2 * tap + 1], point, slopes[i]);
                    }
                }
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < tile; ++i) {
                use(first + i * lanes, values[i], slopes[i]);
            }
        }
    }

private:
    static constexpr size_t margin = 2; // symbols on each side, for the start's fraction and drift
    static constexpr double least_unit = 1e-35;

    size_t symbols_for(size_t count) const
    {
        return round_up(count, group_symbols) + count / 256 + d_span + 3 * margin;
    }

    static HWY_INLINE cvec scale_add(float weight, const cvec& a, const cvec& sum)
    {
        return { hn::MulAdd(splat(weight), a.re, sum.re), hn::MulAdd(splat(weight), a.im, sum.im) };
    }

    /// Each branch holds one sample of every symbol, so that outputs lie side by side.
    void split(const float* parts, float* branches) const
    {
        if (d_rate == 2) {
            for (size_t symbol = 0; symbol < d_symbols; symbol += lanes) {
                const size_t first = std::min(symbol, d_symbols - lanes);
                vec even;
                vec odd;
                hn::LoadInterleaved2(floats{}, parts + 2 * first, even, odd);
                store_floats(even, branches + first);
                store_floats(odd, branches + d_stride + first);
            }
            return;
        }
        for (size_t branch = 0; branch < d_rate; ++branch) {
            for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
                branches[branch * d_stride + symbol] = parts[symbol * d_rate + branch];
            }
        }
    }

    size_t d_rate;
    size_t d_span;
    size_t d_taps;
    size_t d_stride;              // between branches
    std::vector<float> d_weights; // [phase][tap][value, slope]
    std::vector<size_t> d_places; // of the first samples, in d_branches
    // The window.
    double d_start = 0;
    std::int64_t d_first = 0; // its first symbol
    double d_first_peak = 0;  // the earliest time that it can filter
    size_t d_symbols = 0;
    size_t d_seen_from = 0; // in samples
    size_t d_seen_until = 0;
    float d_largest = 0;
    double d_unit = 1;
    symbol_series d_raw;
    symbol_series d_tuned;
    symbol_series d_branches;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
