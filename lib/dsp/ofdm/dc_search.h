// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ofdm/frame_format.h"

#include <optional>

namespace gr::onebit::dsp::ofdm {

/// z = a point of the constellation + pattern dc + noise
struct dc_clue {
    cfloat z;
    cdouble pattern;
};

/// The likeliest DC on a grid, if that fits clearly better than none. It serves where the DC is so
/// large that the decisions, from which it is usually found, are wrong.
std::optional<cdouble>
search_dc(const std::vector<dc_clue>& clues, const frame_format& format, double noise);

} // namespace gr::onebit::dsp::ofdm
