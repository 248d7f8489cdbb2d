// SPDX-License-Identifier: GPL-3.0-or-later
//
// What held gain does alike with and without OFDM, and in either arithmetic.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_HELD_GAIN_STEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_HELD_GAIN_STEPS_INL_H
#undef ONEBIT_KERNEL_HELD_GAIN_STEPS_INL_H
#else
#define ONEBIT_KERNEL_HELD_GAIN_STEPS_INL_H
#endif

#include "kernel/rounding-inl.h"

#include <gnuradio/onebit/held_gain_settings.h>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// One more sweep halfway between each two, for a channel whose gain is near the rounding error.
inline held_gain_settings with_finer_sweeps(held_gain_settings settings)
{
    for (auto* schedule : { &settings.tau, &settings.push, &settings.memory, &settings.stretch }) {
        std::vector<float> finer(2 * schedule->size() - 1);
        for (size_t t = 0; t < finer.size(); ++t) {
            finer[t] = 0.5F * (*schedule)[t / 2] + 0.5F * (*schedule)[(t + 1) / 2];
        }
        *schedule = std::move(finer);
    }
    return settings;
}

/// One part of the residual that sweep t starts from, given h x and what the last sweep left.
template <class Rounding>
class residual_renewal
{
public:
    HWY_INLINE residual_renewal(const held_gain_settings& settings, size_t t)
        : d_level(splat(settings.outer_level)), d_stretch(splat(settings.stretch[t])),
          d_memory(splat(settings.memory[t])), d_pullback(splat(settings.pullback))
    {
    }

    HWY_INLINE vec operator()(vec gain, vec symbol, vec received, vec old) const
    {
        constexpr float level_tolerance = 1e-3F;
        const auto outer =
            hn::Lt(hn::Abs(hn::Abs(symbol) - d_level), splat(level_tolerance) * d_level);
        const vec outward = hn::IfThenElseZero(outer, sign(symbol));
        const vec error = gain * Rounding::mul_add(d_stretch, outward, symbol) - received;
        const vec wanted = Rounding::mul_add(d_memory, old, error);
        return hn::IfThenElse(hn::Lt(wanted * outward, splat(0.0F)), d_pullback * wanted, wanted);
    }

private:
    vec d_level;
    vec d_stretch;
    vec d_memory;
    vec d_pullback;
};

/// Sets the residual that sweep t starts from, in `blocks` blocks. The aim, which is h x plus the
/// residual, moves with it.
HWY_INLINE void take_aim(const held_gain_settings& settings,
                         size_t t,
                         float held_gain,
                         size_t blocks,
                         const float* symbols,
                         float* aims,
                         float* residuals)
{
    const residual_renewal<fastest_rounding> renewed(settings, t);
    for (size_t part = 0; part < 2 * lanes * blocks; part += lanes) {
        const vec symbol = hn::Load(floats{}, symbols + part);
        const vec old = hn::Load(floats{}, residuals + part);
        const vec received = hn::Load(floats{}, aims + part) - old;
        const vec residual = renewed(splat(held_gain), symbol, received, old);
        hn::Store(residual, floats{}, residuals + part);
        hn::Store(received + residual, floats{}, aims + part);
    }
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
