// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ofdm/band_edges.h"
#include "dsp/ofdm/damage.h"
#include "dsp/ofdm/frame_spectrum.h"
#include "dsp/ofdm/phase_path.h"

namespace gr::onebit::dsp::ofdm {

/// Fits gain exp(j (phase[m] + slope[m] k)) s + noise to symbol m and subcarrier k of a spectrum.
///
/// The slopes follow from the frame's position and the clock. A search on the stripped data finds
/// those two and the phases roughly, and Fisher scoring with soft decisions refines them all.
class frame_fit
{
public:
    frame_fit(const frame_format& format, const frame_spectrum& spectrum);

    /// `guess` is what the spectrum was made with. Returns false if no frame fits.
    bool run(const track& guess, const oscillator_odds& odds);

    const track& found() const { return d_found; }
    const oscillator_odds& odds() const { return d_path.odds; }
    /// The variance of the phase's moves from one symbol to the next, by the data or the prefixes.
    double wander() const;
    /// Whether the guess of the carrier or the DC was so far off that it adds to the noise.
    bool wants_another_spectrum() const;

    /// The log-likelihood of the frame over that of noise.
    double evidence() const;
    /// That of its pilots over that of data in their places.
    double pilots_evidence() const;

    /// Whether it has no more than twice the noise of the guess.
    bool is_like_the_last() const { return d_found.noise < 2 * d_guess.noise; }

    /// Appends the data at unit gain and its variances, unless a fault has ruined some of it.
    bool deliver(std::vector<cfloat>& symbols, std::vector<float>& variances) const;

private:
    symbol_view view(size_t symbol) const;
    void level_gains();
    void strip_all();
    bool search_timing();
    std::vector<double> opening_scores(double& best_share);
    void unwrap_phases(const oscillator_odds& odds);
    /// Returns whether the fit has settled, and then leaves it as it is.
    bool refine(bool last);
    track with_refined_timing(const std::vector<double>& information) const;
    bool is_plausible() const;
    void refine_dc();
    bool is_noisier(size_t column) const;

    double step_variance() const;
    double mean_square_number() const;
    cfloat stripped(size_t symbol, std::ptrdiff_t bin) const
    {
        return d_delays[symbol * d_bins + (static_cast<size_t>(bin) & (d_bins - 1))] *
               static_cast<float>(d_term_scales[symbol]);
    }
    double stripped_evidence() const;
    double prefix_evidence(size_t symbol) const;
    damage_odds damage(const band_edges& edges) const;
    void consider_lost_samples(damage_odds& odds) const;
    std::vector<double>
    steady_evidence(std::ptrdiff_t bins, double snr, const std::vector<cfloat>& bend) const;
    void consider_carrier_steps(damage_odds& odds, const band_edges& edges) const;
    bool has_another_modulation() const;
    std::ptrdiff_t strongest_other_bin() const;
    double most_stripped_snr(double noise) const;
    bool pilots_recur() const;
    std::vector<double> column_variances() const;

    const frame_format& d_format;
    const frame_spectrum& d_spectrum;
    size_t d_bins;
    double d_bin_width; ///< in samples
    std::unique_ptr<partial_dft> d_data_to_delays;
    std::vector<size_t> d_row_starts;
    std::vector<cfloat> d_pilot_ramps; ///< [opening pilots][timings searched]
    phase_unwrapper d_unwrapper;

    track d_guess;
    track d_found;
    std::vector<size_t> d_segments; ///< the symbols of one share a gain
    std::vector<double> d_gains;
    double d_opening_noise = 0; ///< from the first symbol's pilots alone
    unwrapped_phases d_path{};
    smoothed_phases d_smoothed;
    std::vector<std::pair<size_t, double>> d_dc_columns; ///< and the power that a DC of 1 has there

    std::vector<cfloat> d_terms;        ///< [symbols][columns] of stripped data
    std::vector<double> d_term_scales;  ///< which take their sums to unit noise
    std::vector<cfloat> d_delays;       ///< [symbols][bins]: those sums for each timing error
    std::vector<std::ptrdiff_t> d_line; ///< each symbol's bin
    double d_stripped_snr = 0;          ///< of the sums there
    double d_stripped_excess = 0;       ///< their energy beyond that of noise

    std::vector<symbol_sums> d_sums;
    std::vector<cfloat> d_z;         ///< [symbols][columns]
    std::vector<cfloat> d_residuals; ///< [symbols][columns]
    std::vector<float> d_errors;     ///< [columns]
};

} // namespace gr::onebit::dsp::ofdm
