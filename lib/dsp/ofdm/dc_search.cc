// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/dc_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::ofdm {

std::optional<cdouble>
search_dc(const std::vector<dc_clue>& clues, const frame_format& format, double noise)
{
    constexpr float least_evidence = 6; // in nats
    double largest = 0;
    for (const dc_clue& clue : clues) {
        largest = std::max(largest, std::norm(clue.pattern));
    }
    if (largest == 0) {
        return {};
    }
    // At unit gain, a frame's mean misses the DC by about 1 / sqrt(symbols).
    const double spacing = 0.3 * format.point_spacing();
    const double radius = 3 / std::sqrt(static_cast<double>(format.symbols)) / spacing;
    const auto reach = static_cast<int>(radius);
    const auto precision = static_cast<float>(1 / (noise + square(spacing) / 4));
    std::vector<cfloat> z(clues.size());
    std::vector<cfloat> means(z.size());
    std::vector<float> energies(z.size());
    std::vector<float> evidence(z.size());
    const auto score_of = [&](cdouble dc) {
        std::transform(clues.begin(), clues.end(), z.begin(), [dc](const dc_clue& clue) {
            return clue.z - cfloat(clue.pattern * dc);
        });
        format.scheme.soft_symbols(
            z.data(), z.size(), precision, means.data(), energies.data(), evidence.data());
        return std::accumulate(evidence.begin(), evidence.end(), 0.0F);
    };
    float best = score_of(0) + least_evidence;
    std::optional<cdouble> found;
    for (int re = -reach; re <= reach; ++re) {
        for (int im = -reach; im <= reach; ++im) {
            if (square(re) + square(im) > square(radius)) {
                continue;
            }
            const cdouble dc = cdouble(re, im) * (spacing / std::sqrt(largest));
            if (const float score = score_of(dc); score > best) {
                best = score;
                found = dc;
            }
        }
    }
    return found;
}

} // namespace gr::onebit::dsp::ofdm
