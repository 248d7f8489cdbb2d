"""Watching what a Python precoder sends: how much power, and whether it is 1-bit."""

import math

import numpy as np
from numpy.typing import NDArray

_ROUNDING = 1e-3
# An unquantised precoder keeps to the power only on average. Its mean over a window of vectors may
# exceed the power by this share, by so many standard errors, and by so many vectors' worth.
_WINDOW = 4096
_SLACK = 0.02
_STANDARD_ERRORS = 7
_STRAY_VECTORS = 20


class OutputMeter:
    def __init__(self, power: float) -> None:
        self.one_bit = True
        self._power = power
        self._level: float | None = None  # the size of the first real part that was sent
        self._window = np.empty(0, complex)  # for each vector, |x|^2 / P + j mean |s|^2
        self._breadth = math.inf  # the least `_breadth` in the window

    def add(self, x: NDArray[np.complex64], symbols: NDArray) -> str | None:
        """Take finite x, and return how it exceeds the power, if it does.

        x [L,B] is sent for symbols [L,U], or x [M,N,B] for [M,S,U]. An OFDM symbol counts as one
        vector, with the mean power of its samples.
        """
        samples, x, symbols = x, x.reshape(len(x), -1), symbols.reshape(len(x), -1)
        parts = np.abs(x.view(np.float32))
        self._check_levels(parts[parts.any(axis=1)])
        antennas = np.square(np.abs(x), dtype=np.float64) / (self._power * samples[0, ..., 0].size)
        loads, energies = antennas.sum(axis=1), np.square(np.abs(symbols), dtype=float).mean(axis=1)
        steady = np.ptp(antennas, axis=1) <= _ROUNDING * antennas[:, 0]
        # One magnitude on every antenna has no good reason to exceed the power even once.
        over = steady & (loads > (1 + _ROUNDING) * np.maximum(energies, 1)) & (x.shape[1] > 1)
        if over.any():
            return self._excess("|x|^2", loads[over][0])
        # Repeated data must not pass for a large sample, so equal vectors count once.
        seen = np.union1d(self._window, loads + 1j * energies)
        breadth = min(self._breadth, _breadth(samples[~steady]) if samples.ndim == 3 else 1)
        self._window, self._breadth = (
            (seen, breadth) if len(seen) < _WINDOW else (seen[:0], math.inf)
        )
        # No linear precoder's power scatters more than an exponential distribution does.
        scatter = _STANDARD_ERRORS * min(seen.real.std(), 1) / math.sqrt(len(seen))
        strays = _STRAY_VECTORS / len(seen) / math.sqrt(breadth)
        allowed = (1 + _SLACK + scatter + strays) * max(seen.imag.mean(), 1)
        if seen.real.mean() > allowed:
            return self._excess("the mean of |x|^2", seen.real.mean())
        return None

    def _check_levels(self, parts: NDArray) -> None:
        if self.one_bit and parts.size:
            self._level = self._level or float(parts[0, 0])
            spread = max(parts.max() - self._level, self._level - parts.min())
            self.one_bit = bool(spread <= _ROUNDING * self._level)

    def _excess(self, quantity: str, load: float) -> str:
        return f"{quantity} is {load * self._power:.4g}, but the power is {self._power:g}"


def _breadth(x: NDArray) -> float:
    """The fewest subcarriers that in effect share the power of one of the OFDM symbols x [M,N,B].

    Its power scatters as the mean of so many vectors does. That may be only one, as zero-forcing
    spends nearly everything on a subcarrier in a deep fade.
    """
    from scipy import fft

    bins = np.square(np.abs(fft.fft(x, axis=1, norm="ortho")), dtype=np.float64).sum(axis=2)
    return float(np.min(bins.sum(axis=1) ** 2 / np.square(bins).sum(axis=1), initial=math.inf))
