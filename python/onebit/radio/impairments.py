"""What lies between two radios that share no clock: delay, carrier offset and clock error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._utils.checks import check_number

MAX_DELAY = 1e6
MAX_CLOCK_PPM = 200.0
_HALF_WIDTH = 8  # samples; errors stay below -50 dB up to 0.34 of the sample rate
_PHASES = 256  # per sample; rounding a time to these leaves an error below -55 dB


@dataclass(frozen=True)
class Impairments:
    """`delay` in samples, `carrier_offset` in cycles per symbol (with OFDM, in subcarriers), and
    the parts per million by which the receiver's sample clock runs fast.
    """

    delay: float = 0.0
    carrier_offset: float = 0.0
    clock_ppm: float = 0.0

    def __post_init__(self) -> None:
        check_number("delay", self.delay, 0, MAX_DELAY)
        check_number("carrier_offset", self.carrier_offset, -math.inf, math.inf)
        check_number("clock_ppm", self.clock_ppm, -MAX_CLOCK_PPM, MAX_CLOCK_PPM)


class _Interpolator:
    """Read a signal between its samples. It must reach `margin` samples beyond every time."""

    margin = _HALF_WIDTH + 1

    def __init__(self) -> None:
        lags = np.arange(-_HALF_WIDTH * _PHASES, _HALF_WIDTH * _PHASES + 1) / _PHASES
        kernel = np.pad(np.sinc(lags) * np.kaiser(len(lags), 7), _PHASES)
        places = np.arange(1, 2 * self.margin + 1) * _PHASES - np.arange(_PHASES + 1)[:, None]
        self._taps = kernel[places].astype(np.complex64)

    def values(self, signal: NDArray, times: NDArray) -> NDArray[np.complex64]:
        whole = np.floor(times)
        phases = np.rint((times - whole) * _PHASES).astype(np.intp)
        windows = sliding_window_view(signal, 2 * self.margin)
        starts = whole.astype(np.intp) + (1 - self.margin)
        return np.einsum("...k,...k", windows[starts], self._taps[phases])


class ImpairedPath:
    """Apply Impairments to a stream, in pieces of any length.

    GNU Radio's channel model resamples with a filter made for signals within a quarter of the
    sample rate, which pulses at two samples per symbol exceed. With OFDM, `samples_per_symbol` is
    the FFT size.
    """

    def __init__(self, impairments: Impairments, samples_per_symbol: int) -> None:
        nyquist = samples_per_symbol / 2
        check_number("carrier_offset", impairments.carrier_offset, -nyquist, nyquist)
        self._filter = _Interpolator()
        self._step = 1 / (1 + impairments.clock_ppm * 1e-6)
        self._turn = 2 * np.pi * impairments.carrier_offset / samples_per_symbol
        silence = math.ceil(impairments.delay) + self._filter.margin
        self._samples = np.zeros(silence, np.complex64)
        self._origin = silence - impairments.delay  # where in _samples output 0 is read
        self._produced = 0

    def push(self, samples: NDArray) -> NDArray[np.complex64]:
        """The received samples that `samples` complete; the last few wait for more."""
        self._samples = np.concatenate([self._samples, samples], dtype=np.complex64)
        last = len(self._samples) - self._filter.margin - 1
        index = np.arange(self._produced, math.floor((last - self._origin) / self._step))
        if not len(index):
            return np.empty(0, np.complex64)
        times = self._origin + index * self._step
        received = self._filter.values(self._samples, times) * np.exp(1j * self._turn * index)
        self._produced += len(index)
        spent = int(times[-1]) - self._filter.margin
        self._samples, self._origin = self._samples[spent:], self._origin - spent
        return received.astype(np.complex64)
