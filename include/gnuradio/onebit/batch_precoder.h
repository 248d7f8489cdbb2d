// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/onebit/api.h>
#include <gnuradio/onebit/settings.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace gr::onebit {

/// Why a vector could not be precoded as asked. Its x and beta are finite all the same.
/// With a bad channel or bad symbols, x and beta are 0.
enum class fault : std::uint8_t {
    none = 0,
    /// Not finite, or all zero or denormal.
    bad_channel,
    /// The users cannot all be told apart, and are served as well as possible. With its rows scaled
    /// to unit length, H has a singular value below 1e-5; or a row is 240 dB below the rest.
    rank_deficient,
    /// Not finite, or |s| is not between 1e-12 and 1e12.
    bad_symbols,
};

/// A run of symbol vectors. Vector i uses channel (first_slot + i) / symbols_per_channel.
/// Arrays are row-major, need no alignment and must not overlap.
struct batch {
    const std::complex<float>* channels = nullptr; ///< [channel][user][antenna]
    const std::complex<float>* symbols = nullptr;  ///< [vector][user]
    std::complex<float>* x = nullptr;              ///< [vector][antenna]
    std::complex<float>* beta = nullptr;           ///< [vector], optional
    fault* faults = nullptr;                       ///< [vector], optional
    std::size_t vectors = 0;
    std::size_t symbols_per_channel = 1;
    std::size_t first_slot = 0; ///< vectors that the first channel has already carried
};

/// The precoding kernel, free of GNU Radio.
///
/// The users receive y = H x and estimate s as beta y. For all but held gain, beta = |s|^2 / (s^H
/// y), or 0 where a float cannot hold that. A 1-bit x has entries (+-1 +-j) sqrt(power / 2
/// antennas), and zero counts as positive. Those of C3PO are exp(j pi m / 4) sqrt(power /
/// antennas). Unquantised ZF and MRT have one gain for each channel, which makes |x|^2 equal
/// `power` on average over symbols of unit energy.
///
/// A vector's result depends on its channel, its symbols and symbols_per_channel, never on its
/// neighbours, on where a stream was cut into batches or on the number of threads.
/// Every method is thread-safe. Bad arguments throw std::invalid_argument.
class ONEBIT_API batch_precoder
{
public:
    batch_precoder(int users,
                   int antennas,
                   const algorithm_settings& settings,
                   double power = 1.0,
                   int threads = 1);

    /// `arithmetic` is "float", as above, or for C2PO and held gain "fixed", which is faster and
    /// gives the same bits on every SIMD target. "fixed:BITS" and "fixed:H,X,E" shorten its words;
    /// see docs/fixed-point.md.
    batch_precoder(int users,
                   int antennas,
                   const algorithm_settings& settings,
                   double power,
                   int threads,
                   const std::string& arithmetic);

    ~batch_precoder();
    batch_precoder(const batch_precoder&) = delete;
    batch_precoder(batch_precoder&&) = delete;
    batch_precoder& operator=(const batch_precoder&) = delete;
    batch_precoder& operator=(batch_precoder&&) = delete;

    /// Returns the number of vectors with a fault. Allocates nothing.
    std::size_t precode(const batch& work);

    /// Takes effect between calls of precode.
    void set_settings(const algorithm_settings& settings);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

/// The SIMD targets that this build and this processor share, best first.
ONEBIT_API std::vector<std::string> simd_targets();

/// The target of precoders made from now on: the best, unless ONEBIT_SIMD names another.
ONEBIT_API std::string simd_target();

} // namespace gr::onebit
