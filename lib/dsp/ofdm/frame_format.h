// SPDX-License-Identifier: GPL-3.0-or-later
//
// What one user's synchronizer knows of its frames, and what it believes of the next one.
#pragma once

#include "dsp/constellation.h"

#include <gnuradio/onebit/ofdm_grid.h>

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::onebit::dsp::ofdm {

using std::size_t;
using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

constexpr double full_turn = 6.28318530717958647692;

constexpr double square(double value) { return value * value; }

/// conj(a) b, without the special cases that keep std::complex from being vectorised.
inline cfloat conj_times(cfloat a, cfloat b)
{
    return { a.real() * b.real() + a.imag() * b.imag(), a.real() * b.imag() - a.imag() * b.real() };
}

/// Arrays over the band have a column for each subcarrier and for DC, from the lowest up.
struct frame_format {
    static constexpr size_t least_pilots = 12;         ///< in the first symbol
    static constexpr size_t least_prefix_samples = 16; ///< in all symbols but the last
    static constexpr int most_carrier_offset = 10;     ///< in subcarriers
    static constexpr size_t most_symbols = 256;
    static constexpr size_t most_samples = size_t{ 1 } << 20U;

    /// `places` count the frame's symbols x subcarriers vectors, as in ofdm_frame_layout.
    /// Throws std::invalid_argument for frames that cannot be found.
    frame_format(const ofdm_grid& grid,
                 const constellation& points,
                 size_t symbol_count,
                 const std::vector<size_t>& places,
                 const std::vector<cfloat>& pilots);

    size_t symbol_length() const { return fft_size + prefix; }
    size_t length() const { return symbols * symbol_length(); }
    /// The subcarrier's distance from DC.
    int number(size_t column) const { return static_cast<int>(column) - static_cast<int>(dc); }
    /// How early the FFT window starts. It leaves more of the prefix to late paths than to early.
    size_t advance() const { return (2 * prefix + 2) / 5; }
    /// Of an FFT across the band, which samples the delays at least twice as finely as needed.
    size_t delay_bins() const;
    /// Between neighbouring points of the constellation; roughly so for PSK.
    double point_spacing() const;
    /// In subcarriers.
    int max_carrier_offset() const;
    /// It moves the outermost subcarrier by at most 3% of the spacing, and a frame's end by at most
    /// a quarter of the prefix.
    double max_clock_error() const;

    constellation scheme;
    size_t fft_size;
    size_t prefix;
    size_t symbols;
    size_t dc;                           ///< its column
    size_t columns;                      ///< with padding to whole SIMD vectors
    size_t pilot_symbols = 0;            ///< how many symbols hold pilots
    std::vector<cfloat> known;           ///< [symbols][columns]; 0 where there is no pilot
    std::vector<size_t> opening_columns; ///< of the first symbol's pilots
    std::vector<size_t> data;            ///< each data vector's index in [symbols][columns]
};

/// A Gaussian belief.
template <class Value>
struct belief {
    Value mean{};
    double variance = 0;

    /// With an independent measurement. One that contradicts it by more than `deviations` replaces
    /// it, as the value has jumped.
    belief updated(const belief& measured, double deviations) const
    {
        const Value surprise = measured.mean - mean;
        const double total = variance + measured.variance;
        if (!(std::norm(surprise) < square(deviations) * total)) {
            return measured;
        }
        const double share = variance / total;
        return { mean + share * surprise, share * measured.variance };
    }
};

/// Where a frame lies, and how the radio differs from the transmitter there.
struct track {
    belief<double> position; ///< the sample at which its first prefix starts
    /// By how many samples the prefixes come later than that. The position follows from the phases
    /// of the subcarriers, which a delay in the CSI moves while the prefixes stay.
    double skew = 0;
    belief<double> clock;   ///< the share by which symbols last longer than nominal
    belief<double> carrier; ///< offset, in subcarriers
    belief<cdouble> dc;     ///< in the samples' own scale
    double noise = 0;       ///< variance at unit gain; 0 if unknown
};

} // namespace gr::onebit::dsp::ofdm
