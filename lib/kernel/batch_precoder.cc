// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/workers.h"

#include <gnuradio/onebit/batch_precoder.h>
#include <gnuradio/onebit/ofdm_batch_precoder.h>

#include <stdexcept>

namespace gr::onebit {
namespace {

kernel::workers::factory narrowband_engines(const kernel::downlink& link,
                                            const std::string& arithmetic)
{
    return [link, arithmetic](kernel::target where, const algorithm_settings& settings) {
        if (std::holds_alternative<held_gain_ofdm_settings>(settings)) {
            throw std::invalid_argument("held gain for OFDM needs the OFDM precoder");
        }
        if (const auto bits = kernel::parse_arithmetic(arithmetic, settings)) {
            const auto* c2po = std::get_if<c2po_settings>(&settings);
            return c2po != nullptr
                       ? kernel::make_fixed_engine(where, link, *c2po, *bits)
                       : kernel::make_fixed_engine(
                             where, link, std::get<held_gain_settings>(settings), *bits);
        }
        return std::visit(
            [&](const auto& chosen) { return kernel::make_engine(where, link, chosen); }, settings);
    };
}

kernel::workers::factory ofdm_engines(const kernel::ofdm_downlink& link)
{
    return [link](kernel::target where, const algorithm_settings& settings) {
        return kernel::make_ofdm_engine(where, link, settings);
    };
}

} // namespace

class batch_precoder::impl : public kernel::workers
{
public:
    impl(const kernel::downlink& link,
         const algorithm_settings& settings,
         int threads,
         const std::string& arithmetic)
        : workers(link.sizes(), threads, narrowband_engines(link, arithmetic), settings)
    {
    }
};

batch_precoder::batch_precoder(
    int users, int antennas, const algorithm_settings& settings, double power, int threads)
    : batch_precoder(users, antennas, settings, power, threads, "float")
{
}

batch_precoder::batch_precoder(int users,
                               int antennas,
                               const algorithm_settings& settings,
                               double power,
                               int threads,
                               const std::string& arithmetic)
    : d_impl(std::make_unique<impl>(
          kernel::checked_link(users, antennas, power), settings, threads, arithmetic))
{
}

batch_precoder::~batch_precoder() = default;

std::size_t batch_precoder::precode(const batch& work)
{
    if (work.vectors > 0 && work.x == nullptr) {
        throw std::invalid_argument("a batch needs x");
    }
    return d_impl->precode(work);
}

void batch_precoder::set_settings(const algorithm_settings& settings)
{
    d_impl->set_settings(settings);
}

class ofdm_batch_precoder::impl : public kernel::workers
{
public:
    impl(const kernel::ofdm_downlink& link, const algorithm_settings& settings, int threads)
        : workers(link.sizes(), threads, ofdm_engines(link), settings)
    {
    }
};

ofdm_batch_precoder::ofdm_batch_precoder(int users,
                                         int antennas,
                                         const ofdm_grid& grid,
                                         const algorithm_settings& settings,
                                         double power,
                                         int threads)
    : d_impl(std::make_unique<impl>(
          kernel::checked_link(users, antennas, grid, power), settings, threads))
{
}

ofdm_batch_precoder::~ofdm_batch_precoder() = default;

std::size_t ofdm_batch_precoder::precode(const batch& work) { return d_impl->precode(work); }

void ofdm_batch_precoder::set_settings(const algorithm_settings& settings)
{
    d_impl->set_settings(settings);
}

} // namespace gr::onebit
