// SPDX-License-Identifier: GPL-3.0-or-later
// The private module behind Parameters and the precoders. Keep _native.pyi in step.
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/onebit/batch_precoder.h>
#include <gnuradio/onebit/limits.h>
#include <gnuradio/onebit/ofdm_batch_precoder.h>
#include <gnuradio/onebit/precoder.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::onebit;

void bind_bench(py::module_& module);
void bind_link(py::module_& module);
void bind_ofdm_link(py::module_& module);
void bind_packets(py::module_& module);
void bind_radio(py::module_& module);

namespace {

using complex_array = py::array_t<std::complex<float>, py::array::c_style>;
using without_gil = py::call_guard<py::gil_scoped_release>;

/// Messages may quote a path, which need not be UTF-8.
py::str decoded(const std::string& text)
{
    return py::reinterpret_steal<py::str>(PyUnicode_DecodeUTF8(
        text.data(), static_cast<py::ssize_t>(text.size()), "backslashreplace"));
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
void translate_error(std::exception_ptr thrown)
{
    try {
        std::rethrow_exception(std::move(thrown));
    } catch (const parameters_not_found& error) {
        PyErr_SetObject(PyExc_FileNotFoundError, decoded(error.what()).ptr());
    } catch (const std::invalid_argument& error) {
        PyErr_SetObject(PyExc_ValueError, decoded(error.what()).ptr());
    }
}

/// Precodes `count` vectors from `first`. The caller has checked the shapes.
template <class Kernel>
std::size_t precode(Kernel& kernel,
                    const complex_array& channels,
                    const complex_array& symbols,
                    complex_array& x,
                    complex_array& beta,
                    py::ssize_t first,
                    std::size_t count)
{
    const py::ssize_t channel = first / symbols.shape(1);
    const py::ssize_t slot = first % symbols.shape(1);
    batch work;
    work.channels = channels.data(channel);
    work.symbols = symbols.data(channel, slot);
    work.x = x.mutable_data(channel, slot);
    work.beta = beta.mutable_data(channel, slot);
    work.vectors = count;
    work.symbols_per_channel = symbols.shape(1);
    work.first_slot = slot;
    const py::gil_scoped_release release;
    return kernel.precode(work);
}

/// The `fault` of each vector, [channel][slot]. The caller has checked the shapes.
template <class Kernel>
py::array_t<std::uint8_t> screen(Kernel&& kernel,
                                 const complex_array& channels,
                                 const complex_array& symbols,
                                 std::complex<float>* x)
{
    py::array_t<std::uint8_t> faults({ symbols.shape(0), symbols.shape(1) });
    batch work;
    work.channels = channels.data();
    work.symbols = symbols.data();
    work.x = x;
    work.faults = reinterpret_cast<fault*>(faults.mutable_data());
    work.vectors = faults.size();
    work.symbols_per_channel = symbols.shape(1);
    {
        const py::gil_scoped_release release;
        kernel.precode(work);
    }
    return faults;
}

py::array_t<std::uint8_t> find_faults(const complex_array& channels, const complex_array& symbols)
{
    const auto users = static_cast<int>(channels.shape(1));
    const auto antennas = static_cast<int>(channels.shape(2));
    std::vector<std::complex<float>> unused(symbols.shape(0) * symbols.shape(1) * antennas);
    // Every algorithm screens its input alike, and maximum-ratio transmission is the cheapest.
    return screen(batch_precoder(users, antennas, linear_settings{ false, false }),
                  channels,
                  symbols,
                  unused.data());
}

py::array_t<std::uint8_t>
find_ofdm_faults(const ofdm_grid& grid, const complex_array& channels, const complex_array& symbols)
{
    const auto users = static_cast<int>(channels.shape(2));
    const auto antennas = static_cast<int>(channels.shape(3));
    return screen(
        ofdm_batch_precoder(users, antennas, grid, linear_settings{}), channels, symbols, nullptr);
}

/// How many inputs and outputs of a running block are connected. GNU Radio's development branch
/// does not bind `block_detail`.
std::pair<int, int> connected_ports(const gr::basic_block_sptr& block)
{
    const gr::block_detail_sptr detail = gr::cast_to_block_sptr(block)->detail();
    if (!detail) {
        throw py::value_error("only a running block knows which of its ports are connected");
    }
    return { detail->ninputs(), detail->noutputs() };
}

/// The items left on an input whose writer has finished, or -1. Python blocks cannot see this.
int items_until_end(const gr::basic_block_sptr& block, unsigned port)
{
    const auto reader = gr::cast_to_block_sptr(block)->detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() ? reader->items_available() : -1;
}

void bind_parameters(py::module_& module)
{
    py::class_<parameters>(module, "parameters")
        .def_static("load", &parameters::load, without_gil())
        .def_static("from_json", &parameters::from_json)
        .def_static("shipped_folder", [] { return py::bytes(parameters::shipped_folder()); })
        .def_static("shipped_names", &parameters::shipped_names)
        .def("name", [](const parameters& set) { return decoded(set.name()); })
        .def("json", &parameters::json)
        .def("check_waveform", &parameters::check_waveform)
        .def("size_warning", [](const parameters& set, int users, int antennas) {
            return decoded(set.size_warning(users, antennas).value_or(""));
        });
}

void bind_precoders(py::module_& module)
{
    py::class_<batch_precoder>(module, "batch_precoder")
        .def(py::init([](int users,
                         int antennas,
                         const parameters& set,
                         double power,
                         int threads,
                         const std::string& arithmetic) {
            return std::make_unique<batch_precoder>(
                users, antennas, set.settings(), power, threads, arithmetic);
        }))
        .def("precode", &precode<batch_precoder>);

    py::class_<ofdm_grid>(module, "ofdm_grid").def(py::init<int, int, int>());
    py::class_<ofdm_batch_precoder>(module, "ofdm_batch_precoder")
        .def(py::init([](int users,
                         int antennas,
                         const ofdm_grid& grid,
                         const parameters& set,
                         double power,
                         int threads) {
            return std::make_unique<ofdm_batch_precoder>(
                users, antennas, grid, set.settings(), power, threads);
        }))
        .def("precode", &precode<ofdm_batch_precoder>);

    py::class_<precoder, gr::block, gr::basic_block, precoder::sptr>(module, "precoder")
        .def(py::init(py::overload_cast<int,
                                        int,
                                        const parameters&,
                                        int,
                                        double,
                                        int,
                                        int,
                                        const std::string&>(&precoder::make)))
        .def(py::init(&precoder::make_ofdm))
        .def("set_parameters", &precoder::set_parameters, without_gil())
        .def("faults", &precoder::faults, "Return the number of input items with a fault so far.");

    module.def("find_faults", &find_faults);
    module.def("find_ofdm_faults", &find_ofdm_faults);
    module.def("simd_targets",
               &simd_targets,
               "Return the SIMD instruction sets that the kernel can use here, best first.");
    module.def("simd_target",
               &simd_target,
               "Return the SIMD instruction set that the kernel uses, such as \"avx2\".\n\n"
               "It is the first of `simd_targets`, unless the environment variable ONEBIT_SIMD\n"
               "names another. A name that this processor lacks raises `ValueError`.");
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes
    py::register_local_exception_translator(translate_error);
    bind_parameters(module);
    bind_precoders(module);
    bind_bench(module);
    bind_link(module);
    bind_ofdm_link(module);
    bind_packets(module);
    bind_radio(module);
    module.def("_connected_ports", &connected_ports);
    module.def("_items_until_end", &items_until_end, without_gil());

    module.attr("VERSION") = ONEBIT_VERSION;
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("MAX_USERS") = max_users;
    module.attr("MAX_ITERATIONS") = max_iterations;
    module.attr("MAX_THREADS") = max_threads;
    module.attr("MAX_FFT_SIZE") = max_fft_size;
    module.attr("MAX_FFT_RADIX") = max_fft_radix;
    module.attr("MAX_OFDM_SAMPLES") = max_ofdm_samples;
    module.attr("MAX_OFDM_CHANNEL_ENTRIES") = max_ofdm_channel_entries;
    module.attr("MAX_PARAMETER_FILE_BYTES") = max_parameter_file_bytes;
    module.attr("PYBIND11_VERSION") =
        std::to_string(PYBIND11_VERSION_MAJOR) + "." + std::to_string(PYBIND11_VERSION_MINOR);
}
