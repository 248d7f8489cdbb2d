// SPDX-License-Identifier: GPL-3.0-or-later
//
// Whether a fault has struck within a frame, such as lost samples or a step of gain or frequency.
#pragma once

#include "dsp/ofdm/frame_format.h"

#include <functional>
#include <optional>

namespace gr::onebit::dsp::ofdm {

/// The odds that each symbol is ruined, over all faults and all runs of symbols that they may hit.
class damage_odds
{
public:
    explicit damage_odds(size_t symbols) : d_odds(symbols), d_begun(symbols), d_ratios(symbols) {}

    /// `evidence(symbol)` is its log-likelihood with the fault, over that without it.
    void consider(const std::function<double(size_t)>& evidence);

    /// The same for a fault that shows only in one symbol, and ruins all from there on.
    void consider_break(const std::function<double(size_t)>& evidence);

    double operator[](size_t symbol) const { return d_odds[symbol]; }

private:
    std::vector<double> d_odds;
    std::vector<double> d_begun;
    std::vector<double> d_ratios;
};

/// What to add to the variance of a symbol with this `chance` of ruin. It is far more than the mean
/// error, as a decoder loses little by a sound symbol that it distrusts, and much by the reverse.
double caution(double chance, double noise);

/// The first symbol after a step in the `powers`, each of which is a mean over `subcarriers`.
std::optional<size_t> find_gain_step(const std::vector<double>& powers, size_t subcarriers);

/// The mean square error that a step within a symbol spreads over its subcarriers, from its `own`
/// power and those on either side.
double gain_step_error(double before, double own, double after);

} // namespace gr::onebit::dsp::ofdm
