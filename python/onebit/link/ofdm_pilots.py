"""OFDM frames with pilots, and what a user can learn from its own subcarriers.

The precoder equalises the channel, so over one frame a user receives
y = gain * exp(j slope k) * s + noise on subcarrier k. The slope is its timing offset. This module
finds the slope and removes it, which leaves the narrowband problem of pilots.py.

Shapes: K frames of M OFDM symbols with S subcarriers; P pilots and D = M S - P data vectors.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import check_integer
from .modulation import Modulation, get_modulation
from .ofdm import GridSource, OfdmGrid, subcarrier_numbers
from .pilots import (
    MAX_FRAME_LENGTH,
    FrameFit,
    at_unit_gain,
    estimate_gain,
    least_noisy,
    normalized,
    pilot_symbols,
    scrambled,
)

MAX_FRAME_VECTORS = 1 << 20

_FEWEST_PILOTS = 16
_FITTED_VECTORS = 1024  # with this much data, the estimates' errors add 0.01 dB to the noise
_OVERSAMPLING = 4  # of the search; its best point is then within reach of a Newton step
_SLOPE_REFINEMENTS = 2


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


def padding(data: NDArray, count: int) -> NDArray:
    """`count` vectors to fill up an OFDM symbol that holds only `data` [D,U].

    They repeat it with pseudo-random signs. So they are points of its constellation, which a
    receiver takes for more data, and they do not add up to a peak in time.
    """
    index = np.arange(count, dtype=np.uint32)
    signs = np.where(scrambled(index) >> 31, -1, 1).astype(np.float32)
    with np.errstate(invalid="ignore"):
        return data[index % len(data)] * signs[:, None]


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
    known = pilot_symbols(pilots, first + users)[:, first:].T
    data = data_places(grid, symbols, pilots)
    # The narrowband estimator takes each user's samples in a row, with the pilots first.
    chosen = data[_spread(min(len(data), _FITTED_VECTORS), len(data))]
    fitted = np.r_[pilot_places(grid, pilots), chosen]
    flat = (count, symbols * subcarriers, users)
    heard = frames.reshape(flat).take(fitted, axis=1).swapaxes(1, 2)
    slope = _SlopeFit(grid, heard, fitted % subcarriers, known, scheme).best()
    with np.errstate(invalid="ignore", over="ignore"):
        level = (frames * _ramp(grid, -slope).swapaxes(1, 2)[:, None]).reshape(flat)
    gain, noise = estimate_gain(level.take(fitted, axis=1).swapaxes(1, 2), known, scheme)
    return at_unit_gain(level.take(data, axis=1), gain, noise)


def _ramp(grid: OfdmGrid, slope: NDArray) -> NDArray[np.complex64]:
    """exp(j slope k) on each subcarrier k: [..., 1] -> [..., S]."""
    return np.exp(1j * slope * subcarrier_numbers(grid)).astype(np.complex64)


class _SlopeFit:
    """The slope, in radians per subcarrier, of frames [..., L] that open with `known`.

    `columns` [L] says on which of the S subcarriers each sample lies. Slopes are [..., 1].
    """

    def __init__(
        self, grid: OfdmGrid, y: NDArray, columns: NDArray, known: NDArray, modulation: Modulation
    ) -> None:
        self._grid, self._columns, self._modulation = grid, columns, modulation
        self._frames, _ = normalized(y)
        self._known, self._pilots = known, known.shape[-1]
        self._numbers = subcarrier_numbers(grid)[columns]
        self._search_size = _OVERSAMPLING * modulation.symmetry << grid.subcarriers.bit_length()
        reach = self._search_size * min((grid.cyclic_prefix + 1) / grid.fft_size, 0.5)
        self._steps = np.arange(-int(reach), int(reach) + 1)

    def best(self) -> NDArray:
        return least_noisy([self._by_decisions(start) for start in self._starts()])[0]

    def _starts(self) -> list[NDArray]:
        """One guess from the pilots, and one from the data, which serves when those are few."""
        order, pilots, data = (
            self._modulation.symmetry,
            slice(self._pilots),
            slice(self._pilots, None),
        )
        matches = self._frames[..., pilots] * self._known.conj()
        # A power of the symmetry strips the data, and multiplies the slope.
        moments = self._frames[..., data] ** order
        score = self._periodogram(matches, pilots, 1) + 1e-6
        score = score * (1 - 0.01 * np.abs(self._steps) / self._search_size)  # of equals, the least
        from_pilots = self._peak(score)
        from_data = self._peak(score * self._periodogram(moments, data, order))
        return [
            self._newton(matches, self._numbers[pilots], from_pilots),
            self._newton(moments, order * self._numbers[data], from_data),
        ]

    def _periodogram(self, terms: NDArray, part: slice, order: int) -> NDArray:
        """|sum of terms exp(-j order slope k)| at each slope of the search."""
        from scipy import fft

        size = self._search_size // order
        sums = np.zeros((*terms.shape[:-1], size), np.complex64)
        np.add.at(sums.T, self._numbers[part] % size, terms.T)
        return np.abs(fft.fft(sums, overwrite_x=True).take(self._steps % size, axis=-1))

    def _peak(self, score: NDArray) -> NDArray:
        return self._steps[score.argmax(axis=-1, keepdims=True)] * (2 * np.pi / self._search_size)

    def _by_decisions(self, slope: NDArray) -> tuple[NDArray, NDArray]:
        """(slope, noise variance) that fit the hard decisions made from `slope` on."""
        known = np.broadcast_to(self._known, (*slope.shape[:-1], self._pilots))
        gains = None
        for _ in range(_SLOPE_REFINEMENTS):
            turned = self._frames * _ramp(self._grid, -slope).take(self._columns, axis=-1)
            fit = FrameFit(turned, self._known, self._modulation)
            gain, noise = least_noisy([fit.by_decisions(gain) for gain in gains or fit.starts()])
            symbols = np.concatenate([known, fit.decisions(gain)], axis=-1)
            slope, gains = slope + _slope_of(turned * symbols.conj(), self._numbers), [gain]
        return slope, noise

    def _newton(self, terms: NDArray, numbers: NDArray, slope: NDArray) -> NDArray:
        phase = (slope * numbers).astype(np.float32)
        return slope + _slope_of(terms * (np.cos(phase) - 1j * np.sin(phase)), numbers)


def _slope_of(terms: NDArray, numbers: NDArray) -> NDArray:
    """The small slope of terms = c exp(j slope numbers) + noise, by least squares."""
    offsets = (numbers - numbers.sum() / max(len(numbers), 1)).astype(np.float32)
    total = terms.sum(axis=-1, keepdims=True)
    tilt = ((terms * offsets).sum(axis=-1, keepdims=True) * total.conj()).imag
    curvature = np.abs(total) ** 2 * (np.square(offsets).sum() / max(len(numbers), 1))
    return tilt / np.maximum(curvature, 1e-12)
