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
    simd_detector(const frame_format& format, const sample_history& history)
        : d_history(history), d_filter(format, format.length + group_symbols),
          d_searches(searches, pilot_search(format)), d_carrier(format), d_reader(format)
    {
    }

    std::vector<candidate> candidates(size_t search, const track& from) override
    {
        return d_searches.at(search).candidates(d_history, d_filter, from);
    }

    std::vector<double> carrier_offsets(const candidate& run, double expected) override
    {
        d_work += spectrum_cost * static_cast<double>(run.frames);
        return d_carrier.offsets(d_history, d_filter, run, expected);
    }

    frame_reading read(const track& where, const frame_step& step) override
    {
        ++d_readings;
        return d_reader.read(d_history, d_filter, where, step);
    }

    std::vector<double> powers(const track& where, size_t count) override
    {
        d_work += filter_cost;
        std::vector<float> scaled(round_up(count, group_symbols));
        if (d_filter.load(d_history, where, count)) {
            d_filter.tune(where.mixer, where.carrier_offset());
            d_filter.run<false>(where,
                                count,
                                [&](size_t slot, const cvec& value, const cvec&)
                                    ONEBIT_INLINE { store_floats(norm(value), &scaled[slot]); });
        }
        std::vector<double> result(count);
        for (size_t slot = 0; slot < count; ++slot) {
            result[slot] = scaled[slot] * d_filter.unit() * d_filter.unit();
        }
        return result;
    }

    size_t readings() const override { return d_readings; }
    double work() const override { return static_cast<double>(d_readings) + d_work; }

private:
    // Of one frame, in readings.
    static constexpr double filter_cost = 0.2;
    static constexpr double spectrum_cost = 0.3;

    const sample_history& d_history;
    matched_filter d_filter;
    std::vector<pilot_search> d_searches;
    carrier_search d_carrier;
    frame_reader d_reader;
    size_t d_readings = 0;
    double d_work = 0; // apart from those
};

std::unique_ptr<detector> make_simd_detector(const frame_format& format,
                                             const sample_history& history)
{
    return std::make_unique<simd_detector>(format, history);
}

} // namespace
} // namespace gr::onebit::dsp::radio::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::onebit::dsp::radio {

std::unique_ptr<detector> make_detector(const frame_format& format, const sample_history& history)
{
    return kernel::for_target(format.modulation.target(),
                              ONEBIT_VERSIONS(make_simd_detector))(format, history);
}

} // namespace gr::onebit::dsp::radio
#endif
