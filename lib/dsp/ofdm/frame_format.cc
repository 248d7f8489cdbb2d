// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/frame_format.h"

#include "dsp/ofdm/fft_size.h"
#include "kernel/checked.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {

using kernel::checked;

frame_format::frame_format(const ofdm_grid& grid,
                           const constellation& points,
                           size_t symbol_count,
                           const std::vector<size_t>& places,
                           const std::vector<cfloat>& pilots)
    : scheme(points), fft_size(checked_grid(grid).fft_size), prefix(grid.cyclic_prefix),
      symbols(checked<size_t>("frame_length", symbol_count, 2, most_symbols)),
      dc(grid.subcarriers / 2), columns((2 * dc / 16 + 1) * 16)
{
    checked<size_t>("the samples in a frame", length(), 1, most_samples);
    if ((symbols - 1) * prefix < least_prefix_samples) {
        throw std::invalid_argument(
            "the receiver finds frames by their cyclic prefixes, so (frame_length - 1) x prefix "
            "must be at least " +
            std::to_string(least_prefix_samples) + ", got " + std::to_string(symbols - 1) + " x " +
            std::to_string(prefix));
    }
    if (2 * prefix > fft_size) {
        throw std::invalid_argument(
            "the receiver finds no timing in a prefix of more than half the FFT size, got " +
            std::to_string(prefix) + " of " + std::to_string(fft_size));
    }
    if (places.size() != pilots.size()) {
        throw std::invalid_argument("each pilot needs one place");
    }
    const size_t subcarriers = 2 * dc;
    const auto index_of = [&](size_t place) {
        const size_t subcarrier = place % subcarriers;
        return place / subcarriers * columns + subcarrier + (subcarrier < dc ? 0 : 1);
    };
    known.resize(symbols * columns);
    for (size_t pilot = 0; pilot < pilots.size(); ++pilot) {
        checked<size_t>("a pilot's place", places[pilot], 0, symbols * subcarriers - 1);
        known[index_of(places[pilot])] = pilots[pilot];
        pilot_symbols = std::max(pilot_symbols, places[pilot] / subcarriers + 1);
    }
    for (size_t place = 0; place < symbols * subcarriers; ++place) {
        if (known[index_of(place)] == cfloat{}) {
            data.push_back(index_of(place));
        } else if (place < subcarriers) {
            opening_columns.push_back(index_of(place));
        }
    }
    if (opening_columns.size() < least_pilots) {
        throw std::invalid_argument("the receiver needs at least " + std::to_string(least_pilots) +
                                    " pilots in a frame's first OFDM symbol to tell it from data, "
                                    "got " +
                                    std::to_string(opening_columns.size()));
    }
}

size_t frame_format::delay_bins() const
{
    size_t bins = 1;
    while (bins < 5 * dc) {
        bins *= 2;
    }
    return bins;
}

double frame_format::point_spacing() const
{
    return std::sqrt(6 / (std::exp2(scheme.bits_per_symbol()) - 1));
}

int frame_format::max_carrier_offset() const
{
    return std::min(most_carrier_offset, static_cast<int>(fft_size / 4));
}

double frame_format::max_clock_error() const
{
    const double in_prefix = static_cast<double>(prefix) / static_cast<double>(4 * length());
    return std::min({ 200e-6, 0.03 / static_cast<double>(dc), in_prefix });
}

} // namespace gr::onebit::dsp::ofdm
