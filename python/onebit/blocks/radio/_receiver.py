"""One user's receiver, from a radio's samples to symbols and bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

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
        self._symbols = np.empty((0, 1), np.complex64)  # awaiting room
        self._variances = np.empty((0, 1), np.float32)
        self._arrived_tags: list[tuple[int, Any]] = []  # (input sample, tag)
        self._due_tags: list[tuple[int, Any]] = []  # (index in _symbols, tag)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        flush = not self._finished and self.input_ends_after(0, 0)
        return [0 if len(self._symbols) or flush else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._symbols):
            self._take(inputs[0])
        count = min(len(self._symbols), len(outputs[0]))
        if count:
            outputs[0][:count] = self._symbols[:count]
            write_decisions(self._modulation, outputs, count, self._variances[:count])
            for port in range(len(outputs)):
                self.place_tags(port, [entry for entry in self._due_tags if entry[0] < count])
            self._symbols, self._variances = self._symbols[count:], self._variances[count:]
            self._due_tags = [(at - count, tag) for at, tag in self._due_tags if at >= count]
        return count

    def _take(self, samples: NDArray) -> None:
        if len(samples):
            first = self.nitems_read(0)
            tags = sorted(self.input_tags(0, len(samples)), key=lambda entry: entry[0])
            self._arrived_tags += [(first + index, tag) for index, tag in tags]
            self._queue(self._synchronizer.push(samples))
            self.consume(0, len(samples))
        elif not self._finished and self.input_ends_after(0, 0):
            self._finished = True
            self._queue(self._synchronizer.finish())

    def _queue(self, frames: Frames) -> None:
        length = frames.symbols.shape[1]
        self._frames += len(frames.positions)
        self._symbols = frames.symbols.reshape(-1, 1)
        self._variances = frames.variances.repeat(length, axis=0)
        for index, position in enumerate(frames.positions):
            opening = gr.tag_t()
            opening.key, opening.value = pmt.intern(FRAME_TAG), pmt.from_double(position)
            tags = [opening, *(tag for _, tag in self._pop_tags(position))]
            self._due_tags += [(index * length, tag) for tag in tags]
        # However long no frame comes, only one tag per key waits for it.
        self._arrived_tags[:0] = self._pop_tags(self._synchronizer.earliest_position())

    def _pop_tags(self, position: float) -> list[tuple[int, Any]]:
        """Remove the tags up to an input sample, and return the last of each key."""
        count = sum(sample <= position for sample, _ in self._arrived_tags)
        latest = {pmt.write_string(entry[1].key): entry for entry in self._arrived_tags[:count]}
        del self._arrived_tags[:count]
        return sorted(latest.values(), key=lambda entry: entry[0])
