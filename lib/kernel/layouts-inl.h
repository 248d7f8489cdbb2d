// SPDX-License-Identifier: GPL-3.0-or-later
//
// The two ways to fill SIMD lanes. Algorithms are templates that run on either.
//
// A layout precodes a group of symbol vectors at a time. A quantity with n entries per vector,
// such as x or y, is an array of count(n) blocks; one with a single entry is a vec or a cvec.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_LAYOUTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_LAYOUTS_INL_H
#undef ONEBIT_KERNEL_LAYOUTS_INL_H
#else
#define ONEBIT_KERNEL_LAYOUTS_INL_H
#endif

#include "kernel/terms-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// The even lanes of `low` and then of `high`, as `re`; their odd lanes as `im`.
HWY_INLINE cvec unzip(vec low, vec high)
{
#if HWY_TARGET == HWY_SCALAR
    return { low, high };
#else
    return { hn::ConcatEven(floats{}, high, low), hn::ConcatOdd(floats{}, high, low) };
#endif
}

/// Block `block` of a row of the caller's.
HWY_INLINE cvec read_block(const std::complex<float>* row, size_t block)
{
    const auto* parts = reinterpret_cast<const float*>(row + block * lanes);
    return unzip(hn::LoadU(floats{}, parts), hn::LoadU(floats{}, parts + lanes));
}

/// Copies gain * row into blocks, from block `first` on. Spare lanes become zero.
HWY_INLINE void
read_row(const std::complex<float>* row, float gain, size_t first, size_t entries, float* blocks)
{
    const size_t whole = entries / lanes;
    for (size_t block = first; block < whole; ++block) {
        store_block(blocks, block, splat(gain) * read_block(row, block));
    }
    if (entries % lanes != 0) {
        store_block(blocks, whole, czero());
        for (size_t entry = whole * lanes; entry < entries; ++entry) {
            store_number(blocks, entry, gain * row[entry]);
        }
    }
}

HWY_INLINE void transpose(vec (&rows)[lanes])
{
    ONEBIT_UNROLL
    for (size_t stage = 1; stage < lanes; stage *= 2) {
        vec next[lanes];
        ONEBIT_UNROLL
        for (size_t i = 0; 2 * i + 1 < lanes; ++i) {
            const cvec halves = unzip(rows[2 * i], rows[2 * i + 1]);
            next[i] = halves.re;
            next[i + lanes / 2] = halves.im;
        }
        ONEBIT_UNROLL
        for (size_t i = 0; i < lanes; ++i) {
            rows[i] = next[i];
        }
    }
}

/// Sums the lanes of each part, for far less than Count separate sums. The results fill the lanes
/// of `totals` in order. `Width` is how many neighbouring lanes still belong to one sum.
template <size_t Count, size_t Width = lanes>
HWY_INLINE void sum_lanes_of_each(const vec (&parts)[Count], vec* totals)
{
    if constexpr (Width == 1) {
        ONEBIT_UNROLL
        for (size_t i = 0; i < Count; ++i) {
            totals[i] = parts[i];
        }
    } else {
        vec folded[(Count + 1) / 2];
        ONEBIT_UNROLL
        for (size_t i = 0; i < (Count + 1) / 2; ++i) {
            const cvec halves = unzip(parts[2 * i], parts[(2 * i + 1) % Count]);
            folded[i] = halves.re + halves.im;
        }
        sum_lanes_of_each<(Count + 1) / 2, Width / 2>(folded, totals);
    }
}

/// Lanes [first, first + Count) of `from`, over and over.
template <size_t Count>
HWY_INLINE vec repeat_lanes(vec from, int first)
{
    const hn::RebindToSigned<floats> integers;
    const auto cycle = hn::And(hn::Iota(integers, 0), hn::Set(integers, Count - 1));
    return hn::TableLookupLanes(from,
                                hn::IndicesFromVec(floats{}, cycle + hn::Set(integers, first)));
}

/// Lane j belongs to symbol vector j, and entries of the channel are broadcast. Needs no sums
/// across lanes, so it is the faster layout whenever a channel lasts long enough to fill them.
struct vectors_in_lanes {
    static constexpr size_t group_size = lanes;

    static constexpr size_t count(size_t entries) { return entries; }

    /// Completes a sum over the blocks of an array.
    static HWY_INLINE vec total(vec sum) { return sum; }

    template <bool Conjugate>
    using terms = broadcast_terms<Conjugate>;

    /// Where in a matrix row the part lies that meets block `block` of an array.
    static constexpr size_t coefficient_offset(size_t block) { return real_offset(block); }

    /// Entry `index` of an array, in every lane of its symbol vector.
    static HWY_INLINE cvec entry(const float* array, size_t index)
    {
        return load_block(array, index);
    }

    /// Completes sums over blocks, and stores them as the entries from `first` on.
    template <size_t Tile>
    static HWY_INLINE void store_totals(const cvec (&sums)[Tile], float* array, size_t first)
    {
        ONEBIT_UNROLL
        for (size_t i = 0; i < Tile; ++i) {
            store_block(array, first + i, sums[i]);
        }
    }

    /// Fills an array from the caller's [vectors][entries]. Spare lanes become zero.
    static void read(const std::complex<float>* from, size_t vectors, size_t entries, float* array)
    {
        for (size_t entry = 0; vectors < lanes && entry < entries; ++entry) {
            store_block(array, entry, czero());
        }
        const auto* parts = reinterpret_cast<const float*>(from);
        const size_t width = 2 * entries;
        const size_t squared = vectors == lanes ? width - width % lanes : 0;
        for (size_t first = 0; first < squared; first += lanes) {
            vec square[lanes];
            ONEBIT_UNROLL
            for (size_t vector = 0; vector < lanes; ++vector) {
                square[vector] = hn::LoadU(floats{}, parts + vector * width + first);
            }
            transpose(square);
            ONEBIT_UNROLL
            for (size_t i = 0; i < lanes; ++i) {
                hn::Store(square[i], floats{}, array + (first + i) * lanes);
            }
        }
        for (size_t vector = 0; squared < width && vector < vectors; ++vector) {
            for (size_t part = squared; part < width; ++part) {
                array[part * lanes + vector] = parts[vector * width + part];
            }
        }
    }

    /// Writes gain * array to the caller's [vectors][entries], whose rows start `stride` apart.
    static void write(const float* array,
                      float gain,
                      size_t vectors,
                      size_t entries,
                      std::complex<float>* to,
                      size_t stride)
    {
        auto* parts = reinterpret_cast<float*>(to);
        const size_t width = 2 * entries;
        if (width < lanes) {
            for (size_t vector = 0; vector < vectors; ++vector) {
                for (size_t part = 0; part < width; ++part) {
                    parts[2 * vector * stride + part] = gain * array[part * lanes + vector];
                }
            }
            return;
        }
        for (size_t next = 0; next < width; next += lanes) {
            const size_t first = std::min(next, width - lanes); // the last square may overlap
            vec square[lanes];
            ONEBIT_UNROLL
            for (size_t i = 0; i < lanes; ++i) {
                square[i] = splat(gain) * hn::Load(floats{}, array + (first + i) * lanes);
            }
            transpose(square);
            ONEBIT_UNROLL
            for (size_t vector = 0; vector < lanes; ++vector) {
                if (vector < vectors) {
                    hn::StoreU(square[vector], floats{}, parts + 2 * vector * stride + first);
                }
            }
        }
    }
};

/// One symbol vector at a time, with its antennas, or its users, side by side in the lanes. An
/// array then looks like a row of a matrix. The members mean what they do in vectors_in_lanes.
struct antennas_in_lanes {
    static constexpr size_t group_size = 1;

    static constexpr size_t count(size_t entries) { return divide_up(entries, lanes); }

    static HWY_INLINE vec total(vec sum) { return hn::SumOfLanes(floats{}, sum); }

    template <bool Conjugate>
    using terms = plain_terms<Conjugate, false>;

    static constexpr size_t coefficient_offset(size_t block) { return 2 * lanes * block; }

    static HWY_INLINE cvec entry(const float* array, size_t index)
    {
        return broadcast_number(array, index);
    }

    template <size_t Tile>
    static HWY_INLINE void store_totals(const cvec (&sums)[Tile], float* array, size_t first)
    {
        vec parts[2 * Tile];
        ONEBIT_UNROLL
        for (size_t i = 0; i < Tile; ++i) {
            parts[i] = sums[i].re;
            parts[Tile + i] = sums[i].im;
        }
        vec totals[divide_up(2 * Tile, lanes)];
        sum_lanes_of_each(parts, totals);

        const size_t block = first / lanes;
        if constexpr (Tile >= lanes) {
            ONEBIT_UNROLL
            for (size_t i = 0; i < Tile / lanes; ++i) {
                store_block(array, block + i, { totals[i], totals[Tile / lanes + i] });
            }
        } else {
            // Whole blocks are stored, as a load that spans smaller stores has to wait for them.
            // Spare lanes become zero, so that they cannot spoil a later sum.
            const cvec fresh{ repeat_lanes<Tile>(totals[0], 0),
                              repeat_lanes<Tile>(totals[0], Tile) };
            const cvec old = load_block(array, block);
            const auto earlier = hn::FirstN(floats{}, first % lanes);
            const cvec merged{ hn::IfThenElse(earlier, old.re, fresh.re),
                               hn::IfThenElse(earlier, old.im, fresh.im) };
            store_block(
                array, block, zero_unless(hn::FirstN(floats{}, first % lanes + Tile), merged));
        }
    }

    static HWY_INLINE void
    read(const std::complex<float>* from, size_t /*vectors*/, size_t entries, float* array)
    {
        read_row(from, 1.0F, 0, entries, array);
    }

    static void write(const float* array,
                      float gain,
                      size_t /*vectors*/,
                      size_t entries,
                      std::complex<float>* to,
                      size_t /*stride*/)
    {
        const size_t whole = entries / lanes;
        for (size_t block = 0; block < whole; ++block) {
            const cvec value = splat(gain) * load_block(array, block);
            auto* parts = reinterpret_cast<float*>(to + block * lanes);
            hn::StoreInterleaved2(value.re, value.im, floats{}, parts);
        }
        for (size_t entry = whole * lanes; entry < entries; ++entry) {
            to[entry] = gain * load_number(array, entry);
        }
    }
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
