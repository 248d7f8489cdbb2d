"""Published 1-bit precoders to compare against, in batched NumPy.

SQUID: S. Jacobsson, G. Durisi, M. Coldrey, T. Goldstein and C. Studer, "Quantized precoding for
massive MU-MIMO", IEEE Transactions on Communications, 2017.
IDE2: C.-J. Wang, C.-K. Wen, S. Jin and S.-H. Tsai, "Finite-alphabet precoding for massive MU-MIMO
with low-resolution DACs", IEEE Transactions on Wireless Communications, 2018.

Both minimise |s - beta Hx|^2 + beta^2 U N0, so unlike the kernel's precoders they need the noise
level. Each maps channels [K,U,B] and symbols [K,L,U] to x [K,L,B] at unit power, and beta [K,L].
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..link.propagation import propagate

ITERATIONS = 100
_SQUID_STEP = 1.0  # of the splitting, for channel entries of unit mean power
_IDE2_DAMPING = 0.95
_IDE2_BETA_PERIOD = 10
_TINY = np.float32(1e-20)

Precoded = tuple[NDArray[np.complex64], NDArray[np.complex64]]


def squid(
    channels: NDArray, symbols: NDArray, noise_variance: float, iterations: int = ITERATIONS
) -> Precoded:
    """The signs of the b that minimises |s - Hb|^2 + 2 U B N0 |b|^2_inf, by Douglas-Rachford."""
    unit, noise = _at_unit_scale(channels, noise_variance)
    _, users, antennas = unit.shape
    gram = unit @ unit.conj().transpose(0, 2, 1) + np.eye(users) / (2 * _SQUID_STEP)
    # H^H (H H^H + I / 2 step)^-1, transposed to act on rows
    correction = np.linalg.solve(gram, unit).conj().astype(np.complex64)
    weight = 2 * users * antennas * noise * _SQUID_STEP
    relaxed = np.zeros((*symbols.shape[:2], antennas), np.complex64)
    state = np.zeros_like(relaxed)
    level = np.zeros((*symbols.shape[:2], 1), np.float32)
    for _ in range(iterations):
        state = relaxed + (symbols - propagate(unit, 2 * relaxed - state)) @ correction
        parts = state.view(np.float32)
        level = _clip_level(np.abs(parts), weight, level)
        relaxed = np.minimum(np.maximum(parts, -level), level).view(np.complex64)
    return _with_beta(channels, symbols, _quantize(relaxed))


def ide2(
    channels: NDArray, symbols: NDArray, noise_variance: float, iterations: int = ITERATIONS
) -> Precoded:
    """Quantise a matched-filter correction of a damped average of the earlier results."""
    unit, noise = _at_unit_scale(channels, noise_variance)
    _, users, antennas = unit.shape
    correction = unit.conj() / np.maximum(_energy(unit, axis=1), _TINY)
    x = average = np.zeros((*symbols.shape[:2], antennas), np.complex64)
    target = symbols  # s / beta, starting from beta = 1
    for iteration in range(1, iterations + 1):
        x = _quantize(average + (target - propagate(unit, average)) @ correction)
        average = _IDE2_DAMPING * average + (1 - _IDE2_DAMPING) * x
        if iteration % _IDE2_BETA_PERIOD == 0:
            y = propagate(unit, x)
            match = (symbols.conj() * y).real.sum(axis=-1, keepdims=True)
            target = symbols * ((_energy(y) + users * noise) / np.maximum(match, np.float32(1e-6)))
    return _with_beta(channels, symbols, x)


BASELINES: dict[str, Callable[[NDArray, NDArray, float, int], Precoded]] = {
    "squid": squid,
    "ide2": ide2,
}


def _clip_level(sizes: NDArray, weight: NDArray, guess: NDArray) -> NDArray:
    """The level at which the proximal map of weight |u|^2_inf clips entries of these sizes.

    It solves sum(max(size - level, 0)) = 2 weight level. From any guess, Newton's first step lands
    at or below the root, and the later ones rise to it exactly.
    """

    def step(level: NDArray) -> NDArray:
        over = (sizes > level).astype(np.float32)
        total = np.einsum("klb,klb->kl", sizes, over)[..., None]
        return total / (2 * weight + np.einsum("klb->kl", over)[..., None])

    level = step(guess)
    while np.any((higher := step(level)) > level * np.float32(1.001)):
        level = np.maximum(level, higher)
    return higher


def _energy(values: NDArray, axis: int | tuple[int, ...] = -1) -> NDArray:
    return (np.square(values.real) + np.square(values.imag)).sum(axis=axis, keepdims=True)


def _at_unit_scale(channels: NDArray, noise_variance: float) -> tuple[NDArray, NDArray]:
    """Each channel with entries of unit mean power, and the noise [K,1,1] at that scale."""
    power = _energy(channels.astype(np.complex128), axis=(1, 2)) / channels[0].size
    power[power == 0] = 1
    noise = np.clip(noise_variance / power, 1e-12, 1e12)
    return (channels / np.sqrt(power)).astype(np.complex64), noise.astype(np.float32)


def _quantize(values: NDArray) -> NDArray[np.complex64]:
    amplitude = np.float32((2 * values.shape[-1]) ** -0.5)
    return np.copysign(amplitude, values.view(np.float32)).view(np.complex64)


def _with_beta(channels: NDArray, symbols: NDArray, x: NDArray) -> Precoded:
    """beta = |s|^2 / s^H Hx, as for C2PO. The papers' own beta shrinks a QAM constellation."""
    match = (symbols.conj() * propagate(channels, x)).sum(axis=-1)
    beta = np.zeros_like(match)
    return x, np.divide(_energy(symbols)[..., 0], match, out=beta, where=match != 0)
