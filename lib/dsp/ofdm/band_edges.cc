// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/band_edges.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {
namespace {

constexpr size_t most_reach = 4;

/// Of data over Gaussian noise of that `power`. A notch or a spur must not outvote the rest.
float data_evidence(float likelihood, cfloat z, float power, float log_power)
{
    return std::clamp(likelihood + std::norm(z) / power + log_power, -4.5F, 4.5F);
}

} // namespace

band_edges::band_edges(const frame_format& format,
                       const std::vector<symbol_view>& symbols,
                       double noise)
    : d_symbols(symbols.size()),
      d_reach(static_cast<int>(
          std::min({ most_reach, (format.fft_size - 2 * format.dc - 1) / 2, format.dc / 2 }))),
      d_z(index(d_symbols, -1, -d_reach))
{
    const auto size = static_cast<int>(format.fft_size);
    const auto edge = static_cast<int>(format.dc);
    float guard = 0;
    for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
        const symbol_view& view = symbols[symbol];
        const cfloat step = std::polar(1.0F, view.slope);
        for (const int landmark : { -1, 0, 1 }) {
            int number = landmark * edge - d_reach;
            cfloat turn =
                std::conj(view.weight) * std::polar(1.0F, view.slope * static_cast<float>(number));
            for (int offset = -d_reach; offset <= d_reach; ++offset, ++number, turn *= step) {
                const cfloat z = conj_times(turn, view.heard[(edge + number + size) % size]);
                d_z[index(symbol, landmark, offset)] = z;
                guard += number == 0 || std::abs(number) > edge ? std::min(std::norm(z), 4.0F) : 0;
            }
        }
    }
    guard = std::max(guard / static_cast<float>(d_symbols * (2 * d_reach + 1)),
                     static_cast<float>(noise));
    const float log_guard = std::log(guard);
    d_evidence = d_likelihoods = point_likelihoods(format, d_z, noise);
    for (size_t at = 0; at < d_z.size(); ++at) {
        d_evidence[at] = data_evidence(d_likelihoods[at], d_z[at], guard, log_guard);
    }
}

size_t band_edges::index(size_t symbol, int landmark, int offset) const
{
    const int width = 2 * d_reach + 1;
    return 3 * symbol * static_cast<size_t>(width) +
           static_cast<size_t>((landmark + 1) * width + d_reach + offset);
}

double band_edges::shift_evidence(size_t symbol, int shift) const
{
    const int way = shift < 0 ? -1 : 1;
    double filled = d_evidence[index(symbol, 0, 0)];
    double emptied = -d_evidence[index(symbol, 0, shift)];
    for (int step = 0; step != shift; step += way) {
        filled += d_evidence[index(symbol, way, step + way)];
        emptied -= d_evidence[index(symbol, -way, step)];
    }
    // A fade at the band's edge also empties subcarriers, but fills none.
    return filled + std::min(emptied, filled - 0.5);
}

double band_edges::mean_power(int landmark, int offset) const
{
    double energy = 1e-9;
    for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
        energy += std::norm(d_z[index(symbol, landmark, offset)]);
    }
    return energy / static_cast<double>(d_symbols);
}

bool band_edges::is_narrower() const
{
    double low = 0;
    double high = 0;
    for (int inwards = 0; inwards < d_reach; ++inwards) {
        low += mean_power(-1, inwards);
        high += mean_power(1, -inwards);
    }
    const bool is_beyond_chance = d_symbols * static_cast<size_t>(d_reach) >= 32;
    return is_beyond_chance && std::min(low, high) < 0.35 * d_reach && mean_power(0, 0) > 0.5;
}

double band_edges::other_grid_evidence() const
{
    double most = -HUGE_VAL;
    for (int landmark = -std::min(d_reach, 1); landmark <= std::min(d_reach, 1); ++landmark) {
        const auto power = static_cast<float>(mean_power(landmark, landmark));
        const float log_power = std::log(power);
        double total = 0;
        for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
            const size_t at = index(symbol, landmark, landmark);
            total += data_evidence(d_likelihoods[at], d_z[at], power, log_power);
        }
        most = std::max(most, total);
    }
    return most;
}

} // namespace gr::onebit::dsp::ofdm
