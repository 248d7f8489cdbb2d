// SPDX-License-Identifier: GPL-3.0-or-later
//
// A wideband channel, checked and whitened. Subcarriers share the SIMD lanes here, in bands.
//
// With L L^H = h h^H + loading I on each subcarrier, let g = L^-1 h, and keep the residual as
// L^-1 r. An antenna's correction is then g^H times that, and its effect is g times its change: one
// matrix serves both, which halves the set-up and the traffic to memory.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_OFDM_CHANNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_OFDM_CHANNEL_INL_H
#undef ONEBIT_KERNEL_OFDM_CHANNEL_INL_H
#else
#define ONEBIT_KERNEL_OFDM_CHANNEL_INL_H
#endif

#include "kernel/link.h"
#include "kernel/triangles-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Where a subcarrier's first real part lies, in an array with so many blocks for each band.
constexpr size_t in_bands(size_t subcarrier, size_t blocks)
{
    return subcarrier / lanes * 2 * lanes * blocks + subcarrier % lanes;
}

/// Powers are relative to the mean user's.
struct whitening {
    float regularization = 0.0F;
    float weakest_user = 0.0F; ///< on a subcarrier, a user with less independent power is given up
    bool zero_forcing = true;  ///< otherwise Z is h^H
};

/// Below, h is the caller's channel times scale(), with its users in the order of user().
class ofdm_channel
{
public:
    ofdm_channel(const ofdm_downlink& link, const whitening& settings);

    /// Takes [subcarrier][user][antenna]. False means a bad channel, and the rest then means
    /// nothing.
    bool load(const std::complex<float>* entries);

    float scale() const { return d_scale; }

    /// The caller's number for a row of h. The strongest comes first, so the weak are given up.
    size_t user(size_t row) const { return d_order[row]; }

    /// The users that are served, as a mean over the subcarriers.
    float served_users() const;
    bool full_rank() const { return d_served == d_link.users * d_link.subcarriers; }

    /// The mean power at an antenna of the unitary inverse FFT of Z s, for symbols of unit energy.
    float load_of(size_t antenna) const { return d_loads[antenna]; }

    float total_load() const { return d_total_load; }

    /// The power that zero-forcing needs, over that for orthogonal users of equal gain.
    float zero_forcing_loss() const;

    /// The mean over the subcarriers of |g|^2, for an antenna's column.
    float leverage(size_t antenna) const { return d_leverages[antenna]; }

    /// An antenna's entries of g, with a block for each user in each band.
    const float* columns(size_t antenna) const
    {
        return d_whitened.data() + antenna * d_antenna_stride;
    }

    // These map a block for each user, on one subcarrier. `in` may be `out`.

    /// L^-1 r
    void whiten(size_t subcarrier, const float* in, float* out) const;
    /// L r
    void unwhiten(size_t subcarrier, const float* in, float* out) const;
    /// From s to the w with g^H w = Z s, where Z is the pseudo-inverse of h.
    void zero_force(size_t subcarrier, const float* in, float* out) const;

private:
    void rank_users(const std::complex<float>* entries);
    void read_band(const std::complex<float>* entries, size_t band);
    void form_gram();
    void factor_band(size_t band);
    void whiten_band(size_t band);

    float* tile(size_t index) { return d_band.data() + 2 * lanes * index * d_tile_blocks; }
    float* triangle(cvec_array& all, size_t band) const
    {
        return all.data() + 2 * lanes * band * d_triangle_blocks;
    }
    template <bool Adjoint>
    void multiply(const cvec_array& all, size_t subcarrier, const float* in, float* out) const;

    ofdm_downlink d_link;
    whitening d_settings;
    size_t d_bands;
    size_t d_tiles; // of tile_size antennas
    size_t d_tile_blocks;
    size_t d_triangle_blocks;
    size_t d_antenna_stride; // in floats

    cvec_array d_whitened;    // g: [antenna][band][user]
    cvec_array d_factors;     // L: a triangle for each band
    cvec_array d_inverses;    // L^-1
    cvec_array d_zf_inverses; // L^-1 without the loading
    cvec_array d_band;        // h, on one band: [tile][user][antenna in the tile]
    cvec_array d_gram;
    cvec_array d_product;      // like one tile of d_band
    cvec_array d_antenna_sums; // of |Z|^2 as the real part, and |g|^2 as the imaginary part

    std::vector<size_t> d_order;
    std::vector<float> d_energies;
    std::vector<float> d_loads;
    std::vector<float> d_leverages;
    float d_scale = 1.0F;
    float d_total_load = 0.0F;
    float d_mean_energy = 0.0F; // of one user on one subcarrier
    size_t d_served = 0;        // pairs of a user and a subcarrier
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
