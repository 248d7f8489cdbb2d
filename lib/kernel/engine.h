// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fixed/word_lengths.h"
#include "kernel/link.h"
#include "kernel/targets.h"

#include <gnuradio/onebit/batch_precoder.h>

#include <cstddef>
#include <memory>

namespace gr::onebit::kernel {

/// One algorithm on one SIMD target, with the working memory of one thread.
class engine
{
public:
    virtual ~engine() = default;

    /// Needs a checked batch with first_slot < symbols_per_channel. Returns the number of faults.
    virtual std::size_t precode(const batch& work) noexcept = 0;

    /// `precode`, where the batch starts on the channel that the last one ended on, unchanged.
    virtual std::size_t resume(const batch& work) noexcept { return precode(work); }

    /// Where the piece of that batch that starts at vector `first` ends, if so many threads share
    /// it.
    virtual std::size_t
    piece_end(const batch& work, std::size_t first, std::size_t threads) const noexcept = 0;
};

// One for each algorithm. They throw std::invalid_argument on bad settings.
std::unique_ptr<engine> make_engine(target, const downlink&, const c2po_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const c3po_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const linear_settings&);
std::unique_ptr<engine> make_engine(target, const downlink&, const held_gain_settings&);
std::unique_ptr<engine>
make_fixed_engine(target, const downlink&, const c2po_settings&, word_lengths);
std::unique_ptr<engine>
make_fixed_engine(target, const downlink&, const held_gain_settings&, word_lengths);
std::unique_ptr<engine> make_ofdm_engine(target, const ofdm_downlink&, const algorithm_settings&);

// These throw std::invalid_argument on bad settings.
void check_c2po(const c2po_settings& settings);
void check_held_gain(const held_gain_settings& settings);

} // namespace gr::onebit::kernel
