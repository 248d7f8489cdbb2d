"""Published precoders to compare against, written as any user's precoder function is.

SQUID: S. Jacobsson, G. Durisi, M. Coldrey, T. Goldstein and C. Studer, "Quantized precoding for
massive MU-MIMO", IEEE Transactions on Communications, 2017.
IDE2: C.-J. Wang, C.-K. Wen, S. Jin and S.-H. Tsai, "Finite-alphabet precoding for massive MU-MIMO
with low-resolution DACs", IEEE Transactions on Wireless Communications, 2018.

Both minimise |s - beta Hx|^2 + beta^2 U N0, so unlike the kernel's precoders they need the noise
level, as the Wiener filter does. Each maps channels [K,U,B] and symbols [K,L,U] to x [K,L,B] at
unit power, and C2PO's beta [K,L]; the papers' own beta would shrink a QAM constellation.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..link.propagation import matched_beta, propagate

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


def wiener(channels: NDArray, symbols: NDArray, noise_variance: float) -> Precoded:
    """x = H^H (H H^H + U N0 I)^-1 s, at a mean power of 1 over symbols of unit energy."""
    return _with_beta(channels, symbols, symbols @ _wiener_weights(channels, noise_variance))


def wiener_one_bit(channels: NDArray, symbols: NDArray, noise_variance: float) -> Precoded:
    """The signs of `wiener`."""
    x = _quantize(symbols @ _wiener_weights(channels, noise_variance))
    return _with_beta(channels, symbols, x)


BASELINES: dict[str, Callable[..., Precoded]] = {
    "squid": squid,
    "ide2": ide2,
    "wf": wiener,
    "wf-1bit": wiener_one_bit,
}


def _wiener_weights(channels: NDArray, noise_variance: float) -> NDArray[np.complex64]:
    """The filter at unit norm, transposed to act on rows: [K,U,B]."""
    unit, noise = _at_unit_scale(channels, noise_variance)
    h, users = unit.astype(np.complex128), unit.shape[1]
    gram = h @ h.conj().transpose(0, 2, 1) + users * noise * np.eye(users)
    weights = np.linalg.solve(gram, h).conj()
    weights /= np.sqrt(np.maximum(_energy(weights, axis=(1, 2)), 1e-300))
    return weights.astype(np.complex64)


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
    while np.any(rising := (higher := step(level)) > level * np.float32(1.001)):
        level = np.where(rising, higher, level)  # so that no vector depends on its neighbours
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
    """The signs at unit power. A vector of zeros stays zero, as one sign throughout is a beam."""
    parts = values.view(np.float32)
    amplitude = np.float32(parts.shape[-1] ** -0.5) * parts.any(axis=-1, keepdims=True)
    return np.copysign(amplitude, parts).view(np.complex64)


def _with_beta(channels: NDArray, symbols: NDArray, x: NDArray) -> Precoded:
    return x, matched_beta(channels, symbols, x)
