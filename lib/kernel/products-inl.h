// SPDX-License-Identifier: GPL-3.0-or-later
//
// The two matrix products in which nearly all the time is spent, for either layout.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_PRODUCTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_PRODUCTS_INL_H
#undef ONEBIT_KERNEL_PRODUCTS_INL_H
#else
#define ONEBIT_KERNEL_PRODUCTS_INL_H
#endif

#include "kernel/layouts-inl.h"

#include <type_traits>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Memory that will be needed soon. The products fetch a little of it at each step, since fetching
/// it all at once would stall the processor just as using it does.
class lookahead
{
public:
    struct range {
        const void* start = nullptr;
        size_t bytes = 0;
    };

    /// What one loop fetches. It has no branch, and stays in registers.
    struct share {
        const char* next;
        size_t stride;

        HWY_INLINE void step()
        {
            __builtin_prefetch(next, 0, 2);
            next += stride;
        }
    };

    lookahead() = default;
    explicit lookahead(range first) : d_now(first) {}

    /// What to fetch once the present range is done.
    void then(range next) { d_later = next; }

    /// For a loop of so many steps.
    HWY_INLINE share take(size_t steps)
    {
        constexpr size_t line = 64;
        if (d_now.bytes < line) {
            d_now = std::exchange(d_later, {});
        }
        if (d_now.bytes == 0) {
            return { reinterpret_cast<const char*>(this), 0 };
        }
        const size_t bytes = std::min(d_now.bytes, line * steps);
        const size_t stride = bytes < d_now.bytes ? line : bytes / steps;
        const share part{ static_cast<const char*>(d_now.start), stride };
        d_now = { part.next + bytes, d_now.bytes - bytes };
        return part;
    }
    void step() { take(1).step(); }

private:
    range d_now;
    range d_later;
};

/// How many tiles for_each_tile makes.
template <size_t Tile = tile_size>
constexpr size_t count_tiles(size_t count)
{
    const size_t tiles = (count + 1) / Tile;
    if constexpr (Tile > 2) {
        return tiles + count_tiles<Tile / 2>(count - std::min(count, tiles * Tile));
    }
    return tiles;
}

/// Covers [first, end) by calls of visit(size, start), with sizes known at compile time.
/// The last tile may overshoot by one.
template <size_t Tile = tile_size, class Visit>
HWY_INLINE void for_each_tile(size_t first, size_t end, const Visit& visit)
{
    for (; first + Tile <= end + 1; first += Tile) {
        visit(std::integral_constant<size_t, Tile>{}, first);
    }
    if constexpr (Tile > 2) {
        for_each_tile<Tile / 2>(first, end, visit);
    }
}

/// y = M x for the first `rows` rows of M.
template <class Layout>
HWY_NOINLINE void
multiply(const matrix& m, size_t rows, const float* x, float* y, lookahead& prefetch)
{
    using terms = typename Layout::template terms<false>;
    const size_t depth = Layout::count(m.columns());
    const size_t stride = m.stride();
    lookahead::share ahead = prefetch.take(count_tiles(rows) * depth);
    for_each_tile(0, rows, [&](auto tile, size_t first) ONEBIT_INLINE {
        constexpr size_t size = decltype(tile)::value;
        const float* top = m.row(first);
        const float* part_sums = m.part_sums(first);
        partial_sum sums[size];
        for (size_t block = 0; block < depth; ++block) {
            const terms value(load_block(x, block));
            const size_t column = Layout::coefficient_offset(block);
            ONEBIT_UNROLL
            for (size_t i = 0; i < size; ++i) {
                const size_t entry = column + i * stride;
                value.add(top + entry, part_sums + entry, sums[i]);
            }
            ahead.step();
        }
        cvec totals[size];
        ONEBIT_UNROLL
        for (size_t i = 0; i < size; ++i) {
            totals[i] = terms::total(sums[i]);
        }
        Layout::store_totals(totals, y, first);
    });
}

/// Calls finish(block, start(block) + (M^H e)[block]) for each block of the result.
/// `start` and `finish` should be ONEBIT_INLINE lambdas that capture by value.
template <class Layout, class Start, class Finish>
HWY_INLINE void
multiply_adjoint(const matrix& m, const float* e, Start start, Finish finish, lookahead& prefetch)
{
    using terms = typename Layout::template terms<true>;
    const size_t depth = m.rows();
    const size_t stride = m.stride();
    const float* top = m.row(0);
    const float* part_sums = m.part_sums(0);
    const size_t blocks = Layout::count(m.columns());
    lookahead::share ahead = prefetch.take(count_tiles(blocks) * depth);
    for_each_tile(0, blocks, [&](auto tile, size_t first) ONEBIT_INLINE {
        constexpr size_t size = decltype(tile)::value;
        partial_sum sums[size];
        ONEBIT_UNROLL
        for (size_t i = 0; i < size; ++i) {
            sums[i] = partial_sum(start(first + i));
        }
        size_t row = Layout::coefficient_offset(first);
        for (size_t index = 0; index < depth; ++index, row += stride) {
            const terms value(Layout::entry(e, index));
            ONEBIT_UNROLL
            for (size_t i = 0; i < size; ++i) {
                const size_t entry = row + Layout::coefficient_offset(i);
                value.add(top + entry, part_sums + entry, sums[i]);
            }
            ahead.step();
        }
        ONEBIT_UNROLL
        for (size_t i = 0; i < size; ++i) {
            finish(first + i, terms::total(sums[i]));
        }
    });
}

/// x = M^H e
template <class Layout>
HWY_NOINLINE void multiply_adjoint(const matrix& m, const float* e, float* x, lookahead& prefetch)
{
    multiply_adjoint<Layout>(
        m,
        e,
        [](size_t) ONEBIT_INLINE { return czero(); },
        [x](size_t block, const cvec& sum) ONEBIT_INLINE { store_block(x, block, sum); },
        prefetch);
}

/// a^H b for each symbol vector, where the arrays have `entries` entries.
template <class Layout>
HWY_INLINE cvec inner_product(const float* a, const float* b, size_t entries)
{
    cvec sum = czero();
    for (size_t block = 0; block < Layout::count(entries); ++block) {
        sum = sum + conj_mul_add(load_block(a, block), load_block(b, block), czero());
    }
    return { Layout::total(sum.re), Layout::total(sum.im) };
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
