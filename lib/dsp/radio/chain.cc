// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/chain.h"

#include "dsp/radio/repair.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr double largest_correction = 2; // symbols
constexpr double least_steady_llr = 2.5; // of a frame
constexpr double silent_frame_llr = -10;
constexpr double replacement_margin = 4; // a new track has been fitted to those very frames
constexpr size_t gap_slots = 10;         // that are surely empty next to a burst
constexpr size_t pause_slots = 32;       // that mostly are
constexpr double edge_prior = 4;         // for the power of a burst's last frame being its own
constexpr double largest_edge_llr = 9;
constexpr double worth_an_edge = 2 * lock_llr_threshold; // below the best score

double edge_bonus(double silence)
{
    return std::clamp(silence + edge_prior, 0.0, largest_edge_llr);
}

size_t best_of(const std::vector<double>& scores, size_t count)
{
    const auto first = scores.begin();
    return std::max_element(first, first + static_cast<std::ptrdiff_t>(count)) - first;
}

std::vector<double> cumulative(const std::vector<double>& each)
{
    std::vector<double> sums(each.size() + 1);
    for (size_t index = 0; index < each.size(); ++index) {
        sums[index + 1] = sums[index] + each[index];
    }
    return sums;
}

} // namespace

bool on_one_grid(double first, double second, double length, double tolerance)
{
    return std::abs(std::remainder(second - first, length)) < tolerance;
}

chain::chain(const frame_format& format, detector& source, const track& first)
    : next(first), d_format(&format), d_source(&source)
{
}

void chain::extend()
{
    frame_reading frame = d_source->read(next);
    const double expected = usual.power > 0  ? usual.variance
                            : frames.empty() ? never
                                             : frames.back().variance;
    mend_gain_step(*d_format, *d_source, next, expected, frame);
    d_loss.add(frame);
    if (frame.evidence() > 0) {
        const track corrected = frame.where.followed(frame.gradient);
        if (std::abs(corrected.start() - next.start()) < largest_correction) {
            next = corrected;
        }
    }
    next = next.advanced(d_format->duration());
    frames.push_back(std::move(frame));
}

void chain::extend_until(double time)
{
    while (!lost() && next_end() < time) {
        extend();
    }
}

void chain::extend_back(double time)
{
    double fall = 0;
    while (!frames.empty() && fall < worth_an_edge) {
        const track where = frames.front().where.advanced(-d_format->duration());
        if (where.start() < time) {
            return;
        }
        frames.insert(frames.begin(), d_source->read(where));
        fall = std::max(fall - frames.front().evidence(), 0.0);
    }
}

void chain::drop(size_t count)
{
    frames.erase(frames.begin(), frames.begin() + static_cast<std::ptrdiff_t>(count));
}

void chain::continue_from(const chain& earlier, size_t kept)
{
    const auto first = earlier.frames.begin();
    frames.insert(frames.begin(), first, first + static_cast<std::ptrdiff_t>(kept));
    usual = earlier.usual;
}

double chain::steadiness() const
{
    const size_t hop = d_format->hop_frames();
    if (usual.power == 0 || frames.size() < 3 * hop) {
        return 0;
    }
    double means[3] = {};
    for (size_t index = 0; index < 3 * hop; ++index) {
        means[index / hop] += frames[index].full_evidence / static_cast<double>(hop);
    }
    const double expected = std::max(usual.evidence, least_steady_llr);
    const double share = (means[1] + means[2]) / (2 * expected);
    return std::min(means[0], means[1]) > expected / 2 - least_steady_llr ? share : 0;
}

double chain::silence() const
{
    // The gain may have dropped, but noise too supports a lock now and then.
    const double ahead =
        typical_levels(frames, 0, frames.size(), usual.power > 0 ? 5 : 1).silence();
    return usual.power > 0 && (ahead == 0 || usual.silence() < ahead) ? usual.silence() : ahead;
}

/// Each frame's evidence, up to `limit`.
std::vector<double> chain::support(double limit) const
{
    const std::vector<bool> silent = silent_frames(frames, silence());
    std::vector<double> each(frames.size());
    for (size_t index = 0; index < frames.size(); ++index) {
        each[index] =
            std::min(frames[index].full_evidence, silent[index] ? silent_frame_llr : limit);
    }
    return each;
}

/// The evidence that the signal ends after 0, 1, 2, ... frames.
std::vector<double> chain::ending_scores(const std::vector<double>& each, bool with_edges) const
{
    std::vector<double> scores = cumulative(each);
    const double bar = scores[best_of(scores, scores.size())] - worth_an_edge;
    for (size_t count = 1; with_edges && count < scores.size(); ++count) {
        const double silence = scores[count] > bar ? silence_after(count - 1) : -never;
        // A frame that neither pilots nor silence follow is the one in which samples were lost.
        const bool cut_short = silence < -edge_prior && frames[count - 1].closing_evidence < 0;
        scores[count] = cut_short ? -never
                                  : scores[count] + edge_bonus(silence) -
                                        (silence > -never ? oddness(count - 1) : 0);
    }
    return scores;
}

/// The evidence for the frames from each one on, to before `end`.
std::vector<double>
chain::starting_scores(const std::vector<double>& each, size_t end, bool with_edges) const
{
    const std::vector<double> sums = cumulative(each);
    std::vector<double> scores(end);
    for (size_t first = 0; first < end; ++first) {
        scores[first] = sums[end] - sums[first];
    }
    const double bar = end > 0 ? scores[best_of(scores, end)] - worth_an_edge : 0;
    for (size_t first = 0; with_edges && first < end; ++first) {
        scores[first] +=
            scores[first] > bar ? edge_bonus(silence_before(first)) - oddness(first) : 0;
    }
    return scores;
}

stretch chain::confirmed(size_t enough) const
{
    const std::vector<double> each = support(lock_llr_threshold);
    std::vector<double> scores = ending_scores(each, false);
    size_t end = best_of(scores, scores.size());
    if (end <= enough || scores[end] - scores[enough] < worth_an_edge) {
        scores = ending_scores(each, true);
        end = best_of(scores, scores.size());
    }
    return { 0, end, scores[end] };
}

stretch chain::likeliest() const
{
    std::vector<double> each = support(lock_llr_threshold);
    // The stretch with the highest sum, by Kadane's algorithm; then its ends, by their edges too.
    stretch best;
    stretch run;
    for (; run.end<each.size(); best = run.evidence> best.evidence ? run : best) {
        run = run.evidence > 0 ? run : stretch{ run.end, run.end, 0 };
        run.evidence += each[run.end++];
    }
    if (best.evidence + 2 * largest_edge_llr < acquisition_llr) {
        return best;
    }
    const std::vector<double> starts = starting_scores(each, best.end, true);
    best.first = best_of(starts, best.end);
    std::fill_n(each.begin(), best.first, 0.0);
    const double edge = starts[best.first] - cumulative(each)[best.end];
    std::vector<double> ends = ending_scores(each, true);
    std::fill_n(ends.begin(), best.first + 1, 0.0);
    best.end = std::max(best_of(ends, ends.size()), best.first);
    best.evidence = edge + ends[best.end];
    // A few frames in the midst of other data are likelier to be a run of luck.
    const bool amid_data = edge < 1 && best.end > 0 && best.end + 1 < frames.size() &&
                           edge_bonus(silence_after(best.end - 1)) < 1;
    best.evidence /= amid_data ? 2 : 1;
    return best;
}

std::optional<junction> chain::junction_with(const chain& rival) const
{
    const stretch offered = rival.likeliest();
    if (offered.evidence < acquisition_llr) {
        return std::nullopt;
    }
    const double length = d_format->duration();
    const double from = rival.frames[offered.first].start();
    const double until = rival.frames[offered.end - 1].start() + length / 2;
    const auto starting_before = [&](double time) {
        const auto is_early = [&](const frame_reading& frame) { return frame.start() < time; };
        return static_cast<size_t>(std::count_if(frames.begin(), frames.end(), is_early));
    };
    // On one grid both have read the same frames, and strong ones can be told apart too.
    const size_t meeting = std::min(starting_before(from + length / 2), frames.size());
    const bool seamless = meeting > 0 && meeting <= confirmed().end + 1 &&
                          from - frames[meeting - 1].start() < 1.5 * length &&
                          on_one_grid(frames[meeting - 1].start(), from, length, 0.6);
    const double limit = seamless ? std::numeric_limits<double>::max() : lock_llr_threshold;
    const std::vector<double> ends = ending_scores(support(limit), !seamless);
    const std::vector<double> starts =
        rival.starting_scores(rival.support(limit), offered.end, !seamless);

    std::optional<junction> best;
    // The rival's own last edge counts for it, as this chain's does here.
    const double last_edge = seamless ? 0 : edge_bonus(rival.silence_after(offered.end - 1));
    double highest =
        ends[best_of(ends, starting_before(until) + 1)] + replacement_margin * (seamless ? 3 : 1);
    for (size_t first = 0; first < offered.end; ++first) {
        const size_t room = starting_before(rival.frames[first].start() - length + 1);
        const size_t kept = best_of(ends, room + 1);
        if (const double total = ends[kept] + starts[first] + last_edge; total > highest) {
            highest = total;
            best = { { 0, kept, ends[kept] }, { first, offered.end, starts[first] }, seamless };
        }
    }
    return best;
}

/// Beyond a burst's end, noise with a piece of another burst can pass for a frame in a deep fade.
double chain::oddness(size_t index) const
{
    const signal_levels levels = levels_near(index);
    const bool faded = levels.power > 0 && frames[index].variance > 4 * levels.variance;
    return faded && frames[index].evidence() < lock_llr_threshold ? 2 * largest_edge_llr : 0;
}

signal_levels chain::levels_near(size_t index) const
{
    const size_t hop = d_format->hop_frames();
    const signal_levels levels =
        typical_levels(frames, index - std::min(index, hop), index + hop, usual.power > 0 ? 3 : 1);
    return levels.power > 0 ? levels : usual;
}

double chain::silence_before(size_t index) const { return silence_beside(index, true); }
double chain::silence_after(size_t index) const { return silence_beside(index, false); }

double chain::silence_beside(size_t index, bool before) const
{
    const signal_levels levels = levels_near(index);
    const frame_reading& frame = frames[index];
    if (!(levels.power > 0 && frame.power > 0)) {
        return -never;
    }
    // Slots are in order of their distance from the frame's edge, on both sides of it.
    const size_t gap = std::min(gap_slots, d_format->span() - 1);
    const size_t pause = std::min(pause_slots, d_format->length);
    const double edge =
        before ? -static_cast<double>(pause) : d_format->duration() - static_cast<double>(gap);
    std::vector<double> powers = d_source->powers(frame.where.advanced(edge), gap + pause);
    if (before) {
        std::reverse(powers.begin(), powers.end());
    }
    const double loud = std::sqrt(levels.power * frame.power);
    const double quiet = std::clamp(1.2 * levels.noise, loud / 30, loud / 2);
    const auto silence_in = [&](size_t first, size_t count) {
        double sum = 0;
        for (size_t slot = first; slot < first + count; ++slot) {
            sum += std::log(loud / quiet) - powers[slot] * (1 / quiet - 1 / loud);
        }
        return sum;
    };
    // Silence that reaches into the frame shows that it is not in its place.
    const double inside = std::max(silence_in(0, gap) - edge_prior, 0.0);
    const double outside = std::max(silence_in(gap, gap), silence_in(gap, pause));
    return inside > 0 ? std::min(outside, 0.0) - inside : outside;
}

} // namespace gr::onebit::dsp::radio
