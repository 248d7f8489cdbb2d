"""Bit and symbol errors, integrated over the noise in closed form.

A user sees `beta * (Hx + n)`. Given the noiseless part, each decision boundary is crossed with
probability Q(distance / deviation), so one precoding gives the errors at every power, with no
noise drawn. Powers are P/N0 in dB, for an `x` precoded at P = 1.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._utils.checks import check_number
from ..link.error_counts import wrong_bits
from ..link.modulation import get_modulation
from ..link.propagation import propagate

Precode = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_SEARCH_POWERS_DB = np.arange(-40.0, 61.0, 2.5)
_TINY = 1e-30
# Q(6.5) is 4e-11. Further boundaries are ignored, which halves the work at useful powers.
_NEGLIGIBLE_DEVIATIONS = 6.5
_BINS_PER_NEPER = 200  # for pooled margins; moves a required power by less than 0.001 dB


def _deviations_per_margin(power_db: float) -> float:
    """1 / (the noise's standard deviation along one axis)."""
    return math.sqrt(2.0) * 10 ** (power_db / 20)


def _tail(deviations: np.ndarray) -> np.ndarray:
    """The Gaussian tail probability Q."""
    tail = np.zeros(deviations.shape, deviations.dtype)
    near = np.flatnonzero(deviations < _NEGLIGIBLE_DEVIATIONS)
    tail.reshape(-1)[near] = special.ndtr(-deviations.reshape(-1)[near])
    return tail


class _GridBoundaries:
    """BPSK and square QAM, whose axes are decided separately. Arrays are [axis, boundary, N]."""

    def __init__(
        self, points: np.ndarray, labels: np.ndarray, received: np.ndarray, gain: np.ndarray
    ) -> None:
        axes = (np.real, np.imag) if len(points) > 2 else (np.real,)
        order = np.lexsort((points.imag.round(4), points.real.round(4)))
        grid = order.reshape(2 if len(points) == 2 else math.isqrt(len(points)), -1)
        margins, weights, nearest = [], [], []
        for part, line in zip(axes, (grid[:, 0], grid[0]), strict=False):
            levels = part(points[line])
            offsets = (levels[1:, None] + levels[:-1, None]) / 2 - part(points)
            side = np.sign(offsets)  # [boundary, label]
            own_level = line[np.abs(levels[:, None] - part(points)).argmin(axis=0)]
            # Crossing a boundary changes the count of wrong bits by +1 or -1.
            step = np.diff(wrong_bits(line[:, None], own_level), axis=0) * side
            beyond = part(received) - part(points)[labels]
            margins.append((offsets[:, labels] - beyond) * side[:, labels] / gain)
            weights.append(step.astype(np.float32)[:, labels])
            nearest.append((np.abs(offsets) < levels[1] - levels[0])[:, labels])
        self._margins = np.array(margins, np.float32)
        self._weights = np.array(weights)
        self._nearest = np.array(nearest)

    def errors(self, power_db: float) -> tuple[np.ndarray, np.ndarray]:
        crossed = _tail(self._margins * np.float32(_deviations_per_margin(power_db)))
        wrong = (crossed * self._nearest).sum(axis=1)
        either = wrong[0] if len(wrong) == 1 else wrong[0] + wrong[1] - wrong[0] * wrong[1]
        return (crossed * self._weights).sum(axis=(0, 1)), either

    def bit_error_curve(self) -> Callable[[float], float]:
        """Total bit errors against power, from a fine logarithmic histogram of the margins."""
        margins, weights = self._margins.reshape(-1), self._weights.reshape(-1)
        unit = np.float32(1e-6)  # margins below it count as 0 at any searched power
        bins = np.log1p(np.abs(margins) / unit) * _BINS_PER_NEPER + np.float32(0.5)
        bins = np.copysign(bins, margins).astype(np.intp)
        lowest = bins.min()
        totals = np.bincount(bins - lowest, weights)
        used = np.flatnonzero(totals)
        totals, used = totals[used], used + lowest
        centres = np.sign(used) * np.expm1(np.abs(used) / _BINS_PER_NEPER) * unit
        return lambda power_db: float(totals @ _tail(centres * _deviations_per_margin(power_db)))


class _WedgeBoundaries:
    """Gray 8-PSK: four lines through the origin, 45 degrees apart. Arrays are [line, N].

    One line decides each of two bits. The third bit flips at the other two lines, which are
    perpendicular, so that the noise crosses them independently.
    """

    def __init__(
        self, points: np.ndarray, labels: np.ndarray, received: np.ndarray, gain: np.ndarray
    ) -> None:
        ring = np.argsort(np.angle(points))
        flipped_bit = ring[:4] ^ ring[1:5]
        lines = np.array([0, 2, 1, 3] if flipped_bit[0] == flipped_bit[2] else [1, 3, 0, 2])
        along = points[ring[lines]] + points[ring[lines + 1]]
        rotations = np.conj(along / np.abs(along))[:, None]
        clearance = (rotations * points).imag  # [line, label]
        self._margins = (rotations * received).imag * np.sign(clearance)[:, labels] / gain
        self._edges = np.argsort(np.abs(clearance), axis=0)[:2, labels]

    def errors(self, power_db: float) -> tuple[np.ndarray, np.ndarray]:
        deviations = self._margins * np.float64(_deviations_per_margin(power_db))
        edges = np.take_along_axis(deviations, self._edges, axis=0).astype(np.float64)
        return self._bit_errors(power_db), _leaves_wedge(edges[0], edges[1])

    def bit_error_curve(self) -> Callable[[float], float]:
        return lambda power_db: float(self._bit_errors(power_db).sum(dtype=np.float64))

    def _bit_errors(self, power_db: float) -> np.ndarray:
        crossed = _tail(self._margins * _deviations_per_margin(power_db))
        return crossed.sum(axis=0) - 2 * crossed[0] * crossed[1]


def _leaves_wedge(h: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The chance of crossing either edge of a 45 degree wedge, h and k deviations away.

    This is one minus the bivariate normal distribution, written with Owen's T function.
    """
    h, k = (np.where(np.abs(edge) < _TINY, _TINY, edge) for edge in (h, k))
    outside = (special.ndtr(-h) + special.ndtr(-k) + (h * k < 0)) / 2
    outside += special.owens_t(h, math.sqrt(2) * k / h + 1)
    outside += special.owens_t(k, math.sqrt(2) * h / k + 1)
    return np.clip(outside, 0, 1)


class ExpectedErrors:
    """The errors of a batch of symbols, averaged over the noise, at any power.

    `labels` are the symbols sent, `received` is the noiseless `beta * Hx` of the same shape, and
    `beta` broadcasts to that shape. A symbol with beta = 0 is guessed.
    """

    def __init__(
        self, modulation: str, labels: ArrayLike, received: ArrayLike, beta: ArrayLike
    ) -> None:
        constellation = get_modulation(modulation)
        labels, received = np.asarray(labels), np.asarray(received, np.complex64)
        if labels.shape != received.shape or labels.size == 0:
            raise ValueError(
                f"labels and received must have one non-empty shape, "
                f"got {labels.shape} and {received.shape}"
            )
        if labels.min() < 0 or labels.max() >= len(constellation.points):
            raise ValueError(f"labels must be between 0 and {len(constellation.points) - 1}")
        gain = np.broadcast_to(np.abs(beta).astype(np.float32), labels.shape).reshape(-1)
        if not (np.isfinite(received).all() and np.isfinite(gain).all()):
            raise ValueError("received and beta must be finite")
        self._shape = labels.shape
        self._bits = labels.size * constellation.bits_per_symbol
        kind = _WedgeBoundaries if constellation.name == "8psk" else _GridBoundaries
        self._boundaries = kind(
            constellation.points,
            labels.reshape(-1).astype(np.intp),
            received.reshape(-1),
            np.maximum(gain, np.float32(1e-20)),
        )

    def per_symbol(self, power_db: float) -> tuple[np.ndarray, np.ndarray]:
        """Each symbol's expected number of wrong bits, and its probability of being wrong."""
        bits, symbols = self._boundaries.errors(power_db)
        return bits.reshape(self._shape), symbols.reshape(self._shape)

    def ber(self, power_db: float) -> float:
        """The bit error rate of the whole batch."""
        return float(self.per_symbol(power_db)[0].sum(dtype=np.float64)) / self._bits

    def power_for_ber(self, target: float) -> float:
        """The least power in dB that reaches `target`, or infinity if 60 dB does not."""
        return self.powers_for_bers([target])[0]

    def powers_for_bers(self, targets: list[float]) -> list[float]:
        """`power_for_ber` of several targets, for the cost of one."""
        curve = self._boundaries.bit_error_curve()
        return [
            _first_power_below(curve, check_target_ber(target) * self._bits) for target in targets
        ]


def check_target_ber(target: object) -> float:
    """Return a target BER that the closed form resolves and that guessing does not reach."""
    return check_number("the target BER", target, 1e-8, 0.4)


def _first_power_below(curve: Callable[[float], float], level: float) -> float:
    from scipy import optimize

    # Near an error floor the curve can rise again, so bracket from the left.
    for index, power_db in enumerate(_SEARCH_POWERS_DB):
        if curve(power_db) <= level:
            if index == 0:
                return float(power_db)
            below = _SEARCH_POWERS_DB[index - 1]
            return optimize.brentq(lambda power: curve(power) - level, below, power_db, xtol=1e-4)
    return math.inf


def score_precoder(
    precode: Precode, channels: np.ndarray, labels: np.ndarray, modulation: str
) -> ExpectedErrors:
    """Precode `labels` [K,L,U] over `channels` [K,U,B], for users who are told beta.

    `precode` is `BatchPrecoder.precode` at unit power, or any function of that form.
    """
    x, beta = precode(channels, get_modulation(modulation).points[labels])
    beta = beta[..., None]
    return ExpectedErrors(modulation, labels, beta * propagate(channels, x), beta)
