"""Gray-labelled constellations of unit mean energy: mapping, decisions and soft bits.

A label is an index into `points`; its most significant bit comes first. In square QAM the first
half of the bits chooses the real part and the second half the imaginary part.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import check_choice

MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")
MAX_SOFT_BIT = 1e4  # far beyond certainty, yet safe to add up in a decoder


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
        raise NotImplementedError

    def soft_bits(self, z: ArrayLike, noise_variance: ArrayLike) -> NDArray[np.float32]:
        """Exact ln P(1)/P(0) of each bit, [..., bits_per_symbol]: positive means 1.

        `noise_variance` is that of the complex noise on z, and broadcasts against it. A sample
        that is not finite gives 0.
        """
        samples = np.asarray(z, np.complex64)
        variance = np.asarray(noise_variance, np.float32)
        if np.any(variance < 0):
            raise ValueError("noise_variance must not be negative")
        with np.errstate(all="ignore"):
            ratios = self._log_ratios(samples, 1 / np.maximum(variance, np.float32(1e-20)))
        ratios[~np.isfinite(ratios) | ~np.isfinite(samples)[..., None]] = 0
        return ratios.clip(-MAX_SOFT_BIT, MAX_SOFT_BIT)

    def soft_symbols(self, z: NDArray, precision: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """E[s | z], E[|s|^2 | z] and ln sum_s exp(-precision |z - s|^2), each shaped like z.

        z is contiguous complex64 [..., L]; `precision`, float32 [..., 1], is 1 / noise variance.
        """
        distances = [np.square(z.real - p.real) + np.square(z.imag - p.imag) for p in self.points]
        return _posterior(self.points, distances, precision)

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

    def _log_ratios(self, z: NDArray, precision: NDArray) -> NDArray:
        # -|z - p|^2 without the term |z|^2, which every point shares
        scores = [(2 * (z * p.conjugate()).real - abs(p) ** 2) * precision for p in self.points]
        return _bit_log_ratios(scores)


class _Psk(Modulation):
    def __init__(self, name: str, order: int) -> None:
        steps = np.arange(order)
        self._gray = (steps ^ steps >> 1).astype(np.uint8)
        points = np.empty(order, complex)
        # Starting at -1 makes BPSK's bit 1 positive, as in GNU Radio.
        points[self._gray] = -np.exp(2j * np.pi * steps / order).round(15)
        super().__init__(name, points, order)

    def decide(self, z: ArrayLike) -> NDArray[np.uint8]:
        order = len(self.points)
        if order == 2:
            return (np.asarray(z).real >= 0).astype(np.uint8)
        steps = np.rint(np.nan_to_num(np.angle(-np.asarray(z))) * (order / (2 * np.pi)))
        return self._gray.take(steps.astype(np.int8) & (order - 1))


class _SquareQam(Modulation):
    def __init__(self, name: str, levels: int) -> None:
        steps = np.arange(levels)
        self._half_spacing = np.sqrt(1.5 / (levels**2 - 1))
        self._levels = np.empty(levels, np.float32)  # indexed by one axis's Gray label
        self._levels[steps ^ steps >> 1] = (2 * steps + 1 - levels) * self._half_spacing
        super().__init__(name, np.add.outer(self._levels, 1j * self._levels).ravel(), 4)

    def decide(self, z: ArrayLike) -> NDArray[np.uint8]:
        # A Gray code is a reflection: each bit is a sign, once the axis is folded at the last one.
        folded = np.ascontiguousarray(z, np.complex64).reshape(-1).view(np.float32)
        axes = (folded >= 0).view(np.uint8)
        levels = len(self._levels)
        for bit in range(1, self.bits_per_symbol // 2):
            folded = np.abs(folded)
            np.subtract(np.float32((levels >> bit) * self._half_spacing), folded, out=folded)
            axes += axes
            axes += (folded >= 0).view(np.uint8)
        pairs = axes.view("<u2")  # real label in the low byte; far quicker than two strided views
        labels = pairs * np.uint16(levels) + (pairs >> np.uint16(8))
        return labels.astype(np.uint8).reshape(np.shape(z))

    def soft_symbols(self, z: NDArray, precision: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        axes = z.view(np.float32)
        distances = [np.square(axes - level) for level in self._levels]
        mean, energy, evidence = _posterior(self._levels, distances, precision)
        return (
            mean.view(np.complex64),
            energy[..., ::2] + energy[..., 1::2],
            evidence[..., ::2] + evidence[..., 1::2],
        )

    def _log_ratios(self, z: NDArray, precision: NDArray) -> NDArray:
        halves = [
            _bit_log_ratios([(2 * axis - level) * level * precision for level in self._levels])
            for axis in (z.real, z.imag)
        ]
        return np.concatenate(halves, axis=-1)


def _posterior(
    points: NDArray, distances: list[NDArray], precision: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """`soft_symbols` from the squared distances to each point."""
    nearest = functools.reduce(np.minimum, distances)
    total, energy = np.zeros_like(nearest), np.zeros_like(nearest)
    mean = np.zeros(nearest.shape, points.dtype)
    for point, distance in zip(points, distances, strict=True):
        # The floor keeps clear of subnormal numbers, which are slow.
        weight = np.exp(np.maximum((nearest - distance) * precision, np.float32(-40)))
        total += weight
        mean += point * weight
        energy += abs(point) * abs(point) * weight
    return mean / total, energy / total, np.log(total) - nearest * precision


def _bit_log_ratios(scores: list[NDArray]) -> NDArray:
    """Log-likelihoods, one array per label -> log-likelihood ratios [..., bit]."""

    def total(shift: int, value: int) -> NDArray:
        chosen = (score for label, score in enumerate(scores) if label >> shift & 1 == value)
        return functools.reduce(np.logaddexp, chosen)

    shifts = reversed(range(len(scores).bit_length() - 1))
    return np.stack([total(s, 1) - total(s, 0) for s in shifts], axis=-1).astype(np.float32)


_BY_NAME = {
    modulation.name: modulation
    for modulation in (
        _Psk("bpsk", 2),
        _SquareQam("qpsk", 2),
        _Psk("8psk", 8),
        _SquareQam("16qam", 4),
        _SquareQam("64qam", 8),
    )
}


def get_modulation(name: str | Modulation) -> Modulation:
    """The modulation called `name`, one of MODULATIONS. Case and hyphens do not matter."""
    if isinstance(name, Modulation):
        return name
    plain = name.lower().replace("-", "") if isinstance(name, str) else name
    return _BY_NAME[check_choice("modulation", plain, MODULATIONS)]


def constellation(modulation: str) -> Any:
    """The named modulation as a `gnuradio.digital` constellation, for stock blocks."""
    return get_modulation(modulation).constellation()
