"""The OFDM grid, and the transforms between its subcarriers and its time samples.

Shapes: M OFDM symbols, S occupied subcarriers, N samples in a symbol without its prefix.
"""

import math
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._utils.checks import check_integer, check_number, check_size

SYMBOLS_PER_FRAME = 14  # the usual number of OFDM symbols that one channel lasts

# They borrow LTE's sizes, not its frames.
NAMED_GRIDS = {
    "lte-1.4mhz": (128, 72, 9),
    "lte-5mhz": (512, 300, 36),
    "lte-10mhz": (1024, 600, 72),
    "lte-20mhz": (2048, 1200, 144),
}
GRID_FORMS = f"{', '.join(NAMED_GRIDS)} or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]"


@dataclass(frozen=True)
class OfdmGrid:
    """The sizes of an OFDM symbol, and the spacing of its subcarriers.

    The occupied subcarriers lie on both sides of an unused DC, and the other FFT bins are the guard
    band. Arrays list the subcarriers from the lowest frequency to the highest. Wherever a grid is
    expected, you may give any text that `of` accepts.

    Args:
        fft_size: N, from 3 to 16384, with no prime factor above 13.
        subcarriers: S, which must be even and less than N.
        cyclic_prefix: The length of the prefix in samples, from 0 to N.
        spacing_hz: The subcarrier spacing in Hz.
    """

    fft_size: int
    subcarriers: int
    cyclic_prefix: int
    spacing_hz: float = 15e3

    def __post_init__(self) -> None:
        size = check_integer("fft_size", self.fft_size, 3, _native.MAX_FFT_SIZE)
        if not is_fft_size(size):
            raise ValueError(
                f"fft_size must have no prime factor above {_native.MAX_FFT_RADIX}, got {size}"
            )
        subcarriers = check_integer("subcarriers", self.subcarriers, 2)
        if subcarriers % 2 or subcarriers >= size:
            raise ValueError(
                f"subcarriers must be even and fewer than fft_size ({size}), as they lie on both "
                f"sides of an unused DC; got {subcarriers}"
            )
        vars(self).update(
            fft_size=size,
            subcarriers=subcarriers,
            cyclic_prefix=check_integer("cyclic_prefix", self.cyclic_prefix, 0, size),
            spacing_hz=check_number("spacing_hz", self.spacing_hz, 1e-3, 1e10),
        )

    @classmethod
    def of(cls, grid: "GridSource") -> "OfdmGrid":
        """Return the grid that a name or a list of sizes stands for.

        Args:
            grid: "lte-1.4mhz", "lte-5mhz", "lte-10mhz" or "lte-20mhz", or text of the form
                `"FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]"`. An `OfdmGrid` is returned as it is.
        """
        if isinstance(grid, OfdmGrid):
            return grid
        text = grid.strip().lower() if isinstance(grid, str) else ""
        if text in NAMED_GRIDS:
            return cls(*NAMED_GRIDS[text])
        try:
            numbers: list = [float(word) for word in re.split("[,/]", text)]
        except ValueError:
            numbers = []
        if len(numbers) not in (3, 4):
            raise ValueError(f"an OFDM grid is an OfdmGrid, {GRID_FORMS}; got {grid!r}")
        return cls(*numbers)

    def __str__(self) -> str:
        sizes = (self.fft_size, self.subcarriers, self.cyclic_prefix)
        text = ",".join(map(str, sizes))
        if self.spacing_hz != OfdmGrid.spacing_hz:
            return f"{text},{str(self.spacing_hz).removesuffix('.0')}"
        return next((name for name, named in NAMED_GRIDS.items() if named == sizes), text)

    @property
    def symbol_length(self) -> int:
        """The number of samples in one OFDM symbol, including its prefix."""
        return self.fft_size + self.cyclic_prefix

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate in Hz, which is the FFT size times the subcarrier spacing."""
        return self.fft_size * self.spacing_hz

    @property
    def bins(self) -> NDArray[np.intp]:
        """Each subcarrier's index in an FFT, `[S]`. They are N-S/2 to N-1, and then 1 to S/2."""
        return subcarrier_numbers(self) % self.fft_size

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """Each subcarrier's offset from the carrier in Hz, `[S]`."""
        return subcarrier_numbers(self) * self.spacing_hz


GridSource: TypeAlias = OfdmGrid | str


def check_ofdm_size(users: object, antennas: object, grid: GridSource) -> tuple[int, int, OfdmGrid]:
    """Return (users, antennas, grid) that together are within the kernel's limits."""
    (users, antennas), grid = check_size(users, antennas), OfdmGrid.of(grid)
    if grid.fft_size * antennas > _native.MAX_OFDM_SAMPLES:
        raise ValueError(
            f"fft_size x antennas must be at most {_native.MAX_OFDM_SAMPLES}, "
            f"got {grid.fft_size} x {antennas}"
        )
    if grid.fft_size * users * max(users, antennas) > _native.MAX_OFDM_CHANNEL_ENTRIES:
        raise ValueError(
            "fft_size x users x max(users, antennas) must be at most "
            f"{_native.MAX_OFDM_CHANNEL_ENTRIES}, "
            f"got {grid.fft_size} x {users} x {max(users, antennas)}"
        )
    return users, antennas, grid


def subcarrier_numbers(grid: OfdmGrid) -> NDArray[np.intp]:
    """[S]: -S/2 .. -1, then 1 .. S/2."""
    half = grid.subcarriers // 2
    return np.r_[-half:0, 1 : half + 1]


def precursor_taps(grid: OfdmGrid) -> int:
    """How many of an impulse response's N taps come before delay 0.

    A path that falls between two samples spreads to both sides, so tap n stands for a delay of
    n - precursor_taps samples.
    """
    return grid.fft_size // 8


def noise_gain(grid: OfdmGrid | None) -> float:
    """The noise variance of a sample, and of a subcarrier, over the noise in the occupied band.

    P/N0 counts only the latter, so that zero-forcing needs the same power on every grid.
    """
    return 1.0 if grid is None else grid.fft_size / grid.subcarriers


def to_subcarriers(
    grid: OfdmGrid, samples: NDArray, prefix: int = 0, advance: int = 0
) -> NDArray[np.complex64]:
    """The unitary FFT's occupied bins: [..., prefix + N, C] -> [..., S, C].

    The window starts `advance` samples before the prefix ends. Those go to its end, which undoes
    the slope that they would add.
    """
    *leading, length, columns = samples.shape
    symbols = np.asarray(samples, np.complex64).reshape(math.prod(leading), length, columns)
    sizes = _native.ofdm_grid(grid.fft_size, grid.subcarriers, prefix)
    values = _native.demodulate_ofdm(sizes, advance, symbols)
    return values.reshape(*leading, grid.subcarriers, columns)


def to_samples(grid: OfdmGrid, values: NDArray) -> NDArray[np.complex64]:
    """The inverse of `to_subcarriers`, with an empty guard band: [..., S, C] -> [..., N, C]."""
    from scipy import fft  # unlike NumPy's, it keeps single precision

    spectrum = np.zeros((*values.shape[:-2], grid.fft_size, values.shape[-1]), values.dtype)
    spectrum[..., grid.bins, :] = values
    return fft.ifft(spectrum, axis=-2, norm="ortho", overwrite_x=True)


def propagate_ofdm(grid: OfdmGrid, channels: NDArray, x: NDArray) -> NDArray[np.complex64]:
    """What the users receive, without noise, if the prefix outlasts the channel.

    Channels [K,S,U,B] and x [K,M,N,B], without its prefix -> [K,M,S,U].
    """
    sent = to_subcarriers(grid, x).swapaxes(1, 2)
    return np.ascontiguousarray((sent @ channels.swapaxes(2, 3)).swapaxes(1, 2))


def is_fft_size(number: int) -> bool:
    """Whether the prime factors of a positive number are small enough for the native FFT."""
    for factor in range(2, _native.MAX_FFT_RADIX + 1):
        while number % factor == 0:
            number //= factor
    return number == 1
