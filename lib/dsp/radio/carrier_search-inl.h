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

#include "dsp/radio/filtered_signal-inl.h"
#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

class carrier_search
{
public:
    explicit carrier_search(const frame_format& format)
        : d_length(format.length), d_symmetry(format.modulation.symmetry()),
          d_size(transform_size(d_length)), d_fft(d_size), d_tones(d_size)
    {
        d_frame.resize(round_up(d_length, group_symbols));
        const auto reach = static_cast<size_t>(1.1 * max_carrier_offset * bins_per_offset());
        d_places.resize(2 * reach + 3); // with a neighbour for each bin at the band's edge
        for (size_t place = 0; place < d_size; ++place) {
            // The transform is an inverse one, so its times are negative frequencies.
            const size_t bin = (d_size + reach + 1 - d_fft.time_of(place)) % d_size;
            if (bin < d_places.size()) {
                d_places[bin] = place;
            }
        }
    }

    std::vector<double> offsets(const filtered_signal& signal, const candidate& run)
    {
        std::vector<float> spectrum(d_places.size());
        for (size_t first = 0; first < run.likely.size(); first += lanes) {
            std::fill_n(d_tones.data(), 2 * lanes * d_size, 0.0F);
            for (size_t lane = 0; lane < std::min(lanes, run.likely.size() - first); ++lane) {
                const auto delay = static_cast<double>(run.likely[first + lane] * d_length);
                put_tone(signal, track(run.start + delay), lane);
            }
            d_fft.there(d_tones.data());
            for (size_t bin = 0; bin < spectrum.size(); ++bin) {
                spectrum[bin] += sum_of_lanes(norm(load_block(d_tones.data(), d_places[bin])));
            }
        }
        return peaks_of(spectrum);
    }

private:
    static constexpr float rival_share = 0.6F; // of the highest peak
    static constexpr size_t most_offsets = 4;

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

    /// Each symbol is weighted by its power, relative to the frame's.
    void put_tone(const filtered_signal& signal, const track& where, size_t lane)
    {
        vec sizes = splat(0.0F);
        const auto keep = [&](size_t slot, const cvec& value, const cvec& /*slope*/) ONEBIT_INLINE {
            const cvec inside = zero_unless(below(slots_from(slot), d_length), value);
            d_frame.store(slot, inside);
            sizes = hn::Max(sizes, larger_part(inside));
        };
        if (!signal.interpolate(where, d_length, keep)) {
            return;
        }
        const vec scale = scale_to_one(sizes);
        vec energy = splat(0.0F);
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec value = scale * d_frame.load(slot);
            const vec power = norm(value) + splat(1e-12F);
            cvec tone = product(value, value);
            for (int order = 2; order < d_symmetry; order *= 2) {
                tone = (splat(1.0F) / power) * product(tone, tone);
            }
            d_frame.store(slot, tone);
            energy = energy + power;
        }
        const float weight = 1 / sum_of_lanes(energy);
        for (size_t slot = 0; slot < d_length; ++slot) {
            const std::complex<float> tone(d_frame.re[slot], d_frame.im[slot]);
            store_number(d_tones.data(), slot * lanes + lane, weight * tone);
        }
    }

    std::vector<double> peaks_of(const std::vector<float>& spectrum) const
    {
        const size_t last = spectrum.size() - 2;
        const float bar = rival_share * *std::max_element(spectrum.begin() + 1, spectrum.end() - 1);
        std::vector<std::pair<double, double>> peaks; // height, offset
        for (size_t bin = 1; bin <= last; ++bin) {
            const double rise = spectrum[bin] - spectrum[bin - 1];
            const double fall = spectrum[bin] - spectrum[bin + 1];
            if (spectrum[bin] >= bar && (rise >= 0 || bin == 1) && (fall > 0 || bin == last)) {
                const double vertex =
                    rise >= 0 && fall > 0 ? (rise - fall) / (2 * (rise + fall)) : 0;
                const double centred = static_cast<double>(bin) - static_cast<double>(last + 1) / 2;
                peaks.emplace_back(spectrum[bin] + vertex * (rise - fall) / 4,
                                   (centred + vertex) / bins_per_offset());
            }
        }
        std::sort(peaks.rbegin(), peaks.rend());
        std::vector<double> found(std::min(peaks.size(), most_offsets));
        for (size_t rank = 0; rank < found.size(); ++rank) {
            found[rank] = peaks[rank].second;
        }
        return found;
    }

    size_t d_length;
    int d_symmetry;
    size_t d_size;
    lane_fft d_fft;
    cvec_array d_tones;           // a frame in each lane
    std::vector<size_t> d_places; // of the bins in the transform's output, lowest offset first
    symbol_series d_frame;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
