// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/frame_spectrum.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::ofdm {
namespace {

constexpr double least_prefix_evidence = 4; // in nats, as is the next
constexpr double least_tone_evidence = 13;
constexpr double most_correlation = 0.85;
constexpr double phase_noise_allowance = 0.02; // a variance over one symbol

} // namespace

frame_spectrum::frame_spectrum(const frame_format& format)
    : d_format(format), d_transform(partial_dft::make(format.scheme.target(),
                                                      format.fft_size,
                                                      counting(0, format.fft_size),
                                                      counting(format.number(0), format.fft_size))),
      d_windows(format.symbols), d_correlations(format.symbols), d_pairs(format.symbols),
      d_prefixes(format.symbols), d_rows(format.symbols * format.fft_size + format.columns),
      d_bin_powers(format.fft_size), d_used(format.columns), d_powers(format.symbols)
{
}

bool frame_spectrum::locate(const stream_view& samples, cdouble image, track& where)
{
    const std::int64_t start = std::llround(where.position.mean + where.skew);
    d_first = start - static_cast<std::int64_t>(d_format.prefix) - 1;
    const std::int64_t first = std::max<std::int64_t>(start, 0);
    const auto count = static_cast<size_t>(samples.end - first);
    d_moments = moments_of(d_format.scheme.target(), samples.at(first), count);
    if (d_moments.power == 0) {
        return false;
    }
    // The mean also holds what the subcarrier that the carrier offset has moved to DC carries.
    const double band =
        static_cast<double>(2 * d_format.dc) / static_cast<double>(d_format.fft_size);
    const belief<cdouble> mean{ d_moments.mean,
                                d_moments.power / band / static_cast<double>(count) };
    where.dc = where.dc.variance > 0 ? where.dc.updated(mean, 2.5) : mean;
    d_mixer.scale = 1 / std::sqrt(d_moments.power);
    d_mixer.image = image;
    d_mixed.resize(static_cast<size_t>(samples.end - d_first));
    mix(samples, where);

    measure_tones(where);
    where.skew += measure_skew(where);
    const cdouble correlation = correlate_prefixes(where);
    const auto summed = static_cast<double>(d_format.symbols * d_format.prefix);
    // A far stronger signal just before the frame can overflow, and leave NaN.
    if (!(std::norm(correlation) * summed > std::min(least_prefix_evidence, summed / 8))) {
        return false;
    }
    const double variance = (1 / std::norm(correlation) - 1) / (2 * summed * std::sqrt(band)) +
                            phase_noise_allowance / static_cast<double>(d_format.symbols);
    where.carrier = where.carrier.updated(
        { where.carrier.mean + std::arg(correlation) / full_turn, variance / square(full_turn) },
        3);
    return true;
}

void frame_spectrum::demodulate(const stream_view& samples, const track& where)
{
    mix(samples, where);
    // If samples were lost early in the frame, only its first prefixes are as they should be.
    const double of_all = std::abs(correlate_prefixes(where));
    const double of_first = std::abs(d_correlations[0] + d_correlations[1]) / 2;
    const double margin = 2.5 * (1 - square(of_first)) / std::sqrt(2 * prefix_samples(0) + 1e-9);
    d_usual_correlation = std::min(std::max(of_all, of_first - margin), most_correlation);
    const auto last = static_cast<std::int64_t>(d_mixed.size() - d_format.fft_size);
    const auto lead = static_cast<std::int64_t>(d_format.prefix - d_format.advance());
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        d_windows[symbol] = static_cast<size_t>(std::min(prefix_start(symbol, where) + lead, last));
    }
    d_transform->run(d_mixed.data(), d_windows, d_rows.data());
    measure_powers();
}

std::int64_t frame_spectrum::prefix_start(size_t symbol, const track& where) const
{
    const auto nominal = static_cast<double>(symbol * d_format.symbol_length());
    const double start = where.position.mean + where.skew + nominal * (1 + where.clock.mean);
    return std::max<std::int64_t>(std::llround(start) - d_first, 0);
}

void frame_spectrum::mix(const stream_view& samples, const track& where)
{
    d_mixer.dc = where.dc.mean;
    d_mixer.frequency = where.carrier.mean / static_cast<double>(d_format.fft_size);
    d_mixer.run(d_format.scheme.target(), samples.at(d_first), d_mixed.size(), d_mixed.data());
}

cdouble frame_spectrum::mixer_turn() const
{
    return std::polar(1.0, full_turn * d_mixer.frequency * static_cast<double>(d_format.fft_size));
}

/// An interfering tone correlates between the prefixes as it does within them.
void frame_spectrum::measure_tones(const track& where)
{
    const size_t size = d_format.fft_size;
    const size_t count = std::min(size - d_format.prefix, size / 3);
    cfloat sum;
    for (size_t symbol = 0; symbol + 2 < d_format.symbols; ++symbol) {
        const size_t first =
            static_cast<size_t>(prefix_start(symbol, where)) + d_format.prefix + (size - count) / 2;
        for (size_t at = first; at < first + count; ++at) {
            sum += conj_times(d_mixed[at], d_mixed[at + size]);
        }
    }
    const auto summed = static_cast<double>((d_format.symbols - 2) * count);
    const double chance = summed * static_cast<double>(size) / static_cast<double>(2 * d_format.dc);
    d_tones =
        std::norm(sum) > least_tone_evidence * chance ? cdouble(sum) * mixer_turn() / summed : 0;
}

/// By how many samples the prefixes correlate best later than `where` has them.
double frame_spectrum::measure_skew(const track& where) const
{
    const size_t prefix = d_format.prefix;
    const size_t size = d_format.fft_size;
    const size_t reach = prefix / 2;
    const cfloat tones(d_tones / mixer_turn() * static_cast<double>(d_format.symbols - 1));
    std::vector<cfloat> profile(prefix + 2 * reach, -tones);
    for (size_t symbol = 0; symbol + 1 < d_format.symbols; ++symbol) {
        const cfloat* early = &d_mixed[static_cast<size_t>(prefix_start(symbol, where)) - reach];
        for (size_t at = 0; at < profile.size(); ++at) {
            profile[at] += conj_times(early[at], early[at + size]);
        }
    }
    cfloat window;
    float strongest = -1;
    size_t best = 0;
    for (size_t at = 0; at < profile.size(); ++at) {
        window += profile[at] - (at < prefix ? cfloat{} : profile[at - prefix]);
        if (at + 1 >= prefix && std::norm(window) > strongest) {
            strongest = std::norm(window);
            best = at + 1 - prefix;
        }
    }
    return static_cast<double>(best) - static_cast<double>(reach);
}

/// Returns the coefficients' mean.
cdouble frame_spectrum::correlate_prefixes(const track& where)
{
    const size_t size = d_format.fft_size;
    const cfloat tones(d_tones / mixer_turn());
    const float tones_power = std::abs(tones);
    cdouble total;
    size_t pairs = 0;
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const auto first = static_cast<size_t>(prefix_start(symbol, where));
        const size_t end =
            std::max(std::min(first + d_format.prefix, d_mixed.size() - size), first);
        cfloat sum;
        float energy = 0;
        for (size_t at = first; at < end; ++at) {
            sum += conj_times(d_mixed[at], d_mixed[at + size]);
            energy += std::norm(d_mixed[at]) + std::norm(d_mixed[at + size]);
        }
        const auto count = static_cast<float>(end - first);
        sum -= count * tones;
        const float own = std::max(energy / 2 - count * tones_power, std::sqrt(std::norm(sum)));
        d_correlations[symbol] = sum / (1.0001F * own + 1e-20F);
        d_pairs[symbol] = end - first;
        d_prefixes[symbol] = first;
        total += d_correlations[symbol] * static_cast<double>(end - first);
        pairs += end - first;
    }
    return total / static_cast<double>(pairs);
}

double frame_spectrum::prefix_samples(size_t symbol) const
{
    return static_cast<double>(d_pairs[symbol] * 2 * d_format.dc) /
           static_cast<double>(d_format.fft_size);
}

cdouble frame_spectrum::prefix_clue(size_t symbol) const
{
    const double information =
        2 * prefix_samples(symbol) * d_usual_correlation / (1 - square(d_usual_correlation));
    return d_correlations[symbol] * information / (1 + phase_noise_allowance * information);
}

std::vector<double> frame_spectrum::jump_evidence(const std::vector<double>& steps) const
{
    // Echoes spoil a prefix's first samples most, so each place has a noise of its own.
    const size_t prefix = d_format.prefix;
    std::vector<cfloat> products(steps.size() * prefix);
    std::vector<double> misfits(prefix, 1e-3);
    for (size_t symbol = 0; symbol < steps.size(); ++symbol) {
        const cfloat back = std::polar(1.0F, static_cast<float>(steps[symbol]));
        for (size_t at = 0; at < d_pairs[symbol]; ++at) {
            const cfloat early = d_mixed[d_prefixes[symbol] + at];
            const cfloat late =
                conj_times(back, d_mixed[d_prefixes[symbol] + at + d_format.fft_size]);
            products[symbol * prefix + at] = conj_times(early, late);
            misfits[at] += std::norm(late - early);
        }
    }
    std::vector<double> evidence(steps.size());
    std::vector<double> ratios(prefix); // of the misfit without the jump to that with it
    for (size_t symbol = 0; symbol < steps.size(); ++symbol) {
        double best = 1;
        for (const cfloat change : { cfloat(1, 1), cfloat(1, -1), cfloat(2, 0) }) {
            for (size_t at = 0; at < prefix; ++at) {
                const double more = 2 * conj_times(change, products[symbol * prefix + at]).real();
                ratios[at] = misfits[at] / std::max(misfits[at] + more, 1e-3 * misfits[at]);
            }
            // A jump before the frame's first window or after its last does no harm.
            double leading = symbol == 0 ? 0 : 1;
            double trailing = symbol + 1 == steps.size() ? 0 : 1;
            for (size_t at = 0; at < prefix; ++at) {
                leading *= ratios[at];
                trailing *= ratios[prefix - 1 - at];
                best = std::max({ best, leading, trailing });
            }
        }
        // Neighbouring samples share their echoes, and count for less.
        evidence[symbol] = 0.7 * static_cast<double>(steps.size() - 1) * std::log(best);
    }
    return evidence;
}

std::vector<float> frame_spectrum::early_prefix_evidence(size_t most) const
{
    const size_t size = d_format.fft_size;
    const auto usual = static_cast<float>(d_usual_correlation);
    const float band = static_cast<float>(2 * d_format.dc) / static_cast<float>(size);
    const float weight = band * usual / (1 - usual * usual);
    const float offset = -band * std::log(1 - usual * usual);
    const double mean_power = std::accumulate(d_powers.begin(), d_powers.end(), 0.0) /
                              static_cast<double>(d_powers.size());
    std::vector<float> evidence(d_format.symbols * most);
    for (size_t symbol = 1; symbol < d_format.symbols; ++symbol) {
        const auto scale = static_cast<float>(weight * mean_power / d_powers[symbol]);
        const auto as_prefix = [&](size_t at) {
            if (at + size >= d_mixed.size()) {
                return 0.0F;
            }
            const cfloat early = d_mixed[at];
            const cfloat late = d_mixed[at + size];
            const float energy = std::norm(early) + std::norm(late);
            return std::clamp(offset +
                                  scale * (2 * conj_times(early, late).real() - usual * energy),
                              -2.0F,
                              2.0F);
        };
        float total = 0;
        for (size_t lost = 1; lost <= most; ++lost) {
            const size_t gained = d_prefixes[symbol] - lost;
            total += as_prefix(gained) - as_prefix(gained + d_format.prefix);
            evidence[symbol * most + lost - 1] = total;
        }
    }
    return evidence;
}

void frame_spectrum::measure_powers()
{
    std::fill(d_bin_powers.begin(), d_bin_powers.end(), 0.0F);
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const cfloat* values = row(symbol);
        for (size_t bin = 0; bin < d_bin_powers.size(); ++bin) {
            d_bin_powers[bin] += std::norm(values[bin]);
        }
    }
    const size_t band = 2 * d_format.dc + 1;
    std::vector<float> sorted(d_bin_powers.data(), d_bin_powers.data() + band);
    const auto middle = sorted.begin() + static_cast<std::ptrdiff_t>(d_format.dc);
    std::nth_element(sorted.begin(), middle, sorted.end());
    d_median_power = *middle;
    const double most = d_median_power * (1 + 8 / std::sqrt(static_cast<double>(d_format.symbols)));
    d_used_count = 0;
    for (size_t column = 0; column < band; ++column) {
        const bool is_used = column != d_format.dc && d_bin_powers[column] <= most;
        d_used[column] = is_used ? 1 : 0;
        d_used_count += is_used ? 1 : 0;
    }
    for (size_t symbol = 0; symbol < d_format.symbols; ++symbol) {
        const cfloat* values = row(symbol);
        float energy = 1e-6F;
        for (size_t column = 0; column < band; ++column) {
            energy += d_used[column] * std::norm(values[column]);
        }
        d_powers[symbol] = energy / static_cast<double>(d_used_count);
    }
}

double frame_spectrum::slope(size_t symbol, double position, double clock) const
{
    const auto size = static_cast<double>(d_format.fft_size);
    const auto body = static_cast<double>(symbol * d_format.symbol_length() + d_format.prefix);
    const double window = static_cast<double>(d_first) + static_cast<double>(d_windows[symbol]);
    return -full_turn / size * (position - window + body + clock * (body + size / 2));
}

std::vector<cdouble> frame_spectrum::dc_response(size_t column) const
{
    const auto size = static_cast<double>(d_format.fft_size);
    const double half = full_turn / 2 * (d_mixer.frequency + d_format.number(column) / size);
    const double dirichlet = std::abs(half) < 1e-9 ? size : std::sin(half * size) / std::sin(half);
    std::vector<cdouble> response;
    response.reserve(d_windows.size());
    for (const size_t window : d_windows) {
        const double phase =
            half * (size - 1) + full_turn * d_mixer.frequency * static_cast<double>(window);
        response.push_back(d_mixer.scale * dirichlet * std::polar(1.0, -phase));
    }
    return response;
}

double frame_spectrum::shift_evidence() const
{
    const size_t size = d_format.fft_size;
    const size_t top = 2 * d_format.dc;
    const auto power = [&](size_t bin) {
        return std::min(d_bin_powers[bin % size] / (d_median_power + 1e-20), 1.3);
    };
    // This takes the guard band and DC to have half the band's power, as for most users.
    double best = -HUGE_VAL;
    double up = power(d_format.dc);
    double down = up;
    for (size_t shift = 1; shift <= std::min(top, (size - 1) / 2); ++shift) {
        up += power(top + shift) - power(shift - 1);
        down += power(size - shift) - power(top + 1 - shift);
        best = std::max(
            { best, up - power(d_format.dc + shift), down - power(size + d_format.dc - shift) });
    }
    return best * static_cast<double>(d_format.symbols);
}

} // namespace gr::onebit::dsp::ofdm
