"""What the estimators of both kinds of uplink pilot share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A block that fits its model badly is still used if every estimate is this far above its error.
GOOD_SNR = 10 ** (18 / 10)


class Estimates(NamedTuple):
    """What K blocks of pilots gave. A user who was not heard has a zero row and an SNR of 0."""

    channels: NDArray[np.complex64]  # [K,U,B], or [K,S,U,B] on a grid
    snr: NDArray  # [K,U]: a row's power over that of its error
    cfo: NDArray  # [K,U]: cycles per sample, NaN if not heard
    sound: NDArray[np.bool_]  # [K]: if not, the block's other entries mean nothing


def phasors(cycles: NDArray) -> NDArray[np.complex64]:
    """exp(2j pi cycles). NumPy vectorises only real sines."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def adjoint(matrices: NDArray) -> NDArray:
    return matrices.conj().swapaxes(-1, -2)


def energy(values: NDArray) -> NDArray:
    """The sum of |values|^2 along the last axis."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return np.einsum("...i,...i", parts, parts)


def normalized(blocks: NDArray) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Blocks [K,L,B] whose largest part is 1, and their scales. One that is not finite is 0."""
    parts = np.ascontiguousarray(blocks, np.complex64).view(np.float32)
    scales = np.abs(parts).max(axis=(1, 2))
    usable = np.isfinite(scales) & (scales > 0)
    scales[~usable] = 1
    parts = parts / scales[:, None, None]
    parts[~usable] = 0
    return parts.view(np.complex64), scales
