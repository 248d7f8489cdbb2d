// SPDX-License-Identifier: GPL-3.0-or-later
//
// C2PO (Castaneda et al., 2017) with a tau and a rho for each iteration. From x = H^H s, repeat
//
//     x <- clip(rho (x - tau H^H e)),  e = the part of H x that is orthogonal to s,
//
// and send the signs of x. Here x is kept in units of the clip level.
//
// C3PO (Castaneda et al., 2018) is the same iteration with an octagon in place of the square.
#include "kernel/engine.h"

#include <gnuradio/onebit/limits.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/c2po.cc"
#include <hwy/foreach_target.h>

#include "kernel/alphabets-inl.h"
#include "kernel/driver-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {
namespace {

template <class Alphabet>
class c2po
{
public:
    c2po(const downlink& link, c2po_settings settings)
        : d_link(link), d_settings(std::move(settings)), d_amplitude(Alphabet::amplitude(link))
    {
    }

    void prepare(const channel& link) { d_gain = link.gain(d_settings.normalize_channel, d_link); }

    template <class Layout>
    void precode(const channel& link, group& vectors) const
    {
        const matrix& h = link.h();
        float* x = vectors.x.data();
        float* y = vectors.y.data();

        // Until the first clip everything is linear, so the first iterate is H^H times a vector
        // that the Gram matrix gives for less: two of the 2T+2 products are saved.
        multiply_adjoint<Layout>(link.gram(), vectors.symbols.data(), y, vectors.prefetch);
        keep_interference<Layout>(vectors, step(0));
        const vec start = splat(d_settings.rho[0] * d_gain / d_settings.clip);
        for (size_t block = 0; block < Layout::count(d_link.users); ++block) {
            const cvec corrected = load_block(vectors.symbols.data(), block) + load_block(y, block);
            store_block(y, block, start * corrected);
        }
        update<Layout>(h, vectors, [](size_t) ONEBIT_INLINE { return czero(); });

        for (size_t t = 1; t < d_settings.tau.size(); ++t) {
            const float rho = d_settings.rho[t];
            multiply<Layout>(h, h.rows(), x, y, vectors.prefetch);
            keep_interference<Layout>(vectors, rho * step(t));
            update<Layout>(h, vectors, [x, rho](size_t block) ONEBIT_INLINE {
                return splat(rho) * load_block(x, block);
            });
        }
        quantize<Alphabet, Layout>(x, d_link.antennas);
    }

    template <class Layout>
    cvec beta(const channel& link, group& vectors) const
    {
        return matched_beta<Layout>(link, vectors);
    }

    float amplitude() const { return d_amplitude; }

private:
    float step(size_t t) const { return -d_settings.tau[t] * d_gain * d_gain; }

    /// y <- weight * (the part of y that is orthogonal to s)
    template <class Layout>
    HWY_INLINE void keep_interference(group& vectors, float weight) const
    {
        float* y = vectors.y.data();
        const float* direction = vectors.direction.data();
        const cvec against = splat(-1.0F) * inner_product<Layout>(direction, y, d_link.users);
        for (size_t block = 0; block < Layout::count(d_link.users); ++block) {
            const cvec rest = mul_add(load_block(direction, block), against, load_block(y, block));
            store_block(y, block, splat(weight) * rest);
        }
    }

    /// x <- project(start + h^H y)
    template <class Layout, class Start>
    static HWY_NOINLINE void update(const matrix& h, group& vectors, Start start)
    {
        const auto finish = [x = vectors.x.data()](size_t block, const cvec& sum)
                                ONEBIT_INLINE { store_block(x, block, Alphabet::project(sum)); };
        multiply_adjoint<Layout>(h, vectors.y.data(), start, finish, vectors.prefetch);
    }

    downlink d_link;
    c2po_settings d_settings;
    float d_amplitude;
    float d_gain = 1.0F; // the algorithm's H is d_gain * channel.h()
};

std::unique_ptr<engine> make_c2po(const downlink& link, const c2po_settings& settings)
{
    return std::make_unique<driver<c2po<square>>>(link, settings);
}

std::unique_ptr<engine> make_c3po(const downlink& link, const c3po_settings& settings)
{
    return std::make_unique<driver<c2po<octagon>>>(link, settings);
}

} // namespace
} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::kernel {

void check_c2po(const c2po_settings& settings)
{
    const std::size_t iterations = settings.tau.size();
    if (iterations < 1 || iterations > max_iterations) {
        throw std::invalid_argument("tau must have 1 to " + std::to_string(max_iterations) +
                                    " values, not " + std::to_string(iterations));
    }
    if (settings.rho.size() != iterations) {
        throw std::invalid_argument("rho has " + std::to_string(settings.rho.size()) +
                                    " values, but tau has " + std::to_string(iterations));
    }
    const auto finite = [](float value) { return std::isfinite(value); };
    if (!std::all_of(settings.tau.begin(), settings.tau.end(), finite) ||
        !std::all_of(settings.rho.begin(), settings.rho.end(), finite)) {
        throw std::invalid_argument("tau and rho must be finite");
    }
    if (!finite(settings.clip) || settings.clip <= 0.0F) {
        throw std::invalid_argument("clip must be positive and finite");
    }
}

std::unique_ptr<engine>
make_engine(target where, const downlink& link, const c2po_settings& settings)
{
    check_c2po(settings);
    return for_target(where, ONEBIT_VERSIONS(make_c2po))(link, settings);
}

std::unique_ptr<engine>
make_engine(target where, const downlink& link, const c3po_settings& settings)
{
    check_c2po(settings);
    return for_target(where, ONEBIT_VERSIONS(make_c3po))(link, settings);
}

} // namespace gr::onebit::kernel
#endif
