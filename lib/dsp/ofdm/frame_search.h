// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ofdm/measurements.h"

#include <cstdint>
#include <optional>

namespace gr::onebit::dsp::ofdm {

/// Looks for the start of a frame, in one symbol's length of positions at a time.
///
/// The prefixes of the symbols that follow give the timing and the fraction of the carrier offset,
/// after van de Beek, Sandell and Borjesson. The pilots then give its whole subcarriers, and tell a
/// frame's first symbol from the others.
class frame_search
{
public:
    explicit frame_search(const frame_format& format);

    void restart(std::int64_t position);
    /// The first that the next step tries.
    std::int64_t position() const { return d_position; }
    /// How many samples from there on it reads.
    size_t span() const { return (d_depth + 1) * d_format.symbol_length() - 1; }

    /// `samples` points to that at position(), and has a prefix's length of others before it.
    /// A carrier offset near the `usual` one needs less proof.
    std::optional<track> step(const cfloat* samples, std::optional<double> usual);

private:
    void add_row(const cfloat* samples);
    /// The lag at which the prefixes agree best with their symbols' ends, and that correlation.
    std::pair<size_t, cfloat> best_prefix();
    std::optional<track> find_pilots(const cfloat* symbol, double fraction, std::optional<double>);

    const frame_format& d_format;
    size_t d_depth; ///< the symbols whose prefixes are summed
    size_t d_width; ///< of a row
    int d_reach;    ///< the pilots' delay bins either way
    std::unique_ptr<partial_dft> d_to_subcarriers;
    std::unique_ptr<partial_dft> d_to_delays;

    std::int64_t d_position = 0;
    size_t d_first_row = 0; ///< counted since the restart, as is the next
    size_t d_end_row = 0;
    std::vector<cfloat> d_rows;     ///< a ring [depth][width] of conj(x[n]) x[n + fft_size]
    std::vector<moments> d_moments; ///< [depth], of each row's samples

    std::vector<cfloat> d_mixed;
    std::vector<cfloat> d_profile;
    std::vector<cfloat> d_spectrum;
    std::vector<cfloat> d_terms;  ///< [carrier offsets][pilots]
    std::vector<size_t> d_starts; ///< of those rows
    std::vector<cfloat> d_delays; ///< [carrier offsets][delays]
};

} // namespace gr::onebit::dsp::ofdm
