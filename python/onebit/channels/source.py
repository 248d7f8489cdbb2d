"""What every supplier of channel matrices offers, be it a model or a file."""

import abc
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_choice, check_integer, check_size
from ..link.ofdm import GridSource, OfdmGrid, check_ofdm_size
from .guard_band import compact_taps

Channels: TypeAlias = NDArray[np.complex64]  # [count, *ChannelSource.shape]
Seed = int | Sequence[int]

DEFAULT_USERS = 8
DEFAULT_ANTENNAS = 128
NORMALIZATIONS = ("user", "drop", "none")
SPLITS = ("training", "validation", "evaluation", "all")
MAX_ENTRIES = 1 << 30  # in one array of channels: 8 GiB
_BATCH_ENTRIES = 1 << 16


class WidebandBatch(NamedTuple):
    """Channels on a grid, and their impulse responses for those who need them.

    A response has fft_size taps (see `precursor_taps`). Those that `taps` leaves out are zero.
    """

    channels: Channels  # [count, subcarriers, users, antennas]
    taps: Callable[[], NDArray]  # [count, taps, users, antennas]
    first_tap: int = 0


class ChannelSource(abc.ABC):
    """A supply of channel matrices from a model or a file, as `open_channel` returns it.

    What it gives depends only on the seed, and it can be pickled, so worker processes can share the
    work. `simulate` and `sweep` accept it as their channel.

    Attributes:
        name: What reports call the channel.
        users: The number of users, U.
        antennas: The number of antennas, B.
        interval_s: The time in seconds between the channels of `stream`, or None if the users do
            not move.
        grid: The `OfdmGrid`, or None if the channels are narrowband.
    """

    name: str
    users: int
    antennas: int
    interval_s: float | None = None
    grid: OfdmGrid | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one channel, which is `(U, B)`, or `(S, U, B)` with a grid."""
        return channel_shape(self.users, self.antennas, self.grid)

    @abc.abstractmethod
    def draw(self, count: int, seed: Seed) -> Channels:
        """Draw random channel realisations. A file repeats none before it has given them all.

        Args:
            count: The number of realisations, K.
            seed: A non-negative integer, or a list of them.

        Returns:
            The channels `[K,U,B]`, or `[K,S,U,B]` with a grid.
        """

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return a description of where the channels come from, which JSON can hold."""

    def stream(self, seed: Seed) -> Iterator[Channels]:
        """Give the channels that a source block would stream.

        Args:
            seed: A non-negative integer, or a list of them.

        Yields:
            Batches of channels, shaped as by `draw`. They are new realisations, or one realisation
            as its users move. A model's stream never ends.
        """
        for index in itertools.count():
            yield self.draw(self.batch_size(), [*seed_words(seed), index])

    def wideband_stream(self, seed: Seed) -> Iterator[WidebandBatch]:
        """The batches of `stream` with their taps. A source that knows its delays does better."""
        assert self.grid is not None
        for channels in self.stream(seed):
            yield WidebandBatch(channels, functools.partial(compact_taps, self.grid, channels))

    def draw_earlier(self, count: int, seed: Seed, delay_s: float) -> Channels:
        """The drops of `draw(count, seed)` as they were `delay_s` seconds before."""
        raise ValueError(self.not_moving())

    def batch_size(self) -> int:
        """How many matrices are worth making at once, and still fit in the cache."""
        bins = 1 if self.grid is None else self.grid.fft_size
        return max(1, self.narrowband_batch_size() // bins)

    def narrowband_batch_size(self) -> int:
        """`batch_size` without a grid. Random draws go by it, so that no grid changes the drops."""
        return max(1, _BATCH_ENTRIES // (self.users * self.antennas))

    def check_count(self, count: object) -> int:
        """Return `count` as an int, if that many matrices fit in one array."""
        return check_integer("count", count, 0, MAX_ENTRIES // math.prod(self.shape))

    def collect(self, count: int, batches: Iterator[Channels]) -> Channels:
        """The first `count` matrices of `batches`, as one array."""
        shape = (self.check_count(count), *self.shape)
        return StreamReader(batches).fill(np.empty(shape, np.complex64))

    def describe_grid(self) -> dict[str, Any]:
        """The grid's part of `describe`."""
        return {} if self.grid is None else {"grid": str(self.grid)}

    def not_moving(self) -> str:
        """Why this source has no delayed estimate."""
        return (
            f"a delayed estimate needs moving users, and {self.name} has none: "
            "choose an emulated scenario and give a speed"
        )


class StreamReader:
    """Hands out a stream of batches in pieces of any length, which do not change its content."""

    def __init__(self, batches: Iterator[Channels]) -> None:
        self._batches = batches
        self._pending: Channels = np.empty((0, 0, 0), np.complex64)

    def read_some(self, limit: int) -> Channels:
        """Up to `limit` matrices, for the work of one batch at most; none at the stream's end."""
        if not len(self._pending):
            self._pending = next(self._batches, self._pending)
        piece, self._pending = self._pending[:limit], self._pending[limit:]
        return piece

    def fill(self, out: Channels) -> Channels:
        """Fill `out` with the next matrices, and return the part that the stream had enough for."""
        done = 0
        while done < len(out) and len(piece := self.read_some(len(out) - done)):
            out[done : done + len(piece)] = piece
            done += len(piece)
        return out[:done]


def check_channel_size(
    users: object, antennas: object, grid: GridSource | None
) -> tuple[int, int, OfdmGrid | None]:
    """Return (users, antennas, grid) that the kernel accepts; None is narrowband."""
    if grid is None:
        return *check_size(users, antennas), None
    return check_ofdm_size(users, antennas, grid)


def channel_shape(users: int, antennas: int, grid: OfdmGrid | None) -> tuple[int, ...]:
    return (users, antennas) if grid is None else (grid.subcarriers, users, antennas)


def seed_words(seed: Seed) -> list[int]:
    """A seed as a list of non-negative ints."""
    words = seed if isinstance(seed, list | tuple | range | np.ndarray) else [seed]
    return [check_integer("seed", word, 0) for word in words]


def seed_sequence(seed: Seed, label: str) -> np.random.SeedSequence:
    """Entropy that no other seed or label (a split's name, say) shares."""
    words = seed_words(seed)
    # NumPy pads with zeros, so without the length [1] and [1, 0] would be one seed.
    return np.random.SeedSequence([len(words), *words], spawn_key=tuple(label.encode()))


def mean_power(channels: NDArray, axis: int | tuple[int, ...] = -1) -> NDArray[np.float64]:
    """Mean |h|^2 along `axis`, which is kept; in double precision, where no gain underflows."""
    power = np.square(channels.real, dtype=np.float64) + np.square(channels.imag, dtype=np.float64)
    return power.mean(axis=axis, keepdims=True)


def user_power(channels: NDArray) -> NDArray[np.float64]:
    """Each user's `mean_power`: over the antennas, and over the subcarriers of [K,S,U,B]."""
    if channels.ndim < 4:
        return mean_power(channels)
    parts = np.ascontiguousarray(channels).view(channels.real.dtype)
    # Unlike `mean_power`, this makes no copy of what can be gigabytes.
    total = np.einsum("ksub,ksub->ku", parts, parts, dtype=np.float64)
    return total[:, None, :, None] / (channels.shape[1] * channels.shape[3])


def normalizing_scale(channels: NDArray, mode: str) -> NDArray[np.float64]:
    """The factors of `normalize_channels`, with as many axes as `channels`."""
    if check_choice("normalize", mode, NORMALIZATIONS) == "none":
        return np.ones((1,) * channels.ndim)
    if mode == "user":
        power = user_power(channels)
    elif channels.ndim < 4:
        power = mean_power(channels, (-2, -1))
    else:
        power = user_power(channels).mean(axis=2, keepdims=True)
    return 1 / np.where(power > 0, np.sqrt(power), 1)


def normalize_channels(channels: NDArray, mode: str) -> Channels:
    """Scale each "user" or "drop" of [K,U,B] or [K,S,U,B] to unit mean power, or "none".

    All subcarriers share one factor. Users and drops of zeros stay zero.
    """
    if mode != "none":
        channels = channels * normalizing_scale(channels, mode)
    return np.ascontiguousarray(channels, np.complex64)
