// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/receiver.h"

#include "dsp/gain_estimator.h"
#include "dsp/ofdm/fft_size.h"
#include "kernel/checked.h"

#include <algorithm>
#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/ofdm/receiver.cc"
#include <hwy/foreach_target.h>

#include "dsp/ofdm/slope_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

/// Each lane transforms one user's samples of one symbol.
void demodulate_columns(const ofdm_grid& grid,
                        int advance,
                        const sample* y,
                        size_t symbols,
                        size_t users,
                        sample* heard)
{
    const auto size = static_cast<size_t>(grid.fft_size);
    const auto subcarriers = static_cast<size_t>(grid.subcarriers);
    const auto prefix = static_cast<size_t>(grid.cyclic_prefix);
    lane_fft fft(size);
    std::vector<size_t> offsets(size);
    for (size_t place = 0; place < size; ++place) {
        const size_t time = fft.time_of(place);
        offsets[place] = (prefix + time - (time + advance < size ? 0 : size)) * users;
    }
    const auto scale = static_cast<float>(1 / std::sqrt(grid.fft_size));
    cvec_array values(size);
    for (size_t first = 0; first < symbols * users; first += lanes) {
        const sample* from[lanes];
        sample* to[lanes];
        for (size_t lane = 0; lane < lanes; ++lane) {
            const size_t column = std::min(first + lane, symbols * users - 1); // spare ones repeat
            from[lane] = y + column / users * (prefix + size) * users + column % users;
            to[lane] = heard + column / users * subcarriers * users + column % users;
        }
        const bool side_by_side = first % users + lanes <= users;
        for (size_t place = 0; place < size; ++place) {
            if (side_by_side) {
                store_block(values.data(), place, load_samples(from[0] + offsets[place]));
                continue;
            }
            ONEBIT_UNROLL
            for (size_t lane = 0; lane < lanes; ++lane) {
                store_number(values.data() + 2 * lanes * place, lane, from[lane][offsets[place]]);
            }
        }
        fft.back(values.data());
        for (size_t subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
            const int number = subcarrier_number(grid, subcarrier);
            const auto bin = static_cast<size_t>(number < 0 ? number + grid.fft_size : number);
            HWY_ALIGN sample row[lanes];
            store_samples(splat(scale) * load_block(values.data(), bin),
                          side_by_side ? to[0] + subcarrier * users : row);
            if (side_by_side) {
                continue;
            }
            ONEBIT_UNROLL
            for (size_t lane = 0; lane < lanes; ++lane) {
                to[lane][subcarrier * users] = row[lane];
            }
        }
    }
}

/// Copies a user's fitted samples at about unit power, and returns the factor that this took.
float gather(const sample* y, size_t users, const std::vector<size_t>& places, sample* samples)
{
    const size_t count = places.size();
    for (size_t index = 0; index < count; ++index) {
        samples[index] = y[places[index] * users];
    }
    // The largest part comes first, or the squares could overflow or vanish.
    vec largest = splat(std::numeric_limits<float>::min());
    for (size_t index = 0; index < count; index += lanes) {
        cvec value = load_samples(samples + index, count - index);
        value = zero_unless(is_finite(value), value);
        largest = hn::Max(largest, hn::Max(hn::Abs(value.re), hn::Abs(value.im)));
        store_samples(value, samples + index, count - index);
    }
    const float rough = 1 / hn::GetLane(hn::MaxOfLanes(floats{}, largest));
    vec energy = splat(0.0F);
    for (size_t index = 0; index < count; index += lanes) {
        energy = energy + norm(splat(rough) * load_samples(samples + index, count - index));
    }
    const double power = sum_of_lanes(energy) / static_cast<double>(count);
    const double most = std::numeric_limits<float>::max();
    const auto scale = static_cast<float>(power > 0 ? std::min(rough / std::sqrt(power), most) : 1);
    for (size_t index = 0; index < count; index += lanes) {
        const cvec value = load_samples(samples + index, count - index);
        store_samples(splat(scale) * value, samples + index, count - index);
    }
    return scale;
}

void equalize_frames(const ofdm_frame_layout& layout,
                     const constellation& scheme,
                     const ofdm_frames& frames)
{
    const size_t users = frames.users;
    const auto subcarriers = static_cast<size_t>(layout.grid().subcarriers);
    slope_fit fit(layout, scheme);
    std::vector<sample> samples(layout.fitted().size());
    std::vector<float> numbers(subcarriers);
    for (size_t subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
        numbers[subcarrier] = static_cast<float>(subcarrier_number(layout.grid(), subcarrier));
    }
    std::vector<sample> ramp(subcarriers);
    // [subcarriers][users]. The scale stays apart, as the product need not fit in a float.
    std::vector<float> scales(subcarriers * users);
    std::vector<sample> weights(subcarriers * users);
    sample* data = frames.data;
    for (size_t frame = 0; frame < frames.count; ++frame) {
        const sample* y = frames.y + frame * layout.vectors() * users;
        for (size_t user = 0; user < users; ++user) {
            const float scale = gather(y + user, users, layout.fitted(), samples.data());
            const auto [slope, found] =
                fit.estimate(samples.data(), frames.pilots + user * layout.pilots());
            const bool heard = found.gain != 0.0;
            frames.noise_variance[frame * users + user] =
                heard ? static_cast<float>(found.noise / std::norm(found.gain))
                      : std::numeric_limits<float>::infinity();
            std::fill(ramp.begin(), ramp.end(), inverse(found.gain));
            turn(ramp.data(), numbers.data(), subcarriers, slope, ramp.data());
            for (size_t subcarrier = 0; subcarrier < subcarriers; ++subcarrier) {
                scales[subcarrier * users + user] = scale;
                weights[subcarrier * users + user] = ramp[subcarrier];
            }
        }
        for (const ofdm_frame_layout::run& run : layout.data()) {
            const size_t first = run.place % subcarriers * users;
            const size_t count = run.count * users;
            for (size_t index = 0; index < count; index += lanes) {
                const size_t rest = count - index;
                const cvec value = load_floats(&scales[first + index], rest) *
                                   load_samples(y + run.place * users + index, rest);
                const cvec weight = load_samples(&weights[first + index], rest);
                store_samples(product(value, weight), data + index, rest);
            }
            data += count;
        }
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {
using kernel::checked;

void demodulate(kernel::target where,
                const ofdm_grid& grid,
                int advance,
                const std::complex<float>* y,
                std::size_t symbols,
                std::size_t users,
                std::complex<float>* heard)
{
    checked("advance", advance, 0, checked_grid(grid).cyclic_prefix);
    kernel::for_target(where, ONEBIT_VERSIONS(demodulate_columns))(
        grid, advance, y, symbols, users, heard);
}

ofdm_frame_layout::ofdm_frame_layout(const ofdm_grid& grid,
                                     std::size_t symbols,
                                     std::size_t pilots,
                                     std::vector<std::size_t> fitted,
                                     const std::vector<std::size_t>& data)
    : d_grid(checked_grid(grid)),
      d_vectors(checked<std::size_t>("symbols", symbols, 1, std::numeric_limits<int>::max()) *
                grid.subcarriers),
      d_pilots(checked<std::size_t>("pilots", pilots, 0, fitted.size())),
      d_data_vectors(data.size()), d_fitted(std::move(fitted))
{
    for (const std::size_t place : d_fitted) {
        checked<std::size_t>("a fitted place", place, 0, d_vectors - 1);
    }
    for (const std::size_t place : data) {
        checked<std::size_t>("a place of data", place, 0, d_vectors - 1);
        if (d_data.empty() || place % grid.subcarriers == 0 ||
            place != d_data.back().place + d_data.back().count) {
            d_data.push_back({ place, 0 });
        }
        ++d_data.back().count;
    }
}

void equalize(const ofdm_frame_layout& layout,
              const constellation& scheme,
              const ofdm_frames& frames)
{
    kernel::for_target(scheme.target(), ONEBIT_VERSIONS(equalize_frames))(layout, scheme, frames);
}

} // namespace gr::onebit::dsp
#endif
