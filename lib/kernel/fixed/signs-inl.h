// SPDX-License-Identifier: GPL-3.0-or-later
//
// The result of a fixed-point precoder, one bit for each part, and how it is written out.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_FIXED_SIGNS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_FIXED_SIGNS_INL_H
#undef ONEBIT_KERNEL_FIXED_SIGNS_INL_H
#else
#define ONEBIT_KERNEL_FIXED_SIGNS_INL_H
#endif

#include "kernel/fixed/shim-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// A word holds 16 antennas of a symbol vector. A set bit means a negative part.
class sign_bits
{
public:
    static constexpr size_t antennas_in_word = 16;

    /// `bit_of` gives the place of each part in its word.
    sign_bits(size_t antennas, size_t groups, unsigned (*bit_of)(unsigned antenna, bool imaginary))
        : d_antennas(antennas),
          d_bits(allocate_zeros<std::int32_t>(groups * words_in_vector() * lanes)),
          d_masks(allocate_zeros<std::int32_t>(parts_in_word))
    {
        for (unsigned part = 0; part < parts_in_word; ++part) {
            d_masks[part] = static_cast<std::int32_t>(1U << bit_of(part / 2, part % 2 == 1));
        }
    }

    size_t words_in_vector() const { return divide_up(d_antennas, antennas_in_word); }

    /// [word][lane]
    std::int32_t* data(size_t group) const
    {
        return d_bits.get() + group * words_in_vector() * lanes;
    }

    /// Writes the first `vectors` lanes as [vector][antenna], each with its own amplitude.
    HWY_NOINLINE void
    write(size_t group, vec amplitudes, size_t vectors, std::complex<float>* x) const
    {
        HWY_ALIGN float sizes[lanes];
        hn::Store(amplitudes, floats{}, sizes);
        words masks[parts_in_word / lanes];
        ONEBIT_UNROLL
        for (size_t i = 0; i < parts_in_word / lanes; ++i) {
            masks[i] = load_words(d_masks.get(), i);
        }
        const size_t whole = d_antennas / antennas_in_word;
        const size_t rest = 2 * (d_antennas % antennas_in_word);
        auto* to = reinterpret_cast<float*>(x);
        for (size_t vector = 0; vector < vectors; ++vector) {
            const vec plus = splat(sizes[vector]);
            const vec minus = splat(0.0F) - plus;
            const std::int32_t* bits = data(group) + vector;
            const auto expand = [&](float* parts) ONEBIT_INLINE {
                const words word = splat_word(*bits);
                ONEBIT_UNROLL
                for (size_t i = 0; i < parts_in_word / lanes; ++i) {
                    const auto negative = hn::RebindMask(floats{}, hn::TestBit(word, masks[i]));
                    hn::StoreU(hn::IfThenElse(negative, minus, plus), floats{}, parts + i * lanes);
                }
            };
            for (size_t word = 0; word < whole; ++word, bits += lanes, to += parts_in_word) {
                expand(to);
            }
            if (rest > 0) {
                float last[parts_in_word];
                expand(last);
                to = std::copy_n(last, rest, to);
            }
        }
    }

private:
    static constexpr size_t parts_in_word = 2 * antennas_in_word;

    size_t d_antennas;
    aligned_array<std::int32_t> d_bits;
    aligned_array<std::int32_t> d_masks;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
