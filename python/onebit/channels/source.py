"""What every supplier of channel matrices offers, be it a model or a file."""

import abc
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_choice, check_integer

Channels: TypeAlias = NDArray[np.complex64]  # [count, users, antennas]
Seed = int | Sequence[int]

DEFAULT_USERS = 8
DEFAULT_ANTENNAS = 128
NORMALIZATIONS = ("user", "drop", "none")
SPLITS = ("training", "validation", "evaluation", "all")
MAX_ENTRIES = 1 << 30  # in one array of channels: 8 GiB
_BATCH_ENTRIES = 1 << 16


class ChannelSource(abc.ABC):
    """A picklable supply of `users` x `antennas` matrices, each a pure function of a seed."""

    name: str
    users: int
    antennas: int
    interval_s: float | None = None  # time between the items of `stream`, if the users move

    @abc.abstractmethod
    def draw(self, count: int, seed: Seed) -> Channels:
        """`count` independent drops, [count, users, antennas]."""

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Where the channels come from, in terms that JSON can hold."""

    def stream(self, seed: Seed) -> Iterator[Channels]:
        """Endless batches of a flowgraph's items: new drops, or one drop as its users move."""
        for index in itertools.count():
            yield self.draw(self.batch_size(), [*seed_words(seed), index])

    def draw_earlier(self, count: int, seed: Seed, delay_s: float) -> Channels:
        """The drops of `draw(count, seed)` as they were `delay_s` seconds before."""
        raise ValueError(self.not_moving())

    def batch_size(self) -> int:
        """How many matrices are worth making at once, and still fit in the cache."""
        return max(1, _BATCH_ENTRIES // (self.users * self.antennas))

    def check_count(self, count: object) -> int:
        """Return `count` as an int, if that many matrices fit in one array."""
        return check_integer("count", count, 0, MAX_ENTRIES // (self.users * self.antennas))

    def collect(self, count: int, batches: Iterator[Channels]) -> Channels:
        """The first `count` matrices of `batches`, as one array."""
        shape = (self.check_count(count), self.users, self.antennas)
        return StreamReader(batches).fill(np.empty(shape, np.complex64))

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


def normalize_channels(channels: NDArray, mode: str) -> Channels:
    """Scale each row ("user") or matrix ("drop") of [..., U, B] to unit mean power, or "none".

    Rows and matrices of zeros stay zero.
    """
    if check_choice("normalize", mode, NORMALIZATIONS) != "none":
        rms = np.sqrt(mean_power(channels, -1 if mode == "user" else (-2, -1)))
        channels = channels * (1 / np.where(rms > 0, rms, 1))
    return np.ascontiguousarray(channels, np.complex64)
