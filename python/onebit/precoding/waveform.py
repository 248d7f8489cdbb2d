"""The steps in which a NumPy precoder for OFDM differs from one for a narrowband link.

Without a grid, channels are [K,U,B], symbols [K,L,U] and x [K,L,B]. With one they are [K,S,U,B],
[K,M,S,U] and [K,M,N,B]. Either way, axis 1 of the symbols and of x counts what is precoded as one.
"""

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid, propagate_ofdm, to_samples
from ..link.propagation import matched_beta, propagate


def sample_shape(grid: OfdmGrid | None, channels: NDArray, symbols: NDArray) -> tuple[int, ...]:
    """The shape of x."""
    samples = () if grid is None else (grid.fft_size,)
    return (*symbols.shape[:2], *samples, channels.shape[-1])


def receive(grid: OfdmGrid | None, channels: NDArray, x: NDArray) -> NDArray:
    """What the users get of x without noise, in the shape of the symbols."""
    return propagate(channels, x) if grid is None else propagate_ofdm(grid, channels, x)


def beamform(grid: OfdmGrid | None, weights: NDArray, symbols: NDArray) -> NDArray:
    """The x of a linear precoder, whose `weights` have the shape of the channels."""
    if grid is None:
        return symbols @ weights
    return to_samples(grid, (symbols.swapaxes(1, 2) @ weights).swapaxes(1, 2))


def beta_for(
    grid: OfdmGrid | None, channels: NDArray, symbols: NDArray, x: NDArray
) -> NDArray[np.complex64]:
    """`matched_beta`, [K,L]; or [K,M], over all of an OFDM symbol's subcarriers and users."""
    if grid is None:
        return matched_beta(channels, symbols, x)
    # What is received of each OFDM symbol acts as the channel of one antenna that sends a 1.
    count = symbols.shape[0] * symbols.shape[1]
    received = propagate_ofdm(grid, channels, x).reshape(count, -1, 1)
    beta = matched_beta(received, symbols.reshape(count, 1, -1), np.ones((count, 1, 1), np.float32))
    return beta.reshape(symbols.shape[:2])
