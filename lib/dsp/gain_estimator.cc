// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/gain_estimator.h"

#include "kernel/flush_to_zero.h"

#include <cmath>
#include <memory>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/gain_estimator.cc"
#include <hwy/foreach_target.h>

#include "dsp/constellations-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

using cfloat = std::complex<float>;

constexpr int refinements = 4;
constexpr float least_power = 1e-10F; // of the frame's; keeps noiseless and empty frames finite
constexpr float least_gain = 1e-5F;
constexpr float turn = 6.28318531F;

/// Of a frame at unit power.
struct fit {
    cfloat gain;
    float noise;
};

/// Sums over the data, of what is expected of each symbol s and its error e = y / gain - s.
struct data_sums {
    float error;  ///< |e|^2
    cfloat match; ///< e conj(s)
    float energy; ///< |s|^2
};

// Without std::complex's care for infinities, which cannot occur here.
HWY_INLINE float power_of(cfloat a) { return a.real() * a.real() + a.imag() * a.imag(); }
HWY_INLINE cfloat times(cfloat a, cfloat b)
{
    return { a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real() };
}

/// The gain, kept far enough from zero to divide by.
HWY_INLINE cfloat audible(cfloat gain) { return power_of(gain) > least_power ? gain : least_gain; }

HWY_INLINE fit less_noisy(const fit& a, const fit& b) { return b.noise < a.noise ? b : a; }

/// `scale` times the blocks' first `count` numbers, decided hard or soft.
template <class Points, bool Soft>
data_sums sum_data(const float* blocks, size_t count, cfloat scale, float precision)
{
    constexpr float area = Points::unit * Points::unit;
    const cvec to_grid = csplat(scale * (1 / Points::unit));
    const vec on_grid = splat(precision * area);
    vec error = splat(0.0F);
    vec energy = splat(0.0F);
    vec doubt = splat(0.0F);
    cvec match;
    for (size_t at = 0; at < count; at += lanes) {
        const cvec z = product(to_grid, load_block(blocks, at / lanes));
        cvec mean;
        vec variance = splat(0.0F);
        if constexpr (Soft) {
            const posterior belief = Points::weigh(z, on_grid);
            mean = belief.mean;
            variance = belief.variance;
        } else {
            mean = Points::nearest(z);
        }
        if (HWY_UNLIKELY(count - at < lanes)) {
            const mask filled = hn::FirstN(floats{}, count - at);
            mean = zero_unless(filled, mean);
            variance = hn::IfThenElseZero(filled, variance);
        }
        const cvec miss = z - mean;
        error = error + norm(miss);
        energy = energy + norm(mean);
        match = conj_mul_add(mean, miss, match);
        doubt = doubt + variance;
    }
    return { area * sum_of_lanes(error + doubt),
             area * sum_of_lanes(cvec(match.re - doubt, match.im)),
             area * sum_of_lanes(energy + doubt) };
}

/// A frame at unit power: its data in blocks, and all that matters of its pilots.
class frame_model
{
public:
    frame_model(const constellation& scheme, const frame& heard, float* room)
        : d_symmetry(scheme.symmetry()), d_pilots(heard.pilot_count),
          d_count(heard.length - d_pilots), d_data(room),
          d_opening(room + 2 * round_up(d_count, lanes))
    {
        with_points(scheme, [this](auto points) HWY_ATTR {
            d_hard = sum_data<decltype(points), false>;
            d_soft = sum_data<decltype(points), true>;
        });
        const float energy = keep_finite(heard.samples + d_pilots, d_count, d_data) +
                             keep_finite(heard.samples, d_pilots, d_opening);
        if (energy > 1e-24F && energy < 1e24F) {
            const float rms = std::sqrt(energy / static_cast<float>(heard.length));
            d_rms = rms;
            d_scale = 1 / rms;
        } else {
            normalize_in_double();
        }
        fit_pilots(heard.pilots);
    }

    double rms() const { return d_rms; }

    gain_fit in_own_scale(const fit& found) const
    {
        const double power = d_rms * d_rms;
        return { std::complex<double>(found.gain) * d_rms, found.noise * power, power };
    }

    fit by_decisions(cfloat start) const { return maximize(d_hard, { start, 1.0F }); }

    fit by_decisions() const
    {
        const auto [first, second] = starts();
        return less_noisy(by_decisions(first), by_decisions(second));
    }

    fit estimate() const
    {
        if (d_pilots > 0) {
            return refine(by_decisions());
        }
        // Blind guesses are too rough to rank before they are refined.
        const auto [first, second] = starts();
        const fit best = less_noisy(refine(by_decisions(first)), refine(by_decisions(second)));
        const float step = turn / static_cast<float>(d_symmetry);
        const float excess = step * std::rint(std::arg(best.gain) / step);
        return { times(best.gain, std::polar(1.0F, -excess)), best.noise };
    }

private:
    using summing = data_sums (*)(const float*, size_t, cfloat, float);

    /// Returns their energy.
    static float keep_finite(const cfloat* samples, size_t count, float* blocks)
    {
        vec energy = splat(0.0F);
        for (size_t at = 0; at < count; at += lanes) {
            const cvec given = load_samples(samples + at, count - at);
            const cvec kept = zero_unless(is_finite(given), given);
            store_block(blocks, at / lanes, kept);
            energy = energy + norm(kept);
        }
        return sum_of_lanes(energy);
    }

    /// For samples whose squares overflow or vanish in single precision.
    void normalize_in_double()
    {
        float* const end = d_opening + 2 * round_up(d_pilots, lanes);
        double energy = 0;
        for (const float* part = d_data; part != end; ++part) {
            energy += static_cast<double>(*part) * *part;
        }
        if (energy > 0) {
            d_rms = std::sqrt(energy / static_cast<double>(d_pilots + d_count));
            for (float* part = d_data; part != end; ++part) {
                *part = static_cast<float>(*part / d_rms);
            }
        }
    }

    void fit_pilots(const cfloat* pilots)
    {
        cvec match;
        vec energy = splat(0.0F);
        for (size_t at = 0; at < d_pilots; at += lanes) {
            const cvec known = load_samples(pilots + at, d_pilots - at);
            match = conj_mul_add(known, load_block(d_opening, at / lanes), match);
            energy = energy + norm(known);
        }
        d_pilot_energy = sum_of_lanes(energy);
        d_pilot_gain = d_pilot_energy > 0 ? sum_of_lanes(match) * (d_scale / d_pilot_energy) : 0;
        vec residual = splat(0.0F);
        for (size_t at = 0; at < d_pilots; at += lanes) {
            const cvec heard = splat(d_scale) * load_block(d_opening, at / lanes);
            const cvec known = load_samples(pilots + at, d_pilots - at);
            residual = residual + norm(mul_add(csplat(-d_pilot_gain), known, heard));
        }
        d_pilot_residual = sum_of_lanes(residual);
    }

    /// First guesses of the gain.
    std::pair<cfloat, cfloat> starts() const
    {
        if (d_pilots > 0) {
            // The frame's power tells the size better than a few pilots do, unless the frame is
            // short or its data far from random, as in a file full of zeros.
            const cfloat alone = audible(d_pilot_gain);
            return { alone / std::sqrt(power_of(alone)), alone };
        }
        // A power of the symmetry strips the data and leaves a multiple of the phase.
        cvec sum;
        for (size_t block = 0; block < divide_up(d_count, lanes); ++block) {
            cvec power = splat(d_scale) * load_block(d_data, block);
            for (int order = 1; order < d_symmetry; order *= 2) {
                power = product(power, power);
            }
            sum = sum + power;
        }
        const float sent = d_symmetry == 4 ? -1.0F : 1.0F; // square QAM leans to the diagonals
        const float phase = std::arg(sum_of_lanes(sum) * sent) / static_cast<float>(d_symmetry);
        return { 1.0F, std::polar(1.0F, phase) };
    }

    /// Climbs the likelihood, with soft decisions.
    fit refine(fit found) const
    {
        for (int step = 0; step < refinements; ++step) {
            found = maximize(d_soft, found);
        }
        return found;
    }

    /// The least-squares gain and its residual, given the decisions that `last` leads to.
    ///
    /// The sums hold errors against the last gain, so one pass gives a residual that is not the
    /// small difference of large numbers.
    fit maximize(summing sum, const fit& last) const
    {
        const float power = power_of(last.gain);
        const data_sums data =
            sum(d_data, d_count, std::conj(last.gain) * (d_scale / power), power / last.noise);
        const cfloat match = times(last.gain, data.match);
        const cfloat pull = match + (d_pilot_gain - last.gain) * d_pilot_energy;
        const cfloat gain = audible(last.gain + pull / (d_pilot_energy + data.energy));
        const cfloat change = gain - last.gain;
        const float residual = d_pilot_residual + power_of(gain - d_pilot_gain) * d_pilot_energy +
                               power * data.error + power_of(change) * data.energy -
                               2 * times(std::conj(change), match).real();
        // Fitting the gain used up one of the frame's samples.
        const auto freedom = static_cast<float>(std::max<size_t>(d_pilots + d_count, 2) - 1);
        return { gain, std::max(residual * (1 / freedom), least_power) };
    }

    int d_symmetry;
    size_t d_pilots;
    size_t d_count; // of data
    float* d_data;
    float* d_opening;
    summing d_hard = nullptr;
    summing d_soft = nullptr;
    double d_rms = 0;
    float d_scale = 1; // takes the blocks to unit power
    cfloat d_pilot_gain;
    float d_pilot_energy = 0;
    float d_pilot_residual = 0; // at d_pilot_gain
};

gain_fit fit_frame(const constellation& scheme,
                   const frame& heard,
                   float* room,
                   bool refined,
                   const std::complex<double>* start)
{
    const frame_model model(scheme, heard, room);
    if (model.rms() == 0) {
        return {};
    }
    if (start != nullptr) {
        return model.in_own_scale(model.by_decisions(audible(cfloat(*start / model.rms()))));
    }
    return model.in_own_scale(refined ? model.estimate() : model.by_decisions());
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

float* gain_estimator::room_for(const frame& heard)
{
    if (heard.pilot_count > heard.length) {
        throw std::invalid_argument("a frame cannot have more pilots than samples");
    }
    // Pilots and data are each padded to whole vectors, and the whole is aligned to one.
    constexpr std::size_t widest = 16;
    const std::size_t floats = 2 * (heard.length + 2 * widest);
    d_room.resize(std::max(d_room.size(), floats + widest));
    void* start = d_room.data();
    std::size_t bytes = d_room.size() * sizeof(float);
    return static_cast<float*>(
        std::align(widest * sizeof(float), floats * sizeof(float), start, bytes));
}

gain_fit gain_estimator::estimate(const frame& heard)
{
    const kernel::flush_to_zero flushing;
    const auto fit = for_target(d_scheme.target(), ONEBIT_VERSIONS(fit_frame));
    return fit(d_scheme, heard, room_for(heard), true, nullptr);
}

gain_fit gain_estimator::by_decisions(const frame& heard)
{
    const auto fit = for_target(d_scheme.target(), ONEBIT_VERSIONS(fit_frame));
    return fit(d_scheme, heard, room_for(heard), false, nullptr);
}

gain_fit gain_estimator::by_decisions(const frame& heard, std::complex<double> start)
{
    const auto fit = for_target(d_scheme.target(), ONEBIT_VERSIONS(fit_frame));
    return fit(d_scheme, heard, room_for(heard), false, &start);
}

} // namespace gr::onebit::dsp
#endif
