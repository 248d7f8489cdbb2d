// SPDX-License-Identifier: GPL-3.0-or-later
//
// Signals that fit frames better than noise does, and yet are not this user's frames.
#pragma once

#include "dsp/radio/frame.h"

namespace gr::onebit::dsp::radio {

/// Three pilots of four can match by chance, frame after frame. The fourth slot then holds data,
/// or another pilot. The precoder's error is different: it is smaller, or the same in each frame.
bool lacks_a_pilot(const frame_format& format,
                   const frame_run& frames,
                   std::size_t first,
                   std::size_t end);

/// Whether the frames from `first` to before `end`, taken together, show that they are a tone,
/// another modulation, another user's frames, or frames at an alias of their carrier.
bool is_impostor(const frame_format& format,
                 const frame_run& frames,
                 std::size_t first,
                 std::size_t end);

} // namespace gr::onebit::dsp::radio
