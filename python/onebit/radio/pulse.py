"""Root-raised-cosine pulses, and shaping symbols with them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._utils.checks import check_integer, check_number

SAMPLES_PER_SYMBOL = 2
ROLLOFF = 0.35
MAX_SAMPLES_PER_SYMBOL = 32
_TILE = 32  # symbols per matrix product


@dataclass(frozen=True)
class Pulse:
    """A root-raised cosine of unit energy. At one sample per symbol it is a single tap."""

    samples_per_symbol: int = SAMPLES_PER_SYMBOL
    rolloff: float = ROLLOFF

    def __post_init__(self) -> None:
        rate = check_integer(
            "samples_per_symbol", self.samples_per_symbol, 1, MAX_SAMPLES_PER_SYMBOL
        )
        object.__setattr__(self, "samples_per_symbol", rate)
        object.__setattr__(self, "rolloff", check_number("rolloff", self.rolloff, 0.2, 1))

    @property
    def span(self) -> int:
        """Symbols from the first tap to the last. Truncation leaves interference below -40 dB."""
        return 2 * max(4, math.ceil(2 / self.rolloff)) if self.samples_per_symbol > 1 else 0

    def taps(self, oversampling: int = 1) -> NDArray[np.float64]:
        """The pulse, at `oversampling` points per sample."""
        from gnuradio.filter import firdes

        if not self.span:
            return np.ones(1)
        rate = self.samples_per_symbol * oversampling
        taps = np.array(firdes.root_raised_cosine(1, rate, 1, self.rolloff, self.span * rate + 1))
        return taps / np.linalg.norm(taps[::oversampling])

    def peak(self) -> float:
        """The largest magnitude that symbols of magnitude 1 can add up to, at any instant."""
        if not self.span:
            return 1.0
        fine = 16  # a radio's own interpolation reaches the peaks between our samples
        sizes = np.pad(np.abs(self.taps(fine)), (0, fine * self.samples_per_symbol - 1))
        return float(sizes.reshape(self.span + 1, -1).sum(axis=0).max())


class PulseShaper:
    """Shape several streams of symbols at once, in pieces of any length."""

    def __init__(self, pulse: Pulse, streams: int) -> None:
        self._rate, self._span = pulse.samples_per_symbol, pulse.span
        self._history = np.zeros((self._span, streams), np.complex64)
        # Row n of the convolution matrix makes sample n of a tile from its symbols and history.
        taps = pulse.taps()
        lags = np.arange(_TILE * self._rate)[:, None] - self._rate * np.arange(-self._span, _TILE)
        inside = (lags >= 0) & (lags < len(taps))
        self._matrix = (taps.take(lags, mode="clip") * inside).astype(np.float32)

    def shape(self, symbols: NDArray) -> NDArray[np.complex64]:
        """Symbols [n, streams] -> samples [n * samples_per_symbol, streams]."""
        if not self._span:
            return np.asarray(symbols, np.complex64)
        count, streams = symbols.shape
        padding = np.zeros((-count % _TILE, streams), np.complex64)
        joined = np.concatenate([self._history, symbols, padding], dtype=np.complex64)
        self._history = joined[count : count + self._span].copy()
        tiles = sliding_window_view(joined.view(np.float32), _TILE + self._span, axis=0)[::_TILE]
        samples = self._matrix @ tiles.transpose(0, 2, 1)
        return samples.reshape(-1, 2 * streams).view(np.complex64)[: count * self._rate]

    def flush(self) -> NDArray[np.complex64]:
        """The tails of the last pulses, after which the shaper is as new."""
        return self.shape(np.zeros_like(self._history)) if self._span else self._history
