"""Frames with pilots, and the receiver that needs nothing else."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.modulation import get_modulation
from ...link.pilots import FRAME_LENGTH, PILOTS, check_frame, equalize_frames, pilot_symbols
from .._agreement import Settings, Streams
from ..base import GeneralBlock, vector
from ._symbols import decision_ports, write_decisions

_BURST_OPENERS = ("tx_sob", "tx_time")
_BATCH_SAMPLES = 1 << 14  # the estimator's arrays stay in cache


class pilot_inserter(GeneralBlock):
    """Open every frame of `frame_length` slots with `pilots` known symbol vectors.

    In: `users` data symbols. Out: the frames. Tags stay on their symbols, except that tx_sob and
    tx_time on a frame's first symbol move to its first pilot, where the burst now begins.
    """

    def __init__(self, users: int, frame_length: int = FRAME_LENGTH, pilots: int = PILOTS) -> None:
        users = check_integer("users", users, 1, MAX_USERS)
        self._frame_length, pilots = check_frame(frame_length, pilots)
        self._pilots = pilot_symbols(pilots, users)
        symbols = vector(np.complex64, users)
        super().__init__("pilot_inserter", [symbols], [symbols])
        self.set_relative_rate(self._frame_length, self._frame_length - pilots)

    def check_settings(self, streams: Streams) -> Settings:
        pilots, users = self._pilots.shape
        if not pilots:
            return streams.passed_on(pilots=0)
        return streams.passed_on(pilots=pilots, frame_length=self._frame_length, pilot_users=users)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        data, out = inputs[0], outputs[0]
        slots = (self.nitems_written(0) + np.arange(len(out))) % self._frame_length
        data_rows = np.flatnonzero(slots >= len(self._pilots))
        # Stop with the last symbol, so that pilots go out only when data is there to follow them.
        count = data_rows[len(data) - 1] + 1 if len(data_rows) >= len(data) else len(out)
        data_rows = data_rows[: len(data)]
        pilot_rows = np.flatnonzero(slots[:count] < len(self._pilots))
        out[data_rows] = data[: len(data_rows)]
        out[pilot_rows] = self._pilots[slots[pilot_rows]]
        self._move_tags(data_rows, count)
        self.consume(0, len(data_rows))
        return count

    def _move_tags(self, data_rows: NDArray, count: int) -> None:
        written, pilots = self.nitems_written(0), len(self._pilots)
        data_length = self._frame_length - pilots
        # One symbol further than was consumed: its frame's pilots may already have gone out.
        for index, tag in self.input_tags(0, len(data_rows) + 1):
            frame, place = divmod(tag.offset, data_length)
            opens_burst = place == 0 and pmt.write_string(tag.key) in _BURST_OPENERS
            if opens_burst and pilots:
                row = frame * self._frame_length - written
            else:
                row = data_rows[index] if index < len(data_rows) else count
            if 0 <= row < count:
                self.place_tags(0, [(row, tag)])


class pilot_receiver(GeneralBlock):
    """Demodulate the frames of `pilot_inserter` from the received samples alone.

    In: y, one sample for each of the users `first_user` to `first_user + users - 1`; the stream
    starts with a frame, and the gain holds for each frame. `pilots=0` estimates the gain blindly.
    Out 0: the data symbols at unit gain. Out 1 (optional): bits. Out 2 (optional): soft bits.
    Tags stay on their symbols; those on pilots move to the frame's first data symbol.
    """

    def __init__(
        self,
        users: int,
        modulation: str,
        frame_length: int = FRAME_LENGTH,
        pilots: int = PILOTS,
        *,
        first_user: int = 0,
    ) -> None:
        self._users = check_integer("users", users, 1, MAX_USERS)
        self._first_user = check_integer("first_user", first_user, 0, MAX_USERS - self._users)
        self._modulation = get_modulation(modulation)
        self._frame_length, self._pilots = check_frame(frame_length, pilots)
        # Frames gather here, as neither the buffers nor max_noutput_items need hold a whole one.
        frames = max(1, _BATCH_SAMPLES // (self._frame_length * self._users))
        self._gathered = np.empty((frames * self._frame_length, self._users), np.complex64)
        self.on_start()
        super().__init__(
            "pilot_receiver",
            [vector(np.complex64, self._users)],
            decision_ports(self._users, self._modulation),
        )
        self.set_relative_rate(self._frame_length - self._pilots, self._frame_length)

    def check_settings(self, streams: Streams) -> Settings:
        name = self._modulation.name
        streams.require(pilots=self._pilots, frame_length=self._frame_length, modulation=name)
        sent = streams.get("pilot_users")
        if sent and self._first_user + self._users > sent.value:
            raise ValueError(
                f"first_user is {self._first_user} and users is {self._users} in {self.alias()}, "
                f"but users is {sent.value} in {sent.block}"
            )
        return streams.passed_on(None, modulation=name, pilots=0)

    def on_start(self) -> None:
        self._filled = 0
        self._symbols = np.empty((0, self._users), np.complex64)  # equalised, awaiting room
        self._variances = np.empty((0, self._users), np.float32)
        self._tags: list[tuple[int, Any]] = []  # (offset in the output stream, tag)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        flush = self._filled > self._pilots and self.input_ends_after(0, 0)
        return [0 if len(self._symbols) or flush else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._symbols):
            self._gather(inputs[0])
            self._equalize()
        count = min(len(self._symbols), len(outputs[0]))
        if count:
            outputs[0][:count] = self._symbols[:count]
            write_decisions(self._modulation, outputs, count, self._variances[:count])
            self._symbols, self._variances = self._symbols[count:], self._variances[count:]
            self._release_tags(len(outputs), count)
        return count

    def _gather(self, y: NDArray) -> None:
        count = min(len(y), len(self._gathered) - self._filled)
        self._gathered[self._filled : self._filled + count] = y[:count]
        self._filled += count
        for _, tag in self.input_tags(0, count):
            frame, slot = divmod(tag.offset, self._frame_length)
            offset = frame * (self._frame_length - self._pilots) + max(slot - self._pilots, 0)
            self._tags.append((offset, tag))
        self.consume(0, count)

    def _equalize(self) -> None:
        frames, rest = divmod(self._filled, self._frame_length)
        if frames:
            length = self._frame_length
        elif rest > self._pilots and self.input_ends_after(0, 0):
            frames, length, rest = 1, rest, 0
        else:
            return
        y = self._gathered[: frames * length].reshape(frames, length, self._users)
        z, variance = equalize_frames(
            y, self._modulation, self._pilots, first_user=self._first_user
        )
        self._symbols = z.reshape(-1, self._users)
        self._variances = np.broadcast_to(variance, z.shape).reshape(-1, self._users)
        self._gathered[:rest] = self._gathered[self._filled - rest : self._filled]
        self._filled = rest

    def _release_tags(self, outputs: int, count: int) -> None:
        written = self.nitems_written(0)
        due = [(offset - written, tag) for offset, tag in self._tags if offset < written + count]
        self._tags = [(offset, tag) for offset, tag in self._tags if offset >= written + count]
        for port in range(outputs):
            self.place_tags(port, due)
