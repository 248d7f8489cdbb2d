// SPDX-License-Identifier: GPL-3.0-or-later
//
// Held gain in fixed point; docs/fixed-point.md has its steps. A word holds the real and the
// imaginary part of one number, and x counts halves, from -2 to 2.
#include "kernel/engine.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/fixed/held_gain.cc"
#include <hwy/foreach_target.h>

#include "kernel/fixed/adjoint-inl.h"
#include "kernel/fixed/driver-inl.h"
#include "kernel/fixed/signs-inl.h"
#include "kernel/fixed/sweep_table-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

struct fixed_held_gain_settings : held_gain_settings {
    word_lengths bits;
};

/// new = snap(tau (correction + bias old)), in the sweep's units.
struct sweep_factors {
    sweep_factors(float step, float push)
    {
        // Below the least step nothing would move. Above the largest, only the sign matters.
        constexpr float least_tau = 1.0F / 50;
        constexpr float tau_unit = 32768.0F * x_unit / correction_unit;
        const float bounded = std::max(step, least_tau);
        tau = static_cast<int>(std::nearbyint(std::min(tau_unit * bounded, 32767.0F)));
        const float own = 1.0F / bounded + push;
        bias = static_cast<int>(
            std::nearbyint(std::clamp(correction_unit / x_unit * own, -16383.0F, 16383.0F)));
    }
    int tau;
    int bias;
};

/// What a multiplier of fewer than 16 bits sees of the residual. Clipping it causes an error floor,
/// so it spans at least 16 times a channel word's range, or 8 times if it has very few bits.
class residual_word
{
public:
    explicit residual_word(const word_lengths& bits)
        : d_step(1 << std::max(bits.channel + (bits.error > 5 ? 4 : 3) - bits.error, 0)),
          d_limit(largest_of(bits.error) * d_step)
    {
    }

    HWY_INLINE words operator()(words r) const
    {
        const words rounded =
            hn::And(add_halves_saturating(r, splat_halves(d_step / 2)), splat_halves(-d_step));
        return max_halves(min_halves(rounded, splat_halves(d_limit)), splat_halves(-d_limit));
    }

private:
    int d_step;
    int d_limit;
};

struct whole_residual {
    HWY_INLINE words operator()(words r) const { return r; }
};

template <bool Dot>
class fixed_held_gain
{
public:
    static constexpr size_t groups = 1;

    fixed_held_gain(const downlink& link, const fixed_held_gain_settings& settings)
        : d_link(link), d_bits(settings.bits), d_channel(link, settings),
          d_forward(link, d_bits.channel),
          d_inverse(link, d_bits.channel, std::min(d_bits.error, longest_error_bits)),
          d_table(link, d_bits.channel),
          d_start(operands<1>::allocate(divide_up(link.antennas, 4))),
          d_signs(link.antennas,
                  1,
                  [](unsigned antenna, bool imaginary) { return antenna + (imaginary ? 16 : 0); }),
          d_x(allocate_zeros<std::int32_t>(
              lanes * (round_up(link.antennas, sign_bits::antennas_in_word) + 2))),
          d_aim(forward_matrix::allocate_result(link.users, 1)),
          d_residual(allocate_zeros<std::int32_t>(lanes * round_up(link.users, user_tile)))
    {
    }

    void prepare(channel& link)
    {
        // A symbol of 1 becomes at most this, so that even the whole aim fits the residual.
        constexpr float largest_aim = 24000.0F;
        d_channel.prepare(link);
        d_forward.load(link.h(), largest_aim / (x_unit * d_channel.gain()));
        d_inverse.load(d_channel.inverse());
        d_table.load(link.h(), d_forward, d_channel);
    }

    void precode(const channel& /*link*/, group* only, bool /*with_beta*/)
    {
        group& vectors = *only;
        const held_gain_settings& settings = d_channel.settings();
        start(vectors);
        for (size_t t = 0; t < settings.tau.size(); ++t) {
            t == 0 ? renew_residual<true>(vectors.symbols.data(), t)
                   : renew_residual<false>(vectors.symbols.data(), t);
            const sweep_factors factors(settings.tau[t], settings.push[t]);
            const bool last = t + 1 == settings.tau.size();
            if (d_bits.error < longest_residual_bits) {
                sweep<user_tile>(factors, last, residual_word(d_bits), vectors.prefetch);
            } else if (d_link.users <= user_tile) {
                sweep<user_tile>(factors, last, whole_residual{}, vectors.prefetch);
            } else {
                sweep<2 * user_tile>(factors, last, whole_residual{}, vectors.prefetch);
            }
        }
        gather_signs();
    }

    cvec beta(size_t /*index*/, group& /*vectors*/) const
    {
        return { splat(1.0F / d_channel.gain()), splat(0.0F) };
    }

    float amplitude() const { return d_link.one_bit_amplitude(); }

    void write(size_t index, size_t vectors, std::complex<float>* x) const
    {
        d_signs.write(index, splat(amplitude()), vectors, x);
    }

private:
    static constexpr size_t user_tile = sweep_table::user_tile;

    /// Zero-forcing, overdriven and snapped. It leaves h x as the aim.
    HWY_NOINLINE void start(group& vectors)
    {
        const auto aim = [&](size_t user) ONEBIT_INLINE {
            return splat(d_channel.gain()) * load_block(vectors.symbols.data(), user);
        };
        const vec drive = splat(std::min(x_unit * d_channel.settings().start, 1e6F));
        const words factor = nearest_half(drive * d_inverse.take(0, aim, vectors.y.data()).full);
        const operands<1> bytes{ d_start.get() };
        d_inverse.multiply(
            { factor },
            bytes,
            [](size_t, const quad_parts& step, words)
                ONEBIT_INLINE { return clipped(step, splat_bytes(-x_unit), splat_bytes(x_unit)); },
            vectors.prefetch);
        d_forward.multiply<Dot>(bytes, d_aim.get());

        std::int32_t* x = d_x.get() + lanes;
        for (size_t quad = 0, end = divide_up(d_link.antennas, 4); quad < end; ++quad) {
            const auto halves = [&](bool imaginary) ONEBIT_INLINE {
                return unpacked(
                    add_bytes(bytes.load(quad, 0, imaginary), splat_bytes(-operand_offset)), 1);
            };
            const auto store_pair = [x](size_t antenna, words re, words im) ONEBIT_INLINE {
                store_words(x, antenna, join_halves(re, im));
                store_words(x, antenna + 1, join_halves(high_half(re), high_half(im)));
            };
            const quad_parts re = halves(false);
            const quad_parts im = halves(true);
            store_pair(4 * quad, re.first, im.first);
            store_pair(4 * quad + 2, re.second, im.second);
        }
    }

    /// Does what take_aim does.
    template <bool First>
    HWY_NOINLINE void renew_residual(const float* symbols, size_t t)
    {
        const residual_renewal<reproducible_rounding> renewed(d_channel.settings(), t);
        const float held_gain = x_unit * d_channel.gain();
        std::int32_t* aims = d_aim.get();
        std::int32_t* residuals = d_residual.get();
        for (size_t user = 0, users = d_link.users; user < users; ++user) {
            const vec gain = splat(held_gain * d_forward.scale(user));
            const auto renew = [&](size_t part, vec symbol, words left) ONEBIT_INLINE {
                const words aim = load_words(aims, 2 * user + part);
                const words received = First ? aim : aim - left;
                const vec old = First ? gain * symbol - as_float(received) : as_float(left);
                const words residual = nearest_half(renewed(gain, symbol, as_float(received), old));
                store_words(aims, 2 * user + part, received + residual);
                return residual;
            };
            const cvec symbol = load_block(symbols, user);
            const words left = load_words(residuals, user);
            const words re = renew(0, symbol.re, low_half(left));
            store_words(residuals, user, join_halves(re, renew(1, symbol.im, high_half(left))));
        }
    }

    /// As in float, an antenna's correction is worked out one antenna early, and then amended. The
    /// steps of its decision wait for each other, so they are spread among the users' products.
    /// The residuals of the first `Held` users stay in registers.
    template <size_t Held, class Seen>
    HWY_NOINLINE void sweep(sweep_factors factors, bool last, Seen seen, lookahead& prefetch)
    {
        const size_t antennas = d_link.antennas;
        const size_t users = d_link.users;
        const words tau = splat_halves(factors.tau);
        const words bias = splat_halves(factors.bias);
        const sweep_table::reader table = d_table.read();
        std::int32_t* x = d_x.get();
        std::int32_t* residual = d_residual.get();
        lookahead::share ahead = prefetch.take(antennas + 2);
        words held[Held];
        ONEBIT_UNROLL
        for (size_t user = 0; user < Held; ++user) {
            held[user] = load_words(residual, user);
        }

        // Step n decides antenna n - 1. The places before and after the array move nothing.
        words drop = splat_word(0); // old minus new value of antenna n - 2
        words re = splat_word(0);   // the correction of the last step
        words im = splat_word(0);
        for (size_t n = 0; n < antennas + 2; ++n) {
            const std::int32_t* entries = table.entries(n);
            const words drops = repeat_low_bytes(drop);
            const words offset = byte_products(splat_bytes(sweep_table::entry_offset), drops);
            const auto times_drop = [&]() ONEBIT_INLINE {
                return subtract_halves(byte_products(splat_word(*entries++), drops), offset);
            };
            const auto weigh = [&](words r, bool first) ONEBIT_INLINE {
                const words for_re = splat_word(*entries++);
                const words for_im = splat_word(*entries++);
                re = first ? half_products(seen(r), for_re)
                           : add_half_products<Dot>(re, seen(r), for_re);
                im = first ? half_products(seen(r), for_im)
                           : add_half_products<Dot>(im, seen(r), for_im);
            };
            const auto pass = [&](size_t quarter) ONEBIT_INLINE {
                ONEBIT_UNROLL
                for (size_t user = quarter * Held / 4; user < (quarter + 1) * Held / 4; ++user) {
                    held[user] = in_register(add_halves_saturating(held[user], times_drop()));
                    weigh(held[user], user == 0);
                }
            };
            const words missed =
                add_halves(multiply_halves(drop, splat_word(entries[0])),
                           multiply_halves(swap_halves(drop), splat_word(entries[1])));
            entries += 2;
            const int shift = table.shift(n);
            words value = pack_halves(hn::ShiftRightSame(re, shift), hn::ShiftRightSame(im, shift));
            pass(0);
            value = add_halves_saturating(value, multiply_halves(load_words(x, n), bias));
            value = add_halves_saturating(value, missed);
            pass(1);
            value = last ? sign_of(value) : snap(scale_halves(value, tau));
            pass(2);
            pass(3);
            for (size_t first = Held; first < users; first += user_tile) {
                ONEBIT_UNROLL
                for (size_t i = 0; i < user_tile; ++i) {
                    const words r =
                        add_halves_saturating(load_words(residual, first + i), times_drop());
                    store_words(residual, first + i, r);
                    weigh(r, false);
                }
            }
            drop = subtract_halves(load_words(x, n), value);
            store_words(x, n, value);
            ahead.step();
        }
        ONEBIT_UNROLL
        for (size_t user = 0; user < Held; ++user) {
            store_words(residual, user, held[user]);
        }
    }

    static HWY_INLINE words snap(words value)
    {
        return max_halves(min_halves(value, splat_halves(x_unit)), splat_halves(-x_unit));
    }

    static HWY_INLINE words sign_of(words value)
    {
        const words negative = negative_parts<std::int16_t>(value);
        return hn::Xor(hn::And(negative, splat_halves(x_unit ^ -x_unit)), splat_halves(x_unit));
    }

    HWY_NOINLINE void gather_signs()
    {
        constexpr size_t width = sign_bits::antennas_in_word;
        const std::int32_t* x = d_x.get();
        std::int32_t* bits = d_signs.data(0);
        for (size_t first = 0, antennas = d_link.antennas; first < antennas; first += width) {
            words word = splat_word(0);
            ONEBIT_UNROLL
            for (size_t i = width; i > 0; --i) {
                word = word + word +
                       hn::And(hn::ShiftRight<15>(load_words(x, first + i)), splat_halves(1));
            }
            store_words(bits, first / width, word);
        }
    }

    downlink d_link;
    word_lengths d_bits;
    held_gain_channel<reproducible_rounding> d_channel;
    forward_matrix d_forward;
    adjoint_matrix<Dot, 1> d_inverse;
    sweep_table d_table;
    aligned_array<std::int32_t> d_start;
    sign_bits d_signs;
    aligned_array<std::int32_t> d_x;        ///< [1 + antenna], with spare places at the end
    aligned_array<std::int32_t> d_aim;      ///< [user][re, im]: h x plus the residual
    aligned_array<std::int32_t> d_residual; ///< [user], in the units of that user's h x
};

std::unique_ptr<engine> make_fixed_held_gain(const downlink& link,
                                             const held_gain_settings& settings,
                                             word_lengths bits,
                                             bool dot_products)
{
    return make_fixed_driver<fixed_held_gain>(
        link, fixed_held_gain_settings{ settings, bits }, dot_products);
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {

std::unique_ptr<engine> make_fixed_engine(target where,
                                          const downlink& link,
                                          const held_gain_settings& settings,
                                          word_lengths bits)
{
    check_held_gain(settings);
    return for_target(where, ONEBIT_VERSIONS(make_fixed_held_gain))(
        link, settings, bits, has_dot_products(where));
}

} // namespace gr::onebit::kernel
#endif
