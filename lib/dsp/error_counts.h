// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/constellation.h"

namespace gr::onebit::dsp {

/// The caller's totals.
struct error_totals {
    std::int64_t* bit_errors;    ///< [users]
    std::int64_t* symbol_errors; ///< [users]
    double* squared_error;       ///< [users]
    double* wrong_bits;          ///< [vectors]
};

/// Compares symbols [vectors][users] and their hard decisions, and adds to the totals.
void count_errors(const constellation& scheme,
                  const std::complex<float>* sent,
                  const std::complex<float>* received,
                  std::size_t vectors,
                  std::size_t users,
                  const error_totals& totals);

} // namespace gr::onebit::dsp
