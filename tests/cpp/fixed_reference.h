// SPDX-License-Identifier: GPL-3.0-or-later
//
// The fixed-point precoders, one vector at a time, as a bit-true model. Their sums have 64 bits, so
// a kernel that agrees with them has not overflowed.
#pragma once

#include "kernel/fixed/word_lengths.h"

#include <gnuradio/onebit/settings.h>

#include <complex>
#include <vector>

namespace gr::onebit::reference {

using float_column = std::vector<std::complex<float>>;
using float_rows = std::vector<float_column>;

/// The parts of x are +-1, or all 0. The users estimate s as beta h x.
struct fixed_result {
    float_column x;
    std::complex<float> beta;
};

/// Each takes one channel and any number of symbol vectors.
std::vector<fixed_result>
fixed_point(float_rows h, const float_rows& symbols, const c2po_settings&, kernel::word_lengths);
std::vector<fixed_result>
fixed_point(float_rows h, const float_rows& symbols, held_gain_settings, kernel::word_lengths);

} // namespace gr::onebit::reference
