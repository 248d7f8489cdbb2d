"""From delayed paths to a grid's subcarriers, and to the taps that the air convolves with.

Shapes: K drops, U users, P paths, B antennas, S subcarriers, N taps.
"""

import functools
import logging
import math

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid, precursor_taps, subcarrier_numbers
from .source import WidebandBatch, normalizing_scale

_log = logging.getLogger(__name__)

_LATE_SHARE = 0.01  # of a user's power, beyond the last tap, that is worth a warning


def path_batch(grid: OfdmGrid, gains: NDArray, delays_s: NDArray, normalize: str) -> WidebandBatch:
    """The normalised channels of paths, which are as `path_response` takes them."""
    # A first scaling by the paths' own power brings any gain within single precision.
    scale = normalizing_scale(gains.swapaxes(1, 2), normalize)
    gains = (gains * scale.swapaxes(1, 2)).astype(np.complex64)
    channels = path_response(grid, gains, delays_s)
    rest = normalizing_scale(channels, normalize).astype(np.float32)
    channels *= rest
    gains *= rest.swapaxes(1, 2)
    return WidebandBatch(channels, functools.partial(path_taps, grid, gains, delays_s))


def path_response(grid: OfdmGrid, gains: NDArray, delays_s: NDArray) -> NDArray:
    """[K,S,U,B]: sum(gain * exp(-2j pi f delay)) at each subcarrier's f.

    `gains` is [K,U,P,B]. `delays_s` is alike, or [K,U,P,1] if the antennas share their delays.
    """
    numbers = subcarrier_numbers(grid)
    if delays_s.shape[-1] > 1:
        return _sum_each_antenna(numbers, gains, delays_s * grid.spacing_hz)
    return _sum_paths(_phasors(numbers, delays_s[..., 0] * grid.spacing_hz, gains.dtype), gains)


def path_taps(grid: OfdmGrid, gains: NDArray, delays_s: NDArray) -> NDArray:
    """[K,N,U,B]: the paths through a raised-cosine filter that is flat over the subcarriers.

    The filter stands for the analogue ones. It falls to zero at the occupied band's first image,
    which makes its pulse as short as the guard band allows, and one tap for a whole delay.
    """
    from scipy import fft

    size, edge = grid.fft_size, grid.subcarriers // 2
    turns = delays_s * grid.spacing_hz
    _warn_if_late(grid, gains, turns)
    turns = turns + precursor_taps(grid) / size
    numbers = np.arange(edge + 1 - size, size - edge)
    beyond = np.maximum(np.abs(numbers) - edge, 0) / (size - 2 * edge)
    passed = np.square(np.cos(np.pi / 2 * beyond)).astype(np.float32)

    def to_taps(values: NDArray) -> NDArray:
        """Filter and sample: [..., numbers] -> [..., N]."""
        values *= passed
        spectrum = np.zeros((*values.shape[:-1], size), values.dtype)
        spectrum[..., : size - edge] = values[..., numbers >= 0]
        spectrum[..., edge + 1 :] += values[..., numbers < 0]
        return fft.ifft(spectrum, overwrite_x=True)

    if turns.shape[-1] > 1:
        values = np.moveaxis(_sum_each_antenna(numbers, gains, turns), 1, -1)
        return np.moveaxis(to_taps(values), -1, 1)
    return _sum_paths(to_taps(_phasors(numbers, turns[..., 0], gains.dtype)), gains)


def _phasors(numbers: NDArray, turns: NDArray, dtype: np.dtype) -> NDArray:
    """[..., numbers]: exp(-2j pi number turns). NumPy vectorises only real sines."""
    angle = turns[..., None] * numbers
    angle -= np.rint(angle)
    angle = (-2 * np.pi * angle).astype(np.finfo(dtype).dtype)
    phasors = np.empty(angle.shape, dtype)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


def _sum_paths(weights: NDArray, gains: NDArray) -> NDArray:
    """[K,U,P,X] and [K,U,P,B] -> [K,X,U,B]."""
    drops, users, _, antennas = gains.shape
    sums = np.empty((drops, weights.shape[-1], users, antennas), gains.dtype)
    np.matmul(weights.swapaxes(2, 3), np.ascontiguousarray(gains), out=sums.swapaxes(1, 2))
    return sums


def _sum_each_antenna(numbers: NDArray, gains: NDArray, turns: NDArray) -> NDArray:
    """[K,numbers,U,B] for rising `numbers`, where each antenna has its own delays.

    With number = coarse + fine, the sum is a product of two matrices, and takes few sines.
    """
    drops, users, _, antennas = gains.shape
    fine = np.arange(math.isqrt(len(numbers)) + 1)
    coarse = np.arange(numbers[0], numbers[-1] + 1, len(fine))
    sums = np.empty((drops, len(numbers), users, antennas), gains.dtype)
    for drop, user in np.ndindex(drops, users):
        own = turns[drop, user].T
        left = _phasors(coarse, own, gains.dtype) * gains[drop, user].T[..., None]
        table = left.swapaxes(1, 2) @ _phasors(fine, own, gains.dtype)
        sums[drop, :, user] = table.reshape(antennas, -1).T[numbers - numbers[0]]
    return sums


def _warn_if_late(grid: OfdmGrid, gains: NDArray, turns: NDArray) -> None:
    late = turns > 1 - precursor_taps(grid) / grid.fft_size
    if late.any():
        power = np.square(np.abs(gains), dtype=np.float64)
        if ((power * late).sum(axis=(2, 3)) > _LATE_SHARE * power.sum(axis=(2, 3))).any():
            _warn_of_wrapping(grid)


@functools.cache  # once for each grid
def _warn_of_wrapping(grid: OfdmGrid) -> None:
    _log.warning(
        "Some paths come later than the %.3g us that an impulse response holds on the grid %s. "
        "They wrap round to short delays, so the air understates their harm.",
        *(1e6 * (grid.fft_size - precursor_taps(grid)) / grid.sample_rate_hz, grid),
    )
