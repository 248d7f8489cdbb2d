"""Taps for a channel that is known only on the occupied subcarriers.

Every choice of the other bins gives an impulse response that fits. An empty guard band would ring
for the whole symbol, and harm the link however long its prefix. So those bins minimise the taps'
energy, weighted by how far each tap lies from delay 0.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid, precursor_taps

_MAX_FREE_BINS = 512  # on each side of the band; any others stay empty, to bound the work
_SHORT_DELAY = 0.04  # of a symbol: later taps cost more, with the fourth power of their delay
_MAX_WEIGHT = 300.0  # more would shorten the taps, but raise the guard band above the occupied one


def compact_taps(grid: OfdmGrid, channels: NDArray) -> NDArray[np.complex64]:
    """[K,S,U,B] -> [K,N,U,B], where tap n has a delay of n - precursor_taps samples."""
    from scipy import fft

    known = channels.reshape(len(channels), grid.subcarriers, -1)
    free, extrapolation = _extrapolation(grid)
    spectrum = np.zeros((len(known), grid.fft_size, known.shape[-1]), np.complex64)
    spectrum[:, grid.bins], spectrum[:, free] = known, extrapolation @ known
    taps = np.roll(fft.ifft(spectrum, axis=1, overwrite_x=True), precursor_taps(grid), axis=1)
    return taps.reshape(len(known), grid.fft_size, *channels.shape[2:])


@functools.lru_cache(maxsize=4)
def _extrapolation(grid: OfdmGrid) -> tuple[NDArray, NDArray]:
    """The free bins, DC among them, and the matrix [free, S] that gives their values."""
    size, edge = grid.fft_size, grid.subcarriers // 2
    beside = np.arange(edge + 1, min(edge + _MAX_FREE_BINS, size // 2) + 1)
    free = np.unique(np.r_[0, beside, size - beside])
    coupling = np.fft.fft(_tap_weights(grid))
    among, onto = (coupling[free[:, None] - bins] for bins in (free, grid.bins))
    return free, -np.linalg.solve(among, onto).astype(np.complex64)


def _tap_weights(grid: OfdmGrid) -> NDArray:
    """[N], from delay 0 on and round to the precursors."""
    size, early = grid.fft_size, precursor_taps(grid)
    delay = np.roll(np.arange(size) - early, -early) / size
    # With only some bins free, a sharp onset would take a large gain in the guard band.
    onset = 1 / _MAX_FREE_BINS if size - grid.subcarriers > 2 * _MAX_FREE_BINS + 1 else 0.1 / size
    return np.minimum(1 + (delay / np.where(delay < 0, onset, _SHORT_DELAY)) ** 4, _MAX_WEIGHT)
