// SPDX-License-Identifier: GPL-3.0-or-later
//
// Equalising and judging one frame.
//
// Nothing is carried from one frame's phase to the next, since a new channel changes it. Timing and
// carrier offset come from what is left once each frame's own gain and soft decisions are taken
// out.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_FRAME_READER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#undef ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#else
#define ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#endif

#include "dsp/constellations-inl.h"
#include "dsp/gain_estimator.h"
#include "dsp/radio/filtered_signal-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

class frame_reader
{
public:
    explicit frame_reader(const frame_format& format)
        : d_modulation(format.modulation), d_estimator(format.modulation), d_length(format.length),
          d_pilot_count(format.pilots.size()), d_pilots(format.pilots),
          d_values(round_up(d_length, group_symbols))
    {
        d_pilots.resize(d_values.size());
        for (symbol_series* series : { &d_slopes, &d_symbols, &d_expected }) {
            series->resize(d_values.size());
        }
    }

    frame_reading read(const filtered_signal& signal, const track& where)
    {
        frame_reading reading;
        reading.start = where.start();
        reading.data.resize(d_length - d_pilot_count);
        if (!sample(signal, where)) {
            return reading;
        }
        const gain_fit fit =
            d_estimator.estimate({ d_values.data(), d_length, d_pilots.data(), d_pilot_count });
        if (fit.power < least_power) {
            return reading;
        }
        const double gain_power = std::norm(fit.gain);
        const double variance = fit.noise / gain_power;
        const auto inverse = std::complex<float>(std::conj(fit.gain) / gain_power);
        const auto precision = static_cast<float>(1 / std::max(variance, least_variance));
        reading.power = fit.power;
        reading.noise = fit.noise;
        reading.variance = static_cast<float>(variance);
        equalize(inverse, reading.data);
        const match sums = with_points(
            d_modulation, [&](auto points) { return compare<decltype(points)>(precision); });
        judge(sums, precision, fit.power / gain_power, reading);
        if (reading.evidence > 0) {
            const auto data = static_cast<double>(reading.data.size());
            reading.gradient = gradient(inverse, precision, sums.variance / data);
        }
        return reading;
    }

private:
    static constexpr float two_pi = 6.28318531F;
    static constexpr double least_power = 1e-64; // one over a smaller gain may not fit a float
    static constexpr double least_variance = 1e-3;
    /// A 1-bit precoder may miss a pilot by more than it does the data.
    static constexpr double least_pilot_variance = 0.02;
    /// What fitting a gain and a noise level gains on noise alone.
    static constexpr double fitting_allowance = 3;

    /// Sums over a frame's symbols z.
    struct match {
        double pilot_energy; ///< of |z|^2, over the pilots
        double pilot_match;  ///< |sum of z conj(pilot)|^2
        double pilot_error;  ///< of |z - pilot|^2
        double log_sum;      ///< of ln sum_s exp(-precision |z - s|^2), over the data
        double variance;     ///< of the soft decisions
    };

    /// The frame's values and their change per symbol, with the carrier offset taken out.
    bool sample(const filtered_signal& signal, const track& where)
    {
        const auto offset = static_cast<float>(where.carrier_offset());
        const cvec turn(splat(0.0F), splat(-two_pi * offset));
        return signal.interpolate(
            where, d_length, [&](size_t slot, const cvec& value, const cvec& slope) ONEBIT_INLINE {
                const cvec unwind = phasor(slots_from(slot) * splat(-2 * offset));
                store_samples(product(unwind, value), &d_values[slot]);
                d_slopes.store(slot, product(unwind, mul_add(turn, value, slope)));
            });
    }

    void equalize(std::complex<float> inverse, std::vector<std::complex<float>>& data)
    {
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec value =
                zero_unless(below(slots_from(slot), d_length), load_samples(&d_values[slot]));
            const cvec symbol = product(csplat(inverse), value);
            d_symbols.store(slot, symbol);
            store_samples(symbol, &d_values[slot]);
        }
        std::copy_n(&d_values[d_pilot_count], data.size(), data.begin());
    }

    /// Also keeps what each symbol is expected to be: a pilot, or a soft decision.
    template <class Points>
    match compare(float precision)
    {
        constexpr float unit = Points::unit;
        const vec on_grid = splat(precision * unit * unit);
        vec pilot_energy = splat(0.0F);
        cvec pilot_match;
        vec pilot_error = splat(0.0F);
        vec log_sum = splat(0.0F);
        vec variance = splat(0.0F);
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec symbol = d_symbols.load(slot);
            const mask is_pilot = below(slots_from(slot), d_pilot_count);
            const mask is_data = hn::AndNot(is_pilot, below(slots_from(slot), d_length));
            const cvec z = splat(1 / unit) * symbol;
            const posterior belief = Points::weigh(z, on_grid);
            log_sum =
                log_sum + hn::IfThenElseZero(is_data, log_evidence<Points>(z, on_grid, belief));
            variance = variance + hn::IfThenElseZero(is_data, belief.variance);
            cvec expected = zero_unless(is_data, splat(unit) * belief.mean);
            if (slot < d_pilot_count) {
                const cvec heard = zero_unless(is_pilot, symbol);
                const cvec pilot = load_samples(&d_pilots[slot]);
                pilot_energy = pilot_energy + norm(heard);
                pilot_match = conj_mul_add(pilot, heard, pilot_match);
                pilot_error = pilot_error + norm(heard - pilot);
                expected = expected + pilot;
            }
            d_expected.store(slot, expected);
        }
        return { sum_of_lanes(pilot_energy),
                 std::norm(sum_of_lanes(pilot_match)),
                 sum_of_lanes(pilot_error),
                 sum_of_lanes(log_sum),
                 sum_of_lanes(variance) * unit * unit };
    }

    /// Both parts of the frame are weighed against Gaussian samples of the frame's `power`.
    void judge(const match& sums, double precision, double power, frame_reading& reading) const
    {
        const auto pilots = static_cast<double>(d_pilot_count);
        const auto data = static_cast<double>(d_length - d_pilot_count);
        const double points = 1U << static_cast<unsigned>(d_modulation.bits_per_symbol());
        const double spread = std::max<double>(reading.variance, least_pilot_variance);
        const double pilot_share = sums.pilot_energy / power;
        const double for_pilots =
            pilots * std::log(power / spread) + pilot_share - sums.pilot_error / spread;
        const double misfit = 1 - sums.pilot_match / (pilots * sums.pilot_energy + 1e-30);
        reading.pilot_score =
            std::min<double>((1 - pilots) * std::log(std::max(misfit, 1e-9)), largest_pilot_score);
        reading.data_evidence = data * std::log(power * precision / points) +
                                (pilots + data - pilot_share) + sums.log_sum;
        // Neither part is proof alone. Data fits as well when the frame is a whole symbol off, and
        // pilots when the carrier offset is wrong.
        const double both = std::min(for_pilots, 0.75 * lock_llr_threshold) + reading.data_evidence;
        reading.full_evidence =
            std::max((for_pilots > 1 ? both : for_pilots) - fitting_allowance, lowest_frame_llr);
        reading.evidence = std::min(reading.full_evidence, lock_llr_threshold);
    }

    static HWY_INLINE vec dot(const cvec& a, const cvec& b)
    {
        return hn::MulAdd(a.re, b.re, a.im * b.im);
    }

    /// Gauss-Newton, from the effect that each entry of the state has on each symbol z.
    ///
    /// The likelihood asks for the timing at which z correlates best with the expected symbols. In
    /// a clean signal, the frame's ends disturb that more than the noise does, and the timing that
    /// brings z nearest to them is better. In a weak one, that would seek the weakest z, halfway
    /// between the peaks. So z's own energy counts with a weight that rises with the SNR.
    track_gradient gradient(std::complex<float> inverse, double precision, double variance) const
    {
        const double own_weight = precision / (precision + static_cast<double>(d_length) / 2);
        // Doubtful decisions follow the samples, and so hide part of any error (Louis's identity).
        // At Gaussian data's variance they hide all of a phase error. The energy's peak adds about
        // half of what sure decisions tell of the timing.
        const double doubt = variance * precision;
        const double for_timing = std::max(1 - doubt + (1 - own_weight) / 2, 0.2);
        const double for_carrier = std::max(1 - doubt - variance, 0.05);
        const vec middle = splat(static_cast<float>(d_length - 1) / 2);
        vec slope[3];
        vec information[3][3];
        ONEBIT_UNROLL
        for (size_t i = 0; i < 3; ++i) {
            slope[i] = information[i][0] = information[i][1] = information[i][2] = splat(0.0F);
        }
        for (size_t first = 0; first < d_length; first += lanes) {
            const vec slots = slots_from(first);
            const cvec expected = d_expected.load(first);
            const cvec symbol = d_symbols.load(first);
            const cvec error = splat(static_cast<float>(own_weight)) * symbol - expected;
            const cvec lateness = product(
                csplat(-inverse), zero_unless(below(slots, d_length), d_slopes.load(first)));
            const cvec turned(hn::Neg(expected.im), expected.re);
            const cvec effects[3] = { lateness,
                                      slots * lateness,
                                      (splat(two_pi) * (slots - middle)) * turned };
            ONEBIT_UNROLL
            for (size_t i = 0; i < 3; ++i) {
                slope[i] = slope[i] + dot(effects[i], i == 2 ? symbol : error);
                ONEBIT_UNROLL
                for (size_t j = 0; j <= i; ++j) {
                    information[i][j] = information[i][j] + dot(effects[i], effects[j]);
                }
            }
        }
        track_gradient result;
        ONEBIT_UNROLL
        for (size_t i = 0; i < 3; ++i) {
            result.slope[i] = 2 * precision * sum_of_lanes(slope[i]);
            ONEBIT_UNROLL
            for (size_t j = 0; j <= i; ++j) {
                result.information[i][j] = result.information[j][i] =
                    2 * precision * (i == 2 ? for_carrier : for_timing) *
                    sum_of_lanes(information[i][j]);
            }
        }
        return result;
    }

    constellation d_modulation;
    gain_estimator d_estimator;
    size_t d_length;
    size_t d_pilot_count;
    // These have room for whole groups of symbols.
    std::vector<std::complex<float>> d_pilots;
    std::vector<std::complex<float>> d_values;
    symbol_series d_slopes;
    symbol_series d_symbols; // the values at unit gain
    symbol_series d_expected;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
