// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/measurements.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/ofdm/measurements.cc"
#include <hwy/foreach_target.h>

#include "dsp/constellations-inl.h"
#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

using ofdm::cdouble;
using ofdm::cfloat;

ofdm::moments measure_moments(const cfloat* samples, size_t count)
{
    // The largest part comes first, or the squares could overflow or vanish.
    vec parts = splat(0.0F);
    for (size_t at = 0; at < count; at += lanes) {
        const cvec x = load_samples(samples + at, count - at);
        parts = hn::Max(parts, hn::Max(hn::Abs(x.re), hn::Abs(x.im)));
    }
    const float largest = hn::GetLane(hn::MaxOfLanes(floats{}, parts));
    if (largest < 1e-30F || largest > 1e37F) {
        return {};
    }
    const vec scale = splat(1 / largest);
    cvec sum;
    for (size_t at = 0; at < count; at += lanes) {
        sum = sum + scale * load_samples(samples + at, count - at);
    }
    const cfloat mean = sum_of_lanes(sum) / static_cast<float>(count);
    vec energy = splat(0.0F);
    cvec squares;
    for (size_t at = 0; at < count; at += lanes) {
        const cvec x = zero_unless(hn::FirstN(floats{}, std::min(count - at, lanes)),
                                   scale * load_samples(samples + at, count - at) - csplat(mean));
        energy = energy + norm(x);
        squares = mul_add(x, x, squares);
    }
    const float total = sum_of_lanes(energy);
    const double power = total / static_cast<double>(count);
    if (power < 1e-9) {
        return { mean * largest, 0, 0 };
    }
    return { mean * largest, power * ofdm::square(largest), sum_of_lanes(squares) / total };
}

void mix(const ofdm::mixer& how, const cfloat* samples, size_t count, cfloat* mixed)
{
    const vec scale = splat(static_cast<float>(how.scale));
    const cvec dc = csplat(cfloat(how.dc));
    const cvec image = csplat(cfloat(how.image));
    const vec steps = hn::Iota(floats{}, 0.0F) * splat(static_cast<float>(-2 * how.frequency));
    for (size_t at = 0; at < count; at += lanes) {
        const double turns = -how.frequency * static_cast<double>(at);
        const double rest = turns - static_cast<double>(static_cast<std::int64_t>(turns));
        const cvec y = scale * (load_samples(samples + at, count - at) - dc);
        const cvec turn = phasor(steps + splat(static_cast<float>(2 * rest)));
        store_samples(product(y - conj_product(y, image), turn), mixed + at, count - at);
    }
}

/// Each lane transforms one row.
class lane_dft final : public ofdm::partial_dft
{
public:
    lane_dft(size_t size, const std::vector<int>& times, const std::vector<int>& bins)
        : d_size(size), d_fft(size), d_values(size)
    {
        const auto wrapped = [whole = static_cast<int>(size)](int index) {
            return static_cast<size_t>((index % whole + whole) % whole);
        };
        std::vector<size_t> place_of(size);
        for (size_t place = 0; place < size; ++place) {
            place_of[d_fft.time_of(place)] = place;
        }
        for (const int time : times) {
            d_places.push_back(place_of[wrapped(time)]);
        }
        for (const int bin : bins) {
            d_bins.push_back(wrapped(bin));
        }
    }

    void run(const cfloat* in, const std::vector<size_t>& starts, cfloat* out) override
    {
        float* const values = d_values.data();
        for (size_t first = 0; first < starts.size(); first += lanes) {
            const size_t rows = std::min(lanes, starts.size() - first);
            std::fill_n(values, 2 * lanes * d_size, 0.0F);
            for (size_t lane = 0; lane < rows; ++lane) {
                const cfloat* row = in + starts[first + lane];
                for (const size_t place : d_places) {
                    store_number(values + 2 * lanes * place + lane, 0, *row++);
                }
            }
            d_fft.back(values);
            for (size_t lane = 0; lane < rows; ++lane) {
                for (const size_t bin : d_bins) {
                    *out++ = load_number(values + 2 * lanes * bin + lane, 0);
                }
            }
        }
    }

private:
    size_t d_size;
    lane_fft d_fft;
    cvec_array d_values;
    std::vector<size_t> d_places;
    std::vector<size_t> d_bins;
};

std::unique_ptr<ofdm::partial_dft>
make_dft(size_t size, const std::vector<int>& times, const std::vector<int>& bins)
{
    return std::make_unique<lane_dft>(size, times, bins);
}

HWY_INLINE vec numbers_from(const ofdm::frame_format& format, size_t column)
{
    return hn::Iota(floats{}, static_cast<float>(format.number(column)));
}

HWY_INLINE cvec seen(const ofdm::symbol_view& view, size_t column, vec numbers)
{
    const cvec ramp =
        phasor(numbers * splat(view.slope * static_cast<float>(-2 / ofdm::full_turn)));
    return product(product(csplat(view.weight), load_samples(view.heard + column)), ramp);
}

cdouble sum_pilots(const ofdm::frame_format& format, const ofdm::symbol_view& view)
{
    cvec sum;
    for (size_t column = 0; column < format.columns; column += lanes) {
        const cvec known = load_floats(view.used + column) * load_samples(view.known + column);
        sum = conj_mul_add(known, seen(view, column, numbers_from(format, column)), sum);
    }
    return sum_of_lanes(sum);
}

double strip(const ofdm::frame_format& format, const ofdm::symbol_view& view, cfloat* terms)
{
    const int order = format.scheme.symmetry();
    const bool has_rings = format.scheme.bits_per_symbol() > 3;
    const vec sent = splat(order == 4 ? -1.0F : 1.0F); // square QAM leans to the diagonals
    vec energy = splat(0.0F);
    for (size_t column = 0; column < format.columns; column += lanes) {
        const cvec z =
            load_floats(view.used + column) * seen(view, column, numbers_from(format, column));
        const cvec known = load_samples(view.known + column);
        const vec power = norm(z) + splat(1e-12F);
        cvec term = (splat(1.0F) / power) * product(z, z);
        for (int reached = 2; reached < order; reached *= 2) {
            term = product(term, term);
        }
        // Of QAM, the corners say the most.
        const vec size = hn::Min(power, splat(2.5F));
        const vec weight = sent * (has_rings ? size * size * size : size);
        term = zero_unless(hn::Eq(norm(known), splat(0.0F)), weight * term);
        energy = energy + norm(term);
        store_samples(term, terms + column);
    }
    return sum_of_lanes(energy);
}

/// The log-likelihood of the pilot's two signs over that of random ones. Its size says little, as
/// held gain may push it outwards.
HWY_INLINE vec sign_evidence(const cvec& z, const cvec& pilot, vec precision)
{
    const vec slope = precision * splat(-4.0F);
    const vec re = splat(1.0F) + exp(hn::Min(slope * pilot.re * z.re, splat(20.0F)));
    const vec im = splat(1.0F) + exp(hn::Min(slope * pilot.im * z.im, splat(20.0F)));
    return splat(2 * ln_2) - log(re * im);
}

template <class Points>
ofdm::symbol_sums decide_among(const ofdm::frame_format& format,
                               const ofdm::symbol_view& view,
                               double noise,
                               const ofdm::soft_decisions& out)
{
    // No one subcarrier may outvote the rest, as a notch or a spur would.
    const vec least = splat(-4.5F);
    const vec precision = splat(static_cast<float>(1 / noise));
    const vec on_grid = precision * splat(Points::unit * Points::unit);
    const vec log_points = splat(Points::bits * ln_2);
    const vec log_peak = splat(static_cast<float>(std::log(1 + 1 / noise)));
    const vec per_power = splat(static_cast<float>(1 / (1 + noise)));
    const vec zero = splat(0.0F);
    vec error = zero, doubt = zero, match = zero, energy = zero, turn = zero;
    vec turn_square = zero, tilt = zero, evidence = zero, pilots = zero;
    for (size_t column = 0; column < format.columns; column += lanes) {
        const vec numbers = numbers_from(format, column);
        const vec used = load_floats(view.used + column);
        const cvec z = seen(view, column, numbers);
        const cvec scaled = splat(1 / Points::unit) * z;
        const posterior data = Points::weigh(scaled, on_grid);
        const vec as_data = log_evidence<Points>(scaled, on_grid, data) - log_points;
        const cvec known = load_samples(view.known + column);
        const mask is_data = hn::Eq(norm(known), zero);
        const cvec mean = used * (known + zero_unless(is_data, splat(Points::unit) * data.mean));
        const vec variance = hn::IfThenElseZero(
            is_data, used * splat(Points::unit * Points::unit) * hn::Max(data.variance, zero));
        const cvec residual = used * z - mean;
        const vec miss = norm(residual) + variance;
        store_samples(z, out.z + column);
        store_samples(residual, out.residuals + column);
        store_floats(load_floats(out.errors + column) + miss, out.errors + column);

        const cvec agreement = conj_product(mean, z);
        error = error + miss;
        doubt = doubt + variance;
        match = match + agreement.re;
        energy = energy + norm(mean) + variance;
        turn = turn + agreement.im;
        turn_square = hn::MulAdd(agreement.im, agreement.im, turn_square);
        tilt = hn::MulAdd(agreement.im, numbers, tilt);
        const vec over_noise = hn::Max(as_data + hn::MulAdd(norm(z), per_power, log_peak), least);
        evidence = hn::MulAdd(used, hn::IfThenElseZero(is_data, over_noise), evidence);
        if (!hn::AllTrue(floats{}, is_data)) {
            const vec over_data = hn::Max(sign_evidence(z, known, precision), least);
            pilots = hn::MulAdd(used, hn::IfThenZeroElse(is_data, over_data), pilots);
        }
    }
    return { sum_of_lanes(error),  sum_of_lanes(doubt),    sum_of_lanes(match),
             sum_of_lanes(energy), sum_of_lanes(turn),     sum_of_lanes(turn_square),
             sum_of_lanes(tilt),   sum_of_lanes(evidence), sum_of_lanes(pilots) };
}

ofdm::symbol_sums decide(const ofdm::frame_format& format,
                         const ofdm::symbol_view& view,
                         double noise,
                         const ofdm::soft_decisions& out)
{
    return with_points(format.scheme, [&](auto points) HWY_ATTR {
        return decide_among<decltype(points)>(format, view, noise, out);
    });
}

template <class Points>
void weigh_among(const cfloat* z, size_t count, double noise, float* likelihoods)
{
    const vec on_grid = splat(static_cast<float>(1 / noise) * Points::unit * Points::unit);
    const vec offset = splat(static_cast<float>(std::log(noise)) + Points::bits * ln_2);
    for (size_t at = 0; at < count; at += lanes) {
        const cvec scaled = splat(1 / Points::unit) * load_samples(z + at, count - at);
        const vec likelihood =
            log_evidence<Points>(scaled, on_grid, Points::weigh(scaled, on_grid));
        std::array<float, lanes> whole;
        store_floats(likelihood - offset, whole.data());
        std::copy_n(whole.begin(), std::min(lanes, count - at), likelihoods + at);
    }
}

void weigh_points(
    const constellation& scheme, const cfloat* z, size_t count, double noise, float* likelihoods)
{
    with_points(scheme, [&](auto points) HWY_ATTR {
        weigh_among<decltype(points)>(z, count, noise, likelihoods);
    });
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp::ofdm {

using kernel::for_target;

double pilot_evidence(double share, size_t pilots)
{
    return -static_cast<double>(pilots - 1) * std::log(std::max(1 - share, 1e-3));
}

moments moments_of(kernel::target where, const cfloat* samples, size_t count)
{
    return for_target(where, ONEBIT_VERSIONS(measure_moments))(samples, count);
}

void mixer::run(kernel::target where, const cfloat* samples, size_t count, cfloat* mixed) const
{
    for_target(where, ONEBIT_VERSIONS(mix))(*this, samples, count, mixed);
}

std::unique_ptr<partial_dft> partial_dft::make(kernel::target where,
                                               size_t size,
                                               const std::vector<int>& times,
                                               const std::vector<int>& bins)
{
    return for_target(where, ONEBIT_VERSIONS(make_dft))(size, times, bins);
}

std::vector<int> counting(int first, size_t count)
{
    std::vector<int> numbers(count);
    std::iota(numbers.begin(), numbers.end(), first);
    return numbers;
}

cdouble match_pilots(const frame_format& format, const symbol_view& view)
{
    return for_target(format.scheme.target(), ONEBIT_VERSIONS(sum_pilots))(format, view);
}

double strip_data(const frame_format& format, const symbol_view& view, cfloat* terms)
{
    return for_target(format.scheme.target(), ONEBIT_VERSIONS(strip))(format, view, terms);
}

std::vector<float>
point_likelihoods(const frame_format& format, const std::vector<cfloat>& z, double noise)
{
    std::vector<float> likelihoods(z.size());
    for_target(format.scheme.target(), ONEBIT_VERSIONS(weigh_points))(
        format.scheme, z.data(), z.size(), noise, likelihoods.data());
    return likelihoods;
}

symbol_sums decide_softly(const frame_format& format,
                          const symbol_view& view,
                          double noise,
                          const soft_decisions& out)
{
    return for_target(format.scheme.target(), ONEBIT_VERSIONS(decide))(format, view, noise, out);
}

} // namespace gr::onebit::dsp::ofdm
#endif
