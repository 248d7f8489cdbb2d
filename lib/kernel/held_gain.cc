// SPDX-License-Identifier: GPL-3.0-or-later
//
// The held-gain precoder: coordinate descent on |a s - h x| over the box, annealed towards its
// corners. docs/signal-model.md has the equations.
#include "kernel/engine.h"

#include <gnuradio/onebit/limits.h>

#include <cmath>
#include <stdexcept>
#include <string>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/held_gain.cc"
#include <hwy/foreach_target.h>

#include "kernel/driver-inl.h"
#include "kernel/held_gain_channel-inl.h"
#include "kernel/held_gain_steps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

/// The nearest of -1, -1/2, 0, 1/2 and 1. Large steps on continuous values would amplify rounding
/// errors until a channel's scale, or the SIMD target, changed the bits.
HWY_INLINE vec snap(vec value) { return splat(0.5F) * hn::Round(clip(value + value, splat(2.0F))); }

/// Each antenna waits for the one before it, so only symbol vectors can share the lanes.
class held_gain
{
public:
    held_gain(const downlink& link, const held_gain_settings& settings)
        : d_link(link), d_channel(link, settings), d_aim(link.users), d_residual(link.users)
    {
    }

    void prepare(channel& link) { d_channel.prepare(link); }

    template <class Layout>
    void precode(const channel& link, group& vectors)
    {
        static_assert(std::is_same_v<Layout, vectors_in_lanes>);
        start(link.h(), vectors);
        const size_t last = settings().tau.size() - 1;
        for (size_t t = 0; t < last; ++t) {
            renew_residual(vectors.symbols.data(), t);
            sweep(link.h(), vectors, t, [](vec v) ONEBIT_INLINE { return snap(v); });
        }
        renew_residual(vectors.symbols.data(), last);
        sweep(link.h(), vectors, last, [](vec v) ONEBIT_INLINE { return sign(v); });
    }

    template <class Layout>
    cvec beta(const channel& /*link*/, group& /*vectors*/) const
    {
        return { splat(1.0F / d_channel.gain()), splat(0.0F) };
    }

    float amplitude() const { return d_link.one_bit_amplitude(); }

private:
    const held_gain_settings& settings() const { return d_channel.settings(); }

    /// Zero-forcing, overdriven and clipped.
    void start(const matrix& h, group& vectors)
    {
        for (size_t user = 0; user < d_link.users; ++user) {
            const cvec symbol = load_block(vectors.symbols.data(), user);
            store_block(d_aim.data(), user, splat(d_channel.gain()) * symbol);
        }
        float* x = vectors.x.data();
        multiply_adjoint<vectors_in_lanes>(
            d_channel.inverse(),
            d_aim.data(),
            [](size_t) ONEBIT_INLINE { return czero(); },
            [x, drive = settings().start](size_t antenna, const cvec& sum)
                ONEBIT_INLINE { store_block(x, antenna, clip(splat(drive) * sum, splat(1.0F))); },
            vectors.prefetch);
        multiply<vectors_in_lanes>(h, d_link.users, x, vectors.y.data(), vectors.prefetch);
        for (size_t user = 0; user < d_link.users; ++user) {
            const cvec received = load_block(vectors.y.data(), user);
            store_block(d_residual.data(), user, load_block(d_aim.data(), user) - received);
        }
    }

    void renew_residual(const float* symbols, size_t t)
    {
        take_aim(settings(),
                 t,
                 d_channel.gain(),
                 d_link.users,
                 symbols,
                 d_aim.data(),
                 d_residual.data());
    }

    /// Lets each antenna in turn correct what the earlier ones have left.
    ///
    /// Done plainly, the processor would idle while each antenna waits for the last. So an
    /// antenna's correction is worked out one antenna early, and then amended for the change that
    /// it missed.
    template <class Limit>
    HWY_NOINLINE void sweep(const matrix& h, group& vectors, size_t t, Limit limit)
    {
        const size_t last = d_link.antennas - 1;
        const vec tau = splat(settings().tau[t]);
        const vec growth = splat(1.0F + settings().tau[t] * settings().push[t]);
        const residual_pass pass{
            h.row(0), d_channel.corrections().row(0), h.stride(), d_link.users, d_residual.data()
        };
        const float* couplings = d_channel.couplings();
        float* x = vectors.x.data();
        lookahead ahead = vectors.prefetch;

        cvec drop = czero(); // old minus new value of the antenna before
        cvec early = pass(0, drop, 0);
        for (size_t antenna = 0; antenna <= last; ++antenna) {
            const cvec correction = mul_add(broadcast_number(couplings, antenna), drop, early);
            const cvec old = load_block(x, antenna);
            const cvec value{ limit(hn::MulAdd(tau, correction.re, growth * old.re)),
                              limit(hn::MulAdd(tau, correction.im, growth * old.im)) };
            store_block(x, antenna, value);
            early = pass(std::max<size_t>(antenna, 1) - 1, drop, std::min(antenna + 1, last));
            drop = old - value;
            ahead.step();
        }
        pass(last, drop, last);
        vectors.prefetch = ahead;
    }

    /// One column of each of the two products, fused so that the residual is read only once.
    struct residual_pass {
        const float* h;
        const float* corrections;
        size_t stride;
        size_t users;
        float* residual;

        /// Accounts for the drop of antenna `moved`, then returns the correction of antenna `next`.
        HWY_INLINE cvec operator()(size_t moved, const cvec& drop, size_t next) const
        {
            const float* column = h + real_offset(moved);
            const float* weights = corrections + real_offset(next);
            cvec by_re = czero(); // two sums halve the chain of dependent additions
            cvec by_im = czero();
            for (size_t user = 0; user < users; ++user, column += stride, weights += stride) {
                const cvec r =
                    mul_add(broadcast_number(column, 0), drop, load_block(residual, user));
                store_block(residual, user, r);
                const cvec w = broadcast_number(weights, 0);
                by_re = { hn::MulAdd(w.re, r.re, by_re.re), hn::MulAdd(w.re, r.im, by_re.im) };
                by_im = { hn::MulAdd(w.im, r.im, by_im.re), hn::NegMulAdd(w.im, r.re, by_im.im) };
            }
            return by_re + by_im;
        }
    };

    downlink d_link;
    held_gain_channel<fastest_rounding> d_channel;
    cvec_array d_aim;      ///< what the sweep steers h x towards
    cvec_array d_residual; ///< the aim minus h x
};

std::unique_ptr<engine> make_held_gain(const downlink& link, const held_gain_settings& settings)
{
    return std::make_unique<driver<held_gain, false>>(link, settings);
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {
namespace {

void require(bool holds, const std::string& rule)
{
    if (!holds) {
        throw std::invalid_argument("held gain needs " + rule);
    }
}

} // namespace

void check_held_gain(const held_gain_settings& settings)
{
    const auto finite = [](float value) { return std::isfinite(value); };
    const std::size_t sweeps = settings.tau.size();
    require(sweeps >= 1 && sweeps <= max_iterations,
            "1 to " + std::to_string(max_iterations) + " values of tau, not " +
                std::to_string(sweeps));
    for (const auto* list :
         { &settings.tau, &settings.push, &settings.memory, &settings.stretch }) {
        require(list->size() == sweeps && std::all_of(list->begin(), list->end(), finite),
                std::to_string(sweeps) + " finite values in each of tau, push, memory and stretch");
    }
    for (const float value :
         { settings.start, settings.outer_level, settings.pullback, settings.regularization }) {
        require(finite(value) && value >= 0,
                "start, outer_level, pullback and regularization finite and not negative");
    }
    require(finite(settings.gain) && settings.gain > 0, "a finite, positive gain");
    require(settings.weakest_user > 0 && settings.weakest_user < 1, "weakest_user between 0 and 1");
}

std::unique_ptr<engine>
make_engine(target where, const downlink& link, const held_gain_settings& settings)
{
    check_held_gain(settings);
    return for_target(where, ONEBIT_VERSIONS(make_held_gain))(link, settings);
}

} // namespace gr::onebit::kernel
#endif
