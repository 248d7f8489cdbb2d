// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::onebit {

/// The precoder whose beta lasts as long as the channel; docs/signal-model.md has its equations.
/// Powers are relative to the mean user's. The lists hold one value for each sweep over the array.
struct held_gain_settings {
    float gain = 0.7F;           ///< roughly the share of zero-forcing's gain that the users get
    float start = 4.0F;          ///< how far the zero-forcing start is overdriven
    float outer_level = 0.0F;    ///< symbol parts of this magnitude may overshoot; 0 for none
    float pullback = 0.5F;       ///< the share of an overshoot that is corrected
    float regularization = 0.5F; ///< users above this power count alike in a correction
    float weakest_user = 1e-3F;  ///< users with less independent power than this are given up
    std::vector<float> tau;      ///< the share of its correction that an antenna makes
    std::vector<float> push;     ///< towards +-1: 0 keeps the problem convex, 1 prices rounding
    std::vector<float> memory;   ///< the share of the last sweep's residual that is carried over
    std::vector<float> stretch;  ///< how far beyond `outer_level` the outer parts are aimed
};

/// Held gain for OFDM; docs/ofdm.md has its equations.
struct held_gain_ofdm_settings : held_gain_settings {
};

} // namespace gr::onebit
