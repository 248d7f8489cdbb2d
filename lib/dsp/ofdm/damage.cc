// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/damage.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::ofdm {
namespace {

// For each symbol. A sound frame is taken for a ruined one about as rarely as a fault begins.
constexpr double begin_chance = 5e-5;
constexpr double end_chance = 0.1;
constexpr double certain = 1e30;

constexpr double least_step_evidence = 9;

} // namespace

void damage_odds::consider(const std::function<double(size_t)>& evidence)
{
    double before = 0;
    for (size_t symbol = 0; symbol < d_odds.size(); ++symbol) {
        d_ratios[symbol] = std::exp(static_cast<float>(std::clamp(evidence(symbol), -60.0, 60.0)));
        before = d_begun[symbol] = std::min((before + begin_chance) * d_ratios[symbol], certain);
    }
    double after = 1;
    for (size_t symbol = d_odds.size(); symbol-- > 0;) {
        d_odds[symbol] += d_begun[symbol] * after;
        after = std::min(after * d_ratios[symbol] + end_chance, certain);
    }
}

void damage_odds::consider_break(const std::function<double(size_t)>& evidence)
{
    double begun = 0;
    for (size_t symbol = 0; symbol < d_odds.size(); ++symbol) {
        begun += begin_chance * std::exp(std::min(evidence(symbol), 60.0));
        d_odds[symbol] += begun;
    }
}

double caution(double chance, double noise)
{
    // The noisier a symbol is anyway, the less is lost.
    const double room = std::max(1.1 - noise, 0.0);
    const double alarming = std::clamp(0.005 / noise, 0.01, 0.025);
    return std::max(room * std::clamp(chance / alarming - 0.5, 0.0, 1.0),
                    2 * std::clamp(chance - 0.005, 0.0, 1.0));
}

std::optional<size_t> find_gain_step(const std::vector<double>& powers, size_t subcarriers)
{
    const auto cost = [&](double sum, size_t symbols) {
        const auto count = static_cast<double>(symbols);
        return count * static_cast<double>(subcarriers) * std::log(sum / count);
    };
    const double steady = cost(std::accumulate(powers.begin(), powers.end(), 0.0), powers.size());
    double best = least_step_evidence;
    std::optional<size_t> found;
    for (auto split = powers.begin() + 1; split != powers.end(); ++split) {
        const auto before = static_cast<size_t>(split - powers.begin());
        const double evidence =
            steady - cost(std::accumulate(powers.begin(), split, 0.0), before) -
            cost(std::accumulate(split, powers.end(), 0.0), powers.size() - before);
        if (evidence > best) {
            best = evidence;
            found = before;
        }
    }
    return found;
}

double gain_step_error(double before, double own, double after)
{
    const double share = std::clamp((own - before) / (after - before + 1e-20), 0.0, 1.0);
    const double step = std::sqrt(after) - std::sqrt(before);
    return share * (1 - share) * square(step / (std::sqrt(before) + share * step));
}

} // namespace gr::onebit::dsp::ofdm
