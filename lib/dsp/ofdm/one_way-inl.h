// SPDX-License-Identifier: GPL-3.0-or-later
//
// The two halves of the kernel's round trip, each by itself.

// Highway reads this file once for each target, so its guard toggles.
#if defined(ONEBIT_DSP_OFDM_ONE_WAY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DSP_OFDM_ONE_WAY_INL_H
#undef ONEBIT_DSP_OFDM_ONE_WAY_INL_H
#else
#define ONEBIT_DSP_OFDM_ONE_WAY_INL_H
#endif

#include "kernel/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::kernel::HWY_NAMESPACE {

class one_way_fft
{
public:
    explicit one_way_fft(size_t size) : d_fft(size), d_size(size), d_spare(size) {}

    size_t time_of(size_t place) const { return d_fft.time_of(place); }

    /// The inverse FFT, which leaves each sample at its place.
    void there(float* spectrum)
    {
        std::copy_n(spectrum, 2 * lanes * d_size, d_spare.data());
        d_fft.there_and_back(d_spare.data(), exchange{ spectrum });
    }

    /// The FFT of samples that lie at their places.
    void back(float* samples)
    {
        std::copy_n(samples, 2 * lanes * d_size, d_spare.data());
        d_fft.there_and_back(samples, exchange{ d_spare.data() });
    }

private:
    struct exchange {
        HWY_INLINE cvec operator()(size_t place, const cvec& sample) const
        {
            const cvec other = load_block(others, place);
            store_block(others, place, sample);
            return other;
        }
        float* others;
    };

    lane_fft d_fft;
    size_t d_size;
    cvec_array d_spare;
};

} // namespace gr::onebit::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
