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
    """Encode one user's packets, and cut the result into frames of bits.

    Each packet gets a header and a CRC-32, and is coded, interleaved and scrambled.

    Args:
        user: The user's index, from 0.
        code: The code rate "1/2", "2/3", "3/4" or "5/6", or "none".
        frame_bits: The number of data bits that one frame carries for this user.
        first_sequence: The sequence number of the first packet.
    """

    def __init__(self, user: int, code: str, frame_bits: int, first_sequence: int = 0) -> None:
        user, self.frame_bits = _check_stream(user, frame_bits)
        number = CODES.index(check_choice("code", code, CODES))
        first = check_integer("first_sequence", first_sequence, 0, SEQUENCE_MODULUS - 1)
        self._writer = _native.packet_writer(user, number, self.frame_bits, first)

    def add(self, payload: bytes) -> None:
        """Append a packet, which gets the next sequence number.

        Args:
            payload: The packet's content, of 1 to 1500 bytes.
        """
        self._writer.add(payload if isinstance(payload, bytes) else memoryview(payload).tobytes())

    @property
    def pending_bits(self) -> int:
        """The number of bits that remain to be pulled, up to the end of the last packet."""
        return self._writer.pending_bits()

    def pull(self, frames: int) -> NDArray[np.uint8]:
        """Take the next frames, with filler wherever there is no packet.

        Args:
            frames: The number of frames.

        Returns:
            The bits as bytes of 0 or 1, `[frames,frame_bits]`.
        """
        return self._writer.pull(check_integer("frames", frames, 0, MAX_FRAME_BITS))

    def packet_ends(self, lengths: Iterable[int]) -> list[int]:
        """The bits up to each packet's end, if they are added back to back from a frame's start."""
        sizes = list(lengths)
        for size in set(sizes):
            check_integer("a packet's length in bytes", size, 1, MAX_PACKET_BYTES)
        return self._writer.ends(list(map(int, sizes)))

    def frames_for(self, lengths: Iterable[int]) -> int:
        """Return how many frames some packets take, back to back from the start of a frame.

        Args:
            lengths: The length of each packet in bytes.
        """
        return -(-max(self.packet_ends(lengths), default=0) // self.frame_bits)


class PacketReader:
    """Find and decode one user's packets in frames of soft bits.

    The reader learns the code from each packet's header. It may join at any frame, and any frame
    may be missing.

    Args:
        user: The user's index, as at the `PacketWriter`.
        frame_bits: The number of bits in a frame, as at the `PacketWriter`.
    """

    def __init__(self, user: int, frame_bits: int) -> None:
        user, self.frame_bits = _check_stream(user, frame_bits)
        self._reader = _native.packet_reader(user, self.frame_bits)

    def push(self, soft: ArrayLike) -> list[Packet]:
        """Take whole frames, and return the intact packets that end in them.

        Args:
            soft: The LLRs, `[frames,frame_bits]`. Positive means 1, and zero or NaN is an erasure.

        Returns:
            A list of named tuples `(sequence, payload)`.
        """
        return list(map(Packet._make, self._reader.push(np.asarray(soft, np.float32))))

    @property
    def good(self) -> int:
        """The number of packets that were returned."""
        return self._reader.counts()[0]

    @property
    def bad(self) -> int:
        """The number of packets whose header was found, but which were damaged or cut short."""
        return self._reader.counts()[1]

    @property
    def lost(self) -> int:
        """The count of sequence numbers missing between good packets, including those of bad ones.

        A number that falls, other than by wrapping, means a restarted base station and no loss.
        """
        return self._reader.counts()[2]


def _check_stream(user: object, frame_bits: object) -> tuple[int, int]:
    return (
        check_integer("user", user, 0, MAX_USERS - 1),
        check_integer("frame_bits", frame_bits, 1, MAX_FRAME_BITS),
    )
