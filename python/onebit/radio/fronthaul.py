"""Two bits per antenna and slot for a pair of 1-bit DACs, or three for a 3-bit phase.

Each slot starts a new byte, and the antennas follow each other from its most significant bit. Two
bits are I and Q, where 1 is negative; three are the m of exp(j pi m / 4). Spare bits are 0.
"""

import functools
import hashlib
import math

import numpy as np
from numpy.typing import NDArray

BITS = (2, 3)
_LEAST_IDLE_BITS = 64  # a shorter idle word could be a real slot's by chance


def packed_size(antennas: int, bits: int = 2) -> int:
    """Bytes per slot."""
    return (antennas * bits + 7) // 8


def pack_signs(x: NDArray[np.complex64]) -> NDArray[np.uint8]:
    """Samples [slots, antennas] -> bytes [slots, packed_size(antennas)]."""
    return np.packbits(np.ascontiguousarray(x, np.complex64).view(np.float32) < 0, axis=-1)


def unpack_signs(packed: NDArray[np.uint8], antennas: int, power: float) -> NDArray[np.complex64]:
    """The inverse of `pack_signs`, for vectors of total power `power`."""
    level = math.sqrt(power / (2 * antennas))
    levels = np.array([level, -level], np.float32)
    return levels[np.unpackbits(packed, axis=-1, count=2 * antennas)].view(np.complex64)


def pack_phases(x: NDArray[np.complex64]) -> NDArray[np.uint8]:
    """Samples [slots, antennas] -> bytes [slots, packed_size(antennas, 3)]."""
    steps = np.rint(np.nan_to_num(np.angle(x)) * (4 / np.pi)).astype(np.int8)
    return np.packbits((steps[..., None] & [4, 2, 1]).reshape(len(x), -1), axis=-1)


def unpack_phases(packed: NDArray[np.uint8], antennas: int, power: float) -> NDArray[np.complex64]:
    """The inverse of `pack_phases`, for vectors of total power `power`."""
    corners = np.exp(0.25j * np.pi * np.arange(8)).round(15) * math.sqrt(power / antennas)
    bits = np.unpackbits(packed, axis=-1, count=3 * antennas).reshape(len(packed), antennas, 3)
    return corners.astype(np.complex64)[bits @ np.array([4, 2, 1], np.uint8)]


def has_three_bit_phases(x: NDArray[np.complex64]) -> bool:
    """Whether some slot lies on the octagon's corners, both on the axes and between them."""
    on_axis = (x.real == 0) != (x.imag == 0)
    mixed = x[on_axis.any(axis=1) & ~on_axis.all(axis=1)]
    with np.errstate(all="ignore"):
        turned = (mixed / np.abs(mixed[:, :1])) ** 8
    return bool((np.abs(turned - 1) < 1e-2).all(axis=1).any())


@functools.cache
def idle_word(antennas: int, bits: int) -> NDArray[np.uint8]:
    """What a silent slot is packed as. It is random, so a radio that sends it forms no beam."""
    noise = hashlib.shake_128(b"gr-onebit idle").digest(packed_size(antennas, bits))
    return np.packbits(np.unpackbits(np.frombuffer(noise, np.uint8), count=antennas * bits))


def is_idle(packed: NDArray[np.uint8], antennas: int, bits: int) -> NDArray[np.bool_]:
    """For each slot, whether its bytes alone show that it is silent."""
    return (packed == idle_word(antennas, bits)).all(axis=1) & (antennas * bits >= _LEAST_IDLE_BITS)
