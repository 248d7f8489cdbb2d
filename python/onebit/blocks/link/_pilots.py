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
    """Open every frame with known QPSK symbols, from which each user estimates its gain.

    The block goes before the precoder, whose `symbols_per_channel` must be a multiple of the
    frame's length. A burst, which ends at "tx_eob" or where a length tag says, is padded to whole
    frames. Tags stay on their symbols, except that those which open or end a burst go to its first
    or last slot.

    Inputs:
        0: The data symbols, `[U]`.

    Outputs:
        0: The frames' symbols, `[U]`, with the pilots first.

    Args:
        users: The number of users, U.
        frame_length: The time slots in a frame, including pilots.
        pilots: The pilot slots in a frame, which must leave at least one slot for data.
        length_tag_key: The key of a tag that counts a burst's input items. "packet_len" always
            counts as such a tag.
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

    In each frame, the block estimates each user's complex gain from the pilots, refines it with
    soft decisions, and estimates the noise. The gain must hold for the whole frame, as it does with
    the held-gain precoder. Tags stay on their symbols, and those on pilots move to the frame's
    first data symbol. Length tags, "rx_time" and "rx_rate" are corrected to fit the output.

    Inputs:
        0: The received samples y, `[users]`, starting with the first slot of a frame.

    Outputs:
        0: The data symbols at unit gain, `[users]`.
        1 (optional): Their bits, as from `demodulator`.
        2 (optional): Their LLRs, as from `demodulator`.

    Args:
        users: The number of users that this block receives.
        modulation: The modulation, such as "16qam".
        frame_length: The time slots in a frame, as at the `pilot_inserter`.
        pilots: The pilot slots in a frame, as at the `pilot_inserter`. With 0 the gain is estimated
            blindly, and its phase must be near zero.
        first_user: The index at the base station of this block's first user, from 0.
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
