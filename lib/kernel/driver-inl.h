// SPDX-License-Identifier: GPL-3.0-or-later
//
// What all algorithms share: walking through a batch, choosing the layout, and handling faults.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_DRIVER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_DRIVER_INL_H
#undef ONEBIT_KERNEL_DRIVER_INL_H
#else
#define ONEBIT_KERNEL_DRIVER_INL_H
#endif

#include "kernel/channel-inl.h"
#include "kernel/products-inl.h"
#include "kernel/rounding-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// The symbol vectors that a layout precodes together.
struct group {
    explicit group(const downlink& link)
        : symbols(link.users), direction(link.users), length(1), y(link.users), x(link.antennas)
    {
    }
    cvec_array symbols;   ///< s, with zeros in place of a bad vector
    cvec_array direction; ///< s / |s|
    cvec_array length;    ///< |s|, as the real part of one block
    cvec_array y;         ///< for the algorithm to use
    cvec_array x;         ///< the algorithm's result
    lookahead prefetch;   ///< to pass to the products
};

/// |s|^2 / (s^H h x), with which beta h x - s is orthogonal to s.
template <class Layout>
HWY_INLINE cvec matched_beta(const channel& link, group& vectors)
{
    const matrix& h = link.h();
    multiply<Layout>(h, h.rows(), vectors.x.data(), vectors.y.data(), vectors.prefetch);
    const cvec along = inner_product<Layout>(vectors.y.data(), vectors.direction.data(), h.rows());
    return (load_block(vectors.length.data(), 0).re / norm(along)) * along;
}

/// Runs an Algorithm, which has these members:
///
///     Algorithm(const downlink&, const Settings&);
///     void prepare(channel&);    // once for each channel that is not bad
///     template <class Layout> void precode(const channel&, group&);   // fills group.x
///     template <class Layout> cvec beta(const channel&, group&);      // for channel.h and group.x
///     float amplitude() const;   // what is sent is amplitude() * group.x
///
/// A lane's result must not depend on other lanes of vectors_in_lanes, or on earlier groups.
/// Without BothLayouts, the Layout is always vectors_in_lanes.
///
/// A fixed-point Algorithm takes `FixedGroups` groups at a time, whose direction and length are
/// reproducible, and keeps x in a form of its own. In place of `precode` and `beta` it has these:
///
///     void precode(const channel&, group* groups, bool with_beta);
///     cvec beta(size_t index, group&);
///     void write(size_t index, size_t vectors, std::complex<float>* x) const;
template <class Algorithm, bool BothLayouts = true, size_t FixedGroups = 0>
class driver final : public engine
{
public:
    template <class Settings>
    driver(const downlink& link, const Settings& settings, channel::copier* copier = nullptr)
        : d_link(link), d_channel(link, copier), d_algorithm(link, settings)
    {
        while (d_groups.size() < groups_at_once) {
            d_groups.emplace_back(link);
        }
    }

    size_t precode(const batch& work) noexcept override
    {
        if constexpr (BothLayouts && lanes > 1) {
            if (!fills_lanes(work.symbols_per_channel)) {
                return precode_batch<antennas_in_lanes>(work);
            }
        }
        return precode_batch<vectors_in_lanes>(work);
    }

    /// Some tens of microseconds of work: whole channels if they are short, else whole groups.
    size_t piece_end(const batch& work, size_t first, size_t /*threads*/) const noexcept override
    {
        constexpr size_t products = size_t{ 1 } << 16U;
        constexpr size_t groups = 64;
        constexpr size_t longest_whole_channel = 256;
        const size_t wanted = std::max<size_t>(products / (d_link.users * d_link.antennas), 1);
        const bool whole = work.symbols_per_channel <= longest_whole_channel;
        const size_t piece = round_up(wanted, whole ? work.symbols_per_channel : 2 * groups);
        if (work.vectors < 2 * piece) { // waking a thread takes about as long as a piece
            return work.vectors;
        }
        // Pieces are counted from the start of the first channel, to end where channels do.
        return std::min(first + piece - (work.first_slot + first) % piece, work.vectors);
    }

private:
    static constexpr size_t groups_at_once = std::max<size_t>(FixedGroups, 1);

    /// Whether vectors_in_lanes is faster, going by each layout's multiply-adds for one iteration.
    bool fills_lanes(size_t symbols_per_channel) const
    {
        constexpr size_t wait_for_lane_sums = 150;
        const size_t vectors = std::min<size_t>(symbols_per_channel, 1024);
        const size_t per_group =
            2 * broadcast_terms<false>::multiply_adds * d_link.users * d_link.antennas;
        const size_t per_vector =
            8 * d_link.users * (divide_up(d_link.antennas, lanes) + 1) + wait_for_lane_sums;
        return divide_up(vectors, lanes) * per_group <= vectors * per_vector;
    }

    template <class Layout>
    size_t precode_batch(const batch& work)
    {
        const size_t channel_size = d_link.users * d_link.antennas;
        const size_t channel_bytes = channel_size * sizeof(*work.channels);
        const std::complex<float>* entries = work.channels;
        lookahead& prefetch = d_groups[0].prefetch;
        size_t faults = 0;
        size_t slots = work.symbols_per_channel - work.first_slot;
        for (size_t first = 0; first < work.vectors; slots = work.symbols_per_channel) {
            const size_t end = first + std::min(slots, work.vectors - first);
            const lookahead::range next_channel{ entries + channel_size,
                                                 end < work.vectors ? channel_bytes : 0 };
            prefetch = lookahead(next_channel);
            const bool usable = d_channel.load(entries, prefetch);
            entries += channel_size;
            if (!usable) {
                faults += write_bad_channel(work, first, end);
                first = end;
                continue;
            }
            if constexpr (std::is_same_v<Layout, vectors_in_lanes> && FixedGroups == 0) {
                d_channel.sum_parts();
            }
            d_algorithm.prepare(d_channel);
            const fault state = d_channel.full_rank() ? fault::none : fault::rank_deficient;
            while (first < end) {
                const size_t count = std::min(groups_at_once * Layout::group_size, end - first);
                if (Layout::group_size > 1) {
                    prefetch.then({ work.x + first * d_link.antennas,
                                    count * d_link.antennas * sizeof(*work.x) });
                }
                faults += precode_groups<Layout>(work, first, count, state);
                first += count;
            }
        }
        return faults;
    }

    template <class Layout>
    size_t precode_groups(const batch& work, size_t first, size_t count, fault state)
    {
        const size_t end = first + count;
        const auto start_of = [&](size_t index) {
            return std::min(first + index * Layout::group_size, end);
        };
        for (size_t index = 0; index < groups_at_once; ++index) {
            read_symbols<Layout>(work.symbols + start_of(index) * d_link.users,
                                 start_of(index + 1) - start_of(index),
                                 d_groups[index]);
        }
        if constexpr (FixedGroups > 0) {
            const size_t next = std::min(count, work.vectors - end) * d_link.users;
            for (size_t i = 0; i < next; i += cache_line / 2) {
                __builtin_prefetch(work.symbols + end * d_link.users + i);
            }
            d_algorithm.precode(d_channel, d_groups.data(), work.beta != nullptr);
        } else {
            d_algorithm.template precode<Layout>(d_channel, d_groups[0]);
        }
        size_t faults = 0;
        for (size_t index = 0; index < groups_at_once; ++index) {
            faults += write_group<Layout>(
                work, index, start_of(index), start_of(index + 1) - start_of(index), state);
        }
        return faults;
    }

    template <class Layout>
    size_t write_group(const batch& work, size_t index, size_t first, size_t count, fault state)
    {
        group& vectors = d_groups[index];
        std::complex<float>* x = work.x + first * d_link.antennas;
        if constexpr (FixedGroups > 0) {
            if (work.beta != nullptr) {
                write_beta(d_algorithm.beta(index, vectors), vectors, count, work.beta + first);
            }
            d_algorithm.write(index, count, x);
        } else {
            if (work.beta != nullptr) {
                write_beta(d_algorithm.template beta<Layout>(d_channel, vectors),
                           vectors,
                           count,
                           work.beta + first);
            }
            Layout::write(vectors.x.data(),
                          d_algorithm.amplitude(),
                          count,
                          d_link.antennas,
                          x,
                          d_link.antennas);
        }
        size_t faults = 0;
        for (size_t i = 0; i < count; ++i) {
            const fault found = vectors.length.data()[i] > 0.0F ? state : fault::bad_symbols;
            faults += found != fault::none ? 1 : 0;
            if (found == fault::bad_symbols) {
                silence(work, first + i, first + i + 1);
            }
            if (work.faults != nullptr) {
                work.faults[first + i] = found;
            }
        }
        return faults;
    }

    template <class Layout>
    void read_symbols(const std::complex<float>* from, size_t count, group& vectors) const
    {
        float* symbols = vectors.symbols.data();
        Layout::read(from, count, d_link.users, symbols);
        vec energy = splat(0.0F);
        if constexpr (FixedGroups > 0) {
            for (size_t user = 0; user < d_link.users; ++user) {
                energy = energy + norm<reproducible_rounding>(load_block(symbols, user));
            }
        } else {
            energy = inner_product<Layout>(symbols, symbols, d_link.users).re;
        }
        const auto good = has_usable_energy(energy);
        const vec length = hn::Sqrt(energy);
        const vec inverse = splat(1.0F) / length;
        store_block(vectors.length.data(), 0, zero_unless(good, { length, length }));
        for (size_t block = 0; block < Layout::count(d_link.users); ++block) {
            const cvec value = load_block(symbols, block);
            store_block(symbols, block, zero_unless(good, value));
            store_block(vectors.direction.data(), block, zero_unless(good, inverse * value));
        }
    }

    HWY_INLINE void
    write_beta(const cvec& inner, const group& vectors, size_t count, std::complex<float>* to) const
    {
        const cvec beta =
            splat(d_channel.scale()) * (splat(1.0F / d_algorithm.amplitude()) * inner);
        const auto finite = hn::And(hn::IsFinite(beta.re), hn::IsFinite(beta.im));
        const auto wanted = hn::Gt(load_block(vectors.length.data(), 0).re, splat(0.0F));
        HWY_ALIGN float block[2 * lanes];
        store_block(block, 0, zero_unless(hn::And(finite, wanted), beta));
        for (size_t i = 0; i < count; ++i) {
            to[i] = load_number(block, i);
        }
    }

    void silence(const batch& work, size_t first, size_t end) const
    {
        std::fill(work.x + first * d_link.antennas, work.x + end * d_link.antennas, 0.0F);
    }

    size_t write_bad_channel(const batch& work, size_t first, size_t end) const
    {
        silence(work, first, end);
        if (work.beta != nullptr) {
            std::fill(work.beta + first, work.beta + end, 0.0F);
        }
        if (work.faults != nullptr) {
            std::fill(work.faults + first, work.faults + end, fault::bad_channel);
        }
        return end - first;
    }

    downlink d_link;
    channel d_channel;
    std::vector<group> d_groups;
    Algorithm d_algorithm;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
