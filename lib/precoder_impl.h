// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/link.h"

#include <gnuradio/onebit/batch_precoder.h>
#include <gnuradio/onebit/ofdm_batch_precoder.h>
#include <gnuradio/onebit/precoder.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <variant>
#include <vector>

namespace gr::onebit {

/// Scheduling and tags only. The position in the frame follows from the items read, and a
/// streamed channel stays in the input buffer until its last use, so no state can go stale.
class precoder_impl final : public precoder
{
public:
    /// Narrowband without a grid. `sizes` follow from the other arguments.
    precoder_impl(int users,
                  int antennas,
                  const std::optional<ofdm_grid>& grid,
                  const kernel::item_sizes& sizes,
                  const parameters& set,
                  int symbols_per_channel,
                  double power,
                  int threads,
                  int buffer_items,
                  const std::string& arithmetic);

    void set_parameters(const parameters& set) override;
    bool try_set_parameters(const std::string& name_or_path) override;
    std::uint64_t faults() const override { return d_fault_count; }

    bool check_topology(int ninputs, int noutputs) override;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

private:
    bool is_ofdm() const { return d_samples > 1; }
    void size_buffers(int threads);
    void warn_of_size(const parameters& set);
    void on_parameters(const pmt::pmt_t& message);
    void on_channel(const pmt::pmt_t& message);

    /// Applies what waits for a new frame, if this is one. Returns whether anything still waits.
    bool apply_changes(std::size_t slot);
    void precode_streamed(batch work);
    void precode_held(batch work);
    /// Runs the kernel, and tags its faults.
    void precode(const batch& work);
    void tag_faults(std::size_t vectors);
    /// `index` counts this call's input items.
    void tag_outputs(std::size_t index, gr::tag_t tag);

    const int d_users;
    const int d_antennas;
    const kernel::item_sizes d_sizes;
    const int d_samples; ///< output items for each input item
    const std::size_t d_frame_length;
    const int d_buffer_items; ///< as the user asked
    const std::string d_arithmetic;
    std::variant<batch_precoder, ofdm_batch_precoder> d_kernel;

    std::mutex d_settings_mutex;
    std::optional<algorithm_settings> d_next_settings;

    bool d_channel_is_streamed = false;
    std::vector<gr_complex> d_held_channel; ///< empty before the first estimate
    std::vector<gr_complex> d_next_channel;

    std::vector<fault> d_faults;
    std::atomic<std::uint64_t> d_fault_count{ 0 };
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::onebit
