// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::onebit::dsp {

/// The state of O'Neill's PCG XSL RR 128/64, whose words are those of NumPy's PCG64.
/// NumPy's own loop takes longer for a word than the rest of a noise sample does.
struct pcg64 {
    std::uint64_t state_high;
    std::uint64_t state_low;
    std::uint64_t increment_high;
    std::uint64_t increment_low;
};

/// The next `count` words. Their low and high halves, as signed integers, are the real and the
/// imaginary parts.
void draw_uniform(pcg64& generator, std::complex<float>* pairs, std::size_t count);

/// Adds circular Gaussian noise of variance `deviation`^2, by Box-Muller from one word a sample.
void add_noise(kernel::target where,
               pcg64& generator,
               float deviation,
               std::complex<float>* y,
               std::size_t count);

} // namespace gr::onebit::dsp
