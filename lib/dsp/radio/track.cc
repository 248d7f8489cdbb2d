// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/track.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace gr::onebit::dsp::radio {
namespace {

// Standard deviations of the state.
constexpr vector3 at_acquisition{ 0.1, 1e-4, 2e-3 };
constexpr vector3 wander_per_1000_symbols{ 5e-3, 1e-6, 2e-5 };

constexpr vector3 telling{ 0.04, 0, 5e-4 }; // a frame that errs by more cannot prove a step alone
constexpr double trend_weight = 0.15;
// In standard deviations of one innovation.
constexpr double step_threshold = 4;
constexpr double trend_threshold = 0.9;

double dot(const vector3& a, const vector3& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

vector3 cross(const vector3& a, const vector3& b)
{
    return { a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0] };
}

/// a + factor b
vector3 plus(const vector3& a, double factor, const vector3& b)
{
    return { a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2] };
}

matrix3 plus(const matrix3& a, const matrix3& b)
{
    return { plus(a[0], 1, b[0]), plus(a[1], 1, b[1]), plus(a[2], 1, b[2]) };
}

vector3 times(const matrix3& a, const vector3& b)
{
    return { dot(a[0], b), dot(a[1], b), dot(a[2], b) };
}

/// Of a symmetric matrix.
matrix3 inverse(const matrix3& a)
{
    const vector3 first = cross(a[1], a[2]);
    const double scale = 1 / dot(a[0], first);
    return { plus({}, scale, first),
             plus({}, scale, cross(a[2], a[0])),
             plus({}, scale, cross(a[0], a[1])) };
}

/// S a S^T, where S adds `factor` times entry `from` to entry `to`.
matrix3 sheared(matrix3 a, std::size_t from, std::size_t to, double factor)
{
    a[to] = plus(a[to], factor, a[from]);
    for (vector3& row : a) {
        row[to] += factor * row[from];
    }
    return a;
}

} // namespace

void track_gradient::add(const track_gradient& later, double symbols)
{
    slope = plus(slope, 1, later.slope);
    slope[1] += symbols * later.slope[0];
    information = plus(information, sheared(later.information, 0, 1, symbols));
}

track::track(double start, double carrier_offset) : d_state{ start, 0, carrier_offset }
{
    for (std::size_t i = 0; i < 3; ++i) {
        d_covariance[i][i] = at_acquisition[i] * at_acquisition[i];
    }
}

track track::advanced(double symbols) const
{
    track next = *this;
    next.d_state[0] = time_of(symbols);
    next.d_covariance = sheared(d_covariance, 1, 0, symbols);
    for (std::size_t i = 0; i < 3; ++i) {
        const double wander = wander_per_1000_symbols[i];
        next.d_covariance[i][i] += wander * wander * std::abs(symbols) / 1000;
    }
    return next;
}

track track::corrected(const track& tried, const track_gradient& gradient) const
{
    const matrix3 prior = inverse(d_covariance);
    const vector3 pull = times(prior, plus(d_state, -1, tried.d_state));
    track joined = *this;
    joined.d_covariance = inverse(plus(prior, gradient.information));
    joined.d_state =
        plus(tried.d_state, 1, times(joined.d_covariance, plus(gradient.slope, 1, pull)));
    return joined;
}

track track::followed(const track_gradient& gradient) const
{
    track prior = *this;
    for (const std::size_t i : { 0, 2 }) {
        const double information = gradient.information[i][i];
        if (!(information > 0)) {
            return *this;
        }
        const double expected = 1 / information + d_covariance[i][i];
        const double innovation = gradient.slope[i] / information / std::sqrt(expected);
        double& trend = prior.d_trend[i];
        if (std::abs(innovation) > step_threshold && expected < telling[i] * telling[i]) {
            prior.d_covariance[i][i] += innovation * innovation * expected;
            continue;
        }
        trend += trend_weight * (std::clamp(innovation, -2.5, 2.5) - trend);
        if (std::abs(trend) > trend_threshold) {
            prior.d_covariance[i][i] += trend * trend * expected / 4;
            trend /= 2;
        }
    }
    return prior.corrected(*this, gradient);
}

} // namespace gr::onebit::dsp::radio
