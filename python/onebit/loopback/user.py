"""A user's process. It is told its index and the waveform, and hears only its own samples."""

import collections
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr, zeromq
from numpy.typing import NDArray

from ..blocks._tags import key_of
from ..blocks.base import WORK_DONE, GeneralBlock, SyncBlock
from ..blocks.packets import user_terminal
from ..blocks.packets._inlets import Inlet
from ..blocks.radio._receiver import FRAME_TAG
from .process import Parent
from .settings import System, socket_block

_REPORTED_PACKETS = 256  # at a time
_REMEMBERED_BURSTS = 1024  # more than fit in the buffers
_SEQUENCE = pmt.intern("sequence")


class Report(NamedTuple):
    """What a user has when the air pauses."""

    bursts: int  # that the air has sent
    quality: dict[str, Any]


class _MarkerFilter(GeneralBlock):
    """Takes the air's markers out. A pause that it has not seen before ends the stream."""

    def __init__(self) -> None:
        self.bursts = -1  # at the last pause
        self.starts: collections.deque[tuple[int, int]] = collections.deque()  # (sample, burst)
        super().__init__("marker_filter", [np.complex64], [np.complex64])

    def on_start(self) -> None:
        self.starts = collections.deque(maxlen=_REMEMBERED_BURSTS)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        samples = inputs[0][: len(outputs[0])]
        markers = np.flatnonzero(~np.isfinite(samples))
        count = markers[0] if len(markers) else len(samples)
        if not count and not np.isnan(samples[0]):
            self.starts.append((self.nitems_written(0), int(samples[0].imag)))
        elif not count and samples[0].imag != self.bursts:
            self.bursts = int(samples[0].imag)
            return WORK_DONE
        outputs[0][:count] = samples[:count]
        self.consume(0, max(count, 1))
        return count


class _FrameSink(SyncBlock):
    """Sends the session each frame's number and hard decisions, from which it counts the BER."""

    def __init__(self, system: System, markers: _MarkerFilter, parent: Parent) -> None:
        self._frame, self._system = system.frame, system
        self._markers, self._parent = markers, parent
        self.stopped = threading.Event()
        super().__init__("frame_sink", [np.complex64], None)

    def on_start(self) -> None:
        self._labels = np.empty(0, np.uint8)
        self._positions: list[float] = []

    def on_stop(self) -> None:
        self.stopped.set()

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        tags = self.input_tags(0, len(inputs[0]))
        self._positions += [pmt.to_double(t.value) for _, t in tags if key_of(t) == FRAME_TAG]
        labels = np.concatenate([self._labels, self._frame.modulation.decide(inputs[0])])
        count = len(labels) // self._frame.data_symbols
        frames, self._labels = np.split(labels, [count * self._frame.data_symbols])
        if count:
            positions, self._positions = self._positions[:count], self._positions[count:]
            self._parent.send("frames", (self._numbers(positions), frames.reshape(count, -1)))
        return len(inputs[0])

    def _numbers(self, positions: list[float]) -> NDArray:
        """Counted from the air's first frame; -1 for one that lies in no burst."""
        length, frames = self._system.frame_samples, self._system.burst_frames
        starts, bursts = np.array([(-np.inf, 0), *self._markers.starts.copy()]).T
        latest = starts.searchsorted(np.add(positions, length / 2)) - 1
        places = np.rint((positions - starts[latest]) / length)
        return np.where(places < frames, bursts[latest] * frames + places, -1).astype(np.int64)


class _PacketSink(Inlet):
    """Sends the session each PDU's sequence number and bytes."""

    def __init__(self, parent: Parent) -> None:
        super().__init__("packet_sink", self._take)
        self._parent = parent
        self._packets: list[tuple[int, bytes]] = []
        self.stopped = threading.Event()

    def on_stop(self) -> None:
        super().on_stop()
        self._send()
        self.stopped.set()

    def _take(self, pdu: Any) -> None:
        sequence = pmt.to_long(pmt.dict_ref(pmt.car(pdu), _SEQUENCE, pmt.PMT_NIL))
        self._packets.append((sequence, bytes(pmt.u8vector_elements(pmt.cdr(pdu)))))
        if len(self._packets) == _REPORTED_PACKETS:
            self._send()

    def _send(self) -> None:
        self._parent.send("packets", self._packets)
        self._packets = []


def serve(parent: Parent) -> None:
    system: System
    user, system, address = parent.receive()
    markers = _MarkerFilter()
    terminal = user_terminal(user, system.users, system.modulation, grid=system.grid)
    sinks = frames, packets = _FrameSink(system, markers, parent), _PacketSink(parent)
    flowgraph = gr.top_block(f"user {user}")
    flowgraph.connect(socket_block(zeromq.sub_source, 1, address), markers, terminal)
    flowgraph.connect((terminal, 1), frames)
    flowgraph.msg_connect((terminal, "pdu"), packets.port)
    while True:
        for sink in sinks:
            sink.stopped.clear()
        # The source would go on until its buffer filled.
        parent.run(flowgraph, until=[sink.stopped for sink in sinks])
        parent.send("report", Report(markers.bursts, terminal.link_quality()))
