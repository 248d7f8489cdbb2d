"""What the users receive of a precoded vector, and the gain that restores their symbols."""

import numpy as np
from numpy.typing import NDArray

from .. import _native


def propagate(channels: NDArray, x: NDArray) -> NDArray:
    """The noiseless `Hx`: [K,U,B], [K,L,B] -> [K,L,U]."""
    single = channels.dtype == x.dtype == np.complex64
    if not (single and x.ndim == channels.ndim == 3 and len(x) == len(channels)):
        return x @ channels.transpose(0, 2, 1)  # other precisions, and broadcasting
    count, length, antennas = x.shape
    y = np.empty((count * length, channels.shape[1]), np.complex64)
    propagate_stream(channels, x.reshape(len(y), antennas), y, length)
    return y.reshape(count, length, channels.shape[1])


def propagate_stream(channels: NDArray, x: NDArray, y: NDArray, period: int, used: int = 0) -> None:
    """y [N,U] = Hx for x [N,B], where each of the channels [K,U,B] carries `period` vectors.

    The first has already carried `used`. y is the same to the bit however a stream is cut.
    """
    _native.propagate(y, channels, x, period, used)


def matched_beta(channels: NDArray, symbols: NDArray, x: NDArray) -> NDArray[np.complex64]:
    """The paper's |s|^2 / (s^H Hx), [K,L], or 0 where single precision cannot hold that."""
    with np.errstate(all="ignore"):
        conjugate = symbols.conj().astype(np.complex128)
        beta = (conjugate * symbols).sum(-1) / (conjugate * propagate(channels, x)).sum(-1)
        beta = beta.astype(np.complex64)
    return np.where(np.isfinite(beta), beta, np.complex64(0))
