// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::onebit::dsp {

/// Welch's estimate from x [count][antennas], summed over the antennas and not normalised.
///
/// Its `size` bins run from minus half the sample rate up. The segments have a Hann window and
/// overlap by half. Throws std::invalid_argument for a size that the FFT cannot take.
std::vector<double> power_density(kernel::target where,
                                  const std::complex<float>* x,
                                  std::size_t count,
                                  std::size_t antennas,
                                  std::size_t size);

} // namespace gr::onebit::dsp
