// SPDX-License-Identifier: GPL-3.0-or-later
#include "reference.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::reference {
namespace {

using number = std::complex<double>;
using std::size_t;

/// a^H b
number inner(const column& a, const column& b)
{
    number sum = 0;
    for (size_t i = 0; i < a.size(); ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

void add_multiple(column& to, number factor, const column& from)
{
    for (size_t i = 0; i < to.size(); ++i) {
        to[i] += factor * from[i];
    }
}

void scale(column& values, number factor)
{
    for (number& value : values) {
        value *= factor;
    }
}

column times(const rows& m, const column& x)
{
    column y(m.size());
    for (size_t row = 0; row < m.size(); ++row) {
        for (size_t i = 0; i < x.size(); ++i) {
            y[row] += m[row][i] * x[i];
        }
    }
    return y;
}

column adjoint_times(const rows& m, const column& y)
{
    column x(m[0].size());
    for (size_t row = 0; row < m.size(); ++row) {
        for (size_t i = 0; i < x.size(); ++i) {
            x[i] += std::conj(m[row][i]) * y[row];
        }
    }
    return x;
}

double energy(const rows& m)
{
    double sum = 0;
    for (const column& row : m) {
        sum += inner(row, row).real();
    }
    return sum;
}

/// (H H^H)^-1 H, by Gauss-Jordan elimination: row i is made to meet row j of H in 1 if i = j, else
/// 0.
rows dual_rows(const rows& h)
{
    rows w = h;
    for (size_t j = 0; j < h.size(); ++j) {
        scale(w[j], 1.0 / inner(h[j], w[j]));
        for (size_t i = 0; i < h.size(); ++i) {
            if (i != j) {
                add_multiple(w[i], -inner(h[j], w[i]), w[j]);
            }
        }
    }
    return w;
}

number onto_square(number z, double level)
{
    return { std::clamp(z.real(), -level, level), std::clamp(z.imag(), -level, level) };
}

/// The nearest point of any of the eight edges, unless z lies inside them all.
number onto_octagon(number z, double radius)
{
    bool inside = true;
    number nearest = radius;
    for (int m = 0; m < 8; ++m) {
        const number from = std::polar(radius, m * M_PI / 4);
        const number edge = std::polar(radius, (m + 1) * M_PI / 4) - from;
        const number place = (z - from) / edge;
        inside = inside && place.imag() >= 0;
        const number foot = from + std::clamp(place.real(), 0.0, 1.0) * edge;
        nearest = std::norm(z - foot) < std::norm(z - nearest) ? foot : nearest;
    }
    return inside ? z : nearest;
}

column
iterate(rows h, const column& s, const c2po_settings& settings, number (*project)(number, double))
{
    if (settings.normalize_channel) {
        const double rms = std::sqrt(energy(h) / static_cast<double>(h.size() * h[0].size()));
        for (column& row : h) {
            scale(row, 1 / rms);
        }
    }
    column x = adjoint_times(h, s);
    for (size_t t = 0; t < settings.tau.size(); ++t) {
        column e = times(h, x);
        add_multiple(e, -inner(s, e) / inner(s, s), s);
        add_multiple(x, -settings.tau[t], adjoint_times(h, e));
        scale(x, settings.rho[t]);
        for (number& z : x) {
            z = project(z, settings.clip);
        }
    }
    return x;
}

} // namespace

column c2po(rows h, const column& s, const c2po_settings& settings)
{
    return iterate(std::move(h), s, settings, onto_square);
}

column c3po(rows h, const column& s, const c3po_settings& settings)
{
    return iterate(std::move(h), s, settings, onto_octagon);
}

column linear(const rows& h, const column& s, bool zero_forcing)
{
    const rows w = zero_forcing ? dual_rows(h) : h;
    column x = adjoint_times(w, s);
    scale(x, 1 / std::sqrt(energy(w)));
    return x;
}

number beta(const rows& h, const column& s, const column& x)
{
    return inner(s, s) / inner(s, times(h, x));
}

} // namespace gr::onebit::reference
