// SPDX-License-Identifier: GPL-3.0-or-later
//
// The OFDM air and receiver on each target, against plain sums, at awkward sizes and with bad
// samples. tests/link/ compares the slope fit with its NumPy reference.
#include "support.h"

#include "dsp/ofdm/convolution.h"
#include "dsp/ofdm/receiver.h"
#include "dsp/ofdm/spectrum.h"
#include "dsp/ofdm/synchronizer.h"

#include <cmath>
#include <limits>
#include <numeric>
#include <random>
#include <thread>

namespace gr::onebit::tests {
namespace {

using samples = std::vector<cfloat>;
using cdouble = std::complex<double>;

constexpr float not_a_number = std::numeric_limits<float>::quiet_NaN();
constexpr float infinity = std::numeric_limits<float>::infinity();

ONEBIT_SUITE_ON_EACH_TARGET(ofdm_link);

samples gaussian(size_t count, unsigned seed)
{
    std::mt19937 random(seed);
    std::normal_distribution<float> normal;
    samples values(count);
    for (cfloat& value : values) {
        value = { normal(random), normal(random) };
    }
    return values;
}

/// NaN if any difference is.
double largest_difference(const samples& found, const samples& expected)
{
    EXPECT_EQ(found.size(), expected.size());
    double largest = 0;
    for (size_t i = 0; i < std::min(found.size(), expected.size()) && !std::isnan(largest); ++i) {
        largest = std::max<double>(std::abs(found[i] - expected[i]), largest);
    }
    return largest;
}

/// Three frames, the last one short. Frame f has `kept[f]` taps that are not zero, from tap f on.
struct stream {
    stream(const dsp::multipath_sizes& given, const std::array<size_t, 3>& kept)
        : sizes(given), count(2 * sizes.frame + (sizes.frame + 1) / 2),
          entries(sizes.users * sizes.antennas), x(gaussian(count * sizes.antennas, 1)),
          responses(gaussian(3 * sizes.taps * entries, 2))
    {
        for (size_t tap = 0; tap < 3 * sizes.taps; ++tap) {
            if ((tap + sizes.taps - tap / sizes.taps) % sizes.taps >= kept.at(tap / sizes.taps)) {
                std::fill_n(&responses[tap * entries], entries, cfloat{});
            }
        }
    }

    /// The plain sum, with silence outside [first, end).
    samples expected(size_t first, size_t end) const
    {
        samples y((end - first) * sizes.users);
        for (size_t time = first; time < end; ++time) {
            for (size_t tap = 0; tap < sizes.taps; ++tap) {
                const size_t row = time - first + tap - sizes.precursors; // wraps if too early
                const cfloat* h = &responses[(time / sizes.frame * sizes.taps + tap) * entries];
                for (size_t entry = 0; entry < entries && row < end - first; ++entry) {
                    y[row * sizes.users + entry / sizes.antennas] +=
                        h[entry] * x[time * sizes.antennas + entry % sizes.antennas];
                }
            }
        }
        return y;
    }

    /// Each piece has arrays of its own, so that the sanitizers see any step beyond them.
    samples send(dsp::convolution& air, size_t first, size_t end, size_t piece) const
    {
        samples all;
        for (size_t time = first; time < end; time += piece) {
            const size_t length = std::min(piece, end - time);
            const size_t size = sizes.taps * entries;
            const cfloat* h = responses.data() + (time + sizes.frame - 1) / sizes.frame * size;
            const samples own(h, h + air.responses_needed(length) * size);
            const cfloat* rows = &x[time * sizes.antennas];
            const samples part(rows, rows + length * sizes.antennas);
            samples y((air.pending() + length) * sizes.users);
            EXPECT_EQ(air.push(nullptr, 0, nullptr, nullptr), 0U);
            y.resize(air.push(part.data(), length, own.data(), y.data()) * sizes.users);
            all.insert(all.end(), y.begin(), y.end());
        }
        samples rest(air.pending() * sizes.users);
        air.flush(rest.data());
        all.insert(all.end(), rest.begin(), rest.end());
        return all;
    }

    samples send(size_t piece) const
    {
        return send(*dsp::convolution::make(sizes), 0, count, piece);
    }

    dsp::multipath_sizes sizes;
    size_t count;
    size_t entries;
    samples x;
    samples responses;
};

constexpr dsp::multipath_sizes awkward_sizes[] = {
    { 1, 1, 1, 0, 1 },    { 1, 1, 3, 2, 3 },     { 3, 5, 32, 4, 80 },  { 5, 17, 15, 1, 37 },
    { 4, 32, 16, 2, 18 }, { 2, 3, 20, 19, 700 }, { 1, 2, 70, 8, 450 },
};

TEST_P(ofdm_link, the_convolution_is_the_plain_sum_and_the_same_however_it_is_cut)
{
    for (const dsp::multipath_sizes& sizes : awkward_sizes) {
        for (const std::array<size_t, 3> kept :
             { std::array<size_t, 3>{ 99, 3, 99 }, { 6, 0, 1 } }) {
            SCOPED_TRACE(testing::Message() << sizes.taps << " taps, " << kept[0] << " kept");
            const stream given(sizes, kept);
            const samples whole = given.send(given.count);
            EXPECT_LT(largest_difference(whole, given.expected(0, given.count)), 2e-4);
            for (const size_t piece : { 1, 7, 45 }) {
                EXPECT_EQ(given.send(piece), whole);
            }
        }
    }
}

TEST_P(ofdm_link, a_flush_ends_the_echoes_but_not_the_frame)
{
    const stream given({ 3, 5, 32, 4, 80 }, { 99, 2, 99 });
    const auto air = dsp::convolution::make(given.sizes);
    size_t first = 0;
    for (const size_t end : { 0, 2, 33, 33, 80, 81, 171, 200 }) {
        const samples y = given.send(*air, first, end, 50);
        EXPECT_LT(largest_difference(y, given.expected(first, end)), 2e-4) << end;
        EXPECT_EQ(air->pending(), 0U);
        first = end;
    }
}

TEST_P(ofdm_link, bad_samples_and_taps_show_in_their_own_neighbourhood)
{
    for (const size_t kept : { 2, 99 }) {
        const stream clean({ 2, 3, 16, 2, 100 }, { kept, kept, kept });
        const samples expected = clean.send(1000);
        for (const float bad : { not_a_number, infinity }) {
            for (samples stream::*const array : { &stream::x, &stream::responses }) {
                stream given = clean;
                (given.*array)[1] = bad;
                const samples y = given.send(1000);
                EXPECT_FALSE(std::isfinite(largest_difference(y, expected)));
                const size_t spoilt = 2 * ((array == &stream::x ? 16 : 100) + 16);
                EXPECT_TRUE(std::equal(&y[spoilt], y.data() + y.size(), &expected[spoilt]));
            }
        }
    }
}

double number_of(const ofdm_grid& grid, size_t subcarrier)
{
    const int number = static_cast<int>(subcarrier) - grid.subcarriers / 2;
    return number < 0 ? number : number + 1;
}

TEST_P(ofdm_link, the_demodulator_is_the_dft_of_an_early_window)
{
    for (const ofdm_grid grid :
         { ofdm_grid{ 3, 2, 0 }, { 8, 6, 8 }, { 64, 40, 5 }, { 78, 30, 3 } }) {
        for (const auto& [symbols, users] :
             { std::pair{ 0, 2 }, { 2, 0 }, { 1, 1 }, { 7, 3 }, { 2, 19 } }) {
            const int length = grid.fft_size + grid.cyclic_prefix;
            const int advance = (grid.cyclic_prefix + 1) / 2;
            const samples y = gaussian(symbols * length * users, 3);
            samples expected(symbols * grid.subcarriers * users);
            for (int index = 0; index < static_cast<int>(expected.size()); ++index) {
                const int start = index / users / grid.subcarriers * length + grid.cyclic_prefix;
                const double turns =
                    number_of(grid, index / users % grid.subcarriers) / grid.fft_size;
                for (int time = -advance; time < grid.fft_size - advance; ++time) {
                    expected[index] +=
                        y[(start + time) * users + index % users] *
                        cfloat(std::polar(1 / std::sqrt(grid.fft_size), -2 * M_PI * turns * time));
                }
            }
            samples heard(expected.size(), not_a_number);
            dsp::demodulate(
                kernel::chosen_target(), grid, advance, y.data(), symbols, users, heard.data());
            EXPECT_LT(largest_difference(heard, expected), 1e-5) << grid.fft_size;
        }
    }
}

TEST_P(ofdm_link, the_spectrum_is_the_sum_of_each_segments_and_antennas_periodogram)
{
    constexpr size_t antennas = 19;
    for (const auto& [count, size] : { std::pair{ 0, 4 }, { 1, 1 }, { 5, 15 }, { 61, 24 } }) {
        samples x = gaussian(count * antennas, 5);
        const auto density = [&x, rows = count, bins = size] {
            return dsp::power_density(kernel::chosen_target(), x.data(), rows, antennas, bins);
        };
        const std::vector<double> found = density();
        const int length = std::min(count, size);
        for (int bin = 0; bin < size; ++bin) {
            const int number = bin - size / 2;
            double expected = 0;
            for (int start = 0; start + length <= count; start += std::max(length / 2, 1)) {
                for (size_t antenna = 0; antenna < antennas; ++antenna) {
                    cdouble sum;
                    for (int time = 0; time < length; ++time) {
                        const double hann = std::pow(std::sin(M_PI * (time + 1) / (length + 1)), 2);
                        sum += cdouble(x[(start + time) * antennas + antenna]) *
                               std::polar(hann, -2 * M_PI * number * time / size);
                    }
                    expected += std::norm(sum);
                }
            }
            EXPECT_NEAR(found.at(bin), expected, 1e-5 * expected);
        }
        if (count > 0) {
            x[0] = infinity;
            EXPECT_FALSE(std::isfinite(density()[0]));
        }
    }
}

/// Of PSK or square QAM, at unit mean energy.
samples random_points(size_t count, int bits)
{
    std::mt19937 random(4);
    const int levels = 1 << (bits / 2);
    const auto level = [&] { return 2.0 * static_cast<int>(random() % levels) + 1 - levels; };
    samples points(count);
    for (cfloat& point : points) {
        const double turns = static_cast<double>(random() % (1U << bits)) / (1 << bits);
        point = bits % 2 == 1 ? std::polar(1.0, 2 * M_PI * turns)
                              : cdouble{ level(), level() } * std::sqrt(1.5 / ((1 << bits) - 1));
    }
    return points;
}

/// Two noiseless frames of three users, each with its own scale, phase and timing.
struct reception {
    static constexpr size_t symbols = 5;
    static constexpr size_t users = 3;

    reception(const ofdm_grid& grid, int bits, size_t pilot_count)
        : scheme(bits), layout(layout_of(grid, pilot_count)),
          y(random_points(2 * layout.vectors() * users, bits)), pilots(users * pilot_count)
    {
        for (size_t index = 0; index < y.size(); ++index) {
            const size_t user = index % users;
            const size_t place = index / users % layout.vectors();
            if (place >= pilot_count) {
                sent.push_back(y[index]);
            } else {
                y[index] = pilots[user * pilot_count + place] = gaussian(1, 9 * place + user)[0];
            }
            const double side = static_cast<double>(user) - 0.9;
            const double slope = side * std::min(grid.cyclic_prefix, 2) / grid.fft_size;
            const double phase = side * (pilot_count > 0 ? 2 : 0.1);
            y[index] *= cfloat(std::polar(
                std::pow(1e30, side), phase + slope * number_of(grid, place % grid.subcarriers)));
        }
    }

    static dsp::ofdm_frame_layout layout_of(const ofdm_grid& grid, size_t pilot_count)
    {
        std::vector<size_t> all(symbols * grid.subcarriers);
        std::iota(all.begin(), all.end(), 0);
        return { grid, symbols, pilot_count, all, { &all[pilot_count], all.data() + all.size() } };
    }

    std::pair<samples, std::vector<float>> equalized(size_t frames = 2) const
    {
        samples data(frames * layout.data_vectors() * users, not_a_number);
        std::vector<float> variance(frames * users, not_a_number);
        dsp::equalize(layout,
                      scheme,
                      { frames, users, y.data(), pilots.data(), data.data(), variance.data() });
        return { data, variance };
    }

    dsp::constellation scheme;
    dsp::ofdm_frame_layout layout;
    samples y;
    samples pilots;
    samples sent;
};

TEST_P(ofdm_link, the_equalizer_removes_any_gain_and_timing)
{
    for (const int bits : { 1, 2, 3, 4, 6 }) {
        for (const auto& [grid, pilots] : { std::pair{ ofdm_grid{ 3, 2, 0 }, 5 },
                                            { { 32, 22, 32 }, 27 },
                                            { { 128, 70, 9 }, bits < 6 ? 0 : 33 } }) {
            SCOPED_TRACE(testing::Message() << bits << " bits, " << pilots << " pilots");
            const reception given(grid, bits, pilots);
            const auto [data, variance] = given.equalized();
            EXPECT_LT(largest_difference(data, given.sent), 2e-3);
            for (const float value : variance) {
                EXPECT_LT(value, 1e-6);
            }
            EXPECT_TRUE(given.equalized(0).first.empty());
        }
    }
}

TEST_P(ofdm_link, a_silent_or_broken_user_is_infinitely_noisy_and_harms_no_other)
{
    const reception clean({ 32, 22, 4 }, 4, 9);
    const samples expected = clean.equalized().first;
    for (const float bad : { 0.0F, not_a_number, infinity }) {
        reception given = clean;
        for (size_t place = 0; place < given.layout.vectors(); ++place) {
            given.y[place * reception::users] = bad;
        }
        const auto [data, variance] = given.equalized();
        EXPECT_EQ(variance[0], infinity);
        for (size_t index = 0; index < data.size(); ++index) {
            if (index % reception::users != 0 || 2 * index >= data.size()) {
                ASSERT_EQ(data[index], expected[index]);
            }
        }
    }
}

TEST_P(ofdm_link, threads_may_share_a_layout)
{
    const reception given({ 32, 22, 4 }, 4, 9);
    samples theirs;
    std::thread other([&] { theirs = given.equalized().first; });
    const samples ours = given.equalized().first;
    other.join();
    EXPECT_EQ(ours, theirs);
}

/// A burst of two frames between silences, with a delay, a carrier offset, DC and a little noise.
struct burst {
    static constexpr ofdm_grid grid{ 40, 30, 7 };
    static constexpr size_t symbols = 9;
    static constexpr size_t pilot_count = 20;
    static constexpr size_t length = symbols * (grid.fft_size + grid.cyclic_prefix);
    static constexpr size_t delay = 700;
    static constexpr double carrier_offset = -3.3;

    explicit burst(int bits) : scheme(bits), y(gaussian(2 * delay + 2 * length, 3))
    {
        samples points = gaussian(2 * symbols * grid.subcarriers, 4);
        std::vector<float> unused(points.size());
        scheme.soft_symbols(samples(points).data(),
                            points.size(),
                            1e7F,
                            points.data(),
                            unused.data(),
                            unused.data());
        for (size_t pilot = 0; pilot < pilot_count; ++pilot) {
            pilots.push_back(
                std::polar(1.0F, 0.7F * static_cast<float>(pilot * pilot * pilot % 53)));
        }
        for (size_t first = 0; first < points.size(); first += points.size() / 2) {
            std::copy(pilots.begin(), pilots.end(), &points[first]);
            sent.insert(
                sent.end(), &points[first + pilot_count], &points[first] + points.size() / 2);
        }
        for (cfloat& sample : y) {
            sample = 0.05F * sample + cfloat(2, -1);
        }
        for (size_t time = 0; time < 2 * length; ++time) {
            const size_t symbol = time / (length / symbols);
            const double within =
                static_cast<double>(time % (length / symbols)) - grid.cyclic_prefix;
            const double turns = carrier_offset * static_cast<double>(time);
            for (int subcarrier = 0; subcarrier < grid.subcarriers; ++subcarrier) {
                const int number =
                    subcarrier - grid.subcarriers / 2 + 2 * subcarrier / grid.subcarriers;
                const double phase =
                    dsp::ofdm::full_turn * (number * within + turns) / grid.fft_size;
                y[delay + time] +=
                    points[symbol * grid.subcarriers + subcarrier] * cfloat(std::polar(1.0, phase));
            }
        }
    }

    dsp::ofdm::frame_format format() const
    {
        std::vector<size_t> places(pilot_count);
        std::iota(places.begin(), places.end(), 0);
        return { grid, scheme, symbols, places, pilots };
    }

    dsp::constellation scheme;
    samples y;
    samples pilots;
    samples sent;
};

TEST_P(ofdm_link, the_synchronizer_finds_a_burst)
{
    for (const int bits : { 1, 2, 3, 4, 6 }) {
        SCOPED_TRACE(testing::Message() << bits << " bits");
        const burst given(bits);
        dsp::ofdm::synchronizer receiver(given.format());
        const dsp::ofdm::found_frames found = receiver.push(given.y.data(), given.y.size());
        ASSERT_EQ(found.positions.size(), 2U);
        EXPECT_NEAR(found.positions[1], burst::delay + burst::length, 0.01);
        EXPECT_NEAR(receiver.last_track().carrier.mean, burst::carrier_offset, 0.005);
        EXPECT_LT(largest_difference(found.symbols, given.sent), 0.06);
    }
}

TEST_P(ofdm_link, the_synchronizer_survives_bad_samples_and_flushes_anywhere)
{
    const burst given(2);
    dsp::ofdm::synchronizer receiver(given.format());
    size_t place = burst::delay - 30;
    for (const float bad : { not_a_number, infinity, 3e38F, 1e30F, 1e-42F, 0.0F }) {
        samples y = given.y;
        std::fill_n(&y[place], 29, bad);
        place += 71;
        size_t frames = 0;
        for (size_t first = 0; first < y.size(); first += 3) {
            frames +=
                receiver.push(&y[first], std::min<size_t>(3, y.size() - first)).positions.size();
            frames += receiver.flush().positions.size();
        }
        EXPECT_GE(frames, 1U) << bad;
        EXPECT_LE(frames, 2U) << bad;
    }
}

TEST(ofdm_link_phases, the_smoother_weighs_the_measurements_against_the_wander)
{
    // Without wander the phases lie on the line of least squares, and with much on the
    // measurements.
    const std::vector<dsp::ofdm::belief<double>> measured{ { 0, 1 }, { 2, 1 }, { 1, 1 } };
    const dsp::ofdm::smoothed_phases line = dsp::ofdm::smooth(measured, 1e-6, 1e6);
    EXPECT_NEAR(line.step.mean, 0.5, 1e-3);
    EXPECT_NEAR(line.step.variance, 0.5, 1e-3);
    EXPECT_NEAR(line.phases[2].mean, 1.5, 1e-3);
    EXPECT_NEAR(line.phases[2].variance, 1.0 / 3 + 0.5, 1e-3);
    const dsp::ofdm::smoothed_phases free = dsp::ofdm::smooth(measured, 1e6, 1);
    EXPECT_NEAR(free.phases[1].mean, 2, 1e-3);
    EXPECT_NEAR(free.phases[1].variance, 1, 1e-3);
}

TEST(ofdm_link_sizes, bad_ones_are_refused)
{
    using refusal = std::invalid_argument;
    EXPECT_THROW(dsp::convolution::make({ 1, 0, 8, 1, 8 }), refusal);
    EXPECT_THROW(dsp::convolution::make({ 1, 1, 8, 8, 8 }), refusal);
    EXPECT_THROW(dsp::power_density(kernel::target::portable, nullptr, 0, 1, 0), refusal);
    const auto demodulate = [](const ofdm_grid& grid, int advance) {
        dsp::demodulate(kernel::target::portable, grid, advance, nullptr, 0, 1, nullptr);
    };
    EXPECT_THROW(demodulate({ 17, 8, 2 }, 0), refusal);
    EXPECT_THROW(demodulate({ 16, 16, 2 }, 0), refusal);
    EXPECT_THROW(demodulate({ 16, 8, 2 }, 3), refusal);
    EXPECT_THROW(dsp::ofdm_frame_layout({ 16, 8, 2 }, 1, 2, { 0 }, { 1 }), refusal);
    EXPECT_THROW(dsp::ofdm_frame_layout({ 16, 8, 2 }, 1, 0, { 8 }, { 1 }), refusal);
    EXPECT_THROW(dsp::ofdm_frame_layout({ 16, 8, 2 }, 1, 0, { 0 }, { 8 }), refusal);
}

} // namespace
} // namespace gr::onebit::tests
