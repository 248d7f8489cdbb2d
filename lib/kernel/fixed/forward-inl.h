// SPDX-License-Identifier: GPL-3.0-or-later
//
// The product h x in fixed point.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_FORWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_FORWARD_INL_H
#undef ONEBIT_KERNEL_FIXED_FORWARD_INL_H
#else
#define ONEBIT_KERNEL_FIXED_FORWARD_INL_H
#endif

#include "kernel/fixed/operands-inl.h"
#include "kernel/products-inl.h"
#include "kernel/rounding-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// A channel in bytes, with a scale for each user, so that a weak one loses no bits.
///
/// Without dot products, 16 antennas share a sum of 16 bits: b, b + 2 and those a multiple of 16
/// further, within a span of 128. A row's scale keeps these sums in range for any x, and so every
/// target gets the exact product.
class forward_matrix
{
public:
    forward_matrix(const downlink& link, int bits)
        : d_users(link.users), d_quads(divide_up(link.antennas, 4)),
          d_limit(static_cast<float>(largest_of(bits))),
          d_line_bytes(row_bytes * round_up(link.users, tile_size)),
          d_size(round_up(divide_up(link.antennas, line) * d_line_bytes, sizeof(words))),
          d_entries(allocate_zeros<std::int8_t>(d_size)),
          d_offsets(2 * round_up(link.users, tile_size)), d_scales(link.users)
    {
    }

    /// Room for the result of `multiply`, [user][re, im][group].
    static aligned_array<std::int32_t> allocate_result(size_t users, size_t groups)
    {
        return allocate_zeros<std::int32_t>(2 * groups * lanes * round_up(users, 2));
    }

    /// No row's scale is to exceed `largest_scale`.
    HWY_NOINLINE void load(const matrix& h, float largest_scale)
    {
        if constexpr (lanes < 4) { // or the last quad would keep a byte that was swapped into it
            std::fill_n(d_entries.get(), d_size, 0);
        }
        for (size_t user = 0; user < d_users; ++user) {
            d_scales[user] = std::min(scale_of(h, user), largest_scale);
        }
        for (size_t user = 0; user < d_users; ++user) {
            quantize(h, user);
        }
        std::int8_t* end = d_entries.get() + d_size;
        for (std::int8_t* quads = d_entries.get(); quads != end; quads += sizeof(words)) {
            store_bytes(swap_middle_bytes(load_bytes(quads)), quads);
        }
    }

    /// The integers of a row are its entries times this. It is 0 for a row of zeros.
    float scale(size_t user) const { return d_scales[user]; }

    /// y = h x
    template <bool Dot, size_t Groups>
    HWY_NOINLINE void multiply(operands<Groups> x, std::int32_t* y) const
    {
        const size_t quads = d_quads;
        const size_t stride = d_line_bytes;
        const std::int32_t* offsets = d_offsets.data();
        const std::int8_t* entries = d_entries.get();
        for_each_tile<std::min<size_t>(sums_in_registers / Groups, 8)>(
            0, d_users, [&](auto tile, size_t first) ONEBIT_INLINE {
                constexpr size_t rows = decltype(tile)::value;
                std::int32_t* totals = y + 2 * Groups * lanes * first;
                ONEBIT_UNROLL
                for (size_t i = 0; i < 2 * Groups * rows; ++i) {
                    store_words(totals, i, splat_word(offsets[2 * first + i / Groups]));
                }
                const std::int8_t* top = entries + first * row_bytes;
                if constexpr (Dot) {
                    add_sums<true, rows, 1>(top, stride, x, 0, quads, totals);
                } else {
                    constexpr size_t step = line / 4;
                    for (size_t start = 0; start < quads; start += span / 4) {
                        const size_t end = std::min(start + span / 4, quads);
                        for (size_t quad = start; quad < std::min(start + step, end); ++quad) {
                            add_sums<false, rows, step>(top, stride, x, quad, end, totals);
                        }
                    }
                }
            });
    }

private:
    static constexpr size_t span = 128;
    static constexpr size_t line = strided_sums::stride; ///< antennas
    static constexpr size_t row_bytes = planes * line;

    static constexpr size_t place_of(size_t antenna, size_t line_bytes)
    {
        return antenna / line * line_bytes + antenna % line;
    }

    /// Adds every `Step`th quad from `first` on to the totals.
    template <bool Dot, size_t Rows, size_t Step, size_t Groups>
    static HWY_INLINE void add_sums(const std::int8_t* top,
                                    size_t stride,
                                    operands<Groups> x,
                                    size_t first,
                                    size_t end,
                                    std::int32_t* totals)
    {
        product_sums<Dot, Rows, Groups> sums;
        const auto add_plane = [&](plane p) ONEBIT_INLINE {
            const auto add = [&](auto fresh, size_t quad, const std::int8_t* column) ONEBIT_INLINE {
                sums.template add<decltype(fresh)::value>(
                    x.array + lanes * x.place(quad, p, 0),
                    [&](size_t i) ONEBIT_INLINE { return column + p * line + i * row_bytes; });
            };
            const std::int8_t* column = top + place_of(4 * first, stride);
            p == to_both ? add(std::true_type{}, first, column)
                         : add(std::false_type{}, first, column);
            for (size_t quad = first + Step; quad < end; quad += Step) {
                column = Step == 1 ? top + place_of(4 * quad, stride) : column + stride;
                add(std::false_type{}, quad, column);
            }
        };
        HWY_ALIGN std::int32_t common[Rows * Groups * lanes];
        add_plane(to_both);
        sums.save(common);
        ONEBIT_UNROLL
        for (size_t part = 0; part < 2; ++part) {
            if (part > 0) {
                sums.restore(common);
            }
            add_plane(part == 0 ? to_re : to_im);
            ONEBIT_UNROLL
            for (size_t i = 0; i < Rows * Groups; ++i) {
                const words sum = sums(i / Groups, i % Groups);
                const size_t place = (i / Groups * 2 + part) * Groups + i % Groups;
                store_words(totals,
                            place,
                            load_words(totals, place) +
                                (Dot ? sum : half_products(sum, splat_halves(1))));
            }
        }
    }

    float scale_of(const matrix& h, size_t user) const
    {
        // For the coefficients of one sign in a sum. Rounding adds up to a half to each of its 32.
        constexpr int most = 32767 / (2 * operand_offset - 1) - 16;
        constexpr size_t classes = strided_sums::stride;
        const float peak = row_peak(h, user);
        if (peak == 0) {
            return 0.0F;
        }
        float heaviest = 0.0F; // twice those coefficients
        for (size_t first = 0; first < h.blocks(); first += span / lanes) {
            strided_sums sizes;
            strided_sums reals;
            strided_sums imaginaries;
            const size_t end = std::min(first + span / lanes, h.blocks());
            strided_sums::for_each_block(first, end, [&](size_t block, size_t part) ONEBIT_INLINE {
                const cvec entry = load_block(h.row(user), block);
                sizes.add(part, hn::Abs(entry.re) + hn::Abs(entry.im));
                reals.add(part, entry.re);
                imaginaries.add(part, entry.im);
            });
            const auto size = sizes.folded<classes>();
            const auto re = reals.folded<classes>();
            const auto im = imaginaries.folded<classes>();
            for (const size_t b : { 0, 1, 4, 5, 8, 9, 12, 13 }) {
                const float lean = std::abs(re[b] + re[b + 2]) + std::abs(im[b] + im[b + 2]);
                heaviest = std::max(heaviest, size[b] + size[b + 2] + lean);
            }
        }
        return std::min(d_limit / peak, 2 * most / heaviest);
    }

    void quantize(const matrix& h, size_t user)
    {
        const vec scale = splat(d_scales[user]);
        const float* row = h.row(user);
        const size_t blocks = h.blocks();
        const size_t stride = d_line_bytes;
        std::int8_t* entries = d_entries.get() + user * row_bytes;
        words re_sum = splat_word(0);
        words im_sum = splat_word(0);
        for (size_t block = 0; block < blocks; ++block) {
            const cvec entry = scale * load_block(row, block);
            const words re = nearest(entry.re);
            const words im = nearest(entry.im);
            const coefficient c(re, im);
            ONEBIT_UNROLL
            for (size_t p = 0; p < planes; ++p) {
                store_narrowed(c.in[p], entries + place_of(block * lanes, stride) + p * line);
            }
            re_sum = re_sum + re;
            im_sum = im_sum + im;
        }
        d_offsets[2 * user] = -operand_offset * sum_of_words(re_sum - im_sum);
        d_offsets[2 * user + 1] = -operand_offset * sum_of_words(re_sum + im_sum);
    }

    size_t d_users;
    size_t d_quads;
    float d_limit;
    size_t d_line_bytes;
    size_t d_size;
    aligned_array<std::int8_t> d_entries; ///< [line][user][plane][antenna of the line]
    std::vector<std::int32_t> d_offsets;  ///< [user][re, im], which undo the offset of x
    std::vector<float> d_scales;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
