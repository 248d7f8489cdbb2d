"""Pseudo-noise uplink pilots, which tell their users apart at any delay and carrier offset."""

import functools
import hashlib

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid

_NARROW_BAND = 0.5  # of the sample rate: the symbol rate, at two samples per symbol
_NARROW_MAX_CFO = 0.1  # cycles per sample: 50 kHz at 500 kS/s
_MAX_CFO_HZ = 50e3  # 25 ppm at 2 GHz
_CLIPPING_ROUNDS = 100
_LEAST_LINE = 0.7  # of the lines' RMS magnitude
_OVERSHOOT = 1.8  # of each clipping step, which speeds up the convergence


def max_cfo(grid: OfdmGrid | None) -> float:
    """The largest carrier offset that is searched, in cycles per sample."""
    return min(_NARROW_MAX_CFO, _MAX_CFO_HZ / grid.sample_rate_hz if grid else 1.0)


def pilot_band(grid: OfdmGrid | None) -> float:
    """The pilots' share of the sample rate. They cover every subcarrier at any carrier offset."""
    if grid is None:
        return _NARROW_BAND
    return min((grid.subcarriers + 1) / grid.fft_size + 2 * max_cfo(grid), 1.0)


@functools.lru_cache(maxsize=256)
def spread_pilot(user: int, length: int, band: float) -> NDArray[np.complex64]:
    """One period [length] of band-limited noise, whose magnitude is nearly 1 and never more.

    It starts as spectral lines with the phases of a hash, and is clipped and filtered in turn.
    """
    from scipy import fft

    inside = np.abs(fft.fftfreq(length)) <= band / 2
    digest = hashlib.shake_128(b"gr-onebit uplink pilot %d" % user).digest(int(inside.sum()))
    spectrum = np.zeros(length, complex)
    spectrum[inside] = np.exp(2j * np.pi * np.frombuffer(digest, np.uint8) / 256)
    for _ in range(_CLIPPING_ROUNDS):
        samples = _at_unit_power(fft.ifft(spectrum))
        clipped = _at_unit_power(samples / np.maximum(np.abs(samples), 1))
        lines = _at_unit_power(fft.fft(samples + _OVERSHOOT * (clipped - samples))[inside])
        spectrum[inside] = lines * np.maximum(1, _LEAST_LINE / np.abs(lines))
    samples = fft.ifft(spectrum)
    pilot = (samples * (1 - 1e-6) / np.abs(samples).max()).astype(np.complex64)
    pilot.flags.writeable = False
    return pilot


def _at_unit_power(values: NDArray) -> NDArray:
    return values * np.sqrt(len(values) / np.vdot(values, values).real)
