// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::onebit::dsp {

/// BPSK, QPSK, 8-PSK, 16-QAM or 64-QAM, with the points and labels of link/modulation.py.
///
/// Each array has `count` entries, unless it says otherwise. No sample's result depends on its
/// place or its neighbours. The SIMD target is chosen on construction; copies are cheap.
class constellation
{
public:
    /// Throws std::invalid_argument unless there are 1, 2, 3, 4 or 6 bits.
    explicit constellation(int bits_per_symbol);

    int bits_per_symbol() const { return d_bits; }
    /// How many rotations map the points onto themselves.
    int symmetry() const { return d_bits % 2 == 0 ? 4 : 1 << d_bits; }
    kernel::target target() const { return d_target; }

    /// The label of the nearest point. NaN gives a valid, arbitrary one.
    void decide(const std::complex<float>* z, std::size_t count, std::uint8_t* labels) const;

    /// E[s | z], E[|s|^2 | z] and ln sum_s exp(-precision |z - s|^2), for finite z.
    /// `precision` is 1 / noise variance.
    void soft_symbols(const std::complex<float>* z,
                      std::size_t count,
                      float precision,
                      std::complex<float>* mean,
                      float* energy,
                      float* evidence) const;

    /// Exact ln P(1)/P(0), [count, bits_per_symbol], within +-max_soft_bit. It is 0 where a
    /// sample or its noise variance is not finite.
    void soft_bits(const std::complex<float>* z,
                   const float* noise_variance,
                   std::size_t count,
                   float* ratios) const;

    /// Far beyond certainty, yet safe to add up in a decoder.
    static constexpr float max_soft_bit = 1e4F;

private:
    int d_bits;
    kernel::target d_target;
};

} // namespace gr::onebit::dsp
