// SPDX-License-Identifier: GPL-3.0-or-later
//
// The synchronizer's SIMD loops. They measure, and decide nothing. All samples must be finite.
#pragma once

#include "dsp/ofdm/frame_format.h"

#include <memory>

namespace gr::onebit::dsp::ofdm {

/// -ln of the chance that noise agrees with so many pilots by the `share` of its energy.
double pilot_evidence(double share, size_t pilots);

struct moments {
    cdouble mean;
    double power = 0;    ///< about the mean; 0 if rounding or underflow leaves none to speak of
    cdouble impropriety; ///< E[x^2] / E[|x|^2], about the mean
};

/// At any scale.
moments moments_of(kernel::target where, const cfloat* samples, size_t count);

/// With y = scale (x - dc), sample n becomes (y - image conj(y)) exp(-2 pi j frequency n).
struct mixer {
    cdouble dc;
    double scale = 1;
    cdouble image{};
    double frequency = 0; ///< cycles per sample

    void run(kernel::target where, const cfloat* samples, size_t count, cfloat* mixed) const;
};

/// out[b] = sum over i of in[i] exp(-2 pi j times[i] bins[b] / size), for many rows at once.
class partial_dft
{
public:
    /// The times must differ modulo `size`.
    static std::unique_ptr<partial_dft> make(kernel::target where,
                                             size_t size,
                                             const std::vector<int>& times,
                                             const std::vector<int>& bins);
    virtual ~partial_dft() = default;

    /// Row r starts at in[starts[r]]. `out` is [starts][bins].
    virtual void run(const cfloat* in, const std::vector<size_t>& starts, cfloat* out) = 0;
};

/// first, first + 1, ...
std::vector<int> counting(int first, size_t count);

/// One symbol's band, seen as z = weight heard exp(-j slope number) on each subcarrier.
struct symbol_view {
    const cfloat* heard; ///< [columns]
    const cfloat* known; ///< [columns]
    const float* used;   ///< [columns]: 1, or 0 for one that no sum may include
    cfloat weight;
    float slope;
};

/// The sum of z conj(pilot).
cdouble match_pilots(const frame_format& format, const symbol_view& view);

/// Viterbi and Viterbi's nonlinearity: the `terms` [columns] have the phase of z, at unit power,
/// times the constellation's symmetry. That strips the data. Pilots give 0. Returns their energy.
double strip_data(const frame_format& format, const symbol_view& view, cfloat* terms);

/// Sums over one symbol, of what is expected of each point s given z.
struct symbol_sums {
    double error = 0;       ///< |z - s|^2
    double doubt = 0;       ///< the part of that which is the variance of s
    double match = 0;       ///< Re(z conj(s))
    double energy = 0;      ///< |s|^2
    double turn = 0;        ///< Im(z conj(s))
    double turn_square = 0; ///< its square
    double tilt = 0;        ///< its product with the subcarrier's number
    double evidence = 0;    ///< the data's log-likelihood, over that of Gaussian noise
    double pilots = 0;      ///< the pilots' log-likelihood, over that of data in their places
};

/// The log-density of each z, if it is one of the points in noise, over 1 / pi.
std::vector<float>
point_likelihoods(const frame_format& format, const std::vector<cfloat>& z, double noise);

/// Each is [columns].
struct soft_decisions {
    cfloat* z;
    cfloat* residuals; ///< z - E[s], or 0 if unused
    float* errors;     ///< E|z - s|^2 is added
};

symbol_sums decide_softly(const frame_format& format,
                          const symbol_view& view,
                          double noise,
                          const soft_decisions& out);

} // namespace gr::onebit::dsp::ofdm
