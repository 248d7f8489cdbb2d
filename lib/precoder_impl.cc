// SPDX-License-Identifier: GPL-3.0-or-later
#include "precoder_impl.h"

#include "kernel/checked.h"
#include "kernel/fixed/word_lengths.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/onebit/limits.h>

#include <unistd.h>

#include <algorithm>
#include <numeric>
#include <thread>

namespace gr::onebit {
namespace {

using kernel::checked;

constexpr int complex_bytes = sizeof(gr_complex);
constexpr int max_items_per_call = 1 << 16;
constexpr std::size_t whole_groups = 64; // vectors that fill the lanes of any SIMD target
// GNU Radio's default of 64 KiB would wake the block for every 32 items of 128 antennas.
constexpr int output_buffer_bytes = 2 << 20;
constexpr int channel_buffer_bytes = 4 << 20;
constexpr int min_buffer_items = 4;
// OFDM symbols that fill the lanes of any SIMD target, and the memory that we spend to have them.
constexpr int whole_ofdm_groups = 16;
constexpr int ofdm_buffer_bytes = 128 << 20;
constexpr int max_buffer_bytes = 1 << 30;
constexpr std::uint64_t max_burst_items = std::uint64_t{ 1 } << 40;

gr::io_signature::sptr ports(std::size_t first_length, std::size_t second_length)
{
    return gr::io_signature::makev(1,
                                   2,
                                   { static_cast<int>(first_length) * complex_bytes,
                                     static_cast<int>(second_length) * complex_bytes });
}

/// GNU Radio rounds a buffer up to whole pages, and warns when it has to.
int fill_pages(int items, int item_bytes)
{
    const auto page = static_cast<int>(sysconf(_SC_PAGESIZE));
    const int unit = page / std::gcd(page, item_bytes);
    return (items + unit - 1) / unit * unit;
}

pmt::pmt_t fault_name(fault kind)
{
    static const pmt::pmt_t names[] = { pmt::intern("none"),
                                        pmt::intern("bad_channel"),
                                        pmt::intern("rank_deficient"),
                                        pmt::intern("bad_symbols") };
    return names[static_cast<std::size_t>(kind)];
}

/// Widgets send (name . value), and a PDU is (metadata . vector).
pmt::pmt_t payload(const pmt::pmt_t& message)
{
    return pmt::is_pair(message) ? pmt::cdr(message) : message;
}

/// The items that a length tag counts, and 0 for any other tag. blocks/_tags.py has the same rule.
long burst_length(const gr::tag_t& tag)
{
    static const pmt::pmt_t key = pmt::intern("packet_len");
    static const pmt::pmt_t other_key_source = pmt::intern("onebit_length");
    if (!pmt::eq(tag.key, key) && !pmt::eq(tag.srcid, other_key_source)) {
        return 0;
    }
    std::uint64_t length = 0; // a negative one wraps, and is too long
    if (pmt::is_uint64(tag.value)) {
        length = pmt::to_uint64(tag.value);
    } else if (pmt::is_integer(tag.value)) {
        length = static_cast<std::uint64_t>(pmt::to_long(tag.value));
    }
    return length <= max_burst_items ? static_cast<long>(length) : 0;
}

bool is_rx_rate(const gr::tag_t& tag)
{
    static const pmt::pmt_t key = pmt::intern("rx_rate");
    return pmt::eq(tag.key, key) && (pmt::is_real(tag.value) || pmt::is_integer(tag.value));
}

/// Whether the tag counts or times its own stream's items, and so is false on any other.
bool describes_stream(const gr::tag_t& tag)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time");
    return pmt::eq(tag.key, time_key) || is_rx_rate(tag) || burst_length(tag) > 0;
}

using any_kernel = std::variant<batch_precoder, ofdm_batch_precoder>;

any_kernel make_kernel(int users,
                       int antennas,
                       const std::optional<ofdm_grid>& grid,
                       const parameters& set,
                       double power,
                       int threads,
                       const std::string& arithmetic)
{
    set.check_waveform(grid.has_value());
    if (grid) {
        return any_kernel(
            std::in_place_index<1>, users, antennas, *grid, set.settings(), power, threads);
    }
    return any_kernel(
        std::in_place_index<0>, users, antennas, set.settings(), power, threads, arithmetic);
}

precoder::sptr make_block(int users,
                          int antennas,
                          const std::optional<ofdm_grid>& grid,
                          const parameters& set,
                          int symbols_per_channel,
                          double power,
                          int threads,
                          int buffer_items,
                          const std::string& arithmetic)
{
    // Before the block exists, as its ports are made from these.
    const kernel::item_sizes sizes =
        grid ? kernel::checked_link(users, antennas, *grid, power).sizes()
             : kernel::checked_link(users, antennas, power).sizes();
    checked("symbols_per_channel", symbols_per_channel, 1, std::numeric_limits<int>::max());
    checked("buffer_items", buffer_items, 0, max_buffer_bytes / (antennas * complex_bytes));
    return gnuradio::make_block_sptr<precoder_impl>(users,
                                                    antennas,
                                                    grid,
                                                    sizes,
                                                    set,
                                                    symbols_per_channel,
                                                    power,
                                                    threads,
                                                    buffer_items,
                                                    arithmetic);
}

} // namespace

precoder::sptr precoder::make(int users,
                              int antennas,
                              const parameters& set,
                              int symbols_per_channel,
                              double power,
                              int threads,
                              int buffer_items)
{
    return make(users, antennas, set, symbols_per_channel, power, threads, buffer_items, "float");
}

precoder::sptr precoder::make(int users,
                              int antennas,
                              const parameters& set,
                              int symbols_per_channel,
                              double power,
                              int threads,
                              int buffer_items,
                              const std::string& arithmetic)
{
    return make_block(users,
                      antennas,
                      std::nullopt,
                      set,
                      symbols_per_channel,
                      power,
                      threads,
                      buffer_items,
                      arithmetic);
}

precoder::sptr precoder::make_ofdm(int users,
                                   int antennas,
                                   const ofdm_grid& grid,
                                   const parameters& set,
                                   int symbols_per_channel,
                                   double power,
                                   int threads,
                                   int buffer_items)
{
    return make_block(
        users, antennas, grid, set, symbols_per_channel, power, threads, buffer_items, "float");
}

precoder_impl::precoder_impl(int users,
                             int antennas,
                             const std::optional<ofdm_grid>& grid,
                             const kernel::item_sizes& sizes,
                             const parameters& set,
                             int symbols_per_channel,
                             double power,
                             int threads,
                             int buffer_items,
                             const std::string& arithmetic)
    : gr::block(grid ? "ofdm_precoder" : "precoder",
                ports(sizes.symbols, sizes.channel),
                ports(antennas, 1)),
      d_users(users), d_antennas(antennas), d_sizes(sizes),
      d_samples(static_cast<int>(sizes.x) / antennas),
      d_frame_length(static_cast<std::size_t>(symbols_per_channel)), d_buffer_items(buffer_items),
      d_arithmetic(arithmetic),
      d_kernel(make_kernel(users, antennas, grid, set, power, threads, arithmetic)),
      d_faults(max_items_per_call)
{
    warn_of_size(set);
    size_buffers(threads);
    set_tag_propagation_policy(TPP_DONT); // it would round offsets, and confuse the two rates

    message_port_register_in(pmt::intern("parameters"));
    set_msg_handler(pmt::intern("parameters"), [this](const pmt::pmt_t& m) { on_parameters(m); });
    message_port_register_in(pmt::intern("channel"));
    set_msg_handler(pmt::intern("channel"), [this](const pmt::pmt_t& m) { on_channel(m); });
}

void precoder_impl::size_buffers(int threads)
{
    const auto fitting = [](int bytes, std::size_t entries) {
        return bytes / (static_cast<int>(entries) * complex_bytes);
    };
    // Counted in input items. One call gets half of a buffer.
    int length = std::min(fitting(output_buffer_bytes, d_sizes.x), 1 << 14);
    int channels = fitting(channel_buffer_bytes, d_sizes.channel);
    if (is_ofdm()) {
        const int wanted =
            2 * whole_ofdm_groups *
            std::min(threads, 2 * static_cast<int>(std::thread::hardware_concurrency()) + 1);
        length = std::max(length, std::min(wanted, fitting(ofdm_buffer_bytes, d_sizes.x)));
        channels =
            std::max(channels, std::min(wanted, fitting(ofdm_buffer_bytes / 2, d_sizes.channel)));
        set_output_multiple(d_samples);
    }
    length = std::max(d_buffer_items > 0 ? (d_buffer_items + d_samples - 1) / d_samples : length,
                      min_buffer_items);
    const int items = length * d_samples;
    for (int port = 0; port < output_signature()->max_streams(); ++port) {
        // GNU Radio ignores the minimum where there is a maximum, and takes a maximum as a cap
        // on its own default.
        const int item_bytes = output_signature()->sizeof_stream_item(port);
        const int fitted = fill_pages(items, item_bytes);
        if (items * item_bytes < (64 << 10) && d_buffer_items > 0) {
            set_max_output_buffer(port, fitted);
        } else {
            set_min_output_buffer(port, fitted);
        }
    }
    // The blocks upstream make their buffers 2 (decimation + 1) items long. That is our only
    // say in them, and nothing else reads the rate of a block that places its own tags.
    set_relative_rate(d_samples,
                      static_cast<std::uint64_t>(std::clamp(channels / 2, 1, length / 2 - 1)));
}

bool precoder_impl::check_topology(int ninputs, int noutputs)
{
    d_channel_is_streamed = ninputs > 1;
    // Each start records the buffers' sizes as maxima, which would shrink them at the next.
    for (int port = 0; port < noutputs; ++port) {
        if (max_output_buffer(port) >= min_output_buffer(port) && min_output_buffer(port) > 0) {
            set_max_output_buffer(port, -1);
        }
    }
    return true;
}

void precoder_impl::warn_of_size(const parameters& set)
{
    if (const auto warning = set.size_warning(d_users, d_antennas)) {
        d_logger->warn("{:s}", *warning);
    }
}

void precoder_impl::set_parameters(const parameters& set)
{
    set.check_waveform(is_ofdm());
    kernel::parse_arithmetic(d_arithmetic, set.settings());
    warn_of_size(set);
    const std::lock_guard lock(d_settings_mutex);
    d_next_settings = set.settings();
}

bool precoder_impl::try_set_parameters(const std::string& name_or_path)
{
    try {
        set_parameters(parameters::load(name_or_path));
        return true;
    } catch (const std::exception& error) {
        d_logger->error("keeping the present parameters: {:s}", error.what());
        return false;
    }
}

void precoder_impl::on_parameters(const pmt::pmt_t& message)
{
    const pmt::pmt_t name = payload(message);
    if (pmt::is_symbol(name)) {
        try_set_parameters(pmt::symbol_to_string(name));
    } else {
        d_logger->error("keeping the present parameters: the message must be a string that "
                        "names a shipped set or a file");
    }
}

void precoder_impl::on_channel(const pmt::pmt_t& message)
{
    const pmt::pmt_t entries = payload(message);
    const std::size_t expected = d_sizes.channel;
    if (d_channel_is_streamed) {
        d_logger->error("ignoring a channel message, because the channel stream is connected");
    } else if (!pmt::is_c32vector(entries)) {
        d_logger->error("ignoring a channel message that holds no c32vector");
    } else if (pmt::length(entries) != expected) {
        d_logger->error(
            "ignoring a channel message of {:d} entries: {:s}{:d} users x {:d} antennas "
            "need {:d}",
            pmt::length(entries),
            is_ofdm() ? std::to_string(d_sizes.symbols / d_users) + " subcarriers x " : "",
            d_users,
            d_antennas,
            expected);
    } else {
        d_next_channel = pmt::c32vector_elements(entries);
    }
}

void precoder_impl::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    // One of each always makes progress. Asking for more would strand the end of a stream.
    std::fill(ninput_items_required.begin(), ninput_items_required.end(), 1);
}

int precoder_impl::general_work(int noutput_items,
                                gr_vector_int& ninput_items,
                                gr_vector_const_void_star& input_items,
                                gr_vector_void_star& output_items)
{
    batch work;
    work.symbols = static_cast<const gr_complex*>(input_items[0]);
    work.x = static_cast<gr_complex*>(output_items[0]);
    work.beta = output_items.size() > 1 ? static_cast<gr_complex*>(output_items[1]) : nullptr;
    work.faults = d_faults.data();
    work.symbols_per_channel = d_frame_length;
    work.first_slot = nitems_read(0) % d_frame_length;
    work.vectors = std::min({ noutput_items / d_samples, ninput_items[0], max_items_per_call });
    if (apply_changes(work.first_slot)) {
        work.vectors = std::min(work.vectors, d_frame_length - work.first_slot);
    }
    // A ragged end would waste SIMD lanes and prepare its channel twice. The next call takes it.
    const std::size_t ragged = (work.first_slot + work.vectors) % d_frame_length %
                               (is_ofdm() ? whole_ofdm_groups : whole_groups);
    work.vectors -= ragged < work.vectors ? ragged : 0;

    if (d_channel_is_streamed) {
        work.channels = static_cast<const gr_complex*>(input_items[1]);
        work.vectors = std::min(work.vectors, ninput_items[1] * d_frame_length - work.first_slot);
        precode_streamed(work);
    } else {
        precode_held(work);
    }

    get_tags_in_window(d_tags, 0, 0, work.vectors);
    for (const gr::tag_t& tag : d_tags) {
        tag_outputs(tag.offset - nitems_read(0), tag);
    }
    consume(0, static_cast<int>(work.vectors));
    return static_cast<int>(work.vectors) * d_samples;
}

bool precoder_impl::apply_changes(std::size_t slot)
{
    const std::lock_guard lock(d_settings_mutex);
    if (slot != 0) {
        return d_next_settings || !d_next_channel.empty();
    }
    if (d_next_settings) {
        std::visit([this](auto& kernel) { kernel.set_settings(*d_next_settings); }, d_kernel);
        d_next_settings.reset();
    }
    if (!d_next_channel.empty()) {
        d_held_channel.swap(d_next_channel);
        d_next_channel.clear();
    }
    return false;
}

void precoder_impl::precode_streamed(batch work)
{
    precode(work);
    const std::size_t end = work.first_slot + work.vectors;
    const std::size_t first_new = work.first_slot > 0 ? 1 : 0;
    get_tags_in_window(d_tags, 1, first_new, (end + d_frame_length - 1) / d_frame_length);
    for (const gr::tag_t& tag : d_tags) {
        if (!describes_stream(tag)) {
            tag_outputs((tag.offset - nitems_read(1)) * d_frame_length - work.first_slot, tag);
        }
    }
    consume(1, static_cast<int>(end / d_frame_length));
}

void precoder_impl::precode_held(batch work)
{
    if (d_held_channel.empty()) {
        std::fill_n(work.x, work.vectors * d_sizes.x, gr_complex{});
        std::fill_n(work.beta, work.beta != nullptr ? work.vectors * d_samples : 0, gr_complex{});
        return;
    }
    work.channels = d_held_channel.data();
    work.symbols_per_channel = std::numeric_limits<int>::max(); // it lasts until the next one
    work.first_slot = 0;
    precode(work);
}

void precoder_impl::precode(const batch& work)
{
    if (std::visit([&work](auto& kernel) { return kernel.precode(work); }, d_kernel) > 0) {
        tag_faults(work.vectors);
    }
    // The kernel gives one beta for each OFDM symbol, and each of its samples gets a copy.
    for (std::size_t index = is_ofdm() && work.beta != nullptr ? work.vectors : 0; index-- > 0;) {
        const gr_complex beta = work.beta[index];
        std::fill_n(work.beta + index * d_samples, d_samples, beta);
    }
}

void precoder_impl::tag_faults(std::size_t vectors)
{
    static const pmt::pmt_t key = pmt::intern("onebit_fault");
    gr::tag_t tag;
    tag.key = key;
    tag.srcid = alias_pmt();
    for (std::size_t index = 0; index < vectors; ++index) {
        if (d_faults[index] != fault::none) {
            ++d_fault_count;
            tag.value = fault_name(d_faults[index]);
            tag_outputs(index, tag);
        }
    }
}

void precoder_impl::tag_outputs(std::size_t index, gr::tag_t tag)
{
    static const pmt::pmt_t burst_end = pmt::intern("tx_eob");
    const std::size_t sample = pmt::eq(tag.key, burst_end) ? d_samples - 1 : 0;
    if (const long length = burst_length(tag); length > 0) {
        tag.value = pmt::from_long(length * d_samples);
    } else if (is_rx_rate(tag)) {
        tag.value = pmt::from_double(pmt::to_double(tag.value) * d_samples);
    }
    for (int port = 0; port < detail()->noutputs(); ++port) {
        tag.offset = nitems_written(port) + index * d_samples + sample;
        add_item_tag(port, tag);
    }
}

} // namespace gr::onebit
