"""OFDM frames with pilots, and what a user can learn from its own subcarriers.

The precoder equalises the channel, so over one frame a user receives
y = gain * exp(j slope k) * s + noise on subcarrier k. The slope is its timing offset. Finding the
slope and removing it (lib/dsp/ofdm) leaves the narrowband problem of pilots.py.

Shapes: K frames of M OFDM symbols with S subcarriers; P pilots and D = M S - P data vectors.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import check_integer
from .modulation import Modulation, get_modulation
from .ofdm import GridSource, OfdmGrid
from .pilots import MAX_FRAME_LENGTH, pilot_symbols, scrambled

MAX_FRAME_VECTORS = 1 << 20

_FEWEST_PILOTS = 16
_FITTED_VECTORS = 1024  # with this much data, the estimates' errors add 0.01 dB to the noise


def default_pilots(grid: GridSource, symbols_per_frame: int) -> int:
    """A quarter of the first OFDM symbol, or more where that would be very few."""
    subcarriers = OfdmGrid.of(grid).subcarriers
    symbols, _ = check_ofdm_frame(grid, symbols_per_frame, 0)
    return min(max(subcarriers // 4, _FEWEST_PILOTS), subcarriers, symbols * subcarriers // 2)


def check_ofdm_frame(
    grid: GridSource, symbols_per_frame: object, pilots: object
) -> tuple[int, int]:
    """Return (symbols_per_frame, pilots) as ints that leave room for at least one data vector."""
    subcarriers = OfdmGrid.of(grid).subcarriers
    symbols = check_integer(
        "the OFDM symbols in a frame", symbols_per_frame, 1, MAX_FRAME_VECTORS // subcarriers
    )
    count = check_integer("pilots", pilots, 0, MAX_FRAME_LENGTH)
    if count >= symbols * subcarriers:
        raise ValueError(
            f"{count} pilots leave no room for data in a frame of {symbols} OFDM symbols with "
            f"{subcarriers} subcarriers"
        )
    return symbols, count


def pilot_places(grid: OfdmGrid, pilots: int) -> NDArray[np.intp]:
    """[P]: where `pilot_symbols` lie among a frame's M S vectors, in rising order.

    They fill whole OFDM symbols first, and the rest are spread over the next symbol.
    """
    rest = pilots % grid.subcarriers
    return np.r_[: pilots - rest, pilots - rest + _spread(rest, grid.subcarriers)]


def _spread(count: int, places: int) -> NDArray[np.intp]:
    """One pseudo-random place in each of `count` equal parts of range(places).

    A regular comb of subcarriers would repeat in time, and leave the timing ambiguous.
    """
    edges = np.arange(count + 1) * places // max(count, 1)
    draws = scrambled(np.arange(count, dtype=np.uint32)).astype(np.int64)
    return edges[:-1] + (draws * np.diff(edges) >> 32)


def data_places(grid: OfdmGrid, symbols: int, pilots: int) -> NDArray[np.intp]:
    """The places that the pilots leave in a frame's first `symbols` OFDM symbols."""
    places, taken = np.arange(symbols * grid.subcarriers), pilot_places(grid, pilots)
    return np.delete(places, taken[taken < len(places)])


def make_frames(
    data: ArrayLike, grid: GridSource, symbols_per_frame: int, pilots: int
) -> NDArray[np.complex64]:
    """Data [K,D,U] -> frames [K,M,S,U]. Data fills each symbol from its lowest subcarrier up."""
    grid, vectors = OfdmGrid.of(grid), np.asarray(data, np.complex64)
    symbols, pilots = check_ofdm_frame(grid, symbols_per_frame, pilots)
    places = data_places(grid, symbols, pilots)
    if vectors.ndim != 3 or vectors.shape[1] != len(places):
        raise ValueError(f"data must be [frames, {len(places)}, users], got shape {vectors.shape}")
    count, _, users = vectors.shape
    frames = np.empty((count, symbols * grid.subcarriers, users), np.complex64)
    frames[:, pilot_places(grid, pilots)] = pilot_symbols(pilots, users)
    frames[:, places] = vectors
    return frames.reshape(count, symbols, grid.subcarriers, users)


def equalize_ofdm_frames(
    y: ArrayLike,
    grid: GridSource,
    modulation: str | Modulation,
    pilots: int,
    *,
    first_user: int = 0,
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Frames y [K,M,S,U] -> data at unit gain [K,D,U], and its noise variance [K,1,U].

    Column u holds user `first_user + u`, and is estimated from that column alone. The timing may
    be off by up to the prefix, either way. A frame may be cut short after any symbol that holds
    data. Without pilots, of the gains and slopes that the constellation cannot tell apart, those
    nearest to zero phase are taken.
    """
    grid, scheme = OfdmGrid.of(grid), get_modulation(modulation)
    frames = np.asarray(y, np.complex64)
    if frames.ndim != 4 or frames.shape[2] != grid.subcarriers:
        raise ValueError(
            f"y must be [frames, symbols, {grid.subcarriers}, users], got shape {frames.shape}"
        )
    count, symbols, subcarriers, users = frames.shape
    symbols, pilots = check_ofdm_frame(grid, symbols, pilots)
    first = check_integer("first_user", first_user, 0)
    layout, known = _estimator_tables(grid, symbols, pilots, first + users)
    vectors = frames.reshape(count, symbols * subcarriers, users)
    return layout.equalize(scheme.bits_per_symbol, vectors, known[first:])


@functools.lru_cache(maxsize=16)
def _estimator_tables(
    grid: OfdmGrid, symbols: int, pilots: int, users: int
) -> tuple[_native.ofdm_frame_layout, NDArray[np.complex64]]:
    """A frame's layout, and the pilots [U,P]."""
    data = data_places(grid, symbols, pilots)
    fitted = np.r_[
        pilot_places(grid, pilots), data[_spread(min(len(data), _FITTED_VECTORS), len(data))]
    ]
    sizes = _native.ofdm_grid(grid.fft_size, grid.subcarriers, grid.cyclic_prefix)
    layout = _native.ofdm_frame_layout(sizes, symbols, pilots, fitted, data)
    return layout, np.ascontiguousarray(pilot_symbols(pilots, users).T)
