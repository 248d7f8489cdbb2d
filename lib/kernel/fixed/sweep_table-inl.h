// SPDX-License-Identifier: GPL-3.0-or-later
//
// The integers that a sweep of held gain multiplies by, in the order in which it needs them.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_SWEEP_TABLE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_SWEEP_TABLE_INL_H
#undef ONEBIT_KERNEL_FIXED_SWEEP_TABLE_INL_H
#else
#define ONEBIT_KERNEL_FIXED_SWEEP_TABLE_INL_H
#endif

#include "kernel/fixed/forward-inl.h"
#include "kernel/held_gain_channel-inl.h"
#include "kernel/scale-inl.h"

#include <gnuradio/onebit/limits.h>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// The integer of x that stands for 1.
constexpr int x_unit = 2;

/// The integer of a correction that stands for 1.
constexpr float correction_unit = 256.0F;

/// Step n takes the drop of antenna n - 2 off the residual, amends the correction of antenna n - 1
/// for that drop, and finds the correction of antenna n.
///
/// Its words begin with the coupling, as the halves (re, re) and (-im, im). For each user there
/// follow h, as the bytes (re, -im, im, re) plus an offset, and the weight, as (re, im), (-im, re).
class sweep_table
{
public:
    /// Users are padded with zeros to a multiple of this.
    static constexpr size_t user_tile = 4;

    /// One factor of a byte product must not be negative.
    static constexpr int entry_offset = 64;

    /// A copy of the addresses, which no store can be taken to change.
    struct reader {
        const std::int32_t* all_entries;
        const std::int32_t* shifts;
        size_t step_words;

        const std::int32_t* entries(size_t n) const { return all_entries + n * step_words; }

        /// From the scale of the weights of antenna n - 1 to correction_unit.
        int shift(size_t n) const { return shifts[n]; }
    };

    sweep_table(const downlink& link, int channel_bits)
        : d_users(link.users), d_step_words(2 + 3 * round_up(link.users, user_tile)),
          d_largest_weight(static_cast<float>(largest_of(channel_bits + extra_weight_bits))),
          d_entries(
              allocate_zeros<std::int32_t>((round_up(link.antennas, lanes) + 2) * d_step_words)),
          d_shifts(allocate_zeros<std::int32_t>(round_up(link.antennas, lanes) + 2)),
          d_weight_units(link.users)
    {
        // h is 0 for the users that pad a tile, and before the first antenna.
        for (size_t n = 0; n < round_up(link.antennas, lanes) + 2; ++n) {
            for (size_t place = 2; place < d_step_words; place += 3) {
                d_entries[n * d_step_words + place] = entry_offset * 0x01010101;
            }
        }
    }

    reader read() const { return { d_entries.get(), d_shifts.get(), d_step_words }; }

    HWY_NOINLINE void load(const matrix& h,
                           const forward_matrix& rounded,
                           const held_gain_channel<reproducible_rounding>& prepared)
    {
        for (size_t user = 0; user < d_users; ++user) {
            const float scale = rounded.scale(user);
            d_weight_units[user] = scale > 0 ? correction_unit / x_unit / scale : 0.0F;
        }
        for (size_t block = 0; block < h.blocks(); ++block) {
            const vec weight_scale = choose_shifts(prepared.corrections(), block);
            for (size_t user = 0; user < d_users; ++user) {
                const cvec entry = splat(rounded.scale(user)) * load_block(h.row(user), block);
                const cvec w = weight_scale * weight(prepared.corrections(), user, block);
                const words re = nearest(entry.re);
                const words im = nearest(entry.im);
                const words w_re = nearest(w.re);
                const words w_im = nearest(w.im);
                const words bytes = join_halves(join_bytes(re, hn::Neg(im)), join_bytes(im, re));
                scatter<1>({ add_bytes(bytes, splat_bytes(entry_offset)) },
                           block * lanes + 2,
                           2 + 3 * user);
                scatter<2>({ join_halves(w_re, w_im), join_halves(hn::Neg(w_im), w_re) },
                           block * lanes,
                           3 + 3 * user);
            }
            // A drop is up to 4 in each part, and the sum of its two products must fit a half.
            const cvec coupling =
                clip(splat(correction_unit / x_unit) * load_block(prepared.couplings(), block),
                     splat(4095.0F));
            const words re = nearest(coupling.re);
            const words im = nearest(coupling.im);
            scatter<2>({ join_halves(re, re), join_halves(hn::Neg(im), im) }, block * lanes + 1, 0);
        }
    }

private:
    /// A weak user's weights are small, as its residual is scaled up.
    static constexpr int extra_weight_bits = 5;

    HWY_INLINE cvec weight(const matrix& corrections, size_t user, size_t block) const
    {
        return splat(d_weight_units[user]) * load_block(corrections.row(user), block);
    }

    /// Returns the weights' scale: the largest power of two with which they fit their words, and no
    /// residual can overflow their 32-bit sum. Weights too large even for 1 are scaled down.
    HWY_INLINE vec choose_shifts(const matrix& corrections, size_t block)
    {
        constexpr float largest_sum = 65535.0F - 2 * max_users;
        constexpr float largest_scale = 0x1p30F;
        vec peak = splat(0.0F);
        vec sum = splat(0.0F);
        for (size_t user = 0; user < d_users; ++user) {
            const cvec w = weight(corrections, user, block);
            peak = hn::Max(peak, larger_part(w));
            sum = sum + (hn::Abs(w.re) + hn::Abs(w.im));
        }
        const vec fitting =
            hn::Min(hn::Min(splat(d_largest_weight) / peak, splat(largest_sum) / sum),
                    splat(largest_scale));
        const words exponent =
            hn::ShiftRight<mantissa_bits>(hn::BitCast(word_lanes{}, hn::Max(fitting, splat(1.0F))));
        hn::StoreU(exponent - splat_word(exponent_of_one),
                   word_lanes{},
                   d_shifts.get() + block * lanes + 1);
        return hn::Min(hn::BitCast(floats{}, hn::ShiftLeft<mantissa_bits>(exponent)), fitting);
    }

    /// Gives each lane's words to a step of its own, from step `first` on.
    template <size_t Count>
    HWY_INLINE void scatter(const words (&values)[Count], size_t first, size_t place)
    {
        HWY_ALIGN std::int32_t all[Count * lanes];
        if constexpr (Count == 1) {
            store_words(all, 0, values[0]);
        } else {
            hn::StoreInterleaved2(values[0], values[1], word_lanes{}, all);
        }
        const size_t step_words = d_step_words;
        std::int32_t* to = d_entries.get() + first * step_words + place;
        ONEBIT_UNROLL
        for (size_t lane = 0; lane < lanes; ++lane, to += step_words) {
            std::memcpy(to, all + Count * lane, Count * sizeof(*to));
        }
    }

    size_t d_users;
    size_t d_step_words;
    float d_largest_weight;
    aligned_array<std::int32_t> d_entries;
    aligned_array<std::int32_t> d_shifts;
    std::vector<float> d_weight_units; ///< from a correction's floats to the user's integers
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
