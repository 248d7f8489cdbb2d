// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of the OFDM air, receiver and spectrum. Keep _native.pyi in step.
#include "dsp/ofdm/convolution.h"
#include "dsp/ofdm/receiver.h"
#include "dsp/ofdm/spectrum.h"
#include "dsp/ofdm/synchronizer.h"
#include "shared_synchronizer.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <string>

namespace py = pybind11;
using namespace gr::onebit;

namespace {

using complex_array = py::array_t<std::complex<float>, py::array::c_style>;
using index_array = py::array_t<py::ssize_t, py::array::c_style>;
using std::size_t;

size_t length(const py::array& array, py::ssize_t axis = 0)
{
    return static_cast<size_t>(array.shape(axis)); // throws if there is no such axis
}

void check_shape(const char* name, const py::array& array, std::initializer_list<size_t> shape)
{
    if (!std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim())) {
        std::string wanted;
        for (const size_t size : shape) {
            wanted += (wanted.empty() ? "" : ", ") + std::to_string(size);
        }
        throw std::invalid_argument(std::string(name) + " must be [" + wanted + "], got shape " +
                                    std::string(py::str(array.attr("shape"))));
    }
}

py::object push(dsp::convolution& air, const complex_array& x, const complex_array& responses)
{
    const dsp::multipath_sizes& sizes = air.sizes();
    const size_t count = length(x);
    check_shape("x", x, { count, sizes.antennas });
    check_shape("responses",
                responses,
                { air.responses_needed(count), sizes.taps * sizes.users * sizes.antennas });
    complex_array y({ air.pending() + count, sizes.users });
    std::complex<float>* rows = y.mutable_data();
    size_t known = 0;
    {
        const py::gil_scoped_release release;
        known = air.push(x.data(), count, responses.data(), rows);
    }
    return y[py::slice(0, static_cast<py::ssize_t>(known), 1)];
}

complex_array flush(dsp::convolution& air)
{
    complex_array y({ air.pending(), air.sizes().users });
    std::complex<float>* rows = y.mutable_data();
    {
        const py::gil_scoped_release release;
        air.flush(rows);
    }
    return y;
}

complex_array demodulate(const ofdm_grid& grid, int advance, const complex_array& y)
{
    const size_t symbols = length(y);
    const size_t users = length(y, 2);
    check_shape(
        "y", y, { symbols, static_cast<size_t>(grid.cyclic_prefix) + grid.fft_size, users });
    complex_array heard({ symbols, static_cast<size_t>(grid.subcarriers), users });
    std::complex<float>* values = heard.mutable_data();
    const kernel::target where = kernel::chosen_target();
    {
        const py::gil_scoped_release release;
        dsp::demodulate(where, grid, advance, y.data(), symbols, users, values);
    }
    return heard;
}

std::vector<size_t> places(const index_array& array)
{
    return { array.data(), array.data() + array.size() };
}

py::tuple equalize(const dsp::ofdm_frame_layout& layout,
                   int bits_per_symbol,
                   const complex_array& y,
                   const complex_array& pilots)
{
    const dsp::constellation scheme(bits_per_symbol);
    const size_t count = length(y);
    const size_t users = length(y, 2);
    check_shape("y", y, { count, layout.vectors(), users });
    check_shape("pilots", pilots, { users, layout.pilots() });
    complex_array data({ count, layout.data_vectors(), users });
    py::array_t<float> variance({ count, size_t{ 1 }, users });
    const dsp::ofdm_frames frames{
        count, users, y.data(), pilots.data(), data.mutable_data(), variance.mutable_data()
    };
    {
        const py::gil_scoped_release release;
        dsp::equalize(layout, scheme, frames);
    }
    return py::make_tuple(data, variance);
}

py::array_t<double> power_density(const complex_array& x, size_t size)
{
    const size_t count = length(x);
    const size_t antennas = length(x, 1);
    check_shape("x", x, { count, antennas });
    const kernel::target where = kernel::chosen_target();
    std::vector<double> density;
    {
        const py::gil_scoped_release release;
        density = dsp::power_density(where, x.data(), count, antennas, size);
    }
    return py::array_t<double>(static_cast<py::ssize_t>(size), density.data());
}

void bind_synchronizer(py::module_& module)
{
    using dsp::ofdm::synchronizer;
    using shared = bindings::shared_synchronizer<synchronizer>;
    shared::bind(module, "ofdm_synchronizer")
        .def(py::init([](const ofdm_grid& grid,
                         int bits_per_symbol,
                         size_t symbols,
                         const index_array& pilot_places,
                         const complex_array& pilots) {
            const dsp::ofdm::frame_format format(grid,
                                                 dsp::constellation(bits_per_symbol),
                                                 symbols,
                                                 places(pilot_places),
                                                 { pilots.data(), pilots.data() + pilots.size() });
            return std::make_unique<shared>(format, format.data.size(), format.data.size());
        }))
        .def("last_track", [](shared& self) {
            const dsp::ofdm::track last = self.with(&synchronizer::last_track);
            return py::make_tuple(last.clock.mean, last.carrier.mean);
        });
    module.attr("MAX_OFDM_CARRIER_OFFSET") = dsp::ofdm::frame_format::most_carrier_offset;
}

} // namespace

void bind_ofdm_link(py::module_& module)
{
    py::class_<dsp::convolution>(module, "convolution")
        .def(py::init([](size_t users, size_t antennas, size_t taps, size_t early, size_t frame) {
            return dsp::convolution::make({ users, antennas, taps, early, frame });
        }))
        .def("responses_needed", &dsp::convolution::responses_needed)
        .def("pending", &dsp::convolution::pending)
        .def("push", &push)
        .def("flush", &flush);

    module.def("demodulate_ofdm", &demodulate);
    module.def("power_density", &power_density);

    py::class_<dsp::ofdm_frame_layout>(module, "ofdm_frame_layout")
        .def(py::init([](const ofdm_grid& grid,
                         size_t symbols,
                         size_t pilots,
                         const index_array& fitted,
                         const index_array& data) {
            return dsp::ofdm_frame_layout(grid, symbols, pilots, places(fitted), places(data));
        }))
        .def("equalize", &equalize);

    bind_synchronizer(module);
}
