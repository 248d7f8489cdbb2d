"""The C++ OFDM kernel for NumPy arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..link.ofdm import GridSource, OfdmGrid, check_ofdm_size
from .batch import ArrayPrecoder, ComplexArray, as_complex, make_outputs
from .parameters import Parameters, ParameterSource, check_waveform

_FFT_COST = 8  # of an antenna's transforms, counted as so many more users


class OfdmPrecoder(ArrayPrecoder):
    """Precodes OFDM symbols, with the GIL released. Results equal those of `ofdm_precoder`.

    `grid` is an `OfdmGrid` or a name such as "lte-5mhz". `parameters` is a set for OFDM, "zf",
    "zf-1bit", "mrt" or "mrt-1bit". `power` is P, linear, in each time sample. `faults` counts the
    OFDM symbols so far whose channel or symbols were unusable.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        grid: GridSource,
        parameters: ParameterSource,
        power: float = 1.0,
        threads: int = 1,
    ) -> None:
        users, antennas, self.grid = check_ofdm_size(users, antennas, grid)
        chosen = check_waveform(Parameters.load(parameters), self.grid)
        entries = (users + _FFT_COST) * antennas * self.grid.fft_size
        super().__init__((users, antennas), chosen, power, threads, entries)

    def _make_kernel(self) -> _native.ofdm_batch_precoder:
        return _native.ofdm_batch_precoder(
            self.users,
            self.antennas,
            _without_prefix(self.grid),
            self.parameters._checked,
            self._power,
            self._threads,
        )

    def precode(
        self,
        channels: ArrayLike,
        symbols: ArrayLike,
        out: tuple[ComplexArray, ComplexArray] | None = None,
    ) -> tuple[ComplexArray, ComplexArray]:
        """Channels [K,S,U,B] and M OFDM symbols for each, [K,M,S,U] -> x [K,M,N,B] and beta [K].

        x has no prefix. On each subcarrier, the users' `beta * H @ fft(x, norm="ortho")`
        approximates the symbols. Beta is 0 for a channel over which nothing could be sent. Passing
        an earlier result as `out` saves allocating a new one.
        """
        responses = as_complex("channels", channels)
        values = as_complex("symbols", symbols)
        self._check_shapes(responses.shape, values.shape)
        shapes = ((*values.shape[:2], self.grid.fft_size, self.antennas), values.shape[:1])
        x, beta = make_outputs(out, shapes, (responses, values))
        each_symbol = np.empty(values.shape[:2], np.complex64)
        self._run(responses, values, x, each_symbol)
        beta[:] = each_symbol.real.max(axis=1, initial=0)  # they are equal, or 0 for a bad symbol
        return x, beta

    def _check_shapes(self, channels: tuple[int, ...], symbols: tuple[int, ...]) -> None:
        subcarriers = self.grid.subcarriers
        both = f"{subcarriers} subcarriers, {self.users} users"
        if channels[1:] != (subcarriers, self.users, self.antennas):
            raise ValueError(
                f"channels must have shape [K, {both}, {self.antennas} antennas], got {channels}"
            )
        if symbols[:1] + symbols[2:] != (channels[0], subcarriers, self.users):
            raise ValueError(
                f"symbols must have shape [{channels[0]} channels, M, {both}], got {symbols}"
            )


def find_ofdm_faults(
    grid: OfdmGrid, channels: ComplexArray, symbols: ComplexArray
) -> NDArray[np.uint8]:
    """The kernel's fault for each OFDM symbol, [K,M]. The caller has checked the shapes."""
    return _native.find_ofdm_faults(_without_prefix(grid), channels, symbols)


def _without_prefix(grid: OfdmGrid) -> _native.ofdm_grid:
    return _native.ofdm_grid(grid.fft_size, grid.subcarriers, 0)
