// SPDX-License-Identifier: GPL-3.0-or-later
//
// Bringing a channel of any scale close to 1 by a power of two, which loses nothing.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_SCALE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_SCALE_INL_H
#undef ONEBIT_KERNEL_SCALE_INL_H
#else
#define ONEBIT_KERNEL_SCALE_INL_H
#endif

#include "kernel/vectors-inl.h"

#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

constexpr int mantissa_bits = 23;
constexpr int exponent_of_one = 127;
constexpr int exponent_of_infinity = 255;

/// The largest exponent field in `vectors` SIMD vectors of floats that start `stride` apart.
inline int largest_exponent(const float* parts, size_t vectors, size_t stride)
{
    const hn::RebindToSigned<floats> integers;
    auto largest = hn::Zero(integers);
    for (size_t i = 0; i < vectors; ++i) {
        const vec magnitude = hn::Abs(hn::LoadU(floats{}, parts + i * stride));
        largest = hn::Max(largest, hn::BitCast(integers, magnitude));
    }
    return hn::GetLane(hn::MaxOfLanes(integers, largest)) >> mantissa_bits;
}

/// The largest exponent field among `count` floats: 0 if all are zero, 255 if one is not finite.
inline int largest_exponent(const float* parts, size_t count)
{
    HWY_ALIGN float rest[lanes] = {};
    std::copy_n(parts + count - count % lanes, count % lanes, rest);
    return std::max(largest_exponent(parts, count / lanes, lanes), largest_exponent(rest, 1, 0));
}

inline bool is_usable(int exponent) { return exponent > 0 && exponent < exponent_of_infinity; }

/// The power of two that brings a float with this exponent field close to 1.
inline float inverse_power_of_two(int exponent)
{
    const std::int32_t bits = std::max(2 * exponent_of_one - exponent, 1) << mantissa_bits;
    float power = 0.0F;
    std::memcpy(&power, &bits, sizeof(power));
    return power;
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
