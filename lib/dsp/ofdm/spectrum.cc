// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ofdm/spectrum.h"

#include "dsp/ofdm/fft_size.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/ofdm/spectrum.cc"
#include <hwy/foreach_target.h>

#include "dsp/samples-inl.h"
#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

/// Each lane transforms one antenna's segment.
std::vector<double> welch(const std::complex<float>* x, size_t count, size_t antennas, size_t size)
{
    const size_t length = std::min(size, count);
    std::vector<float> window(length);
    for (size_t time = 0; time < length; ++time) {
        const double share = static_cast<double>(time + 1) / static_cast<double>(length + 1);
        window[time] = static_cast<float>(0.5 - 0.5 * std::cos(2 * std::acos(-1.0) * share));
    }
    lane_fft fft(size);
    cvec_array values(size);
    std::vector<float> sums(size * lanes);
    for (size_t start = 0; start + length <= count; start += std::max<size_t>(length / 2, 1)) {
        for (size_t first = 0; first < antennas; first += lanes) {
            for (size_t time = 0; time < length; ++time) {
                const cvec row =
                    load_samples(x + (start + time) * antennas + first, antennas - first);
                store_block(values.data(), time, splat(window[time]) * row);
            }
            std::fill(values.data() + 2 * lanes * length, values.data() + 2 * lanes * size, 0.0F);
            fft.there(values.data());
            for (size_t place = 0; place < size; ++place) {
                float* sum = &sums[place * lanes];
                store_floats(load_floats(sum) + norm(load_block(values.data(), place)), sum);
            }
        }
    }
    std::vector<double> density(size);
    for (size_t place = 0; place < size; ++place) {
        // The inverse transform mirrors the frequencies.
        const size_t bin = (size + size / 2 - fft.time_of(place)) % size;
        density[bin] = sum_of_lanes(load_floats(&sums[place * lanes]));
    }
    return density;
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

std::vector<double> power_density(kernel::target where,
                                  const std::complex<float>* x,
                                  std::size_t count,
                                  std::size_t antennas,
                                  std::size_t size)
{
    check_fft_size(size);
    return kernel::for_target(where, ONEBIT_VERSIONS(welch))(x, count, antennas, size);
}

} // namespace gr::onebit::dsp
#endif
