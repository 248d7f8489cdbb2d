// SPDX-License-Identifier: GPL-3.0-or-later
//
// Equalising and judging one frame.
//
// Nothing is carried from one frame's phase to the next, since a new channel changes it. Timing,
// carrier offset and the mixer's distortion come from what is left once each frame's own gain and
// soft decisions are taken out.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_RADIO_FRAME_READER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#undef ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#else
#define ONEBIT_DSP_RADIO_FRAME_READER_INL_H
#endif

#include "dsp/constellations-inl.h"
#include "dsp/gain_estimator.h"
#include "dsp/radio/detector.h"
#include "dsp/radio/matched_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {

class frame_reader
{
public:
    explicit frame_reader(const frame_format& format)
        : d_modulation(format.modulation), d_estimator(format.modulation), d_length(format.length),
          d_pilot_count(format.pilots.size()),
          d_closing_count(std::min({ d_pilot_count, most_closing_slots, format.span() / 2 - 2 })),
          d_dc_gain(std::sqrt(static_cast<double>(format.samples_per_symbol))),
          // Only QPSK and 8-PSK have the pilots among their points.
          d_largest_miss(d_modulation.bits_per_symbol() / 2 == 1 ? 0.7 : 0.08),
          d_pilots(format.pilots), d_values(round_up(d_length + d_closing_count, group_symbols))
    {
        d_pilots.resize(d_values.size());
        for (symbol_series* series : { &d_heard, &d_slopes, &d_symbols, &d_expected }) {
            series->resize(d_values.size());
        }
        for (size_t mode = 0; mode < phase_modes; ++mode) {
            d_modes[mode].resize(d_values.size());
            for (size_t slot = 0; slot < d_length; ++slot) {
                const double share = (static_cast<double>(slot) + 0.5) / format.duration();
                d_modes[mode][slot] = static_cast<float>(
                    std::sqrt(2.0) * std::cos(pi * static_cast<double>(mode + 1) * share));
            }
        }
    }

    frame_reading read(const sample_history& history,
                       matched_filter& filter,
                       const track& where,
                       const frame_step& step)
    {
        if (!filter.load(history, where, d_length + d_closing_count)) {
            return silence(where);
        }
        frame_reading reading = read_loaded(filter, where, step);
        if (step.slot < never || (reading.evidence() > 0 && reading.variance < clean_variance)) {
            return reading;
        }
        // Decisions cannot follow a large step of the DC. The mean can, but data has a mean too.
        track stepped = where;
        stepped.mixer.dc = filter.mean();
        if (std::norm(stepped.mixer.dc.value - where.mixer.dc.value) >
            dc_step_threshold * stepped.mixer.dc.variance) {
            frame_reading other = read_loaded(filter, stepped, step);
            if (other.full_evidence > reading.full_evidence + dc_step_margin) {
                return other;
            }
        }
        return reading;
    }

private:
    using cdouble = std::complex<double>;

    static constexpr float two_pi = 6.28318531F;
    static constexpr double least_power = 1e-30; // in the filter's unit
    static constexpr double least_variance = 1e-3;
    static constexpr double clean_variance = 0.01;
    static constexpr double sure_variance = 0.03;
    /// A 1-bit precoder may miss a pilot by more than it does the data.
    static constexpr double least_pilot_variance = 0.02;
    /// What fitting a gain and a noise level gains on noise alone.
    static constexpr double fitting_allowance = 3;
    static constexpr size_t many_pilots = 8;
    static constexpr size_t most_closing_slots = 4;
    static constexpr double dc_step_threshold = 4;
    static constexpr double dc_step_margin = 4;
    static constexpr double hopeless_llr = -7;
    static constexpr size_t most_fits = 6;
    static constexpr double worthwhile_share = 0.02; // of the noise, that a correction must remove

    /// Sums over a frame's symbols z.
    struct match {
        double pilot_energy;  ///< of |z|^2, over the pilots
        cdouble pilot_match;  ///< of z conj(pilot)
        double pilot_error;   ///< of |z - pilot|^2
        double pilot_log_sum; ///< of ln sum_s exp(-precision |z - s|^2), over the pilots
        double log_sum;       ///< the same over the data
        double variance;      ///< of the soft decisions
        double error;         ///< the expected |z - s|^2, as a mean
        double size;          ///< the real gain that would fit z best
    };

    /// What is taken out of the filter's output within one frame.
    struct correction {
        cdouble dc;      ///< at the first slot; it turns against the carrier
        double turn = 0; ///< of the whole frame, beyond the first fit's
        phase_curve phase{};
        double freedom = 0; ///< how many real numbers that has fitted to the noise
    };

    /// What the errors against the soft decisions point to, at unit gain.
    struct residue {
        uncertain<cdouble> dc;
        uncertain<cdouble> image;
        uncertain<phase_curve> phase;
        double turn; ///< like an entry of `phase`, for the whole frame
    };

    frame_reading silence(const track& where) const
    {
        frame_reading reading;
        reading.where = where;
        reading.data.resize(d_length - d_pilot_count);
        return reading;
    }

    frame_reading read_loaded(matched_filter& filter, const track& where, const frame_step& step)
    {
        frame_reading reading = silence(where);
        filter.tune(where.mixer, where.carrier_offset(), step);
        filter.run<true>(where,
                         d_length + d_closing_count,
                         [&](size_t slot, const cvec& value, const cvec& slope) ONEBIT_INLINE {
                             d_heard.store(slot, value);
                             d_slopes.store(slot, slope);
                             store_samples(value, &d_values[slot]);
                         });
        gain_fit fit =
            d_estimator.estimate({ d_values.data(), d_length, d_pilots.data(), d_pilot_count });
        if (fit.power < least_power) {
            return reading;
        }
        correction applied;
        match sums = assess(fit, applied, filter.unit(), reading);
        if (reading.evidence() > hopeless_llr) {
            measure_track(fit.gain, sums, reading);
        }
        // Newton's method for the corrections, and expectation-maximisation for the rest.
        for (size_t fits = 1;
             reading.evidence() > hopeless_llr || (fits == 1 && may_wander(reading));
             ++fits) {
            reading.where.mixer = where.mixer;
            correction better = learn(fit, sums, filter.unit(), applied, reading);
            double gain = std::norm(better.dc - applied.dc) / std::norm(fit.gain) +
                          std::pow(better.turn - applied.turn, 2);
            for (size_t mode = 0; mode < phase_modes; ++mode) {
                gain += std::pow(better.phase[mode] - applied.phase[mode], 2);
            }
            const double noise = std::max(sums.error * std::norm(fit.gain), 1e-10 * fit.power);
            if (fits == 1 && may_wander(reading)) {
                follow_phase(reading, better);
            } else if (fits == most_fits ||
                       (gain < worthwhile_share * reading.variance && noise > 0.85 * fit.noise)) {
                break;
            } else {
                fit.gain *= sums.size;
            }
            fit.noise = noise;
            fit.power = apply(applied = better, where.carrier_offset());
            sums = assess(fit, applied, filter.unit(), reading);
        }
        for (size_t slot = 0; slot < std::min(d_pilot_count, reading.pilots.size()); ++slot) {
            reading.pilots[slot] = d_values[slot] * std::conj(d_pilots[slot]);
        }
        std::copy_n(&d_values[d_pilot_count], reading.data.size(), reading.data.begin());
        return reading;
    }

    static double precision_of(const frame_reading& reading)
    {
        return 1 / std::max<double>(reading.variance, least_variance);
    }

    /// Brings d_values to unit gain, and judges them.
    match
    assess(const gain_fit& fit, const correction& applied, double unit, frame_reading& reading)
    {
        const double freedom = applied.freedom;
        const auto length = static_cast<double>(d_length);
        const double gain_power = std::norm(fit.gain);
        const double noise = fit.noise / (1 - freedom / (2 * length));
        reading.power = fit.power * unit * unit;
        reading.noise = noise * unit * unit;
        reading.variance = static_cast<float>(noise / gain_power);
        reading.phase =
            std::arg(fit.gain) + applied.turn + pi * reading.where.carrier_offset() * length;
        const cvec inverse = csplat(std::complex<float>(std::conj(fit.gain) / gain_power));
        for (size_t slot = 0; slot < d_length + d_closing_count; slot += lanes) {
            const cvec symbol = product(inverse, load_samples(&d_values[slot]));
            d_symbols.store(slot, zero_unless(below(slots_from(slot), d_length), symbol));
            store_samples(symbol, &d_values[slot]);
        }
        const auto precision = static_cast<float>(precision_of(reading));
        const match sums = with_points(
            d_modulation, [&](auto points) { return compare<decltype(points)>(precision); });
        judge(sums, fit.power / gain_power, freedom, reading);
        reading.closing_evidence = std::max(closing(d_pilots.data(), 1, reading.variance),
                                            closing(d_values.data(), 2, reading.variance) - 1);
        return sums;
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
        vec pilot_log_sum = splat(0.0F);
        vec error = splat(0.0F);
        vec energy = splat(0.0F);
        vec excess = splat(0.0F);
        vec log_sum = splat(0.0F);
        vec variance = splat(0.0F);
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec symbol = d_symbols.load(slot);
            const mask is_pilot = below(slots_from(slot), d_pilot_count);
            const mask is_data = hn::AndNot(is_pilot, below(slots_from(slot), d_length));
            const cvec z = splat(1 / unit) * symbol;
            const posterior belief = Points::weigh(z, on_grid);
            const vec likelihood = log_evidence<Points>(z, on_grid, belief);
            log_sum = log_sum + hn::IfThenElseZero(is_data, likelihood);
            variance = variance + hn::IfThenElseZero(is_data, belief.variance);
            cvec expected = zero_unless(is_data, splat(unit) * belief.mean);
            if (slot < d_pilot_count) {
                const cvec heard = zero_unless(is_pilot, symbol);
                const cvec pilot = load_samples(&d_pilots[slot]);
                pilot_energy = pilot_energy + norm(heard);
                pilot_match = conj_mul_add(pilot, heard, pilot_match);
                pilot_error = pilot_error + norm(heard - pilot);
                pilot_log_sum = pilot_log_sum + hn::IfThenElseZero(is_pilot, likelihood);
                expected = expected + pilot;
            }
            d_expected.store(slot, expected);
            error = error + norm(symbol - expected);
            energy = energy + norm(expected);
            excess = excess + dot(expected, symbol - expected);
        }
        const double doubt = sum_of_lanes(variance) * unit * unit;
        return { sum_of_lanes(pilot_energy),
                 sum_of_lanes(pilot_match),
                 sum_of_lanes(pilot_error),
                 sum_of_lanes(pilot_log_sum),
                 sum_of_lanes(log_sum),
                 doubt,
                 (sum_of_lanes(error) + doubt) / static_cast<double>(d_length - 1),
                 1 + (sum_of_lanes(excess) - doubt) / (sum_of_lanes(energy) + doubt) };
    }

    /// Both parts of the frame are weighed against Gaussian samples of the frame's `power`.
    void judge(const match& sums, double power, double freedom, frame_reading& reading) const
    {
        const auto pilots = static_cast<double>(d_pilot_count);
        const auto data = static_cast<double>(d_length - d_pilot_count);
        const double points = 1U << static_cast<unsigned>(d_modulation.bits_per_symbol());
        const double spread = std::max<double>(reading.variance, least_pilot_variance);
        const double pilot_share = sums.pilot_energy / power;
        const double per_symbol = std::log(power * precision_of(reading) / points);
        double for_pilots =
            pilots * std::log(power / spread) + pilot_share - sums.pilot_error / spread;
        // When all users are sent the same data, the precoder may hit that far better than their
        // different pilots. Those then miss the constellation too, which misplaced data does not.
        const double as_data = pilots * per_symbol + pilot_share + sums.pilot_log_sum;
        if (sums.pilot_error < d_largest_miss * pilots && as_data < 0) {
            const double miss = std::max(sums.pilot_error / pilots, spread);
            for_pilots = std::max(for_pilots, std::min(-as_data, 2 - pilots * std::log(miss)) - 1);
        }
        const double scatter = sums.pilot_energy - std::norm(sums.pilot_match) / pilots;
        const double misfit = std::max(scatter / (sums.pilot_energy + 1e-30), 1e-9);
        reading.pilot_match = sums.pilot_match;
        reading.pilot_scatter =
            d_pilot_count < many_pilots ? std::max(scatter, 0.0) / (pilots - 1) : pilot_steps();
        reading.pilot_score =
            std::min<double>((1 - pilots) * std::log(misfit), largest_pilot_score);
        reading.data_evidence =
            data * per_symbol + (pilots + data - pilot_share) + sums.log_sum - freedom / 2;
        // Neither part is proof alone. Data fits as well when the frame is a whole symbol off, and
        // pilots when the carrier offset is wrong.
        const double most_for_pilots = std::max(0.75 * lock_llr_threshold, 2 * pilots);
        const double both = std::min(for_pilots, most_for_pilots) + reading.data_evidence;
        reading.full_evidence =
            std::max(lowest_frame_llr, (for_pilots > 1 ? both : for_pilots) - fitting_allowance);
    }

    /// The noise by the steps from pilot to pilot, which a wrong carrier hardly adds to.
    double pilot_steps() const
    {
        double sum = 0;
        for (size_t slot = 1; slot < d_pilot_count; ++slot) {
            sum += std::norm(d_values[slot] * d_pilots[slot - 1] -
                             d_values[slot - 1] * d_pilots[slot]);
        }
        return sum / static_cast<double>(2 * (d_pilot_count - 1));
    }

    /// The evidence that the slots after the frame are a multiple of `opening`. That is the pilots,
    /// or what was heard of them, which has the precoder's error but doubles the `noises`.
    double closing(const std::complex<float>* opening, double noises, double variance) const
    {
        cdouble fit;
        double energy = 0;
        double opening_energy = 1e-30;
        for (size_t slot = 0; slot < d_closing_count; ++slot) {
            const cdouble heard = d_values[d_length + slot];
            const cdouble known = opening[slot];
            fit += cdouble(heard.real() * known.real() + heard.imag() * known.imag(),
                           heard.imag() * known.real() - heard.real() * known.imag());
            energy += std::norm(heard);
            opening_energy += std::norm(known);
        }
        const auto slots = static_cast<double>(d_closing_count);
        const double rest = energy - std::norm(fit) / opening_energy;
        // The last of those pulses are not all in yet.
        const double spread = noises * variance + least_pilot_variance * (1 + energy / slots) / 2;
        const double power = 1 + variance;
        return (slots - 1) * std::log(power / spread) + rest * (1 / power - 1 / spread);
    }

    /// Updates the reading's distortion, and returns the correction that is now best for its frame.
    correction learn(const gain_fit& fit,
                     const match& sums,
                     double unit,
                     const correction& applied,
                     frame_reading& reading) const
    {
        const cdouble gain = fit.gain * std::polar(1.0, applied.turn);
        const double offset = reading.where.carrier_offset();
        residue found = measure_residue(offset, 1 / precision_of(reading), sums.variance);
        distortion& mixer = reading.where.mixer;
        correction best;

        const double to_samples = unit / d_dc_gain;
        const double power = std::norm(gain) * to_samples * to_samples;
        const cdouble removed = mixer.dc.value;
        const cdouble dc = removed + (applied.dc + found.dc.value * gain) * to_samples;
        best.freedom = 2 * mixer.measure_dc({ dc, found.dc.variance * power }, power);
        best.dc = (mixer.dc.value - removed) / to_samples;

        // The image lies at the opposite offset, so only a part of it passes the filter.
        const double overlap = std::max(1 - 1.6 * std::abs(offset), 0.3);
        const cdouble image = found.image.value * gain * gain / (std::norm(gain) * overlap);
        mixer.measure_image(
            { mixer.image.value + image, found.image.variance / (overlap * overlap) });

        uncertain<phase_curve> phase = found.phase;
        for (size_t mode = 0; mode < phase_modes; ++mode) {
            phase.value[mode] += applied.phase[mode];
        }
        mixer.measure_phase(phase);
        if (applied.freedom > 0 && reading.variance < sure_variance) {
            // The first fit's wrong decisions hid a part of the carrier's error, which is now in
            // the first mode.
            const double error =
                -phase.value[0] * pi / (4 * std::sqrt(2.0) * static_cast<double>(d_length));
            reading.gradient.slope[2] = error * reading.gradient.information[2][2];
        }
        fit_phase(found, applied, reading, best);
        return best;
    }

    /// One Newton step for the phase's curve. The pilots tell more than doubtful data does, and all
    /// lie at the frame's start. That adds a term of rank one to the Hessian (Sherman-Morrison).
    void fit_phase(const residue& found,
                   const correction& applied,
                   const frame_reading& reading,
                   correction& best) const
    {
        const double whole = 1 / found.phase.variance;
        const double sure = 2 * precision_of(reading) * static_cast<double>(d_pilot_count);
        const double share = static_cast<double>(d_pilot_count) / static_cast<double>(d_length);
        const double of_pilots = std::clamp((sure - share * whole) / (1 - share), 0.0, 0.8 * whole);
        const double spread = whole - of_pilots;

        best.turn = whole * found.turn / spread;
        double at_pilots = best.turn;
        double leverage = 1 / spread;
        phase_curve variances;
        for (size_t mode = 0; mode < phase_modes; ++mode) {
            const double prior = reading.where.mixer.mode_variance(mode);
            const double height = d_modes[mode][d_pilot_count / 2];
            variances[mode] = prior / (1 + prior * spread);
            best.phase[mode] =
                variances[mode] * (whole * found.phase.value[mode] + spread * applied.phase[mode]);
            best.freedom += variances[mode] * spread;
            at_pilots += height * (best.phase[mode] - applied.phase[mode]);
            leverage += height * height * variances[mode];
        }
        const double pull = of_pilots * at_pilots / (1 + of_pilots * leverage);
        best.turn += applied.turn - pull / spread;
        for (size_t mode = 0; mode < phase_modes; ++mode) {
            best.phase[mode] -= pull * variances[mode] * d_modes[mode][d_pilot_count / 2];
        }
    }

    /// Whether the pilots are so much cleaner than the data that the phase may have run away.
    bool may_wander(const frame_reading& reading) const
    {
        const double walk = reading.where.mixer.phase_walk.value;
        return reading.pilot_score > 3 * chance_pilot_score && walk > 0.04 &&
               reading.variance > 0.015 && reading.pilot_scatter < reading.variance;
    }

    /// Newton's method would slip by a quarter turn where the phase strays far. So a loop that
    /// locks to one decision after the other, from the pilots on, gives it a better start.
    void follow_phase(const frame_reading& reading, correction& start) const
    {
        const auto length = static_cast<double>(d_length);
        const auto pilots = static_cast<double>(d_pilot_count);
        const double noise = std::max(reading.pilot_scatter, reading.variance / 4.0);
        const double walk = reading.where.mixer.phase_walk.value / length;
        const double pull = std::min(std::sqrt(2 * walk / noise), 0.4);
        // At a wrong phase, the fit has also taken the gain for less than it is.
        const double size = std::sqrt(reading.noise / reading.variance / reading.power);
        double phase = std::arg(reading.pilot_match / pilots);
        start.turn = 0;
        start.phase = {};
        with_points(d_modulation, [&](auto points) HWY_ATTR {
            using Points = decltype(points);
            for (size_t slot = 0; slot < d_length; ++slot) {
                if (slot >= d_pilot_count) {
                    const cvec back = phasor(splat(static_cast<float>(-phase / pi)));
                    const cvec z = splat(static_cast<float>(size) / Points::unit) *
                                   product(back, csplat(d_values[slot]));
                    const float turn = hn::GetLane(conj_product(Points::nearest(z), z).im);
                    phase += pull * turn * Points::unit * Points::unit;
                }
                start.turn += phase / length;
                for (size_t mode = 0; mode < phase_modes; ++mode) {
                    start.phase[mode] += phase * d_modes[mode][slot] / length;
                }
            }
        });
    }

    static HWY_INLINE cvec dc_tone(size_t slot, double carrier_offset)
    {
        return phasor(slots_from(slot) * splat(static_cast<float>(-2 * carrier_offset)));
    }

    /// Soft decisions follow the samples, and so hide a share of each error. The errors' own size
    /// tells which (Fisher's identity), and so does the decisions' `doubt` (Louis's). Either can
    /// fall short, which would make Newton's method overshoot.
    residue measure_residue(double carrier_offset, double variance, double doubt) const
    {
        cvec dc;
        cvec image;
        vec errors = splat(0.0F);
        vec turns = splat(0.0F);
        vec common = splat(0.0F);
        vec phase[phase_modes];
        ONEBIT_UNROLL
        for (vec& sum : phase) {
            sum = splat(0.0F);
        }
        for (size_t slot = 0; slot < d_length; slot += lanes) {
            const cvec expected = d_expected.load(slot);
            const cvec miss = d_symbols.load(slot) - expected;
            const vec turn = conj_product(expected, miss).im;
            // The precoder's error on the pilots is the same in every frame, and would add up.
            const cvec error = zero_unless(hn::Not(below(slots_from(slot), d_pilot_count)), miss);
            const cvec tone = dc_tone(slot, carrier_offset);
            const cvec unwound = conj_product(tone, error);
            dc = dc + unwound;
            image = mul_add(unwound, conj_product(tone, expected), image);
            errors = errors + norm(error);
            common = common + turn;
            turns = hn::MulAdd(turn, turn, turns);
            ONEBIT_UNROLL
            for (size_t mode = 0; mode < phase_modes; ++mode) {
                phase[mode] = hn::MulAdd(turn, load_floats(&d_modes[mode][slot]), phase[mode]);
            }
        }
        const auto length = static_cast<double>(d_length);
        const auto data = static_cast<double>(d_length - d_pilot_count);
        const double least_telling = std::max(data - doubt / variance, data / 4);
        const double least_turning = std::max(length - doubt / variance - doubt, length / 8);
        const double telling =
            std::min(std::max(sum_of_lanes(errors) / variance, least_telling), data);
        const double turning =
            std::min(std::max(2 * sum_of_lanes(turns) / variance, least_turning), length);
        residue found{ { cdouble(sum_of_lanes(dc)) / telling, variance / telling },
                       { cdouble(sum_of_lanes(image)) / telling, variance / telling },
                       { {}, variance / (2 * turning) },
                       sum_of_lanes(common) / turning };
        ONEBIT_UNROLL
        for (size_t mode = 0; mode < phase_modes; ++mode) {
            found.phase.value[mode] = sum_of_lanes(phase[mode]) / turning;
        }
        return found;
    }

    /// Fills d_values anew from what was heard, and returns the frame's power.
    double apply(const correction& taken, double carrier_offset)
    {
        vec energy = splat(0.0F);
        const cvec dc = csplat(std::complex<float>(taken.dc));
        for (size_t slot = 0; slot < d_length + d_closing_count; slot += lanes) {
            vec half_turns = splat(static_cast<float>(-taken.turn / pi));
            for (size_t mode = 0; mode < phase_modes; ++mode) {
                const vec size = splat(static_cast<float>(-taken.phase[mode] / pi));
                half_turns = hn::MulAdd(size, load_floats(&d_modes[mode][slot]), half_turns);
            }
            const cvec value = d_heard.load(slot) - product(dc, dc_tone(slot, carrier_offset));
            store_samples(product(phasor(half_turns), value), &d_values[slot]);
            energy = energy + hn::IfThenElseZero(below(slots_from(slot), d_length), norm(value));
        }
        return std::max<double>(sum_of_lanes(energy) / static_cast<double>(d_length), least_power);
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
    void measure_track(cdouble gain, const match& sums, frame_reading& reading) const
    {
        const auto inverse = std::complex<float>(std::conj(gain) / std::norm(gain));
        const double precision = precision_of(reading);
        const double variance = sums.variance / static_cast<double>(d_length - d_pilot_count);
        const double own_weight = precision / (precision + static_cast<double>(d_length) / 2);
        // Doubtful decisions follow the samples, and so hide part of any error (Louis's identity).
        // The energy's peak adds about half of what sure decisions tell of the timing.
        const double doubt = variance * precision;
        const double for_timing = std::max(1 - doubt + (1 - own_weight) / 2, 0.2);

        const vec middle = splat(static_cast<float>(d_length - 1) / 2);
        vec rotation = splat(0.0F);
        vec turns = splat(0.0F);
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
            rotation = rotation + conj_product(lateness, symbol).im;
            const cvec turned(hn::Neg(expected.im), expected.re);
            const vec turn = dot(turned, symbol) * (slots - middle);
            turns = hn::MulAdd(turn, turn, turns);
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
        // For the carrier, the terms' own size tells that share, by Fisher's identity.
        const double telling =
            2 * precision * two_pi * two_pi * sum_of_lanes(turns) / sum_of_lanes(information[2][2]);
        const double for_carrier = doubt > 0.1 ? std::clamp(telling, 0.05, 1.0) : 1;
        track_gradient& result = reading.gradient;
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
        const auto length = static_cast<double>(d_length);
        reading.centroid = sum_of_lanes(rotation) / (two_pi * length * (1 + reading.variance));
        const double blur = reading.where.mixer.carrier_variance(length);
        const double kept = 1 / (1 + blur * result.information[2][2]);
        result.slope[2] *= kept;
        for (size_t i = 0; i < 3; ++i) {
            result.information[i][2] = result.information[2][i] *= kept;
        }
    }

    constellation d_modulation;
    gain_estimator d_estimator;
    size_t d_length;
    size_t d_pilot_count;
    size_t d_closing_count;
    double d_dc_gain;      // of the filter
    double d_largest_miss; // of a pilot, that is put down to the precoder
    // These have room for whole groups of symbols.
    std::vector<std::complex<float>> d_pilots;
    std::vector<std::complex<float>> d_values;
    std::array<std::vector<float>, phase_modes> d_modes;
    symbol_series d_heard; // the filter's output
    symbol_series d_slopes;
    symbol_series d_symbols; // the values at unit gain
    symbol_series d_expected;
};

} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
