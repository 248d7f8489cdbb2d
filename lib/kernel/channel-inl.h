// SPDX-License-Identifier: GPL-3.0-or-later
//
// A channel matrix, checked and made ready for the products.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_CHANNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_CHANNEL_INL_H
#undef ONEBIT_KERNEL_CHANNEL_INL_H
#else
#define ONEBIT_KERNEL_CHANNEL_INL_H
#endif

#include "kernel/engine.h"
#include "kernel/gram_solver-inl.h"
#include "kernel/products-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

class channel
{
public:
    /// Sets h = scale * entries, and gram = h h^H.
    using copier =
        void(const std::complex<float>* entries, float scale, matrix& h, matrix& gram, lookahead&);

    /// With a copier that gives the same bits on every target, so does the channel.
    explicit channel(const downlink& link, copier* own = nullptr);

    /// Takes [user][antenna]. False means a bad channel, and the rest then means nothing.
    bool load(const std::complex<float>* entries, lookahead& prefetch);

    /// Readies h() and gram() for products with vectors_in_lanes.
    void sum_parts()
    {
        d_h.sum_parts();
        d_gram.sum_parts();
    }

    /// The caller's matrix times scale(). Its energy is at least 1, and at most 64 for each entry.
    const matrix& h() const { return d_h; }

    /// A power of two, so that scaling loses nothing.
    float scale() const { return d_scale; }

    /// h h^H
    const matrix& gram() const { return d_gram; }

    /// The sum of |h|^2 over all entries.
    float energy() const { return d_energy; }

    /// What takes h() to entries of unit mean power, or else back to the caller's matrix.
    float gain(bool normalize, const downlink& link) const
    {
        const auto entries = static_cast<float>(link.users * link.antennas);
        return normalize ? std::sqrt(entries / d_energy) : 1.0F / d_scale;
    }

    bool full_rank() const { return d_full_rank; }

    /// For an algorithm that cannot serve every user. It lasts until the next load.
    void mark_rank_deficient() { d_full_rank = false; }

    /// Sets w, which has the shape of h, so that w^H is the pseudo-inverse of h. Returns the sum of
    /// |w|^2. `ridge` times each user's energy is added to the diagonal of h h^H first; a
    /// rank-deficient channel always gets enough of that to keep w moderate.
    double invert(matrix& w, double ridge = 0.0);

private:
    void copy(const std::complex<float>* entries, int exponent, lookahead& prefetch);
    bool nearly_orthogonal() const;
    bool has_full_rank();

    copier* d_copier;
    matrix d_h;
    matrix d_gram;
    gram_solver d_solver;
    cvec_array d_energies; // of each user, like a row of d_gram
    float d_scale = 1.0F;
    float d_energy = 0.0F;
    bool d_full_rank = false;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
