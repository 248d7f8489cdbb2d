// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::onebit::dsp {

/// Adds circular Gaussian noise of variance `deviation`^2 to `count` samples, by Box-Muller.
/// Each takes two uniform random integers, for its amplitude and its phase.
void add_noise(kernel::target where,
               const std::int32_t* uniform,
               float deviation,
               std::complex<float>* y,
               std::size_t count);

} // namespace gr::onebit::dsp
