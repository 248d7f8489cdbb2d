// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/gain_estimator.h"

#include "kernel/flush_to_zero.h"

#include <cmath>
#include <cstring>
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

/// Of frames at unit power.
struct fit {
    HWY_INLINE fit(const cvec& its_gain, vec its_noise) : gain(its_gain), noise(its_noise) {}

    cvec gain;
    vec noise;
};

/// Sums over the data, of what is expected of each symbol s and its error e = y / gain - s.
struct data_sums {
    HWY_INLINE data_sums() : error(splat(0.0F)), energy(splat(0.0F)) {}

    vec error;  ///< |e|^2
    vec energy; ///< |s|^2
    cvec match; ///< e conj(s)
};

HWY_INLINE cvec choose(mask first, const cvec& a, const cvec& b)
{
    return { hn::IfThenElse(first, a.re, b.re), hn::IfThenElse(first, a.im, b.im) };
}

/// The gain, kept far enough from zero to divide by.
HWY_INLINE cvec audible(const cvec& gain)
{
    return choose(hn::Gt(norm(gain), splat(least_power)), gain, csplat(least_gain));
}

HWY_INLINE fit less_noisy(const fit& a, const fit& b)
{
    const mask second = hn::Lt(b.noise, a.noise);
    return { choose(second, b.gain, a.gain), hn::IfThenElse(second, b.noise, a.noise) };
}

/// Each lane's sums for `scale` times the blocks' first `count` numbers, decided hard or soft.
template <class Points, bool Soft>
void sum_data(
    const float* blocks, size_t count, const cvec& scale, const vec& precision, data_sums& sums)
{
    const vec area = splat(Points::unit * Points::unit);
    const cvec to_grid = splat(1 / Points::unit) * scale;
    const vec on_grid = precision * area;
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
    sums.error = area * (error + doubt);
    sums.energy = area * (energy + doubt);
    sums.match = area * cvec(match.re - doubt, match.im);
}

/// One frame spread over the lanes, or a frame in each lane. Short frames are quicker side by side,
/// where nothing waits for sums across lanes. A frame's own values are in all of its lanes.
class frame_model
{
public:
    /// `room` holds the data, the heard pilots and the known ones, each in whole blocks.
    frame_model(
        const constellation& scheme, size_t length, size_t pilots, bool side_by_side, float* room)
        : d_symmetry(scheme.symmetry()), d_length(length), d_frames(side_by_side ? lanes : 1),
          d_count((length - pilots) * d_frames),
          d_pilot_blocks(divide_up(pilots * d_frames, lanes)), d_data(room),
          d_opening(d_data + 2 * round_up(d_count, lanes)),
          d_known(d_opening + 2 * lanes * d_pilot_blocks), d_scale(splat(1.0F)),
          d_pilot_energy(splat(0.0F)), d_pilot_residual(splat(0.0F))
    {
        with_points(scheme, [this](auto points) HWY_ATTR {
            d_hard = sum_data<decltype(points), false>;
            d_soft = sum_data<decltype(points), true>;
        });
    }

    /// Takes the only frame.
    void load(const frame& heard)
    {
        const size_t pilots = heard.pilot_count;
        vec energy = splat(0.0F);
        for (size_t at = 0; at < d_count; at += lanes) {
            const cvec y = load_samples(heard.samples + pilots + at, d_count - at);
            energy = energy + keep_finite(y, d_data, at / lanes);
        }
        for (size_t at = 0; at < pilots; at += lanes) {
            const cvec y = load_samples(heard.samples + at, pilots - at);
            energy = energy + keep_finite(y, d_opening, at / lanes);
            store_block(d_known, at / lanes, load_samples(heard.pilots + at, pilots - at));
        }
        prepare(energy);
    }

    /// Takes one frame for each lane. A frame's samples lie `stride` apart.
    void load(const frame (&heard)[lanes], size_t stride)
    {
        const size_t pilots = d_pilot_blocks;
        for (size_t lane = 0; lane < lanes; ++lane) {
            spread(heard[lane].samples + pilots * stride, stride, d_length - pilots, d_data + lane);
            spread(heard[lane].samples, stride, pilots, d_opening + lane);
            spread(heard[lane].pilots, 1, pilots, d_known + lane);
        }
        vec energy = splat(0.0F);
        for (size_t block = 0; block < d_length; ++block) {
            energy = energy + keep_finite(load_block(d_data, block), d_data, block);
        }
        prepare(energy);
    }

    /// Writes one result for each frame.
    void in_own_scale(const fit& found, gain_fit* results) const
    {
        HWY_ALIGN float gain[2 * lanes];
        HWY_ALIGN float noise[lanes];
        store_block(gain, 0, found.gain);
        hn::Store(found.noise, floats{}, noise);
        for (size_t lane = 0; lane < d_frames; ++lane) {
            const double rms = d_rms[lane];
            const std::complex<double> unit_gain = load_number(gain, lane);
            results[lane] = { unit_gain * rms, noise[lane] * rms * rms, rms * rms };
        }
    }

    /// For the only frame.
    fit by_decisions(std::complex<double> start) const
    {
        return from_start(audible(csplat(d_rms[0] > 0 ? cfloat(start / d_rms[0]) : 0)));
    }

    fit by_decisions() const { return less_noisy(from_start(guess(0)), from_start(guess(1))); }

    fit estimate() const
    {
        if (d_pilot_blocks > 0) {
            return refine(by_decisions());
        }
        // Blind guesses are too rough to rank before they are refined.
        const fit best = less_noisy(refine(from_start(guess(0))), refine(from_start(guess(1))));
        const float step = turn / static_cast<float>(d_symmetry);
        const cvec back =
            turned(best.gain, [=](float phase) { return -step * std::rint(phase / step); });
        return { product(best.gain, back), best.noise };
    }

private:
    using summing = void (*)(const float*, size_t, const cvec&, const vec&, data_sums&);

    static void spread(const cfloat* from, size_t stride, size_t count, float* lane)
    {
        for (size_t at = 0; at < count; ++at) {
            lane[2 * lanes * at] = from[at * stride].real();
            lane[2 * lanes * at + lanes] = from[at * stride].imag();
        }
    }

    /// Returns the energy.
    static HWY_INLINE vec keep_finite(const cvec& y, float* blocks, size_t block)
    {
        const cvec kept = zero_unless(is_finite(y), y);
        store_block(blocks, block, kept);
        return norm(kept);
    }

    /// Completes each frame's sum.
    HWY_INLINE vec total(vec sum) const
    {
        return d_frames > 1 ? sum : hn::SumOfLanes(floats{}, sum);
    }
    HWY_INLINE cvec total(const cvec& sum) const { return { total(sum.re), total(sum.im) }; }

    /// exp(j angle(the phase of each frame's value))
    template <class Angle>
    cvec turned(const cvec& value, const Angle& angle) const
    {
        HWY_ALIGN float block[2 * lanes];
        store_block(block, 0, value);
        for (size_t lane = 0; lane < d_frames; ++lane) {
            store_number(block, lane, std::polar(1.0F, angle(std::arg(load_number(block, lane)))));
        }
        return d_frames > 1 ? load_block(block, 0) : broadcast_number(block, 0);
    }

    void prepare(vec lane_energy)
    {
        const vec energy = total(lane_energy);
        const mask usable = has_usable_energy(energy);
        const vec rms = hn::Sqrt(energy / splat(static_cast<float>(d_length)));
        d_scale = hn::IfThenElse(usable, splat(1.0F) / rms, splat(1.0F));
        HWY_ALIGN float known_rms[lanes];
        hn::Store(hn::IfThenElseZero(usable, rms), floats{}, known_rms);
        for (size_t lane = 0; lane < d_frames; ++lane) {
            d_rms[lane] = known_rms[lane] > 0 ? known_rms[lane] : normalize_in_double(lane);
        }
        fit_pilots();
    }

    /// For a frame whose squares overflow or vanish in single precision. Returns its RMS value.
    double normalize_in_double(size_t lane)
    {
        const auto parts = static_cast<size_t>(d_known - d_data);
        double energy = 0;
        for (size_t at = lane; at < parts; at += d_frames) {
            energy += static_cast<double>(d_data[at]) * d_data[at];
        }
        if (energy == 0) {
            return 0;
        }
        const double rms = std::sqrt(energy / static_cast<double>(d_length));
        for (size_t at = lane; at < parts; at += d_frames) {
            d_data[at] = static_cast<float>(d_data[at] / rms);
        }
        return rms;
    }

    /// All that matters of the pilots: their own gain, its residual, and their energy.
    void fit_pilots()
    {
        cvec match;
        vec energy = splat(0.0F);
        for (size_t block = 0; block < d_pilot_blocks; ++block) {
            const cvec known = load_block(d_known, block);
            match = conj_mul_add(known, load_block(d_opening, block), match);
            energy = energy + norm(known);
        }
        d_pilot_energy = total(energy);
        d_pilot_gain = zero_unless(hn::Gt(d_pilot_energy, splat(0.0F)),
                                   (d_scale / d_pilot_energy) * total(match));
        vec residual = splat(0.0F);
        for (size_t block = 0; block < d_pilot_blocks; ++block) {
            const cvec expected = product(d_pilot_gain, load_block(d_known, block));
            residual = residual + norm(d_scale * load_block(d_opening, block) - expected);
        }
        d_pilot_residual = total(residual);
    }

    /// One of two first guesses of the gain.
    cvec guess(int which) const
    {
        if (d_pilot_blocks > 0) {
            // The frame's power tells the size better than a few pilots do, unless the frame is
            // short or its data far from random, as in a file full of zeros.
            const cvec alone = audible(d_pilot_gain);
            return which == 0 ? (splat(1.0F) / hn::Sqrt(norm(alone))) * alone : alone;
        }
        if (which == 0) {
            return csplat(1.0F);
        }
        // A power of the symmetry strips the data and leaves a multiple of the phase.
        cvec sum;
        for (size_t block = 0; block < divide_up(d_count, lanes); ++block) {
            cvec power = d_scale * load_block(d_data, block);
            for (int order = 1; order < d_symmetry; order *= 2) {
                power = product(power, power);
            }
            sum = sum + power;
        }
        const vec sent = splat(d_symmetry == 4 ? -1.0F : 1.0F); // square QAM leans to the diagonals
        const auto order = static_cast<float>(d_symmetry);
        return turned(sent * total(sum), [=](float phase) { return phase / order; });
    }

    fit from_start(const cvec& gain) const { return maximize(d_hard, { gain, splat(1.0F) }); }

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
        const vec power = norm(last.gain);
        const cvec inverse = (d_scale / power) * cvec(last.gain.re, hn::Neg(last.gain.im));
        data_sums data;
        sum(d_data, d_count, inverse, power / last.noise, data);
        const vec energy = total(data.energy);
        const cvec match = product(last.gain, total(data.match));
        const cvec pull = match + d_pilot_energy * (d_pilot_gain - last.gain);
        const cvec gain = audible(last.gain + (splat(1.0F) / (d_pilot_energy + energy)) * pull);
        const cvec change = gain - last.gain;
        const vec of_pilots = d_pilot_residual + d_pilot_energy * norm(gain - d_pilot_gain);
        const vec of_data = power * total(data.error) + energy * norm(change) -
                            splat(2.0F) * conj_product(change, match).re;
        // Fitting the gain used up one of the frame's samples.
        const float share = 1 / static_cast<float>(std::max<size_t>(d_length, 2) - 1);
        return { gain, hn::Max((of_pilots + of_data) * splat(share), splat(least_power)) };
    }

    int d_symmetry;
    size_t d_length;
    size_t d_frames;
    size_t d_count; // of data samples, in all frames
    size_t d_pilot_blocks;
    float* d_data;
    float* d_opening;
    float* d_known;
    summing d_hard = nullptr;
    summing d_soft = nullptr;
    double d_rms[lanes] = {};
    vec d_scale; // takes the blocks to unit power
    vec d_pilot_energy;
    vec d_pilot_residual;
    cvec d_pilot_gain;
};

gain_fit fit_frame(const constellation& scheme,
                   const frame& heard,
                   float* room,
                   bool refined,
                   const std::complex<double>* start)
{
    frame_model model(scheme, heard.length, heard.pilot_count, false, room);
    model.load(heard);
    gain_fit result;
    if (start != nullptr) {
        model.in_own_scale(model.by_decisions(*start), &result);
    } else {
        model.in_own_scale(refined ? model.estimate() : model.by_decisions(), &result);
    }
    return result;
}

/// Rounds to a float's digits, but keeps the range that the inverse of a tiny gain needs.
double shortened(double value)
{
    constexpr std::uint64_t half_step = 1U << 28U;
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    bits = (bits + half_step) & ~(2 * half_step - 1);
    std::memcpy(&value, &bits, sizeof bits);
    return value;
}

/// Writes y / gain, and returns its noise variance. Both arrays' entries lie `stride` apart.
float remove_gain(const gain_fit& found, const cfloat* y, size_t stride, size_t count, cfloat* z)
{
    const bool silent = found.power == 0;
    const double share = silent ? 0 : 1 / std::norm(found.gain);
    // Exact products are the same in every variant of the loop that a compiler makes.
    const std::complex<double> by(shortened(found.gain.real() * share),
                                  shortened(-found.gain.imag() * share));
    for (size_t at = 0; at < count * stride; at += stride) {
        const double re = y[at].real();
        const double im = y[at].imag();
        z[at].real(static_cast<float>(re * by.real() - im * by.imag()));
        z[at].imag(static_cast<float>(re * by.imag() + im * by.real()));
    }
    return silent ? std::numeric_limits<float>::infinity()
                  : static_cast<float>(found.noise * share);
}

void equalize_all(const constellation& scheme, const frame_batch& batch, cfloat* z, float* variance)
{
    const size_t users = batch.users;
    const size_t pilots = batch.pilot_count;
    const size_t data = batch.length - pilots;
    const size_t columns = batch.frames * users;
    cvec_array room(batch.length + pilots + 1);
    frame_model model(scheme, batch.length, pilots, true, room.data());
    for (size_t first = 0; first < columns; first += lanes) {
        frame heard[lanes];
        for (size_t lane = 0; lane < lanes; ++lane) {
            const size_t column = std::min(first + lane, columns - 1); // spare lanes repeat one
            const cfloat* start = batch.samples + column / users * batch.length * users;
            const size_t user = column % users;
            heard[lane] = { start + user, batch.length, batch.pilots + user * pilots, pilots };
        }
        gain_fit found[lanes];
        {
            const kernel::flush_to_zero flushing;
            model.load(heard, users);
            model.in_own_scale(model.estimate(), found);
        }
        for (size_t column = first; column < std::min(first + lanes, columns); ++column) {
            const size_t lane = column - first;
            cfloat* out = data > 0 ? z + column / users * data * users + column % users : z;
            variance[column] =
                remove_gain(found[lane], heard[lane].samples + pilots * users, users, data, out);
        }
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {
namespace {

void check_pilots(std::size_t pilots, std::size_t length)
{
    if (pilots > length) {
        throw std::invalid_argument("a frame cannot have more pilots than samples");
    }
}

} // namespace

float* gain_estimator::room_for(const frame& heard)
{
    check_pilots(heard.pilot_count, heard.length);
    // The three parts are each padded to whole vectors, and the whole is aligned to one.
    constexpr std::size_t widest = 16;
    const std::size_t floats = 2 * (heard.length + heard.pilot_count + 3 * widest);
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

void equalize(const constellation& scheme,
              const frame_batch& heard,
              std::complex<float>* data,
              float* variance)
{
    check_pilots(heard.pilot_count, heard.length);
    for_target(scheme.target(), ONEBIT_VERSIONS(equalize_all))(scheme, heard, data, variance);
}

} // namespace gr::onebit::dsp
#endif
