"""Differentiable losses on the users' noiseless estimates, beta * Hx."""

import functools
import itertools

import numpy as np
import torch

from ..link.modulation import get_modulation
from .objective import LOWEST_BER
from .plan import Batch


def mean_squared_error(batch: Batch, received: torch.Tensor) -> torch.Tensor:
    """The paper's cost: |s - received|^2 summed over users, averaged over vectors."""
    return torch.view_as_real(received - batch.symbols).square().sum((-2, -1)).mean()


def log_ber(
    batch: Batch, received: torch.Tensor, gain: torch.Tensor, spread: torch.Tensor | float = 0.0
) -> torch.Tensor:
    """The weighted sum over operating points of the logarithm of the BER.

    `received` [K,L,U] is beta * Hx and `gain` [K,L or 1] is |beta|^2. Each estimate is disturbed
    by circular Gaussian noise of variance gain * N0 + spread, integrated in closed form.
    """
    normals, offsets, costs = (
        torch.from_numpy(table).to(received.device)[batch.labels]
        for table in _boundaries(batch.modulation.name)
    )
    margins = offsets - (received[..., None] * normals.conj()).real  # [K,L,U,boundaries]
    variances = gain[..., None] * batch.noise_variances[:, None, None, None] + spread
    crossings = torch.erfc(margins * variances.rsqrt()[..., None]) / 2
    bit_errors = (costs * crossings).sum(-1).mean((1, 2, 3))
    rates = bit_errors / batch.modulation.bits_per_symbol
    return (batch.weights * rates.clamp(min=LOWEST_BER).log()).sum()


@functools.cache
def _boundaries(modulation: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each label, the half-planes Re(z conj(normal)) > offset and the bit errors each adds.

    The sum is exact on a rectangular grid. For 8-PSK it counts the two nearest boundaries.
    """
    points = get_modulation(modulation).points.astype(np.complex128)
    build = _circle_boundaries if modulation == "8psk" else _grid_boundaries
    table = np.array([build(points, label) for label in range(len(points))])
    return (
        table[..., 0].astype(np.complex64),
        table[..., 1].real.astype(np.float32),
        table[..., 2].real.astype(np.float32),
    )


def _grid_boundaries(points: np.ndarray, label: int) -> list[tuple[complex, float, int]]:
    boundaries = []
    for normal in (1, 1j, -1, -1j):
        turned = (points * np.conj(normal)).round(6)
        ahead = (turned.imag == turned[label].imag) & (turned.real >= turned[label].real)
        path = sorted(np.flatnonzero(ahead).tolist(), key=turned.real.__getitem__)
        for near, far in itertools.pairwise(path):
            cost = (far ^ label).bit_count() - (near ^ label).bit_count()
            boundaries.append((normal, (turned[near].real + turned[far].real) / 2, cost))
    return boundaries


def _circle_boundaries(points: np.ndarray, label: int) -> list[tuple[complex, float, int]]:
    steps = points - points[label]
    neighbours = steps[np.argsort(abs(steps))[1:3]]
    return [(step / abs(step), 0.0, 1) for step in neighbours]
