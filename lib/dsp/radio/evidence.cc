// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/evidence.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr double sure_llr = 2 * lock_llr_threshold;
constexpr double supporting_llr = 3;
constexpr double audible_llr = 9; // which noise reaches too seldom to matter
constexpr double misplaced_llr = -12;
constexpr double hopeless_variance = 5;
/// After a frame that may be misplaced, each further one matches the pilots by a chance of up to
/// 1/4.
constexpr size_t restoring_frames = 3;
constexpr double level_weight = 1.0 / 4;
constexpr double evidence_weight = 1.0 / 32;
constexpr double spoilt_rise = 1.4;    // of the noise
constexpr double foreign_ratio = 0.15; // of the pilots' scatter to the frame's variance

/// Below this variance, decisions are right and so tell the true noise.
double clean_variance(const constellation& scheme)
{
    switch (scheme.bits_per_symbol()) {
    case 1:
        return 0.2;
    case 2:
        return 0.1;
    case 3:
        return 0.03;
    case 4:
        return 0.025;
    default:
        return 0.007;
    }
}

/// The share of a frame's variance that its pilots show to be noise, where that is in doubt.
double noise_share(const frame_reading& frame, const constellation& scheme)
{
    // No other modulation or carrier fits better than this, in nats per symbol. The precoder's
    // error may still spare the pilots, above all when all users are sent the same symbols.
    const int bits = scheme.bits_per_symbol();
    const double foreign_fit = bits == 6 ? 1.3 : bits == 3 ? 1.2 : bits == 2 ? 0.7 : 0.5;
    if (frame.data_evidence > foreign_fit * static_cast<double>(frame.data.size())) {
        return 1;
    }
    return std::min(frame.pilot_scatter / frame.variance, 1.0);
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
    evidence += (power > 0 ? evidence_weight : 1) * (frame.full_evidence - evidence);
    power += weight * (frame.power - power);
    noise += weight * (frame.noise - noise);
    variance += weight * (frame.variance - variance);
}

double signal_levels::silence() const
{
    // Fits to weak QAM understate the noise, which leaves room for a wider margin.
    return std::clamp(0.45 * power, 1.5 * noise, 2.5 * noise);
}

signal_levels typical_levels(const frame_run& frames, size_t first, size_t end, size_t least)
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
    return powers.size() < least
               ? signal_levels{}
               : signal_levels{ median(powers), median(noises), median(variances), 0 };
}

bool is_sure(const frame_reading& frame, const signal_levels& usual, const constellation& scheme)
{
    const bool as_usual = usual.power == 0 || frame.variance < 2 * usual.variance;

    return frame.full_evidence >= sure_llr && frame.closing_evidence > 0 &&
           noise_share(frame, scheme) > foreign_ratio &&
           (as_usual || frame.variance < clean_variance(scheme));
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

size_t spoilt_tail(const frame_run& frames, const signal_levels& usual)
{
    const auto is_spoilt = [&](const frame_reading& frame) {
        return usual.evidence > sure_llr && frame.power > usual.power / 2 &&
               frame.full_evidence < spoilt_share * usual.evidence &&
               frame.noise > spoilt_rise * usual.noise &&
               frame.variance > spoilt_rise * usual.variance;
    };
    return std::find_if_not(frames.rbegin(), frames.rend(), is_spoilt) - frames.rbegin();
}

bool is_foreign(const frame_run& frames, size_t first, size_t end, const constellation& scheme)
{
    double count = 0;
    double ratios = 0;
    for (size_t index = first; index < std::min(end, frames.size()); ++index) {
        const frame_reading& frame = frames[index];
        if (frame.evidence() > 0) {
            // QAM's points may be bent so far that the pilots, all bent alike, are off as a whole.
            const double miss = std::norm(frame.pilots[0] + frame.pilots[1] - 2.0F) / 4;
            const bool bent = scheme.bits_per_symbol() >= 4 && miss > frame.variance / 2;
            ratios += bent ? 1 : noise_share(frame, scheme);
            ++count;
        }
    }
    // The scatter of four pilots has three complex degrees of freedom.
    const double ratio = ratios / std::max(count, 1.0) + 1e-9;
    return ratio < foreign_ratio && 3 * count * (ratio - 1 - std::log(ratio)) > 8;
}

std::vector<bool> silent_frames(const frame_run& frames, double silence)
{
    std::vector<bool> silent(frames.size());
    size_t first = 0; // of the faint frames that may yet prove themselves together
    double sum = 0;
    for (size_t index = 0; index < frames.size(); ++index) {
        silent[index] = frames[index].power <= silence && frames[index].evidence() < audible_llr;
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
    if (frame.full_evidence >= sure_llr && frame.variance < clean_variance(scheme) / 2) {
        return false;
    }
    const double before = index > 0 ? frames[index - 1].evidence() : 0;
    const double after = index + 1 < frames.size() ? frames[index + 1].evidence() : 0;
    const double company = frame.evidence() < 0 ? std::min({ before, after, 0.0 }) : 0;
    // A fade raises only the variance, and a step of the radio's gain only the noise.
    const bool disturbed = typical.power > 0 && frame.noise > 3 * typical.noise &&
                           frame.variance > 3 * typical.variance;
    return frame.variance > hopeless_variance || frame.evidence() + company < misplaced_llr ||
           (disturbed && frame.full_evidence < sure_llr) ||
           is_foreign(frames, index, index + 4, scheme);
}

} // namespace gr::onebit::dsp::radio
