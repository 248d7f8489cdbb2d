// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/effort.h"

#include "dsp/radio/chain.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

constexpr double readings_per_frame = 1.7; // following a track takes one of them
constexpr double capacity_in_windows = 24;
constexpr double bonus_in_windows = 8;
constexpr std::array reserves{ 0.5, 0.2, 0.0 }; // the share that each priority must leave
constexpr std::size_t most_sightings = 16;
constexpr double memory_in_windows = 8;
constexpr double largest_drift = 2e-4; // of the frame grid, as a share of the time
constexpr double telling_growth = 1.5; // of a score, beyond which its signal has changed

} // namespace

effort::effort(const frame_format& format, const detector& source)
    : d_source(source), d_length(static_cast<double>(format.length)),
      d_window(static_cast<double>(2 * format.hop_frames())),
      d_capacity(capacity_in_windows * d_window), d_income(d_capacity)
{
}

void effort::pass(double symbols)
{
    d_income += std::min(readings_per_frame * symbols / d_length, d_capacity - balance());
}

void effort::refund(double earlier)
{
    d_income += std::min(earlier + bonus_in_windows * d_window, d_capacity) - balance();
}

bool effort::allows(priority rank) const
{
    return balance() > d_capacity * reserves.at(static_cast<std::size_t>(rank));
}

bool effort::recognises(const candidate& run)
{
    sighting* earlier = seen_like(run);
    if (earlier != nullptr) {
        earlier->start = run.first.start();
    }
    return earlier != nullptr && run.score < telling_growth * earlier->score;
}

void effort::remember(const candidate& run)
{
    if (sighting* earlier = seen_like(run)) {
        *earlier = { run.first.start(), std::max(run.score, earlier->score) };
    } else if (d_seen.size() < most_sightings) {
        d_seen.push_back({ run.first.start(), run.score });
    } else {
        const auto older = [](const sighting& a, const sighting& b) { return a.start < b.start; };
        *std::min_element(d_seen.begin(), d_seen.end(), older) = { run.first.start(), run.score };
    }
}

effort::sighting* effort::seen_like(const candidate& run)
{
    for (sighting& earlier : d_seen) {
        const double age = std::abs(run.first.start() - earlier.start);
        if (age < memory_in_windows * d_window * d_length &&
            on_one_grid(earlier.start, run.first.start(), d_length, 0.5 + largest_drift * age)) {
            return &earlier;
        }
    }
    return nullptr;
}

} // namespace gr::onebit::dsp::radio
