// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/onebit/api.h>
#include <gnuradio/onebit/ofdm_grid.h>
#include <gnuradio/onebit/parameters.h>

#include <cstdint>
#include <memory>
#include <string>

namespace gr::onebit {

/// Turns the users' symbols into one sample for each antenna. All items are complex floats.
///
///  - in 0: symbols, `users` per item. Their tags stay on their item.
///  - in 1: the channel, `users * antennas` per item, user by user. One item serves
///    `symbols_per_channel` symbol items, a frame, and its tags land on the first of them.
///  - out 0: x, `antennas` per item.
///  - out 1 (optional): beta.
///  - message "channel": stands in for an unconnected input 1. The latest estimate, a c32vector
///    or a PDU, takes effect at the next frame. x and beta are 0 before the first.
///  - message "parameters": a string for try_set_parameters, or a (key . string) pair.
///
/// An item with a `fault` carries the tag "onebit_fault", whose value names it.
class ONEBIT_API precoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<precoder>;

    /// `buffer_items` is the size of the output buffers, and so bounds the work of one call.
    /// 0 chooses it for throughput; fewer items lower the latency.
    static sptr make(int users,
                     int antennas,
                     const parameters& set,
                     int symbols_per_channel = 1,
                     double power = 1.0,
                     int threads = 1,
                     int buffer_items = 0);

    /// With an `arithmetic` of batch_precoder's. It also holds for the sets that come later.
    static sptr make(int users,
                     int antennas,
                     const parameters& set,
                     int symbols_per_channel,
                     double power,
                     int threads,
                     int buffer_items,
                     const std::string& arithmetic);

    /// The same block for OFDM. An item of input 0 is a whole OFDM symbol, [subcarrier][user], and
    /// one of input 1 is [subcarrier][user][antenna]. For each symbol, both outputs give
    /// cyclic_prefix + fft_size items. Tags land on the first of those, and "tx_eob" on the last.
    static sptr make_ofdm(int users,
                          int antennas,
                          const ofdm_grid& grid,
                          const parameters& set,
                          int symbols_per_channel = 14,
                          double power = 1.0,
                          int threads = 1,
                          int buffer_items = 0);

    /// Takes effect at the next frame. Any thread may call it. Throws std::invalid_argument if the
    /// set is for the other waveform, or cannot run in this block's arithmetic.
    virtual void set_parameters(const parameters& set) = 0;

    /// Loads a set for set_parameters. If that fails, logs why and returns false.
    virtual bool try_set_parameters(const std::string& name_or_path) = 0;

    /// The number of input items with a fault so far.
    virtual std::uint64_t faults() const = 0;
};

} // namespace gr::onebit
