// SPDX-License-Identifier: GPL-3.0-or-later
//
// Overlap-add with a different block of the stream in each SIMD lane. Every product then has a
// coefficient that all lanes share, and no sum crosses the lanes. Zeros at either end of a
// response are left out, which makes the blocks and their FFTs shorter.
#include "dsp/ofdm/convolution.h"

#include <algorithm>
#include <map>
#include <stdexcept>
#include <vector>

#include "kernel/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/ofdm/convolution.cc"
#include <hwy/foreach_target.h>

#include "dsp/samples-inl.h"
#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

constexpr size_t least_transform = 64; // shorter ones would be mostly overhead
constexpr size_t user_tile = 4;

/// Signals of one length, spaced so that they do not compete for one set of the cache.
class signals
{
public:
    /// Their values become arbitrary.
    void reshape(size_t count, size_t length)
    {
        d_stride = 2 * lanes * (length + 1);
        if (count * d_stride > d_capacity) {
            d_data = allocate_zeros<float>(count * d_stride);
            d_capacity = count * d_stride;
        }
    }
    size_t stride() const { return d_stride; }
    float* operator[](size_t index) { return d_data.get() + index * d_stride; }

private:
    size_t d_stride = 0;
    size_t d_capacity = 0;
    hwy::AlignedFreeUniquePtr<float[]> d_data;
};

size_t power_of_two_from(size_t least)
{
    size_t size = 1;
    while (size < least) {
        size *= 2;
    }
    return size;
}

bool all_zero(const std::complex<float>* entries, size_t count)
{
    const auto* parts = reinterpret_cast<const float*>(entries);
    vec bits = splat(0.0F);
    for (size_t part = 0; part < 2 * count; part += lanes) {
        bits = hn::Or(bits, load_floats(parts + part, 2 * count - part));
    }
    return hn::AllTrue(floats{}, hn::Eq(bits, splat(0.0F)));
}

#if HWY_TARGET != HWY_SCALAR
/// Four floats of every fourth row, side by side.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_quads(Tag tag, const float* const* rows, size_t first)
{
    if constexpr (hn::MaxLanes(Tag{}) == 4) {
        return hn::LoadU(tag, rows[0] + first);
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(tag,
                           load_quads(half, rows + hn::MaxLanes(Tag{}) / 2, first),
                           load_quads(half, rows, first));
    }
}
#endif

/// Entry i of `lanes` rows of `lanes` complex numbers becomes the block at `to + i * stride`.
/// The loads do the part of this that would take slow shuffles across 128-bit halves.
HWY_INLINE void transpose_rows(const float* const (&rows)[lanes], float* to, size_t stride)
{
#if HWY_TARGET == HWY_SCALAR
    static_cast<void>(stride);
    std::copy_n(rows[0], 2, to);
#else
    const floats tag;
    ONEBIT_UNROLL
    for (size_t entry = 0; entry < lanes; entry += 2, to += 2 * stride) {
        vec quads[4];
        ONEBIT_UNROLL
        for (size_t i = 0; i < 4; ++i) {
            quads[i] = load_quads(tag, rows + i, 2 * entry);
        }
        const auto zip = [tag](vec a, vec b) HWY_ATTR {
            return cvec(hn::InterleaveLower(tag, a, b), hn::InterleaveUpper(tag, a, b));
        };
        const cvec even = zip(quads[0], quads[2]);
        const cvec odd = zip(quads[1], quads[3]);
        store_block(to, 0, zip(even.re, odd.re));
        store_block(to + stride, 0, zip(even.im, odd.im));
    }
#endif
}

class lane_convolution final : public convolution
{
public:
    explicit lane_convolution(const multipath_sizes& sizes)
        : d_sizes(sizes), d_strips(divide_up(sizes.antennas, lanes)),
          d_held(sizes.taps * sizes.antennas), d_sums((lanes + 1) * sizes.taps * sizes.users),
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
                y = convolve_blocks(y, { x, count });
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

    /// Chooses the blocks and FFTs for `taps` taps.
    void plan(size_t taps)
    {
        d_taps = taps;
        const size_t wanted = std::min(std::max(4 * taps, least_transform), 2 * d_sizes.taps);
        const size_t longest = std::min(power_of_two_from(wanted) - taps + 1, d_sizes.taps);
        // A frame's blocks fill whole groups of lanes.
        d_hop = divide_up(d_sizes.frame, round_up(divide_up(d_sizes.frame, longest), lanes));
        d_length = power_of_two_from(d_hop + taps - 1);
        d_fft = &d_ffts.try_emplace(d_length, d_length).first->second;
        d_x.reshape(lanes, d_length);
        d_y.reshape(d_sizes.users, d_length);
        d_h.reshape(d_strips * d_sizes.users, d_length);
    }

    void set_response(const sample* response)
    {
        const size_t entries = d_sizes.users * d_sizes.antennas;
        size_t end = d_sizes.taps;
        while (end > 1 && all_zero(response + (end - 1) * entries, entries)) {
            --end;
        }
        d_delay = 0;
        while (d_delay + 1 < end && all_zero(response + d_delay * entries, entries)) {
            ++d_delay;
        }
        plan(end - d_delay);
        const vec scale = splat(1 / static_cast<float>(d_length));
        for (size_t user = 0; user < d_sizes.users; ++user) {
            for (size_t strip = 0; strip < d_strips; ++strip) {
                const sample* from =
                    response + d_delay * entries + user * d_sizes.antennas + strip * lanes;
                const size_t width = strip_width(strip);
                float* spectrum = d_h[strip * d_sizes.users + user];
                for (size_t tap = 0; tap < d_taps; ++tap, from += entries) {
                    store_block(spectrum, tap, scale * load_samples(from, width));
                }
                transform(spectrum, d_taps);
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
        d_fft->there(signal);
    }

    /// Sends d_blocks, writes the y that this completes, and returns the end of that. `next` is
    /// what will follow, if it is known.
    sample* convolve_blocks(sample* y, const block& next = {})
    {
        if (d_blocks.empty()) {
            return y;
        }
        for (size_t user = 0; user < d_sizes.users; ++user) {
            clear(d_y[user], 0, d_length);
        }
        for (size_t strip = 0; strip < d_strips; ++strip) {
            read_strip(strip);
            for (size_t antenna = 0; antenna < strip_width(strip); ++antenna) {
                transform(d_x[antenna], d_hop);
            }
            aim_prefetch(strip, next);
            size_t user = 0;
            for (; user + user_tile <= d_sizes.users; user += user_tile) {
                add_strip<user_tile>(strip, user);
            }
            for (; user < d_sizes.users; ++user) {
                add_strip<1>(strip, user);
            }
        }
        for (size_t user = 0; user < d_sizes.users; ++user) {
            d_fft->back(d_y[user]);
        }
        return release(overlap(), y);
    }

    /// Gives d_x a signal for each antenna of a strip, with a block in each lane.
    HWY_NOINLINE void read_strip(size_t strip)
    {
        const size_t width = strip_width(strip);
        const size_t antennas = d_sizes.antennas;
        block blocks[lanes] = {};
        std::copy_n(d_blocks.begin(), std::min(d_blocks.size(), lanes), blocks);
        const sample silence[lanes] = {};
        sample padded[lanes][lanes] = {};
        float* const x = d_x[0];
        const size_t stride = d_x.stride();
        for (size_t time = 0; time < d_hop; ++time) {
            const float* rows[lanes];
            ONEBIT_UNROLL
            for (size_t lane = 0; lane < lanes; ++lane) {
                const sample* row = silence;
                if (time < blocks[lane].count) {
                    row = blocks[lane].x + time * antennas + strip * lanes;
                    if (HWY_UNLIKELY(width < lanes)) {
                        std::copy_n(row, width, padded[lane]);
                        row = padded[lane];
                    }
                }
                rows[lane] = reinterpret_cast<const float*>(row);
            }
            transpose_rows(rows, x + 2 * lanes * time, stride);
        }
    }

    /// Another core has just written x, so each strip is fetched during the last one's products.
    void aim_prefetch(size_t strip, const block& next)
    {
        d_coming_width = strip_width((strip + 1) % d_strips);
        for (size_t lane = 0; lane < lanes; ++lane) {
            d_coming[lane] = {};
            if (strip + 1 < d_strips && lane < d_blocks.size()) {
                d_coming[lane] = { d_blocks[lane].x + (strip + 1) * lanes, d_blocks[lane].count };
            } else if (strip + 1 == d_strips && (lane + 1) * d_hop <= next.count) {
                d_coming[lane] = { next.x + lane * d_hop * d_sizes.antennas, d_hop };
            }
        }
    }

    HWY_INLINE void prefetch_row(size_t time) const
    {
        ONEBIT_UNROLL
        for (const block& coming : d_coming) {
            for (size_t first = 0; first < std::min(lanes, d_coming_width) && time < coming.count;
                 first += cache_line / 2) {
                __builtin_prefetch(coming.x + time * d_sizes.antennas + first, 0, 2);
            }
        }
    }

    /// Adds to d_y what `Tile` users hear of a strip, bin by bin.
    template <size_t Tile>
    HWY_NOINLINE void add_strip(size_t strip, size_t user)
    {
        const size_t width = strip_width(strip);
        const size_t stride = d_x.stride(); // and that of d_y and d_h
        const size_t length = d_length;
        const float* const h = d_h[strip * d_sizes.users + user];
        const float* const x = d_x[0];
        float* const y = d_y[user];
        for (size_t bin = 0; bin < length; ++bin) {
            if (user == 0) {
                prefetch_row(bin);
            }
            cvec sums[Tile];
            ONEBIT_UNROLL
            for (size_t i = 0; i < Tile; ++i) {
                sums[i] = load_block(y + i * stride, bin);
            }
            for (size_t antenna = 0; antenna < width; ++antenna) {
                const cvec sent = in_registers(load_block(x + antenna * stride, bin));
                const float* gains = h + 2 * lanes * bin + antenna;
                ONEBIT_UNROLL
                for (size_t i = 0; i < Tile; ++i) {
                    sums[i] = mul_add(broadcast_number(gains + i * stride, 0), sent, sums[i]);
                }
            }
            ONEBIT_UNROLL
            for (size_t i = 0; i < Tile; ++i) {
                store_block(y + i * stride, bin, sums[i]);
            }
        }
    }

    /// Adds each block's echoes to d_sums, oldest first. Returns the number of samples sent.
    size_t overlap()
    {
        const size_t users = d_sizes.users;
        size_t start = 0;
        for (size_t lane = 0; lane < d_blocks.size(); ++lane) {
            const size_t rows = d_blocks[lane].count + d_taps - 1;
            for (size_t user = 0; user < users; ++user) {
                const float* echoes = d_y[user];
                sample* sums = &d_sums[(start + d_delay) * users + user];
                for (size_t row = 0; row < rows; ++row) {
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
            sample* const end = rest + (d_sizes.taps - 1) * d_sizes.users;
            std::fill(std::copy(rest, end, sums), end, sample{});
        }
        return y;
    }

    multipath_sizes d_sizes;
    size_t d_strips;
    std::map<size_t, lane_fft> d_ffts; ///< by size

    // For the present response
    size_t d_delay = 0;  ///< the zeros that it begins with
    size_t d_taps = 0;   ///< those from there to the last that is not zero
    size_t d_hop = 0;    ///< a block's samples
    size_t d_length = 0; ///< of the FFTs, which hold a block with all its echoes
    const lane_fft* d_fft = nullptr;
    signals d_h; ///< [strip][user], with the strip's antennas in the lanes
    signals d_x; ///< [antenna of a strip]
    signals d_y; ///< [user]

    size_t d_position = 0;       ///< in the frame
    std::vector<block> d_blocks; ///< those that wait for the lanes to fill
    block d_coming[lanes] = {};  ///< the next strip
    size_t d_coming_width = 0;
    std::vector<sample> d_held; ///< the part of a block that has come so far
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
