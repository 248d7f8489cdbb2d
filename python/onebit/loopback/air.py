"""The air's process: a new reciprocal channel for every burst, noise, and the users' impairments.

It also plays the users' uplink pilots, so a user that dies leaves the others' precoding as it was.
"""

import collections
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import gr, zeromq
from numpy.typing import NDArray

from ..blocks.base import GeneralBlock, SyncBlock, vector
from ..blocks.radio._transmitter import transmit_gain
from ..channels.source import ChannelSource
from ..link.noise import ComplexNoise
from ..radio.impairments import ImpairedPath, Impairments
from ..radio.uplink import uplink_pilots
from .process import Parent
from .settings import (
    ANY_LOCAL_PORT,
    BURST_SAMPLES,
    GAP_SAMPLES,
    POLL_SECONDS,
    PULSE,
    System,
    socket_block,
)

_CHANNELS, _UPLINK_NOISE, _PHASES, _DOWNLINK_NOISE = range(4)  # independent streams of one seed


@dataclass(frozen=True)
class Air:
    """The part of a link's description that the air keeps to itself."""

    channels: ChannelSource
    power_db: float  # P/N0 of the downlink, and of each user's uplink
    impairments: Impairments
    seed: int

    @property
    def noise_deviation(self) -> float:
        return 10 ** (-self.power_db / 20)


class _Uplink(SyncBlock):
    """What the array hears of the users' pilots, once for each burst that the session grants."""

    def __init__(self, air: Air, parent: Parent) -> None:
        self._air, self._parent = air, parent
        self._pilots = uplink_pilots(air.channels.users)
        self._noise = ComplexNoise([air.seed, _UPLINK_NOISE])
        self._heard = np.empty((0, air.channels.antennas), np.complex64)
        self._sounded = 0
        self.granted = 0
        self.channels: collections.deque[NDArray] = collections.deque()  # awaiting their bursts
        super().__init__("uplink", None, [vector(np.complex64, air.channels.antennas)])

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._heard):
            if self._sounded == self.granted:
                self.granted = self._parent.poll(POLL_SECONDS) or self.granted
            if self._sounded < self.granted:
                self._sound()
        count = min(len(self._heard), len(outputs[0]))
        outputs[0][:count], self._heard = self._heard[:count], self._heard[count:]
        return count

    def _sound(self) -> None:
        channel = self._air.channels.draw(1, [self._air.seed, _CHANNELS, self._sounded])[0]
        self.channels.append(channel)
        self._heard = self._pilots @ channel
        self._heard += self._noise.draw(self._heard.shape, self._air.noise_deviation)
        self._sounded += 1


class _Downlink(GeneralBlock):
    """From the antennas' samples to each user's; between grants, NaN + j * (bursts so far)."""

    def __init__(self, air: Air, system: System, uplink: _Uplink) -> None:
        self._air, self._uplink = air, uplink
        users = range(system.users)
        # Power is what is radiated, so the transmitter's back-off is taken out again.
        gain = transmit_gain(PULSE, system.antennas, power=system.transmitter_power)
        phases = np.random.default_rng([air.seed, _PHASES]).random(system.users)
        self._gains = (np.exp(2j * np.pi * phases) / gain).astype(np.complex64)
        self._paths = [ImpairedPath(air.impairments, PULSE.samples_per_symbol) for _ in users]
        self._noises = [ComplexNoise([air.seed, _DOWNLINK_NOISE, user]) for user in users]
        self._burst = np.zeros((BURST_SAMPLES + GAP_SAMPLES, system.users), np.complex64)
        self._received = np.empty((system.users, 0), np.complex64)  # awaiting room
        super().__init__(
            "downlink", [vector(np.complex64, system.antennas)], [np.complex64] * system.users
        )

    def _paused(self) -> bool:
        return self.nitems_read(0) == self._uplink.granted * BURST_SAMPLES

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._received.size or self._paused() else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not self._received.size:
            if len(inputs[0]):
                self._propagate(inputs[0])
            elif self._paused():
                time.sleep(POLL_SECONDS)
                marker = complex(np.nan, self.nitems_read(0) // BURST_SAMPLES)
                self._received = np.full((len(outputs), 1), marker, np.complex64)
        count = min(self._received.shape[1], len(outputs[0]))
        for out, samples in zip(outputs, self._received, strict=True):
            out[:count] = samples[:count]
        self._received = self._received[:, count:]
        return count

    def _propagate(self, x: NDArray) -> None:
        place = self.nitems_read(0) % BURST_SAMPLES
        count = min(len(x), BURST_SAMPLES - place)
        self._burst[place : place + count] = x[:count] @ self._uplink.channels[0].T * self._gains
        self.consume(0, count)
        if place + count == BURST_SAMPLES:
            self._uplink.channels.popleft()
            pairs = zip(self._paths, self._burst.T, strict=True)
            self._received = np.stack([path.push(samples) for path, samples in pairs])
            for samples, noise in zip(self._received, self._noises, strict=True):
                samples += noise.draw(samples.shape, self._air.noise_deviation)


def serve(parent: Parent) -> None:
    system, air = parent.receive()
    to_base = socket_block(zeromq.push_sink, system.antennas, ANY_LOCAL_PORT)
    to_users = [
        socket_block(zeromq.pub_sink, 1, ANY_LOCAL_PORT, drop_on_hwm=False)
        for _ in range(system.users)
    ]
    parent.send("addresses", [sink.last_endpoint() for sink in (to_base, *to_users)])
    from_base = socket_block(zeromq.pull_source, system.antennas, parent.receive())

    uplink = _Uplink(air, parent)
    downlink = _Downlink(air, system, uplink)
    flowgraph = gr.top_block("air")
    flowgraph.connect(uplink, to_base)
    flowgraph.connect(from_base, downlink)
    for user, sink in enumerate(to_users):
        flowgraph.connect((downlink, user), sink)
    parent.run(flowgraph)
