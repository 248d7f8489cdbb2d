// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of the radio receiver.
#include "dsp/radio/synchronizer.h"
#include "shared_synchronizer.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

namespace py = pybind11;
using namespace gr::onebit::dsp;

namespace {

using std::size_t;
using cfloat = std::complex<float>;

template <class T>
using input = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
size_t length_of(const char* name, const input<T>& array)
{
    if (array.ndim() != 1) {
        throw py::value_error(std::string(name) + " must have one dimension, got the shape " +
                              std::string(py::str(array.attr("shape"))));
    }
    return array.size();
}

template <class T>
std::vector<T> to_vector(const char* name, const input<T>& array)
{
    return { array.data(), array.data() + length_of(name, array) };
}

/// Tags every `spacing`th item from `first` on with one of `values`, on all of a block's outputs.
/// From Python, a tag takes longer than a frame takes to receive.
void tag_regularly(const gr::basic_block_sptr& block,
                   const std::string& key,
                   std::uint64_t first,
                   std::uint64_t spacing,
                   const input<double>& values)
{
    const gr::block_detail_sptr detail = gr::cast_to_block_sptr(block)->detail();
    if (!detail) {
        throw py::value_error("only a running block can place tags");
    }
    const size_t count = length_of("values", values);
    gr::tag_t tag;
    tag.key = pmt::intern(key);
    for (size_t index = 0; index < count; ++index) {
        tag.offset = first + index * spacing;
        tag.value = pmt::from_double(values.data()[index]);
        for (int port = 0; port < detail->noutputs(); ++port) {
            detail->add_item_tag(port, tag);
        }
    }
}

} // namespace

void bind_radio(py::module_& module)
{
    using radio::synchronizer;
    using shared = gr::onebit::bindings::shared_synchronizer<synchronizer>;
    shared::bind(module, "synchronizer")
        .def(py::init([](int bits_per_symbol,
                         size_t length,
                         const input<cfloat>& pilots,
                         size_t samples_per_symbol,
                         const input<float>& pulse) {
            const radio::frame_format format{ constellation(bits_per_symbol),
                                              length,
                                              to_vector("pilots", pilots),
                                              samples_per_symbol,
                                              to_vector("pulse", pulse) };
            return std::make_unique<shared>(format, length - format.pilots.size(), 1);
        }))
        .def("finish", [](shared& self) { return self.frames(&synchronizer::finish); })
        .def("last_track", [](shared& self) {
            const radio::track last = self.with(&synchronizer::last_track);
            return py::make_tuple(last.clock_error(), last.carrier_offset());
        });
    module.def("tag_regularly", &tag_regularly);
    module.attr("PULSE_STEPS") = radio::pulse_steps;
    module.attr("MAX_CARRIER_OFFSET") = radio::max_carrier_offset;
}
