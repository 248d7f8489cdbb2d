// SPDX-License-Identifier: GPL-3.0-or-later
//
// Finding where frames may start.
//
// A frame's few pilots prove little, and its gain and phase may differ from the next one's. So each
// frame is scored on its own, without regard to either, and the scores add up along the frame grid.
// The signal is cut into rows of one frame's length for that, and each row is scored only once
// while the carrier stays.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_PILOT_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_PILOT_SEARCH_INL_H
#undef ONEBIT_DSP_RADIO_PILOT_SEARCH_INL_H
#else
#define ONEBIT_DSP_RADIO_PILOT_SEARCH_INL_H
#endif

#include "dsp/radio/detector.h"
#include "dsp/radio/matched_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

class pilot_search
{
public:
    explicit pilot_search(const frame_format& format)
        : d_pilots(format.pilots), d_length(format.length), d_frames(3 * format.hop_frames()),
          d_overhang(static_cast<double>(most_scored_pilots) + format.reach()),
          d_threshold(pilot_score_threshold +
                      1.5F * std::log(std::max(static_cast<float>(d_length) / 64, 1.0F))),
          d_stride(round_up(d_length, group_symbols)),
          d_excess((d_frames + 1) * steps_per_symbol * d_stride), d_rows(d_frames + 1),
          d_best(steps_per_symbol * d_stride), d_powers(d_stride + group_symbols)
    {
        d_pilots.resize(std::min(d_pilots.size(), most_scored_pilots));
        d_values.resize(d_powers.size());
    }

    std::vector<candidate>
    candidates(const sample_history& history, matched_filter& filter, const track& from)
    {
        const auto first_symbol = static_cast<size_t>(std::ceil(from.start()));
        d_first_row = first_symbol / d_length;
        d_first_slot = first_symbol % d_length;
        if (std::abs(from.carrier_offset() - d_carrier_offset) > same_carrier) {
            d_carrier_offset = from.carrier_offset();
            d_unscored_row = 0;
        }
        d_mixer = from.mixer;
        for (size_t index = 0; index <= d_frames; ++index) {
            const size_t row = d_first_row + index;
            d_rows[index] = &d_excess[row % d_rows.size() * d_best.size()];
            if (row >= d_unscored_row) {
                score(history, filter, static_cast<double>(row * d_length), d_rows[index]);
                const double end = static_cast<double>((row + 1) * d_length) + d_overhang;
                d_unscored_row = end <= history.revealed_until() ? row + 1 : d_unscored_row;
            }
        }
        std::vector<candidate> found;
        if (add_up() >= d_threshold) {
            for (const size_t place : highest_peaks()) {
                found.push_back(run_at(place));
            }
        }
        return found;
    }

private:
    static constexpr float ending_fall = 10; // of a run's sum
    static constexpr size_t most_candidates = 8;
    static constexpr double same_carrier = 0.015; // which costs four pilots 0.05 dB

    /// By how much the pilots fit better at each place of a row than they do by chance.
    void score(const sample_history& history, matched_filter& filter, double start, float* row)
    {
        const size_t count = d_length + d_pilots.size();
        if (!filter.load(history, track(start), count)) {
            std::fill_n(row, d_best.size(), -chance_pilot_score);
            return;
        }
        // The row's own mean follows any drift or step of the DC, and is good enough for a search.
        d_mixer.dc = filter.mean();
        filter.tune(d_mixer, d_carrier_offset);
        vec total = splat(0.0F);
        for (size_t step = 0; step < steps_per_symbol; ++step) {
            const track shifted(start + static_cast<double>(step) / steps_per_symbol);
            filter.run<false>(
                shifted, count, [&](size_t slot, const cvec& value, const cvec&) ONEBIT_INLINE {
                    d_values.store(slot, value);
                    store_floats(norm(value), &d_powers[slot]);
                });
            float* scores = row + step * d_stride;
            correlate(scores);
            const vec weight = splat(1 - static_cast<float>(d_pilots.size()));
            for (size_t slot = 0; slot < d_length; slot += lanes) {
                const vec misfit = hn::Max(splat(1.0F) - load_floats(scores + slot), splat(1e-6F));
                const vec score = hn::Min(weight * log(misfit), splat(largest_pilot_score));
                store_floats(score, scores + slot);
                total = total + hn::IfThenElseZero(below(slots_from(slot), d_length), score);
            }
        }
        // A tone fits equally well everywhere, and so never beats the row's mean.
        const float mean = sum_of_lanes(total) / static_cast<float>(steps_per_symbol * d_length);
        const vec chance = splat(std::max(mean - 1, 0.0F) + chance_pilot_score);
        for (size_t index = 0; index < d_best.size(); index += lanes) {
            store_floats(load_floats(row + index) - chance, row + index);
        }
    }

    /// The squared correlation coefficient of the pilots with d_values, from each slot on.
    void correlate(float* fits) const
    {
        constexpr size_t tile = std::min<size_t>(4, group_symbols / lanes);
        for (size_t first = 0; first < d_length; first += tile * lanes) {
            cvec matches[tile];
            vec energies[tile];
            ONEBIT_UNROLL
            for (vec& energy : energies) {
                energy = splat(1e-30F);
            }
            for (size_t lag = 0; lag < d_pilots.size(); ++lag) {
                const cvec pilot = csplat(d_pilots[lag]);
                ONEBIT_UNROLL
                for (size_t i = 0; i < tile; ++i) {
                    const size_t slot = first + i * lanes + lag;
                    matches[i] = conj_mul_add(pilot, in_registers(d_values.load(slot)), matches[i]);
                    energies[i] = energies[i] + load_floats(&d_powers[slot]);
                }
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < tile; ++i) {
                const vec fit =
                    norm(matches[i]) / (energies[i] * splat(static_cast<float>(d_pilots.size())));
                store_floats(fit, fits + first + i * lanes);
            }
        }
    }

    /// Page's cumulative sum over the window's rows. Keeps its highest value at each place, and
    /// returns the highest of all.
    float add_up()
    {
        vec highest = splat(0.0F);
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            // Places before the window's first are taken one row later.
            const mask wrapped = below(slots_from(slot), d_first_slot);
            vec run[steps_per_symbol];
            vec best[steps_per_symbol];
            ONEBIT_UNROLL
            for (size_t step = 0; step < steps_per_symbol; ++step) {
                run[step] = best[step] = splat(0.0F);
            }
            for (size_t frame = 0; frame < d_frames; ++frame) {
                ONEBIT_UNROLL
                for (size_t step = 0; step < steps_per_symbol; ++step) {
                    const size_t index = step * d_stride + slot;
                    const vec excess = hn::IfThenElse(wrapped,
                                                      load_floats(d_rows[frame + 1] + index),
                                                      load_floats(d_rows[frame] + index));
                    run[step] = hn::Max(run[step] + excess, splat(0.0F));
                    best[step] = hn::Max(best[step], run[step]);
                }
            }
            ONEBIT_UNROLL
            for (size_t step = 0; step < steps_per_symbol; ++step) {
                store_floats(best[step], &d_best[step * d_stride + slot]);
                highest = hn::Max(
                    highest, hn::IfThenElseZero(below(slots_from(slot), d_length), best[step]));
            }
        }
        return hn::GetLane(hn::MaxOfLanes(floats{}, highest));
    }

    // A place counts steps from the start of a row.

    size_t places() const { return steps_per_symbol * d_length; }
    size_t index_of(size_t place) const
    {
        return place % steps_per_symbol * d_stride + place / steps_per_symbol;
    }
    float best_at(size_t place) const { return d_best[index_of(place)]; }
    float best_before(size_t place) const { return best_at((place + places() - 1) % places()); }
    float best_after(size_t place) const { return best_at((place + 1) % places()); }

    std::vector<size_t> highest_peaks() const
    {
        std::vector<size_t> peaks;
        for (size_t place = 0; place < places(); ++place) {
            const float best = best_at(place);
            if (best >= d_threshold && best >= best_before(place) && best > best_after(place)) {
                peaks.push_back(place);
            }
        }
        std::stable_sort(peaks.begin(), peaks.end(), [this](size_t a, size_t b) {
            return best_at(a) > best_at(b);
        });
        peaks.resize(std::min(peaks.size(), most_candidates));
        return peaks;
    }

    /// The first run that passes the threshold at a peak.
    candidate run_at(size_t place) const
    {
        const size_t wrapped = place / steps_per_symbol < d_first_slot ? 1 : 0;
        const auto excess = [&](size_t frame) { return d_rows[frame + wrapped][index_of(place)]; };
        size_t first = 0;
        size_t shown = 0;
        size_t end = 0;
        float sum = 0;
        float highest = 0;
        for (size_t frame = 0; frame < d_frames && (shown == 0 || sum > highest - ending_fall);
             ++frame) {
            first = sum > 0 ? first : frame;
            sum = std::max(sum + excess(frame), 0.0F);
            if (sum >= std::max(d_threshold, highest)) {
                highest = sum;
                end = frame + 1;
                shown = shown > 0 ? shown : end;
            }
        }
        const double rise = best_at(place) - best_before(place);
        const double fall = best_at(place) - best_after(place);
        const double vertex = (rise - fall) / (2 * (rise + fall));
        const size_t step = (d_first_row + wrapped + first) * places() + place;
        candidate run{ track((static_cast<double>(step) + vertex) / steps_per_symbol,
                             d_carrier_offset),
                       highest,
                       end - first,
                       static_cast<double>((d_first_row + shown) * d_length),
                       {} };
        for (size_t frame = first; frame < end; ++frame) {
            if (excess(frame) > 0) {
                run.likely.push_back(frame - first);
            }
        }
        return run;
    }

    std::vector<std::complex<float>> d_pilots;
    size_t d_length;
    size_t d_frames;   // in a window
    double d_overhang; // how far past its end a row's scores look
    float d_threshold; // longer frames have more places for a chance run
    size_t d_stride;
    std::vector<float> d_excess; // a ring of rows, each [step][slot]
    std::vector<float*> d_rows;  // those that the window touches, in order
    std::vector<float> d_best;   // [step][slot]
    symbol_series d_values;      // of one step of the row that is being scored
    std::vector<float> d_powers; // of those
    double d_carrier_offset = 0;
    distortion d_mixer;
    size_t d_unscored_row = 0;
    size_t d_first_row = 0; // where the window begins
    size_t d_first_slot = 0;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
