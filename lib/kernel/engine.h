// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/targets.h"

#include <gnuradio/onebit/batch_precoder.h>

#include <cmath>
#include <cstddef>
#include <memory>

namespace gr::onebit::kernel {

/// What stays fixed for the life of a precoder.
struct downlink {
    std::size_t users;
    std::size_t antennas;
    double power;

    /// The size of each part of a 1-bit output.
    float one_bit_amplitude() const
    {
        return static_cast<float>(std::sqrt(power / (2.0 * static_cast<double>(antennas))));
    }
};

/// One algorithm on one SIMD target, with the working memory of one thread.
class engine
{
public:
    virtual ~engine() = default;

    /// Needs a checked batch with first_slot < symbols_per_channel. Returns the number of faults.
    virtual std::size_t precode(const batch& work) noexcept = 0;
};

// One for each algorithm. They throw std::invalid_argument on bad settings.
std::unique_ptr<engine> make_engine(target, const downlink&, const c2po_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const c3po_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const linear_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const held_gain_settings&);

} // namespace gr::onebit::kernel
