// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radio/detector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/radio/detector.cc"
#include <hwy/foreach_target.h>

#include "dsp/radio/carrier_search-inl.h"
#include "dsp/radio/frame_reader-inl.h"
#include "dsp/radio/pilot_search-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::onebit::dsp::radio::HWY_NAMESPACE {
namespace {

class simd_detector final : public detector
{
public:
    explicit simd_detector(const frame_format& format)
        : d_signal(format), d_pilots(format), d_carrier(format), d_reader(format),
          d_history(static_cast<std::int64_t>(format.length + 2 * guard_symbols))
    {
    }

    void push(const std::complex<float>* samples, size_t count) override
    {
        d_signal.push(samples, count);
    }
    double filtered_until() const override { return static_cast<double>(d_signal.end()); }
    void forget_before(double time) override
    {
        d_signal.forget_before(static_cast<std::int64_t>(time) - d_history);
    }
    size_t held_symbols() const override { return d_signal.size(); }

    std::vector<candidate> candidates(double time) override
    {
        return d_pilots.candidates(d_signal, static_cast<size_t>(std::ceil(time)));
    }
    std::vector<double> carrier_offsets(const candidate& run) override
    {
        return d_carrier.offsets(d_signal, run);
    }
    frame_reading read(const track& where) override { return d_reader.read(d_signal, where); }

private:
    filtered_signal d_signal;
    pilot_search d_pilots;
    carrier_search d_carrier;
    frame_reader d_reader;
    std::int64_t d_history; // the search scores whole rows, which begin up to a frame earlier
};

std::unique_ptr<detector> make_simd_detector(const frame_format& format)
{
    return std::make_unique<simd_detector>(format);
}

} // namespace
} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp::radio {

std::unique_ptr<detector> make_detector(const frame_format& format)
{
    return kernel::for_target(format.modulation.target(),
                              ONEBIT_VERSIONS(make_simd_detector))(format);
}

} // namespace gr::onebit::dsp::radio
#endif
