// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/synchronizer.h"

#include "kernel/flush_to_zero.h"

#include <algorithm>
#include <cmath>

namespace gr::onebit::dsp::ofdm {
namespace {

// In nats. The pilots must outweigh the number of wrong symbols and offsets that could stand there.
constexpr double least_evidence = 25;
constexpr double least_pilots_on_track = 3;
constexpr double least_pilots_after_silence = 7;
constexpr double least_pilots_elsewhere = 13;
constexpr double most_shift_cost = 6; // no more, as a weak user may have a strong guard band

constexpr size_t most_misses = 4;   // then the track is given up
constexpr size_t frames_before = 3; // that a frame found by the search may prove
constexpr int most_spectra = 3;     // of one frame

// A token bucket bounds the work on a signal that keeps offering false candidates.
constexpr double credit_per_frame = 0.6;
constexpr double credit_per_find = 3;
constexpr double most_credit = 24;

// From one frame to the next
constexpr double carrier_wander = 0.001; // subcarriers
constexpr double clock_wander = 0.2e-6;
constexpr double position_wander = 0.03; // of one over the bandwidth
constexpr double oscillator_memory = 0.95;
constexpr double impropriety_memory = 1000; // frames
constexpr double wander_memory = 16;

/// With more phase noise for each symbol, some slips of the phase look like none.
constexpr double most_wander = 0.14;

void append(const found_frames& more, found_frames& out)
{
    out.positions.insert(out.positions.end(), more.positions.begin(), more.positions.end());
    out.symbols.insert(out.symbols.end(), more.symbols.begin(), more.symbols.end());
    out.variances.insert(out.variances.end(), more.variances.begin(), more.variances.end());
}

} // namespace

synchronizer::synchronizer(frame_format format)
    : d_format(std::move(format)), d_search(d_format), d_spectrum(d_format),
      d_fit(d_format, d_spectrum), d_samples(6 * d_format.symbol_length()),
      d_first(-static_cast<std::int64_t>(d_samples.size())),
      d_floor(-static_cast<double>(d_format.prefix)), d_credit(most_credit)
{
    d_search.restart(-static_cast<std::int64_t>(d_format.symbol_length() / 2));
}

found_frames synchronizer::push(const cfloat* samples, size_t count)
{
    const kernel::flush_to_zero flushing;
    found_frames out;
    for (size_t first = 0; first < count; first += d_format.length()) {
        take(samples + first, std::min(count - first, d_format.length()));
        while (step(out)) {
        }
    }
    return out;
}

found_frames synchronizer::flush()
{
    const kernel::flush_to_zero flushing;
    found_frames out;
    const auto is_nearly_in = [&](const track& where) {
        const auto spare = static_cast<std::int64_t>(d_format.prefix - d_format.advance());
        return end_of(where) - spare <= received();
    };
    // A failure changes nothing, so the frame is read again once it is whole.
    if (d_candidate) {
        if (is_nearly_in(*d_candidate) && read_candidate(*d_candidate, received(), out)) {
            d_candidate.reset();
        }
    } else if (d_expected && is_nearly_in(*d_expected)) {
        const std::int64_t end = std::min(end_of(*d_expected), received());
        if (const auto found = read(*d_expected, end, origin::track, out)) {
            follow(*found);
        }
    }
    return out;
}

double synchronizer::earliest_position() const
{
    const double searched = static_cast<double>(d_search.position()) - 2 * symbol_length();
    return std::max({ d_floor, searched - 1.001 * frames_before * frame_length(), 0.0 });
}

void synchronizer::take(const cfloat* samples, size_t count)
{
    const double needed = earliest_position() - frame_length() - 6 * symbol_length();
    const auto spent = static_cast<std::int64_t>(needed) - d_first;
    if (2 * spent > static_cast<std::int64_t>(d_samples.size())) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + spent);
        d_first += spent;
    }
    const size_t held = d_samples.size();
    d_samples.insert(d_samples.end(), samples, samples + count);
    auto* parts = reinterpret_cast<float*>(&d_samples[held]);
    std::transform(parts, parts + 2 * count, parts, [](float part) {
        return std::isfinite(part) ? part : 0.0F;
    });
}

/// Returns false if it has to wait for samples.
bool synchronizer::step(found_frames& out)
{
    if (d_candidate) {
        const std::int64_t end = end_of(*d_candidate);
        if (end > received()) {
            return false;
        }
        const size_t before = d_readings;
        if (!read_candidate(*d_candidate, end, out)) {
            d_credit -= static_cast<double>(d_readings - before);
        }
        d_candidate.reset();
    } else if (d_expected && is_track_next(*d_expected)) {
        const std::int64_t end = end_of(*d_expected);
        if (end > received()) {
            return false;
        }
        if (const auto found = read(*d_expected, end, origin::track, out)) {
            follow(*found);
        } else if (++d_misses < most_misses) {
            d_expected = moved(*d_expected, 1);
        } else {
            d_expected.reset();
        }
    } else {
        if (d_search.position() + static_cast<std::int64_t>(d_search.span()) > received()) {
            return false;
        }
        search();
    }
    return true;
}

bool synchronizer::is_track_next(const track& expected) const
{
    // Waiting for it must not hold up a frame that ends sooner.
    return d_misses == 0 || expected.position.mean < static_cast<double>(d_search.position());
}

void synchronizer::search()
{
    const auto usual = d_last ? std::optional(d_last->carrier.mean) : std::nullopt;
    const auto found = d_search.step(until(received()).at(d_search.position()), usual);
    d_credit =
        std::min(d_credit + credit_per_frame / static_cast<double>(d_format.symbols), most_credit);
    if (found && found->position.mean > d_floor && d_credit >= 1) {
        d_candidate = found;
        d_candidate->dc = dc_before(*found);
    }
}

bool synchronizer::read_candidate(const track& candidate, std::int64_t end, found_frames& out)
{
    found_frames own;
    const std::optional<track> found = read(candidate, end, origin::search, own);
    if (!found) {
        return false;
    }
    read_before(*found, frames_before, out);
    append(own, out);
    d_last.reset(); // it may lie on another grid of frames
    follow(*found);
    return true;
}

/// Reads those frames before a proven one that the search has missed.
void synchronizer::read_before(const track& found, size_t frames, found_frames& out)
{
    const track guess = moved(found, -1);
    if (frames == 0 || guess.position.mean < d_floor) {
        return;
    }
    found_frames own;
    if (const auto earlier = read(guess, end_of(guess), origin::later_frame, own)) {
        read_before(*earlier, frames - 1, out);
        append(own, out);
    }
}

/// Appends the frame near `guess` to `out` if it is there and sound, from the samples before `end`.
std::optional<track>
synchronizer::read(track guess, std::int64_t end, origin from, found_frames& out)
{
    if (!d_spectrum.locate(until(end), image(), guess)) {
        return {};
    }
    for (int spectra = 1;; ++spectra) {
        d_spectrum.demodulate(until(end), guess);
        double least_pilots = least_pilots_on_track;
        if (from == origin::search) {
            least_pilots =
                follows_silence(guess) ? least_pilots_after_silence : least_pilots_elsewhere;
            least_pilots += std::clamp(d_spectrum.shift_evidence() + 3, 0.0, most_shift_cost);
        }
        ++d_readings;
        if (!d_fit.run(guess, d_oscillator) || d_fit.evidence() < least_evidence) {
            return {};
        }
        // A track vouches only for frames like its own.
        if (from != origin::search && !d_fit.is_like_the_last()) {
            least_pilots = from == origin::track ? least_pilots_elsewhere : HUGE_VAL;
        }
        if (d_fit.pilots_evidence() < least_pilots) {
            return {};
        }
        if (spectra == most_spectra || !d_fit.wants_another_spectrum()) {
            break;
        }
        guess.carrier.mean = d_fit.found().carrier.mean;
        guess.dc.mean = d_fit.found().dc.mean;
    }
    if (!phase_can_be_followed(d_fit.wander()) || !d_fit.deliver(out.symbols, out.variances)) {
        return {};
    }
    track found = d_fit.found();
    found.skew -= found.position.mean - guess.position.mean;
    out.positions.push_back(std::max(found.position.mean, earliest_position()));
    for (size_t level = 0; level < d_oscillator.size(); ++level) {
        d_oscillator[level] = oscillator_memory * d_fit.odds()[level];
    }
    d_impropriety_frames = std::min(d_impropriety_frames + 1, impropriety_memory);
    d_impropriety +=
        (d_spectrum.sample_moments().impropriety - d_impropriety) / d_impropriety_frames;
    return found;
}

/// One frame says too little of the oscillator, so those before it count, withheld or not.
bool synchronizer::phase_can_be_followed(double wander)
{
    d_wander_frames = std::min(d_wander_frames + 1, wander_memory);
    d_wander += (std::min(wander, 2 * most_wander) - d_wander) / d_wander_frames;
    return d_wander < most_wander || wander < most_wander / 5;
}

/// Bursts are whole frames, so the first symbol after a pause or a frame's end opens one.
bool synchronizer::follows_silence(const track& where) const
{
    const double start = where.position.mean + where.skew;
    if (d_last &&
        std::abs(start - d_last->position.mean - frame_length()) < 0.9 * symbol_length()) {
        return true;
    }
    const auto first = std::llround(start - symbol_length());
    const moments before =
        moments_of(d_format.scheme.target(), until(received()).at(first), d_format.fft_size);
    return before.power < 0.7 * d_spectrum.sample_moments().power;
}

/// Silence before a burst tells the DC far better than the burst does.
belief<cdouble> synchronizer::dc_before(const track& where) const
{
    const std::int64_t end =
        std::llround(where.position.mean) - static_cast<std::int64_t>(d_format.prefix);
    const std::int64_t count = std::min(end, static_cast<std::int64_t>(d_format.length()));
    if (count < static_cast<std::int64_t>(d_format.fft_size / 2)) {
        return {};
    }
    const moments before = moments_of(
        d_format.scheme.target(), until(end).at(end - count), static_cast<size_t>(count));
    return { before.mean, 2 * before.power / static_cast<double>(count) + 1e-80 };
}

void synchronizer::follow(track found)
{
    double dc_change = 0;
    if (d_last) {
        const double elapsed = frame_length() * static_cast<double>(d_misses + 1);
        const belief<double> clock{ (found.position.mean - d_last->position.mean) / elapsed - 1,
                                    (found.position.variance + d_last->position.variance +
                                     position_variance()) /
                                        square(elapsed) };
        // A larger surprise is a jump of the timing, or the clock is wrong. The next frames tell.
        const double surprise = square(clock.mean - found.clock.mean);
        if (surprise < 12 * (clock.variance + found.clock.variance)) {
            found.clock = found.clock.updated(clock, 4);
        } else {
            found.clock.variance += std::min(surprise, square(d_format.max_clock_error() / 5));
        }
        found.carrier.variance += square(found.carrier.mean - d_last->carrier.mean) / 2;
        dc_change = std::norm(found.dc.mean - d_last->dc.mean);
    }
    d_last = found;
    found.dc.variance += dc_change;
    d_expected = moved(found, 1);
    d_misses = 0;
    d_credit = std::min(d_credit + credit_per_find, most_credit);
    // If samples were lost at its very end, the next frame comes early.
    d_floor = found.position.mean + frame_length() - 1.4 * symbol_length();
    d_search.restart(std::llround(d_floor));
}

double synchronizer::position_variance() const
{
    return square(position_wander * static_cast<double>(d_format.fft_size) /
                  static_cast<double>(2 * d_format.dc));
}

track synchronizer::moved(const track& from, double frames) const
{
    track to = from;
    to.position.mean += frames * frame_length() * (1 + from.clock.mean);
    to.position.variance += from.clock.variance * square(frame_length()) + position_variance();
    const auto most_skew = static_cast<double>(d_format.prefix + 1);
    to.skew = std::clamp(from.skew, -most_skew, most_skew);
    to.clock.variance += square(clock_wander);
    to.carrier.variance += square(carrier_wander);
    to.dc.variance *= 1.3;
    return to;
}

/// A proper signal has E[x^2] = 0, and its image in the receiver adds twice its own size to that.
/// An estimate that chance could explain would do more harm than good.
cdouble synchronizer::image() const
{
    const double values = static_cast<double>(2 * d_format.dc * d_format.symbols);
    const double chance = 4 / (d_impropriety_frames * values + 1e-9);
    const double trust = std::max(1 - chance / (std::norm(d_impropriety) + 1e-20), 0.0);
    return trust * d_impropriety / (1 + std::sqrt(std::max(1 - std::norm(d_impropriety), 0.0)));
}

/// That of the last FFT window.
std::int64_t synchronizer::end_of(const track& where) const
{
    const double end = where.position.mean + where.skew + frame_length() * (1 + where.clock.mean);
    return std::llround(end) - static_cast<std::int64_t>(d_format.advance());
}

} // namespace gr::onebit::dsp::ofdm
