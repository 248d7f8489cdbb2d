// SPDX-License-Identifier: GPL-3.0-or-later
// The radio receiver, against plain formulas in double precision.
#include "dsp/gain_estimator.h"
#include "dsp/radio/synchronizer.h"
#include "support.h"

#include <cmath>
#include <limits>
#include <random>

namespace gr::onebit::tests {
namespace {

using namespace dsp::radio;
using cdouble = std::complex<double>;

constexpr int half_span = 6;

/// Of unit energy at one sample per symbol, and zero beyond its span.
double root_raised_cosine(double time)
{
    constexpr double rolloff = 0.35;
    const double t = time + 1e-7; // steps past the removable singularities
    const double top =
        std::sin(pi * t * (1 - rolloff)) + 4 * rolloff * t * std::cos(pi * t * (1 + rolloff));
    return std::abs(time) > half_span ? 0 : top / (pi * t * (1 - std::pow(4 * rolloff * t, 2)));
}

std::vector<cdouble> points_of(int bits)
{
    std::vector<cdouble> points;
    const int count = 1 << bits;
    const int side = 1 << (bits / 2);
    for (int index = 0; index < count; ++index) {
        const int row = index / side;
        const cdouble grid(2 * (index % side) + 1 - side, 2 * row + 1 - side);
        points.push_back(bits % 2 == 1 ? std::polar(1.0, 2 * pi * index / count)
                                       : grid * std::sqrt(1.5 / (count - 1)));
    }
    return points;
}

struct sizes {
    int bits;
    size_t length;
    size_t pilots;
    size_t rate;
};

const sizes odd_sizes[] = {
    { 1, 17, 5, 3 }, { 2, 64, 4, 2 }, { 3, 45, 19, 2 }, { 4, 131, 7, 2 }, { 6, 33, 8, 5 }
};

/// Frames as a user hears them.
struct reception {
    static constexpr double first_start = 20.37;
    static constexpr double carrier_offset = 0.171;

    reception(const sizes& given, size_t frames, double snr_db)
        : format{ dsp::constellation(given.bits), given.length, {}, given.rate, {} },
          rate(static_cast<double>(given.rate)), history(given.rate)
    {
        std::mt19937 random(given.length);
        for (size_t slot = 0; slot < given.pilots; ++slot) {
            format.pilots.emplace_back(points_of(2)[random() % 4]);
        }
        const auto per_symbol = static_cast<int>(pulse_steps * given.rate);
        for (int tap = -half_span * per_symbol; tap <= half_span * per_symbol; ++tap) {
            const double time = static_cast<double>(tap) / per_symbol;
            format.pulse.push_back(static_cast<float>(root_raised_cosine(time) / std::sqrt(rate)));
        }
        const std::vector<cdouble> points = points_of(given.bits);
        std::vector<cdouble> signal((frames * given.length + 40) * given.rate);
        for (size_t index = 0; index < frames * given.length; ++index) {
            const size_t slot = index % given.length;
            const cdouble symbol = slot < given.pilots
                                       ? cdouble(format.pilots[slot])
                                       : data.emplace_back(points[random() % points.size()]);
            for_pulse_at(first_start + static_cast<double>(index),
                         [&](size_t sample, double tap) { signal[sample] += tap * symbol; });
        }
        std::normal_distribution<double> noise(0, std::pow(10, -snr_db / 20) / std::sqrt(2));
        for (const cdouble& value : signal) {
            const double turns = carrier_offset * static_cast<double>(samples.size()) / rate;
            samples.emplace_back(value * std::polar(1.0, 2 * pi * turns) +
                                 cdouble{ noise(random), noise(random) });
        }
    }

    template <class Use>
    void for_pulse_at(double time, const Use& use) const
    {
        const auto first = static_cast<size_t>(std::max(time - half_span, 0.0) * rate);
        for (size_t sample = first; static_cast<double>(sample) <= (time + half_span) * rate;
             ++sample) {
            use(sample,
                root_raised_cosine(static_cast<double>(sample) / rate - time) / std::sqrt(rate));
        }
    }

    cdouble filtered(double time) const
    {
        cdouble sum;
        for_pulse_at(time, [&](size_t sample, double tap) {
            const double turns = carrier_offset * static_cast<double>(sample) / rate;
            sum += cdouble(samples[sample]) * std::polar(tap, -2 * pi * turns);
        });
        return sum;
    }

    std::unique_ptr<detector> detected()
    {
        history.push(samples.data(), samples.size());
        history.reveal_until(history.end());
        return make_detector(format, history);
    }

    /// In pieces of 0, 1, 2, ... times `growth` samples.
    found_frames received(size_t growth) const
    {
        synchronizer receiver(format);
        found_frames all;
        const auto keep = [&](const found_frames& more) {
            all.positions.insert(all.positions.end(), more.positions.begin(), more.positions.end());
            all.symbols.insert(all.symbols.end(), more.symbols.begin(), more.symbols.end());
            all.variances.insert(all.variances.end(), more.variances.begin(), more.variances.end());
        };
        for (size_t first = 0, piece = 0; first < samples.size(); first += piece, piece += growth) {
            keep(receiver.push(&samples[first], std::min(piece, samples.size() - first)));
        }
        keep(receiver.finish());
        return all;
    }

    frame_format format;
    double rate;
    sample_history history;
    std::vector<cdouble> data;
    std::vector<cfloat> samples;
};

double pilot_score(const reception& heard, double time, size_t pilots)
{
    cdouble match;
    double energy = 0;
    for (size_t slot = 0; slot < pilots; ++slot) {
        const cdouble value = heard.filtered(time + static_cast<double>(slot));
        match += value * cdouble(std::conj(heard.format.pilots[slot]));
        energy += std::norm(value);
    }
    const auto count = static_cast<double>(pilots);
    return std::min((1 - count) * std::log(1 - std::norm(match) / (energy * count)), 12.0);
}

ONEBIT_SUITE_ON_EACH_TARGET(radio);

TEST_P(radio, reads_a_frame_as_the_plain_formulas_do)
{
    for (const sizes& given : odd_sizes) {
        SCOPED_TRACE(given.length);
        reception heard(given, 3, 3.0 * given.bits);
        const double start = reception::first_start + static_cast<double>(given.length);
        track where(start, reception::carrier_offset);
        where.mixer.phase_walk = { 0, 0 }; // so that the frame is not corrected
        const frame_reading reading = heard.detected()->read(where);

        std::vector<cfloat> y;
        while (y.size() < given.length) {
            const auto slot = static_cast<double>(y.size());
            y.emplace_back(heard.filtered(start + slot));
        }
        const dsp::gain_fit fit =
            dsp::gain_estimator(heard.format.modulation)
                .estimate({ y.data(), y.size(), heard.format.pilots.data(), given.pilots });
        const double variance = fit.noise / std::norm(fit.gain);
        const double power = fit.power / std::norm(fit.gain);
        const auto density = [](cdouble error, double spread) {
            return std::exp(-std::norm(error) / spread) / spread;
        };
        const std::vector<cdouble> points = points_of(given.bits);
        double for_pilots = 0;
        double for_data = 0;
        for (size_t slot = 0; slot < given.length; ++slot) {
            const cdouble z = cdouble(y[slot]) / fit.gain;
            if (slot < given.pilots) {
                const cdouble error = z - cdouble(heard.format.pilots[slot]);
                for_pilots +=
                    std::log(density(error, std::max(variance, 0.02)) / density(z, power));
                continue;
            }
            double mixture = 0;
            for (const cdouble& point : points) {
                mixture += density(z - point, variance) / static_cast<double>(points.size());
            }
            for_data += std::log(mixture / density(z, power));
            EXPECT_LT(std::abs(cdouble(reading.data[slot - given.pilots]) - z), 0.02);
        }
        EXPECT_NEAR(reading.variance / variance, 1, 0.02);
        EXPECT_NEAR(reading.data_evidence, for_data, 0.4);
        const double most = std::max(10.5, 2 * static_cast<double>(given.pilots));
        EXPECT_NEAR(reading.full_evidence, std::min(for_pilots, most) + for_data - 3, 0.4);
    }
}

TEST_P(radio, one_frames_gradient_takes_out_most_of_an_error)
{
    reception heard({ 2, 77, 4, 2 }, 2, 20);
    const track wrong(reception::first_start + 0.06, reception::carrier_offset - 1e-3);
    const track better = wrong.corrected(wrong, heard.detected()->read(wrong).gradient);
    EXPECT_NEAR(better.start(), reception::first_start, 0.02);
    EXPECT_NEAR(better.carrier_offset(), reception::carrier_offset, 3e-4);
}

TEST_P(radio, the_search_adds_up_the_plain_scores_and_finds_the_carrier)
{
    const sizes given{ 2, 131, 11, 2 };
    reception heard(given, 17, 6);
    const auto found = heard.detected();
    const std::vector<candidate> runs =
        found->candidates(0, track(50, reception::carrier_offset)); // after the first frame
    ASSERT_FALSE(runs.empty());
    EXPECT_NEAR(runs[0].first.start(), reception::first_start + 131, 0.5 / steps_per_symbol);
    EXPECT_NEAR(found->carrier_offsets(runs[0], 0).at(0), reception::carrier_offset, 2e-4);

    double run = 0;
    double best = 0;
    for (int row = 1; row <= 12; ++row) {
        double mean = 0;
        for (int step = 0; step < 4 * 131; ++step) {
            mean += pilot_score(heard, row * 131 + step / 4.0, 8) / (4 * 131);
        }
        const double time = std::round(4 * runs[0].first.start()) / 4 + (row - 1) * 131;
        run = std::max(run + pilot_score(heard, time, 8) - std::max(mean, 1.0) - 1, 0.0);
        best = std::max(best, run);
    }
    EXPECT_NEAR(runs[0].score / best, 1, 0.03); // the search takes each row's mean out
}

TEST_P(radio, every_frame_comes_out_at_any_scale)
{
    for (const sizes& given : odd_sizes) {
        SCOPED_TRACE(given.length);
        const size_t frames = 2500 / given.length;
        reception heard(given, frames, 35);
        for (cfloat& sample : heard.samples) {
            sample *= given.bits % 2 == 0 ? 1e-28F : 1e28F;
        }
        const found_frames found = heard.received(1001);
        ASSERT_EQ(found.positions.size(), frames);
        EXPECT_NEAR(found.positions[0] / heard.rate, reception::first_start, 0.02);
        for (size_t index = 0; index < heard.data.size(); ++index) {
            ASSERT_LT(std::abs(cdouble(found.symbols[index]) - heard.data[index]), 0.12) << index;
        }
    }
}

TEST_P(radio, cuts_change_no_bit_of_a_weak_and_damaged_signal)
{
    reception heard({ 2, 50, 5, 2 }, 150, 4);
    constexpr float infinity = std::numeric_limits<float>::infinity();
    size_t place = 3000;
    for (const float bad : { std::nanf(""), infinity, -infinity, 3e38F, 9e29F, 1e-44F, 0.0F }) {
        std::fill_n(&heard.samples[place], 130, cfloat(bad, bad));
        place += 1500;
    }
    heard.samples.erase(heard.samples.begin() + 2000);
    const found_frames whole = heard.received(heard.samples.size());
    const found_frames cut = heard.received(1);
    EXPECT_GT(whole.positions.size(), 90);
    EXPECT_TRUE(std::is_sorted(whole.positions.begin(), whole.positions.end()));
    EXPECT_EQ(cut.positions, whole.positions);
    EXPECT_EQ(cut.symbols, whole.symbols); // which NaN would fail
    EXPECT_EQ(cut.variances, whole.variances);
}

TEST_P(radio, flushes_and_a_faulty_radio_lose_no_strong_frame)
{
    const sizes given{ 2, 64, 4, 2 };
    constexpr size_t frames = 70;
    reception heard(given, frames, 25);
    for (size_t index = 0; index < heard.samples.size(); ++index) {
        const auto since = static_cast<float>(std::max<size_t>(index, 4200) - 4200);
        cfloat& sample = heard.samples[index];
        sample *= std::polar(index < 2150 ? 1.0F : 3.0F, 0.06F * since);
        sample += cfloat(0.04F, 0.08F) * std::conj(sample) + cfloat(0.5F, -0.2F);
    }
    synchronizer receiver(heard.format);
    std::vector<cfloat> symbols;
    for (size_t first = 0; first < heard.samples.size(); first += 1900) {
        const size_t count = std::min<size_t>(1900, heard.samples.size() - first);
        for (const found_frames& more :
             { receiver.push(&heard.samples[first], count), receiver.flush() }) {
            symbols.insert(symbols.end(), more.symbols.begin(), more.symbols.end());
        }
    }
    ASSERT_EQ(symbols.size(), heard.data.size());
    for (size_t index = 0; index < symbols.size(); ++index) {
        ASSERT_LT(std::abs(cdouble(symbols[index]) - heard.data[index]), 0.5) << index;
    }
}

TEST_P(radio, a_frame_outside_the_signal_reads_as_silence)
{
    reception heard(odd_sizes[1], 3, 20);
    const auto found = heard.detected();
    for (const double start : { -1e300, -160.0, 270.0, 1e300, std::nan("") }) {
        EXPECT_EQ(found->read(track(start)).evidence(), lowest_frame_llr);
    }
    for (const double start : { -16.0, 170.0 }) { // across an end: read, but taken for no frame
        EXPECT_LT(found->read(track(start)).evidence(), 0);
    }
}

TEST_P(radio, empty_streams_end_and_misuse_is_refused)
{
    frame_format format = reception(odd_sizes[0], 0, 20).format;
    synchronizer receiver(format);
    EXPECT_TRUE(receiver.push(nullptr, 0).positions.empty());
    EXPECT_TRUE(receiver.finish().positions.empty());
    EXPECT_TRUE(receiver.finish().positions.empty());
    EXPECT_THROW(receiver.push(nullptr, 0), std::invalid_argument);
    EXPECT_THROW(receiver.flush(), std::invalid_argument);
    format.pulse.pop_back();
    EXPECT_THROW(synchronizer{ format }, std::invalid_argument);
    format.length = format.pilots.size();
    EXPECT_THROW(synchronizer{ format }, std::invalid_argument);
}

} // namespace
} // namespace gr::onebit::tests
