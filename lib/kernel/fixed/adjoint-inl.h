// SPDX-License-Identifier: GPL-3.0-or-later
//
// The product m^H e in fixed point.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_ADJOINT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_ADJOINT_INL_H
#undef ONEBIT_KERNEL_FIXED_ADJOINT_INL_H
#else
#define ONEBIT_KERNEL_FIXED_ADJOINT_INL_H
#endif

#include "kernel/fixed/operands-inl.h"
#include "kernel/products-inl.h"
#include "kernel/rounding-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Rounds complex vectors to words of a given length, and keeps them no longer than a given norm.
/// Short words get zeros appended, so that the gains after a product keep their range.
class vector_quantizer
{
public:
    vector_quantizer(size_t entries, int bits, int longest_bits, float longest_norm)
        : d_shift(longest_bits - bits), d_per_peak(1.0F / static_cast<float>(largest_of(bits)))
    {
        // Rounding moves each part by at most a half, and never more than doubles it.
        const float norm = longest_norm / step();
        d_per_norm =
            1.0F / std::max(norm - std::sqrt(0.5F * static_cast<float>(entries)), 0.5F * norm);
    }

    /// What becomes 1 in a vector with that largest part and norm. 0 for a vector of zeros.
    HWY_INLINE vec unit(vec peak, vec norm) const
    {
        return hn::IfThenElseZero(hn::Gt(peak, splat(least_peak)),
                                  hn::Max(splat(d_per_peak) * peak, splat(d_per_norm) * norm));
    }

    static HWY_INLINE vec scale(vec unit)
    {
        return hn::IfThenElseZero(hn::Gt(unit, splat(0.0F)), splat(1.0F) / unit);
    }

    HWY_INLINE words operator()(vec scaled) const
    {
        return hn::ShiftLeftSame(nearest(scaled), d_shift);
    }

    /// The integer that a scaled 1 becomes.
    float step() const { return static_cast<float>(1 << d_shift); }

private:
    int d_shift;
    float d_per_peak;
    float d_per_norm;
};

/// The halves of a product for four antennas: those of 0 and 1, and those of 2 and 3.
struct quad_parts {
    words first;
    words second;
};

/// What the parts of m^H e mean.
struct product_scale {
    vec full;    ///< 2^15 stands for this. It is 0 if e is zero.
    vec largest; ///< No part is larger than this, but for rounding.
};

/// A matrix in bytes, with a scale for each user and for each antenna, and the vectors e that its
/// adjoint is applied to. By Cauchy-Schwarz, their norms keep every product within 16 bits.
template <bool Dot, size_t Groups>
class adjoint_matrix
{
public:
    adjoint_matrix(const downlink& link, int entry_bits, int error_bits)
        : d_users(link.users), d_depth(divide_up(link.users, users_in_word)),
          d_quads(divide_up(link.antennas, 4)), d_width(round_up(link.antennas, line)),
          d_entry_quantizer(link.users, entry_bits, longest_channel_bits, 255.0F),
          d_error_quantizer(link.users, error_bits, longest_error_bits, 128.0F),
          d_entries(allocate_zeros<entry>(planes * d_depth * d_width)),
          d_offsets(allocate_zeros<std::int16_t>(2 * d_width)),
          d_weights(allocate_zeros<std::int16_t>(d_width)),
          d_column_units(allocate_zeros<float>(d_width)), d_row_peaks(link.users),
          d_row_scales(link.users), d_errors(operands<Groups>::allocate(d_depth))
    {
    }

    HWY_NOINLINE void load(const matrix& m)
    {
        for (size_t user = 0; user < d_users; ++user) {
            d_row_peaks[user] = row_peak(m, user);
            d_row_scales[user] = d_row_peaks[user] > 0 ? 1.0F / d_row_peaks[user] : 0.0F;
        }
        const float largest_unit = measure_columns(m);
        d_full_scale =
            32768.0F * largest_unit / (d_entry_quantizer.step() * d_error_quantizer.step());
        for (size_t block = 0; block < m.blocks(); ++block) {
            quantize(m, block, largest_unit > 0 ? 32768.0F / largest_unit : 0.0F);
        }
    }

    /// Rounds a group's e = error(user), with `scratch` for as many blocks.
    template <class Error>
    HWY_INLINE product_scale take(size_t group, const Error& error, float* scratch)
    {
        const size_t users = d_users;
        const float* row_peaks = d_row_peaks.data();
        vec peak = splat(0.0F);
        vec energy = splat(0.0F);
        for (size_t user = 0; user < users; ++user) {
            const cvec value = splat(row_peaks[user]) * error(user);
            store_block(scratch, user, value);
            peak = hn::Max(peak, larger_part(value));
            energy = energy + norm<reproducible_rounding>(value);
        }
        const vector_quantizer quantizer = d_error_quantizer;
        const vec length = hn::Sqrt(energy);
        const vec unit = quantizer.unit(peak, length);
        const vec scale = vector_quantizer::scale(unit);
        const operands<Groups> errors{ d_errors.get() };
        for (size_t first = 0; first < users; first += users_in_word) {
            const auto word = [&](size_t part) ONEBIT_INLINE {
                const words bytes = join_users([&](size_t i) ONEBIT_INLINE {
                    // The matrix has zeros for the users that fill the last word.
                    const float* value =
                        scratch + (2 * std::min(first + i, users - 1) + part) * lanes;
                    return quantizer(scale * hn::Load(floats{}, value));
                });
                return Dot ? bytes : join_halves(bytes, bytes);
            };
            errors.store(first / users_in_word, group, false, word(0));
            errors.store(first / users_in_word, group, true, word(1));
        }
        return { splat(d_full_scale) * unit, splat(d_longest_column) * length };
    }

    /// Replaces each quad of x by the signed bytes shape(group, step, old). `step` is that part of
    /// m^H e times the group's gain / 2^15, and `old` has its offset. `shape` should capture by
    /// value.
    template <class Shape>
    HWY_INLINE void multiply(const words (&gain)[Groups],
                             operands<Groups> x,
                             Shape shape,
                             lookahead& prefetch) const
    {
        words gains[Groups];
        for (size_t group = 0; group < Groups; ++group) {
            gains[group] = join_halves(gain[group], gain[group]);
        }
        const size_t depth = d_depth;
        const size_t width = d_width;
        const entry* entries = d_entries.get();
        const std::int16_t* offsets = d_offsets.get();
        const std::int16_t* weights = d_weights.get();
        const std::int32_t* errors = d_errors.get();
        lookahead::share ahead = prefetch.take(2 * Groups * d_quads);
        for_each_tile<tile>(0, d_quads, [&](auto size, size_t first) ONEBIT_INLINE {
            constexpr size_t quads = decltype(size)::value;
            constexpr size_t count = 4 * quads / antennas_in_word;
            product_sums<Dot, count, Groups> sums;
            const entry* top = entries + place_of(4 * first, depth);
            const auto add_plane = [&](plane p) ONEBIT_INLINE {
                const auto add = [&](auto fresh, size_t word) ONEBIT_INLINE {
                    const entry* row = top + (word * planes + p) * line;
                    sums.template add<decltype(fresh)::value>(
                        errors + lanes * x.place(word, p, 0),
                        [&](size_t i) ONEBIT_INLINE { return row + i * antennas_in_word; });
                };
                p == to_both ? add(std::true_type{}, 0) : add(std::false_type{}, 0);
                for (size_t word = 1; word < depth; ++word) {
                    add(std::false_type{}, word);
                }
            };
            HWY_ALIGN std::int32_t weighted[2 * quads * Groups * lanes];
            ONEBIT_UNROLL
            for (size_t i = 0; i < 2 * quads * Groups; ++i) {
                const words weight = broadcast_word(weights + 4 * first + i / Groups * 2);
                store_words(weighted, i, scale_halves(gains[i % Groups], weight));
            }
            keep_in_memory(weighted);
            const auto step = [&](size_t pair, size_t group, bool imaginary) ONEBIT_INLINE {
                const size_t antenna = 4 * first + 2 * pair;
                words sum;
                if constexpr (Dot) {
                    sum = join_halves(sums(2 * pair, group), sums(2 * pair + 1, group));
                } else {
                    sum = sums(pair, group);
                }
                sum = add_halves(sum, broadcast_word(offsets + (imaginary ? width : 0) + antenna));
                return scale_halves(sum, load_words(weighted, pair * Groups + group));
            };
            HWY_ALIGN std::int32_t common[count * Groups * lanes];
            add_plane(to_both);
            sums.save(common);
            ONEBIT_UNROLL
            for (size_t part = 0; part < 2; ++part) {
                const bool imaginary = part > 0;
                if (imaginary) {
                    sums.restore(common);
                }
                add_plane(imaginary ? to_im : to_re);
                words bytes[quads * Groups];
                ONEBIT_UNROLL
                for (size_t i = 0; i < quads * Groups; ++i) {
                    const size_t quad = i / Groups;
                    const size_t group = i % Groups;
                    const quad_parts parts{ step(2 * quad, group, imaginary),
                                            step(2 * quad + 1, group, imaginary) };
                    bytes[i] = shape(group, parts, x.load(first + quad, group, imaginary));
                }
                ONEBIT_UNROLL
                for (size_t i = 0; i < quads * Groups; ++i) {
                    x.store(first + i / Groups, i % Groups, imaginary, bytes[i]);
                    ahead.step();
                }
            }
        });
    }

private:
    // With dot products each antenna has sums of its own. Without, each pair has.
    static constexpr size_t users_in_word = Dot ? 4 : 2;
    static constexpr size_t antennas_in_word = 4 / users_in_word;
    static constexpr size_t tile =
        std::min(sums_in_registers / Groups / users_in_word, size_t{ 4 }); ///< quads
    static constexpr size_t line = 16;                                     ///< antennas

    /// One antenna's bytes of one plane, for `users_in_word` users.
    using entry = std::conditional_t<Dot, std::int32_t, std::int16_t>;

    /// Entries are [line][depth][plane][antenna of the line].
    static constexpr size_t place_of(size_t antenna, size_t depth)
    {
        return (antenna - antenna % line) * planes * depth + antenna % line;
    }

    /// byte(0) to byte(users_in_word - 1), as a number that fits an entry.
    template <class Byte>
    static HWY_INLINE words join_users(const Byte& byte)
    {
        const words low = join_bytes(byte(0), byte(1));
        if constexpr (Dot) {
            return join_halves(low, join_bytes(byte(2), byte(3)));
        }
        return low;
    }

    /// Returns the largest unit, which is that of the strongest antenna.
    float measure_columns(const matrix& m)
    {
        vec largest = splat(0.0F);
        vec longest = splat(0.0F);
        for (size_t block = 0; block < m.blocks(); ++block) {
            vec peak = splat(0.0F);
            vec energy = splat(0.0F);
            for (size_t user = 0; user < d_users; ++user) {
                const cvec value = splat(d_row_scales[user]) * load_block(m.row(user), block);
                peak = hn::Max(peak, larger_part(value));
                energy = energy + norm<reproducible_rounding>(value);
            }
            const vec length = hn::Sqrt(energy);
            const vec unit = d_entry_quantizer.unit(peak, length);
            hn::Store(unit, floats{}, d_column_units.get() + block * lanes);
            largest = hn::Max(largest, unit);
            longest = hn::Max(longest, length);
        }
        d_longest_column = hn::GetLane(hn::MaxOfLanes(floats{}, longest));
        return hn::GetLane(hn::MaxOfLanes(floats{}, largest));
    }

    HWY_INLINE void quantize(const matrix& m, size_t block, float weight_per_unit)
    {
        const size_t users = d_users;
        const size_t antenna = block * lanes;
        const vector_quantizer quantizer = d_entry_quantizer;
        const vec unit = hn::Load(floats{}, d_column_units.get() + antenna);
        const vec scale = vector_quantizer::scale(unit);
        entry* to = d_entries.get() + place_of(antenna, d_depth);
        words re_sum = splat_word(0);
        words im_sum = splat_word(0);
        for (size_t first = 0; first < users; first += users_in_word) {
            words re[users_in_word];
            words im[users_in_word];
            ONEBIT_UNROLL
            for (size_t i = 0; i < users_in_word; ++i) {
                // A matrix has rows of zeros up to a whole tile.
                const vec factor = splat(d_row_scales[std::min(first + i, users - 1)]) * scale;
                const cvec value = factor * load_block(m.row(first + i), block);
                re[i] = quantizer(value.re);
                im[i] = hn::Neg(quantizer(value.im));
                re_sum = re_sum + re[i];
                im_sum = im_sum + im[i];
            }
            ONEBIT_UNROLL
            for (size_t p = 0; p < planes; ++p, to += line) {
                store_narrowed(join_users([&](size_t i) ONEBIT_INLINE {
                                   return coefficient(re[i], im[i]).in[p];
                               }),
                               to);
            }
        }
        const words offset = splat_word(-operand_offset);
        store_narrowed(low_half(offset * (re_sum - im_sum)), d_offsets.get() + antenna);
        store_narrowed(low_half(offset * (re_sum + im_sum)), d_offsets.get() + d_width + antenna);
        store_narrowed(nearest_half(splat(weight_per_unit) * unit), d_weights.get() + antenna);
    }

    size_t d_users;
    size_t d_depth;
    size_t d_quads;
    size_t d_width;
    vector_quantizer d_entry_quantizer;
    vector_quantizer d_error_quantizer;
    aligned_array<entry> d_entries;        ///< conjugated
    aligned_array<std::int16_t> d_offsets; ///< [re, im][antenna], which undo the offset of e
    aligned_array<std::int16_t> d_weights; ///< [antenna], which undo its scale, times 2^15
    aligned_array<float> d_column_units;
    std::vector<float> d_row_peaks;
    std::vector<float> d_row_scales;
    aligned_array<std::int32_t> d_errors;
    float d_full_scale = 0.0F; ///< for an e whose unit is 1
    float d_longest_column = 0.0F;
};

/// The signed bytes of a quad of x: its halves, within the bytes `low` and `high`.
HWY_INLINE words clipped(const quad_parts& parts, words low, words high)
{
    return max_bytes(min_bytes(pack_bytes(parts.first, parts.second), high), low);
}

/// The halves of a quad's signed bytes, times `gain`.
HWY_INLINE quad_parts unpacked(words bytes, int gain)
{
    return { byte_products(splat_halves(gain), bytes),
             byte_products(splat_halves(gain << 8), bytes) };
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
