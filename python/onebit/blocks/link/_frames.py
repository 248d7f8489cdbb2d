"""What the narrowband and the OFDM receiver have in common: gathering frames, and their tags."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.modulation import get_modulation
from .._agreement import Settings, Streams
from .._tags import RxClock, burst_length, is_rx_time, rescaled
from ..base import Backlog, GeneralBlock, ports, vector
from ._symbols import decision_ports, write_decisions

MAX_FRAME_SAMPLES = 1 << 25  # of all users together
_BATCH_SAMPLES = 1 << 18  # enough to dwarf the interpreter's share of a call


class Frame(NamedTuple):
    length: int  # in slots, or in OFDM symbols
    pilots: int  # vectors
    samples: int  # time samples
    data: int  # vectors

    def check_size(self, users: int) -> None:
        if self.samples * users > MAX_FRAME_SAMPLES:
            raise ValueError(
                f"a frame's samples x users must be at most {MAX_FRAME_SAMPLES}, "
                f"got {self.samples} x {users}"
            )


def framed(frame_length: int, pilots: int, users: int) -> dict[str, int]:
    """The settings that a block which inserts pilots passes on to a `FrameReceiver`."""
    if not pilots:
        return {"pilots": 0}
    return {"pilots": pilots, "frame_length": frame_length, "pilot_users": users}


class FrameReceiver(GeneralBlock):
    """Equalise whole frames of y, and a last, short one.

    Define `_data_before`, `_sample_of` and `_equalize`. With `takes_beta` there is an optional
    second input, beta, item for item with y.
    """

    def __init__(
        self,
        name: str,
        users: int,
        modulation: str,
        frame: Frame,
        first_user: int,
        takes_beta: bool = False,
    ) -> None:
        self._users = check_integer("users", users, 1, MAX_USERS)
        self._first_user = check_integer("first_user", first_user, 0, MAX_USERS - self._users)
        self._modulation, self._frame = get_modulation(modulation), frame
        frame.check_size(self._users)
        widths = (self._users, 1) if takes_beta else (self._users,)
        # Frames gather here, as neither the buffers nor max_noutput_items need hold a whole one.
        rows = max(1, _BATCH_SAMPLES // (frame.samples * self._users)) * frame.samples
        self._gathered = [np.empty((rows, width), np.complex64) for width in widths]
        self.on_start()
        super().__init__(
            name,
            ports([vector(np.complex64, width) for width in widths], required=1),
            decision_ports(self._users, self._modulation),
        )
        self.set_relative_rate(frame.data, frame.samples)

    def _data_before(self, sample: int) -> int:
        """How many data vectors a frame's first so many samples carry."""
        raise NotImplementedError

    def _sample_of(self, data_vector: int) -> int:
        """The sample of a frame at which that vector's slot or OFDM symbol begins."""
        raise NotImplementedError

    def _equalize(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """Frames [K,samples,U] -> data at unit gain [K,D,U], and its noise variance."""
        raise NotImplementedError

    def _tag_place(self, sample: int, tag: Any) -> int:
        """Which of a frame's data vectors gets the tag of that sample."""
        return self._data_before(sample)

    def check_settings(self, streams: Streams) -> Settings:
        name, frame = self._modulation.name, self._frame
        streams.require(pilots=frame.pilots, frame_length=frame.length, modulation=name)
        sent = streams.get("pilot_users")
        if sent and self._first_user + self._users > sent.value:
            raise ValueError(
                f"first_user is {self._first_user} and users is {self._users} in {self.alias()}, "
                f"but users is {sent.value} in {sent.block}"
            )
        return streams.passed_on(None, modulation=name, pilots=0, receiver_lag=frame.data)

    def on_start(self) -> None:
        self._filled = 0
        self._backlog = Backlog()
        self._clock = RxClock()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._backlog) or self._ends_within_frame(ninputs) else 1] * ninputs

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._backlog):
            self._gather(inputs)
            self._finish_frames(len(inputs), soft=len(outputs) > 2)
        released = self._backlog.release(self, outputs)
        if count := len(released[0]):
            write_decisions(self._modulation, outputs, count, *released[1:])
        return count

    def _ends_within_frame(self, ninputs: int) -> bool:
        has_data = self._data_before(min(self._filled, self._frame.samples)) > 0
        return has_data and any(self.input_ends_after(port, 0) for port in range(ninputs))

    def _gather(self, inputs: Sequence[NDArray]) -> None:
        count = min(len(self._gathered[0]) - self._filled, *map(len, inputs))
        for gathered, items in zip(self._gathered, inputs, strict=False):
            gathered[self._filled : self._filled + count] = items[:count]
        self._filled += count
        tags = sorted(self.input_tags(0, count), key=lambda entry: entry[0])
        for _, entries in itertools.groupby(tags, key=lambda entry: entry[0]):
            self._move_tags([tag for _, tag in entries])
        self.consume_each(count)

    def _move_tags(self, tags: list[Any]) -> None:
        """Queue the tags of one sample."""
        offset, size = tags[0].offset, self._frame
        frame, sample = divmod(offset, size.samples)
        for tag in tags:  # first, as rx_rate follows the rx_time that needs it
            self._clock.read(tag)
        for tag in tags:
            place = self._tag_place(sample, tag)
            item = frame * size.data + place
            if is_rx_time(tag):
                moved = self._clock.time_tags(frame * size.samples + self._sample_of(place))
            else:
                length_of = functools.partial(self._data_between, sample)
                moved = [rescaled(tag, size.data / size.samples, length_of)]
                if burst_length(tag) and not burst_length(moved[0]):  # of pilots alone
                    moved = []
            self._backlog.tags += [(item, new) for new in moved]

    def _data_between(self, sample: int, samples: int) -> int:
        frames, end = divmod(sample + samples, self._frame.samples)
        return frames * self._frame.data + self._data_before(end) - self._data_before(sample)

    def _finish_frames(self, ninputs: int, soft: bool) -> None:
        frames, rest = divmod(self._filled, self._frame.samples)
        if frames:
            length = self._frame.samples
        elif self._ends_within_frame(ninputs):
            frames, length, rest = 1, rest, 0
        else:
            return
        streams = self._gathered[:ninputs]
        z, variance = self._equalize(
            *(gathered[: frames * length].reshape(frames, length, -1) for gathered in streams)
        )
        results = (z, np.broadcast_to(variance, z.shape)) if soft else (z,)
        self._backlog.results = [result.reshape(-1, self._users) for result in results]
        for gathered in streams:
            gathered[:rest] = gathered[self._filled - rest : self._filled]
        self._filled = rest
