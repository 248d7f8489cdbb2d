// SPDX-License-Identifier: GPL-3.0-or-later
//
// Zero-forcing and maximum-ratio transmission: x = W^H s, with W = (H H^H)^-1 H or W = H.
#include "kernel/engine.h"

#include <cmath>
#include <optional>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/linear.cc"
#include <hwy/foreach_target.h>

#include "kernel/alphabets-inl.h"
#include "kernel/driver-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

class linear
{
public:
    linear(const downlink& link, const linear_settings& settings)
        : d_link(link), d_quantize(settings.quantize), d_amplitude(link.one_bit_amplitude())
    {
        if (settings.zero_forcing) {
            d_inverse.emplace(link.users, link.antennas);
        }
    }

    void prepare(channel& link)
    {
        const double energy = d_inverse ? link.invert(*d_inverse) : link.energy();
        if (!d_quantize) {
            d_amplitude = static_cast<float>(std::sqrt(d_link.power / energy));
        }
    }

    template <class Layout>
    void precode(const channel& link, group& vectors) const
    {
        const matrix& w = d_inverse ? *d_inverse : link.h();
        multiply_adjoint<Layout>(w, vectors.symbols.data(), vectors.x.data(), vectors.prefetch);
        if (d_quantize) {
            quantize<square, Layout>(vectors.x.data(), d_link.antennas);
        }
    }

    template <class Layout>
    cvec beta(const channel& link, group& vectors) const
    {
        return matched_beta<Layout>(link, vectors);
    }

    float amplitude() const { return d_amplitude; }

private:
    downlink d_link;
    bool d_quantize;
    float d_amplitude;
    std::optional<matrix> d_inverse;
};

std::unique_ptr<engine> make_linear(const downlink& link, const linear_settings& settings)
{
    return std::make_unique<driver<linear>>(link, settings);
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {

std::unique_ptr<engine>
make_engine(target where, const downlink& link, const linear_settings& settings)
{
    return for_target(where, ONEBIT_VERSIONS(make_linear))(link, settings);
}

} // namespace gr::onebit::kernel
#endif
