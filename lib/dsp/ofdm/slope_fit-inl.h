// SPDX-License-Identifier: GPL-3.0-or-later
//
// One user's timing offset in one OFDM frame, which shows as a slope of the phase over the
// subcarriers. Slopes are in radians per subcarrier. Without it, what is left is the narrowband
// problem of gain_estimator.h.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_OFDM_SLOPE_FIT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_OFDM_SLOPE_FIT_INL_H
#undef ONEBIT_DSP_OFDM_SLOPE_FIT_INL_H
#else
#define ONEBIT_DSP_OFDM_SLOPE_FIT_INL_H
#endif

#include "dsp/constellations-inl.h"
#include "dsp/gain_estimator.h"
#include "dsp/ofdm/receiver.h"
#include "kernel/fft-inl.h"

#include <array>
#include <utility>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {

using sample = std::complex<float>;

constexpr double half_turn = 3.14159265358979323846;

/// -S/2 .. -1, then 1 .. S/2.
inline int subcarrier_number(const ofdm_grid& grid, size_t subcarrier)
{
    const int number = static_cast<int>(subcarrier) - grid.subcarriers / 2;
    return number < 0 ? number : number + 1;
}

/// 1 / gain, or 0 for silence.
inline sample inverse(std::complex<double> gain)
{
    return gain == 0.0 ? sample{} : sample(std::conj(gain) / std::norm(gain));
}

/// samples exp(-j slope numbers), which may replace the samples.
inline void
turn(const sample* samples, const float* numbers, size_t count, double slope, sample* turned)
{
    const vec step = splat(static_cast<float>(-slope / half_turn));
    for (size_t index = 0; index < count; index += lanes) {
        const size_t rest = count - index;
        const cvec ramp = phasor(step * load_floats(numbers + index, rest));
        store_samples(product(load_samples(samples + index, rest), ramp), turned + index, rest);
    }
}

class slope_fit
{
public:
    slope_fit(const ofdm_frame_layout& layout, const constellation& scheme)
        : d_scheme(scheme), d_estimator(scheme), d_order(static_cast<size_t>(scheme.symmetry())),
          d_bins(power_of_two_above(static_cast<size_t>(layout.grid().subcarriers))),
          d_search_size(oversampling * d_order * d_bins), d_fft(d_bins), d_spectrum(d_bins),
          d_sums(d_bins), d_terms(layout.fitted().size()), d_turned(d_terms.size())
    {
        const ofdm_grid& grid = layout.grid();
        for (const size_t place : layout.fitted()) {
            const int number = subcarrier_number(grid, place % grid.subcarriers);
            d_numbers.push_back(static_cast<float>(number));
            d_bin_of.push_back(static_cast<size_t>(number) % d_bins);
        }
        for (size_t place = 0; place < d_bins; ++place) {
            d_step_of.push_back(d_fft.time_of(place));
        }
        d_pilots = part_of(0, layout.pilots());
        d_data = part_of(layout.pilots(), d_numbers.size() - layout.pilots());
        d_all = part_of(0, d_numbers.size());
        d_reach =
            std::min(d_search_size * (grid.cyclic_prefix + 1) / grid.fft_size, d_search_size / 2);
    }

    /// The slope, and the gain at DC, of a frame's fitted samples: finite, and at about unit power.
    std::pair<double, gain_fit> estimate(const sample* samples, const sample* pilots)
    {
        const frame level{ d_turned.data(), d_all.count, pilots, d_pilots.count };
        const std::array<double, 2> guesses = starts(samples, pilots);
        const candidate first = by_decisions(samples, level, guesses[0]);
        const candidate second = by_decisions(samples, level, guesses[1]);
        const double slope = second.noise < first.noise ? second.slope : first.slope;
        turn(samples, d_numbers.data(), d_all.count, slope, d_turned.data());
        return { slope, d_estimator.estimate(level) };
    }

private:
    /// Of the search; its best point is then within reach of a Newton step.
    static constexpr size_t oversampling = 4;
    static constexpr int refinements = 2;

    /// Some of the fitted samples, and the moments of their subcarriers' numbers.
    struct part {
        size_t first = 0;
        size_t count = 0;
        double mean = 0;
        double variance = 0;
    };

    struct candidate {
        double slope;
        double noise;
    };

    static size_t power_of_two_above(size_t number)
    {
        return number == 0 ? 1 : 2 * power_of_two_above(number / 2);
    }

    part part_of(size_t first, size_t count) const
    {
        double sum = 0;
        double squares = 0;
        for (size_t index = first; index < first + count; ++index) {
            const double number = d_numbers[index];
            sum += number;
            squares += number * number;
        }
        const auto total = static_cast<double>(std::max<size_t>(count, 1));
        return { first, count, sum / total, squares / total - sum * sum / (total * total) };
    }

    /// One guess from the pilots, and one from the data, which serves when those are few.
    std::array<double, 2> starts(const sample* samples, const sample* pilots)
    {
        strip(samples, pilots, d_pilots.count, d_terms.data());
        // A power of the symmetry strips the data, and multiplies the slope.
        for (size_t index = d_data.first; index < d_all.count; index += lanes) {
            cvec value = load_samples(samples + index, d_all.count - index);
            for (size_t power = 1; power < d_order; power *= 2) {
                value = product(value, value);
            }
            store_samples(value, &d_terms[index], d_all.count - index);
        }
        periodogram(d_pilots, oversampling * d_order, d_pilot_scores);
        periodogram(d_data, oversampling, d_data_scores);

        std::array<double, 2> best{ -1, -1 };
        std::array<double, 2> slopes{};
        const double unit = 1 / static_cast<double>(d_search_size);
        const auto reach = static_cast<std::ptrdiff_t>(d_reach);
        for (std::ptrdiff_t step = -reach; step <= reach; ++step) {
            const auto index = static_cast<size_t>(step); // the sizes are powers of two
            const double turns = static_cast<double>(step) * unit;
            const double score = (d_pilot_scores[index & (d_pilot_scores.size() - 1)] + 1e-6) *
                                 (1 - 0.01 * std::abs(turns)); // of equals, the least
            const std::array scores{ score,
                                     score * d_data_scores[index & (d_data_scores.size() - 1)] };
            for (size_t guess = 0; guess < 2; ++guess) {
                if (scores[guess] > best[guess]) {
                    best[guess] = scores[guess];
                    slopes[guess] = 2 * half_turn * turns;
                }
            }
        }
        const auto order = static_cast<double>(d_order);
        return { newton(d_pilots, slopes[0]), newton(d_data, order * slopes[1]) / order };
    }

    /// samples conj(symbols)
    static void strip(const sample* samples, const sample* symbols, size_t count, sample* terms)
    {
        for (size_t index = 0; index < count; index += lanes) {
            const size_t rest = count - index;
            const cvec symbol = load_samples(symbols + index, rest);
            store_samples(
                conj_product(symbol, load_samples(samples + index, rest)), terms + index, rest);
        }
    }

    /// |sum of d_terms exp(-j slope numbers)| at `fineness` x d_bins slopes round the circle.
    /// Each lane's short FFT gives every `fineness`-th of them.
    void periodogram(const part& some, size_t fineness, std::vector<float>& scores)
    {
        std::fill(d_sums.begin(), d_sums.end(), sample{});
        for (size_t index = some.first; index < some.first + some.count; ++index) {
            d_sums[d_bin_of[index]] += d_terms[index];
        }
        scores.resize(fineness * d_bins);
        for (size_t first = 0; first < fineness; first += lanes) {
            const vec half_turns = hn::Iota(floats{}, static_cast<float>(first)) *
                                   splat(2 / static_cast<float>(scores.size()));
            for (size_t bin = 0; bin < d_bins; ++bin) {
                cvec value;
                if (d_sums[bin] != sample{}) {
                    const auto number =
                        static_cast<float>(bin) - static_cast<float>(2 * bin < d_bins ? 0 : d_bins);
                    // Conjugates, because this is the inverse transform.
                    value = conj_product(csplat(d_sums[bin]), phasor(half_turns * splat(number)));
                }
                store_block(d_spectrum.data(), bin, value);
            }
            d_fft.there(d_spectrum.data());
            for (size_t place = 0; place < d_bins; ++place) {
                store_floats(hn::Sqrt(norm(load_block(d_spectrum.data(), place))),
                             &scores[d_step_of[place] * fineness + first],
                             fineness - first);
            }
        }
    }

    double newton(const part& some, double slope)
    {
        sample* terms = d_terms.data() + some.first;
        turn(terms, d_numbers.data() + some.first, some.count, slope, terms);
        return slope + small_slope(some);
    }

    /// That of d_terms = c exp(j slope numbers) + noise, by least squares.
    double small_slope(const part& some) const
    {
        cvec sums;
        cvec moments;
        const vec mean = splat(static_cast<float>(some.mean));
        const size_t end = some.first + some.count;
        for (size_t index = some.first; index < end; index += lanes) {
            const cvec term = load_samples(&d_terms[index], end - index);
            sums = sums + term;
            moments = moments + (load_floats(&d_numbers[index], end - index) - mean) * term;
        }
        const std::complex<double> total = sum_of_lanes(sums);
        const std::complex<double> moment = sum_of_lanes(moments);
        return (moment * std::conj(total)).imag() /
               std::max(std::norm(total) * some.variance, 1e-12);
    }

    /// Gives d_terms the data of d_turned without its nearest points, at a gain of 1 / `weight`.
    template <class Points>
    void strip_decisions(sample weight)
    {
        const cvec to_grid = csplat(weight / Points::unit);
        const sample* const turned = d_turned.data();
        sample* const terms = d_terms.data();
        for (size_t index = d_data.first, end = d_all.count; index < end; index += lanes) {
            const cvec value = load_samples(turned + index, end - index);
            const cvec point = splat(Points::unit) * Points::nearest(product(to_grid, value));
            store_samples(conj_product(point, value), terms + index, end - index);
        }
    }

    /// What fits the hard decisions made from `slope` on. `level` holds d_turned.
    candidate by_decisions(const sample* samples, const frame& level, double slope)
    {
        gain_fit fit;
        for (int round = 0; round < refinements; ++round) {
            turn(samples, d_numbers.data(), d_all.count, slope, d_turned.data());
            fit = round == 0 ? d_estimator.by_decisions(level)
                             : d_estimator.by_decisions(level, fit.gain);
            const sample weight = inverse(fit.gain);
            strip(d_turned.data(), level.pilots, d_pilots.count, d_terms.data());
            with_points(d_scheme,
                        [&](auto points) HWY_ATTR { strip_decisions<decltype(points)>(weight); });
            slope += small_slope(d_all);
        }
        return { slope, fit.noise };
    }

    constellation d_scheme;
    gain_estimator d_estimator;
    size_t d_order;       ///< the constellation's symmetry
    size_t d_bins;        ///< of an FFT that holds every subcarrier
    size_t d_search_size; ///< the search's steps in a whole turn
    size_t d_reach;       ///< those that it takes either way
    lane_fft d_fft;
    std::vector<size_t> d_step_of; ///< each place of the FFT's result
    cvec_array d_spectrum;
    std::vector<sample> d_sums; ///< [bins]
    std::vector<float> d_pilot_scores;
    std::vector<float> d_data_scores;

    // For each fitted sample
    std::vector<float> d_numbers;
    std::vector<size_t> d_bin_of;
    std::vector<sample> d_terms; ///< without its symbol
    std::vector<sample> d_turned;
    part d_pilots;
    part d_data;
    part d_all;
};

} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
