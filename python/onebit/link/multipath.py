"""What a multipath channel does to time samples, and the FFT window that escapes it.

Shapes: T time samples, B antennas, U users, N taps (see `precursor_taps`).
"""

from .. import _native
from .._utils.checks import check_integer
from .ofdm import OfdmGrid, precursor_taps

_MOST_ADVANCE = 2  # samples; on Berlin UMa, what still comes earlier is 50 dB down


def convolution(grid: OfdmGrid, users: int, antennas: int, symbols: int) -> _native.convolution:
    """y[t] = sum over n of h[n] x[t - n + precursors], for a stream in pieces.

    `push` takes x [T,B] and a response [N U B] for each frame of `symbols` OFDM symbols that begins
    in it, and returns the next of y [.,U]. Precursors come early, so the last of y is known only
    with the next piece, or once `flush` says that silence follows.
    """
    frame = symbols * grid.symbol_length
    return _native.convolution(users, antennas, grid.fft_size, precursor_taps(grid), frame)


def check_advance(grid: OfdmGrid, advance: object) -> int:
    """By how many samples a receiver's FFT window starts before the prefix ends.

    None gives enough for the precursors that matter, and leaves most of the prefix to late paths.
    """
    if advance is None:
        return min(grid.cyclic_prefix // 4, _MOST_ADVANCE)
    return check_integer("advance", advance, 0, grid.cyclic_prefix)
