"""What a multipath channel does to time samples, and the FFT window that escapes it.

Shapes: T time samples, B antennas, U users, N taps (see `precursor_taps`).
"""

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_integer
from .ofdm import OfdmGrid, precursor_taps, to_subcarriers

_MOST_ADVANCE = 2  # samples; on Berlin UMa, what still comes earlier is 50 dB down


class Convolution:
    """y[t] = sum over n of h[n] x[t - n + precursors], by overlap-add, for a stream in pieces.

    A sample goes through the response that was set when it was sent. Its precursors come early, so
    the last of y is known only with the next piece, or once `flush` says that silence follows.
    """

    def __init__(self, grid: OfdmGrid, users: int) -> None:
        from scipy import fft

        self._precursors = precursor_taps(grid)
        self._size = fft.next_fast_len(grid.symbol_length + grid.fft_size - 1)
        # The echoes of what has been sent, from `precursors` before the next sample on.
        self._echoes = np.zeros((grid.fft_size - 1, users), np.complex64)
        self.pending = 0  # samples sent whose y has not been returned

    def set_response(self, response: NDArray) -> None:
        """Take the impulse response [N,U,B] for the samples that follow."""
        from scipy import fft

        self._spectrum = fft.fft(response, self._size, axis=0)

    def push(self, x: NDArray) -> NDArray[np.complex64]:
        """Send x [T,B], at most one OFDM symbol with its prefix. Returns the next of y [.,U]."""
        from scipy import fft

        with np.errstate(invalid="ignore", over="ignore"):
            product = self._spectrum @ fft.fft(x, self._size, axis=0)[..., None]
            y = fft.ifft(product[..., 0], axis=0)[: len(x) + len(self._echoes)]
            y[: len(self._echoes)] += self._echoes
        first = self._precursors - self.pending  # what lies before it precedes the first sample
        self._echoes = y[len(x) :]
        self.pending = min(self.pending + len(x), self._precursors)
        return y[first : len(x)]

    def flush(self) -> NDArray[np.complex64]:
        """The rest of y, up to the last sample sent. Later echoes are dropped."""
        y = self._echoes[self._precursors - self.pending : self._precursors]
        self._echoes, self.pending = np.zeros_like(self._echoes), 0
        return y


def check_advance(grid: OfdmGrid, advance: object) -> int:
    """By how many samples a receiver's FFT window starts before the prefix ends.

    None gives enough for the precursors that matter, and leaves most of the prefix to late paths.
    """
    if advance is None:
        return min(grid.cyclic_prefix // 4, _MOST_ADVANCE)
    return check_integer("advance", advance, 0, grid.cyclic_prefix)


def heard_subcarriers(grid: OfdmGrid, y: NDArray, advance: int) -> NDArray[np.complex64]:
    """OFDM symbols with their prefixes [..., N + prefix, U] -> [..., S, U].

    The window's first `advance` samples go to its end, which undoes the slope that they would add.
    """
    prefix, end = grid.cyclic_prefix, grid.symbol_length - advance
    return to_subcarriers(grid, y.take(np.r_[prefix:end, prefix - advance : prefix], axis=-2))
