// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/evidence.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr double sure_llr = 2 * lock_llr_threshold;
constexpr double supporting_llr = 3;
constexpr double misplaced_llr = -12;
/// After a frame that may be misplaced, each further one matches the pilots by a chance of up to
/// 1/4.
constexpr size_t restoring_frames = 3;
constexpr double level_weight = 0.25;
constexpr double foreign_ratio = 0.15; // of the pilots' scatter to the frame's variance

/// Below this variance, decisions are right and so tell the true noise.
double clean_variance(const constellation& scheme)
{
    switch (scheme.bits_per_symbol()) {
    case 1:
        return 0.2;
    case 2:
        return 0.12;
    case 3:
        return 0.03;
    case 4:
        return 0.025;
    default:
        return 0.007;
    }
}

double median(std::vector<double>& values)
{
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return values.empty() ? 0 : *middle;
}

} // namespace

void signal_levels::add(const frame_reading& frame)
{
    const double weight = power > 0 ? level_weight : 1;
    power += weight * (frame.power - power);
    noise += weight * (frame.noise - noise);
    variance += weight * (frame.variance - variance);
}

double signal_levels::silence() const
{
    // Fits to weak QAM understate the noise, which leaves room for a wider margin.
    return std::clamp(0.45 * power, 1.5 * noise, 2.5 * noise);
}

signal_levels typical_levels(const frame_run& frames, size_t first, size_t end)
{
    // Beside strong frames, a weak one is likelier to be chance.
    end = std::min(end, frames.size());
    double bar = supporting_llr;
    for (size_t index = first; index < end; ++index) {
        bar = std::max(bar, std::min(frames[index].full_evidence / 8, lock_llr_threshold));
    }
    std::vector<double> powers;
    std::vector<double> noises;
    std::vector<double> variances;
    for (size_t index = first; index < end; ++index) {
        if (frames[index].full_evidence > bar) {
            powers.push_back(frames[index].power);
            noises.push_back(frames[index].noise);
            variances.push_back(frames[index].variance);
        }
    }
    return { median(powers), median(noises), median(variances) };
}

bool is_sure(const frame_reading& frame, const signal_levels& usual, const constellation& scheme)
{
    const bool as_usual = usual.power == 0 || frame.variance < 2 * usual.variance;
    const bool all_noise = frame.pilot_scatter > foreign_ratio * frame.variance;
    return frame.full_evidence >= sure_llr && frame.closing_evidence > 0 &&
           (frame.variance < clean_variance(scheme) || (as_usual && all_noise));
}

size_t
surely_confirmed(const frame_run& frames, const signal_levels& usual, const constellation& scheme)
{
    size_t confirmed = 0;
    size_t owed = 1;
    for (size_t index = 0; index < frames.size(); ++index) {
        const frame_reading& frame = frames[index];
        if (!is_sure(frame, usual, scheme)) {
            const bool in_place = frame.evidence() > 0 && frame.closing_evidence > -supporting_llr;
            owed = in_place ? owed : restoring_frames;
        } else if (owed > 1) {
            --owed;
        } else {
            confirmed = index + 1;
        }
    }
    return confirmed;
}

bool is_foreign(const frame_run& frames, size_t first, size_t end, const constellation& scheme)
{
    double count = 0;
    double ratios = 0;
    for (size_t index = first; index < std::min(end, frames.size()); ++index) {
        const frame_reading& frame = frames[index];
        if (frame.evidence() > 0) {
            const bool clean = frame.variance < clean_variance(scheme);
            ratios += clean ? 1 : std::min(frame.pilot_scatter / frame.variance, 1.0);
            ++count;
        }
    }
    // The scatter of four pilots has three complex degrees of freedom.
    const double ratio = ratios / std::max(count, 1.0) + 1e-9;
    return ratio < foreign_ratio && 3 * count * (ratio - 1 - std::log(ratio)) > 8;
}

bool is_off_centre(const frame_run& frames, size_t first, size_t end)
{
    double centroids = 0;
    double variances = 0;
    double symbols = 0;
    for (size_t index = first; index < end; ++index) {
        centroids += frames[index].centroid;
        variances += frames[index].variance;
        symbols += static_cast<double>(frames[index].data.size());
    }
    // A filter that far off leaves interference, so clean frames are beyond suspicion.
    const auto count = static_cast<double>(end - first);
    return variances > 0.02 * count &&
           std::abs(centroids) > (0.025 + 0.8 / std::sqrt(symbols)) * count;
}

std::vector<bool> silent_frames(const frame_run& frames, double silence)
{
    std::vector<bool> silent(frames.size());
    size_t first = 0; // of the faint frames that may yet prove themselves together
    double sum = 0;
    for (size_t index = 0; index < frames.size(); ++index) {
        silent[index] = frames[index].power <= silence;
        sum += frames[index].full_evidence;
        if (!silent[index] || sum < misplaced_llr) {
            first = index + 1;
            sum = 0;
        } else if (sum >= 1.5 * lock_llr_threshold) {
            for (; first <= index; ++first) {
                silent[first] = frames[first].evidence() < -supporting_llr;
            }
            sum = lock_llr_threshold;
        }
    }
    return silent;
}

bool is_ruined(const frame_run& frames,
               size_t index,
               const signal_levels& typical,
               const constellation& scheme)
{
    const frame_reading& frame = frames[index];
    if (frame.full_evidence >= sure_llr && frame.variance < clean_variance(scheme)) {
        return false;
    }
    const double before = index > 0 ? frames[index - 1].evidence() : 0;
    const double after = index + 1 < frames.size() ? frames[index + 1].evidence() : 0;
    const double company = frame.evidence() < 0 ? std::min({ before, after, 0.0 }) : 0;
    // A fade raises only the variance, and a step of the radio's gain only the noise.
    const bool disturbed = typical.power > 0 && frame.noise > 3 * typical.noise &&
                           frame.variance > 3 * typical.variance;
    return frame.evidence() + company < misplaced_llr ||
           (disturbed && frame.full_evidence < sure_llr) ||
           is_foreign(frames, index, index + 4, scheme);
}

} // namespace gr::onebit::dsp::radio
