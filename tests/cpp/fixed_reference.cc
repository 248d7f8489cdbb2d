// SPDX-License-Identifier: GPL-3.0-or-later
#include "fixed_reference.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

namespace gr::onebit::reference {
namespace {

using kernel::largest_of;
using kernel::word_lengths;
using std::size_t;
using number = std::complex<float>;
using integer = std::int64_t;

// Floats. The order of their operations is part of the model.

number mul_add(number a, number b, number sum)
{
    return { std::fma(-a.imag(), b.imag(), std::fma(a.real(), b.real(), sum.real())),
             std::fma(a.imag(), b.real(), std::fma(a.real(), b.imag(), sum.imag())) };
}

number conj_mul_add(number a, number b, number sum) { return mul_add(std::conj(a), b, sum); }
float power(number a) { return std::fma(a.real(), a.real(), a.imag() * a.imag()); }
float larger_part(number a) { return std::max(std::abs(a.real()), std::abs(a.imag())); }
float sum_of_parts(number a) { return std::abs(a.real()) + std::abs(a.imag()); }
float inverse_of(float value) { return value > 0 ? 1 / value : 0; }
float bounded(float value) { return std::isnan(value) ? 0 : std::clamp(value, -1e30F, 1e30F); }

float energy(const float_column& values)
{
    float sum = 0;
    for (const number value : values) {
        sum += power(value);
    }
    return sum;
}

float peak(const float_column& values)
{
    float most = 0;
    for (const number value : values) {
        most = std::max(most, larger_part(value));
    }
    return most < 1e-12F ? 0 : most;
}

float_column column_of(const float_rows& m, size_t index)
{
    float_column column;
    for (const float_column& row : m) {
        column.push_back(row[index]);
    }
    return column;
}

/// Sums over antennas are 16 sums, each of every 16th, which are then added in pairs.
template <class Number>
Number fold(std::array<Number, 16> sums)
{
    for (size_t half = 8; half > 0; half /= 2) {
        for (size_t i = 0; i < half; ++i) {
            sums[i] += sums[i + half];
        }
    }
    return sums[0];
}

number dot(const float_column& a, const float_column& b)
{
    number sum = 0;
    for (size_t i = 0; i < a.size(); ++i) {
        sum = mul_add(a[i], b[i], sum);
    }
    return sum;
}

/// The channel, scaled by a power of two until its largest part lies from 1 to 2.
struct scaled_channel {
    explicit scaled_channel(float_rows entries) : h(std::move(entries)), gram(h.size())
    {
        float largest = 0;
        for (const float_column& row : h) {
            for (const number entry : row) {
                largest = std::max(largest, larger_part(entry));
            }
        }
        scale = std::ldexp(1.0F, -std::ilogb(largest));
        for (float_column& row : h) {
            for (number& entry : row) {
                entry *= scale;
            }
        }
        for (size_t i = 0; i < h.size(); ++i) {
            for (size_t j = 0; j <= i; ++j) {
                std::array<number, 16> sums{};
                for (size_t b = 0; b < h[i].size(); ++b) {
                    sums[b % 16] = conj_mul_add(h[j][b], h[i][b], sums[b % 16]);
                }
                gram[i].push_back(i == j ? fold(sums).real() : fold(sums));
                if (j < i) {
                    gram[j].push_back(std::conj(gram[i][j]));
                }
            }
            total_energy += gram[i][i].real();
        }
    }

    float_rows h;
    float_rows gram;
    float scale = 1;
    float total_energy = 0;
};

// Integers.

struct pair {
    integer re = 0;
    integer im = 0;

    pair operator+(pair b) const { return { re + b.re, im + b.im }; }
    pair operator-(pair b) const { return { re - b.re, im - b.im }; }
    pair operator*(pair b) const { return { re * b.re - im * b.im, re * b.im + im * b.re }; }
    pair operator*(integer gain) const { return { re * gain, im * gain }; }
    pair conj() const { return { re, -im }; }
    number as_float() const { return { static_cast<float>(re), static_cast<float>(im) }; }

    template <class Function>
    pair each(Function f) const
    {
        return { f(re), f(im) };
    }
};
using pairs = std::vector<pair>;

integer nearest(float value) { return std::llrint(value); }
pair nearest(number value) { return { nearest(value.real()), nearest(value.imag()) }; }
integer nearest_half(float value) { return nearest(std::clamp(value, -32767.0F, 32767.0F)); }
integer scaled(integer value, integer factor) { return (value * factor + (1 << 14)) >> 15; }
pair scaled(pair a, integer factor) { return { scaled(a.re, factor), scaled(a.im, factor) }; }
pair signs(pair a) { return { a.re < 0 ? -1 : 1, a.im < 0 ? -1 : 1 }; }

pair clipped(pair a, integer level)
{
    return a.each([=](integer part) { return std::clamp(part, -level, level); });
}

pair saturated(pair a)
{
    return a.each([](integer part) { return std::clamp<integer>(part, -32768, 32767); });
}

/// One user's row of h in integers.
struct forward_row {
    forward_row(const float_column& row, int bits, float largest_scale)
    {
        float heaviest = 0;
        for (size_t first = 0; first < row.size(); first += 128) {
            std::array<float, 16> size{};
            std::array<number, 16> sum{};
            for (size_t b = first; b < std::min(first + 128, row.size()); ++b) {
                size[b % 16] += sum_of_parts(row[b]);
                sum[b % 16] += row[b];
            }
            for (const size_t b : { 0, 1, 4, 5, 8, 9, 12, 13 }) {
                heaviest =
                    std::max(heaviest, size[b] + size[b + 2] + sum_of_parts(sum[b] + sum[b + 2]));
            }
        }
        if (peak(row) > 0) {
            scale = std::min({ static_cast<float>(largest_of(bits)) / peak(row),
                               1008 / heaviest,
                               largest_scale });
        }
        for (const number entry : row) {
            entries.push_back(nearest(scale * entry));
        }
    }

    pair times(const pairs& x) const
    {
        pair sum;
        for (size_t b = 0; b < x.size(); ++b) {
            sum = sum + entries[b] * x[b];
        }
        return sum;
    }

    float scale = 0;
    pairs entries;
};

std::vector<forward_row> forward_rows(const float_rows& h, int bits, float largest_scale)
{
    std::vector<forward_row> rows;
    for (const float_column& row : h) {
        rows.emplace_back(row, bits, largest_scale);
    }
    return rows;
}

/// What becomes 1 when a vector is rounded to `bits` and then multiplied by `step`.
float unit_of(const float_column& values, int bits, integer step, float longest_norm)
{
    const float norm = longest_norm / static_cast<float>(step);
    const float room =
        std::max(norm - std::sqrt(0.5F * static_cast<float>(values.size())), 0.5F * norm);
    const float by_peak = 1 / static_cast<float>(largest_of(bits)) * peak(values);
    return by_peak > 0 ? std::max(by_peak, 1 / room * std::sqrt(energy(values))) : 0;
}

/// m^H e in integers.
class adjoint
{
public:
    adjoint(const float_rows& m, int entry_bits, int error_bits)
        : d_error_bits(error_bits), d_error_step(1 << (kernel::longest_error_bits - error_bits))
    {
        const integer step = 1 << (kernel::longest_channel_bits - entry_bits);
        std::transform(m.begin(), m.end(), std::back_inserter(d_row_peaks), peak);
        std::vector<float> units;
        for (size_t b = 0; b < m[0].size(); ++b) {
            float_column column = column_of(m, b);
            for (size_t u = 0; u < m.size(); ++u) {
                column[u] *= inverse_of(d_row_peaks[u]);
            }
            units.push_back(unit_of(column, entry_bits, step, 255));
            d_longest_column = std::max(d_longest_column, std::sqrt(energy(column)));
            d_columns.emplace_back();
            for (size_t u = 0; u < m.size(); ++u) {
                const float factor = inverse_of(d_row_peaks[u]) * inverse_of(units[b]);
                d_columns[b].push_back(nearest(factor * m[u][b]) * step);
            }
        }
        const float strongest = *std::max_element(units.begin(), units.end());
        d_full_scale = 32768 * strongest / static_cast<float>(step * d_error_step);
        for (const float unit : units) {
            d_weights.push_back(nearest_half(32768 / strongest * unit));
        }
    }

    /// Rounds e, and sets `full` and `largest`.
    void take(float_column e)
    {
        for (size_t u = 0; u < e.size(); ++u) {
            e[u] *= d_row_peaks[u];
        }
        const float unit = unit_of(e, d_error_bits, d_error_step, 128);
        d_error.clear();
        for (const number entry : e) {
            d_error.push_back(nearest(inverse_of(unit) * entry) * d_error_step);
        }
        full = d_full_scale * unit;
        largest = d_longest_column * std::sqrt(energy(e));
    }

    pair entry(size_t antenna, integer gain) const
    {
        pair sum;
        for (size_t u = 0; u < d_error.size(); ++u) {
            sum = sum + d_columns[antenna][u].conj() * d_error[u];
        }
        return scaled(sum, scaled(gain, d_weights[antenna]));
    }

    float full = 0;    ///< what 2^15 stands for
    float largest = 0; ///< a bound on the parts

private:
    int d_error_bits;
    integer d_error_step;
    std::vector<float> d_row_peaks;
    std::vector<pairs> d_columns;
    std::vector<integer> d_weights;
    pairs d_error;
    float d_longest_column = 0;
    float d_full_scale = 0;
};

class c2po_model
{
public:
    c2po_model(float_rows h, c2po_settings settings, word_lengths bits)
        : d_settings(std::move(settings)), d_level(largest_of(bits.x)), d_link(std::move(h)),
          d_rows(forward_rows(d_link.h, bits.channel, INFINITY)),
          d_back(d_link.h, bits.channel, bits.error)
    {
        const auto entries = static_cast<float>(d_link.h.size() * d_link.h[0].size());
        d_gain = d_settings.normalize_channel ? std::sqrt(entries / d_link.total_energy)
                                              : 1 / d_link.scale;
    }

    fixed_result precode(float_column s)
    {
        const float length = std::sqrt(energy(s));
        for (number& symbol : s) {
            symbol *= 1 / length;
        }
        const size_t last = d_settings.tau.size() - 1;
        const auto level = static_cast<float>(d_level);
        pairs x(d_link.h[0].size());
        float range = 0; // what d_level stands for, in clip levels
        for (size_t t = 0; t <= last; ++t) {
            const double wanted = -d_settings.tau[t] * static_cast<double>(d_gain) * d_gain;
            const auto weight = static_cast<float>(std::clamp(wanted, -1e30, 1e30));
            integer step = 32767;
            float factor = 0;
            if (t == 0) {
                const float size = std::max(std::abs(weight), 1.0F);
                d_back.take(first_error(s, 1 / size, weight / size));
                const float start = d_settings.rho[0] * d_gain / d_settings.clip * length;
                const float full = bounded(start * (size * d_back.full));
                const float largest = std::abs(bounded(start * (size * d_back.largest)));
                range = full != 0 ? std::min(largest, 1.0F) : 0;
                factor = level * full;
            } else {
                d_back.take(interference(s, received(x)));
                step = nearest_half(bounded(16 * weight * d_back.full));
                const float grown = d_settings.rho[t] * range;
                const float growth = 1 + std::abs(bounded(weight / level * d_back.largest));
                range = std::min(std::abs(grown) * growth, 1.0F);
                factor = 2048 * grown;
            }
            const integer rho = range > 0 ? nearest_half(factor / range) : 0;
            for (size_t b = 0; b < x.size(); ++b) {
                const pair moved = saturated(x[b] * 16 + d_back.entry(b, step));
                const pair grown = t == 0 ? d_back.entry(b, rho) : scaled(moved, rho);
                x[b] = t == last ? signs(moved) : clipped(grown, d_level);
            }
        }
        const float sent = range > 0 ? std::copysign(1.0F, d_settings.rho[last]) : 0;
        const number gain = along(s, received(x));
        fixed_result result{ {}, d_link.scale * (sent * length / power(gain) * std::conj(gain)) };
        for (const pair value : x) {
            result.x.push_back(sent * value.as_float());
        }
        return result;
    }

private:
    static number along(const float_column& s, const float_column& y)
    {
        number sum = 0;
        for (size_t u = 0; u < s.size(); ++u) {
            sum += conj_mul_add(s[u], y[u], 0);
        }
        return sum;
    }

    static float_column interference(const float_column& s, float_column y)
    {
        const number against = -along(s, y);
        for (size_t u = 0; u < s.size(); ++u) {
            y[u] = mul_add(s[u], against, y[u]);
        }
        return y;
    }

    float_column received(const pairs& x) const
    {
        float_column y;
        for (const forward_row& row : d_rows) {
            y.push_back(inverse_of(row.scale) * row.times(x).as_float());
        }
        return y;
    }

    float_column first_error(const float_column& s, float kept, float step) const
    {
        float_column e;
        for (const float_column& row : d_link.gram) {
            e.push_back(dot(row, s));
        }
        e = interference(s, e);
        for (size_t u = 0; u < s.size(); ++u) {
            e[u] = kept * s[u] + step * e[u];
        }
        return e;
    }

    c2po_settings d_settings;
    int d_level;
    scaled_channel d_link;
    std::vector<forward_row> d_rows;
    adjoint d_back;
    float d_gain;
};

/// The steps for each channel of docs/signal-model.md.
struct held_gain_plan {
    held_gain_plan(const scaled_channel& link, held_gain_settings usual)
        : settings(std::move(usual)), served(link.h.size())
    {
        const float mean = link.total_energy / static_cast<float>(served.size());
        if (choose_users(link.gram, mean) / mean < 1.0F / 64) {
            settings.regularization /= 3;
            for (auto* list :
                 { &settings.tau, &settings.push, &settings.memory, &settings.stretch }) {
                for (size_t t = list->size() - 1; t > 0; --t) {
                    list->insert(list->begin() + static_cast<std::ptrdiff_t>(t),
                                 0.5F * (*list)[t - 1] + 0.5F * (*list)[t]);
                }
            }
        }
        inverse = solve(link, 0);
        corrections = solve(link, settings.regularization * mean);
        std::array<float, 16> norms{};
        std::array<float, 16> energies{};
        for (size_t b = 0; b < link.h[0].size(); ++b) {
            norms[b % 16] += std::sqrt(energy(column_of(inverse, b)));
            energies[b % 16] += energy(column_of(inverse, b));
            const float response = meets(link.h, b, b).real();
            for (float_column& row : corrections) {
                row[b] *= response > 1e-30F ? 1 / response : 0;
            }
            couplings.push_back(b > 0 ? meets(link.h, b, b - 1) : 0);
        }
        gain = static_cast<float>(std::sqrt(2.0) * settings.gain * fold(norms) / fold(energies));
    }

    /// Returns the independent energy of the last user taken.
    float choose_users(float_rows gram, float mean)
    {
        float least = mean;
        for (;;) {
            size_t best = 0;
            float most = 0;
            for (size_t u = 0; u < served.size(); ++u) {
                if (!served[u] && gram[u][u].real() > most) {
                    best = u;
                    most = gram[u][u].real();
                }
            }
            if (most < settings.weakest_user * mean) {
                return least;
            }
            served[best] = true;
            least = most;
            for (size_t u = 0; u < served.size(); ++u) {
                const number factor = -1 / most * gram[u][best];
                for (size_t v = 0; !served[u] && v < served.size(); ++v) {
                    gram[u][v] = mul_add(factor, gram[best][v], gram[u][v]);
                }
            }
        }
    }

    /// (h h^H + loading I)^-1 h over the served users. The inverse is Gauss-Jordan's, in doubles.
    float_rows solve(const scaled_channel& link, float loading) const
    {
        const size_t users = served.size();
        std::vector<std::vector<std::complex<double>>> a(users);
        for (size_t u = 0; u < users; ++u) {
            a[u].resize(2 * users);
            for (size_t v = 0; served[u] && v < users; ++v) {
                a[u][v] = served[v] ? link.gram[u][v] + (u == v ? loading : 0) : 0;
                a[u][users + v] = u == v ? 1 : 0;
            }
        }
        for (size_t k = 0; k < users; ++k) {
            for (size_t u = 0; served[k] && u < users; ++u) {
                const auto factor = u == k ? 0 : a[u][k] / a[k][k];
                for (size_t v = k; v < 2 * users; ++v) {
                    a[u][v] -= factor * a[k][v];
                }
            }
        }
        float_rows w(users, float_column(link.h[0].size()));
        for (size_t u = 0; u < users; ++u) {
            for (size_t v = 0; served[u] && v < users; ++v) {
                const number factor(a[u][users + v] / a[u][u]);
                for (size_t b = 0; b < w[u].size(); ++b) {
                    w[u][b] = mul_add(factor, link.h[v][b], w[u][b]);
                }
            }
        }
        return w;
    }

    /// The correction of one antenna for the column of h of another.
    number meets(const float_rows& h, size_t corrected, size_t other) const
    {
        number sum = 0;
        for (size_t u = 0; u < h.size(); ++u) {
            sum = conj_mul_add(corrections[u][corrected], h[u][other], sum);
        }
        return sum;
    }

    held_gain_settings settings;
    std::vector<bool> served;
    float_rows inverse;
    float_rows corrections;
    float_column couplings;
    float gain = 0;
};

/// x counts halves, and a correction 256ths.
class held_gain_model
{
public:
    held_gain_model(float_rows h, held_gain_settings settings, word_lengths bits)
        : d_bits(bits), d_link(std::move(h)), d_plan(d_link, std::move(settings)),
          d_rows(forward_rows(d_link.h, bits.channel, 24000 / (2 * d_plan.gain))),
          d_inverse(d_plan.inverse, bits.channel, std::min(bits.error, kernel::longest_error_bits))
    {
        for (size_t b = 0; b < d_link.h[0].size(); ++b) {
            float_column weights = column_of(d_plan.corrections, b);
            float largest = 0;
            float sum = 0;
            for (size_t u = 0; u < weights.size(); ++u) {
                weights[u] *= d_rows[u].scale > 0 ? 128 / d_rows[u].scale : 0;
                largest = std::max(largest, larger_part(weights[u]));
                sum += sum_of_parts(weights[u]);
            }
            const float fitting =
                std::min({ static_cast<float>(largest_of(bits.channel + 5)) / largest,
                           65023 / sum,
                           0x1p30F });
            antenna& made = d_antennas.emplace_back();
            made.shift = std::max(std::ilogb(fitting), 0);
            for (const number weight : weights) {
                made.weights.push_back(
                    nearest(std::min(std::ldexp(1.0F, made.shift), fitting) * weight));
            }
            made.coupling = clipped(nearest(128.0F * d_plan.couplings[b]), 4095);
        }
    }

    fixed_result precode(const float_column& s)
    {
        float_column aim = s;
        for (number& entry : aim) {
            entry *= d_plan.gain;
        }
        d_inverse.take(aim);
        const integer drive =
            nearest_half(std::min(2 * d_plan.settings.start, 1e6F) * d_inverse.full);
        pairs x;
        for (size_t b = 0; b < d_antennas.size(); ++b) {
            x.push_back(clipped(d_inverse.entry(b, drive), 2));
        }
        pairs received;
        for (const forward_row& row : d_rows) {
            received.push_back(row.times(x));
        }
        pairs residual(s.size());
        for (size_t t = 0; t < d_plan.settings.tau.size(); ++t) {
            for (size_t u = 0; u < s.size(); ++u) {
                const float gain = 2 * d_plan.gain * d_rows[u].scale;
                residual[u] = { renewed(t, gain, s[u].real(), received[u].re, residual[u].re),
                                renewed(t, gain, s[u].imag(), received[u].im, residual[u].im) };
                received[u] = received[u] + residual[u];
            }
            sweep(t, x, residual);
            for (size_t u = 0; u < s.size(); ++u) {
                received[u] = received[u] - residual[u];
            }
        }
        fixed_result result{ {}, d_link.scale * (1 / d_plan.gain) };
        for (const pair value : x) {
            result.x.push_back(0.5F * value.as_float());
        }
        return result;
    }

private:
    struct antenna {
        pairs weights;
        int shift = 0;
        pair coupling;
    };

    integer renewed(size_t t, float gain, float symbol, integer received, integer left) const
    {
        const held_gain_settings& settings = d_plan.settings;
        const bool outer =
            std::abs(std::abs(symbol) - settings.outer_level) < 1e-3F * settings.outer_level;
        const float outward = outer ? std::copysign(1.0F, symbol) : 0;
        const auto heard = static_cast<float>(received);
        const float old = t == 0 ? gain * symbol - heard : static_cast<float>(left);
        const float error = gain * std::fma(settings.stretch[t], outward, symbol) - heard;
        const float wanted = std::fma(settings.memory[t], old, error);
        return nearest_half(wanted * outward < 0 ? settings.pullback * wanted : wanted);
    }

    /// What the multipliers see of a residual.
    pair shortened(pair r) const
    {
        if (d_bits.error == kernel::longest_residual_bits) {
            return r;
        }
        const int shift = std::max(d_bits.channel + (d_bits.error > 5 ? 4 : 3) - d_bits.error, 0);
        const pair steps = r.each([=](integer part) { return (part + (1 << shift) / 2) >> shift; });
        return clipped(steps, largest_of(d_bits.error)) * (1 << shift);
    }

    /// The residual lags one antenna behind, and the coupling makes up for that.
    void sweep(size_t t, pairs& x, pairs& residual) const
    {
        const float step = std::max(d_plan.settings.tau[t], 1.0F / 50);
        const integer tau = nearest_half(256 * step);
        const integer bias =
            nearest(std::clamp(128 * (1 / step + d_plan.settings.push[t]), -16383.0F, 16383.0F));
        const auto account = [&](size_t b, pair drop) {
            for (size_t u = 0; u < residual.size(); ++u) {
                residual[u] = saturated(residual[u] + d_rows[u].entries[b] * drop);
            }
        };
        pair drop;
        for (size_t b = 0; b < x.size(); ++b) {
            const antenna& own = d_antennas[b];
            pair sum;
            for (size_t u = 0; u < residual.size(); ++u) {
                sum = sum + own.weights[u].conj() * shortened(residual[u]);
            }
            pair value = saturated(sum.each([&](integer part) { return part >> own.shift; }));
            value = saturated(saturated(value + x[b] * bias) + own.coupling * drop);
            value = t + 1 == d_plan.settings.tau.size() ? signs(value) * 2
                                                        : clipped(scaled(value, tau), 2);
            if (b > 0) {
                account(b - 1, drop);
            }
            drop = x[b] - value;
            x[b] = value;
        }
        account(x.size() - 1, drop);
    }

    word_lengths d_bits;
    scaled_channel d_link;
    held_gain_plan d_plan;
    std::vector<forward_row> d_rows;
    adjoint d_inverse;
    std::vector<antenna> d_antennas;
};

template <class Model>
std::vector<fixed_result> precode_all(Model model, const float_rows& symbols)
{
    std::vector<fixed_result> results;
    for (const float_column& s : symbols) {
        results.push_back(model.precode(s));
    }
    return results;
}

} // namespace

std::vector<fixed_result> fixed_point(float_rows h,
                                      const float_rows& symbols,
                                      const c2po_settings& settings,
                                      word_lengths bits)
{
    return precode_all(c2po_model(std::move(h), settings, bits), symbols);
}

std::vector<fixed_result>
fixed_point(float_rows h, const float_rows& symbols, held_gain_settings settings, word_lengths bits)
{
    return precode_all(held_gain_model(std::move(h), std::move(settings), bits), symbols);
}

} // namespace gr::onebit::reference
