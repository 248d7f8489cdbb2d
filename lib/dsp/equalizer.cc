// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/equalizer.h"

#include "dsp/gain_estimator.h"

#include <limits>

namespace gr::onebit::dsp {

void equalize(const constellation& scheme,
              const frame_batch& heard,
              std::complex<float>* data,
              float* variance)
{
    using std::size_t;
    const size_t users = heard.users;
    gain_estimator estimator(scheme);
    std::vector<std::complex<float>> column(heard.length);
    std::vector<std::complex<double>> inverses(users); // a tiny gain has none in single precision
    for (size_t index = 0; index < heard.frames; ++index) {
        const std::complex<float>* y = heard.samples + index * heard.length * users;
        for (size_t user = 0; user < users; ++user) {
            for (size_t slot = 0; slot < heard.length; ++slot) {
                column[slot] = y[slot * users + user];
            }
            const std::complex<float>* pilots = heard.pilots + user * heard.pilot_count;
            const gain_fit fit =
                estimator.estimate({ column.data(), heard.length, pilots, heard.pilot_count });
            const bool silent = fit.power == 0;
            const double share = silent ? 0 : 1 / std::norm(fit.gain);
            inverses[user] = std::conj(fit.gain) * share;
            *variance++ = silent ? std::numeric_limits<float>::infinity()
                                 : static_cast<float>(fit.noise * share);
        }
        for (size_t slot = heard.pilot_count; slot < heard.length; ++slot, data += users) {
            for (size_t user = 0; user < users; ++user) {
                const double re = y[slot * users + user].real();
                const double im = y[slot * users + user].imag();
                const std::complex<double> by = inverses[user];
                data[user] = { static_cast<float>(re * by.real() - im * by.imag()),
                               static_cast<float>(re * by.imag() + im * by.real()) };
            }
        }
    }
}

} // namespace gr::onebit::dsp
