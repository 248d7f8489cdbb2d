"""Gray-labelled constellations of unit mean energy: mapping, decisions and soft bits.

A label is an index into `points`; its most significant bit comes first. In square QAM the first
half of the bits chooses the real part and the second half the imaginary part.
lib/dsp/constellations-inl.h knows the same points, by their number of bits.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import check_choice

MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")
MAX_SOFT_BIT = _native.MAX_SOFT_BIT


class Modulation:
    """A constellation. Obtain one from `get_modulation`; every method is batched."""

    def __init__(self, name: str, points: NDArray, symmetry: int) -> None:
        self.name = name
        self.symmetry = symmetry  # how many rotations map the points onto themselves
        self.points = points.astype(np.complex64)
        self.points.flags.writeable = False
        self.bits_per_symbol = len(points).bit_length() - 1
        shifts = np.arange(self.bits_per_symbol)[::-1]
        self._label_bits = (np.arange(len(points))[:, None] >> shifts & 1).astype(np.uint8)

    def __repr__(self) -> str:
        return f"get_modulation({self.name!r})"

    def __reduce__(self) -> tuple:
        return get_modulation, (self.name,)

    def decide(self, z: ArrayLike) -> NDArray[np.uint8]:
        """The label of the point nearest to each sample. NaN gives a valid, arbitrary label."""
        return _native.decide(self.bits_per_symbol, np.asarray(z, np.complex64))

    def soft_bits(self, z: ArrayLike, noise_variance: ArrayLike) -> NDArray[np.float32]:
        """Exact ln P(1)/P(0) of each bit, [..., bits_per_symbol]: positive means 1.

        `noise_variance` is that of the complex noise on z, and broadcasts against it. A sample
        that is not finite gives 0.
        """
        samples = np.asarray(z, np.complex64)
        variance = np.asarray(noise_variance, np.float32)
        if np.any(variance < 0):
            raise ValueError("noise_variance must not be negative")
        return _native.soft_bits(self.bits_per_symbol, *np.broadcast_arrays(samples, variance))

    def soft_symbols(self, z: NDArray, precision: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """E[s | z], E[|s|^2 | z] and ln sum_s exp(-precision |z - s|^2), each shaped like z.

        z is [..., L]; `precision` [..., 1] is 1 / noise variance.
        """
        samples, precisions = np.broadcast_arrays(z, precision)
        length = samples.shape[-1] if samples.size and np.shape(precision)[-1:] == (1,) else 1
        rows = samples.reshape(-1, length)
        mean, energy, evidence = _native.soft_symbols(
            self.bits_per_symbol, rows, precisions.reshape(rows.shape)[:, 0]
        )
        shape = samples.shape
        return mean.reshape(shape), energy.reshape(shape), evidence.reshape(shape)

    def bits(self, labels: ArrayLike) -> NDArray[np.uint8]:
        """Labels [...] -> bits [..., bits_per_symbol]."""
        return self._label_bits.take(np.asarray(labels), axis=0)

    def labels(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Bits [..., bits_per_symbol] -> labels [...]."""
        columns = np.moveaxis(np.asarray(bits, np.uint8), -1, 0)
        if len(columns) != self.bits_per_symbol:
            raise ValueError(f"{self.name} has {self.bits_per_symbol} bits, got {len(columns)}")
        return functools.reduce(lambda labels, bit: labels * np.uint8(2) + bit, columns)

    def constellation(self) -> Any:
        """The same points and labels as a `gnuradio.digital` constellation object."""
        from gnuradio import digital

        return digital.constellation_calcdist(
            self.points.tolist(), [], self.symmetry, 1, digital.constellation.NO_NORMALIZATION
        ).base()


def _psk(name: str, order: int) -> Modulation:
    steps = np.arange(order)
    points = np.empty(order, complex)
    # Starting at -1 makes BPSK's bit 1 positive, as in GNU Radio.
    points[steps ^ steps >> 1] = -np.exp(2j * np.pi * steps / order).round(15)
    return Modulation(name, points, order)


def _square_qam(name: str, levels: int) -> Modulation:
    steps = np.arange(levels)
    axis = np.empty(levels, np.float32)  # indexed by its Gray label
    axis[steps ^ steps >> 1] = (2 * steps + 1 - levels) * np.sqrt(1.5 / (levels**2 - 1))
    return Modulation(name, np.add.outer(axis, 1j * axis).ravel(), 4)


_BY_NAME = {
    modulation.name: modulation
    for modulation in (
        _psk("bpsk", 2),
        _square_qam("qpsk", 2),
        _psk("8psk", 8),
        _square_qam("16qam", 4),
        _square_qam("64qam", 8),
    )
}


def get_modulation(name: str | Modulation) -> Modulation:
    """The modulation called `name`, one of MODULATIONS. Case and hyphens do not matter."""
    if isinstance(name, Modulation):
        return name
    plain = name.lower().replace("-", "") if isinstance(name, str) else name
    return _BY_NAME[check_choice("modulation", plain, MODULATIONS)]


def constellation(modulation: str) -> Any:
    """Return a modulation's constellation, for stock GNU Radio blocks or for drawing symbols.

    The points have Gray labels and unit mean energy, as in all of this module's blocks. GNU Radio's
    own constellations differ in their labels or their energy.

    Args:
        modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam". Case and hyphens do not matter.

    Returns:
        A `gnuradio.digital.constellation`, whose `points()` are in the order of their labels.
    """
    return get_modulation(modulation).constellation()
