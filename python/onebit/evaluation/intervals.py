"""Confidence intervals that take a drop, not a bit, as the independent observation."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Interval(NamedTuple):
    """A named tuple of an estimate and its 95% confidence interval.

    The bits of one channel realisation fail together, so the interval counts each realisation as
    one observation.

    Attributes:
        value: The estimate.
        low: The lower end of the interval.
        high: The upper end of the interval.
    """

    value: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class DropMoments:
    """All that an interval needs of non-negative values, one per drop, in constant space."""

    drops: int
    total: NDArray[np.float64]
    squares: NDArray[np.float64]
    largest: NDArray[np.float64]

    @classmethod
    def of(cls, values: ArrayLike) -> "DropMoments":
        """Summarise `values` [..., drops]."""
        values = np.asarray(values, np.float64)
        largest = values.max(axis=-1, initial=0)
        return cls(values.shape[-1], values.sum(axis=-1), np.square(values).sum(axis=-1), largest)

    def __add__(self, other: "DropMoments") -> "DropMoments":
        return DropMoments(
            self.drops + other.drops,
            self.total + other.total,
            self.squares + other.squares,
            np.maximum(self.largest, other.largest),
        )

    def mean_interval(self, resolution: ArrayLike = 0.0) -> NDArray[np.float64]:
        """The mean and its interval, [..., 3]. `resolution` is what one error adds to a value.

        A few bad drops often hold most errors, and then a normal interval is far too narrow. So
        the total is taken as gamma distributed, and the upper end allows for one more drop as bad
        as the worst (after Fay and Feuer, 1997). One drop alone says nothing of the spread.
        """
        mean = self.total / self.drops
        if self.drops == 1:
            return np.stack([mean, np.zeros_like(mean), np.full_like(mean, np.inf)], axis=-1)
        student = (special.stdtrit(self.drops - 1, _TAIL) / special.ndtri(_TAIL)) ** 2
        scatter = np.maximum(self.squares - self.total * mean, 0)
        variance = scatter * self.drops / (self.drops - 1) * student  # of the total
        excess = np.maximum(self.largest - mean, resolution)
        low = _gamma_quantile(self.total, variance, _TAIL)
        high = _gamma_quantile(self.total + excess, variance + excess**2, 1 - _TAIL)
        low, high = np.minimum(low / self.drops, mean), np.maximum(high / self.drops, mean)
        return np.stack([mean, low, high], axis=-1)


def _gamma_quantile(mean: NDArray, variance: NDArray, share: float) -> NDArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        quantile = special.gammaincinv(mean**2 / variance, share) * variance / mean
    return np.where(np.isfinite(quantile), quantile, mean)


def power_for_ber(powers_db: Sequence[float], bers: Sequence[Interval], target: float) -> Interval:
    """Where a BER curve and its interval first fall to `target`.

    A power is inf if the curve stays above the target, and -inf if it starts below.
    """
    value, low, high = (_crossing(powers_db, curve, target) for curve in np.transpose(bers))
    return Interval(min(value, high), min(low, value, high), high)


def _crossing(powers_db: Sequence[float], bers: NDArray, target: float) -> float:
    reached = np.flatnonzero(bers <= target)
    if not len(reached):
        return math.inf
    first = reached[0]
    if first == 0:
        return -math.inf
    if bers[first] == 0:  # no error was counted there, so there is no slope to follow
        return powers_db[first]
    from scipy import interpolate

    # Against the SNR in dB at which BPSK has each BER, a curve is nearly straight.
    near = slice(max(first - 2, 0), first + 2)
    snr_db = 20 * np.log10(-special.ndtri(np.clip([*bers[near], target], 1e-300, 0.49)))
    curve = interpolate.PchipInterpolator(powers_db[near], snr_db[:-1])
    grid = np.linspace(powers_db[first - 1], powers_db[first], 200)
    return float(np.interp(snr_db[-1], curve(grid), grid))
