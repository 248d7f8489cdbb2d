// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/acquisition.h"

#include "dsp/radio/evidence.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr size_t most_passes = 5;
constexpr size_t most_tries = 3;         // of carriers
constexpr double largest_correction = 2; // symbols
constexpr double settled_gain = 1;       // of evidence in each frame, that a further pass would add

constexpr double least_onset_ratio = 4; // of the filtered powers
constexpr double strong_onset_ratio = 20;
constexpr double convincing_fit = 1.5; // nats per symbol, that no wrong carrier reaches
constexpr double noise_fit = 5;        // of a frame that was chosen for its pilots
constexpr double earliest_first_peak = 3;
constexpr double rank_margin = 8; // by which fits must overrule the spectrum of many frames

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

} // namespace

std::optional<track>
acquisition::of_run(const candidate& run, const std::vector<double>& offsets, const track& last)
{
    if (offsets.empty()) {
        return std::nullopt;
    }
    return refined(best_guess(run, offsets, last), std::min(run.frames, 2 * d_format.hop_frames()));
}

std::optional<track> acquisition::at_onset(double onset, track last, bool knows_carrier)
{
    // A single frame would take a wrong carrier for phase noise.
    const double walk_variance = std::exchange(last.mixer.phase_walk.variance, 0);
    const double centre = std::arg(d_history.turn(onset + 2, d_format.length - 2).match) / pi;
    track where = moved(last, onset, centre);
    where.mixer.dc = d_history.mean(onset - 8, onset + d_format.duration());
    const std::optional<edge> rise = first_peak(moved(where, symbol_timing(where), centre));
    // A stream that begins in the middle of a burst has no room for the rise of a first pulse.
    if (!rise || rise->time < earliest_first_peak) {
        return std::nullopt;
    }
    frame_reading best;
    const auto convinced = [&] {
        const double turn =
            (where.carrier_offset() - last.carrier_offset()) * pi * d_format.duration();
        const double bar =
            knows_carrier && std::abs(turn) < 0.5 ? convincing_fit / 3 : convincing_fit;
        return best.full_evidence > bar * d_format.duration();
    };
    const auto try_starts = [&](const track& guess, std::initializer_list<double> shifts) {
        for (const auto* shift = shifts.begin(); shift < shifts.end() && !convinced(); ++shift) {
            frame_reading frame =
                d_source.read(moved(guess, rise->time + *shift, guess.carrier_offset()));
            if (frame.full_evidence > best.full_evidence) {
                best = std::move(frame);
                where = moved(guess, best.start(), guess.carrier_offset());
            }
        }
    };
    // The data tells the carrier even if the start is a whole symbol off; the pilots then tell
    // that. One frame gives only a rough centre and timing, so a strong one is worth further tries.
    const bool strong = rise->ratio > strong_onset_ratio;
    const double expected = knows_carrier ? last.carrier_offset() : never;
    for (const double near : { expected, centre, centre - 0.1, centre + 0.1 }) {
        if (near == never || convinced() || (!strong && near != expected && near != centre)) {
            continue;
        }
        const candidate run{ moved(where, rise->time, near), 0, 1, 0, { 0 } };
        std::vector<double> offsets = d_source.carrier_offsets(run, expected);
        offsets.resize(std::min(offsets.size(), strong ? offsets.size() : most_tries));
        if (!offsets.empty()) {
            const track guess = best_guess(run, offsets, last);
            try_starts(guess, { 0, -1, 1 });
            if (strong) {
                try_starts(moved(guess, 0, offsets.front()),
                           { -0.25, 0.25, -0.5, 0.5, -0.75, 0.75, -1.25, 1.25, -2, 2 });
            }
        }
    }
    // Decisions that slip by one point hold Gauss-Newton at a carrier that is nearly right.
    const track nearly = where;
    for (const double cycles :
         { 0.04, -0.04, 0.08, -0.08, 0.14, -0.14, 0.22, -0.22, 0.32, -0.32, 0.44, -0.44 }) {
        if (strong && best.evidence() > 0) {
            try_starts(moved(nearly, 0, nearly.carrier_offset() + cycles / d_format.duration()),
                       { nearly.start() - rise->time });
        }
    }
    std::optional<track> found = best.evidence() > 0 ? refined(where, 1) : std::nullopt;
    if (found) {
        found->mixer.phase_walk.variance = walk_variance;
    }
    return found;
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
        if (fit >
            highest +
                (run.frames > 2 ? rank_margin + 0.5 * static_cast<double>(run.likely.size()) : 0)) {
            highest = fit;
            best = tried;
        }
    };
    if (offsets.size() == 1 && surprise <= 2) {
        return moved(best, start, offsets.front());
    }
    // Over many frames, the spectrum has already weighed most of what the fits can tell.
    const size_t tries = std::min(offsets.size(), run.frames > 2 ? most_tries : offsets.size());
    const double convincing =
        convincing_fit * d_format.duration() * static_cast<double>(run.likely.size());
    for (size_t rank = 0; rank < tries && highest < convincing; ++rank) {
        attempt(best, offsets[rank]);
        // Even at a wrong carrier, a signal's data fits better than noise does.
        if (run.frames > 2 && highest < noise_fit * static_cast<double>(run.likely.size()) &&
            surprise <= 2) {
            break;
        }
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
              std::abs(where.carrier_offset()) < 1)) {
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
std::optional<acquisition::edge> acquisition::first_peak(const track& where)
{
    constexpr size_t before = 8;
    constexpr size_t earliest = before - 2;
    constexpr size_t latest = before + 7;
    const std::vector<double> powers =
        d_source.powers(where.advanced(-static_cast<double>(before)), before + d_format.length);
    const double loud = mean_of(powers, latest, powers.size());
    const double ratio = loud / (mean_of(powers, 0, earliest) + 1e-300);
    if (!(ratio > least_onset_ratio)) {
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
    if (mean_of(powers, best, best + 4) < loud / 5) {
        return std::nullopt;
    }
    return edge{ where.start() + static_cast<double>(best) - before, ratio };
}

} // namespace gr::onebit::dsp::radio
