// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/frame_search.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {
namespace {

constexpr size_t most_depth = 12;

// In nats. A candidate costs only the reading of a frame, so these are low.
constexpr double least_prefix_evidence = 7;
constexpr double least_pilot_evidence = 3.5; // beyond what the number of trials explains
constexpr double usual_carrier_bonus = 3;

} // namespace

frame_search::frame_search(const frame_format& format)
    : d_format(format), d_depth(std::min(format.symbols - 1, most_depth)),
      d_width(format.symbol_length() + format.prefix - 1),
      d_reach(static_cast<int>((std::min(format.prefix, format.fft_size / 10) + 1) *
                               format.delay_bins() / format.fft_size)),
      d_rows(d_depth * d_width), d_moments(d_depth), d_mixed(d_width + format.fft_size),
      d_profile(d_width)
{
    const kernel::target where = format.scheme.target();
    const int range = format.max_carrier_offset();
    const size_t offsets = 2 * range + 1;
    d_spectrum.resize(2 * format.dc + offsets);
    d_to_subcarriers =
        partial_dft::make(where,
                          format.fft_size,
                          counting(-static_cast<int>(format.advance()), format.fft_size),
                          counting(format.number(0) - range, d_spectrum.size()));
    std::vector<int> numbers;
    numbers.reserve(format.opening_columns.size());
    for (const size_t column : format.opening_columns) {
        numbers.push_back(-format.number(column));
    }
    const std::vector<int> delays = counting(-d_reach, 2 * d_reach + 1);
    d_to_delays = partial_dft::make(where, format.delay_bins(), numbers, delays);
    d_terms.resize(offsets * numbers.size());
    d_delays.resize(offsets * delays.size());
    for (size_t offset = 0; offset < offsets; ++offset) {
        d_starts.push_back(offset * numbers.size());
    }
}

void frame_search::restart(std::int64_t position)
{
    d_position = position;
    d_first_row = d_end_row = 0;
}

std::optional<track> frame_search::step(const cfloat* samples, std::optional<double> usual)
{
    const size_t length = d_format.symbol_length();
    while (d_end_row < d_first_row + d_depth) {
        add_row(samples + (d_end_row - d_first_row) * length);
    }
    const auto [lag, correlation] = best_prefix();
    const auto summed = static_cast<double>(d_depth * d_format.prefix);
    std::optional<track> found;
    if (std::norm(correlation) > summed * std::min(least_prefix_evidence, summed / 6)) {
        const auto try_at = [&, fraction = std::arg(correlation) / full_turn](std::int64_t start) {
            found = find_pilots(samples + start, fraction, usual);
            if (found) {
                found->position.mean = static_cast<double>(d_position + start) - found->skew;
            }
        };
        // Near either end of the positions, the peak may be that of the neighbouring symbol.
        const size_t near = d_format.prefix / 2 + 1;
        try_at(static_cast<std::int64_t>(lag));
        if (!found && lag + near >= length) {
            try_at(static_cast<std::int64_t>(lag) - static_cast<std::int64_t>(length));
        } else if (!found && lag < near && lag + 2 * length <= span()) {
            try_at(static_cast<std::int64_t>(lag + length));
        }
    }
    d_position += static_cast<std::int64_t>(length);
    ++d_first_row;
    return found;
}

/// Each row has its own DC removed and unit power, so a strong neighbour hides no weak frame.
void frame_search::add_row(const cfloat* samples)
{
    const kernel::target where = d_format.scheme.target();
    const moments own = moments_of(where, samples, d_mixed.size());
    const size_t slot = d_end_row++ % d_depth;
    d_moments[slot] = own;
    cfloat* row = &d_rows[slot * d_width];
    if (own.power == 0) {
        std::fill_n(row, d_width, cfloat{});
        return;
    }
    mixer{ own.mean, 1 / std::sqrt(own.power) }.run(where, samples, d_mixed.size(), d_mixed.data());
    std::transform(d_mixed.data(),
                   d_mixed.data() + d_width,
                   d_mixed.data() + d_format.fft_size,
                   row,
                   [](cfloat early, cfloat late) { return conj_times(early, late); });
}

std::pair<size_t, cfloat> frame_search::best_prefix()
{
    auto* sums = reinterpret_cast<float*>(d_profile.data());
    std::fill_n(sums, 2 * d_width, 0.0F);
    for (size_t row = 0; row < d_depth; ++row) {
        const auto* parts = reinterpret_cast<const float*>(&d_rows[row * d_width]);
        std::transform(sums, sums + 2 * d_width, parts, sums, std::plus<>());
    }
    // A tone correlates at every lag, which the mean takes out.
    const size_t prefix = d_format.prefix;
    cfloat total;
    for (const cfloat value : d_profile) {
        total += value;
    }
    cfloat window = -total * (static_cast<float>(prefix) / static_cast<float>(d_width));
    for (size_t at = 0; at + 1 < prefix; ++at) {
        window += d_profile[at];
    }
    std::pair<size_t, cfloat> best{};
    float strongest = 0;
    for (size_t lag = 0; lag < d_format.symbol_length(); ++lag) {
        window += d_profile[lag + prefix - 1];
        if (std::norm(window) > strongest) {
            strongest = std::norm(window);
            best = { lag, window };
        }
        window -= d_profile[lag];
    }
    return best;
}

std::optional<track>
frame_search::find_pilots(const cfloat* symbol, double fraction, std::optional<double> usual)
{
    const kernel::target where = d_format.scheme.target();
    const size_t size = d_format.fft_size;
    const cfloat* window = symbol + d_format.prefix - d_format.advance();
    cdouble dc;
    for (const moments& row : d_moments) {
        dc += row.mean / static_cast<double>(d_depth);
    }
    const moments own = moments_of(where, window, size);
    // The silence before a burst sees its prefixes too.
    const double least = std::max(1 - 4 / std::sqrt(static_cast<double>(2 * d_format.dc)), 0.0);
    const double usual_power =
        d_depth > 2 ? d_moments[(d_first_row + d_depth / 2) % d_depth].power : 0;
    if (own.power <= least * usual_power) {
        return {};
    }
    const mixer mix{ dc,
                     1 / std::sqrt(own.power + std::norm(own.mean - dc)),
                     0,
                     fraction / static_cast<double>(size) };
    mix.run(where, window, size, d_mixed.data());
    d_to_subcarriers->run(d_mixed.data(), { 0 }, d_spectrum.data());

    const std::vector<size_t>& columns = d_format.opening_columns;
    for (size_t offset = 0; offset < d_starts.size(); ++offset) {
        cfloat* term = &d_terms[d_starts[offset]];
        for (const size_t column : columns) {
            *term++ = conj_times(d_format.known[column], d_spectrum[column + offset]);
        }
    }
    d_to_delays->run(d_terms.data(), d_starts, d_delays.data());

    const size_t delays = 2 * d_reach + 1;
    const double step = static_cast<double>(size) / static_cast<double>(d_format.delay_bins());
    double best = least_pilot_evidence + std::log(static_cast<double>(d_delays.size()) / 3);
    std::optional<track> found;
    for (size_t offset = 0; offset < d_starts.size(); ++offset) {
        float energy = 1e-20F;
        for (size_t pilot = 0; pilot < columns.size(); ++pilot) {
            energy += std::norm(d_terms[d_starts[offset] + pilot]);
        }
        float peak = 0;
        int delay = 0;
        for (size_t bin = 0; bin < delays; ++bin) {
            const float power = std::norm(d_delays[offset * delays + bin]);
            if (power > peak) {
                peak = power;
                delay = static_cast<int>(bin) - d_reach;
            }
        }
        const double carrier =
            fraction + static_cast<double>(offset) - d_format.max_carrier_offset();
        const double share = peak / (energy * static_cast<double>(columns.size()));
        const double evidence =
            pilot_evidence(share, columns.size()) +
            (usual && std::abs(carrier - *usual) < 0.1 ? usual_carrier_bonus : 0);
        if (evidence > best) {
            best = evidence;
            found = track{ { 0, square(4 * step) },
                           -delay * step,
                           { 0, square(d_format.max_clock_error() / 2) },
                           { carrier, 1 },
                           {},
                           0 };
        }
    }
    return found;
}

} // namespace gr::onebit::dsp::ofdm
