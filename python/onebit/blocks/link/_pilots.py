"""Frames with pilots, and the receiver that needs nothing else."""

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.pilots import FRAME_LENGTH, PILOTS, check_frame, equalize_frames, pilot_symbols
from .._agreement import Settings, Streams
from .._tags import LENGTH_TAG_KEY
from ._framer import Framer
from ._frames import Frame, FrameReceiver, framed


class pilot_inserter(Framer):
    """Open every frame of `frame_length` slots with `pilots` known symbol vectors.

    In: `users` data symbols. Out: the frames. A burst, which ends at tx_eob or where a length tag
    says, is padded to whole frames; "packet_len" and `length_tag_key` are length tags. Tags stay
    on their symbols, except that those which open or end a burst go to its first or last slot.
    """

    def __init__(
        self,
        users: int,
        frame_length: int = FRAME_LENGTH,
        pilots: int = PILOTS,
        *,
        length_tag_key: str = LENGTH_TAG_KEY,
    ) -> None:
        users = check_integer("users", users, 1, MAX_USERS)
        length, self._pilots = check_frame(frame_length, pilots)
        frame = np.zeros((length, 1, users), np.complex64)
        frame[: self._pilots, 0] = pilot_symbols(self._pilots, users)
        super().__init__("pilot_inserter", frame, np.arange(self._pilots, length), length_tag_key)

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(**framed(self._length, self._pilots, self._users))


class pilot_receiver(FrameReceiver):
    """Demodulate the frames of `pilot_inserter` from the received samples alone.

    In: y, one sample for each of the users `first_user` to `first_user + users - 1`; the stream
    starts with a frame, and the gain holds for each frame. `pilots=0` estimates the gain blindly.
    Out 0: the data symbols at unit gain. Out 1 (optional): bits. Out 2 (optional): soft bits.
    Tags stay on their symbols; those on pilots move to the frame's first data symbol. Length
    tags, rx_time and rx_rate are made true of the output.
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

    def _sample_of(self, data_vector: int) -> int:
        return self._pilots + data_vector

    def _equalize(self, y: NDArray) -> tuple[NDArray, NDArray]:
        return equalize_frames(y, self._modulation, self._pilots, first_user=self._first_user)
