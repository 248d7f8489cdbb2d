// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/propagation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/propagation.cc"
#include <hwy/foreach_target.h>

#include "dsp/samples-inl.h"
#include "kernel/products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::HWY_NAMESPACE {
namespace {

using cfloat = std::complex<float>;

void propagate_all(const channel_run& channels, const cfloat* x, size_t vectors, cfloat* y)
{
    const size_t users = channels.users;
    const size_t antennas = channels.antennas;
    matrix h(users, antennas);
    cvec_array sent(h.blocks());
    cvec_array heard(divide_up(round_up(users, tile_size), lanes));
    const cfloat* row = channels.matrices;
    size_t left = 0; // vectors, of this channel
    for (size_t vector = 0; vector < vectors; ++vector, --left) {
        if (left == 0) {
            for (size_t user = 0; user < users; ++user, row += antennas) {
                read_row(row, 1, 0, antennas, h.row(user));
            }
            left = channels.period - (vector == 0 ? channels.used : 0);
        }
        read_row(x + vector * antennas, 1, 0, antennas, sent.data());
        // x comes from another core, or from memory.
        const size_t ahead = std::min(vector + 2, vectors - 1);
        lookahead prefetch({ x + ahead * antennas, antennas * sizeof(cfloat) });
        multiply<antennas_in_lanes>(h, users, sent.data(), heard.data(), prefetch);
        for (size_t user = 0; user < users; user += lanes) {
            store_samples(
                load_block(heard.data(), user / lanes), y + vector * users + user, users - user);
        }
    }
}

} // namespace
} // namespace gr::onebit::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp {

void propagate(kernel::target where,
               const channel_run& channels,
               const std::complex<float>* x,
               std::size_t vectors,
               std::complex<float>* y)
{
    for_target(where, ONEBIT_VERSIONS(propagate_all))(channels, x, vectors, y);
}

} // namespace gr::onebit::dsp
#endif
