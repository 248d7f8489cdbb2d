// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/frame_fit.h"

#include "dsp/ofdm/dc_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::ofdm {
namespace {

constexpr int most_refinements = 8;
constexpr double least_noise = 1e-6;
constexpr double most_noise = 4;
constexpr size_t segments = 4; // before a gain step, the two symbols that may hold it, and after

// In nats
constexpr double least_opening_evidence = 4;
constexpr double timing_jump_cost = 7;
constexpr double free_fit_evidence = 7; // half of it for a frame like the last
constexpr double gain_rise_cost = 8;

/// The timing errors that are searched, either way, in bins of the stripped data.
std::ptrdiff_t reach_of(const frame_format& format) { return 3 * format.scheme.symmetry(); }

} // namespace

frame_fit::frame_fit(const frame_format& format, const frame_spectrum& spectrum)
    : d_format(format), d_spectrum(spectrum), d_bins(format.delay_bins()),
      d_bin_width(static_cast<double>(format.fft_size) /
                  static_cast<double>(d_bins * format.scheme.symmetry())),
      d_unwrapper(format.scheme.symmetry()), d_segments(format.symbols), d_gains(format.symbols),
      d_terms(format.known.size()), d_term_scales(format.symbols),
      d_delays(format.symbols * d_bins), d_line(format.symbols), d_sums(format.symbols),
      d_z(d_terms.size()), d_residuals(d_terms.size()), d_errors(format.columns)
{
    std::vector<int> numbers = counting(format.number(0), 2 * format.dc + 1);
    std::reverse(numbers.begin(), numbers.end()); // so that later timings have higher bins
    d_data_to_delays =
        partial_dft::make(format.scheme.target(), d_bins, numbers, counting(0, d_bins));
    for (size_t symbol = 0; symbol < format.symbols; ++symbol) {
        d_row_starts.push_back(symbol * format.columns);
    }
    const double per_bin = full_turn * d_bin_width / static_cast<double>(format.fft_size);
    for (const size_t column : format.opening_columns) {
        for (std::ptrdiff_t bin = -reach_of(format); bin <= reach_of(format); ++bin) {
            const double phase = per_bin * static_cast<double>(bin * format.number(column));
            d_pilot_ramps.push_back(format.known[column] * cfloat(std::polar(1.0, -phase)));
        }
    }
}

bool frame_fit::run(const track& guess, const oscillator_odds& odds)
{
    d_guess = d_found = guess;
    d_path.phases.assign(d_format.symbols, 0);
    level_gains();
    if (!search_timing()) {
        return false;
    }
    for (double& gain : d_gains) {
        gain /= std::sqrt(1 + d_found.noise);
    }
    unwrap_phases(odds);
    for (int round = 1; !refine(round == most_refinements); ++round) {
        if (round >= 3 && pilots_evidence() < -free_fit_evidence) {
            return false;
        }
    }
    const double per_step = static_cast<double>(d_format.fft_size) /
                            (full_turn * static_cast<double>(d_format.symbol_length()));
    // Phases that chance could explain must not capture the track.
    const double trust = std::clamp(stripped_evidence() / free_fit_evidence, 0.0, 1.0);
    d_found.carrier.mean += trust * per_step * d_smoothed.step.mean;
    d_found.carrier.variance +=
        trust * (square(per_step) * d_smoothed.step.variance - guess.carrier.variance);
    d_found.carrier.variance += square(per_step * step_at(d_path.bend, d_format.symbols - 1));
    refine_dc();
    return is_plausible();
}

bool frame_fit::is_plausible() const
{
    const auto symbols = static_cast<double>(d_format.symbols);
    const double resolution =
        static_cast<double>(d_format.fft_size) / static_cast<double>(2 * d_format.dc);
    // The stripped data says nothing of a fit that has left its line.
    const double start = d_guess.position.mean + static_cast<double>(d_line[0]) * d_bin_width;
    if (std::abs(d_found.position.mean - start) > 0.18 * resolution) {
        return false;
    }
    // Data that is none of ours fits only as noise, more of it than the pilots have. And the next
    // user's pilots look like ours, at the delay that turns each a quarter beyond the last.
    const double next_user = resolution * static_cast<double>(d_format.opening_columns.size()) / 4;
    const bool may_be_theirs = !is_like_the_last() && std::abs(d_guess.skew) > 0.6 * next_user;
    if ((d_found.noise > 3 * d_opening_noise && stripped_evidence() < symbols) ||
        (may_be_theirs && stripped_evidence() < symbols / 2)) {
        return false;
    }
    // Wrong pilots can hold the fit at a noise that the stripped data belies.
    return d_found.noise < most_noise / 2 &&
           d_stripped_excess / symbols < 3 + 2 * most_stripped_snr(0.75 * d_found.noise);
}

double frame_fit::wander() const
{
    const auto moves = static_cast<double>(d_format.symbols - 1);
    const auto unbent = [&](size_t symbol) { return d_path.phases[symbol] - d_path.bend[symbol]; };
    const double mean = (unbent(d_format.symbols - 1) - unbent(0)) / moves;
    double sum = 0;
    for (size_t symbol = 1; symbol < d_format.symbols; ++symbol) {
        sum += square(unbent(symbol) - unbent(symbol - 1) - mean);
    }
    // Moves far too fast for the data to show still turn the prefixes that stand out of the noise.
    double of_prefixes = 0;
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const cdouble correlation = d_spectrum.prefix_correlation(symbol);
        if (std::norm(correlation) > square(0.8)) {
            const double turn = std::arg(correlation) - step_at(d_path.phases, symbol);
            of_prefixes += square(std::remainder(turn, full_turn));
        }
    }
    return std::max(sum, of_prefixes) / moves;
}

symbol_view frame_fit::view(size_t symbol) const
{
    return { d_spectrum.row(symbol),
             &d_format.known[symbol * d_format.columns],
             d_spectrum.used().data(),
             cfloat(std::polar(1 / d_gains[symbol], -d_path.phases[symbol])),
             static_cast<float>(
                 d_spectrum.slope(symbol, d_found.position.mean, d_found.clock.mean)) };
}

/// Gives the gains that take the symbols to unit power.
void frame_fit::level_gains()
{
    const std::vector<double>& powers = d_spectrum.powers();
    const std::optional<size_t> step = find_gain_step(powers, d_spectrum.used_count());
    std::array<double, segments> sums{};
    std::array<double, segments> counts{};
    for (size_t symbol = 0; symbol < powers.size(); ++symbol) {
        d_segments[symbol] = step ? std::clamp(symbol + 2, *step, *step + 3) - *step : 0;
        sums[d_segments[symbol]] += powers[symbol];
        ++counts[d_segments[symbol]];
    }
    for (size_t symbol = 0; symbol < powers.size(); ++symbol) {
        d_gains[symbol] = std::sqrt(sums[d_segments[symbol]] / counts[d_segments[symbol]]);
    }
}

/// The log-probability of each timing of the first symbol, from its pilots and the guess.
/// `best_share` is the most of their energy that one of these explains.
std::vector<double> frame_fit::opening_scores(double& best_share)
{
    const std::ptrdiff_t reach = reach_of(d_format);
    const symbol_view opening = view(0);
    std::vector<cfloat> sums(2 * reach + 1);
    const cfloat* ramp = d_pilot_ramps.data();
    double energy = 1e-20;
    size_t pilots = 0;
    for (const size_t column : d_format.opening_columns) {
        const float phase = -opening.slope * static_cast<float>(d_format.number(column));
        const cfloat heard = opening.heard[column] * std::polar(opening.used[column], phase);
        energy += std::norm(heard);
        pilots += opening.used[column] > 0 ? 1 : 0;
        for (cfloat& sum : sums) {
            sum += conj_times(*ramp++, heard);
        }
    }
    pilots = std::max<size_t>(pilots, 1);
    const double spread = 2 * (d_guess.position.variance + square(d_bin_width) / 4);
    std::vector<double> scores;
    best_share = 0;
    for (std::ptrdiff_t bin = -reach; bin <= reach; ++bin) {
        const double share = std::norm(sums[bin + reach]) / (energy * static_cast<double>(pilots));
        const double surprise = square(static_cast<double>(bin) * d_bin_width) / spread;
        best_share = std::max(best_share, share);
        scores.push_back(pilot_evidence(std::min(share, 0.97), pilots) -
                         std::min(surprise, timing_jump_cost));
    }
    return scores;
}

void frame_fit::strip_all()
{
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const double energy = strip_data(d_format, view(symbol), &d_terms[d_row_starts[symbol]]);
        d_term_scales[symbol] = 1 / std::sqrt(energy + 1e-12);
    }
    d_data_to_delays->run(d_terms.data(), d_row_starts, d_delays.data());
}

/// Finds the straight line through the symbols' timing errors on which the stripped data is
/// strongest, and takes a first estimate of the noise from the pilots.
bool frame_fit::search_timing()
{
    double share = 0;
    const std::vector<double> opening = opening_scores(share);
    if (pilot_evidence(share, d_format.opening_columns.size()) < least_opening_evidence) {
        return false;
    }
    const double noise = d_opening_noise = std::clamp(1.1 * (1 / share - 1), 1e-3, most_noise);
    const bool as_before = d_guess.noise > noise / 2.5 && d_guess.noise < noise * 2.5;
    d_found.noise = as_before ? d_guess.noise : noise;
    strip_all();

    const size_t symbols = d_format.symbols;
    const auto last = static_cast<double>(symbols - 1);
    const double clock_per_bin =
        d_bin_width / (last * static_cast<double>(d_format.symbol_length()));
    const double drift_variance = d_guess.clock.variance / square(clock_per_bin);
    const auto most_drift = static_cast<std::ptrdiff_t>(2.5 * std::sqrt(drift_variance) + 0.3);
    const double least_opening = *std::max_element(opening.begin(), opening.end()) - 9;
    std::vector<std::ptrdiff_t> line(symbols);
    double best = -HUGE_VAL;
    for (std::ptrdiff_t drift = -most_drift; drift <= most_drift; ++drift) {
        const auto rise = static_cast<double>(drift);
        for (size_t symbol = 0; symbol < symbols; ++symbol) {
            line[symbol] = std::lround(rise * static_cast<double>(symbol) / last);
        }
        for (size_t index = 0; index < opening.size(); ++index) {
            if (opening[index] < least_opening) {
                continue;
            }
            const std::ptrdiff_t start = static_cast<std::ptrdiff_t>(index) - reach_of(d_format);
            float energy = 0;
            cfloat neighbours;
            cfloat before;
            for (size_t symbol = 0; symbol < symbols; ++symbol) {
                const cfloat value = stripped(symbol, start + line[symbol]);
                energy += std::norm(value);
                neighbours += conj_times(before, value);
                before = value;
            }
            const double score = opening[index] + 0.35 * energy +
                                 0.5 * std::sqrt(std::norm(neighbours)) -
                                 square(rise) / (2 * drift_variance + 0.5);
            if (score > best) {
                best = score;
                for (size_t symbol = 0; symbol < symbols; ++symbol) {
                    d_line[symbol] = start + line[symbol];
                }
                d_stripped_excess = energy - static_cast<double>(symbols);
            }
        }
    }
    // The search itself explains some of the excess, and noise leaves room for only so much.
    const double most = most_stripped_snr(d_found.noise * (as_before ? 1 : 0.6));
    const double explained = std::sqrt(last) * std::max(d_format.scheme.symmetry() / 4, 1);
    d_stripped_snr = std::clamp((d_stripped_excess - explained) / (last + 1), 0.0, most);
    const double shift = static_cast<double>(d_line[0]) * d_bin_width;
    if (square(shift) > 9 * d_guess.position.variance + square(d_bin_width)) {
        d_guess.position.variance = 9 * square(shift);
    }
    d_found.position.mean += shift;
    d_found.clock.mean += static_cast<double>(d_line.back() - d_line[0]) * clock_per_bin;
    return true;
}

double frame_fit::most_stripped_snr(double noise) const
{
    return static_cast<double>(d_spectrum.used_count()) *
           std::exp(-square(d_format.scheme.symmetry()) * noise / 3);
}

void frame_fit::unwrap_phases(const oscillator_odds& odds)
{
    std::vector<phase_clue> clues(d_format.symbols);
    for (size_t symbol = 0; symbol < clues.size(); ++symbol) {
        clues[symbol].data =
            2 * std::sqrt(d_stripped_snr) * cdouble(stripped(symbol, d_line[symbol]));
        clues[symbol].prefix = d_spectrum.prefix_clue(symbol);
        if (symbol < d_format.pilot_symbols) {
            clues[symbol].pilots = 2 / d_found.noise * match_pilots(d_format, view(symbol));
        }
    }
    d_path = d_unwrapper.unwrap(clues, step_variance(), odds);
}

double frame_fit::step_variance() const
{
    return d_guess.carrier.variance *
           square(full_turn * static_cast<double>(d_format.symbol_length()) /
                  static_cast<double>(d_format.fft_size));
}

bool frame_fit::refine(bool last)
{
    const size_t symbols = d_format.symbols;
    const double noise = d_found.noise;
    std::fill(d_errors.begin(), d_errors.end(), 0.0F);
    symbol_sums all;
    std::array<double, segments> matches{};
    std::array<double, segments> energies{};
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        const size_t row = d_row_starts[symbol];
        const symbol_sums& sums = d_sums[symbol] = decide_softly(
            d_format, view(symbol), noise, { &d_z[row], &d_residuals[row], d_errors.data() });
        all.error += sums.error;
        all.doubt += sums.doubt;
        all.energy += sums.energy;
        all.turn_square += symbol < d_format.pilot_symbols ? 0 : sums.turn_square;
        matches[d_segments[symbol]] += sums.match;
        energies[d_segments[symbol]] += sums.energy;
    }

    // The scores' own spread tells the information. Known symbols would give the most, and so do
    // decisions without doubt.
    const double doubt = all.doubt / (all.error + 1e-20);
    const double least_share = square(square(1 - doubt));
    const double usual_square =
        all.turn_square /
        static_cast<double>(std::max<size_t>(symbols - d_format.pilot_symbols, 1));
    // Data too weak to say which lobe of its likelihood is the right one would only mislead.
    const double trust = std::min(square(d_stripped_snr / 0.5), 1.0);
    std::vector<belief<double>> phases(symbols);
    std::vector<double> information(symbols);
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        symbol_sums& sums = d_sums[symbol];
        const double most = 2 * sums.energy / noise;
        const double other = symbol < d_format.pilot_symbols ? sums.turn_square : usual_square;
        const double spread = 2 * (sums.turn_square + other) / square(noise);
        const double weight = symbol < d_format.pilot_symbols ? 1 : trust;
        information[symbol] =
            weight * std::clamp(spread, std::min(least_share, 1.0) * most, most) + 1e-6;
        sums.turn *= weight;
        sums.tilt *= weight;
        phases[symbol] = { d_path.phases[symbol] - d_path.bend[symbol] +
                               2 * sums.turn / noise / information[symbol],
                           1 / information[symbol] };
    }
    d_smoothed = smooth(phases, d_path.wander, step_variance());
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        d_smoothed.phases[symbol].mean += d_path.bend[symbol];
    }
    track next = with_refined_timing(information);

    // Expectation-maximisation of the noise is slow by the share of it that is the symbols' doubt.
    const auto count = static_cast<double>(symbols * d_spectrum.used_count());
    const double plain = std::max(all.error / (count - 1), least_noise);
    const double haste = 1 / (1 - std::min(doubt, 0.65));
    next.noise = std::clamp(plain * std::pow(plain / noise, haste - 1), least_noise, most_noise);

    std::vector<double> factors(symbols);
    double change = 0;
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        const size_t segment = d_segments[symbol];
        factors[symbol] = std::clamp(matches[segment] / (energies[segment] + 1e-20), 0.5, 2.0) *
                          std::sqrt((1 + plain) / (1 + next.noise));
        const double tilt = d_spectrum.slope(symbol, next.position.mean, next.clock.mean) -
                            d_spectrum.slope(symbol, d_found.position.mean, d_found.clock.mean);
        change += square(factors[symbol] - 1) + square(tilt) * mean_square_number() +
                  square(d_smoothed.phases[symbol].mean - d_path.phases[symbol]);
    }
    d_found.position.variance = next.position.variance;
    d_found.clock.variance = next.clock.variance;
    if (last || (change < 0.003 * noise * static_cast<double>(symbols) &&
                 std::abs(next.noise - noise) < 0.04 * noise)) {
        d_found.noise = next.noise;
        return true;
    }
    d_found = next;
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        d_gains[symbol] *= factors[symbol];
        d_path.phases[symbol] = d_smoothed.phases[symbol].mean;
    }
    return false;
}

double frame_fit::mean_square_number() const
{
    const auto edge = static_cast<double>(d_format.dc);
    return (edge + 1) * (2 * edge + 1) / 6;
}

/// One step of least squares for the position and the clock, given the information on each phase.
track frame_fit::with_refined_timing(const std::vector<double>& information) const
{
    const auto size = static_cast<double>(d_format.fft_size);
    const double per_sample = -full_turn / size;
    double of_position = 1 / d_guess.position.variance;
    double of_clock = 1 / d_guess.clock.variance;
    double of_both = 0;
    double position_score = (d_guess.position.mean - d_found.position.mean) * of_position;
    double clock_score = (d_guess.clock.mean - d_found.clock.mean) * of_clock;
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const double time = static_cast<double>((symbol + 1) * d_format.symbol_length()) - size / 2;
        const double weight = information[symbol] * mean_square_number() * square(per_sample);
        const double score = 2 * d_sums[symbol].tilt / d_found.noise * per_sample;
        of_position += weight;
        of_both += weight * time;
        of_clock += weight * square(time);
        position_score += score;
        clock_score += score * time;
    }
    const double determinant = of_position * of_clock - square(of_both);
    track next = d_found;
    next.position.mean += (of_clock * position_score - of_both * clock_score) / determinant;
    next.position.variance = of_clock / determinant;
    next.clock.mean += (of_position * clock_score - of_both * position_score) / determinant;
    next.clock.variance = of_position / determinant;

    // The search has found the right lobe, and a frame that is none must not move the track far.
    const double reach = 2 * d_bin_width * static_cast<double>(reach_of(d_format));
    const double most_clock = 1.5 * d_format.max_clock_error();
    next.position.mean = std::clamp(
        next.position.mean, d_guess.position.mean - reach, d_guess.position.mean + reach);
    next.clock.mean = std::clamp(next.clock.mean, -most_clock, most_clock);
    return next;
}

/// What is left of the DC shows in the residuals of the two subcarriers beside it.
void frame_fit::refine_dc()
{
    d_dc_columns.clear();
    std::vector<dc_clue> clues;
    cdouble match;
    double energy = 0;
    bool is_misled = false;
    const auto below = static_cast<std::ptrdiff_t>(std::floor(-d_guess.carrier.mean));
    for (const std::ptrdiff_t number : { below, below + 1 }) {
        const size_t column = d_format.dc + static_cast<size_t>(number);
        if (column > 2 * d_format.dc || d_spectrum.used()[column] == 0) {
            continue;
        }
        const std::vector<cdouble> response = d_spectrum.dc_response(column);
        double own = 0;
        for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
            const symbol_view seen = view(symbol);
            const size_t index = d_row_starts[symbol] + column;
            const cdouble pattern = response[symbol] * cdouble(seen.weight) *
                                    std::polar(1.0, -seen.slope * static_cast<double>(number));
            match += std::conj(pattern) * cdouble(d_residuals[index]);
            own += std::norm(pattern);
            if (d_format.known[index] == cfloat{}) {
                clues.push_back({ d_z[index], pattern });
            }
        }
        energy += own;
        is_misled = is_misled || is_noisier(column);
        d_dc_columns.emplace_back(column, own / static_cast<double>(d_format.symbols));
    }
    const double information = energy / d_found.noise + 1 / d_guess.dc.variance;
    const cdouble step = match / d_found.noise / information;
    if (is_misled) {
        d_found.dc.mean += search_dc(clues, d_format, d_found.noise).value_or(step);
        return;
    }
    d_found.dc.mean += step;
    // Wrong decisions hide a part of it.
    d_found.dc.variance = 1 / (0.3 * energy / d_found.noise + 1 / d_guess.dc.variance);
}

bool frame_fit::is_noisier(size_t column) const
{
    const auto symbols = static_cast<double>(d_format.symbols);
    return d_errors[column] > d_found.noise * (symbols + 4 * std::sqrt(symbols));
}

bool frame_fit::wants_another_spectrum() const
{
    const double leakage = square(full_turn * (d_found.carrier.mean - d_guess.carrier.mean)) / 12;
    const double dc = std::norm(d_found.dc.mean - d_guess.dc.mean);
    return leakage > 0.05 * d_found.noise ||
           std::any_of(d_dc_columns.begin(), d_dc_columns.end(), [&](const auto& column) {
               return dc * column.second > 0.4 * d_found.noise;
           });
}

/// The log-likelihood of a symbol's prefix over that of noise.
double frame_fit::prefix_evidence(size_t symbol) const
{
    const double usual = d_spectrum.usual_correlation();
    const double own = d_spectrum.prefix_correlation(symbol).real();
    return d_spectrum.prefix_samples(symbol) *
           std::log((1 - square(usual)) / square(1 - usual * own));
}

double frame_fit::evidence() const
{
    double total = 0;
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        total += d_sums[symbol].evidence + prefix_evidence(symbol);
    }
    return total;
}

/// Roughly, the log-likelihood of the fitted timing and phases over that of others.
double frame_fit::stripped_evidence() const
{
    const auto symbols = static_cast<double>(d_format.symbols);
    const double usable = symbols * most_stripped_snr(0.8 * d_found.noise);
    return std::min(d_stripped_excess, usable) - 3 * std::sqrt(symbols);
}

double frame_fit::pilots_evidence() const
{
    double total = 0;
    for (const symbol_sums& sums : d_sums) {
        total += sums.pilots;
    }
    // Unless the data fixes the timing and the phase, these were chosen to suit the pilots.
    const double freedom = is_like_the_last() ? free_fit_evidence / 2 : free_fit_evidence;
    total -= std::clamp(freedom - stripped_evidence(), 0.0, freedom);
    // A rise of the gain is likelier the start of a burst, with the noise before it taken for
    // pilots.
    return d_gains.front() < d_gains.back() ? total - gain_rise_cost : total;
}

} // namespace gr::onebit::dsp::ofdm
