// SPDX-License-Identifier: GPL-3.0-or-later
//
// The OFDM symbols that are precoded together, one in each SIMD lane, and the steps on them.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_OFDM_GROUP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_OFDM_GROUP_INL_H
#undef ONEBIT_KERNEL_OFDM_GROUP_INL_H
#else
#define ONEBIT_KERNEL_OFDM_GROUP_INL_H
#endif

#include "kernel/fft-inl.h"
#include "kernel/layouts-inl.h"
#include "kernel/ofdm_channel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Brings `size` floats into the second-level cache, a part at each of so many steps.
class read_ahead
{
public:
    read_ahead(const float* array, size_t size, size_t steps)
        : d_array(array), d_size(size), d_part(round_up(divide_up(size, steps), cache_line))
    {
    }

    HWY_INLINE void step()
    {
        for (const size_t end = std::min(d_done + d_part, d_size); d_done < end;
             d_done += cache_line) {
            __builtin_prefetch(d_array + d_done, 0, 2);
        }
    }

private:
    const float* d_array;
    size_t d_size;
    size_t d_part;
    size_t d_done = 0;
};

/// Transforms are unnormalised here. Arrays by user are [subcarrier][row of the channel].
class ofdm_group
{
public:
    explicit ofdm_group(const ofdm_downlink& link)
        : d_link(link), d_fft(link.fft_size), d_places(link.fft_size + 1),
          d_antenna_blocks(link.fft_size | 1U), // odd, to spread over the cache
          d_symbols(link.subcarriers * link.users), d_weights(link.subcarriers * link.users),
          d_residual(link.subcarriers * link.users), d_spectrum(link.fft_size),
          d_x(link.antennas * d_antenna_blocks), d_sample(link.antennas), d_usable(1)
    {
        for (size_t place = 0; place < link.fft_size; ++place) {
            d_places[d_fft.time_of(place)] = place;
        }
    }

    /// Takes [count][subcarrier][user]. A bad OFDM symbol becomes zeros.
    void read(const ofdm_channel& link, const std::complex<float>* from, size_t count)
    {
        const size_t users = d_link.users;
        const size_t blocks = d_link.subcarriers * users;
        float* unordered = d_weights.data();
        vectors_in_lanes::read(from, count, blocks, unordered);
        vec energy = splat(0.0F);
        for (size_t block = 0; block < blocks; ++block) {
            energy = energy + norm(load_block(unordered, block));
        }
        const auto good = has_usable_energy(energy);
        store_block(d_usable.data(), 0, zero_unless(good, { energy, energy }));
        for (size_t first = 0; first < blocks; first += users) {
            for (size_t row = 0; row < users; ++row) {
                const cvec symbol = load_block(unordered, first + link.user(row));
                store_block(d_symbols.data(), first + row, zero_unless(good, symbol));
            }
        }
    }

    bool usable(size_t lane) const { return d_usable.data()[lane] > 0.0F; }
    const float* symbols(size_t subcarrier) const { return d_symbols.data() + offset(subcarrier); }

    /// The aim minus h x, whitened. The sweeps keep it up to date.
    float* residual(size_t subcarrier) { return d_residual.data() + offset(subcarrier); }

    /// Sets each antenna's x to limit(drive * its share of zero-forcing), and subtracts h x from
    /// the residual.
    template <class Limit>
    void start(const ofdm_channel& link, float drive, Limit limit)
    {
        for (size_t subcarrier = 0; subcarrier < d_link.subcarriers; ++subcarrier) {
            link.zero_force(subcarrier, symbols(subcarrier), d_weights.data() + offset(subcarrier));
        }
        visit_antennas<true>(link, [&](size_t antenna) ONEBIT_INLINE {
            return
                [x = samples(antenna), drive, limit](size_t place, const cvec& zf) ONEBIT_INLINE {
                    const cvec value{ limit(splat(drive) * zf.re), limit(splat(drive) * zf.im) };
                    store_block(x, place, value);
                    return value;
                };
        });
    }

    /// Lets each antenna in turn correct what the earlier ones have left:
    /// x = limit(growth * x + tau * correction).
    template <class Limit>
    void sweep(const ofdm_channel& link, float growth, float tau, Limit limit)
    {
        constexpr float least_leverage = 1e-20F; // an antenna that reaches nobody corrects nothing
        visit_antennas<false>(link, [&](size_t antenna) ONEBIT_INLINE {
            const float leverage = link.leverage(antenna) * static_cast<float>(d_link.fft_size);
            const float step = leverage > least_leverage ? tau / leverage : 0.0F;
            return
                [x = samples(antenna), growth, step, limit](size_t place, const cvec& correction)
                    ONEBIT_INLINE {
                        const cvec old = load_block(x, place);
                        const cvec value{
                            limit(hn::MulAdd(splat(step), correction.re, splat(growth) * old.re)),
                            limit(hn::MulAdd(splat(step), correction.im, splat(growth) * old.im))
                        };
                        store_block(x, place, value);
                        return value - old;
                    };
        });
    }

    /// Writes amplitude * x, with its prefix, as [count][sample][antenna].
    void write(float amplitude, size_t count, std::complex<float>* to)
    {
        const size_t antennas = d_link.antennas;
        const size_t stride = 2 * lanes * d_antenna_blocks;
        const size_t symbol_size = d_link.sizes().x;
        for (size_t time = 0; time < d_link.fft_size; ++time) {
            const size_t place = d_places[time];
            const size_t next = d_places[time + 1];
            const float* x = samples(0);
            float* sample = d_sample.data();
            for (size_t antenna = 0; antenna < antennas; ++antenna, x += stride) {
                store_block(sample, antenna, load_block(x, place));
                __builtin_prefetch(x + 2 * lanes * next);
            }
            std::complex<float>* row = to + (d_link.prefix + time) * antennas;
            vectors_in_lanes::write(d_sample.data(), amplitude, count, antennas, row, symbol_size);
        }
        for (size_t symbol = 0; symbol < count; ++symbol, to += symbol_size) {
            std::copy_n(to + d_link.fft_size * antennas, d_link.prefix * antennas, to);
        }
    }

private:
    size_t offset(size_t subcarrier) const { return 2 * lanes * subcarrier * d_link.users; }

    /// An antenna's x, in the FFT's own order.
    float* samples(size_t antenna) { return d_x.data() + 2 * lanes * antenna * d_antenna_blocks; }

    /// `change_of(antenna)` gives the function that lane_fft applies to that antenna's samples.
    template <bool FromWeights, class ChangeOf>
    HWY_INLINE void visit_antennas(const ofdm_channel& link, const ChangeOf& change_of)
    {
        const size_t last = d_link.antennas - 1;
        const size_t half = d_link.subcarriers / 2;
        float* spectrum = d_spectrum.data();
        std::fill_n(spectrum, 2 * lanes * d_link.fft_size, 0.0F);
        for (size_t antenna = 0; antenna <= last; ++antenna) {
            exchange<FromWeights>(link, std::max<size_t>(antenna, 1) - 1, antenna);
            store_block(spectrum, 0, czero());
            for (size_t bin = half + 1; bin < d_link.fft_size - half; ++bin) {
                store_block(spectrum, bin, czero());
            }
            d_fft.there_and_back(spectrum, change_of(antenna));
        }
        exchange<FromWeights>(link, last, last);
    }

    /// The spectrum holds the change of antenna `moved`. That is taken off the residual, and gives
    /// way to the correction of antenna `next`, in one pass so that the residual is read once.
    template <bool FromWeights>
    HWY_NOINLINE void exchange(const ofdm_channel& link, size_t moved, size_t next)
    {
        const ofdm_downlink size = d_link; // a copy, which no store can be taken to change
        float* spectrum = d_spectrum.data();
        float* residuals = d_residual.data();
        const float* weights = d_weights.data();
        const float* columns = link.columns(moved);
        const std::ptrdiff_t to_next = link.columns(next) - columns;
        // Main memory would deliver these late. For smaller arrays, asking early only costs time.
        constexpr size_t cached_bytes = size_t{ 12 } << 20U;
        const bool large = size.antennas * size.fft_size * sizeof(cvec) > cached_bytes;
        read_ahead x(samples(next), 2 * lanes * size.fft_size, size.subcarriers);
        read_ahead later_columns(link.columns(std::min(next + 1, size.antennas - 1)),
                                 2 * size.users * size.subcarriers,
                                 size.subcarriers);
        for (size_t subcarrier = 0; subcarrier < size.subcarriers; ++subcarrier) {
            if (large) {
                x.step();
                later_columns.step();
            }
            const size_t bin = size.bin(subcarrier);
            const cvec drop = czero() - load_block(spectrum, bin);
            const float* column = columns + in_bands(subcarrier, size.users);
            cvec by_re = czero(); // two sums halve the chain of dependent additions
            cvec by_im = czero();
            for (size_t row = 0; row < size.users; ++row) {
                const cvec r = mul_add(broadcast_number(column, 0), drop, load_block(residuals, 0));
                store_block(residuals, 0, r);
                const cvec v = FromWeights ? in_registers(load_block(weights, 0)) : r;
                const cvec g = broadcast_number(column + to_next, 0);
                by_re = { hn::MulAdd(g.re, v.re, by_re.re), hn::MulAdd(g.re, v.im, by_re.im) };
                by_im = { hn::MulAdd(g.im, v.im, by_im.re), hn::NegMulAdd(g.im, v.re, by_im.im) };
                column += 2 * lanes;
                residuals += 2 * lanes;
                weights += 2 * lanes;
            }
            store_block(spectrum, bin, by_re + by_im);
        }
    }

    ofdm_downlink d_link;
    lane_fft d_fft;
    std::vector<size_t> d_places; ///< of each time in the FFT's order, and a spare one
    size_t d_antenna_blocks;
    cvec_array d_symbols;
    cvec_array d_weights; ///< w, with g^H w = Z s
    cvec_array d_residual;
    cvec_array d_spectrum;
    cvec_array d_x;
    cvec_array d_sample; ///< of every antenna
    cvec_array d_usable; ///< positive in the lanes of good symbols
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
