// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <numeric>

namespace gr::onebit::packets {

/// Calls visit(index, place) with the place on the air of each of `count` coded bits.
///
/// A relative prime interleaver with a golden-section step: neighbours lie 0.38 of the block
/// apart, and any run of them is spread evenly. Its modulus is prime to 6, as otherwise a QAM
/// symbol's weak bits could keep falling on the same places of the puncturing pattern.
template <class Visit>
void interleave(std::size_t count, const Visit& visit)
{
    std::size_t modulus = count;
    while (std::gcd(modulus, std::size_t{ 6 }) != 1) {
        ++modulus;
    }
    std::size_t step = modulus * 381966 / 1000000;
    while (std::gcd(step, modulus) != 1) {
        ++step;
    }
    for (std::size_t index = 0, place = 0; index < count;) {
        if (place < count) {
            visit(index++, place);
        }
        place = place + step < modulus ? place + step : place + step - modulus;
    }
}

} // namespace gr::onebit::packets
