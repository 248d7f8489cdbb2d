// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/phase_path.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {
namespace {

/// At a spacing of 15 kHz, linewidths of about 1, 20, 120, 600 and 2,000 Hz.
constexpr std::array wanders{ 0.0003, 0.007, 0.04, 0.2, 0.7 };
constexpr float jump_chance = 1e-7F; // to each state

// In nats
constexpr double least_corner_evidence = 3.5;
constexpr double bend_cost = 7;

/// Sharper clues would fall between the states.
cdouble limited(cdouble clue, double most)
{
    return std::norm(clue) > square(most) ? clue * (most / std::sqrt(std::norm(clue))) : clue;
}

template <size_t Count>
float normalize(std::array<float, Count>& values)
{
    std::array<float, 8> sums{}; // several, so that they can be vectorised
    for (size_t first = 0; first < Count; first += sums.size()) {
        for (size_t lane = 0; lane < sums.size(); ++lane) {
            sums[lane] += values[first + lane];
        }
    }
    const float total =
        sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7];
    const float scale = 1 / total;
    for (float& value : values) {
        value *= scale;
    }
    return total;
}

template <size_t Count>
std::array<float, Count> times(std::array<float, Count> a, const std::array<float, Count>& b)
{
    std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::multiplies<>());
    return a;
}

} // namespace

double step_at(const std::vector<double>& phases, size_t symbol)
{
    const size_t before = std::max<size_t>(symbol, 1) - 1;
    const size_t after = std::min(symbol + 1, phases.size() - 1);
    return (phases[after] - phases[before]) / static_cast<double>(after - before);
}

phase_unwrapper::phase_unwrapper(int symmetry) : d_symmetry(static_cast<size_t>(symmetry))
{
    constexpr double spacing = full_turn / states;
    for (size_t state = 0; state < states; ++state) {
        d_circle[state] = cfloat(std::polar(1.0, spacing * static_cast<double>(state)));
    }
    // Unlike a sampled Gaussian, the discrete one keeps its variance however small that is.
    for (size_t level = 0; level < wanders.size(); ++level) {
        const double variance = wanders[level] / square(spacing);
        for (size_t distance = 0; distance <= widest_move; ++distance) {
            const double chance =
                std::exp(-variance) * std::cyl_bessel_i(static_cast<double>(distance), variance);
            if (chance > 2e-4) {
                d_kernels[level].push_back(static_cast<float>(chance));
            }
        }
    }
}

/// The states turn with the step.
void phase_unwrapper::weigh(const std::vector<phase_clue>& clues, double step)
{
    const size_t sector = states / d_symmetry;
    const auto order = static_cast<double>(d_symmetry);
    const cdouble data_step = std::polar(1.0, -order * step);
    cdouble data_turn = 1;
    for (size_t symbol = 0; symbol < clues.size(); ++symbol, data_turn *= data_step) {
        distribution& likelihood = d_likelihoods[symbol];
        const auto along = [&](cfloat clue, size_t state) {
            return clue.real() * d_circle[state].real() + clue.imag() * d_circle[state].imag();
        };
        const cfloat data(limited(clues[symbol].data, 24) * data_turn);
        for (size_t state = 0; state < sector / 2; ++state) {
            likelihood[state] = std::exp(along(data, state * d_symmetry));
            likelihood[state + sector / 2] = 1 / likelihood[state];
        }
        for (size_t first = sector; first < states; first += sector) {
            std::copy_n(likelihood.begin(), sector, &likelihood[first]);
        }
        if (clues[symbol].pilots != 0.0) {
            const cfloat pilots(limited(clues[symbol].pilots, 50) *
                                std::polar(1.0, -step * static_cast<double>(symbol)));
            const float peak = std::abs(pilots);
            for (size_t state = 0; state < states; ++state) {
                likelihood[state] *= std::exp(std::max(along(pilots, state) - peak, -40.0F));
            }
        }
    }
}

/// Each prefix tells of half the move into its symbol, and half the move out of it.
void phase_unwrapper::weigh_moves(const std::vector<phase_clue>& clues)
{
    d_moves_are_bent = false;
    for (size_t symbol = 1; symbol < clues.size(); ++symbol) {
        const cfloat clue(limited((clues[symbol - 1].prefix + clues[symbol].prefix) / 2.0, 30));
        const float peak = std::sqrt(std::norm(clue));
        for (size_t move = 0; move <= 2 * widest_move; ++move) {
            const cfloat turn = d_circle[(states + move - widest_move) % states];
            d_move_likelihoods[symbol][move] = std::exp(conj_times(turn, clue).real() - peak);
        }
    }
}

phase_unwrapper::distribution
phase_unwrapper::spread(const distribution& from, size_t level, size_t symbol, bool back) const
{
    std::array<float, states + 2 * widest_move> ring;
    std::copy_n(from.end() - widest_move, widest_move, ring.begin());
    std::copy(from.begin(), from.end(), ring.begin() + widest_move);
    std::copy_n(from.begin(), widest_move, ring.end() - widest_move);
    const std::vector<float>& kernel = d_kernels[level];
    const moves& likelihoods = d_move_likelihoods[symbol];
    const float stay = kernel[0] * likelihoods[widest_move];
    const float jump = jump_chance * std::max(likelihoods[widest_move], 1e-2F);
    distribution to;
    for (size_t state = 0; state < states; ++state) {
        to[state] = stay * from[state] + jump;
    }
    for (size_t distance = 1; distance < kernel.size(); ++distance) {
        const size_t lower = widest_move - distance;
        const size_t higher = widest_move + distance;
        const float from_below = kernel[distance] * likelihoods[back ? lower : higher];
        const float from_above = kernel[distance] * likelihoods[back ? higher : lower];
        for (size_t state = 0; state < states; ++state) {
            to[state] += from_below * ring[lower + state] + from_above * ring[higher + state];
        }
    }
    return to;
}

/// Returns the log-likelihood of all clues.
double phase_unwrapper::forward(size_t level)
{
    d_forward[0] = d_likelihoods[0];
    double score = std::log(normalize(d_forward[0]));
    for (size_t symbol = 1; symbol < d_forward.size(); ++symbol) {
        d_forward[symbol] =
            times(spread(d_forward[symbol - 1], level, symbol, false), d_likelihoods[symbol]);
        score += std::log(normalize(d_forward[symbol]));
    }
    return score;
}

std::vector<phase_unwrapper::hypothesis> phase_unwrapper::straight_paths(
    const std::vector<phase_clue>& clues, double step_variance, const oscillator_odds& odds)
{
    const size_t symbols = clues.size();
    weigh_moves(clues);
    const double deviation = std::sqrt(step_variance);
    const double spacing = std::max(0.04, 0.8 * deviation);
    const auto reach = static_cast<int>(2.5 * deviation / spacing);
    const auto step_prior = [&](int index) { return -square(index * spacing / deviation) / 2; };
    double all_steps = 0;
    for (int index = -reach; index <= reach; ++index) {
        all_steps += std::exp(step_prior(index));
    }
    std::vector<hypothesis> all;
    double best = -HUGE_VAL;
    for (int index = -reach; index <= reach; ++index) {
        const double step = index * spacing;
        weigh(clues, step);
        for (size_t level = 0; level < wanders.size(); ++level) {
            // Where phase noise hides the step, one hypothesis stands for them all.
            const bool hides_step = wanders[level] > static_cast<double>(symbols) * step_variance;
            // The last level is costly, and explains nothing unless the one before it does.
            const bool is_needless = level + 1 == wanders.size() && !all.empty() &&
                                     all.back().score - odds[level - 1] + odds[level] < best - 4;
            if ((index == 0 || !hides_step) && !is_needless) {
                const double prior = hides_step ? std::log(all_steps) : step_prior(index);
                all.push_back({ step, level, odds[level] + prior + forward(level), {} });
                best = std::max(best, all.back().score);
            }
        }
    }
    return all;
}

/// Fits a line without phase noise to the symbols before each one, and another to the rest.
phase_unwrapper::corner
phase_unwrapper::likeliest_corner(const std::vector<phase_clue>& clues) const
{
    const size_t symbols = clues.size();
    struct line {
        float score = 0;
        double step = 0;
    };
    const size_t sector = states / d_symmetry;
    float level = 0;
    const auto best_lines = [&](bool back) {
        std::vector<line> lines(symbols + 1); // through so many symbols
        std::array<cfloat, states> data{};
        cfloat prefixes;
        for (size_t count = 1; count <= symbols; ++count) {
            const size_t symbol = back ? symbols - count : count - 1;
            const cfloat clue(limited(clues[symbol].data, 24));
            prefixes += cfloat(clues[symbol].prefix);
            // The data is the same for steps a sector apart, and only the prefixes choose one.
            const auto aim =
                static_cast<size_t>(std::lround((std::arg(prefixes) / full_turn + 1) * states)) +
                states - sector / 2;
            float best = -HUGE_VALF;
            size_t best_step = 0;
            for (size_t step = aim; step < aim + sector; ++step) {
                cfloat& sum = data[step & (sector - 1)];
                sum += conj_times(d_circle[step * d_symmetry * symbol % states], clue);
                const float score = std::sqrt(std::norm(sum)) +
                                    conj_times(d_circle[step % states], prefixes).real();
                best_step = score > best ? step : best_step;
                best = std::max(best, score);
            }
            level = std::sqrt(std::norm(data[0])) + prefixes.real();
            const double turns = static_cast<double>(best_step) / states;
            lines[count] = { best, full_turn * (turns - std::floor(turns + 0.5)) };
        }
        return lines;
    };
    const std::vector<line> before = best_lines(false);
    const std::vector<line> after = best_lines(true);
    corner found;
    for (size_t symbol = 1; symbol < symbols; ++symbol) {
        const line& rest = after[symbols - symbol];
        const double evidence = before[symbol].score + rest.score - level;
        if (evidence > found.evidence) {
            found = { symbol, before[symbol].step, rest.step, evidence };
        }
    }
    return found;
}

void phase_unwrapper::weigh_bent(std::vector<phase_clue> clues, const std::vector<double>& bend)
{
    for (size_t symbol = 0; symbol < clues.size(); ++symbol) {
        clues[symbol].data *= std::polar(1.0, -static_cast<double>(d_symmetry) * bend[symbol]);
        clues[symbol].pilots *= std::polar(1.0, -bend[symbol]);
        clues[symbol].prefix *= std::polar(1.0, -step_at(bend, symbol));
    }
    weigh_moves(clues);
    weigh(clues, 0);
    d_moves_are_bent = true;
}

/// Where exactly the carrier changed decides how the constellation is turned after it.
void phase_unwrapper::add_bent_paths(const std::vector<phase_clue>& clues,
                                     const oscillator_odds& odds,
                                     std::vector<hypothesis>& all)
{
    const corner found = likeliest_corner(clues);
    if (found.evidence < least_corner_evidence ||
        std::max(std::abs(found.before), std::abs(found.after)) < 0.15) {
        return;
    }
    const double prior = std::max(odds[0], odds[1]) - bend_cost;
    for (int halves = -5; halves <= 3; ++halves) {
        const double time = static_cast<double>(found.symbol) + halves / 2.0;
        if (time < -0.5 || time > static_cast<double>(clues.size() - 1)) {
            continue;
        }
        std::vector<double> bend(clues.size());
        for (size_t symbol = 0; symbol < bend.size(); ++symbol) {
            const double since = static_cast<double>(symbol) - time;
            bend[symbol] = since * (since < 0 ? found.before : found.after);
        }
        weigh_bent(clues, bend);
        all.push_back({ 0, 1, prior + forward(1), std::move(bend) });
    }
}

unwrapped_phases phase_unwrapper::unwrap(const std::vector<phase_clue>& clues,
                                         double step_variance,
                                         const oscillator_odds& odds)
{
    const size_t symbols = clues.size();
    d_likelihoods.resize(symbols);
    d_forward.resize(symbols);
    d_move_likelihoods.resize(symbols);
    std::vector<hypothesis> all = straight_paths(clues, step_variance, odds);
    add_bent_paths(clues, odds, all);
    std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.score > b.score; });

    // The means of exp(j phase) and exp(j symmetry phase), over the likeliest hypotheses
    std::vector<cdouble> plain(symbols);
    std::vector<cdouble> stripped(symbols);
    const auto order = static_cast<double>(d_symmetry);
    oscillator_odds chances{};
    double total = 0;
    double log_wander = 0;
    for (size_t rank = 0; rank < all.size(); ++rank) {
        const auto& [step, level, score, bend] = all[rank];
        const double weight = std::exp(score - all[0].score);
        chances[level] += weight;
        if (rank >= 8 || weight < 0.03) {
            continue;
        }
        total += weight;
        log_wander += weight * std::log(wanders[level]);
        if (bend.empty()) {
            if (d_moves_are_bent) {
                weigh_moves(clues);
            }
            weigh(clues, step);
        } else {
            weigh_bent(clues, bend);
        }
        forward(level);
        distribution backward;
        backward.fill(1);
        for (size_t symbol = symbols; symbol-- > 0;) {
            distribution posterior = times(d_forward[symbol], backward);
            normalize(posterior);
            cfloat first;
            cfloat higher;
            for (size_t state = 0; state < states; ++state) {
                first += posterior[state] * d_circle[state];
                higher += posterior[state] * d_circle[state * d_symmetry % states];
            }
            const double turned = bend.empty() ? step * static_cast<double>(symbol) : bend[symbol];
            plain[symbol] += cdouble(first) * std::polar(weight, turned);
            stripped[symbol] += cdouble(higher) * std::polar(weight, order * turned);
            backward = times(backward, d_likelihoods[symbol]);
            normalize(backward);
            backward = spread(backward, level, symbol, true);
        }
    }

    unwrapped_phases found{ {}, all[0].bend, {}, std::exp(log_wander / total), {} };
    found.bend.resize(symbols);
    double phase = 0;
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        phase += std::remainder(std::arg(plain[symbol]) - found.bend[symbol] - phase, full_turn);
        found.phases.push_back(phase + found.bend[symbol]);
        // For a Gaussian, both means give the same variance. Slips shorten only the first.
        const double variance = -std::log(std::norm(plain[symbol] / total) + 1e-30);
        const double within =
            -std::log(std::norm(stripped[symbol] / total) + 1e-30) / square(order);
        found.slips.push_back(std::max(variance - within - 1e-3, 0.0));
    }
    for (size_t level = 0; level < wanders.size(); ++level) {
        found.odds[level] = std::log(chances[level] + 1e-3); // no level is ever ruled out
    }
    return found;
}

smoothed_phases
smooth(const std::vector<belief<double>>& measured, double wander, double step_variance)
{
    // For a known step, the precision matrix is tridiagonal, with -link beside its diagonal.
    const size_t count = measured.size();
    const size_t last = count - 1;
    const double link = 1 / wander;
    std::vector<double> diagonal(count);
    std::vector<double> pivots(count);
    std::vector<double> level(count);    // the solution for a step of 0
    std::vector<double> response(count); // what a step of 1 adds to that
    response[0] = -link;
    response[last] = link;
    for (size_t at = 0; at < count; ++at) {
        diagonal[at] = 1 / measured[at].variance + (at == 0 || at == last ? link : 2 * link);
        pivots[at] = diagonal[at];
        level[at] = measured[at].mean / measured[at].variance;
        if (at > 0) {
            const double carried = link / pivots[at - 1];
            pivots[at] -= carried * link;
            level[at] += carried * level[at - 1];
            response[at] += carried * response[at - 1];
        }
    }
    smoothed_phases found{ std::vector<belief<double>>(count), {} };
    double from_above = 0;
    for (size_t at = count; at-- > 0;) {
        level[at] = (level[at] + (at < last ? link * level[at + 1] : 0)) / pivots[at];
        response[at] = (response[at] + (at < last ? link * response[at + 1] : 0)) / pivots[at];
        found.phases[at].variance = 1 / (pivots[at] - from_above);
        from_above = square(link) / (diagonal[at] - from_above);
    }
    const double information = link * (static_cast<double>(last) - response[last] + response[0]);
    found.step.variance = 1 / (information + 1 / step_variance);
    found.step.mean = found.step.variance * link * (level[last] - level[0]);
    for (size_t at = 0; at < count; ++at) {
        found.phases[at].mean = level[at] + response[at] * found.step.mean;
        found.phases[at].variance += square(response[at]) * found.step.variance;
    }
    return found;
}

} // namespace gr::onebit::dsp::ofdm
