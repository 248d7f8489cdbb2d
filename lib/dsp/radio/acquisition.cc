// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/acquisition.h"

#include "dsp/radio/evidence.h"

#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr size_t most_passes = 5;
constexpr size_t most_tries = 3;         // of carriers
constexpr double largest_correction = 2; // symbols
constexpr double settled_gain = 1;       // of evidence in each frame, that a further pass would add
constexpr double carrier_tolerance = 0.02; // beyond the stated range

constexpr double least_onset_ratio = 4; // of the filtered powers

double mean_of(const std::vector<double>& values, size_t first, size_t end)
{
    const auto begin = values.begin();
    return std::accumulate(begin + static_cast<std::ptrdiff_t>(first),
                           begin + static_cast<std::ptrdiff_t>(end),
                           0.0) /
           static_cast<double>(end - first);
}

track moved(const track& where, double start, double carrier_offset)
{
    track result(start, carrier_offset);
    result.mixer = where.mixer;
    return result;
}

/// Whether each symbol is the last one turned by a fixed angle. Some users' pilots are like that.
bool is_tone(const frame_reading& frame)
{
    std::complex<double> match;
    double energy = 0;
    for (size_t slot = 1; slot < frame.data.size(); ++slot) {
        match += frame.data[slot] * std::conj(frame.data[slot - 1]);
        energy += std::norm(frame.data[slot]);
    }
    return std::abs(match) > 0.8 * energy;
}

} // namespace

std::optional<track>
acquisition::of_run(const candidate& run, const std::vector<double>& offsets, const track& last)
{
    if (offsets.empty()) {
        return std::nullopt;
    }
    return refined(best_guess(run, offsets, last), std::min(run.frames, 2 * d_format.hop_frames()));
}

std::optional<track> acquisition::at_onset(double onset, const track& last)
{
    const double centre = d_history.centroid(onset + 2, d_format.length - 2, 1).value_or(0);
    track where = moved(last, onset, centre);
    where.mixer.dc = d_history.mean(onset - 8, onset + d_format.duration());
    const std::optional<double> peak = first_peak(moved(where, symbol_timing(where), centre));
    if (!peak) {
        return std::nullopt;
    }
    const candidate run{ moved(where, *peak, centre), 0, 1, 0, { 0 } };
    const std::vector<double> offsets = d_source.carrier_offsets(run, last.carrier_offset());
    // The data tells the carrier even if the start is a whole symbol off; the pilots then tell
    // that.
    const track guess = best_guess(run, offsets, last);
    frame_reading best;
    for (const double shift : { 0, -1, 1 }) {
        frame_reading frame = d_source.read(moved(guess, *peak + shift, guess.carrier_offset()));
        if (frame.full_evidence > best.full_evidence) {
            best = std::move(frame);
        }
    }
    if (best.evidence() < 0 || is_tone(best)) {
        return std::nullopt;
    }
    return refined(moved(guess, best.start(), guess.carrier_offset()), 1);
}

/// The carrier and the DC offset at which a candidate's frames fit best.
track acquisition::best_guess(const candidate& run,
                              const std::vector<double>& offsets,
                              const track& last)
{
    const double start = run.first.start();
    const double duration = static_cast<double>(run.frames) * d_format.duration();
    const uncertain<std::complex<double>> mean = d_history.mean(start - 8, start + duration);
    const double surprise = std::norm(mean.value - last.mixer.dc.value) / (mean.variance + 1e-300);
    // The data has a mean of its own, above all if it is not scrambled. So the last DC may be
    // right.
    track remembered = moved(last, start, 0);
    remembered.mixer.dc.variance = mean.variance;
    remembered.mixer.dc_trend = 0;
    track measured = remembered;
    measured.mixer.dc = mean;

    track best = surprise > 2 ? measured : remembered;
    double highest = -never;
    const auto attempt = [&](const track& base, double offset) {
        const track tried = moved(base, start, offset);
        double fit = 0;
        for (size_t rank = 0; rank < run.likely.size(); ++rank) {
            const double delay = static_cast<double>(run.likely[rank]) * d_format.duration();
            const frame_reading frame = d_source.read(tried.advanced(delay));
            fit += frame.data_evidence + frame.pilot_score;
        }
        if (fit > highest) {
            highest = fit;
            best = tried;
        }
    };
    if (offsets.size() == 1 && surprise <= 2) {
        return moved(best, start, offsets.front());
    }
    // Over many frames, the spectrum has already weighed most of what the fits can tell.
    const size_t tries = std::min(offsets.size(), run.frames > 2 ? most_tries : offsets.size());
    for (size_t rank = 0; rank < tries; ++rank) {
        attempt(best, offsets[rank]);
    }
    if (surprise > 2) {
        attempt(remembered, best.carrier_offset());
    }
    return best;
}

/// Gauss-Newton over several frames, until their track settles.
std::optional<track> acquisition::refined(const track& guess, size_t frames)
{
    track where = guess;
    double last_total = -never;
    for (size_t pass = 1;; ++pass) {
        track_gradient gradient;
        track tried = where;
        double total = 0;
        for (size_t index = 0; index < frames; ++index) {
            const double delay = static_cast<double>(index) * d_format.duration();
            const frame_reading frame = d_source.read(tried.advanced(delay));
            if (frame.evidence() > 0) {
                gradient.add(frame.gradient, delay);
                tried.mixer = frame.where.mixer;
                total += frame.full_evidence;
            }
        }
        where = guess.corrected(tried, gradient);
        // These frames will be read again, and must not count twice.
        where.mixer = tried.mixer;
        where.mixer.dc.variance = std::min(2 * tried.mixer.dc.variance, guess.mixer.dc.variance);
        const double drift =
            where.clock_error() * static_cast<double>(frames) * d_format.duration();
        if (total < (frames > 1 ? 1.5 : 0.25) * lock_llr_threshold ||
            !(std::abs(where.start() - guess.start()) + std::abs(drift) < largest_correction &&
              std::abs(where.carrier_offset()) < max_carrier_offset + carrier_tolerance)) {
            return std::nullopt;
        }
        const double enough = settled_gain * static_cast<double>(frames);
        const double promised =
            gradient.slope[0] * (where.start() - tried.start()) +
            gradient.slope[1] * (where.clock_error() - tried.clock_error()) +
            gradient.slope[2] * (where.carrier_offset() - tried.carrier_offset());
        const bool weak =
            total < 2 * lock_llr_threshold * static_cast<double>(frames) && frames > 1;
        if (pass == most_passes || total < last_total + enough || (weak && promised < enough)) {
            return where;
        }
        last_total = total;
    }
}

/// The time near a track's start at which symbols peak, after Oerder and Meyr.
double acquisition::symbol_timing(const track& where)
{
    // The rise of the power at the onset itself would pass for timing.
    constexpr size_t skipped = 4;
    std::complex<double> line;
    for (size_t step = 0; step < steps_per_symbol; ++step) {
        const double delay = static_cast<double>(step) / steps_per_symbol;
        const size_t count = d_format.length - skipped;
        const std::vector<double> powers = d_source.powers(where.advanced(skipped + delay), count);
        line += std::polar(mean_of(powers, 0, count), 2 * pi * delay);
    }
    return where.start() + std::arg(line) / (2 * pi);
}

/// Which of the peaks near a track's start is the first that is not silent.
std::optional<double> acquisition::first_peak(const track& where)
{
    constexpr size_t before = 8;
    constexpr size_t earliest = before - 2;
    constexpr size_t latest = before + 5;
    const std::vector<double> powers =
        d_source.powers(where.advanced(-static_cast<double>(before)), before + d_format.length);
    const double loud = mean_of(powers, latest, powers.size());
    if (!(loud > least_onset_ratio * mean_of(powers, 0, earliest))) {
        return std::nullopt;
    }
    size_t best = earliest;
    double sum = 0;
    double highest = 0;
    for (size_t slot = earliest; slot < latest; ++slot) {
        sum += 0.45 - std::sqrt(powers[slot] / loud); // pilots have the mean magnitude
        if (sum > highest) {
            highest = sum;
            best = slot + 1;
        }
    }
    return where.start() + static_cast<double>(best) - before;
}

} // namespace gr::onebit::dsp::radio
