"""Published precoders to compare against, written as any user's precoder function is.

SQUID: S. Jacobsson, G. Durisi, M. Coldrey, T. Goldstein and C. Studer, "Quantized precoding for
massive MU-MIMO", IEEE Transactions on Communications, 2017.
SQUID-OFDM: S. Jacobsson, O. Castaneda, C. Jeon, G. Durisi and C. Studer, "Nonlinear precoding for
phase-quantized constant-envelope massive MU-MIMO-OFDM", ICT, 2018.
IDE2: C.-J. Wang, C.-K. Wen, S. Jin and S.-H. Tsai, "Finite-alphabet precoding for massive MU-MIMO
with low-resolution DACs", IEEE Transactions on Wireless Communications, 2018.

They minimise |s - beta Hx|^2 + beta^2 U N0, so unlike the kernel's precoders they need the noise
level, as the Wiener filter does. Each maps channels [K,U,B] and symbols [K,L,U] to x [K,L,B] at
unit power, and C2PO's beta [K,L]; the papers' own beta would shrink a QAM constellation. Those
that name a `grid` also serve OFDM, with the shapes of waveform.py.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid
from ..link.propagation import propagate
from .waveform import beamform, beta_for, receive, sample_shape

ITERATIONS = 100
_SQUID_STEP = 1.0  # of the splitting, for channel entries of unit mean power
_NEAR_UNIT_DB = 0.5
_IDE2_DAMPING = 0.95
_IDE2_BETA_PERIOD = 10
_TINY = np.float32(1e-20)

Precoded = tuple[NDArray[np.complex64], NDArray[np.complex64]]


def squid(
    channels: NDArray,
    symbols: NDArray,
    noise_variance: float,
    iterations: int = ITERATIONS,
    grid: OfdmGrid | None = None,
) -> Precoded:
    """Precode with SQUID, the squared-infinity-norm Douglas-Rachford splitting.

    The method (Jacobsson et al., 2017) sends the signs of the vector b that minimises::

        |s - H b|^2 + 2 U n N0 |b|_inf^2

    Here n is the length of b, which is B, or N B for an OFDM symbol.

    Args:
        channels: H, `[K,U,B]`, or `[K,S,U,B]` with a grid.
        symbols: s, `[K,L,U]`, or `[K,M,S,U]` with a grid.
        noise_variance: N0 for a transmit power of 1.
        iterations: The number of iterations of the splitting.
        grid: An `OfdmGrid`, or None for a narrowband channel.

    Returns:
        The samples x at unit power, `[K,L,B]`, and C2PO's beta, `[K,L]`. With a grid their shapes
        are `[K,M,N,B]` and `[K,M]`.
    """
    # The authors' OFDM simulator does not scale H, so channels like its own are left alone too.
    unit, noise = _at_unit_scale(channels, noise_variance, 0 if grid is None else _NEAR_UNIT_DB)
    users = unit.shape[-2]
    gram = unit @ unit.conj().swapaxes(-2, -1) + np.eye(users) / (2 * _SQUID_STEP)
    # H^H (H H^H + I / 2 step)^-1, transposed to act on rows
    correction = np.linalg.solve(gram, unit).conj().astype(np.complex64)
    relaxed = np.zeros(sample_shape(grid, channels, symbols), np.complex64)
    weight = 2.0 * users * relaxed[0, 0].size * noise.reshape(-1, 1, 1) * _SQUID_STEP
    state = np.zeros_like(relaxed)
    level = np.zeros((*symbols.shape[:2], 1), np.float32)
    for _ in range(iterations):
        reflected = np.subtract(2 * relaxed, state, out=state)
        state = beamform(grid, correction, symbols - receive(grid, unit, reflected))
        state += relaxed
        parts = state.reshape(*state.shape[:2], -1).view(np.float32)
        level = _clip_level(np.abs(parts), weight, level)
        clipped = np.maximum(parts, -level)
        np.minimum(clipped, level, out=clipped)
        earlier, relaxed = relaxed, clipped.view(np.complex64).reshape(state.shape)
        if grid is not None:  # as in the authors' OFDM simulator, the state takes the new iterate
            state += np.subtract(earlier, relaxed, out=earlier)
    return _with_beta(grid, channels, symbols, _quantize(relaxed))


def squid_ofdm(
    channels: NDArray,
    symbols: NDArray,
    noise_variance: float,
    grid: OfdmGrid,
    iterations: int = ITERATIONS,
) -> Precoded:
    """Precode with SQUID-OFDM (Jacobsson et al., 2018), which is `squid` with a grid.

    It places no constraint on the guard band.

    Args:
        channels: H, `[K,S,U,B]`.
        symbols: s, `[K,M,S,U]`.
        noise_variance: N0 for a transmit power of 1.
        grid: An `OfdmGrid`.
        iterations: The number of iterations of the splitting.

    Returns:
        The time samples x at unit power, `[K,M,N,B]`, and beta, `[K,M]`.
    """
    return squid(channels, symbols, noise_variance, iterations, grid)


def ide2(
    channels: NDArray, symbols: NDArray, noise_variance: float, iterations: int = ITERATIONS
) -> Precoded:
    """Precode with IDE2, the low-complexity iterative discrete estimation of Wang et al. (2018).

    Each iteration corrects a damped average of the earlier results with a matched filter, and
    quantises it. This implementation serves only narrowband channels.

    Args:
        channels: H, `[K,U,B]`.
        symbols: s, `[K,L,U]`.
        noise_variance: N0 for a transmit power of 1.
        iterations: The number of iterations.

    Returns:
        The samples x at unit power, `[K,L,B]`, and C2PO's beta, `[K,L]`.
    """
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
    return _with_beta(None, channels, symbols, x)


def wiener(
    channels: NDArray, symbols: NDArray, noise_variance: float, grid: OfdmGrid | None = None
) -> Precoded:
    """Precode with the unquantised Wiener filter, which is the baseline "wf".

    The factor c gives a mean power of 1 over symbols of unit energy::

        x = c H^H (H H^H + U N0 I)^-1 s

    Args:
        channels: H, `[K,U,B]`, or `[K,S,U,B]` with a grid.
        symbols: s, `[K,L,U]`, or `[K,M,S,U]` with a grid.
        noise_variance: N0 for a transmit power of 1.
        grid: An `OfdmGrid`, or None for a narrowband channel.

    Returns:
        The samples x and the gains beta, shaped as by `squid`.
    """
    return _with_beta(grid, channels, symbols, _filtered(grid, channels, symbols, noise_variance))


def wiener_one_bit(
    channels: NDArray, symbols: NDArray, noise_variance: float, grid: OfdmGrid | None = None
) -> Precoded:
    """Send the signs of the output of `wiener`, which is the baseline "wf-1bit".

    Args:
        channels: H, `[K,U,B]`, or `[K,S,U,B]` with a grid.
        symbols: s, `[K,L,U]`, or `[K,M,S,U]` with a grid.
        noise_variance: N0 for a transmit power of 1.
        grid: An `OfdmGrid`, or None for a narrowband channel.

    Returns:
        The samples x and the gains beta, shaped as by `squid`.
    """
    x = _quantize(_filtered(grid, channels, symbols, noise_variance))
    return _with_beta(grid, channels, symbols, x)


BASELINES: dict[str, Callable[..., Precoded]] = {
    "squid": squid,
    "squid-ofdm": squid_ofdm,
    "ide2": ide2,
    "wf": wiener,
    "wf-1bit": wiener_one_bit,
}


def _filtered(
    grid: OfdmGrid | None, channels: NDArray, symbols: NDArray, noise_variance: float
) -> NDArray[np.complex64]:
    """The Wiener filter's x. All of a channel's subcarriers share one scale."""
    unit, noise = _at_unit_scale(channels, noise_variance)
    h, users = unit.astype(np.complex128), unit.shape[-2]
    gram = h @ h.conj().swapaxes(-2, -1) + users * noise * np.eye(users)
    weights = np.linalg.solve(gram, h).conj()  # transposed to act on rows
    samples = 1 if grid is None else grid.fft_size
    weights /= np.sqrt(np.maximum(_channel_energy(weights) / samples, 1e-300))
    return beamform(grid, weights.astype(np.complex64), symbols)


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


def _channel_energy(channels: NDArray) -> NDArray:
    return _energy(channels, axis=tuple(range(1, channels.ndim)))


def _at_unit_scale(
    channels: NDArray, noise_variance: float, tolerance_db: float = 0
) -> tuple[NDArray, NDArray]:
    """Each channel with entries of unit mean power, and the noise [K,1,...] at that scale."""
    power = _channel_energy(channels.astype(np.complex128)) / channels[0].size
    power[power == 0] = 1
    power[np.abs(10 * np.log10(power)) < tolerance_db] = 1
    noise = np.clip(noise_variance / power, 1e-12, 1e12)
    return (channels / np.sqrt(power)).astype(np.complex64), noise.astype(np.float32)


def _quantize(values: NDArray) -> NDArray[np.complex64]:
    """The signs at unit power. A symbol of zeros stays zero, as one sign throughout is a beam."""
    parts = values.view(np.float32)
    sent = parts.any(axis=tuple(range(2, parts.ndim)), keepdims=True)
    return np.copysign(np.float32(parts.shape[-1] ** -0.5) * sent, parts).view(np.complex64)


def _with_beta(grid: OfdmGrid | None, channels: NDArray, symbols: NDArray, x: NDArray) -> Precoded:
    return x, beta_for(grid, channels, symbols, x)
