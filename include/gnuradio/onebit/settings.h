// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/held_gain_settings.h>

#include <variant>
#include <vector>

namespace gr::onebit {

/// C2PO with a step size and a push factor for each iteration.
struct c2po_settings {
    std::vector<float> tau;
    std::vector<float> rho; ///< as long as tau
    float clip = 1.0F;      ///< whatever the transmit power
    bool normalize_channel = true;
};

/// C3PO, which sends a 3-bit phase. `clip` is the radius of its octagon.
struct c3po_settings : c2po_settings {
};

/// Zero-forcing or maximum-ratio transmission.
struct linear_settings {
    bool zero_forcing = true;
    bool quantize = false;
};

/// The numbers that one algorithm runs on.
using algorithm_settings = std::variant<c2po_settings,
                                        linear_settings,
                                        held_gain_settings,
                                        c3po_settings,
                                        held_gain_ofdm_settings>;

} // namespace gr::onebit
