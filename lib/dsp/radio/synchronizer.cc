// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/synchronizer.h"

#include "dsp/radio/impostors.h"
#include "kernel/flush_to_zero.h"

#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr size_t piece_symbols = 512;  // taken at a time, so that they stay in the cache
constexpr double stream_start = -1;    // a first peak at time 0 may be measured a little early
constexpr double history_margin = 64;  // symbols, for the filter and the silence before a frame
constexpr double least_reach = 1.25;   // without which a frame's last symbol is not yet whole
constexpr double overlap = 2;          // by which lost samples may bring a frame forward unnoticed
constexpr double onset_lead = 3;       // symbols by which an onset may precede its first peak
constexpr double onset_llr = 5;        // for the silence before a burst's first frame
constexpr double new_carrier_llr = 48; // for a single frame
constexpr double same_timing = 0.3;    // symbols; the track pulls that in
constexpr double same_carrier = 0.25;  // radians at a frame's ends; likewise
constexpr double search_width = 0.025; // cycles per symbol that cost the search little
constexpr size_t search_interval = 64; // in reviews of a steady chain
constexpr size_t carrier_interval = 8; // likewise
constexpr double sweep_step = 0.06;
constexpr size_t sweep_patience = 4;  // searches that fail, for each blind one
constexpr size_t step_carriers = 4;   // that are tried after a step
constexpr double step_llr = 20;       // by which one of them must beat the track's
constexpr double step_deviations = 4; // of what phase noise does to a frame's carrier
constexpr double harmless_rise = 1.3; // of a sure frame's variance
constexpr double far_step = 0.1; // cycles per symbol, near the end of the carrier search's reach

const frame_format& checked(const frame_format& format)
{
    const size_t two_symbols = 2 * pulse_steps * format.samples_per_symbol;
    if (format.pilots.size() < 2 || format.pilots.size() >= format.length || format.length < 16) {
        throw std::invalid_argument("a frame needs 16 slots, two pilots, and room for data");
    }
    if (format.samples_per_symbol < 2 || format.pulse.size() % two_symbols != 1 ||
        format.span() < 8) {
        throw std::invalid_argument(
            "the pulse must span an even number of symbols from 8 on, each of two samples or more");
    }
    return format;
}

/// Earliest first, without those that are only chance matches in a far stronger run's data.
std::vector<candidate> in_order_of_trial(const std::vector<candidate>& found, double length)
{
    const auto end_of = [&](const candidate& run) {
        return run.first.start() + static_cast<double>(run.frames) * length;
    };
    std::vector<candidate> kept;
    for (const candidate& run : found) {
        const auto outshines = [&](const candidate& other) {
            return other.score > 2 * run.score &&
                   other.first.start() < run.first.start() + length &&
                   end_of(other) > end_of(run) - length;
        };
        if (std::none_of(found.begin(), found.end(), outshines)) {
            kept.push_back(run);
        }
    }
    std::stable_sort(kept.begin(), kept.end(), [](const candidate& a, const candidate& b) {
        return a.shown_at < b.shown_at || (a.shown_at == b.shown_at && a.score > b.score);
    });
    return kept;
}

bool is_same_carrier(const frame_format& format, double first, double second)
{
    const double tolerance = same_carrier / (format.modulation.bits_per_symbol() == 6 ? 3 : 1);
    return std::abs(first - second) * pi * format.duration() < tolerance;
}

size_t starting_before(const frame_run& frames, double time)
{
    const auto is_early = [&](const frame_reading& frame) { return frame.start() < time; };
    return static_cast<size_t>(std::count_if(frames.begin(), frames.end(), is_early));
}

} // namespace

synchronizer::synchronizer(const frame_format& format)
    : d_format(checked(format)), d_history(format.samples_per_symbol),
      d_detector(make_detector(format, d_history)), d_acquisition(d_format, d_history, *d_detector),
      d_effort(format, *d_detector), d_time(stream_start)
{
}

void synchronizer::check_open() const
{
    if (d_ended) {
        throw std::invalid_argument("the stream has already ended");
    }
}

found_frames synchronizer::push(const std::complex<float>* samples, size_t count)
{
    check_open();
    const kernel::flush_to_zero no_denormals;
    found_frames out;
    out.symbols.reserve(d_chain ? count / d_format.samples_per_symbol + d_format.length : 0);
    const size_t piece = piece_symbols * d_format.samples_per_symbol;
    for (size_t first = 0; first < count; first += piece) {
        d_history.push(samples + first, std::min(piece, count - first));
        while (run_next_task(0, out)) {
        }
    }
    return out;
}

found_frames synchronizer::flush()
{
    check_open();
    const bool news = std::exchange(d_flushed, d_history.end()) < d_history.end();
    return news ? drain(d_format.reach() - least_reach) : found_frames{};
}

found_frames synchronizer::finish()
{
    found_frames out = std::exchange(d_ended, true) ? found_frames{} : drain(d_format.reach());
    d_chain.reset();
    return out;
}

/// Does the tasks that lack only `slack` symbols, and gives out all that is then confirmed.
found_frames synchronizer::drain(double slack)
{
    const kernel::flush_to_zero no_denormals;
    found_frames out;
    while (run_next_task(slack, out)) {
    }
    d_history.reveal_until(d_history.end());
    conclude(d_history.end() + slack - d_format.reach(), out);
    return out;
}

/// Does the task that falls due first, or returns false if that takes more samples.
bool synchronizer::run_next_task(double slack, found_frames& out)
{
    const double length = d_format.duration();
    const double following = locked() ? d_chain->next_end() + d_format.reach() : never;
    const double watching = d_newcomer ? d_newcomer->start() + length - 1 + d_format.reach()
                                       : d_onset.value_or(d_watched) + length + onset_lead;
    const double reviewing = d_time + 3 * hop() + 1.25 * length + d_format.reach();
    const double due = std::min({ following, watching, reviewing });
    if (due > d_history.end() + (due == reviewing ? 0 : slack)) {
        return false;
    }
    d_history.reveal_until(due);
    if (due == following) {
        follow(out);
    } else if (due == reviewing) {
        review(out);
    } else if (d_newcomer) {
        greet_newcomer(out);
    } else {
        watch_for_onset();
    }
    d_history.forget_before(d_time - length - history_margin);
    return true;
}

void synchronizer::follow(found_frames& out)
{
    d_chain->extend();
    follow_carrier_step();
    // No burst begins within a frame that fits, and is like the last ones.
    const frame_reading& frame = d_chain->frames.back();
    if (frame.evidence() > 0 && frame.power < 2 * d_chain->usual.power &&
        frame.variance < 2 * d_chain->usual.variance) {
        watch_after(frame);
    }
    deliver_sure_frames(out);
}

/// At a wrong carrier, frames pass for noisy ones and do not pull the track in. This cannot wait
/// for the review, as the carrier may have stepped again by then.
void synchronizer::follow_carrier_step()
{
    const frame_run& frames = d_chain->frames;
    // The first spoilt frame may hold the step itself. Weaker links need more of those after it, so
    // they are tried whenever their number has doubled.
    const size_t count = std::max<size_t>(spoilt_tail(frames, d_chain->usual), 1) - 1;
    if (count == 0 || (count & (count - 1)) != 0 || count > d_format.hop_frames() ||
        !d_effort.allows(priority::medium)) {
        return;
    }
    const size_t first = frames.size() - count;
    candidate run{ frames[first].where, 0, count, 0, std::vector<size_t>(count) };
    std::iota(run.likely.begin(), run.likely.end(), 0);
    double bar = step_llr;
    for (size_t index = first; index < frames.size(); ++index) {
        run.score += frames[index].pilot_score - chance_pilot_score;
        bar += frames[index].full_evidence;
    }
    const double balance = d_effort.balance();
    std::optional<chain> rival = on_another_carrier(run);
    if (!rival) {
        return;
    }
    double evidence = 0;
    for (const frame_reading& frame : rival->frames) {
        evidence += frame.full_evidence;
    }
    const double least_each = std::max(spoilt_share * d_chain->usual.evidence, lock_llr_threshold);
    if (evidence > std::max(bar, least_each * static_cast<double>(count)) &&
        !is_impostor(d_format, rival->frames, 0, count)) {
        rival->continue_from(*d_chain, first);
        mend_lag(d_format, *d_detector, rival->frames[first].where, rival->frames[first - 1]);
        d_chain = std::move(rival);
        // Only some steps are mended for free, so that the work on a run of them stays bounded.
        if (d_time >= d_next_free_step) {
            d_effort.refund(balance);
            d_next_free_step = d_time + 2 * hop();
        }
    }
}

/// The same frames at the carrier that their spectrum points to, if that is not their own.
std::optional<chain> synchronizer::on_another_carrier(const candidate& run)
{
    const double start = run.first.start();
    const double own = run.first.carrier_offset();
    const double centre = std::arg(d_history.turn(start, run.frames * d_format.length).match) / pi;
    candidate tuned = run;
    tuned.first = track(start, std::abs(centre - own) > far_step ? centre : own);
    tuned.first.mixer = d_last_frame.mixer;
    std::vector<double> offsets = d_detector->carrier_offsets(tuned, never);
    const auto is_step = [&](double offset) {
        const double blur = d_last_frame.mixer.carrier_variance(d_format.duration());
        return !is_same_carrier(d_format, offset, own) &&
               std::abs(offset - own) > step_deviations * std::sqrt(blur);
    };
    if (offsets.empty() || !is_step(offsets.front())) {
        return std::nullopt;
    }
    offsets.resize(std::min(offsets.size(), step_carriers));
    const std::optional<track> found = d_acquisition.of_run(tuned, offsets, d_last_frame);
    if (!found || !is_step(found->carrier_offset()) ||
        std::abs(found->start() - start) > same_timing) {
        return std::nullopt;
    }
    chain rival(d_format, *d_detector, *found);
    while (rival.frames.size() < run.frames) {
        rival.extend();
    }
    return rival;
}

void synchronizer::watch_for_onset()
{
    if (d_onset) {
        const double onset = *std::exchange(d_onset, std::nullopt);
        d_watched = std::max(d_watched, onset + onset_lead);
        if (onset > d_time && d_effort.allows(priority::high)) {
            const double balance = d_effort.balance();
            d_newcomer = d_acquisition.at_onset(onset, d_last_track, has_heard());
            if (d_newcomer) {
                d_effort.refund(balance);
            }
        }
        return;
    }
    const size_t hold = std::min<size_t>(16, d_format.length / 2);
    const size_t count = d_format.length - hold;
    d_onset = d_history.onset(d_watched, count, hold);
    d_watched = d_onset.value_or(d_watched + static_cast<double>(count));
}

void synchronizer::greet_newcomer(found_frames& out)
{
    chain newcomer(d_format, *d_detector, *std::exchange(d_newcomer, std::nullopt));
    newcomer.extend();
    if (!begins_a_burst(newcomer)) {
        return;
    }
    conclude(newcomer.frames[0].start(), out);
    d_chain = std::move(newcomer);
    deliver(1, out);
}

/// Data passes for four pilots too often. So only the silence before it proves a single frame.
bool synchronizer::begins_a_burst(const chain& newcomer) const
{
    const frame_reading& frame = newcomer.frames[0];
    // Among the many carriers that were tried, a wrong one may fit fairly well.
    const double turn =
        (frame.where.carrier_offset() - d_last_track.carrier_offset()) * pi * d_format.duration();
    if ((!has_heard() || std::abs(turn) > 2 * same_carrier) &&
        frame.full_evidence < std::min(new_carrier_llr, 2 * d_format.duration())) {
        return false;
    }
    if (frame.start() < d_time || !is_sure(frame, {}, d_format.modulation) ||
        is_impostor(d_format, newcomer.frames, 0, 1) || newcomer.silence_before(0) < onset_llr) {
        return false;
    }
    // A frame in a deep fade is no silence, if the chain has read it.
    const auto supports = [](const frame_reading& read) { return read.evidence() > 0; };
    if (locked() &&
        on_one_grid(d_chain->next.start(), frame.start(), d_format.duration(), same_timing) &&
        std::all_of(d_chain->frames.begin(), d_chain->frames.end(), supports)) {
        return false;
    }
    // Nor is it silence if the last frames only seem quiet since the gain has leapt.
    constexpr size_t slots = 6;
    const std::vector<double> before =
        d_detector->powers(frame.where.advanced(-1.0 - slots), slots);
    double power = 0;
    for (const double each : before) {
        power += each / slots;
    }
    return frame.start() > d_last_frame.start() + 3 * d_format.duration() || !has_heard() ||
           power < d_last_power / 2.5;
}

void synchronizer::review(found_frames& out)
{
    const double settled = d_time + hop();
    const double horizon = d_history.revealed_until() - d_format.reach();
    // A slip shows as a deep fall in the evidence, and a step of the carrier as a slight one. But a
    // chain may also have been wrong from its start, so it is looked into now and then all the
    // same.
    ++d_reviews;
    const double steadiness = d_chain ? d_chain->steadiness() : 0;
    const bool searching = steadiness < 0.5 || d_reviews % search_interval == 0;
    if (searching) {
        search(settled + hop(), horizon, out);
    }
    if (d_chain) {
        const bool checking = steadiness < 0.8 || d_reviews % carrier_interval == 0;
        if (checking) {
            check_carrier(starting_before(d_chain->frames, settled), horizon, out);
        }
        const size_t due = starting_before(d_chain->frames, settled);
        size_t confirmed =
            searching || checking ? d_chain->confirmed(due).end : d_chain->frames.size();
        // An impostor that is tried often enough passes once, but not for long.
        if (checking && confirmed > 2 * due + 2 &&
            lacks_a_pilot(d_format, d_chain->frames, 0, confirmed)) {
            confirmed = 0;
        }
        deliver(std::min(confirmed, due), out);
        if (confirmed > due) {
            deliver_sure_frames(out);
        } else {
            d_chain.reset();
        }
    }
    advance_to(settled);
}

/// Gives out all that can be confirmed of the frames that end before `horizon`.
void synchronizer::conclude(double horizon, found_frames& out)
{
    // A search finds only the first of several bursts that share a frame grid.
    for (double from = -never; from < d_time && d_time + d_format.duration() - 2 < horizon;) {
        from = d_time;
        search(horizon, horizon, out);
        if (d_chain) {
            check_carrier(d_chain->frames.size(), horizon, out);
            const double latest = horizon - d_format.duration() + 1;
            deliver(std::min(d_chain->confirmed().end, starting_before(d_chain->frames, latest)),
                    out);
        }
    }
}

/// Lets each run of pilots that starts before `until` challenge the chain.
void synchronizer::search(double until, double horizon, found_frames& out)
{
    const size_t confirmed = d_chain ? d_chain->confirmed(d_format.hop_frames()).end : 0;
    const double confirmed_until =
        confirmed > 0 ? d_chain->frames[confirmed - 1].start() + d_format.duration() : d_time;
    for (const candidate& found : candidates(confirmed_until)) {
        const std::optional<candidate> run = unexplained(found);
        if (!run || run->first.start() > until) {
            continue;
        }
        const bool known = d_effort.recognises(*run);
        if (d_effort.allows(known ? priority::low : priority::high) &&
            !challenge(*run,
                       d_detector->carrier_offsets(*run, d_last_track.carrier_offset()),
                       horizon,
                       out)) {
            d_effort.remember(*run);
        }
    }
    d_on_trial = false;
}

/// Those near the carrier that is known, and those near the middle of any other spectrum.
std::vector<candidate> synchronizer::candidates(double confirmed_until)
{
    const track& known = confirmed_until > d_time ? d_chain->frames[0].where : d_last_track;
    std::vector<candidate> found;
    const auto look = [&](size_t search, double carrier_offset) {
        track from(std::max(d_time, 0.0), carrier_offset);
        from.mixer = known.mixer;
        for (candidate& run : d_detector->candidates(search, from)) {
            found.push_back(std::move(run));
        }
    };
    look(0, known.carrier_offset());

    const double end = std::min(d_time + 3 * hop(), d_history.revealed_until());
    const std::optional<double> centre = d_history.centroid(confirmed_until, end, d_format.length);
    if (centre && std::abs(*centre - known.carrier_offset()) > search_width) {
        // Each change of the carrier costs a whole search.
        d_roving = std::abs(*centre - d_roving) > search_width ? *centre : d_roving;
        look(1, d_roving);
    }
    // Coloured noise, or a neighbour in the band, pulls the middle away from the carrier.
    d_failures = centre && confirmed_until <= d_time ? d_failures + 1 : 0;
    if (d_failures > 0 && d_failures % sweep_patience == 0) {
        constexpr auto places = static_cast<size_t>(2 * max_carrier_offset / sweep_step + 1.5);
        look(2,
             static_cast<double>(d_failures / sweep_patience % places) * sweep_step -
                 max_carrier_offset);
    }
    return in_order_of_trial(found, d_format.duration());
}

/// What is left of a candidate once the frames given out, and the chain's, are accounted for.
std::optional<candidate> synchronizer::unexplained(candidate run) const
{
    const double length = d_format.duration();
    const double start = run.first.start();
    double explained_until = d_time;
    const size_t confirmed = d_chain ? d_chain->confirmed(d_format.hop_frames()).end : 0;
    if (confirmed > 0) {
        const frame_run& frames = d_chain->frames;
        const size_t first = starting_before(frames, start - length / 2);
        if (on_one_grid(
                frames[std::min(first, confirmed - 1)].start(), start, length, same_timing)) {
            explained_until = frames[confirmed - 1].start() + length / 2;
        } else {
            // The chain's own pilots also fit in part a few symbols off, but never better.
            double score = 0;
            for (size_t index = first; index < std::min(first + run.frames, confirmed); ++index) {
                score += frames[index].pilot_score - chance_pilot_score;
            }
            if (run.score < score) {
                return std::nullopt;
            }
        }
    }
    const auto skipped =
        static_cast<size_t>(std::ceil(std::max(explained_until - start, 0.0) / length));
    std::vector<size_t> likely;
    for (const size_t frame : run.likely) {
        if (frame >= skipped && likely.size() < 2 * d_format.hop_frames()) {
            likely.push_back(frame - skipped);
        }
    }
    if (likely.size() < (skipped > 0 ? 3 : 1)) {
        return std::nullopt;
    }
    run.first = run.first.advanced(static_cast<double>(skipped) * length);
    run.frames -= skipped;
    run.likely = std::move(likely);
    return run;
}

/// Pilots still fit at a carrier that ruins the data. So the spectrum of a hop of the chain's
/// frames, from `first` on or else its last, must agree with the carrier at which they were read.
void synchronizer::check_carrier(size_t first, double horizon, found_frames& out)
{
    const frame_run& frames = d_chain->frames;
    const double silence = d_chain->silence();
    size_t audible = frames.size();
    while (audible > 0 && frames[audible - 1].power < silence &&
           frames[audible - 1].evidence() < lock_llr_threshold / 2) {
        --audible;
    }
    // A new chain may have been found from only a few of its frames.
    const bool is_new = d_chain->usual.power == 0;
    first = is_new ? 0 : std::min(first, audible - std::min(audible, d_format.hop_frames()));
    size_t end = is_new ? audible : std::min(first + d_format.hop_frames(), audible);
    double shortfall = 0;
    for (size_t index = first; index < end; ++index) {
        shortfall += 0.6 * d_chain->usual.evidence - frames[index].full_evidence;
    }
    end = shortfall > 0 ? audible : end; // a suspicion is worth a closer look
    candidate run;
    for (size_t index = first; index < end; ++index) {
        run.score += frames[index].pilot_score - chance_pilot_score;
        if (frames[index].pilot_score > chance_pilot_score / 2) {
            run.likely.push_back(index - first);
        }
    }
    if (2 * run.likely.size() < d_format.hop_frames()) {
        return;
    }
    run.first = frames[first].where;
    run.frames = end - first;
    const std::vector<double> offsets =
        d_detector->carrier_offsets(run, frames[end - 1].where.carrier_offset());
    const auto is_near = [&](size_t index) {
        return is_same_carrier(d_format, offsets.front(), frames[index].where.carrier_offset());
    };
    if (offsets.empty() || (is_near(first) && is_near(end - 1))) {
        return;
    }
    const bool plainly = offsets.size() == 1 && !is_near(end - 1);
    if (d_effort.allows(plainly ? priority::high : priority::low)) {
        challenge(run, offsets, horizon, out);
        d_on_trial = false;
    } else if (plainly) {
        d_chain->frames.clear();
    }
}

/// Reads a candidate's frames, and lets them take over if they prove themselves and are better.
bool synchronizer::challenge(const candidate& run,
                             const std::vector<double>& offsets,
                             double horizon,
                             found_frames& out)
{
    const double balance = d_effort.balance();
    const std::optional<track> first = d_acquisition.of_run(run, offsets, d_last_track);
    if (!first) {
        return false;
    }
    chain rival(d_format, *d_detector, *first);
    rival.extend_until(horizon);
    rival.extend_back(d_time);
    const chain none(d_format, *d_detector, track());
    const std::optional<junction> joint = (d_chain ? *d_chain : none).junction_with(rival);
    if (!joint || rival.frames[joint->taken.first].start() < d_time ||
        is_impostor(d_format, rival.frames, joint->taken.first, joint->taken.end)) {
        return false;
    }
    rival.drop(joint->taken.first);
    const bool proven = !d_on_trial || joint->kept.evidence >= acquisition_llr;
    if (d_chain && joint->seamless) {
        rival.continue_from(*d_chain, joint->kept.end);
    } else if (d_chain && proven) {
        deliver(joint->kept.end, out);
    }

    const auto frames = static_cast<double>(joint->taken.end - joint->taken.first);
    if (joint->taken.evidence > lock_llr_threshold / 4 * frames) {
        d_effort.refund(balance);
    }
    d_chain = std::move(rival);
    d_on_trial = !joint->seamless || d_on_trial;
    return true;
}

void synchronizer::deliver_sure_frames(found_frames& out)
{
    deliver(surely_confirmed(d_chain->frames, d_chain->usual, d_format.modulation), out);
}

/// Gives out the chain's first frames, except those that are silent or ruined.
void synchronizer::deliver(size_t count, found_frames& out)
{
    if (count == 0) {
        return;
    }
    frame_run& frames = d_chain->frames;
    signal_levels& usual = d_chain->usual;
    const bool all_sure = frames.size() == 1 && is_sure(frames[0], usual, d_format.modulation);
    const std::vector<bool> silent = silent_frames(frames, all_sure ? 0 : d_chain->silence());
    const signal_levels typical =
        usual.power > 0 ? usual : typical_levels(frames, 0, frames.size());
    for (size_t index = 0; index < count; ++index) {
        frame_reading& frame = frames[index];
        if (silent[index] || !mend(index) ||
            is_ruined(frames, index, typical, d_format.modulation)) {
            continue;
        }
        d_arbiter.settle(d_format, frame, index + 1 < frames.size() ? &frames[index + 1] : nullptr);
        out.positions.push_back(frame.start() * rate());
        out.symbols.insert(out.symbols.end(), frame.data.begin(), frame.data.end());
        out.variances.push_back(frame.variance);
        usual.add(frame);
        d_last_frame = frame.where;
        d_last_power = frame.power;
    }
    d_last_track = count < frames.size() ? frames[count].where : d_chain->next;
    watch_after(frames[count - 1]);
    advance_to(frames[count - 1].start() + d_format.duration() - overlap);
    d_chain->drop(count);
}

/// Gives one of the chain's frames a second look, with what later ones have shown. Returns false if
/// it is beyond repair.
bool synchronizer::mend(size_t index)
{
    frame_run& frames = d_chain->frames;
    frame_reading& frame = frames[index];
    const signal_levels& usual = d_chain->usual;
    const auto sure = [&](const frame_reading& read) {
        return is_sure(read, usual, d_format.modulation);
    };
    if (index + 1 == frames.size() || (frame.variance < usual.variance && sure(frame))) {
        return true;
    }
    const auto ahead = [&](size_t count) -> const frame_reading& {
        return frames[std::min(index + count, frames.size() - 1)];
    };
    // The radio may step again, so the nearest track that has surely settled is best.
    const frame_reading& later = ahead(sure(ahead(1)) ? 1 : 2);
    const bool continues =
        usual.power > 0 && frame.start() < d_last_frame.start() + 2.5 * d_format.duration();
    const bool affordable = d_effort.allows(priority::low);
    if (affordable) {
        mend_lag(d_format, *d_detector, ahead(d_format.hop_frames()).where, frame);
    }
    if (!continues || later.evidence() <= 0 ||
        (sure(frame) && frame.variance < harmless_rise * usual.variance)) {
        return true;
    }
    // A far step cannot be placed finely enough. The next pilots show whether this frame holds it.
    if (std::abs(later.where.carrier_offset() - d_last_frame.carrier_offset()) > far_step) {
        return frame.evidence() > 0 && frame.closing_evidence > 0;
    }
    if (!affordable) {
        return sure(frame) || !sure(later) ||
               !is_large_carrier_step(d_format, d_last_frame, later.where);
    }
    return mend_mixer_step(d_format, *d_detector, d_last_frame, later.where, frame);
}

/// A burst needs some silence before it, so the watch never falls due while frames follow.
void synchronizer::watch_after(const frame_reading& frame)
{
    d_watched =
        std::max(d_watched, frame.start() + d_format.duration() + d_format.reach() - overlap);
}

void synchronizer::advance_to(double time)
{
    d_effort.pass(std::max(time - d_time, 0.0));
    d_time = std::max(time, d_time);
}

} // namespace gr::onebit::dsp::radio
