"""A user's process. It is told its index and the modulation, and hears only its own samples."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq
from numpy.typing import NDArray

from ..blocks.base import WORK_DONE, GeneralBlock, SyncBlock, vector
from ..blocks.radio import radio_receiver
from ..link.modulation import get_modulation
from .packets import FileAssembler, PacketFormat
from .process import Parent
from .settings import FRAME_SAMPLES, FRAMES_PER_BURST, socket_block


class Report(NamedTuple):
    """What a user has when the air pauses."""

    bursts: int  # that the air has sent
    pieces: int
    content: bytes | None
    carrier_offset: float
    clock_ppm: float


class _UntilPause(GeneralBlock):
    """Passes samples on, and ends the stream at a pause marker that it has not seen before."""

    def __init__(self) -> None:
        self.bursts = -1
        super().__init__("until_pause", [np.complex64], [np.complex64])

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        samples = inputs[0][: len(outputs[0])]
        markers = np.flatnonzero(np.isnan(samples))
        count = markers[0] if len(markers) else len(samples)
        if not count and samples[0].imag != self.bursts:
            self.bursts = int(samples[0].imag)
            return WORK_DONE
        outputs[0][:count] = samples[:count]
        self.consume(0, max(count, 1))
        return count


class _BurstSink(SyncBlock):
    """Groups the receiver's frames into bursts, for the file and for the session's error count."""

    def __init__(self, user: int, modulation: str, parent: Parent) -> None:
        self._packets = PacketFormat(user, modulation)
        self.file = FileAssembler(self._packets)
        self._parent = parent
        self.stopped = threading.Event()
        self._bits = bytearray()
        self._positions: list[float] = []
        width = get_modulation(modulation).bits_per_symbol
        super().__init__("burst_sink", [vector(np.uint8, width)], None)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        self._bits += inputs[0].tobytes()
        for _, tag in self.input_tags(0, len(inputs[0])):
            position = pmt.to_double(tag.value)
            place = (position - self._positions[0]) / FRAME_SAMPLES if self._positions else 0
            if round(place) >= FRAMES_PER_BURST or abs(place - round(place)) > 0.1:
                self.close_burst()
            self._positions.append(position)
        return len(inputs[0])

    def on_stop(self) -> None:
        self.stopped.set()

    def close_burst(self) -> None:
        positions, self._positions = np.array(self._positions), []
        if not len(positions):
            return
        size = len(positions) * self._packets.frame_bits
        bits = np.frombuffer(self._bits[:size], np.uint8).reshape(len(positions), -1)
        del self._bits[:size]
        places = np.rint((positions - positions[0]) / FRAME_SAMPLES).astype(int)
        numbers = self._packets.number_frames(bits, places)
        if numbers is not None:
            self.file.add(numbers, bits)
            self._parent.send("frames", (numbers, bits))


def serve(parent: Parent) -> None:
    user, modulation, address = parent.receive()
    gate = _UntilPause()
    receiver = radio_receiver(user, modulation)
    sink = _BurstSink(user, modulation, parent)
    flowgraph = gr.top_block(f"user {user}")
    flowgraph.connect(socket_block(zeromq.sub_source, 1, address), gate, receiver)
    flowgraph.connect((receiver, 0), blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.connect((receiver, 1), sink)
    while True:
        sink.stopped.clear()
        parent.run(flowgraph, until=sink.stopped)  # a source would go on until its buffer filled
        sink.close_burst()
        file = sink.file
        estimates = receiver.carrier_offset(), receiver.clock_ppm()
        parent.send("report", Report(gate.bursts, len(file.pieces), file.content(), *estimates))
