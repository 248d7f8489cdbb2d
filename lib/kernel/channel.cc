// SPDX-License-Identifier: GPL-3.0-or-later
//
// See channel-inl.h.
#include "kernel/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/channel.cc"
#include <hwy/foreach_target.h>

#include "kernel/channel-inl.h"
#include "kernel/gram-inl.h"
#include "kernel/scale-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

// Bounds on the least eigenvalue of the Gram matrix of unit rows.
// Rounding a singular channel to single precision leaves about 1e-14.
constexpr double singular_below = 1e-10;
// Rounding in a single-precision Gram matrix stays below this, up to the largest size.
constexpr double surely_regular_above = 1e-3;
// Keeps the gain along a lost direction under 50, and costs the others an error near -80 dB.
constexpr double ridge_when_singular = 1e-4;

} // namespace

channel::channel(const downlink& link, copier* own)
    : d_copier(own), d_h(link.users, link.antennas), d_gram(link.users, link.users),
      d_solver(link.users), d_energies(d_gram.blocks())
{
}

bool channel::load(const std::complex<float>* entries, lookahead& prefetch)
{
    constexpr float most_energy_per_entry = 64.0F;
    const size_t users = d_h.rows();
    const size_t width = 2 * d_h.columns();
    const auto* parts = reinterpret_cast<const float*>(entries);

    // The start of each row nearly always gives the scale, which saves a pass over the rest.
    // That guess depends on the target.
    const bool may_guess = d_copier == nullptr && width >= lanes;
    const int guess = largest_exponent(parts, may_guess ? users : 0, width);
    if (is_usable(guess)) {
        copy(entries, guess, prefetch);
    }
    if (!is_usable(guess) ||
        !(d_energy <= most_energy_per_entry * static_cast<float>(users * d_h.columns()))) {
        const int exponent = largest_exponent(parts, users * width);
        if (!is_usable(exponent)) {
            return false;
        }
        copy(entries, exponent, prefetch);
    }
    d_full_rank = has_full_rank();
    return true;
}

void channel::copy(const std::complex<float>* entries, int exponent, lookahead& prefetch)
{
    d_scale = inverse_power_of_two(exponent);
    if (d_copier != nullptr) {
        d_copier(entries, d_scale, d_h, d_gram, prefetch);
    } else {
        copy_with_gram(entries, d_scale, d_h, d_gram, prefetch);
    }
    float energy = 0.0F;
    for (size_t user = 0; user < d_h.rows(); ++user) {
        const float own = load_number(d_gram.row(user), user).real();
        d_energies.data()[real_offset(user)] = own;
        energy += own;
    }
    d_energy = energy;
}

/// A quick proof of full rank, which holds for most channels with far more antennas than users.
bool channel::nearly_orthogonal() const
{
    constexpr float least_energy = 1e-12F; // or the squares below could underflow
    const size_t users = d_h.rows();
    vec correlations = splat(0.0F); // squared, and each user's with itself included
    for (size_t block = 0; block < d_gram.blocks(); ++block) {
        vec column = splat(0.0F);
        for (size_t user = 0; user < users; ++user) {
            const float own = d_energies.data()[real_offset(user)];
            if (own < least_energy) {
                return false;
            }
            column =
                hn::MulAdd(splat(1.0F / own), norm(load_block(d_gram.row(user), block)), column);
        }
        const vec energies = hn::Max(load_block(d_energies.data(), block).re, splat(least_energy));
        correlations = correlations + column / energies;
    }
    // No eigenvalue is further from 1 than the Frobenius norm of the off-diagonal part.
    return hn::GetLane(antennas_in_lanes::total(correlations)) < static_cast<float>(users) + 0.9F;
}

bool channel::has_full_rank()
{
    if (d_h.rows() > d_h.columns()) {
        return false;
    }
    if (nearly_orthogonal()) {
        return true;
    }
    d_solver.copy_gram(d_gram);
    if (d_solver.eigenvalues_exceed(surely_regular_above)) {
        return true;
    }
    d_solver.compute_gram(d_h);
    return d_solver.eigenvalues_exceed(singular_below);
}

double channel::invert(matrix& w, double ridge)
{
    d_solver.compute_gram(d_h);
    return d_solver.solve(d_h, d_full_rank ? ridge : std::max(ridge, ridge_when_singular), w);
}

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
