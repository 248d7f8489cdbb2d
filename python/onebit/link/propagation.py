"""What the users receive of a precoded vector, and the gain that restores their symbols."""

import numpy as np
from numpy.typing import NDArray


def propagate(channels: NDArray, x: NDArray) -> NDArray:
    """The noiseless `Hx`: [K,U,B], [K,L,B] -> [K,L,U]."""
    return x @ channels.transpose(0, 2, 1)


def matched_beta(channels: NDArray, symbols: NDArray, x: NDArray) -> NDArray[np.complex64]:
    """The paper's |s|^2 / (s^H Hx), [K,L], or 0 where single precision cannot hold that."""
    with np.errstate(all="ignore"):
        conjugate = symbols.conj().astype(np.complex128)
        beta = (conjugate * symbols).sum(-1) / (conjugate * propagate(channels, x)).sum(-1)
        beta = beta.astype(np.complex64)
    return np.where(np.isfinite(beta), beta, np.complex64(0))
