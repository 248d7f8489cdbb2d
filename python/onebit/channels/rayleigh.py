"""Independent Rayleigh fading: flat, or on a grid a tapped delay line."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_integer
from ..link.noise import ComplexNoise
from ..link.ofdm import GridSource, OfdmGrid, precursor_taps
from .source import Channels, ChannelSource, Seed, WidebandBatch, check_channel_size, seed_sequence

DEFAULT_TAPS = 4
_MAX_SUMMED_TAPS = 32  # for more, an FFT is quicker than a matrix product
_BATCH_ENTRIES = 1 << 19  # a delay line takes so little work that its batches must be large


class RayleighSource(ChannelSource):
    """Circular Gaussian entries of unit variance: on a grid, the sum of `taps` independent taps."""

    name = "rayleigh"

    def __init__(
        self,
        users: int,
        antennas: int,
        split: str,
        grid: GridSource | None = None,
        taps: int | None = None,
    ) -> None:
        self.users, self.antennas, self.grid = check_channel_size(users, antennas, grid)
        self._split = split
        self._taps = _check_taps(taps, self.grid)

    def draw(self, count: int, seed: Seed) -> Channels:
        if self.grid is not None:
            batches = self._batches(seed, self.check_count(count))
            return self.collect(count, (batch.channels for batch in batches))
        return self._entries(seed).draw((self.check_count(count), *self.shape))

    def stream(self, seed: Seed) -> Iterator[Channels]:
        if self.grid is not None:
            yield from (batch.channels for batch in self.wideband_stream(seed))
        entries = self._entries(seed)
        while True:
            yield entries.draw((self.batch_size(), *self.shape))

    def wideband_stream(self, seed: Seed) -> Iterator[WidebandBatch]:
        return self._batches(seed, _BATCH_ENTRIES)

    def describe(self) -> dict[str, Any]:
        line = {} if self.grid is None else {"taps": self._taps}
        return {"model": self.name, "split": self._split} | self.describe_grid() | line

    def _batches(self, seed: Seed, most: int) -> Iterator[WidebandBatch]:
        assert self.grid is not None
        entries, size = self._entries(seed), self.batch_size()
        if self._taps <= _MAX_SUMMED_TAPS:  # an FFT's rounding may depend on the batch
            size = max(
                1, min(most, _BATCH_ENTRIES // (self.grid.fft_size * self.users * self.antennas))
            )
        while True:
            line = entries.draw((size, self._taps, self.users, self.antennas), self._taps**-0.5)
            yield WidebandBatch(_response(self.grid, line), line.view, precursor_taps(self.grid))

    def _entries(self, seed: Seed) -> ComplexNoise:
        return ComplexNoise(seed_sequence(seed, self._split))


def _check_taps(taps: int | None, grid: OfdmGrid | None) -> int:
    if grid is None:
        if taps is not None:
            raise ValueError("taps (--taps) applies only with an OFDM grid (--ofdm)")
        return 1
    room = grid.fft_size - precursor_taps(grid)
    return check_integer(
        f"taps (--taps) on the grid {grid}", DEFAULT_TAPS if taps is None else taps, 1, room
    )


def _response(grid: OfdmGrid, line: NDArray) -> Channels:
    """Taps from delay 0 on, [K,T,U,B] -> [K,S,U,B]."""
    drops, taps, *size = line.shape
    if taps > _MAX_SUMMED_TAPS:
        from scipy import fft

        return fft.fft(line, grid.fft_size, axis=1).take(grid.bins, axis=1)
    dft = np.exp(-2j * np.pi / grid.fft_size * np.outer(grid.bins, np.arange(taps)))
    return (dft.astype(np.complex64) @ line.reshape(drops, taps, -1)).reshape(drops, -1, *size)
