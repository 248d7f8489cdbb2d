"""The C++ OFDM kernel for NumPy arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..link.ofdm import GridSource, OfdmGrid, check_ofdm_size
from .batch import ArrayPrecoder, ComplexArray, as_complex, make_outputs
from .parameters import Parameters, ParameterSource, check_waveform

_FFT_COST = 8  # of an antenna's transforms, counted as so many more users


class OfdmPrecoder(ArrayPrecoder):
    """Precode NumPy arrays of OFDM symbols for a multipath channel, with the C++ kernel.

    The precoder chooses each antenna's time samples x, and one gain beta for the whole band, such
    that on every occupied subcarrier k::

        beta * H[k] fft(x, norm="ortho")[grid.bins[k]] ~ s[k]

    The results equal those of the `ofdm_precoder` block, without the cyclic prefix. The kernel
    releases the GIL.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        grid: An `OfdmGrid`, or a name such as "lte-5mhz".
        parameters: A parameter set for OFDM, or "zf", "zf-1bit", "mrt" or "mrt-1bit".
        power: The transmit power P of a time sample, linear, summed over the antennas.
        threads: The number of threads, from 1 to 256. The result does not depend on it.

    Attributes:
        faults: The number of OFDM symbols so far whose channel or symbols were unusable.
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
        """Precode M OFDM symbols for each of K channels.

        Args:
            channels: H on each subcarrier, `[K,S,U,B]`.
            symbols: s, `[K,M,S,U]`, of unit mean energy.
            out: An earlier result `(x, beta)` to overwrite, which saves allocating new arrays.

        Returns:
            The time samples x without their prefix, `[K,M,N,B]`, and the gains beta, `[K]`. Beta is
            0 for a channel over which nothing could be sent.

        Raises:
            ValueError: A shape is wrong, or `out` does not fit or overlaps another argument.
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
