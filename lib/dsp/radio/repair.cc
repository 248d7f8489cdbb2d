// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/repair.h"

#include <cmath>
#include <numeric>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;

constexpr double step_margin = 6;         // the evidence that a step's place and size must earn
constexpr double suspect_rise = 1.6;      // of the variance
constexpr double telling_power_step = 12; // the square of Student's t
constexpr double largest_gain_step = 20;  // 26 dB
constexpr double harmful_slip = 0.1;      // symbols
constexpr double harmful_turn = 0.3;      // radians at a frame's ends

/// Keeps the best of the readings that it is asked to try.
class step_search
{
public:
    step_search(detector& source, const track& where) : d_source(source), d_where(where) {}

    bool attempt(const frame_step& tried)
    {
        frame_reading reading = d_source.read(d_where, tried);
        // While the pilots do not fit, the full evidence leaves the data out.
        const double fit = reading.full_evidence + reading.data_evidence;
        d_runner_up = std::max(d_runner_up, std::min(fit, d_fit));
        if (!(fit > d_fit)) {
            return false;
        }
        d_fit = fit;
        step = tried;
        best = std::move(reading);
        return true;
    }

    /// Tries places on both sides of the best one, and halves the distance down to half a symbol.
    void refine_place(double distance, double length)
    {
        while (distance > 0.4) {
            const frame_step centre = step;
            for (const double side : { -distance, distance }) {
                frame_step tried = centre;
                tried.slot = std::clamp(centre.slot + side, -1.0, length);
                attempt(tried);
            }
            distance /= 2;
        }
    }

    /// Moves in leaps of `spacing` to the best place, and returns its lead over the others.
    double leap_to_best_place(double spacing, double length)
    {
        d_runner_up = -never;
        const frame_step centre = step;
        for (const double leap : { -spacing, spacing }) {
            frame_step tried = centre;
            for (tried.slot += leap; tried.slot > -1 && tried.slot < length &&
                                     std::abs(tried.slot - step.slot) < 3.5 * spacing;
                 tried.slot += leap) {
                attempt(tried);
            }
        }
        return d_fit - d_runner_up;
    }

    void refine_gain()
    {
        for (const double ratio : { 1.12, 1.06, 1.03, 1.015 }) {
            const frame_step centre = step;
            for (const double factor : { ratio, 1 / ratio }) {
                frame_step tried = centre;
                tried.gain *= factor;
                attempt(tried);
            }
        }
    }

    frame_step step;
    frame_reading best;

private:
    detector& d_source;
    track d_where;
    double d_fit = -never;
    double d_runner_up = -never;
};

/// The likeliest step in the power of a frame's slots, if it is more than chance.
std::optional<frame_step> power_step(const std::vector<double>& powers)
{
    const auto length = static_cast<double>(powers.size());
    const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
    size_t place = 0;
    double level[2] = {};
    double lowest = never;
    double sum = 0;
    for (size_t slot = 1; slot < powers.size(); ++slot) {
        sum += powers[slot - 1];
        const auto count = static_cast<double>(slot);
        const double before = sum / count;
        const double after = (total - sum) / (length - count);
        const double cost = count * std::log(before) + (length - count) * std::log(after);
        if (before > 0 && after > 0 && cost < lowest) {
            lowest = cost;
            place = slot;
            level[0] = before;
            level[1] = after;
        }
    }
    if (place == 0) {
        return std::nullopt;
    }
    double scatter = 0;
    for (size_t slot = 0; slot < powers.size(); ++slot) {
        scatter += std::pow(powers[slot] / level[slot < place ? 0 : 1] - 1, 2) / length;
    }
    const auto count = static_cast<double>(place);
    const double rise = std::log(level[1] / level[0]);
    if (rise * rise * count * (length - count) / length < telling_power_step * scatter ||
        std::abs(rise) > 2 * std::log(largest_gain_step)) {
        return std::nullopt;
    }
    return frame_step{ count - 0.5, std::exp(rise / 2), 0, {} };
}

} // namespace

void mend_gain_step(const frame_format& format,
                    detector& source,
                    const track& where,
                    double usual_variance,
                    frame_reading& frame)
{
    if (!(frame.variance > suspect_rise * usual_variance + 0.003 &&
          frame.pilot_score > 2 * chance_pilot_score)) {
        return;
    }
    const std::optional<frame_step> guess = power_step(source.powers(where, format.length));
    if (!guess) {
        return;
    }
    step_search search(source, where);
    search.attempt(*guess);
    if (search.best.evidence() < 0 || search.best.full_evidence < frame.full_evidence) {
        return;
    }
    search.refine_gain();
    search.refine_place(4, format.duration());
    if (search.best.full_evidence > frame.full_evidence + step_margin) {
        frame = std::move(search.best);
    }
}

void mend_lag(const frame_format& format,
              detector& source,
              const track& later,
              frame_reading& frame)
{
    const double length = format.duration();
    track where = later.advanced(length * std::round((frame.start() - later.start()) / length));
    const double turn = (where.carrier_offset() - frame.where.carrier_offset()) * pi * length;
    const double slip = std::abs(where.start() - frame.start());
    if (slip < 1 && (slip > harmful_slip || std::abs(turn) > harmful_turn)) {
        where.mixer = frame.where.mixer;
        frame_reading reading = source.read(where);
        if (reading.full_evidence > frame.full_evidence + step_margin / 2) {
            frame = std::move(reading);
        }
    }
}

bool is_large_carrier_step(const frame_format& format, const track& earlier, const track& later)
{
    return std::abs(later.carrier_offset() - earlier.carrier_offset()) * format.duration() > 0.4;
}

bool mend_mixer_step(const frame_format& format,
                     detector& source,
                     const track& earlier,
                     const track& later,
                     frame_reading& frame)
{
    const double length = format.duration();
    frame_step step{ 0,
                     1,
                     later.carrier_offset() - earlier.carrier_offset(),
                     later.mixer.dc.value - earlier.mixer.dc.value };
    const double dc_power =
        std::norm(step.dc_change) * static_cast<double>(format.samples_per_symbol);
    if (std::abs(step.carrier_change) * pi * length < harmful_turn &&
        dc_power < std::min(frame.noise / 2, frame.power / 20)) {
        return true;
    }
    track where(frame.start(), earlier.carrier_offset());
    where.mixer = earlier.mixer;
    step_search search(source, where);
    // A wrong place leaves a step of the phase, which must stay small.
    const double places =
        std::clamp(std::round(12 * std::abs(step.carrier_change) * length), 8.0, 64.0);
    for (size_t place = 0; place <= static_cast<size_t>(places); ++place) {
        step.slot = (length + 1) * static_cast<double>(place) / places - 1;
        search.attempt(step);
    }
    search.refine_place(length / places / 2, length);
    // Places that turn the rest of the data by the constellation's symmetry fit almost as well.
    const double lead = search.leap_to_best_place(
        1 / std::max(format.modulation.symmetry() * std::abs(step.carrier_change), 0.5 / length),
        length);
    const double gain = search.best.full_evidence - frame.full_evidence;
    const bool inside =
        gain > step_margin / 2 && search.step.slot > 0 && search.step.slot < length - 4;
    if (gain > step_margin / 2) {
        frame = std::move(search.best);
    }
    const bool among_data = inside && search.step.slot > static_cast<double>(format.pilots.size());
    const bool large_turn = is_large_carrier_step(format, earlier, later);
    // The next pilots do not fit after a step that has been missed, though the data still may.
    if ((among_data && lead < step_margin) ||
        (large_turn && frame.closing_evidence < -step_margin)) {
        return false;
    }
    const bool large = large_turn || dc_power > frame.power;
    return !large || frame.full_evidence > (inside ? 1.5 * lock_llr_threshold : 0);
}

void phase_arbiter::settle(const frame_format& format,
                           frame_reading& frame,
                           const frame_reading* next)
{
    constexpr double doubtful_variance = 0.1;
    constexpr double concentration = 14; // of a von Mises density, for jumps of 0.27 radians
    constexpr double telling_jump = 0.35;
    constexpr int turns = 32;
    constexpr double largest_drift = 0.15; // cycles in a frame, from the track's carrier
    constexpr double offset_weight = 1.0 / 8;
    constexpr double coherence_weight = 1.0 / 16;

    const auto carrier_of = [](const frame_reading& reading) {
        return carrier{ reading.start(), reading.phase };
    };
    // By how much this frame's phase exceeds what a neighbour's leads to.
    const auto jump_from = [&](const carrier& other) -> std::optional<double> {
        const double symbols = frame.start() - other.start;
        if (std::abs(std::abs(symbols) - format.duration()) > 0.5) {
            return std::nullopt;
        }
        return frame.phase - other.phase - 2 * pi * d_offset * symbols;
    };
    if (std::abs(frame.where.carrier_offset() - d_offset) * format.duration() > largest_drift) {
        d_offset = frame.where.carrier_offset();
    }
    if (frame.variance < doubtful_variance) {
        d_last = carrier_of(frame);
        return;
    }
    const std::optional<double> jumps[] = { d_last ? jump_from(*d_last) : std::nullopt,
                                            next != nullptr ? jump_from(carrier_of(*next))
                                                            : std::nullopt };
    const double steady = std::clamp((d_coherence - 0.2) / 0.5, 0.0, 0.995);
    const auto is_telling = [](const std::optional<double>& jump) {
        return !jump || std::cos(*jump) < std::cos(telling_jump);
    };
    double best_turn = 0;
    if (steady > 0 && (jumps[0] || jumps[1]) && is_telling(jumps[0]) && is_telling(jumps[1])) {
        // The data's likelihood repeats with the constellation's symmetry.
        const double symmetry = format.modulation.symmetry();
        const double depth = std::max(frame.data_evidence, 0.0) / 2;
        double highest = -never;
        for (int count = 0; count < turns; ++count) {
            const double turn = 2 * pi * count / turns;
            const auto nears = [&](const std::optional<double>& jump) {
                return jump && std::abs(std::remainder(*jump + turn, 2 * pi)) < 2 * telling_jump;
            };
            if (count > 0 && !nears(jumps[0]) && !nears(jumps[1])) {
                continue;
            }
            double score = depth * std::cos(symmetry * turn) +
                           2 * (frame.pilot_match * std::polar(1.0, -turn)).real() / frame.variance;
            for (const std::optional<double>& jump : jumps) {
                const double fit =
                    jump ? std::exp(concentration * (std::cos(*jump + turn) - 1)) : 0;
                score += std::log(1 - steady + steady * std::sqrt(2 * pi * concentration) * fit);
            }
            if (score > highest) {
                highest = score;
                best_turn = turn;
            }
        }
    }
    if (jumps[0]) {
        d_coherence += coherence_weight * (std::cos(*jumps[0]) - d_coherence);
        d_offset += offset_weight * std::sin(*jumps[0] + best_turn) / (2 * pi * format.duration());
    }
    if (best_turn > 0) {
        const auto back = std::complex<float>(std::polar(1.0, -best_turn));
        for (std::complex<float>& symbol : frame.data) {
            symbol *= back;
        }
        frame.phase += best_turn;
    }
    d_last = carrier_of(frame);
}

} // namespace gr::onebit::dsp::radio
