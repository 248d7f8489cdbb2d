// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/targets.h"

#include <gnuradio/onebit/batch_precoder.h>
#include <hwy/targets.h>

#if HWY_ARCH_ARM_A64 && defined(__linux__)
#include <sys/auxv.h>
#endif

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <stdexcept>

namespace gr::onebit {
namespace {

struct known_target {
    kernel::target id;
    const char* name;
    std::int64_t highway_bits;
};

constexpr std::array<known_target, 7> known_targets{ {
    { kernel::target::avx512_vnni, "avx512_vnni", HWY_AVX3 },
    { kernel::target::avx512, "avx512", HWY_AVX3 },
    { kernel::target::avx2, "avx2", HWY_AVX2 },
    { kernel::target::sse4, "sse4", HWY_SSE4 },
    { kernel::target::neon_dot, "neon_dot", HWY_NEON },
    { kernel::target::neon, "neon", HWY_NEON },
    { kernel::target::portable, "portable", HWY_EMU128 | HWY_SCALAR },
} };

bool processor_has_dot_products()
{
#if HWY_ARCH_X86
    return __builtin_cpu_supports("avx512vnni") != 0;
#elif HWY_ARCH_ARM_A64 && defined(__linux__)
    return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
#else
    return false;
#endif
}

bool can_run(const known_target& candidate)
{
    // Asked once, because asking is slow in a virtual machine.
    static const std::int64_t usable = hwy::SupportedTargets() & HWY_TARGETS;
    if (kernel::has_dot_products(candidate.id) && !processor_has_dot_products()) {
        return false;
    }
    return candidate.id == kernel::target::portable || (usable & candidate.highway_bits) != 0;
}

const known_target& choose()
{
    const char* variable = std::getenv("ONEBIT_SIMD");
    const std::string forced = variable != nullptr ? variable : "";
    std::string lower = forced;
    std::transform(lower.begin(), lower.end(), lower.begin(), [](unsigned char letter) {
        return static_cast<char>(std::tolower(letter));
    });
    std::string choices;
    for (const known_target& candidate : known_targets) {
        if (can_run(candidate)) {
            if (forced.empty() || lower == candidate.name) {
                return candidate;
            }
            choices += (choices.empty() ? "" : ", ") + std::string(candidate.name);
        }
    }
    throw std::invalid_argument("ONEBIT_SIMD is \"" + forced +
                                "\", but this processor's SIMD targets are: " + choices);
}

} // namespace

kernel::target kernel::chosen_target() { return choose().id; }

std::string simd_target() { return choose().name; }

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const known_target& candidate : known_targets) {
        if (can_run(candidate)) {
            names.emplace_back(candidate.name);
        }
    }
    return names;
}

} // namespace gr::onebit
