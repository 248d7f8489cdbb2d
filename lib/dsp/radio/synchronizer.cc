// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/synchronizer.h"

#include "kernel/flush_to_zero.h"

#include <cmath>
#include <stdexcept>
#include <utility>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr double pi = 3.141592653589793;
constexpr double acquisition_llr_threshold = 3 * lock_llr_threshold;
constexpr double replacement_margin = 3.5; // a new track has been fitted to those very frames
constexpr size_t most_passes = 6;
constexpr size_t most_failed_passes = 3;
constexpr double largest_correction = 4; // symbols
constexpr double settled = 0.02; // symbols or radians; less is not worth reading the frames again
constexpr double same_carrier = 0.2;  // radians at a frame's ends; the track pulls that in
constexpr double spectrum_cost = 0.4; // of a frame, in readings
constexpr double search_cost = 0.5;   // likewise, where it finds nothing
constexpr size_t piece_symbols = 512; // filtered at a time, so that they stay in the cache

const frame_format& checked(const frame_format& format)
{
    const size_t two_symbols = 2 * steps_per_symbol * format.samples_per_symbol;
    if (format.pilots.size() < 2 || format.pilots.size() >= format.length) {
        throw std::invalid_argument("a frame needs at least two pilots, and room for data");
    }
    if (two_symbols == 0 || format.pulse.size() % two_symbols != 1) {
        throw std::invalid_argument("the pulse must span an even number of symbols");
    }
    return format;
}

/// The median noise variance of those among the first frames that support the lock.
double typical_noise(const frame_run& frames, size_t count)
{
    std::vector<double> noises;
    for (size_t index = 0; index < count; ++index) {
        if (frames[index].evidence > 0) {
            noises.push_back(frames[index].noise);
        }
    }
    std::sort(noises.begin(), noises.end());
    return noises.empty() ? 0 : (noises[(noises.size() - 1) / 2] + noises[noises.size() / 2]) / 2;
}

} // namespace

synchronizer::synchronizer(const frame_format& format)
    : d_length(checked(format).length), d_pilots(format.pilots.size()),
      d_rate(format.samples_per_symbol), d_window(format.window_frames()),
      d_filter_delay(format.pulse.size() / steps_per_symbol / 2), d_detector(make_detector(format)),
      d_effort(format)
{
}

found_frames synchronizer::push(const std::complex<float>* samples, size_t count)
{
    if (std::isfinite(d_end)) {
        throw std::invalid_argument("the stream has already ended");
    }
    found_frames out;
    out.symbols.reserve(d_track ? count / d_rate + d_window * d_length : 0);
    d_received += count;
    take(samples, count, out);
    return out;
}

found_frames synchronizer::finish()
{
    found_frames out;
    if (!std::isfinite(d_end)) {
        d_end = static_cast<double>(d_received) / static_cast<double>(d_rate);
        const std::vector<std::complex<float>> silence(
            (2 * d_window * d_length + 3 * guard_symbols) * d_rate + d_filter_delay);
        take(silence.data(), silence.size(), out);
        drop_track();
    }
    return out;
}

void synchronizer::take(const std::complex<float>* samples, size_t count, found_frames& out)
{
    const kernel::flush_to_zero no_denormals;
    const size_t piece = piece_symbols * d_rate;
    for (size_t first = 0; first < count; first += piece) {
        d_detector->push(samples + first, std::min(piece, count - first));
        while (d_time < d_end - symbols(1) + 2 && step(out)) {
        }
        d_detector->forget_before(d_time);
    }
}

/// Deals with the next frames, or returns false if that takes more samples.
bool synchronizer::step(found_frames& out)
{
    if (!look_ahead(d_window + 1)) {
        return false;
    }
    follow(d_window);
    if (const size_t count = surely_confirmed_frames(d_pending)) {
        deliver_pending(count, out);
        return true;
    }
    if (!look_ahead(2 * d_window)) {
        return false;
    }
    step_in_doubt(out);
    return true;
}

/// Lets the step read so many frames' time past d_time, if the samples for that have come.
bool synchronizer::look_ahead(size_t frames)
{
    d_horizon = d_time + symbols(frames);
    return d_horizon + 2 * guard_symbols < d_detector->filtered_until();
}

/// There is no track, or its next frames are weak.
void synchronizer::step_in_doubt(found_frames& out)
{
    // The pilots must stand out as they must for the search, or the noise after a burst would pass
    // for frames now and then.
    size_t confirmed = confirmed_frames(d_pending, pilot_score_threshold);
    if (confirmed == 0) {
        follow(2 * d_window);
        confirmed = confirmed_frames(d_pending, pilot_score_threshold);
    }
    if (confirmed == 0) {
        drop_track();
    }
    const double until = confirmed > 0 ? d_pending[confirmed - 1].start + 1 : d_end;
    if (const std::optional<acquisition> found = search(until)) {
        const double taken_over = found->frames.front().start - static_cast<double>(d_pilots);
        while (!d_pending.empty() && d_pending.back().start > taken_over) {
            d_pending.pop_back();
        }
        deliver_pending(confirmed_frames(d_pending), out);
        drop_track();
        d_track = d_last_track = found->next;
        deliver(found->frames, found->frames.size(), out);
    } else if (confirmed > 0) {
        deliver_pending(confirmed, out);
    } else {
        d_effort.spend(search_cost * static_cast<double>(d_window) / 2);
        advance_to(d_time + symbols(d_window) / 2); // so that no run is seen only in part
    }
}

/// Reads along the track until so many frames are pending, or it is lost.
void synchronizer::follow(size_t frames)
{
    while (d_track && d_pending.size() < frames && !d_loss.lost() && can_read(*d_track)) {
        const frame_reading& frame = d_pending.emplace_back(read(*d_track));
        d_loss.add(frame);
        if (frame.evidence > 0) {
            const track corrected = d_track->corrected(*d_track, frame.gradient);
            if (std::abs(corrected.start() - d_track->start()) < largest_correction) {
                d_track = corrected;
            }
        }
        d_track = d_track->advanced(symbols(1));
    }
}

void synchronizer::drop_track()
{
    d_track.reset();
    d_pending.clear();
    d_loss = {};
}

/// The first run that starts before `until`, proves itself and is better than the track's.
std::optional<synchronizer::acquisition> synchronizer::search(double until)
{
    for (const candidate& run : d_detector->candidates(d_time)) {
        const bool known = d_effort.recognises(run);
        const priority rank = priority_of(run, known);
        if (run.start > until || !d_effort.allows(rank)) {
            continue;
        }
        const double balance = d_effort.balance();
        const std::vector<double> offsets = d_detector->carrier_offsets(run);
        d_effort.spend(spectrum_cost * static_cast<double>(d_window));
        std::optional<acquisition> found;
        if (!offsets.empty() && !(rank == priority::low && is_tracked(run, offsets.front()))) {
            found = verify(run, track(run.start, best_offset(run, offsets)));
        }
        const bool strong =
            found && std::any_of(found->frames.begin(), found->frames.end(), is_strong);
        if (!strong) {
            d_effort.remember(run);
        }
        if (found) {
            if (!known || (strong && !d_track)) {
                // A new burst is free, or a stream of short ones would be heard only in part.
                d_effort.spend(d_effort.balance() - balance);
            }
            return found;
        }
    }
    return std::nullopt;
}

priority synchronizer::priority_of(const candidate& run, bool known) const
{
    const priority by_novelty = known ? priority::middle : priority::high;
    if (d_pending.empty()) {
        return by_novelty;
    }
    if (!is_on_track(run)) {
        // The track's own pilots also fit in part a few symbols off, but never better.
        const double from = run.start - symbols(1) / 2;
        const bool rival = run.score > pilot_excess(d_pending, from, d_time + symbols(d_window));
        return rival ? priority::high : priority::low;
    }
    // A slip that is too small for the search to see still shows as a fall in the evidence.
    const double mean = total_evidence(d_pending) / static_cast<double>(d_pending.size());
    return mean < d_usual_evidence - lock_llr_threshold / 4 ? by_novelty : priority::low;
}

bool synchronizer::is_on_track(const candidate& run) const
{
    return !d_pending.empty() && on_one_grid(d_pending[d_pending.size() / 2].start,
                                             run.start,
                                             symbols(1),
                                             1.0 / steps_per_symbol);
}

/// Whether verifying a candidate would only find the track again.
bool synchronizer::is_tracked(const candidate& run, double carrier_offset) const
{
    return d_track && is_on_track(run) &&
           std::abs(carrier_offset - d_track->carrier_offset()) * pi * symbols(1) < same_carrier;
}

/// The offset at which the candidate's data fits the constellation best.
double synchronizer::best_offset(const candidate& run, const std::vector<double>& offsets)
{
    if (offsets.size() == 1) {
        return offsets.front();
    }
    std::vector<double> fits(offsets.size());
    for (size_t rank = 0; rank < offsets.size(); ++rank) {
        for (const size_t frame : run.likely) {
            fits[rank] += read(track(run.start + symbols(frame), offsets[rank])).data_evidence;
        }
    }
    return offsets[std::max_element(fits.begin(), fits.end()) - fits.begin()];
}

/// Reads up to a window of frames, and corrects their track until it settles.
std::optional<synchronizer::acquisition> synchronizer::verify(const candidate& run,
                                                              const track& first_guess)
{
    track where = first_guess;
    for (size_t pass = 1;; ++pass) {
        frame_run frames = read_run(where, run.frames_to_show);
        const size_t first = first_frame(frames);
        frames.erase(frames.begin(), frames.begin() + static_cast<std::ptrdiff_t>(first));
        frames.resize(verified_frames(frames));
        if (frames.empty()) {
            return std::nullopt;
        }
        track_gradient gradient;
        for (size_t index = 0; index < frames.size(); ++index) {
            gradient.add(frames[index].gradient, symbols(first + index));
        }
        const track tried = std::exchange(where, first_guess.corrected(where, gradient));
        const auto moved = [&](const track& from) {
            return vector3{ std::abs(where.start() - from.start()),
                            std::abs(where.clock_error() - from.clock_error()) * symbols(d_window),
                            std::abs(where.carrier_offset() - from.carrier_offset()) * pi *
                                symbols(1) };
        };
        if (!(moved(first_guess)[0] + moved(first_guess)[1] < largest_correction)) {
            return std::nullopt;
        }
        const vector3 change = moved(tried);
        const bool last =
            pass == most_passes || *std::max_element(change.begin(), change.end()) < settled;
        if (total_evidence(frames) < acquisition_llr_threshold || !beats_track(frames)) {
            if (last || pass >= most_failed_passes) {
                return std::nullopt;
            }
        } else if (last) {
            for (size_t index = 0; index < frames.size(); ++index) {
                frames[index].start = where.time_of(symbols(first + index));
            }
            const track next = where.advanced(symbols(first + frames.size()));
            return acquisition{ std::move(frames), next };
        }
    }
}

/// Up to a window of frames. From `least` frames on, it stops where the run has clearly ended.
frame_run synchronizer::read_run(const track& first, size_t least)
{
    frame_run frames;
    loss_detector loss;
    for (track where = first; frames.size() < d_window && !loss.lost() && can_read(where);
         where = where.advanced(symbols(1))) {
        frames.push_back(read(where));
        if (frames.size() >= least) {
            loss.add(frames.back());
        }
    }
    return frames;
}

/// Whether frames on a new track fit better than those on the present one, over their own time.
bool synchronizer::beats_track(const frame_run& frames)
{
    const double from = frames.front().start - symbols(1) / 2;
    const double until = frames.back().start + symbols(1) / 2;
    follow(static_cast<size_t>(std::lround((until - d_time) / symbols(1))));
    return total_fit(frames, from, until) > total_fit(d_pending, from, until) + replacement_margin;
}

bool synchronizer::can_read(const track& where) const
{
    const double last_peak = where.time_of(symbols(1) - 1);
    return where.start() > d_time - 1 && last_peak < std::min(d_end, d_horizon);
}

frame_reading synchronizer::read(const track& where)
{
    ++d_readings;
    d_effort.spend(1);
    return d_detector->read(where);
}

void synchronizer::deliver_pending(size_t count, found_frames& out)
{
    if (d_track && count > 0) {
        d_last_track = *d_track;
        deliver(d_pending, count, out);
        d_pending.erase(d_pending.begin(), d_pending.begin() + static_cast<std::ptrdiff_t>(count));
    }
}

/// Puts out the first frames, except those that hold no more than the noise that the others show.
void synchronizer::deliver(const frame_run& frames, size_t count, found_frames& out)
{
    const double noise = typical_noise(frames, count);
    for (size_t index = 0; index < count; ++index) {
        const frame_reading& frame = frames[index];
        if (is_strong(frame) || frame.power > 2 * noise) {
            out.positions.push_back(frame.start * static_cast<double>(d_rate));
            out.symbols.insert(out.symbols.end(), frame.data.begin(), frame.data.end());
            out.variances.push_back(frame.variance);
        }
        d_usual_evidence += (frame.evidence - d_usual_evidence) / static_cast<double>(d_window);
    }
    // Lost samples bring the next frame forward, into the last one.
    advance_to(frames[count - 1].start + static_cast<double>(d_pilots));
}

void synchronizer::advance_to(double time)
{
    time = std::max(time, d_time + 1);
    d_effort.pass(time - d_time);
    d_time = time;
}

} // namespace gr::onebit::dsp::radio
