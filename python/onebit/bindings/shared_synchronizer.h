// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the narrowband and the OFDM synchronizer have in common.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <functional>
#include <mutex>
#include <string>

namespace gr::onebit::bindings {

/// A synchronizer that any thread may ask about while another one feeds it.
template <class Synchronizer>
class shared_synchronizer
{
public:
    /// Each frame has so many data `symbols`, and so many `variances` for them.
    template <class Format>
    shared_synchronizer(const Format& format, std::size_t symbols, std::size_t variances)
        : d_synchronizer(format), d_symbols(symbols), d_variances(variances)
    {
    }

    template <class Function>
    auto with(const Function& function)
    {
        const pybind11::gil_scoped_release release;
        const std::scoped_lock lock(d_mutex);
        return std::invoke(function, d_synchronizer);
    }

    /// (positions, symbols, variances) of the frames that the function returns.
    template <class Function>
    pybind11::tuple frames(const Function& function)
    {
        using pybind11::array_t;
        const auto found = with(function);
        const std::size_t count = found.positions.size();
        return pybind11::make_tuple(
            array_t<double>(static_cast<pybind11::ssize_t>(count), found.positions.data()),
            array_t<std::complex<float>>({ count, d_symbols }, found.symbols.data()),
            array_t<float>({ count, d_variances }, found.variances.data()));
    }

    /// The Python class, but for its constructor and `last_track`.
    static pybind11::class_<shared_synchronizer> bind(pybind11::module_& module, const char* name)
    {
        const auto asking = [](auto question) {
            return [question](shared_synchronizer& self) { return self.with(question); };
        };
        return pybind11::class_<shared_synchronizer>(module, name)
            .def("push", &shared_synchronizer::push)
            .def("flush",
                 [](shared_synchronizer& self) { return self.frames(&Synchronizer::flush); })
            .def("locked", asking(&Synchronizer::locked))
            .def("earliest_position", asking(&Synchronizer::earliest_position))
            .def("held_samples", asking(&Synchronizer::held_samples))
            .def("readings", asking(&Synchronizer::readings));
    }

private:
    pybind11::tuple
    push(const pybind11::array_t<std::complex<float>, pybind11::array::c_style>& samples)
    {
        if (samples.ndim() != 1) {
            throw pybind11::value_error("samples must be of one dimension, got the shape " +
                                        std::string(pybind11::str(samples.attr("shape"))));
        }
        const std::complex<float>* first = samples.data();
        const auto count = static_cast<std::size_t>(samples.size());
        return frames([&](Synchronizer& inner) { return inner.push(first, count); });
    }

    std::mutex d_mutex;
    Synchronizer d_synchronizer;
    std::size_t d_symbols;
    std::size_t d_variances;
};

} // namespace gr::onebit::bindings
