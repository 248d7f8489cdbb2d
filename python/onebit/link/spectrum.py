"""The spectrum of the samples that the antennas send, and how much of it lies out of band."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .ofdm import OfdmGrid, is_fft_size

SPECTRUM_POINTS = 128
_BINS_PER_SUBCARRIER = 4  # so that the window spreads the band's edges by under one subcarrier
_FLOOR_DB = -200.0


def describe_spectrum(grid: OfdmGrid, x: NDArray) -> dict[str, Any] | None:
    """The spectrum of x [T,B], by Welch's method and summed over the antennas. None if x is silent.

    `out_of_band_db` is the share of the power outside the occupied band. `guard_band_db` is the
    guard band's mean density, and `density_db` the density at `frequencies_hz`, each against the
    occupied band's mean.
    """
    least = math.ceil(_BINS_PER_SUBCARRIER * grid.fft_size / SPECTRUM_POINTS)
    size = next(filter(is_fft_size, itertools.count(least))) * SPECTRUM_POINTS
    density = _native.power_density(np.asarray(x, np.complex64), size)
    frequencies = (np.arange(size) / size - 0.5) * grid.sample_rate_hz
    occupied_hz = (grid.subcarriers + 1) * grid.spacing_hz
    inside = (-occupied_hz / 2 <= frequencies) & (frequencies < occupied_hz / 2)
    level, outside = density[inside].mean(), density[~inside]
    if not 0 < level < math.inf:
        return None
    return {
        "samples": len(x),
        "sample_rate_hz": grid.sample_rate_hz,
        "occupied_hz": occupied_hz,
        "out_of_band_db": _decibels(outside.sum() / density.sum()),
        "guard_band_db": _decibels(outside.sum() / max(len(outside), 1) / level),
        "frequencies_hz": frequencies.reshape(SPECTRUM_POINTS, -1).mean(axis=1).round(3).tolist(),
        "density_db": _decibels(density.reshape(SPECTRUM_POINTS, -1).mean(axis=1) / level),
    }


def _decibels(ratio: NDArray) -> Any:
    return (10 * np.log10(np.maximum(ratio, 10 ** (_FLOOR_DB / 10)))).round(2).tolist()
