"""Frames with pilots, and the receiver that needs nothing else."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.pilots import FRAME_LENGTH, PILOTS, check_frame, equalize_frames, pilot_symbols
from .._agreement import Settings, Streams
from ..base import GeneralBlock, opens_burst, vector
from ._frames import Frame, FrameReceiver, framed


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
        return streams.passed_on(**framed(self._frame_length, pilots, users))

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        data, out, users = inputs[0], outputs[0], self._pilots.shape[1]
        length, written, read = self._frame_length, self.nitems_written(0), self.nitems_read(0)
        # Stop with the last symbol, so that pilots go out only when data is there to follow them.
        count = min(len(out), self._slot_of(read + len(data) - 1) + 1 - written)
        slot = written % length
        head = min(count, -slot % length)
        frames, tail = divmod(count - head, length)
        taken = self._fill(out[None, :head], slot, data)
        taken += self._fill(
            out[head : count - tail].reshape(frames, length, users), 0, data[taken:]
        )
        taken += self._fill(out[None, count - tail : count], 0, data[taken:])
        self._move_tags(taken, count)
        self.consume(0, taken)
        return count

    def _slot_of(self, symbol: int) -> int:
        """Where in the output stream that data symbol goes."""
        pilots = len(self._pilots)
        return symbol + (symbol // (self._frame_length - pilots) + 1) * pilots

    def _fill(self, frames: NDArray, slot: int, data: NDArray) -> int:
        """Fill frames [K,N,U], or their N slots from `slot` on. Returns the symbols taken."""
        known = self._pilots[slot : slot + frames.shape[1]]
        frames[:, : len(known)] = known
        room = frames[:, len(known) :]
        taken = room.shape[0] * room.shape[1]
        room[:] = data[:taken].reshape(room.shape)
        return taken

    def _move_tags(self, taken: int, count: int) -> None:
        written, pilots = self.nitems_written(0), len(self._pilots)
        data_length = self._frame_length - pilots
        # One symbol further than was consumed: its frame's pilots may already have gone out.
        for _, tag in self.input_tags(0, taken + 1):
            row = self._slot_of(tag.offset) - written
            if tag.offset % data_length == 0 and opens_burst(tag):
                row -= pilots
            if 0 <= row < count:
                self.place_tags(0, [(row, tag)])


class pilot_receiver(FrameReceiver):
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
        length, self._pilots = check_frame(frame_length, pilots)
        frame = Frame(length, self._pilots, length, length - self._pilots)
        super().__init__("pilot_receiver", users, modulation, frame, first_user)

    def _data_before(self, slot: int) -> int:
        return max(slot - self._pilots, 0)

    def _equalize(self, y: NDArray) -> tuple[NDArray, NDArray]:
        return equalize_frames(y, self._modulation, self._pilots, first_user=self._first_user)
