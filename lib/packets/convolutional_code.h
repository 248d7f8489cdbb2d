// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets/channel_code.h"

#include <string_view>

namespace gr::onebit::packets {

/// gr-fec's terminated K=7 code. `pattern` repeats over its output, with '1' for each bit sent.
std::unique_ptr<channel_code> make_convolutional_code(std::string_view pattern,
                                                      std::size_t max_data_bits);

} // namespace gr::onebit::packets
