// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ofdm/measurements.h"

namespace gr::onebit::dsp::ofdm {

/// Which subcarriers around DC and the band's two edges carry data. Nothing else in the data shows
/// that the band has moved by whole subcarriers, or is another grid's. All evidence is in nats.
class band_edges
{
public:
    /// Each of the `symbols` must have a whole FFT's bins, from the band's lowest on.
    band_edges(const frame_format& format, const std::vector<symbol_view>& symbols, double noise);

    /// The largest shift that it can weigh. The guard band may leave room for none.
    int reach() const { return d_reach; }
    /// That a symbol lies so many subcarriers higher.
    double shift_evidence(size_t symbol, int shift) const;
    /// That DC or a subcarrier next to the band carries data throughout.
    double other_grid_evidence() const;
    /// Whether one edge is empty and DC is not, as with a narrower band beside our centre.
    bool is_narrower() const;

private:
    double mean_power(int landmark, int offset) const;
    /// -1 for the lowest subcarrier, 0 for DC and 1 for the highest.
    size_t index(size_t symbol, int landmark, int offset) const;

    size_t d_symbols;
    int d_reach;
    std::vector<cfloat> d_z;          ///< [symbols][landmarks][offsets]
    std::vector<float> d_likelihoods; ///< of those, as data
    std::vector<float> d_evidence;    ///< as data, over that as a part of the guard band
};

} // namespace gr::onebit::dsp::ofdm
