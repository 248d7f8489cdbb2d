// SPDX-License-Identifier: GPL-3.0-or-later
//
// Testing a fitted frame for faults and foreign signals, and giving out its data with variances.
#include "dsp/ofdm/frame_fit.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {
namespace {

// In nats
constexpr double recurring_pilots_evidence = 14;
constexpr double other_grid_evidence = 7;

/// A symbol whose mean square error would grow by more is ruined.
constexpr double most_doubt = 0.5;

/// ln I0(x), roughly.
double log_bessel(double x)
{
    return x < 1.5 ? square(x) / 4.5 : x - std::log(static_cast<float>(5.5 * x)) / 2;
}

} // namespace

damage_odds frame_fit::damage(const band_edges& edges) const
{
    damage_odds odds(d_format.symbols);
    consider_lost_samples(odds);
    consider_carrier_steps(odds, edges);
    return odds;
}

/// For each symbol, the log-likelihood of stripped data so many bins from the line, with a phase
/// like that of the symbols after it but for the `bend`.
std::vector<double>
frame_fit::steady_evidence(std::ptrdiff_t bins, double snr, const std::vector<cfloat>& bend) const
{
    constexpr double wander = 0.2;
    std::vector<double> evidence(d_format.symbols);
    const double scale = 2 * std::sqrt(snr);
    cdouble later; // a von Mises distribution of the phase
    double size = 0;
    for (size_t symbol = evidence.size(); symbol-- > 0;) {
        later += scale * cdouble(conj_times(bend[symbol], stripped(symbol, d_line[symbol] + bins)));
        const double grown = std::sqrt(std::norm(later));
        evidence[symbol] = log_bessel(grown) - log_bessel(size) - snr;
        later /= 1 + wander * grown;
        size = grown / (1 + wander * grown);
    }
    return evidence;
}

void frame_fit::consider_lost_samples(damage_odds& odds) const
{
    // The loss of more than a prefix leaves noise.
    const double clear =
        0.08 * square(d_format.point_spacing()) * static_cast<double>(d_spectrum.used_count());
    odds.consider([&](size_t symbol) {
        // A symbol may have more noise than the others, so long as its points stay apart.
        const symbol_sums& sums = d_sums[symbol];
        return -(sums.error < clear ? std::max(sums.evidence, 0.0) : sums.evidence) -
               prefix_evidence(symbol);
    });

    // A few move the stripped data from its bin to an earlier one. Such a symbol keeps only its
    // rings, which cannot fit the constellation well.
    const double of_rings = 0.4 * static_cast<double>(d_spectrum.used_count());
    std::vector<double> in_place(d_format.symbols);
    for (size_t symbol = 0; symbol < in_place.size(); ++symbol) {
        const cdouble turn = std::polar(2 * std::sqrt(d_stripped_snr),
                                        -d_format.scheme.symmetry() * d_path.phases[symbol]);
        in_place[symbol] = (cdouble(stripped(symbol, d_line[symbol])) * turn).real() -
                           d_stripped_snr + std::max(d_sums[symbol].evidence - of_rings, 0.0);
    }
    odds.consider(
        [&](size_t symbol) { return symbol < d_format.pilot_symbols ? 0 : -in_place[symbol]; });
    const double snr = std::max(d_stripped_snr, 2.0); // a fit to the wrong bin finds little
    std::vector<cfloat> bend;
    bend.reserve(d_format.symbols);
    for (const double phase : d_path.bend) {
        bend.push_back(std::polar(1.0F, static_cast<float>(d_format.scheme.symmetry() * phase)));
    }
    const std::vector<double> unmoved = steady_evidence(0, snr, bend);
    const size_t most = std::min<size_t>(d_format.prefix, 9);
    const std::vector<float> of_prefixes = d_spectrum.early_prefix_evidence(most);
    // Each small loss, and then whichever larger one is likeliest
    for (size_t lost = 1; lost <= most + 1; ++lost) {
        const std::ptrdiff_t bins = lost <= most
                                        ? -std::lround(static_cast<double>(lost) / d_bin_width)
                                        : strongest_other_bin();
        const std::vector<double> moved = steady_evidence(bins, snr, bend);
        odds.consider([&](size_t symbol) {
            return moved[symbol] - unmoved[symbol] -
                   std::max(d_sums[symbol].evidence - of_rings, 0.0) +
                   (lost <= most ? of_prefixes[symbol * most + lost - 1] : 0);
        });
    }
}

/// Counted from the line, and beyond its lobe.
std::ptrdiff_t frame_fit::strongest_other_bin() const
{
    std::vector<float> powers(d_bins);
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const auto scale = static_cast<float>(square(d_term_scales[symbol]));
        const cfloat* row = &d_delays[symbol * d_bins];
        for (size_t bin = 0; bin < d_bins; ++bin) {
            powers[bin] += scale * std::norm(row[bin]);
        }
    }
    const std::ptrdiff_t middle = d_line[d_line.size() / 2];
    const auto shift = static_cast<std::ptrdiff_t>(static_cast<size_t>(middle) & (d_bins - 1));
    std::rotate(powers.begin(), powers.begin() + shift, powers.end());
    const auto lobe = static_cast<std::ptrdiff_t>(d_bins / (2 * d_format.dc) + 1);
    return std::max_element(powers.begin() + lobe, powers.end() - lobe) - powers.begin();
}

void frame_fit::consider_carrier_steps(damage_odds& odds, const band_edges& edges) const
{
    // One that turns the constellation into itself shows in the prefixes.
    std::vector<double> steps(d_format.symbols);
    std::vector<cdouble> turned(d_format.symbols);
    for (size_t symbol = 0; symbol < turned.size(); ++symbol) {
        steps[symbol] = step_at(d_path.phases, symbol);
        turned[symbol] = d_spectrum.prefix_clue(symbol) * std::polar(1.0, -steps[symbol]);
    }
    if (d_found.noise < 0.1) { // or a few samples say too little
        const std::vector<double> jumps = d_spectrum.jump_evidence(steps);
        odds.consider_break([&](size_t symbol) { return jumps[symbol] - 1; });
    }
    for (const double turns : { -0.42, -0.25, -0.13, 0.13, 0.25, 0.42 }) {
        const cdouble change = std::polar(1.0, turns * full_turn) - 1.0;
        odds.consider([&](size_t symbol) { return (turned[symbol] * change).real(); });
    }
    // One of whole subcarriers shows at the band's edges.
    for (int shift = -edges.reach(); shift <= edges.reach(); ++shift) {
        if (shift != 0) {
            odds.consider([&](size_t symbol) { return edges.shift_evidence(symbol, shift); });
        }
    }
}

/// PSK can pass for one ring of QAM, and BPSK for two points of anything.
bool frame_fit::has_another_modulation() const
{
    double count = 0;
    double powers = 0;
    double power_squares = 0;
    double improper = 0;
    for (size_t symbol = d_format.pilot_symbols; symbol < d_format.symbols; ++symbol) {
        cfloat squares;
        for (size_t column = 0; column <= 2 * d_format.dc; ++column) {
            const cfloat z = d_spectrum.used()[column] * d_z[d_row_starts[symbol] + column];
            squares += conj_times(std::conj(z), z);
            powers += std::norm(z);
            power_squares += square(std::norm(z));
        }
        improper += std::norm(squares);
        count += static_cast<double>(d_spectrum.used_count());
    }
    if (count < 100) {
        return false; // chance could explain either
    }
    // The variance of QAM's power is at least 0.32 of its mean's square.
    const bool has_one_ring = power_squares * count < 1.18 * square(powers);
    const auto per_symbol = static_cast<double>(d_spectrum.used_count());
    const bool is_real = improper * count > 0.5 * square(powers) * per_symbol;
    const int bits = static_cast<int>(d_format.scheme.bits_per_symbol());
    return (bits > 3 && has_one_ring) || (bits > 1 && is_real);
}

/// After the loss of whole symbols, nothing is amiss but that the next frame starts within this.
bool frame_fit::pilots_recur() const
{
    const std::vector<size_t>& columns = d_format.opening_columns;
    for (size_t symbol = 1; symbol < d_format.symbols; ++symbol) {
        cfloat match;
        float energy = 1e-20F;
        for (const size_t column : columns) {
            const cfloat z = d_spectrum.used()[column] * d_z[d_row_starts[symbol] + column];
            match += conj_times(d_format.known[column], z);
            energy += std::norm(z);
        }
        const double share = std::norm(match) / (energy * static_cast<double>(columns.size()));
        if (pilot_evidence(share, columns.size()) > recurring_pilots_evidence) {
            return true;
        }
    }
    return false;
}

/// What each subcarrier has beyond the frame's noise.
std::vector<double> frame_fit::column_variances() const
{
    const auto symbols = static_cast<double>(d_format.symbols);
    const double noise = d_found.noise;
    std::vector<double> variances(d_format.columns);
    for (size_t column = 0; column <= 2 * d_format.dc; ++column) {
        if (d_spectrum.used()[column] == 0) {
            for (const size_t row : d_row_starts) {
                variances[column] += std::norm(d_z[row + column]) / symbols;
            }
        } else if (is_noisier(column)) {
            variances[column] = d_errors[column] / symbols - noise;
        }
    }
    for (const auto& [column, power] : d_dc_columns) {
        const double left = std::norm(d_found.dc.mean - d_guess.dc.mean);
        variances[column] += power * (left + d_found.dc.variance);
    }
    return variances;
}

bool frame_fit::deliver(std::vector<cfloat>& symbols, std::vector<float>& variances) const
{
    std::vector<symbol_view> views(d_format.symbols);
    for (size_t symbol = 0; symbol < views.size(); ++symbol) {
        views[symbol] = view(symbol);
    }
    const band_edges edges(d_format, views, d_found.noise);
    if (edges.other_grid_evidence() > other_grid_evidence || edges.is_narrower() ||
        has_another_modulation() || pilots_recur()) {
        return false;
    }
    const damage_odds odds = damage(edges);
    const std::vector<double>& powers = d_spectrum.powers();
    std::vector<double> errors(d_format.symbols);
    for (size_t symbol = 0; symbol < errors.size(); ++symbol) {
        const bool may_hold_step = d_segments[symbol] == 1 || d_segments[symbol] == 2;
        const double of_gain =
            may_hold_step ? gain_step_error(powers.front(), powers[symbol], powers.back()) : 0;
        const double of_faults = d_path.slips[symbol] + odds[symbol] / 2;
        if (!(of_faults + of_gain < most_doubt)) {
            return false;
        }
        errors[symbol] =
            of_gain + std::max(d_path.slips[symbol],
                               caution(odds[symbol] + d_path.slips[symbol], d_found.noise));
    }
    const auto count = static_cast<double>(d_spectrum.used_count());
    const double timing = d_found.position.variance * mean_square_number() *
                          square(full_turn / static_cast<double>(d_format.fft_size));
    const std::vector<double> of_columns = column_variances();
    auto next = d_format.data.begin();
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const double own = d_sums[symbol].error / count;
        const bool stands_out = own > d_found.noise * (1 + 3.5 / std::sqrt(count));
        const double variance = (stands_out ? own : d_found.noise) + errors[symbol] + timing +
                                d_smoothed.phases[symbol].variance;
        const size_t row = d_row_starts[symbol];
        for (; next != d_format.data.end() && *next < row + d_format.columns; ++next) {
            symbols.push_back(d_z[*next]);
            variances.push_back(static_cast<float>(variance + of_columns[*next - row]));
        }
    }
    return true;
}

} // namespace gr::onebit::dsp::ofdm
