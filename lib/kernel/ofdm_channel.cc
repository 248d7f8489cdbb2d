// SPDX-License-Identifier: GPL-3.0-or-later
//
// See ofdm_channel-inl.h.
#include "kernel/targets.h"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/ofdm_channel.cc"
#include <hwy/foreach_target.h>

#include "kernel/layouts-inl.h"
#include "kernel/ofdm_channel-inl.h"
#include "kernel/scale-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

// Single precision cannot tell a smaller share of a user's power from rounding error.
constexpr float least_independent_share = 1e-5F;
// Below this, some 120 dB under the largest entry, the squares of an inverse could overflow.
constexpr float least_energy = 1e-12F;

HWY_INLINE float sum_of_lanes(vec parts) { return hn::GetLane(hn::SumOfLanes(floats{}, parts)); }

/// The first `count` floats, and zeros in the lanes beyond them.
HWY_INLINE vec load_some(const float* parts, size_t count)
{
    if (HWY_LIKELY(count >= lanes)) {
        return hn::LoadU(floats{}, parts);
    }
    HWY_ALIGN float padded[lanes] = {};
    std::copy_n(parts, count, padded);
    return hn::Load(floats{}, padded);
}

float energy_of(const float* parts, size_t count, float scale)
{
    vec sum = splat(0.0F);
    for (size_t done = 0; done < count; done += lanes) {
        const vec value = splat(scale) * load_some(parts + done, count - done);
        sum = hn::MulAdd(value, value, sum);
    }
    return sum_of_lanes(sum);
}

} // namespace

ofdm_channel::ofdm_channel(const ofdm_downlink& link, const whitening& settings)
    : d_link(link), d_settings(settings), d_bands(divide_up(link.subcarriers, lanes)),
      d_tiles(divide_up(link.antennas, tile_size)), d_tile_blocks(link.users * tile_size),
      d_triangle_blocks(triangle_entry(link.users, 0)),
      d_antenna_stride(2 * lanes * (d_bands * link.users | 1U)), // odd, to spread over the cache
      d_whitened(d_tiles * tile_size * d_antenna_stride / (2 * lanes)),
      d_factors(d_bands * d_triangle_blocks), d_inverses(d_bands * d_triangle_blocks),
      d_zf_inverses(d_bands * d_triangle_blocks), d_band(d_tiles * d_tile_blocks),
      d_gram(d_triangle_blocks), d_product(d_tile_blocks), d_antenna_sums(link.antennas),
      d_order(link.users), d_energies(link.users), d_loads(link.antennas),
      d_leverages(link.antennas)
{
}

bool ofdm_channel::load(const std::complex<float>* entries)
{
    const int exponent =
        largest_exponent(reinterpret_cast<const float*>(entries), 2 * d_link.sizes().channel);
    if (!is_usable(exponent)) {
        return false;
    }
    d_scale = inverse_power_of_two(exponent);
    rank_users(entries);
    d_served = 0;
    std::fill_n(d_antenna_sums.data(), 2 * lanes * d_tiles * tile_size, 0.0F);
    for (size_t band = 0; band < d_bands; ++band) {
        read_band(entries, band);
        form_gram();
        factor_band(band);
        whiten_band(band);
    }
    for (size_t antenna = 0; antenna < d_link.antennas; ++antenna) {
        const cvec sums = load_block(d_antenna_sums.data(), antenna);
        d_loads[antenna] = sum_of_lanes(sums.re) / static_cast<float>(d_link.fft_size);
        d_leverages[antenna] = sum_of_lanes(sums.im) / static_cast<float>(d_link.subcarriers);
    }
    d_total_load = std::accumulate(d_loads.begin(), d_loads.end(), 0.0F);
    return std::isfinite(d_total_load); // a long chain of nearly dependent users can overflow
}

float ofdm_channel::zero_forcing_loss() const
{
    return d_total_load * static_cast<float>(d_link.fft_size) * d_mean_energy /
           static_cast<float>(d_served);
}

float ofdm_channel::served_users() const
{
    return static_cast<float>(d_served) / static_cast<float>(d_link.subcarriers);
}

void ofdm_channel::rank_users(const std::complex<float>* entries)
{
    const size_t width = 2 * d_link.antennas;
    const auto* row = reinterpret_cast<const float*>(entries);
    std::fill(d_energies.begin(), d_energies.end(), 0.0F);
    for (size_t subcarrier = 0; subcarrier < d_link.subcarriers; ++subcarrier) {
        for (float& energy : d_energies) {
            energy += energy_of(row, width, d_scale);
            row += width;
        }
    }
    d_mean_energy = std::accumulate(d_energies.begin(), d_energies.end(), 0.0F) /
                    static_cast<float>(d_link.users * d_link.subcarriers);
    std::iota(d_order.begin(), d_order.end(), 0);
    std::sort(d_order.begin(), d_order.end(), [this](size_t a, size_t b) {
        return d_energies[a] != d_energies[b] ? d_energies[a] > d_energies[b] : a < b;
    });
}

/// Lanes past the last subcarrier, and antennas past the last, are zero.
void ofdm_channel::read_band(const std::complex<float>* entries, size_t band)
{
    constexpr size_t tile_parts = 2 * tile_size;
    const size_t width = 2 * d_link.antennas;
    const size_t stride = d_link.users * width;
    const size_t present = std::min(lanes, d_link.subcarriers - band * lanes);
    const vec scale = splat(d_scale);
    for (size_t row = 0; row < d_link.users; ++row) {
        const float* from =
            reinterpret_cast<const float*>(entries) + band * lanes * stride + user(row) * width;
        for (size_t part = 0; part < d_tiles * tile_parts; part += lanes) {
            vec square[lanes];
            ONEBIT_UNROLL
            for (size_t lane = 0; lane < lanes; ++lane) {
                square[lane] = lane < present && part < width
                                   ? load_some(from + lane * stride + part, width - part)
                                   : splat(0.0F);
            }
            transpose(square);
            float* to = tile(part / tile_parts) + (row * tile_parts + part % tile_parts) * lanes;
            ONEBIT_UNROLL
            for (size_t i = 0; i < lanes; ++i) {
                hn::Store(scale * square[i], floats{}, to + i * lanes);
            }
        }
    }
}

void ofdm_channel::form_gram()
{
    const size_t users = d_link.users;
    float* gram = d_gram.data();
    std::fill_n(gram, 2 * lanes * d_triangle_blocks, 0.0F);
    for (size_t index = 0; index < d_tiles; ++index) {
        const float* h = tile(index);
        for (size_t row = 0, entry = 0; row < users; ++row) {
            cvec own[tile_size];
            ONEBIT_UNROLL
            for (size_t i = 0; i < tile_size; ++i) {
                own[i] = load_block(h, row * tile_size + i);
            }
            for (size_t other = 0; other <= row; ++other, ++entry) {
                cvec sums[2] = { load_block(gram, entry), czero() }; // two chains hide the latency
                ONEBIT_UNROLL
                for (size_t i = 0; i < tile_size; ++i) {
                    const cvec theirs = in_registers(load_block(h, other * tile_size + i));
                    sums[i % 2] = conj_mul_add(theirs, own[i], sums[i % 2]);
                }
                store_block(gram, entry, sums[0] + sums[1]);
            }
        }
    }
}

void ofdm_channel::factor_band(size_t band)
{
    const size_t users = d_link.users;
    float* gram = d_gram.data();
    float* factor = triangle(d_factors, band);
    float* inverse = triangle(d_inverses, band);
    float* zf_inverse = triangle(d_zf_inverses, band);
    const float weakest = std::max(d_settings.weakest_user * d_mean_energy, least_energy);
    const auto strong = [&](size_t row, vec pivot) ONEBIT_INLINE {
        const vec own = load_block(gram, triangle_entry(row, row)).re;
        const auto kept =
            hn::Gt(pivot, hn::Max(splat(weakest), splat(least_independent_share) * own));
        d_served += hn::CountTrue(floats{}, kept);
        return kept;
    };
    factor_and_invert(gram, 0.0F, users, strong, factor, zf_inverse);
    if (d_settings.zero_forcing) {
        const auto served = [zf_inverse](size_t row, vec /*pivot*/) ONEBIT_INLINE {
            return hn::Gt(load_block(zf_inverse, triangle_entry(row, row)).re, splat(0.0F));
        };
        factor_and_invert(
            gram, d_settings.regularization * d_mean_energy, users, served, factor, inverse);
        return;
    }
    for (float* identity : { factor, inverse, zf_inverse }) {
        std::fill_n(identity, 2 * lanes * d_triangle_blocks, 0.0F);
        for (size_t row = 0; row < users; ++row) {
            store_block(identity, triangle_entry(row, row), { splat(1.0F), splat(0.0F) });
        }
    }
}

void ofdm_channel::whiten_band(size_t band)
{
    const size_t users = d_link.users;
    const auto entries_of = [](const float* matrix) ONEBIT_INLINE {
        return [matrix](size_t block) ONEBIT_INLINE { return load_block(matrix, block); };
    };
    const auto inverse = entries_of(triangle(d_inverses, band));
    const auto zf_inverse = entries_of(triangle(d_zf_inverses, band));
    float* z = d_product.data();
    for (size_t index = 0; index < d_tiles; ++index) {
        float* h = tile(index);
        multiply_triangle<false, tile_size>(zf_inverse, users, h, z);
        multiply_triangle<true, tile_size>(zf_inverse, users, z, z);
        multiply_triangle<false, tile_size>(inverse, users, h, h);
        for (size_t i = 0; i < tile_size; ++i) {
            const size_t antenna = index * tile_size + i;
            float* to = d_whitened.data() + antenna * d_antenna_stride + 2 * lanes * band * users;
            cvec sums = load_block(d_antenna_sums.data(), antenna);
            for (size_t row = 0; row < users; ++row) {
                const cvec g = load_block(h, row * tile_size + i);
                store_block(to, row, g);
                sums = sums + cvec{ norm(load_block(z, row * tile_size + i)), norm(g) };
            }
            store_block(d_antenna_sums.data(), antenna, sums);
        }
    }
}

template <bool Adjoint>
void ofdm_channel::multiply(const cvec_array& all,
                            size_t subcarrier,
                            const float* in,
                            float* out) const
{
    const float* matrix = all.data() + in_bands(subcarrier, d_triangle_blocks);
    const auto entry = [matrix](size_t block) ONEBIT_INLINE {
        return broadcast_number(matrix + 2 * lanes * block, 0);
    };
    multiply_triangle<Adjoint, 1>(entry, d_link.users, in, out);
}

void ofdm_channel::whiten(size_t subcarrier, const float* in, float* out) const
{
    multiply<false>(d_inverses, subcarrier, in, out);
}

void ofdm_channel::unwhiten(size_t subcarrier, const float* in, float* out) const
{
    multiply<false>(d_factors, subcarrier, in, out);
}

void ofdm_channel::zero_force(size_t subcarrier, const float* in, float* out) const
{
    multiply<false>(d_zf_inverses, subcarrier, in, out);
    multiply<true>(d_zf_inverses, subcarrier, out, out);
    multiply<true>(d_factors, subcarrier, out, out);
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
