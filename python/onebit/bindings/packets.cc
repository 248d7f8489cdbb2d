// SPDX-License-Identifier: GPL-3.0-or-later
// The packet writer and reader. link/packets.py checks their arguments.
#include "packets/reader.h"
#include "packets/writer.h"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <mutex>

namespace py = pybind11;
using namespace gr::onebit::packets;

namespace {

using std::size_t;

/// A writer or reader that works without the GIL, for one thread at a time.
template <class Inner>
class shared
{
public:
    shared(Inner inner, size_t frame_bits)
        : d_inner(std::move(inner)), d_frame_bits(static_cast<py::ssize_t>(frame_bits))
    {
    }

    py::ssize_t frame_bits() const { return d_frame_bits; }

    template <class Function>
    auto with(const Function& function)
    {
        const py::gil_scoped_release release;
        return briefly(function);
    }

    /// Keeps the GIL, as winning it back from other blocks can take far longer than the call.
    template <class Function>
    auto briefly(const Function& function)
    {
        const std::scoped_lock lock(d_mutex);
        return std::invoke(function, d_inner);
    }

private:
    std::mutex d_mutex;
    Inner d_inner;
    py::ssize_t d_frame_bits;
};

void bind_writer(py::module_& module)
{
    using self_type = shared<writer>;
    py::class_<self_type>(module, "packet_writer")
        .def(py::init([](std::uint32_t user, size_t code, size_t frame_bits, std::uint32_t first) {
            return std::make_unique<self_type>(writer(user, code, frame_bits, first), frame_bits);
        }))
        .def("add",
             [](self_type& self, const py::bytes& payload) {
                 const std::string_view view(payload);
                 self.briefly([&](writer& inner) {
                     inner.add(reinterpret_cast<const std::uint8_t*>(view.data()), view.size());
                 });
             })
        .def("pending_bits", [](self_type& self) { return self.briefly(&writer::pending_bits); })
        .def("pull",
             [](self_type& self, py::ssize_t frames) {
                 py::array_t<std::uint8_t> air({ frames, self.frame_bits() });
                 std::uint8_t* first = air.mutable_data();
                 self.briefly([&](writer& inner) { inner.pull(frames, first); });
                 return air;
             })
        .def("ends", [](self_type& self, const std::vector<size_t>& lengths) {
            return self.briefly([&](writer& inner) { return inner.ends(lengths); });
        });
}

void bind_reader(py::module_& module)
{
    using self_type = shared<reader>;
    using frames = py::array_t<float, py::array::c_style | py::array::forcecast>;
    py::class_<self_type>(module, "packet_reader")
        .def(py::init([](std::uint32_t user, size_t frame_bits) {
            return std::make_unique<self_type>(reader(user, frame_bits), frame_bits);
        }))
        .def("push",
             [](self_type& self, const frames& soft) {
                 if (soft.ndim() != 2 || soft.shape(1) != self.frame_bits()) {
                     throw py::value_error("soft bits must have the shape [frames, " +
                                           std::to_string(self.frame_bits()) + "], got " +
                                           std::string(py::str(soft.attr("shape"))));
                 }
                 const float* first = soft.data();
                 const size_t count = soft.shape(0);
                 py::list packets;
                 for (const packet& found :
                      self.with([&](reader& inner) { return inner.push(first, count); })) {
                     const auto* text = reinterpret_cast<const char*>(found.payload.data());
                     packets.append(
                         py::make_tuple(found.sequence, py::bytes(text, found.payload.size())));
                 }
                 return packets;
             })
        .def("counts", [](self_type& self) {
            const packet_counts counts = self.briefly(&reader::counts);
            return py::make_tuple(counts.good, counts.bad, counts.lost);
        });
}

} // namespace

void bind_packets(py::module_& module)
{
    bind_writer(module);
    bind_reader(module);
    module.attr("CODES") = py::tuple(py::cast(code_names()));
    module.attr("MAX_PACKET_BYTES") = max_packet_bytes;
    module.attr("SEQUENCE_MODULUS") = sequence_modulus;
}
