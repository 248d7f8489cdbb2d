// SPDX-License-Identifier: GPL-3.0-or-later
//
// The precoders as their equations state them, in double precision, one vector at a time.
#pragma once

#include <gnuradio/onebit/settings.h>

#include <complex>
#include <vector>

namespace gr::onebit::reference {

using column = std::vector<std::complex<double>>;
using rows = std::vector<column>;

/// The last iterate, whose signs are sent.
column c2po(rows h, const column& s, const c2po_settings& settings);

/// The last iterate, whose nearest corners are sent.
column c3po(rows h, const column& s, const c3po_settings& settings);

/// Before quantisation, at unit mean power.
column linear(const rows& h, const column& s, bool zero_forcing);

/// |s|^2 / (s^H H x)
std::complex<double> beta(const rows& h, const column& s, const column& x);

} // namespace gr::onebit::reference
