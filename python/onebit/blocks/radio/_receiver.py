"""One user's receiver, from a radio's samples to symbols and bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._native import tag_regularly
from ...link.modulation import get_modulation
from ...link.pilots import FRAME_LENGTH, PILOTS
from ...radio.pulse import ROLLOFF, SAMPLES_PER_SYMBOL, Pulse
from ...radio.synchronizer import Frames, Synchronizer
from .._agreement import Settings, Streams
from ..base import GeneralBlock
from ..link._symbols import decision_ports, write_decisions

FRAME_TAG = "onebit_frame"


class radio_receiver(GeneralBlock):
    """Find user `user`'s frames in samples of unknown delay, gain, phase, carrier and clock.

    In: samples. Out 0: the data symbols at unit gain, in whole frames, and nothing while there
    are none. Out 1 (optional): bits. Out 2 (optional): soft bits. The tag "onebit_frame" opens
    each frame, with the input sample at which its first pilot peaked. Input tags move to the
    first frame that starts after them; of several with one key, only the last.
    """

    def __init__(
        self,
        user: int,
        modulation: str,
        frame_length: int = FRAME_LENGTH,
        pilots: int = PILOTS,
        samples_per_symbol: int = SAMPLES_PER_SYMBOL,
        rolloff: float = ROLLOFF,
    ) -> None:
        self._modulation = get_modulation(modulation)
        pulse = Pulse(samples_per_symbol, rolloff)
        self._settings = (user, self._modulation, frame_length, pilots, pulse)
        self.on_start()
        self._data_slots = int(frame_length) - int(pilots)
        super().__init__("radio_receiver", [np.complex64], decision_ports(1, self._modulation))
        self.set_relative_rate(1, pulse.samples_per_symbol)

    def locked(self) -> bool:
        """Whether the receiver is following frames."""
        return self._synchronizer.track is not None

    def frames(self) -> int:
        """How many frames it has found."""
        return self._frames

    def carrier_offset(self) -> float:
        """The latest estimate, in cycles per symbol."""
        return self._synchronizer.last_track.carrier_offset

    def clock_ppm(self) -> float:
        """The latest estimate of how fast the receiver's sample clock runs, in ppm."""
        return self._synchronizer.last_track.clock_error * 1e6

    def check_settings(self, streams: Streams) -> Settings:
        _, modulation, frame_length, pilots, pulse = self._settings
        streams.require(pilots=pilots, frame_length=frame_length, modulation=modulation.name)
        streams.require(samples_per_symbol=pulse.samples_per_symbol)
        streams.advise(rolloff=pulse.rolloff)
        return streams.passed_on(None, modulation=modulation.name, pilots=0)

    def on_start(self) -> None:
        self._synchronizer = Synchronizer(*self._settings)
        self._frames = 0
        self._finished = False
        self._waiting = self._synchronizer.push([])  # frames that await room
        self._sent = 0  # of their symbols
        self._arrived_tags: list[tuple[int, Any]] = []  # (input sample, tag)
        self._due_tags: list[tuple[int, Any]] = []  # (index in the waiting symbols, tag)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        flush = not self._finished and self.input_ends_after(0, 0)
        return [0 if self._sent < self._waiting.symbols.size or flush else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if self._sent == self._waiting.symbols.size:
            self._take(inputs[0])
        first, end = self._sent, min(self._waiting.symbols.size, self._sent + len(outputs[0]))
        if end > first:
            outputs[0][: end - first] = self._waiting.symbols.reshape(-1, 1)[first:end]
            variances = None
            if len(outputs) > 2:
                variances = self._waiting.variances[np.arange(first, end) // self._data_slots]
            write_decisions(self._modulation, outputs, end - first, variances)
            self._write_tags(first, end, len(outputs))
            self._sent = end
        return end - first

    def _take(self, samples: NDArray) -> None:
        if len(samples):
            first = self.gateway.nitems_read(0)
            tags = sorted(self.input_tags(0, len(samples)), key=lambda entry: entry[0])
            self._arrived_tags += [(first + index, tag) for index, tag in tags]
            self._queue(self._synchronizer.push(samples))
            self.gateway.consume(0, len(samples))
        elif not self._finished and self.input_ends_after(0, 0):
            self._finished = True
            self._queue(self._synchronizer.finish())

    def _queue(self, frames: Frames) -> None:
        self._frames += len(frames.positions)
        self._waiting, self._sent, self._due_tags = frames, 0, []
        while self._arrived_tags:
            index = int(frames.positions.searchsorted(self._arrived_tags[0][0]))
            if index == len(frames.positions):
                # However long no frame comes, only one tag per key waits for it.
                self._arrived_tags[:0] = self._pop_tags(self._synchronizer.earliest_position())
                break
            due = self._pop_tags(frames.positions[index])
            self._due_tags += [(index * self._data_slots, tag) for _, tag in due]

    def _write_tags(self, first: int, end: int, ports: int) -> None:
        """Tag the waiting symbols from `first` to `end`, which this call puts out."""
        slots = self._data_slots
        opening = slice(-(-first // slots), -(-end // slots))  # the frames that begin among them
        offset = self.gateway.nitems_written(0) + opening.start * slots - first
        positions = self._waiting.positions[opening]
        tag_regularly(self.to_basic_block(), FRAME_TAG, offset, slots, positions)
        if due := [(at - first, tag) for at, tag in self._due_tags if first <= at < end]:
            for port in range(ports):
                self.place_tags(port, due)

    def _pop_tags(self, position: float) -> list[tuple[int, Any]]:
        """Remove the tags up to an input sample, and return the last of each key."""
        count = sum(sample <= position for sample, _ in self._arrived_tags)
        latest = {pmt.write_string(entry[1].key): entry for entry in self._arrived_tags[:count]}
        del self._arrived_tags[:count]
        return sorted(latest.values(), key=lambda entry: entry[0])
