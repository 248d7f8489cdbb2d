// SPDX-License-Identifier: GPL-3.0-or-later
//
// The common phase of each OFDM symbol in a frame. From one to the next it moves by a constant
// step, which is what remains of the carrier offset, and by Wiener phase noise. A change of the
// carrier bends that line. All are in radians.
#pragma once

#include "dsp/ofdm/frame_format.h"

#include <array>

namespace gr::onebit::dsp::ofdm {

/// A symbol's log-likelihood is Re(data exp(-j symmetry phase)) + Re(pilots exp(-j phase))
/// + Re(prefix exp(-j turn)), where `turn` is how far the phase moves during the symbol.
struct phase_clue {
    cdouble data;
    cdouble pilots;
    cdouble prefix;
};

/// The log-probabilities, up to a constant, that the oscillator is quiet, cheap, poor, bad or
/// useless.
using oscillator_odds = std::array<double, 5>;

struct unwrapped_phases {
    std::vector<double> phases;
    std::vector<double> bend; ///< the part of those that a change of the carrier explains
    /// The mean square error that a wrong turn of the constellation adds to each symbol.
    std::vector<double> slips;
    double wander;        ///< the phase noise's variance for each symbol
    oscillator_odds odds; ///< given this frame too
};

/// How far the phase moves during a symbol.
double step_at(const std::vector<double>& phases, size_t symbol);

/// The data gives each phase only up to the constellation's symmetry, and pilots open the frame.
/// The forward-backward algorithm on a grid of phases carries their choice through it.
class phase_unwrapper
{
public:
    explicit phase_unwrapper(int symmetry);

    /// The step has a mean of 0.
    unwrapped_phases
    unwrap(const std::vector<phase_clue>& clues, double step_variance, const oscillator_odds& odds);

private:
    static constexpr size_t states = 64;
    static constexpr size_t widest_move = 20;
    using distribution = std::array<float, states>;
    using moves = std::array<float, 2 * widest_move + 1>; ///< from the farthest back

    struct hypothesis {
        double step;
        size_t level;
        double score;
        std::vector<double> bend; ///< empty for none
    };

    /// A line whose step changes before a symbol.
    struct corner {
        size_t symbol = 0;
        double before = 0;
        double after = 0;
        double evidence = 0; ///< over a step of 0 throughout
    };

    std::vector<hypothesis> straight_paths(const std::vector<phase_clue>& clues,
                                           double step_variance,
                                           const oscillator_odds& odds);
    void add_bent_paths(const std::vector<phase_clue>& clues,
                        const oscillator_odds& odds,
                        std::vector<hypothesis>& all);
    corner likeliest_corner(const std::vector<phase_clue>& clues) const;
    void weigh_bent(std::vector<phase_clue> clues, const std::vector<double>& bend);

    void weigh(const std::vector<phase_clue>& clues, double step);
    void weigh_moves(const std::vector<phase_clue>& clues);
    /// From the symbol before `symbol` to it, or back.
    distribution spread(const distribution& from, size_t level, size_t symbol, bool back) const;
    double forward(size_t level);

    size_t d_symmetry;
    std::array<cfloat, states> d_circle;
    std::array<std::vector<float>, 5> d_kernels; ///< from the centre outwards
    std::vector<distribution> d_likelihoods;     ///< of each symbol
    std::vector<moves> d_move_likelihoods;       ///< into each symbol
    std::vector<distribution> d_forward;
    bool d_moves_are_bent = false;
};

struct smoothed_phases {
    std::vector<belief<double>> phases;
    belief<double> step;
};

/// The posterior, from a measurement of each phase and a step with a mean of 0.
smoothed_phases
smooth(const std::vector<belief<double>>& measured, double wander, double step_variance);

} // namespace gr::onebit::dsp::ofdm
