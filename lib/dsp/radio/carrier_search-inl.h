// SPDX-License-Identifier: GPL-3.0-or-later
//
// A rough carrier offset, after Viterbi and Viterbi.
//
// Raising symbols to their constellation's order of symmetry leaves a tone at that multiple of the
// offset. The frames' power spectra are added, as their phases need not agree.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_CARRIER_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_CARRIER_SEARCH_INL_H
#undef ONEBIT_DSP_RADIO_CARRIER_SEARCH_INL_H
#else
#define ONEBIT_DSP_RADIO_CARRIER_SEARCH_INL_H
#endif

#include "dsp/radio/detector.h"
#include "dsp/radio/matched_filter-inl.h"
#include "dsp/radio/pilot_turns.h"
#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

class carrier_search
{
public:
    explicit carrier_search(const frame_format& format)
        : d_pilots(format.pilots), d_length(format.length),
          d_symmetry(format.modulation.symmetry()),
          d_has_rings(format.modulation.bits_per_symbol() >= 4), d_size(transform_size(d_length)),
          d_fft(d_size), d_tones(d_size), d_places(d_size)
    {
        d_pilots.resize(std::min(d_pilots.size(), most_scored_pilots));
        d_frame.resize(round_up(d_length, group_symbols));
        for (size_t place = 0; place < d_size; ++place) {
            // The transform is an inverse one, so its times are negative frequencies.
            d_places[(d_size - d_fft.time_of(place)) % d_size] = place;
        }
    }

    std::vector<double> offsets(const sample_history& history,
                                matched_filter& filter,
                                const candidate& run,
                                double expected)
    {
        // Noise blurs the inner points' phases. A run of very few frames is no use unless strong.
        const bool strong =
            run.frames <= 2 || run.score > strong_score * static_cast<double>(run.frames);
        const float inner_weight = strong ? 1.5F : 0.0F;
        std::vector<float> spectrum(d_places.size());
        pilot_turns turns(static_cast<double>(d_length), run.first.carrier_offset());
        for (size_t first = 0; first < run.frames; first += lanes) {
            std::fill_n(d_tones.data(), 2 * lanes * d_size, 0.0F);
            for (size_t lane = 0; lane < std::min(lanes, run.frames - first); ++lane) {
                const auto delay = static_cast<double>((first + lane) * d_length);
                put_tone(history, filter, run.first.advanced(delay), inner_weight, lane, turns);
            }
            d_fft.there(d_tones.data());
            for (size_t bin = 0; bin < spectrum.size(); ++bin) {
                spectrum[bin] += sum_of_lanes(norm(load_block(d_tones.data(), d_places[bin])));
            }
        }
        return peaks_of(spectrum, turns, run, expected);
    }

private:
    static constexpr double reach = 0.11; // short of where QAM's tone repeats itself

    static constexpr double strong_score = 5; // of each frame's pilots, which takes about 11 dB
    static constexpr double expected_bonus = 8;
    static constexpr double rival_margin = 9;
    static constexpr size_t most_offsets = 16;

    /// Enough padding for a parabola to fit each peak.
    static size_t transform_size(size_t length)
    {
        size_t size = 1;
        while (size < 3 * length) {
            size *= 2;
        }
        return size;
    }

    double bins_per_offset() const { return static_cast<double>(d_size) * d_symmetry; }

    /// Each symbol is weighted by its power. Noise has a spectrum of 1 in each frame.
    void put_tone(const sample_history& history,
                  matched_filter& filter,
                  track where,
                  float inner_weight,
                  size_t lane,
                  pilot_turns& turns)
    {
        if (!filter.load(history, where, d_length)) {
            return;
        }
        where.mixer.dc = filter.mean();
        filter.tune(where.mixer, where.carrier_offset());
        vec total = splat(1e-30F);
        filter.run<false>(
            where, d_length, [&](size_t slot, const cvec& value, const cvec&) ONEBIT_INLINE {
                const cvec inside = zero_unless(below(slots_from(slot), d_length), value);
                d_frame.store(slot, inside);
                total = total + norm(inside);
            });
        const vec scale = splat(std::sqrt(static_cast<float>(d_length) / sum_of_lanes(total)));
        std::array<std::complex<float>, most_scored_pilots> heard;
        for (size_t slot = 0; slot < d_pilots.size(); ++slot) {
            heard[slot] = hn::GetLane(scale) *
                          std::complex<float>(d_frame.re[slot], d_frame.im[slot]) *
                          std::conj(d_pilots[slot]);
        }
        turns.add(heard.data(), d_pilots.size());
        vec energy = splat(0.0F);
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec value = scale * d_frame.load(slot);
            const vec power = norm(value) + splat(1e-12F);
            cvec tone = product(value, value);
            for (int order = 2; order < d_symmetry; order *= 2) {
                tone = (splat(1.0F) / power) * product(tone, tone);
            }
            if (d_has_rings) {
                // Only the innermost and outermost points keep to the diagonals.
                const vec outer = hn::Max(power - splat(1.0F), splat(0.0F));
                const vec inner = hn::Max(splat(inner_weight) * (splat(0.5F) - power), splat(0.0F));
                tone = ((outer + inner) / power) * tone;
            }
            d_frame.store(slot, tone);
            energy = energy + norm(tone);
        }
        const float weight = 1 / std::sqrt(sum_of_lanes(energy) + 1e-30F);
        for (size_t slot = 0; slot < d_length; ++slot) {
            const std::complex<float> tone(d_frame.re[slot], d_frame.im[slot]);
            store_number(d_tones.data(), slot * lanes + lane, weight * tone);
        }
    }

    /// The spectrum is nearly a log-likelihood, to which this adds the pilots' and what is
    /// expected.
    std::vector<double> peaks_of(const std::vector<float>& spectrum,
                                 const pilot_turns& turns,
                                 const candidate& run,
                                 double expected) const
    {
        const double step = 1 / bins_per_offset();
        const auto middle = static_cast<size_t>(reach / step);
        std::vector<double> scores(2 * middle + 1);
        for (size_t bin = 0; bin < scores.size(); ++bin) {
            scores[bin] = spectrum[(bin - middle) & (d_size - 1)];
        }
        turns.weigh(step, scores);

        const double lowest = run.first.carrier_offset() - step * static_cast<double>(middle);
        const double expected_bin = (expected - lowest) / step;
        const double nearby = static_cast<double>(d_size) / static_cast<double>(3 * d_length);
        bool met = !(expected_bin > 0 && expected_bin < static_cast<double>(2 * middle));
        std::vector<std::pair<double, double>> peaks; // score, offset
        for (size_t bin = 1; bin < 2 * middle; ++bin) {
            const double rise = scores[bin] - scores[bin - 1];
            const double fall = scores[bin] - scores[bin + 1];
            if (rise >= 0 && fall > 0) {
                const double vertex = (rise - fall) / (2 * (rise + fall));
                const double place = static_cast<double>(bin) + vertex;
                const bool is_expected = std::abs(place - expected_bin) < nearby;
                peaks.emplace_back(scores[bin] + vertex * (rise - fall) / 4 +
                                       (is_expected ? expected_bonus : 0),
                                   lowest + place * step);
                met = met || is_expected;
            }
        }
        if (!met) {
            peaks.emplace_back(scores[std::lrint(expected_bin)] + expected_bonus, expected);
        }
        std::sort(peaks.rbegin(), peaks.rend());
        // In a frame or two of QAM, the data itself can raise higher peaks than the carrier does.
        const double margin = run.frames > 2 ? rival_margin : 2.5 * rival_margin;
        std::vector<double> found;
        for (const auto& [score, offset] : peaks) {
            if (found.size() < most_offsets && score > peaks[0].first - margin) {
                found.push_back(offset);
            }
        }
        return found;
    }

    std::vector<std::complex<float>> d_pilots;
    size_t d_length;
    int d_symmetry;
    bool d_has_rings;
    size_t d_size;
    lane_fft d_fft;
    cvec_array d_tones;           // a frame in each lane
    std::vector<size_t> d_places; // of the bins in the transform's output
    symbol_series d_frame;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
