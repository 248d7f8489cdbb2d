// SPDX-License-Identifier: GPL-3.0-or-later
//
// Which SIMD targets are compiled, and how one is chosen. Include this before any Highway header.
#pragma once

// Each further target would lengthen every build. All of these have vectors of a fixed size.
#ifndef ONEBIT_TARGETS
#define ONEBIT_TARGETS (HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | (HWY_ARCH_ARM_A64 * HWY_NEON))
#endif
#define HWY_DISABLED_TARGETS (~((ONEBIT_TARGETS) | HWY_EMU128 | HWY_SCALAR))
#define HWY_COMPILE_ALL_ATTAINABLE

#include <gnuradio/onebit/api.h>

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::onebit::kernel {

/// Best first. Dot products serve only fixed point.
enum class target : std::uint8_t { avx512_vnni, avx512, avx2, sse4, neon_dot, neon, portable };

constexpr bool has_dot_products(target where)
{
    return where == target::avx512_vnni || where == target::neon_dot;
}

/// The one that simd_target() names. Exported for the benchmark.
ONEBIT_API target chosen_target();

/// Picks a target's version of a function: `for_target(where, ONEBIT_VERSIONS(function))`.
template <class Function>
Function* for_target(target where,
                     decltype(static_cast<Function*>(nullptr)) avx512,
                     decltype(avx512) avx2,
                     decltype(avx512) sse4,
                     decltype(avx512) neon,
                     Function* portable)
{
    return std::array{ avx512, avx512, avx2, sse4, neon, neon, portable }.at(
        static_cast<std::size_t>(where));
}

#define ONEBIT_VERSIONS(function)                                                                  \
    HWY_CHOOSE_AVX3(function), HWY_CHOOSE_AVX2(function), HWY_CHOOSE_SSE4(function),               \
        HWY_CHOOSE_NEON(function), HWY_CHOOSE_FALLBACK(function)

} // namespace gr::onebit::kernel
