// SPDX-License-Identifier: GPL-3.0-or-later
//
// What the held-gain precoder works out once for each channel.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_KERNEL_HELD_GAIN_CHANNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_KERNEL_HELD_GAIN_CHANNEL_INL_H
#undef ONEBIT_KERNEL_HELD_GAIN_CHANNEL_INL_H
#else
#define ONEBIT_KERNEL_HELD_GAIN_CHANNEL_INL_H
#endif

#include "kernel/channel-inl.h"
#include "kernel/held_gain_steps-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

/// Its matrices have the shape of h, with rows of zeros for the users that were given up.
template <class Rounding>
class held_gain_channel
{
public:
    held_gain_channel(const downlink& link, const held_gain_settings& settings)
        : d_usual(settings), d_ill_conditioned(for_ill_conditioned(settings)), d_served(link.users),
          d_gram(link.users, link.users), d_identity(link.users, link.users), d_solver(link.users),
          d_inverse(link.users, link.antennas), d_corrections(link.users, link.antennas),
          d_couplings(1, link.antennas), d_delayed(2 * (round_up(link.antennas, lanes) + 1))
    {
        for (size_t user = 0; user < link.users; ++user) {
            store_number(d_identity.row(user), user, 1.0F);
        }
    }

    void prepare(channel& link)
    {
        constexpr float ill_conditioned_below = 1.0F / 64; // 18 dB under the mean user
        d_is_ill_conditioned = choose_users(link, d_usual.weakest_user) < ill_conditioned_below;
        const double inverse_energy = solve(link, 0.0F, d_inverse);
        // With z = Z s, h x = a s implies a |z|^2 = Re(z^H x) <= |z|_1. Unlike the gain of ZF,
        // this bound knows that an idle antenna cannot lend its power to the others.
        d_gain = static_cast<float>(std::sqrt(2.0) * settings().gain *
                                    sum_of_column_norms(d_inverse) / inverse_energy);
        solve(link, settings().regularization * mean_energy(link), d_corrections);
        normalize_corrections(link.h());
        compute_couplings(link.h());
    }

    /// Those for the present channel.
    const held_gain_settings& settings() const
    {
        return d_is_ill_conditioned ? d_ill_conditioned : d_usual;
    }

    /// The users are to receive h x = gain() * s, where each part of x is +1 or -1.
    float gain() const { return d_gain; }

    /// Its adjoint is the pseudo-inverse of h.
    const matrix& inverse() const { return d_inverse; }

    /// Column b, conjugated, turns a residual into the change of antenna b that best reduces it.
    const matrix& corrections() const { return d_corrections; }

    /// Entry b is how far the correction of antenna b falls when antenna b - 1 rises by 1.
    const float* couplings() const { return d_couplings.row(0); }

private:
    /// An ill-conditioned channel also gets less regularization, to correct its weak direction too.
    static held_gain_settings for_ill_conditioned(held_gain_settings settings)
    {
        settings.regularization /= 3.0F;
        return with_finer_sweeps(std::move(settings));
    }

    /// Takes the user with the most power outside the span of those already taken, until that is
    /// below `weakest_user`: Gaussian elimination with pivoting. Returns that power for the last
    /// user taken. Powers are relative to the mean user's.
    float choose_users(channel& link, float weakest_user)
    {
        const size_t users = d_served.size();
        const float mean = mean_energy(link);
        std::copy_n(link.gram().row(0), users * d_gram.stride(), d_gram.row(0));
        std::fill(d_served.begin(), d_served.end(), false);
        float least = mean;
        for (size_t taken = 0; taken < users; ++taken) {
            size_t best = 0;
            float most = 0.0F;
            for (size_t user = 0; user < users; ++user) {
                const float energy = load_number(d_gram.row(user), user).real();
                if (!d_served[user] && energy > most) {
                    best = user;
                    most = energy;
                }
            }
            if (most < weakest_user * mean) {
                link.mark_rank_deficient();
                break;
            }
            d_served[best] = true;
            eliminate(best, most);
            least = most;
        }
        return least / mean;
    }

    float mean_energy(const channel& link) const
    {
        return link.energy() / static_cast<float>(d_served.size());
    }

    void eliminate(size_t pivot, float energy)
    {
        for (size_t user = 0; user < d_served.size(); ++user) {
            if (d_served[user]) {
                continue;
            }
            float* row = d_gram.row(user);
            const cvec factor = splat(-1.0F / energy) * broadcast_number(row, pivot);
            for (size_t block = 0; block < d_gram.blocks(); ++block) {
                const cvec top = load_block(d_gram.row(pivot), block);
                store_block(row, block, mul_add<Rounding>(factor, top, load_block(row, block)));
            }
        }
    }

    /// Sets w = (h h^H + loading I)^-1 h over the served users, and returns |w|^2.
    double solve(const channel& link, float loading, matrix& w)
    {
        const size_t users = d_served.size();
        std::copy_n(link.gram().row(0), users * d_gram.stride(), d_gram.row(0));
        for (size_t user = 0; user < users; ++user) {
            d_gram.row(user)[real_offset(user)] += loading;
            for (size_t other = 0; !d_served[user] && other < users; ++other) {
                store_number(d_gram.row(user), other, 0.0F);
                store_number(d_gram.row(other), user, 0.0F);
            }
        }
        d_solver.copy_gram(d_gram);
        if constexpr (std::is_same_v<Rounding, fastest_rounding>) {
            return d_solver.solve(link.h(), 0.0, w);
        } else {
            // Several times as fast, and more precise than the words that it is rounded to.
            d_solver.solve(d_identity, 0.0, d_gram);
            const matrix& h = link.h();
            return Rounding::sum(h.blocks(), [&](size_t block) ONEBIT_INLINE {
                vec energy = splat(0.0F);
                multiply_rows<Rounding>(
                    d_gram,
                    users,
                    [&](size_t user) ONEBIT_INLINE { return load_block(h.row(user), block); },
                    [&](size_t user, const cvec& sum) ONEBIT_INLINE {
                        store_block(w.row(user), block, sum);
                        energy = energy + norm<Rounding>(sum);
                    });
                return energy;
            });
        }
    }

    static float sum_of_column_norms(const matrix& m)
    {
        return Rounding::sum(m.blocks(), [&](size_t block) ONEBIT_INLINE {
            vec energy = splat(0.0F);
            for (size_t row = 0; row < m.rows(); ++row) {
                energy = energy + norm<Rounding>(load_block(m.row(row), block));
            }
            return hn::Sqrt(energy);
        });
    }

    /// Scales each column w_b so that w_b^H h_b = 1. An antenna that reaches nobody gets zeros.
    void normalize_corrections(const matrix& h)
    {
        constexpr float least_response = 1e-30F;
        for (size_t block = 0; block < h.blocks(); ++block) {
            cvec response = czero();
            for (size_t user = 0; user < h.rows(); ++user) {
                const cvec w = load_block(d_corrections.row(user), block);
                response = conj_mul_add<Rounding>(w, load_block(h.row(user), block), response);
            }
            const vec scale = hn::IfThenElseZero(hn::Gt(response.re, splat(least_response)),
                                                 splat(1.0F) / response.re);
            for (size_t user = 0; user < h.rows(); ++user) {
                float* row = d_corrections.row(user);
                store_block(row, block, scale * load_block(row, block));
            }
        }
    }

    /// w_b^H h_(b-1) for each antenna b.
    void compute_couplings(const matrix& h)
    {
        float* sums = d_couplings.row(0);
        float* re = d_delayed.data();
        float* im = re + d_delayed.size() / 2;
        std::fill_n(sums, d_couplings.stride(), 0.0F);
        for (size_t user = 0; user < h.rows(); ++user) {
            for (size_t block = 0; block < h.blocks(); ++block) {
                const cvec value = load_block(h.row(user), block);
                hn::StoreU(value.re, floats{}, re + block * lanes + 1);
                hn::StoreU(value.im, floats{}, im + block * lanes + 1);
            }
            for (size_t block = 0; block < h.blocks(); ++block) {
                const cvec before{ hn::LoadU(floats{}, re + block * lanes),
                                   hn::LoadU(floats{}, im + block * lanes) };
                const cvec w = load_block(d_corrections.row(user), block);
                store_block(
                    sums, block, conj_mul_add<Rounding>(w, before, load_block(sums, block)));
            }
        }
    }

    held_gain_settings d_usual;
    held_gain_settings d_ill_conditioned;
    bool d_is_ill_conditioned = false; ///< the present channel
    std::vector<bool> d_served;
    matrix d_gram;
    matrix d_identity;
    gram_solver d_solver;
    matrix d_inverse;
    matrix d_corrections;
    matrix d_couplings;
    std::vector<float> d_delayed; ///< a row of h, one antenna late: real parts, then imaginary
    float d_gain = 1.0F;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
