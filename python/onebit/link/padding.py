"""Symbols that fill up a frame whose data has run out."""

import numpy as np
from numpy.typing import NDArray

from .modulation import MODULATIONS, get_modulation

_TOLERANCE = 1e-4


def padding(data: NDArray, count: int, rng: np.random.Generator) -> NDArray[np.complex64]:
    """`count` random vectors to follow `data` [D,U], which a receiver takes for more data.

    Each user gets points of the smallest constellation that holds its data, which even one symbol
    tells. If none does, it gets its own data again, shuffled and with random signs.
    """
    users = data.shape[1]
    signs = rng.integers(2, size=(count, users)).astype(np.float32) * 2 - 1
    with np.errstate(invalid="ignore", over="ignore"):
        filler = data[rng.integers(len(data), size=(count, users)), np.arange(users)] * signs
        unknown = np.ones(users, bool)
        for modulation in map(get_modulation, MODULATIONS):
            points = modulation.points
            fits = unknown & (np.abs(data - points[modulation.decide(data)]) < _TOLERANCE).all(0)
            if fits.any():
                filler[:, fits] = points[rng.integers(len(points), size=(count, fits.sum()))]
                unknown &= ~fits
            if not unknown.any():
                break
    return filler
