"""What a user can learn from its own samples: its gain and its noise level.

Over one frame a user receives y = gain * s + noise, where the noise includes whatever the precoder
failed to cancel. The first symbols of the frame are known pilots. They give a first estimate, which
expectation-maximisation then refines with soft decisions on the rest of the frame. The fit itself
is in lib/dsp/gain_estimator.cc.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import MAX_USERS, check_integer
from .modulation import Modulation, get_modulation

RECEIVERS = ("ideal", "pilot", "blind")  # told beta; given pilots; given nothing
FRAME_LENGTH = 64
PILOTS = 4
MAX_FRAME_LENGTH = 1 << 16

_QUARTER_TURNS = (np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)).astype(np.complex64)


def check_frame(frame_length: object, pilots: object) -> tuple[int, int]:
    """Return (frame_length, pilots) as ints that leave at least one slot for data."""
    length = check_integer("frame_length", frame_length, 1, MAX_FRAME_LENGTH)
    count = check_integer("pilots", pilots, 0)
    if count >= length:
        raise ValueError(f"{count} pilots leave no room for data in a frame of {length} slots")
    return length, count


def pilot_symbols(pilots: int, users: int) -> NDArray[np.complex64]:
    """The QPSK symbols that open each frame, [pilots, users]. An entry never depends on the sizes.

    Users 0-3, 4-7, ... are mutually orthogonal over four slots, so that leakage between them does
    not pass for gain. Each such group has its own scrambling, so that the quantisation error
    differs from slot to slot.
    """
    slot = np.arange(check_integer("pilots", pilots, 0, MAX_FRAME_LENGTH), dtype=np.uint32)[:, None]
    user = np.arange(check_integer("users", users, 1, MAX_USERS), dtype=np.uint32)
    mixed = scrambled(slot * np.uint32(MAX_USERS) + user // 4)
    return _QUARTER_TURNS[((mixed >> 30) + slot * user) % 4]


def scrambled(counts: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """A hash of our own, as transmitter and receiver must agree whatever their NumPy.

    Its high bits are the well-mixed ones.
    """
    mixed = (counts + np.uint32(1)) * np.uint32(0x9E3779B1)
    return (mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)


def estimate_gain(
    y: ArrayLike, known: ArrayLike, modulation: str | Modulation
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Return (gain, noise variance), each [...], of frames y [..., L] that open with `known`.

    `known` [..., P] broadcasts against y. With P = 0 the estimate is blind, and of the phases that
    the constellation cannot tell apart it takes the one nearest to zero. Any scale of y will do.
    Samples that are not finite count as 0, and a frame of zeros has gain 0.
    """
    scheme = get_modulation(modulation)
    frames, pilots = np.asarray(y), np.asarray(known, np.complex64)
    _check_fit(frames.shape, pilots.shape)
    scale: NDArray | float = 1.0
    if frames.dtype != np.complex64:  # its range may exceed that of single precision
        frames, scale = _normalized(frames)
    shape = np.broadcast_shapes(frames.shape[:-1], pilots.shape[:-1])
    gain, noise = _native.estimate_gain(
        scheme.bits_per_symbol, _rows(frames, shape), _rows(pilots, shape)
    )
    return gain.reshape(shape) * scale, noise.reshape(shape) * scale**2


def equalize_frames(
    y: ArrayLike, modulation: str | Modulation, pilots: int = PILOTS, *, first_user: int = 0
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Frames y [K,L,U] -> data at unit gain [K,L-pilots,U], and its noise variance [K,1,U].

    Column u holds user `first_user + u`, and is estimated from that column alone.
    """
    frames = np.asarray(y, np.complex64)
    if frames.ndim != 3:
        raise ValueError(f"y must be [frames, slots, users], got shape {frames.shape}")
    first = check_integer("first_user", first_user, 0)
    known = pilot_symbols(pilots, first + frames.shape[2])[:, first:]
    scheme = get_modulation(modulation)
    _check_fit(frames.transpose(0, 2, 1).shape, known.T.shape)
    return _native.equalize(scheme.bits_per_symbol, frames, known.T)


def _check_fit(frames: tuple[int, ...], pilots: tuple[int, ...]) -> None:
    if not frames or frames[-1] == 0:
        raise ValueError(f"a frame needs at least one sample, got shape {frames}")
    if not pilots or pilots[-1] > frames[-1]:
        raise ValueError(f"pilots {pilots} do not fit in frames {frames}")


def _rows(values: NDArray, shape: tuple[int, ...]) -> NDArray:
    """[..., N], broadcast to [*shape, N] and flattened to [rows, N]."""
    width = values.shape[-1]
    return np.broadcast_to(values, (*shape, width)).reshape(math.prod(shape), width)


def _normalized(y: NDArray) -> tuple[NDArray[np.complex64], NDArray[np.float64]]:
    """Each frame [..., L] at unit power, and the RMS value [...] that it had."""
    frames = y.astype(np.complex128)
    frames[~np.isfinite(frames)] = 0
    rms = np.sqrt(np.mean(np.square(frames.real) + np.square(frames.imag), axis=-1))
    return (frames / np.where(rms > 0, rms, 1)[..., None]).astype(np.complex64), rms
