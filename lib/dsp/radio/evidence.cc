// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/evidence.h"

namespace gr::onebit::dsp::radio {
namespace {

constexpr std::size_t most_weak_frames = 4;
constexpr std::size_t least_strong_run = 4;
constexpr double pilot_tolerance = 1; // by which a run may end below its highest sum of scores

std::size_t confirm(const frame_run& frames, bool surely)
{
    std::size_t confirmed = 0;
    double credit = 0;
    for (std::size_t index = 0; index < frames.size(); ++index) {
        credit += frames[index].evidence;
        if (credit >= lock_llr_threshold && (!surely || is_strong(frames[index]))) {
            confirmed = index + 1;
            credit = 0;
        } else if (credit < -2 * lock_llr_threshold ||
                   (surely && index - confirmed >= most_weak_frames)) {
            break;
        }
    }
    return confirmed;
}

} // namespace

std::size_t first_frame(const frame_run& frames)
{
    // Ahead of strong frames, a weak one is likelier to be chance than part of their run.
    const bool strong = std::count_if(frames.begin(), frames.end(), is_strong) >= 3;
    const double bar = strong ? lock_llr_threshold / 2 : 0;
    std::size_t first = 0;
    double credit = 0;
    for (std::size_t index = 0; index < frames.size(); ++index) {
        if (credit > 0 || frames[index].evidence > bar) {
            credit += frames[index].evidence;
        }
        if (credit >= lock_llr_threshold) {
            return first;
        }
        if (credit <= 0) {
            first = index + 1;
            credit = 0;
        }
    }
    return frames.size();
}

std::size_t surely_confirmed_frames(const frame_run& frames) { return confirm(frames, true); }

std::size_t confirmed_frames(const frame_run& frames, double least_pilot_excess)
{
    const std::size_t count = confirm(frames, false);
    std::size_t kept = 0;
    double excess = 0;
    double highest = 0;
    for (std::size_t index = 0; index < count; ++index) {
        excess += frames[index].pilot_score - chance_pilot_score;
        highest = std::max(highest, excess);
        if (excess >= std::max(highest - pilot_tolerance, least_pilot_excess)) {
            kept = index + 1;
        }
    }
    return kept;
}

std::size_t verified_frames(const frame_run& frames)
{
    const std::size_t confirmed = confirmed_frames(frames);
    const auto strong = static_cast<std::size_t>(
        std::find_if_not(frames.begin(), frames.end(), is_strong) - frames.begin());
    const bool turned_weak = strong >= least_strong_run && strong + most_weak_frames < confirmed &&
                             strong == surely_confirmed_frames(frames);
    return turned_weak ? strong : confirmed;
}

double total_evidence(const frame_run& frames)
{
    double total = 0;
    for (const frame_reading& frame : frames) {
        total += frame.evidence;
    }
    return total;
}

double total_fit(const frame_run& frames, double from, double until)
{
    double total = 0;
    for (const frame_reading& frame : frames) {
        total += frame.start > from && frame.start < until ? frame.full_evidence : 0;
    }
    return total;
}

double pilot_excess(const frame_run& frames, double from, double until)
{
    double total = 0;
    for (const frame_reading& frame : frames) {
        total +=
            frame.start > from && frame.start < until ? frame.pilot_score - chance_pilot_score : 0;
    }
    return total;
}

} // namespace gr::onebit::dsp::radio
