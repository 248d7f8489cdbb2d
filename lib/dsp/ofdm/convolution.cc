// SPDX-License-Identifier: GPL-3.0-or-later
//
// Overlap-add with a different block of the stream in each SIMD lane. Every product then has a
// coefficient that all lanes share, and no sum crosses the lanes.
#include "dsp/ofdm/convolution.h"

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <vector>

#include "kernel/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/ofdm/convolution.cc"
#include <hwy/foreach_target.h>

#include "dsp/ofdm/one_way-inl.h"
#include "dsp/samples-inl.h"
#include "kernel/layouts-inl.h"

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

constexpr size_t most_summed_taps = 6; // for more, FFTs are quicker than the plain sum
constexpr size_t user_tile = 4;
constexpr size_t rows_ahead = 4; // of x, which is prefetched: another core has just written it

/// Signals of `length` blocks, spaced so that they do not compete for one set of the cache.
class signals
{
public:
    signals(size_t count, size_t length)
        : d_stride(2 * lanes * (length + 1)), d_data(count * (length + 1))
    {
    }
    size_t stride() const { return d_stride; }
    float* operator[](size_t index) { return d_data.data() + index * d_stride; }

private:
    size_t d_stride;
    cvec_array d_data;
};

size_t transform_size(size_t taps)
{
    size_t size = 2;
    while (size < 2 * taps) {
        size *= 2;
    }
    return size;
}

class lane_convolution final : public convolution
{
public:
    explicit lane_convolution(const multipath_sizes& sizes)
        : d_sizes(sizes),
          // A frame's blocks fill whole groups of lanes.
          d_hop(divide_up(sizes.frame, round_up(divide_up(sizes.frame, sizes.taps), lanes))),
          d_length(transform_size(sizes.taps)), d_fft(d_length),
          d_strips(divide_up(sizes.antennas, lanes)), d_x(lanes, d_length),
          d_y(sizes.users, d_length), d_taps(d_strips * sizes.users, most_summed_taps),
          d_held(d_hop * sizes.antennas), d_sums((lanes * d_hop + sizes.taps) * sizes.users),
          d_unheard(sizes.precursors)
    {
    }

    const multipath_sizes& sizes() const override { return d_sizes; }

    size_t responses_needed(size_t count) const override
    {
        return divide_up(d_position + count, d_sizes.frame) - (d_position > 0 ? 1 : 0);
    }

    size_t pending() const override { return d_held_count + d_sizes.precursors - d_unheard; }

    size_t push(const sample* x, size_t count, const sample* responses, sample* y) override
    {
        const sample* const first = y;
        while (count > 0) {
            if (d_position == 0) {
                set_response(responses);
                responses += d_sizes.taps * d_sizes.users * d_sizes.antennas;
            }
            const size_t missing = std::min(d_hop - d_position % d_hop, d_sizes.frame - d_position);
            const size_t taken = std::min(count, missing);
            if (taken == missing && d_held_count == 0) {
                d_blocks.push_back({ x, taken });
            } else {
                y = convolve_blocks(y); // one of them may lie in d_held
                std::copy_n(x, taken * d_sizes.antennas, &d_held[d_held_count * d_sizes.antennas]);
                d_held_count += taken;
                if (taken == missing) {
                    close_held_block();
                }
            }
            x += taken * d_sizes.antennas;
            count -= taken;
            d_position = (d_position + taken) % d_sizes.frame;
            if (d_blocks.size() == lanes || d_position == 0 || count == 0) {
                y = convolve_blocks(y);
            }
        }
        return static_cast<size_t>(y - first) / d_sizes.users;
    }

    void flush(sample* y) override
    {
        if (d_held_count > 0) {
            close_held_block();
        }
        release(d_sizes.precursors, convolve_blocks(y));
        std::fill(d_sums.begin(), d_sums.end(), sample{});
        d_unheard = d_sizes.precursors;
    }

private:
    struct block {
        const sample* x;
        size_t count;
    };

    void close_held_block()
    {
        d_blocks.push_back({ d_held.data(), d_held_count });
        d_held_count = 0;
    }

    /// The antennas go in strips of `lanes`, so that the strip's samples stay in the cache.
    size_t strip_width(size_t strip) const
    {
        return std::min(lanes, d_sizes.antennas - strip * lanes);
    }

    bool is_summed() const { return d_delays.size() <= most_summed_taps; }

    static bool all_zero(const sample* entries, size_t count)
    {
        const auto* parts = reinterpret_cast<const float*>(entries);
        vec bits = splat(0.0F);
        size_t part = 0;
        for (; part + lanes <= 2 * count; part += lanes) {
            bits = hn::Or(bits, hn::LoadU(floats{}, parts + part));
        }
        return hn::AllTrue(floats{}, hn::Eq(bits, splat(0.0F))) &&
               std::all_of(parts + part, parts + 2 * count, [](float value) { return value == 0; });
    }

    void set_response(const sample* response)
    {
        const size_t entries = d_sizes.users * d_sizes.antennas;
        d_delays.clear();
        for (size_t tap = 0; tap < d_sizes.taps && is_summed(); ++tap) {
            if (!all_zero(response + tap * entries, entries)) {
                d_delays.push_back(tap);
            }
        }
        if (!is_summed() && !d_spectra) {
            d_spectra.emplace(d_strips * d_sizes.users, d_length);
        }
        const vec scale = splat(1 / static_cast<float>(d_length));
        for (size_t user = 0; user < d_sizes.users; ++user) {
            for (size_t strip = 0; strip < d_strips; ++strip) {
                const sample* column = response + user * d_sizes.antennas + strip * lanes;
                const size_t index = strip * d_sizes.users + user;
                const size_t width = strip_width(strip);
                if (is_summed()) {
                    for (size_t term = 0; term < d_delays.size(); ++term) {
                        const sample* tap = column + d_delays[term] * entries;
                        store_block(d_taps[index], term, load_samples(tap, width));
                    }
                } else {
                    float* spectrum = (*d_spectra)[index];
                    for (size_t tap = 0; tap < d_sizes.taps; ++tap) {
                        const cvec value = load_samples(column + tap * entries, width);
                        store_block(spectrum, tap, scale * value);
                    }
                    transform(spectrum, d_sizes.taps);
                }
            }
        }
    }

    static void clear(float* signal, size_t first, size_t end)
    {
        std::fill(signal + 2 * lanes * first, signal + 2 * lanes * end, 0.0F);
    }

    /// Of `count` samples and zeros. A convolution cares for neither its sign nor its order.
    void transform(float* signal, size_t count)
    {
        clear(signal, count, d_length);
        d_fft.there(signal);
    }

    /// Sends d_blocks, writes the y that this completes, and returns the end of that.
    sample* convolve_blocks(sample* y)
    {
        if (d_blocks.empty()) {
            return y;
        }
        // The first and the last delay with any echo
        const size_t first = is_summed() && !d_delays.empty() ? d_delays.front() : 0;
        const size_t last = !is_summed()       ? d_sizes.taps - 1
                            : d_delays.empty() ? 0
                                               : d_delays.back();
        for (size_t user = 0; user < d_sizes.users; ++user) {
            clear(d_y[user], first, is_summed() ? last + d_hop : d_length);
        }
        for (size_t strip = 0; strip < d_strips; ++strip) {
            read_strip(strip);
            for (size_t antenna = 0; !is_summed() && antenna < strip_width(strip); ++antenna) {
                transform(d_x[antenna], d_hop);
            }
            size_t user = 0;
            for (; user + user_tile <= d_sizes.users; user += user_tile) {
                add_strip<user_tile>(strip, user, first, last);
            }
            for (; user < d_sizes.users; ++user) {
                add_strip<1>(strip, user, first, last);
            }
        }
        for (size_t user = 0; !is_summed() && user < d_sizes.users; ++user) {
            d_fft.back(d_y[user]);
        }
        return release(overlap(first, last), y);
    }

    /// Gives d_x a signal for each antenna of a strip, with a block in each lane.
    HWY_NOINLINE void read_strip(size_t strip)
    {
        const size_t width = strip_width(strip);
        const size_t antennas = d_sizes.antennas;
        block blocks[lanes] = {};
        std::copy(d_blocks.begin(), d_blocks.end(), blocks);
        float* const x = d_x[0];
        const size_t stride = d_x.stride();
        for (size_t time = 0; time < d_hop; ++time) {
            vec re[lanes];
            vec im[lanes];
            ONEBIT_UNROLL
            for (size_t lane = 0; lane < lanes; ++lane) {
                cvec row;
                if (time < blocks[lane].count) {
                    const sample* entries = blocks[lane].x + time * antennas + strip * lanes;
                    row = load_samples(entries, width);
                    if (time + rows_ahead < blocks[lane].count) {
                        hwy::Prefetch(entries + rows_ahead * antennas);
                    }
                }
                re[lane] = row.re;
                im[lane] = row.im;
            }
            transpose(re);
            transpose(im);
            ONEBIT_UNROLL
            for (size_t antenna = 0; antenna < lanes; ++antenna) {
                store_block(x + antenna * stride, time, { re[antenna], im[antenna] });
            }
        }
    }

    /// Adds to d_y what `Tile` users hear of a strip: in time, or else bin by bin.
    template <size_t Tile>
    HWY_NOINLINE void add_strip(size_t strip, size_t user, size_t first, size_t last)
    {
        const bool summed = is_summed();
        signals& coefficients = summed ? d_taps : *d_spectra;
        const float* const h = coefficients[strip * d_sizes.users + user];
        const size_t h_stride = coefficients.stride();
        const size_t stride = d_x.stride();
        const size_t width = strip_width(strip);
        const size_t terms = summed ? d_delays.size() : 1;
        const size_t filled = summed ? d_hop : d_length;
        for (size_t row = first; row < (summed ? last + d_hop : d_length); ++row) {
            cvec sums[Tile];
            ONEBIT_UNROLL
            for (size_t i = 0; i < Tile; ++i) {
                sums[i] = load_block(d_y[user + i], row);
            }
            for (size_t term = 0; term < terms; ++term) {
                const size_t from = summed ? row - d_delays[term] : row; // wraps if too early
                if (from >= filled) {
                    continue;
                }
                const float* x = d_x[0] + 2 * lanes * from;
                const float* gains = h + 2 * lanes * (summed ? term : row);
                for (size_t antenna = 0; antenna < width; ++antenna, x += stride, ++gains) {
                    const cvec sent = in_registers(load_block(x, 0));
                    ONEBIT_UNROLL
                    for (size_t i = 0; i < Tile; ++i) {
                        sums[i] = mul_add(broadcast_number(gains + i * h_stride, 0), sent, sums[i]);
                    }
                }
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < Tile; ++i) {
                store_block(d_y[user + i], row, sums[i]);
            }
        }
    }

    /// Adds each block's echoes to d_sums, oldest first. Returns the number of samples sent.
    size_t overlap(size_t first, size_t last)
    {
        const size_t users = d_sizes.users;
        size_t start = 0;
        for (size_t lane = 0; lane < d_blocks.size(); ++lane) {
            for (size_t user = 0; user < users; ++user) {
                const float* echoes = d_y[user];
                sample* sums = &d_sums[start * users + user];
                for (size_t row = first; row < last + d_blocks[lane].count; ++row) {
                    sums[row * users] += load_number(echoes + 2 * lanes * row, lane);
                }
            }
            start += d_blocks[lane].count;
        }
        d_blocks.clear();
        return start;
    }

    /// Moves the first `count` rows of d_sums to y, and returns the end of them.
    sample* release(size_t count, sample* y)
    {
        const size_t dropped = std::min(count, d_unheard);
        d_unheard -= dropped;
        sample* const sums = d_sums.data();
        sample* const rest = sums + count * d_sizes.users;
        y = std::copy(sums + dropped * d_sizes.users, rest, y);
        if (count > 0) {
            const size_t kept = (d_sizes.taps - 1) * d_sizes.users;
            sample* const end = std::min(rest + kept, sums + d_sums.size());
            std::fill(std::copy(rest, end, sums), end, sample{});
        }
        return y;
    }

    multipath_sizes d_sizes;
    size_t d_hop;    ///< a block's samples
    size_t d_length; ///< of the FFTs, which hold a block with all its echoes
    one_way_fft d_fft;
    size_t d_strips;
    signals d_x; ///< [antenna of a strip]
    signals d_y; ///< [user]

    std::vector<size_t> d_delays;     ///< the taps that are not zero, until they are too many
    signals d_taps;                   ///< [strip][user]: those taps, with antennas in the lanes
    std::optional<signals> d_spectra; ///< [strip][user]: the transform of all taps, likewise

    size_t d_position = 0;       ///< in the frame
    std::vector<block> d_blocks; ///< those that wait for the lanes to fill
    std::vector<sample> d_held;  ///< the part of a block that has come so far
    size_t d_held_count = 0;
    std::vector<sample> d_sums; ///< y so far, from `precursors` before the next block on
    size_t d_unheard;           ///< the rows of d_sums that precede the first sample
};

std::unique_ptr<convolution> make_convolution(const multipath_sizes& sizes)
{
    return std::make_unique<lane_convolution>(sizes);
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

std::unique_ptr<convolution> convolution::make(const multipath_sizes& sizes)
{
    if (std::min({ sizes.users, sizes.antennas, sizes.frame }) == 0 ||
        sizes.precursors >= sizes.taps) {
        throw std::invalid_argument(
            "a convolution needs a user, an antenna, a sample in each frame and a tap of delay 0");
    }
    return kernel::for_target(kernel::chosen_target(), ONEBIT_VERSIONS(make_convolution))(sizes);
}

} // namespace gr::onebit::dsp
#endif
