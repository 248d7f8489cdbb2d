"""Packets in frames of bits: header, CRC-32, channel code, interleaver and scrambler.

docs/coding.md has the format, and lib/packets/ the work.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import MAX_USERS, check_choice, check_integer

CODES: tuple[str, ...] = _native.CODES
MAX_PACKET_BYTES: int = _native.MAX_PACKET_BYTES
SEQUENCE_MODULUS: int = _native.SEQUENCE_MODULUS
MAX_FRAME_BITS = 1 << 32


class Packet(NamedTuple):
    sequence: int
    payload: bytes


class PacketWriter:
    """Turns one user's packets into frames of `frame_bits` bits. `code` is one of CODES."""

    def __init__(self, user: int, code: str, frame_bits: int, first_sequence: int = 0) -> None:
        user, self.frame_bits = _check_stream(user, frame_bits)
        number = CODES.index(check_choice("code", code, CODES))
        first = check_integer("first_sequence", first_sequence, 0, SEQUENCE_MODULUS - 1)
        self._writer = _native.packet_writer(user, number, self.frame_bits, first)

    def add(self, payload: bytes) -> None:
        """Append a packet of 1 to MAX_PACKET_BYTES bytes, with the next sequence number."""
        self._writer.add(payload if isinstance(payload, bytes) else memoryview(payload).tobytes())

    @property
    def pending_bits(self) -> int:
        """How many bits remain to be pulled, up to the end of the last packet."""
        return self._writer.pending_bits()

    def pull(self, frames: int) -> NDArray[np.uint8]:
        """The next bits [frames, frame_bits], with filler wherever there is no packet."""
        return self._writer.pull(check_integer("frames", frames, 0, MAX_FRAME_BITS))

    def packet_ends(self, lengths: Iterable[int]) -> list[int]:
        """The bits up to each packet's end, if they are added back to back from a frame's start."""
        sizes = list(lengths)
        for size in set(sizes):
            check_integer("a packet's length in bytes", size, 1, MAX_PACKET_BYTES)
        return self._writer.ends(list(map(int, sizes)))

    def frames_for(self, lengths: Iterable[int]) -> int:
        """How many frames packets of these lengths take, back to back from a frame's start."""
        return -(-max(self.packet_ends(lengths), default=0) // self.frame_bits)


class PacketReader:
    """Finds one user's packets, of any code, in whole frames of which any may be missing."""

    def __init__(self, user: int, frame_bits: int) -> None:
        user, self.frame_bits = _check_stream(user, frame_bits)
        self._reader = _native.packet_reader(user, self.frame_bits)

    def push(self, soft: ArrayLike) -> list[Packet]:
        """The intact packets that end in these LLRs [frames, frame_bits].

        Positive means 1, as from `Modulation.soft_bits`. Zero and NaN are erasures.
        """
        return list(map(Packet._make, self._reader.push(np.asarray(soft, np.float32))))

    @property
    def good(self) -> int:
        """The packets given out."""
        return self._reader.counts()[0]

    @property
    def bad(self) -> int:
        """The packets whose header was found, but which were damaged or cut short."""
        return self._reader.counts()[1]

    @property
    def lost(self) -> int:
        """The sequence numbers missing between good packets, those of bad ones included.

        A number that falls, other than by wrapping, is a restarted base station and no loss.
        """
        return self._reader.counts()[2]


def _check_stream(user: object, frame_bits: object) -> tuple[int, int]:
    return (
        check_integer("user", user, 0, MAX_USERS - 1),
        check_integer("frame_bits", frame_bits, 1, MAX_FRAME_BITS),
    )
