// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ofdm/measurements.h"

#include <cstdint>

namespace gr::onebit::dsp::ofdm {

/// Part of the stream, addressed by the count of its samples. Those before 0 are zeros.
struct stream_view {
    const cfloat* data;
    std::int64_t first;
    std::int64_t end;

    const cfloat* at(std::int64_t sample) const { return data + (sample - first); }
};

/// A frame's subcarriers, with the radio's DC, IQ image and carrier offset removed. It holds what
/// can be measured without knowing the constellation.
class frame_spectrum
{
public:
    explicit frame_spectrum(const frame_format& format);

    /// Reads from a prefix before the frame to the end of `samples`. Refines the skew, carrier and
    /// DC of `where`. Returns false if the prefixes show no frame.
    bool locate(const stream_view& samples, cdouble image, track& where);
    /// Transforms the frame that was last located, with the carrier and DC of `where`.
    void demodulate(const stream_view& samples, const track& where);

    /// [columns]
    const cfloat* row(size_t symbol) const { return &d_rows[symbol * d_format.fft_size]; }
    /// [columns]: 0 for DC, padding and subcarriers that a spur drowns, and else 1.
    const std::vector<float>& used() const { return d_used; }
    size_t used_count() const { return d_used_count; }
    /// Each symbol's mean power on the used subcarriers.
    const std::vector<double>& powers() const { return d_powers; }
    /// Of the phases in a row, in radians per subcarrier, for a frame with that timing.
    double slope(size_t symbol, double position, double clock) const;
    /// What a DC of 1 in the samples gives in a column, for each symbol.
    std::vector<cdouble> dc_response(size_t column) const;

    /// The correlation coefficient of a symbol's prefix with its end.
    cdouble prefix_correlation(size_t symbol) const { return d_correlations[symbol]; }
    /// How many independent samples that rests on.
    double prefix_samples(size_t symbol) const;
    /// The coefficient, scaled so that the log-likelihood of its phase is Re(clue exp(-j phase)).
    cdouble prefix_clue(size_t symbol) const;
    /// The size of the coefficients' mean, limited to what echoes cannot spoil.
    double usual_correlation() const { return d_usual_correlation; }

    /// For each symbol, the log-likelihood that the phase jumps by quarter turns in its prefix or
    /// in the end that repeats it. `steps` are how far the phase moves during each otherwise.
    std::vector<double> jump_evidence(const std::vector<double>& steps) const;

    /// [symbols][most]: the log-likelihood that a prefix comes 1, 2, ... samples early.
    std::vector<float> early_prefix_evidence(size_t most) const;

    const moments& sample_moments() const { return d_moments; }
    /// The log-likelihood that the band lies whole subcarriers away, over that of its place.
    double shift_evidence() const;

private:
    /// Where a symbol's prefix starts in d_mixed.
    std::int64_t prefix_start(size_t symbol, const track& where) const;
    /// How far the mixer turns the samples back over one FFT.
    cdouble mixer_turn() const;
    void mix(const stream_view& samples, const track& where);
    double measure_skew(const track& where) const;
    void measure_tones(const track& where);
    cdouble correlate_prefixes(const track& where);
    void measure_powers();

    const frame_format& d_format;
    std::unique_ptr<partial_dft> d_transform;

    std::int64_t d_first = 0; ///< of d_mixed, in the stream
    moments d_moments;
    mixer d_mixer;
    std::vector<cfloat> d_mixed;
    std::vector<size_t> d_windows; ///< where each symbol's starts in d_mixed
    cdouble d_tones; ///< their conj(x[n]) x[n + fft_size] in the samples before the mixer
    std::vector<cdouble> d_correlations;
    std::vector<size_t> d_pairs;    ///< in each of those
    std::vector<size_t> d_prefixes; ///< where each starts in d_mixed
    double d_usual_correlation = 0;

    std::vector<cfloat> d_rows;      ///< [symbols][fft_size]: the band, then the guard band
    std::vector<float> d_bin_powers; ///< [fft_size], summed over the symbols
    float d_median_power = 0;        ///< of those in the band
    std::vector<float> d_used;
    size_t d_used_count = 0;
    std::vector<double> d_powers;
};

} // namespace gr::onebit::dsp::ofdm
