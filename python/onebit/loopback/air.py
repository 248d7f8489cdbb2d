"""The air's process, which paces the link. What it does to the samples is in emulation.py."""

import collections
import threading
import time
from collections.abc import Sequence

import numpy as np
import zmq
from gnuradio import gr, zeromq
from numpy.typing import NDArray

from ..blocks.base import GeneralBlock, SyncBlock, vector
from .emulation import Air, Downlink, Uplink
from .process import Parent
from .settings import (
    ANY_LOCAL_PORT,
    BURST_MARKER,
    PAUSE_MARKER,
    POLL_SECONDS,
    QUEUED_MESSAGES,
    System,
    socket_block,
)

_BURSTS_AHEAD = 4  # of the uplink over the downlink; it bounds the base station's queues
_WAIT_SECONDS = 1.0  # GNU Radio lets a source sleep after a call without output, so make few


class _UplinkSource(SyncBlock):
    """One block of uplink pilots for each burst that the session grants."""

    def __init__(self, air: Air, system: System, parent: Parent) -> None:
        self._air, self._uplink, self._parent = air, Uplink(air, system), parent
        self._heard = np.empty((0, system.antennas), np.complex64)
        self._sounded = 0
        self._room = threading.Semaphore(_BURSTS_AHEAD)
        self._channels: collections.deque[NDArray] = collections.deque()  # awaiting their bursts
        self.granted = 0
        super().__init__("uplink", None, [vector(np.complex64, system.antennas)])

    def take_channel(self) -> NDArray:
        """That of the oldest block which the base station has not yet answered."""
        self._room.release()
        return self._channels.popleft()

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._heard):
            if self._sounded == self.granted:
                self.granted = self._parent.poll(_WAIT_SECONDS) or self.granted
            if self._sounded < self.granted and self._room.acquire(timeout=_WAIT_SECONDS):
                self._channels.append(self._air.taps(self._sounded))
                self._heard = self._uplink.hear(self._channels[-1])
                self._sounded += 1
        count = min(len(self._heard), len(outputs[0]))
        outputs[0][:count], self._heard = self._heard[:count], self._heard[count:]
        return count


class _DownlinkChannel(GeneralBlock):
    """From the antennas' samples to each user's, with a marker before each burst and in a pause."""

    def __init__(self, air: Air, system: System, uplink: _UplinkSource) -> None:
        self._downlink, self._uplink = Downlink(air, system), uplink
        self._burst = np.empty((system.burst_samples, system.antennas), np.complex64)
        self._received: list[NDArray] = [np.empty(0, np.complex64)] * system.users  # awaiting room
        super().__init__(
            "downlink", [vector(np.complex64, system.antennas)], [np.complex64] * system.users
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._has_samples() or self._paused() else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not self._has_samples():
            if len(inputs[0]):
                self._gather(inputs[0])
            elif self._paused():
                time.sleep(POLL_SECONDS)
                self._received = [self._marker(PAUSE_MARKER)] * len(outputs)
        for user, (out, samples) in enumerate(zip(outputs, self._received, strict=True)):
            count = min(len(out), len(samples))  # each user has its own clock
            out[:count], self._received[user] = samples[:count], samples[count:]
            self.produce(user, count)
        return gr.WORK_CALLED_PRODUCE

    def _has_samples(self) -> bool:
        return any(map(len, self._received))

    def _paused(self) -> bool:
        return self.nitems_read(0) == self._uplink.granted * len(self._burst)

    def _marker(self, kind: float) -> NDArray:
        return np.array([complex(kind, self.nitems_read(0) // len(self._burst))], np.complex64)

    def _gather(self, x: NDArray) -> None:
        place, marker = self.nitems_read(0) % len(self._burst), self._marker(BURST_MARKER)
        count = min(len(x), len(self._burst) - place)
        self._burst[place : place + count] = x[:count]
        self.consume(0, count)
        if place + count == len(self._burst):
            heard = self._downlink.hear(self._burst, self._uplink.take_channel())
            self._received = [np.concatenate([earlier, marker, rest]) for earlier, rest in heard]


class _LosslessPublisher(SyncBlock):
    """A PUB sink that waits for a slow subscriber, which gr-zeromq's can only from 3.10.5 on."""

    def __init__(self) -> None:
        self._socket: zmq.Socket = zmq.Context.instance().socket(zmq.PUB)
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self._socket.setsockopt(zmq.SNDHWM, QUEUED_MESSAGES)
        self._socket.setsockopt(zmq.SNDTIMEO, round(POLL_SECONDS * 1000))
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.bind(ANY_LOCAL_PORT)
        super().__init__("publisher", [np.complex64], None)

    def last_endpoint(self) -> str:
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        try:
            self._socket.send(inputs[0].data)
        except zmq.Again:
            return 0
        return len(inputs[0])


def serve(parent: Parent) -> None:
    system, air = parent.receive()
    to_base = socket_block(zeromq.push_sink, system.antennas, ANY_LOCAL_PORT)
    to_users = [_LosslessPublisher() for _ in range(system.users)]
    parent.send("addresses", [sink.last_endpoint() for sink in (to_base, *to_users)])
    from_base = socket_block(zeromq.pull_source, system.antennas, parent.receive())

    uplink = _UplinkSource(air, system, parent)
    downlink = _DownlinkChannel(air, system, uplink)
    flowgraph = gr.top_block("air")
    flowgraph.connect(uplink, to_base)
    flowgraph.connect(from_base, downlink)
    for user, sink in enumerate(to_users):
        flowgraph.connect((downlink, user), sink)
    parent.run(flowgraph)
