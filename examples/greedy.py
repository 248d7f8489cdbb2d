"""A precoder of your own. Try: onebit sweep --precoder examples/greedy.py:greedy zf"""

import numpy as np


def greedy(channels: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Each antenna in turn takes the signs that best serve what the users still lack."""
    _, users, antennas = channels.shape
    h = channels / np.sqrt(np.mean(abs(channels) ** 2, axis=(1, 2), keepdims=True))
    lacking = symbols * antennas / np.sqrt(users)  # [K,L,U]: about what the array can deliver
    x = np.zeros((*symbols.shape[:2], antennas), np.complex64)
    for b in [*range(antennas)] * 3:  # three passes over the array
        lacking += x[..., b, None] * h[:, None, :, b]
        z = np.einsum("klu,ku->kl", lacking, h[..., b].conj())
        x[..., b] = np.copysign(1, z.real) + 1j * np.copysign(1, z.imag)
        lacking -= x[..., b, None] * h[:, None, :, b]
    return x / np.sqrt(2 * antennas)
