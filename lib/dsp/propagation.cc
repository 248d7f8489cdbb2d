// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/propagation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/propagation.cc"
#include <hwy/foreach_target.h>

#include "dsp/samples-inl.h"
#include "kernel/products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

using cfloat = std::complex<float>;

// Eight sums keep two multiply-add units busy, and fit in any target's registers.
constexpr size_t tile_vectors = 2;
constexpr size_t tile_rows = 4;
// A group of vectors meets a span of each tile of rows while that is in the first cache.
constexpr size_t group_vectors = 16;
constexpr size_t span_floats = 512;

/// Input that is still with another core, or in memory.
struct upcoming {
    const cfloat* start;
    size_t count;

    lookahead::share over(size_t steps) const
    {
        return { reinterpret_cast<const char*>(start), count * sizeof(cfloat) / steps };
    }
};

/// A channel as a real matrix. With x read as pairs of floats, each user has one row that gives
/// the real part of y and one that gives the imaginary part, so x needs no shuffling.
class real_channel
{
public:
    real_channel(size_t users, size_t antennas)
        : d_users(users), d_antennas(antennas), d_width(round_up(2 * antennas, lanes)),
          d_stride(d_width + cache_line),
          d_rows(allocate_zeros<float>(round_up(2 * users, tile_rows) * d_stride)),
          d_padded(allocate_zeros<float>(group_vectors * d_width))
    {
    }

    void set(const cfloat* matrix)
    {
        for (size_t user = 0; user < d_users; ++user) {
            const auto* h = reinterpret_cast<const float*>(matrix + user * d_antennas);
            float* real = d_rows.get() + 2 * user * d_stride;
            float* imaginary = real + d_stride;
            size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
            for (; at + lanes <= 2 * d_antennas; at += lanes) {
                const vec parts = hn::LoadU(floats{}, h + at);
                hn::Store(hn::OddEven(hn::Neg(parts), parts), floats{}, real + at);
                hn::Store(hn::Reverse2(floats{}, parts), floats{}, imaginary + at);
            }
#endif
            for (; at < 2 * d_antennas; at += 2) {
                real[at] = imaginary[at + 1] = h[at];
                real[at + 1] = -h[at + 1];
                imaginary[at] = h[at + 1];
            }
        }
    }

    /// For at most group_vectors vectors. The next call's inputs are fetched meanwhile.
    void apply(const cfloat* x, size_t vectors, cfloat* y, upcoming next_x, upcoming next_h)
    {
        const float* sent = in_whole_blocks(x, vectors);
        auto* heard = reinterpret_cast<float*>(y);
        const size_t rows = 2 * d_users;
        std::fill_n(heard, vectors * rows, 0.0F);
        // Evenly, since a burst of prefetches stalls the products as a miss would.
        const size_t steps =
            d_width / lanes * divide_up(rows, tile_rows) * divide_up(vectors, tile_vectors);
        std::array ahead{ next_x.over(steps), next_h.over(steps) };
        for (size_t start = 0; start < d_width; start += span_floats) {
            const size_t span = std::min(span_floats, d_width - start);
            for (size_t row = 0; row < rows; row += tile_rows) {
                const float* top = d_rows.get() + row * d_stride + start;
                for (size_t vector = 0; vector < vectors; vector += tile_vectors) {
                    const bool pair = vector + 1 < vectors;
                    const float* first = sent + vector * d_width + start;
                    HWY_ALIGN float totals[round_up(tile_vectors * tile_rows, lanes)];
                    multiply_tile(top, first, pair ? first + d_width : first, span, totals, ahead);
                    add_totals(totals, rows - row, heard + vector * rows + row);
                    if (pair) {
                        add_totals(
                            totals + tile_rows, rows - row, heard + (vector + 1) * rows + row);
                    }
                }
            }
        }
    }

private:
    const float* in_whole_blocks(const cfloat* x, size_t vectors)
    {
        const auto* parts = reinterpret_cast<const float*>(x);
        if (d_width == 2 * d_antennas) {
            return parts;
        }
        for (size_t vector = 0; vector < vectors; ++vector) {
            std::copy_n(
                parts + 2 * vector * d_antennas, 2 * d_antennas, &d_padded[vector * d_width]);
        }
        return d_padded.get();
    }

    /// The last tile of an odd number of users is half full.
    static HWY_INLINE void add_totals(const float* totals, size_t rows_left, float* to)
    {
        const hn::CappedTag<float, 2> user;
        for (size_t row = 0; row < std::min(tile_rows, rows_left); row += hn::Lanes(user)) {
            hn::StoreU(hn::LoadU(user, to + row) + hn::LoadU(user, totals + row), user, to + row);
        }
    }

    /// Writes totals [tile_vectors][tile_rows].
    HWY_INLINE void multiply_tile(const float* top,
                                  const float* first_x,
                                  const float* second_x,
                                  size_t span,
                                  float* totals,
                                  std::array<lookahead::share, 2>& ahead) const
    {
        vec sums[tile_vectors * tile_rows];
        ONEBIT_UNROLL
        for (vec& sum : sums) {
            sum = splat(0.0F);
        }
        for (size_t at = 0; at < span; at += lanes) {
            const vec first = hn::LoadU(floats{}, first_x + at);
            const vec second = hn::LoadU(floats{}, second_x + at);
            ONEBIT_UNROLL
            for (size_t i = 0; i < tile_rows; i += 2) {
                const cvec h = in_registers({ hn::Load(floats{}, top + i * d_stride + at),
                                              hn::Load(floats{}, top + (i + 1) * d_stride + at) });
                sums[i] = hn::MulAdd(h.re, first, sums[i]);
                sums[i + 1] = hn::MulAdd(h.im, first, sums[i + 1]);
                sums[tile_rows + i] = hn::MulAdd(h.re, second, sums[tile_rows + i]);
                sums[tile_rows + i + 1] = hn::MulAdd(h.im, second, sums[tile_rows + i + 1]);
            }
            ahead[0].step();
            ahead[1].step();
        }
        constexpr size_t blocks = divide_up(tile_vectors * tile_rows, lanes);
        vec folded[blocks];
        sum_lanes_of_each(sums, folded);
        ONEBIT_UNROLL
        for (size_t block = 0; block < blocks; ++block) {
            hn::Store(folded[block], floats{}, totals + block * lanes);
        }
    }

    size_t d_users;
    size_t d_antennas;
    size_t d_width; // of a vector, in floats
    size_t d_stride;
    hwy::AlignedFreeUniquePtr<float[]> d_rows;
    hwy::AlignedFreeUniquePtr<float[]> d_padded;
};

void propagate_all(const channel_run& channels, const cfloat* x, size_t vectors, cfloat* y)
{
    const size_t users = channels.users;
    const size_t antennas = channels.antennas;
    const size_t entries = users * antennas;
    if (entries == 0) {
        std::fill_n(y, vectors * users, 0.0F);
        return;
    }
    real_channel h(users, antennas);
    for (size_t done = 0; done < vectors;) {
        const size_t slot = (channels.used + done) % channels.period;
        const cfloat* matrix =
            channels.matrices + (channels.used + done) / channels.period * entries;
        if (slot == 0 || done == 0) {
            h.set(matrix);
        }
        const size_t count = std::min({ group_vectors, vectors - done, channels.period - slot });
        const size_t next = std::min(count, vectors - done - count);
        const bool changes = next > 0 && slot + count == channels.period;
        h.apply(x + done * antennas,
                count,
                y + done * users,
                { x + (done + count) * antennas, next * antennas },
                changes ? upcoming{ matrix + entries, entries } : upcoming{ x, 0 });
        done += count;
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

void propagate(kernel::target where,
               const channel_run& channels,
               const std::complex<float>* x,
               std::size_t vectors,
               std::complex<float>* y)
{
    for_target(where, ONEBIT_VERSIONS(propagate_all))(channels, x, vectors, y);
}

} // namespace gr::onebit::dsp
#endif
