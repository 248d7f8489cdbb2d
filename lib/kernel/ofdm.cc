// SPDX-License-Identifier: GPL-3.0-or-later
//
// Precoding of OFDM symbols: held gain, with an antenna's whole symbol as the coordinate, and the
// linear precoders. docs/ofdm.md has the equations.
#include "kernel/engine.h"

#include <cmath>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/ofdm.cc"
#include <hwy/foreach_target.h>

#include "kernel/held_gain_steps-inl.h"
#include "kernel/ofdm_group-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

// Named, since each lambda would be a type of its own and compile the FFT once more.
struct clipped {
    float level;
    HWY_INLINE vec operator()(vec value) const { return clip(value, splat(level)); }
};
struct signs {
    HWY_INLINE vec operator()(vec value) const { return sign(value); }
};

/// What is sent is amplitude * x, and the users then receive gain * s through the scaled channel.
struct levels {
    double amplitude;
    double gain;
};

class ofdm_held_gain
{
public:
    ofdm_held_gain(const ofdm_downlink& link, const held_gain_settings& settings)
        : d_link(link), d_usual(settings), d_ill_conditioned(with_finer_sweeps(settings)),
          d_aim(link.subcarriers * link.users)
    {
    }

    whitening needs() const { return { d_usual.regularization, d_usual.weakest_user, true }; }

    levels prepare(const ofdm_channel& link)
    {
        constexpr float ill_conditioned_above = 8.0F; // as when one of eight users is 18 dB down
        d_is_ill_conditioned = link.zero_forcing_loss() > ill_conditioned_above;
        double amplitudes = 0;
        for (size_t antenna = 0; antenna < d_link.antennas; ++antenna) {
            amplitudes += std::sqrt(link.load_of(antenna));
        }
        const double gain = std::sqrt(2.0) * d_usual.gain * amplitudes / link.total_load();
        d_gain = static_cast<float>(gain * std::sqrt(static_cast<double>(d_link.fft_size)));
        return { d_link.one_bit_amplitude(), gain * d_link.one_bit_amplitude() };
    }

    void precode(const ofdm_channel& link, ofdm_group& group)
    {
        const held_gain_settings& settings = d_is_ill_conditioned ? d_ill_conditioned : d_usual;
        for (size_t subcarrier = 0; subcarrier < d_link.subcarriers; ++subcarrier) {
            for (size_t row = 0; row < d_link.users; ++row) {
                const cvec symbol = load_block(group.symbols(subcarrier), row);
                store_block(aim(subcarrier), row, splat(d_gain) * symbol);
            }
            link.whiten(subcarrier, aim(subcarrier), group.residual(subcarrier));
        }
        const float drive = settings.start * d_gain / static_cast<float>(d_link.fft_size);
        group.start(link, drive, clipped{ 1.0F });
        for (size_t t = 0; t < settings.tau.size(); ++t) {
            for (size_t k = 0; k < d_link.subcarriers; ++k) {
                float* residual = group.residual(k);
                link.unwhiten(k, residual, residual);
                take_aim(settings, t, d_gain, d_link.users, group.symbols(k), aim(k), residual);
                link.whiten(k, residual, residual);
            }
            const float growth = 1.0F + settings.tau[t] * settings.push[t];
            if (t + 1 < settings.tau.size()) {
                group.sweep(link, growth, settings.tau[t], clipped{ 1.0F });
            } else {
                group.sweep(link, growth, settings.tau[t], signs{});
            }
        }
    }

private:
    float* aim(size_t subcarrier) { return d_aim.data() + 2 * lanes * subcarrier * d_link.users; }

    ofdm_downlink d_link;
    held_gain_settings d_usual;
    held_gain_settings d_ill_conditioned;
    bool d_is_ill_conditioned = false; ///< the present channel
    cvec_array d_aim;                  ///< what the sweep steers h x towards
    float d_gain = 0.0F;               ///< for an unnormalised FFT
};

class ofdm_linear
{
public:
    ofdm_linear(const ofdm_downlink& link, const linear_settings& settings)
        : d_link(link), d_settings(settings)
    {
    }

    whitening needs() const { return { 0.0F, 0.0F, d_settings.zero_forcing }; }

    /// The gain of signs is Bussgang's, for Gaussian samples, and so depends on the channel alone.
    levels prepare(const ofdm_channel& link) const
    {
        const double sign_gain = 2 / std::sqrt(std::acos(-1.0));
        double gain = 0; // an antenna's leverage is its share of what the users receive
        for (size_t antenna = 0; antenna < d_link.antennas; ++antenna) {
            const double load = link.load_of(antenna);
            const double slope = d_settings.quantize && load > 0 ? sign_gain / std::sqrt(load) : 1;
            gain += slope * link.leverage(antenna);
        }
        gain /= d_settings.zero_forcing ? link.served_users() : static_cast<double>(d_link.users);
        const double amplitude = d_settings.quantize ? d_link.one_bit_amplitude()
                                                     : std::sqrt(d_link.power / link.total_load());
        return { amplitude, amplitude * gain };
    }

    void precode(const ofdm_channel& link, ofdm_group& group) const
    {
        const float unitary = 1 / std::sqrt(static_cast<float>(d_link.fft_size));
        if (d_settings.quantize) {
            group.start(link, unitary, signs{});
        } else {
            group.start(link, unitary, clipped{ INFINITY });
        }
    }

private:
    ofdm_downlink d_link;
    linear_settings d_settings;
};

/// Walks through a batch, and handles its faults.
template <class Algorithm>
class ofdm_driver final : public engine
{
public:
    template <class Settings>
    ofdm_driver(const ofdm_downlink& link, const Settings& settings)
        : d_sizes(link.sizes()), d_algorithm(link, settings), d_channel(link, d_algorithm.needs()),
          d_group(link)
    {
    }

    size_t precode(const batch& work) noexcept override
    {
        prepare(work.channels);
        return resume(work);
    }

    size_t resume(const batch& work) noexcept override
    {
        const std::complex<float>* entries = work.channels;
        size_t end = std::min(work.symbols_per_channel - work.first_slot, work.vectors);
        size_t faults = precode_frame(work, 0, end);
        while (end < work.vectors) {
            const size_t first = end;
            end += std::min(work.symbols_per_channel, work.vectors - first);
            entries += d_sizes.channel;
            prepare(entries);
            faults += precode_frame(work, first, end);
        }
        return faults;
    }

    /// Whole channels, as each thread must prepare its own, until the last are better shared.
    size_t piece_end(const batch& work, size_t first, size_t threads) const noexcept override
    {
        constexpr size_t least_entries = size_t{ 1 } << 17U; // work that is worth waking a thread
        const size_t least = divide_up(least_entries, d_sizes.channel + d_sizes.x);
        const size_t left = work.vectors - first;
        const size_t slot = (work.first_slot + first) % work.symbols_per_channel;
        const size_t to_boundary = round_up(slot + least, work.symbols_per_channel) - slot;
        const size_t share = round_up(std::max(least, left / (2 * threads)), lanes);
        const bool whole = to_boundary <= std::max(share, left / threads);
        return first + std::min(whole ? to_boundary : share, left);
    }

private:
    void prepare(const std::complex<float>* entries)
    {
        d_usable = d_channel.load(entries);
        if (d_usable) {
            d_levels = d_algorithm.prepare(d_channel);
        }
    }

    size_t precode_frame(const batch& work, size_t first, size_t end)
    {
        size_t faults = 0;
        if (!d_usable) {
            for (; first < end; ++first) {
                faults += report(work, first, fault::bad_channel, 0.0F);
            }
            return faults;
        }
        const auto beta = static_cast<float>(d_channel.scale() / d_levels.gain);
        const fault state = d_channel.full_rank() ? fault::none : fault::rank_deficient;
        for (; first < end; first += lanes) {
            const size_t count = std::min(lanes, end - first);
            d_group.read(d_channel, work.symbols + first * d_sizes.symbols, count);
            if (work.x != nullptr) {
                d_algorithm.precode(d_channel, d_group);
                d_group.write(
                    static_cast<float>(d_levels.amplitude), count, work.x + first * d_sizes.x);
            }
            for (size_t i = 0; i < count; ++i) {
                faults +=
                    report(work, first + i, d_group.usable(i) ? state : fault::bad_symbols, beta);
            }
        }
        return faults;
    }

    /// Writes beta and the fault, and silences an unusable symbol. Returns 1 for a fault, else 0.
    size_t report(const batch& work, size_t index, fault found, float beta) const
    {
        const bool silent = found == fault::bad_channel || found == fault::bad_symbols;
        if (silent && work.x != nullptr) {
            std::fill_n(work.x + index * d_sizes.x, d_sizes.x, 0.0F);
        }
        if (work.beta != nullptr) {
            work.beta[index] = silent || !std::isfinite(beta) ? 0.0F : beta;
        }
        if (work.faults != nullptr) {
            work.faults[index] = found;
        }
        return found != fault::none ? 1 : 0;
    }

    item_sizes d_sizes;
    Algorithm d_algorithm;
    ofdm_channel d_channel;
    ofdm_group d_group;
    bool d_usable = false; ///< the present channel
    levels d_levels{};
};

std::unique_ptr<engine> make_ofdm(const ofdm_downlink& link, const algorithm_settings& settings)
{
    if (const auto* linear = std::get_if<linear_settings>(&settings)) {
        return std::make_unique<ofdm_driver<ofdm_linear>>(link, *linear);
    }
    if (const auto* held = std::get_if<held_gain_ofdm_settings>(&settings)) {
        check_held_gain(*held);
        return std::make_unique<ofdm_driver<ofdm_held_gain>>(link, *held);
    }
    throw std::invalid_argument("the OFDM precoder runs only held gain for OFDM, ZF and MRT");
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {

std::unique_ptr<engine>
make_ofdm_engine(target where, const ofdm_downlink& link, const algorithm_settings& settings)
{
    return for_target(where, ONEBIT_VERSIONS(make_ofdm))(link, settings);
}

} // namespace gr::onebit::kernel
#endif
