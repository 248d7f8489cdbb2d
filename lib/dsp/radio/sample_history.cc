// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/sample_history.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;
using cdouble = std::complex<double>;

constexpr float largest_part = 1e30F;
constexpr double onset_ratio = 5.5; // of the powers; noise gets there once in 10,000 symbols or so
constexpr size_t quiet_symbols = 8;
constexpr size_t opening_symbols = 4;

/// std::norm takes the slow way round, over std::abs.
double power_of(cdouble value) { return value.real() * value.real() + value.imag() * value.imag(); }

} // namespace

sample_history::sample_history(size_t samples_per_symbol)
    : d_per_symbol(samples_per_symbol), d_rate(static_cast<double>(samples_per_symbol))
{
}

void sample_history::push(const std::complex<float>* samples, size_t count)
{
    d_samples.insert(d_samples.end(), samples, samples + count);
    auto* parts = reinterpret_cast<float*>(d_samples.data() + (size() - count));
    for (size_t index = 0; index < 2 * count; ++index) {
        parts[index] = std::abs(parts[index]) < largest_part ? parts[index] : 0;
    }
}

void sample_history::forget_before(double time)
{
    // Moving the rest down is put off until it costs less than one copy of each sample.
    const std::int64_t spent = std::min(sample_at(time), end_sample()) - d_first;
    if (2 * spent > static_cast<std::int64_t>(size())) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + spent);
        d_first += spent;
    }
}

void sample_history::reveal_until(double time)
{
    d_revealed = std::max(d_revealed, std::min(sample_at(time), end_sample()));
}

std::int64_t sample_history::sample_at(double time) const
{
    return static_cast<std::int64_t>(std::ceil(time * d_rate - 1e-6));
}

sample_history::view sample_history::range(std::int64_t first, std::int64_t end) const
{
    const std::int64_t from = std::max(first, d_first);
    const std::int64_t until = std::min(end, d_revealed);
    if (until <= from) {
        return { nullptr, 0, 0 };
    }
    return { d_samples.data() + (from - d_first),
             static_cast<size_t>(from - first),
             static_cast<size_t>(until - from) };
}

uncertain<cdouble> sample_history::mean(double from, double until) const
{
    const view seen = range(sample_at(from), sample_at(until));
    cdouble sum;
    double energy = 0;
    for (size_t index = 0; index < seen.count; ++index) {
        sum += seen.samples[index];
        energy += power_of(seen.samples[index]);
    }
    // A signal has one independent value for each symbol.
    const double count = std::max(static_cast<double>(seen.count), 1.0);
    const double power = std::max(energy / count - power_of(sum / count), 0.0);
    return { sum / count, power * d_rate / count };
}

size_t sample_history::sum_halves(double from, size_t count)
{
    const std::int64_t first = sample_at(from);
    const view seen = range(first, first + static_cast<std::int64_t>(count * d_per_symbol));
    d_halves.resize(2 * count);
    const size_t skipped = (seen.skipped + d_per_symbol - 1) / d_per_symbol;
    const size_t end = (seen.skipped + seen.count) / d_per_symbol;
    std::fill(d_halves.begin() + static_cast<std::ptrdiff_t>(2 * end), d_halves.end(), 0);
    const size_t middle = d_per_symbol / 2;
    for (size_t symbol = skipped; symbol < end; ++symbol) {
        const std::complex<float>* samples = seen.samples + (symbol * d_per_symbol - seen.skipped);
        std::complex<float> halves[2] = { samples[0], samples[middle] };
        for (size_t branch = 1; branch < d_per_symbol - middle; ++branch) {
            halves[0] += branch < middle ? samples[branch] : 0;
            halves[1] += samples[middle + branch];
        }
        d_halves[2 * symbol] = halves[0];
        d_halves[2 * symbol + 1] = halves[1];
    }
    // Before the stream, only the DC offset is thought to have been there.
    for (size_t index = 0; index < 2 * std::min(skipped, count); ++index) {
        d_halves[index] = skipped < end ? d_halves[2 * skipped + index % 2] : 0;
    }
    return end;
}

half_symbol_turn sample_history::turn(double from, size_t count)
{
    const size_t seen = sum_halves(from, count);
    if (2 * seen < count) {
        return {};
    }
    cdouble means[2];
    for (size_t index = 0; index < 2 * seen; index += 2) {
        means[0] += d_halves[index];
        means[1] += d_halves[index + 1];
    }
    means[0] /= static_cast<double>(seen);
    means[1] /= static_cast<double>(seen);
    cdouble match;
    cdouble last;
    double energy = 1e-300;
    for (size_t index = 0; index < 2 * seen; ++index) {
        const cdouble value = d_halves[index] - means[index % 2];
        match += cdouble(value.real() * last.real() + value.imag() * last.imag(),
                         value.imag() * last.real() - value.real() * last.imag());
        energy += power_of(value);
        last = value;
    }
    match /= energy;
    return { match, power_of(match) * 2 * static_cast<double>(seen) };
}

std::optional<double> sample_history::centroid(double from, double until, size_t length)
{
    cdouble weighted;
    double significance = 0;
    double counted = 0;
    const auto duration = static_cast<double>(length);
    const auto first = static_cast<size_t>(std::max(std::round(from / duration), 0.0));
    // Pieces lie on a fixed grid, so that each is summed only once.
    for (size_t piece = first; (static_cast<double>(piece) + 0.5) * duration < until; ++piece) {
        const double start = static_cast<double>(piece) * duration;
        auto& [end, known] = d_turns[piece % d_turns.size()];
        if (end != start + duration) {
            known = turn(start, length);
            end = start + duration <= revealed_until() ? start + duration : 0;
        }
        weighted += known.weight * known.match;
        significance += known.weight - 1;
        ++counted;
    }
    if (significance <= 4 * std::sqrt(counted)) {
        return std::nullopt;
    }
    return std::arg(weighted) / pi;
}

std::optional<double> sample_history::onset(double from, size_t count, size_t hold)
{
    // One symbol is left out before each place, as the first pulse begins there.
    constexpr size_t lead = quiet_symbols + 1;
    const size_t symbols = lead + count + hold;
    sum_halves(from - lead, symbols);
    // Cumulative sums over whole symbols, with the first one as their origin.
    std::vector<cdouble>& sums = d_halves;
    d_energies.resize(symbols + 1);
    const cdouble origin = d_halves[0] + d_halves[1];
    cdouble sum;
    double energy = 0;
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        const cdouble value = d_halves[2 * symbol] + d_halves[2 * symbol + 1] - origin;
        sums[symbol] = sum;
        d_energies[symbol] = energy;
        sum += value;
        energy += power_of(value);
    }
    sums[symbols] = sum;
    d_energies[symbols] = energy;
    const auto power_about = [&](cdouble dc, size_t first, size_t length) {
        const cdouble total = sums[first + length] - sums[first];
        const double cross = total.real() * dc.real() + total.imag() * dc.imag();
        return (d_energies[first + length] - d_energies[first] - 2 * cross) /
                   static_cast<double>(length) +
               power_of(dc);
    };
    for (size_t place = 0; place < count; ++place) {
        const cdouble dc = (sums[place + quiet_symbols] - sums[place]) * (1.0 / quiet_symbols);
        const double before = power_about(dc, place, quiet_symbols) / (1 - 1.0 / quiet_symbols);
        const double after = power_about(dc, place + lead, hold);
        if (after > onset_ratio * before && after > 1e-9 * energy &&
            power_about(dc, place + lead, opening_symbols) > after / 3) {
            return from + static_cast<double>(place);
        }
    }
    return std::nullopt;
}

} // namespace gr::onebit::dsp::radio
