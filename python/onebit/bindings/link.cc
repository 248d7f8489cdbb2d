// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of gnuradio.onebit.link. A constellation is named by its bits per symbol.
#include "dsp/error_counts.h"
#include "dsp/gain_estimator.h"
#include "dsp/noise.h"
#include "dsp/propagation.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <string>

namespace py = pybind11;
using namespace gr::onebit;

namespace {

using std::size_t;
using cfloat = std::complex<float>;

/// Converted and copied if need be.
template <class T>
using input = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// An argument of this type is `noconvert`, or the result would go to a copy.
template <class T>
using output = py::array_t<T, py::array::c_style>;

constexpr py::ssize_t any_size = -1;

void require_shape(const char* name, const py::array& array, std::vector<py::ssize_t> shape)
{
    const auto fits = [](py::ssize_t wanted, py::ssize_t size) {
        return wanted == any_size || wanted == size;
    };
    if (!std::equal(
            shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(), fits)) {
        std::string wanted;
        for (const py::ssize_t size : shape) {
            wanted +=
                (wanted.empty() ? "" : ", ") + (size == any_size ? "any" : std::to_string(size));
        }
        throw py::value_error(std::string(name) + " must have the shape (" + wanted + "), got " +
                              std::string(py::str(array.attr("shape"))));
    }
}

void require_room_for_pilots(const py::array& pilots, py::ssize_t length)
{
    if (pilots.shape(1) > length) {
        throw py::value_error("a frame cannot have more pilots than samples");
    }
}

std::vector<py::ssize_t> shape_of(const py::array& array)
{
    return { array.shape(), array.shape() + array.ndim() };
}

template <class T>
output<T> zeros(py::ssize_t count)
{
    output<T> array(count);
    std::fill_n(array.mutable_data(), count, T{});
    return array;
}

output<std::uint8_t> decide(int bits, const input<cfloat>& z)
{
    const dsp::constellation scheme(bits);
    output<std::uint8_t> labels(shape_of(z));
    {
        const py::gil_scoped_release release;
        scheme.decide(z.data(), z.size(), labels.mutable_data());
    }
    return labels;
}

output<float> soft_bits(int bits, const input<cfloat>& z, const input<float>& noise_variance)
{
    const dsp::constellation scheme(bits);
    std::vector<py::ssize_t> shape = shape_of(z);
    require_shape("noise_variance", noise_variance, shape);
    shape.push_back(bits);
    output<float> ratios(shape);
    {
        const py::gil_scoped_release release;
        scheme.soft_bits(z.data(), noise_variance.data(), z.size(), ratios.mutable_data());
    }
    return ratios;
}

py::tuple soft_symbols(int bits, const input<cfloat>& z, const input<float>& precision)
{
    const dsp::constellation scheme(bits);
    require_shape("z", z, { any_size, any_size });
    require_shape("precision", precision, { z.shape(0) });
    output<cfloat> mean(shape_of(z));
    output<float> energy(shape_of(z));
    output<float> evidence(shape_of(z));
    {
        const py::gil_scoped_release release;
        const size_t length = z.shape(1);
        for (py::ssize_t row = 0; row < z.shape(0); ++row) {
            scheme.soft_symbols(z.data() + row * length,
                                length,
                                precision.data()[row],
                                mean.mutable_data() + row * length,
                                energy.mutable_data() + row * length,
                                evidence.mutable_data() + row * length);
        }
    }
    return py::make_tuple(mean, energy, evidence);
}

py::tuple estimate_gain(int bits, const input<cfloat>& y, const input<cfloat>& pilots)
{
    dsp::gain_estimator estimator{ dsp::constellation(bits) };
    require_shape("y", y, { any_size, any_size });
    require_shape("pilots", pilots, { y.shape(0), any_size });
    require_room_for_pilots(pilots, y.shape(1));
    output<std::complex<double>> gain(y.shape(0));
    output<double> noise(y.shape(0));
    {
        const py::gil_scoped_release release;
        const size_t length = y.shape(1);
        const size_t known = pilots.shape(1);
        for (py::ssize_t row = 0; row < y.shape(0); ++row) {
            const dsp::gain_fit fit = estimator.estimate(
                { y.data() + row * length, length, pilots.data() + row * known, known });
            gain.mutable_data()[row] = fit.gain;
            noise.mutable_data()[row] = fit.noise;
        }
    }
    return py::make_tuple(gain, noise);
}

py::tuple equalize(int bits, const input<cfloat>& y, const input<cfloat>& pilots)
{
    const dsp::constellation scheme(bits);
    require_shape("y", y, { any_size, any_size, any_size });
    require_shape("pilots", pilots, { y.shape(2), any_size });
    require_room_for_pilots(pilots, y.shape(1));
    dsp::frame_batch heard{};
    heard.samples = y.data();
    heard.frames = y.shape(0);
    heard.length = y.shape(1);
    heard.users = y.shape(2);
    heard.pilots = pilots.data();
    heard.pilot_count = pilots.shape(1);
    output<cfloat> data({ y.shape(0), y.shape(1) - pilots.shape(1), y.shape(2) });
    output<float> variance({ y.shape(0), py::ssize_t{ 1 }, y.shape(2) });
    {
        const py::gil_scoped_release release;
        dsp::equalize(scheme, heard, data.mutable_data(), variance.mutable_data());
    }
    return py::make_tuple(data, variance);
}

py::tuple count_errors(int bits, const input<cfloat>& sent, const input<cfloat>& received)
{
    const dsp::constellation scheme(bits);
    require_shape("sent", sent, { any_size, any_size });
    require_shape("received", received, shape_of(sent));
    const py::ssize_t vectors = sent.shape(0);
    const py::ssize_t users = sent.shape(1);
    auto bit_errors = zeros<std::int64_t>(users);
    auto symbol_errors = zeros<std::int64_t>(users);
    auto squared_error = zeros<double>(users);
    auto wrong_bits = zeros<double>(vectors);
    const dsp::error_totals totals{ bit_errors.mutable_data(),
                                    symbol_errors.mutable_data(),
                                    squared_error.mutable_data(),
                                    wrong_bits.mutable_data() };
    {
        const py::gil_scoped_release release;
        dsp::count_errors(scheme, sent.data(), received.data(), vectors, users, totals);
    }
    return py::make_tuple(bit_errors, symbol_errors, squared_error, wrong_bits);
}

/// Calls `use(pcg64&)` without the GIL. `words` has the members of that struct, and advances.
template <class Use>
void with_generator(output<std::uint64_t>& words, const Use& use)
{
    require_shape("generator", words, { 4 });
    std::uint64_t* const state = words.mutable_data();
    dsp::pcg64 generator{ state[0], state[1], state[2], state[3] };
    const py::gil_scoped_release release;
    use(generator);
    state[0] = generator.state_high;
    state[1] = generator.state_low;
}

void draw_uniform(output<cfloat>& y, output<std::uint64_t>& words)
{
    cfloat* const pairs = y.mutable_data();
    with_generator(words,
                   [&](dsp::pcg64& generator) { dsp::draw_uniform(generator, pairs, y.size()); });
}

void add_noise(output<cfloat>& y, output<std::uint64_t>& words, float deviation)
{
    cfloat* const samples = y.mutable_data();
    const kernel::target where = kernel::chosen_target();
    with_generator(words, [&](dsp::pcg64& generator) {
        dsp::add_noise(where, generator, deviation, samples, y.size());
    });
}

void propagate(output<cfloat>& y,
               const input<cfloat>& channels,
               const input<cfloat>& x,
               size_t period,
               size_t used)
{
    require_shape("channels", channels, { any_size, any_size, any_size });
    require_shape("x", x, { any_size, channels.shape(2) });
    require_shape("y", y, { x.shape(0), channels.shape(1) });
    const size_t vectors = x.shape(0);
    if (vectors == 0) {
        return;
    }
    const size_t matrices = channels.shape(0);
    if (used >= period || period > 1ULL << 62U || (used + vectors - 1) / period >= matrices) {
        throw py::value_error("the channels do not last for all of x");
    }
    const size_t users = channels.shape(1);
    const size_t antennas = channels.shape(2);
    cfloat* const heard = y.mutable_data();
    const kernel::target where = kernel::chosen_target();
    const py::gil_scoped_release release;
    dsp::propagate(
        where, { channels.data(), users, antennas, period, used }, x.data(), vectors, heard);
}

} // namespace

void bind_link(py::module_& module)
{
    const py::arg result = py::arg("y").noconvert();
    const py::arg generator = py::arg("generator").noconvert();
    module.attr("MAX_SOFT_BIT") = dsp::constellation::max_soft_bit;
    module.def("decide", &decide);
    module.def("soft_bits", &soft_bits);
    module.def("soft_symbols", &soft_symbols);
    module.def("estimate_gain", &estimate_gain);
    module.def("equalize", &equalize);
    module.def("count_errors", &count_errors);
    module.def("draw_uniform", &draw_uniform, result, generator);
    module.def("add_noise", &add_noise, result, generator, py::arg("deviation"));
    module.def("propagate",
               &propagate,
               result,
               py::arg("channels"),
               py::arg("x"),
               py::arg("period"),
               py::arg("used"));
}
