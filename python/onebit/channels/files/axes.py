"""Which axis of a stored array is which: the readings that are possible, and those a user names."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._utils.checks import MAX_ANTENNAS
from ...link.ofdm import OfdmGrid
from .arrays import StackedArray, StoredArray

UNUSED = "1"  # an axis of length 1
_SYNONYMS = {
    "drop": "snapshot realization realisation sample time batch trial",
    "user": "ue",
    "antenna": "ant tx bs",
    "subcarrier": "frequency",  # without a grid, further drops
    "fft": "",  # likewise: all of an FFT's bins, DC first
    "fftshift": "",  # and with DC in the middle
    "rx": "",  # a user's antennas: further users
    "path": "tap",  # without a grid, summed
    "part": "complex reim iq",  # real, imaginary
    UNUSED: "",
}
FREQUENCY_AXES = ("subcarrier", "fft", "fftshift")
_NAMES = {word: name for name, words in _SYNONYMS.items() for word in (name, *words.split())}


class Sizes(NamedTuple):
    """The system that the user asked for; None where the file decides."""

    users: int | None = None
    antennas: int | None = None
    grid: OfdmGrid | None = None

    def __str__(self) -> str:
        given = ((self.users, "users"), (self.antennas, "antennas"))
        return " and ".join(f"{count} {name}" for count, name in given if count is not None)


class Reading(NamedTuple):
    """A name for each axis of an array."""

    names: tuple[str, ...]
    shape: tuple[int, ...]

    def length(self, name: str) -> int:
        return self.shape[self.names.index(name)] if name in self.names else 1

    @property
    def frequency_axis(self) -> str | None:
        return next((name for name in self.names if name in FREQUENCY_AXES), None)

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        """(drops, users, antennas), without a grid."""
        drops = math.prod(map(self.length, ("drop", *FREQUENCY_AXES)))
        return drops, self.length("user") * self.length("rx"), self.length("antenna")

    def serves(self, sizes: Sizes) -> bool:
        _, users, antennas = self.channel_shape
        return sizes.antennas in (None, antennas) and users >= (sizes.users or 1)

    def __str__(self) -> str:
        return ",".join(self.names)

    def meaning(self, grid: OfdmGrid | None = None) -> str:
        drops, users, antennas = self.channel_shape
        drops = drops if grid is None else self.length("drop")
        return f"{f'{drops} drops of ' if drops > 1 else ''}{Sizes(users, antennas)}"


def parse_axes(axes: str | Sequence[str]) -> tuple[str, ...]:
    """The canonical names in a list such as "antenna,user,drop"."""
    words = re.findall(r"\w+", str(axes).lower())
    names = tuple(_NAMES.get(word) or _NAMES.get(word.removesuffix("s"), "") for word in words)
    if "" in names:
        known = ", ".join(_SYNONYMS)
        raise ValueError(f"axes has the unknown name {words[names.index('')]!r}; use {known}")
    for name in set(names) - {UNUSED}:
        if names.count(name) > 1:
            raise ValueError(f"axes names {name} twice: {axes!r}")
    if sum(name in FREQUENCY_AXES for name in names) > 1:
        raise ValueError(f"axes can name only one of {', '.join(FREQUENCY_AXES)}; got {axes!r}")
    if "antenna" not in names:
        raise ValueError(f'axes must name the antenna axis, as in "user,antenna"; got {axes!r}')
    return names


def _long_axes(array: StoredArray) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length != 1]


def _reading(array: StoredArray, axes: Sequence[int], names: Sequence[str]) -> Reading:
    named = dict(zip(axes, names, strict=True))
    return Reading(tuple(named.get(axis, UNUSED) for axis in range(len(array.shape))), array.shape)


def _part_axis(array: StoredArray) -> int | None:
    """Where a real array has the two parts by convention: last, or first before three more."""
    axes = _long_axes(array)
    if array.is_complex or len(axes) < 3:
        return None
    if array.shape[axes[-1]] == 2:
        return axes[-1]
    first = axes[0]
    stacked = isinstance(array, StackedArray)
    return first if len(axes) > 3 and array.shape[first] == 2 and not stacked else None


def _placements(array: StoredArray, names: tuple[str, ...]) -> Iterator[Reading]:
    """Every way to lay `names` over the axes in order, leaving out only axes of length 1."""
    long = _long_axes(array)
    short = [axis for axis, length in enumerate(array.shape) if length == 1]
    if len(names) >= len(long):
        for extra in itertools.combinations(short, len(names) - len(long)):
            yield _reading(array, sorted([*long, *extra]), names)


def _completions(array: StoredArray, names: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """What `names` may stand for, the most literal first."""
    if isinstance(array, StackedArray) and "drop" in names and len(_long_axes(array)) > 2:
        # Authors picture a cell of matrices with its own axis at either end.
        yield "drop", *(name for name in names if name != "drop")
    yield names
    if isinstance(array, StackedArray) and "drop" not in names:
        yield "drop", *names
    if "part" not in names and (axis := _part_axis(array)) is not None:
        yield (*names, "part") if axis == _long_axes(array)[-1] else ("part", *names)
    if names[-1] == "drop":  # MATLAB cannot store a last axis of length 1
        yield names[:-1]


def named_readings(array: StoredArray, axes: str | Sequence[str]) -> list[Reading]:
    """The distinct readings that `axes` allows: one, unless axes of length 1 blur it."""
    names = parse_axes(axes)
    for complete in _completions(array, names):
        readings = {
            tuple(n for n, length in zip(*reading, strict=True) if length != 1): reading
            for reading in itertools.islice(_placements(array, complete), 100)
        }
        if readings:
            break
    else:
        raise ValueError(
            f"axes={','.join(names)!r} names {len(names)} axes, but {array} has {len(array.shape)}"
        )
    for reading in readings.values():
        if any(name == UNUSED and length > 1 for name, length in zip(*reading, strict=True)):
            raise ValueError(f"axes can call only an axis of length 1 {UNUSED!r}, in {array}")
        if "part" in reading.names and (array.is_complex or reading.length("part") != 2):
            raise ValueError(f"the part axis must have length 2 in a real array, unlike {array}")
    return list(readings.values())


def wideband_readings(array: StoredArray, grid: OfdmGrid) -> list[Reading]:
    """The readings of four unlabelled axes, of which one is as long as the grid's band.

    Three axes are never guessed at: their subcarriers could as well be independent drops.
    """
    part = _part_axis(array) if len(array.shape) > 4 else None
    axes = [axis for axis in range(len(array.shape)) if axis != part]
    if len(axes) != 4:
        return []
    readings: dict[tuple[str, ...], Reading] = {}
    for names in itertools.permutations(("drop", "subcarrier", "user", "antenna")):
        reading = (
            _reading(array, axes, names)
            if part is None
            else _reading(array, [*axes, part], (*names, "part"))
        )
        if reading.length("subcarrier") in (grid.subcarriers, grid.subcarriers + 1, grid.fft_size):
            readings.setdefault(tuple(reading.names[axis] for axis in _long_axes(array)), reading)
    return [reading for reading in readings.values() if reading.length("antenna") <= MAX_ANTENNAS]


def possible_readings(array: StoredArray) -> list[Reading]:
    """Every reading of an array that nothing labels; none where it has too many axes."""
    part = _part_axis(array)
    axes = [axis for axis in _long_axes(array) if axis != part]
    if not 1 <= len(axes) <= 3:
        return []
    readings = [
        _reading(array, axes, names)
        if part is None
        else _reading(array, [*axes, part], (*names, "part"))
        for names in itertools.permutations(("drop", "user", "antenna")[-len(axes) :])
    ]
    return [reading for reading in readings if reading.length("antenna") <= MAX_ANTENNAS]
