// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/impostors.h"

#include "dsp/radio/evidence.h"

#include <cmath>

namespace gr::onebit::dsp::radio {
namespace {

using std::size_t;
using cdouble = std::complex<double>;

/// Means over frames, and over their data z.
struct moments {
    moments(const frame_run& frames, size_t first, size_t end)
        : count(static_cast<double>(end - first))
    {
        for (size_t index = first; index < end; ++index) {
            add(frames[index]);
        }
    }

    void add(const frame_reading& frame)
    {
        const auto length = static_cast<double>(frame.data.size());
        symbols += length;
        variance += std::min(frame.variance, 2.0F) / count;
        centroid += frame.centroid / count;

        cdouble steps;
        cdouble squares;
        double energy = 1e-30;
        double fourths = 0;
        cdouble last;
        for (const cdouble z : frame.data) {
            steps += z * std::conj(last);
            squares += z * z;
            energy += std::norm(z);
            fourths += std::norm(z) * std::norm(z);
            last = z;
        }
        step += steps / (energy * count);
        square += std::abs(squares) / (energy * count);
        kurtosis += fourths * length / (energy * energy * count);
    }

    double count;
    double symbols = 0; ///< in all
    double variance = 0;
    double centroid = 0;

    cdouble step;        ///< of z conj(the z before), over the power
    double square = 0;   ///< the size of that of z^2, likewise
    double kurtosis = 0; ///< of |z|^4, over the square of the power
};

/// Whether the symbols go on turning as the pilots do. Some users' pilots are a tone.
bool is_tone(const frame_format& format, const moments& seen)
{
    cdouble step;
    for (size_t slot = 1; slot < format.pilots.size(); ++slot) {
        step += format.pilots[slot] * std::conj(format.pilots[slot - 1]);
    }
    const double agreement = (seen.step * std::conj(step)).real() * (1 + seen.variance);
    return agreement >
           (0.25 + 2 / std::sqrt(seen.symbols)) * static_cast<double>(format.pilots.size() - 1);
}

/// A filter at an alias of the carrier leaves interference, and a spectrum that leans to one side.
bool is_off_centre(const moments& seen)
{
    return seen.variance > 0.02 && std::abs(seen.centroid) > 0.025 + 0.8 / std::sqrt(seen.symbols);
}

/// Whether the data keeps to a part of the constellation, as BPSK or PSK would.
bool is_simpler_modulation(const frame_format& format, const moments& seen)
{
    const int bits = format.modulation.bits_per_symbol();
    // A few symbols, or some that are not scrambled, may look so too.
    if (bits == 1 || seen.symbols < 12 * seen.count ||
        std::abs(seen.step) > 0.25 + 2 / std::sqrt(seen.symbols)) {
        return false;
    }

    const bool on_a_line = seen.square * (1 + seen.variance) > 0.8 && seen.symbols > 50;
    return on_a_line ||
           (bits >= 4 && seen.kurtosis < std::min(1.08, 1.3 - 1.8 / std::sqrt(seen.symbols)));
}

} // namespace

bool lacks_a_pilot(const frame_format& format, const frame_run& frames, size_t first, size_t end)
{
    const auto count = static_cast<double>(end - first);
    for (size_t slot = 0; slot < std::min(format.pilots.size(), frames[first].pilots.size());
         ++slot) {
        cdouble mean;
        double power = 0;
        double noise = 0;
        for (size_t index = first; index < end; ++index) {
            const frame_reading& frame = frames[index];
            mean += cdouble(frame.pilots[slot]) / count;
            power += std::min(std::norm(frame.pilots[slot]), 8.0F) / count;
            noise += 1.15 * std::min(frame.variance, 2.0F) / count; // which fits tend to understate
        }
        const double error = 1 / std::sqrt(count);
        const bool scattered =
            power - std::norm(mean) > noise + std::max(0.45, 4.2 * noise * error);
        const bool wrong = noise > 0.1 && mean.real() + 2 * std::sqrt(noise) * error < 0.45;
        if (scattered || wrong) {
            return true;
        }
    }
    return false;
}

bool is_impostor(const frame_format& format, const frame_run& frames, size_t first, size_t end)
{
    const moments seen(frames, first, end);
    return is_tone(format, seen) || is_off_centre(seen) ||
           lacks_a_pilot(format, frames, first, end) || is_simpler_modulation(format, seen) ||
           is_foreign(frames, first, end, format.modulation);
}

} // namespace gr::onebit::dsp::radio
