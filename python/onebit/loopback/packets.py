"""Files in bursts, and bursts back into files.

A frame opens with its number. The rest of a burst's frames hold one packet, scrambled: the file's
length, one piece of it, and a CRC-32. Bursts go round and round the pieces, so that a packet that
was damaged or missed comes again.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from ..link.modulation import get_modulation
from ..link.pilots import FRAME_LENGTH, PILOTS
from .settings import FRAMES_PER_BURST

MAX_FILE_BYTES = 16 << 20
NUMBER_BITS = 24
MAX_FRAMES = 1 << NUMBER_BITS
_SPREAD = 0x9E3779  # odd, so invertible; numbers that barely changed could pass for pilots
_WORD = struct.Struct(">I")
_PLACES = 1 << np.arange(NUMBER_BITS)[::-1]


class PacketFormat:
    """One user's bursts. Bits are [frames, frame_bits]."""

    def __init__(self, user: int, modulation: str) -> None:
        self._user = user
        # Equal numbers for all users would be symbol vectors that no precoder is trained for.
        self._offset = int(np.random.default_rng(user).integers(MAX_FRAMES))
        self.frame_bits = (FRAME_LENGTH - PILOTS) * get_modulation(modulation).bits_per_symbol
        self._packet_bytes = FRAMES_PER_BURST * (self.frame_bits - NUMBER_BITS) // 8
        self.piece_bytes = self._packet_bytes - 2 * _WORD.size

    def pieces(self, length: int) -> int:
        """How many bursts carry a file of `length` bytes. An empty file needs one too."""
        return max(1, -(-length // self.piece_bytes))

    def encode(self, content: bytes, burst: int) -> NDArray[np.uint8]:
        """The bits of burst number `burst`."""
        start = burst % self.pieces(len(content)) * self.piece_bytes
        piece = content[start : start + self.piece_bytes].ljust(self.piece_bytes, b"\0")
        body = _WORD.pack(len(content)) + piece
        packet = np.frombuffer(body + _WORD.pack(zlib.crc32(body, burst)), np.uint8)
        payload = np.unpackbits(packet ^ self._scrambling(burst)).reshape(FRAMES_PER_BURST, -1)
        numbers = burst * FRAMES_PER_BURST + np.arange(FRAMES_PER_BURST)
        header = ((numbers[:, None] * _SPREAD + self._offset) & _PLACES) != 0
        return np.hstack([header, payload]).astype(np.uint8)

    def decode(self, bits: NDArray, burst: int) -> tuple[int, bytes] | None:
        """(the file's length, the piece) in a whole burst, or None if it is damaged."""
        packet = (np.packbits(bits[:, NUMBER_BITS:]) ^ self._scrambling(burst)).tobytes()
        body, check = packet[: -_WORD.size], packet[-_WORD.size :]
        if check != _WORD.pack(zlib.crc32(body, burst)):
            return None
        return _WORD.unpack_from(body)[0], body[_WORD.size :]

    def number_frames(self, bits: NDArray, places: NDArray) -> NDArray[np.int64] | None:
        """The numbers of frames that lie `places` frames after the first, or None if in doubt.

        They are settled by vote: at 1% BER one frame in five has an error in its own number.
        """
        numbers = (bits[:, :NUMBER_BITS] @ _PLACES - self._offset) * pow(_SPREAD, -1, MAX_FRAMES)
        firsts, votes = np.unique((numbers - places) % MAX_FRAMES, return_counts=True)
        return firsts[np.argmax(votes)] + places if votes.max() > 1 else None

    def _scrambling(self, burst: int) -> NDArray[np.uint8]:
        noise = np.random.default_rng([self._user, burst]).bytes(self._packet_bytes)
        return np.frombuffer(noise, np.uint8)


class FileAssembler:
    """Gathers the undamaged pieces of one file."""

    def __init__(self, packets: PacketFormat) -> None:
        self._packets = packets
        self._length = 0
        self.pieces: dict[int, bytes] = {}

    def add(self, numbers: NDArray, bits: NDArray) -> None:
        """Take the frames of one burst, as far as they arrived."""
        burst, first = divmod(int(numbers[0]), FRAMES_PER_BURST)
        if not first and len(numbers) == FRAMES_PER_BURST:
            packet = self._packets.decode(bits, burst)
            if packet:
                self._length, piece = packet
                self.pieces[burst % self._packets.pieces(self._length)] = piece

    def content(self) -> bytes | None:
        """The file, once it is whole."""
        count = self._packets.pieces(self._length)
        if not all(index in self.pieces for index in range(count)):
            return None
        return b"".join(self.pieces[index] for index in range(count))[: self._length]
