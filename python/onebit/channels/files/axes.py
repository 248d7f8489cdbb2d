"""The names of an array's axes, as users, files and error messages spell them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...link.ofdm import OfdmGrid
from .arrays import StoredArray

UNUSED = "1"  # an axis of length 1
UNKNOWN = "?"
_SYNONYMS = {
    "drop": "realization realisation batch trial run frame",
    "time": "snapshot sample symbol",  # further drops
    "subcarrier": "frequency freq sc",  # without a grid, likewise
    "fft": "",  # likewise: all of an FFT's bins, DC first
    "fftshift": "",  # and with DC in the middle
    "user": "ue",
    "rx": "",  # a user's antennas: further users
    "station": "",  # base stations, of which one is chosen
    "antenna": "ant tx bs",
    "path": "tap",  # without a grid, summed
    "part": "complex reim iq",  # real, imaginary
    UNUSED: "",
}
ORDER = tuple(_SYNONYMS)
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
    maker: str = ""  # whose layout it is

    def length(self, *names: str) -> int:
        return math.prod(n for name, n in zip(self.names, self.shape, strict=True) if name in names)

    @property
    def long_names(self) -> tuple[str, ...]:
        return tuple(name for name, n in zip(self.names, self.shape, strict=True) if n != 1)

    @property
    def frequency_axis(self) -> str | None:
        return next((name for name in self.names if name in FREQUENCY_AXES), None)

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        """(drops, users, antennas), without a grid."""
        drops = self.length("drop", "time", *FREQUENCY_AXES)
        return drops, self.length("user", "rx"), self.length("antenna")

    def serves(self, sizes: Sizes) -> bool:
        _, users, antennas = self.channel_shape
        return sizes.antennas in (None, antennas) and users >= (sizes.users or 1)

    def __str__(self) -> str:
        return ",".join(self.names)

    def meaning(self) -> str:
        drops, (_, users, antennas) = self.length("drop", "time"), self.channel_shape
        band = [name for name in self.long_names if name in ("path", *FREQUENCY_AXES)]
        counts = [f"{self.length(n)} {'paths' if n == 'path' else 'subcarriers'}" for n in band]
        over = f", over {' and '.join(counts)}" if counts else ""
        return f"{f'{drops} drops of ' if drops > 1 else ''}{Sizes(users, antennas)}{over}"


def option_text(name: str, value: object, flag: str = "") -> str:
    """An option as Python and the command line spell it."""
    quoted = value if re.fullmatch(r"\w[\w,./-]*", str(value)) else f"'{value}'"
    return f'{name}="{value}" or --{flag or name} {quoted}'


def axes_option(array: StoredArray, reading: Reading) -> str:
    """The option that gives exactly this reading."""
    first, *others = reading.names
    blurred = array.stacked and "drop" in others
    return option_text("axes", ",".join([f"{{{first}}}" if blurred else first, *others]))


def words_of(name: str) -> list[str]:
    """The singular, lower-case words of a variable's own name: `data.numUsers` has num and user."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.split(r"[./]", name)[-1])
    return [(word.removesuffix("s") if len(word) > 3 else word).lower() for word in words]


def axis_name(word: str) -> str:
    """The axis that a lower-case word stands for, if any."""
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s"), "")


def stacks_users(array: StoredArray) -> bool:
    """Whether it comes from a cell or struct array that is called `users`, or the like."""
    return bool(re.search(r"(?i)(user|(?<![a-z])ue)s?[({]:[)}][^:]*$", array.name))


def parse_axes(axes: str | Sequence[str]) -> tuple[str, ...]:
    """The canonical names in a list such as "antenna,user,drop"."""
    words = re.findall(r"\w+", str(axes).lower())
    names = [axis_name(word) for word in words]
    if "" in names:
        known = ", ".join(_SYNONYMS)
        raise ValueError(f"axes has the unknown name {words[names.index('')]!r}; use {known}")
    if "time" in names and "drop" not in names:
        names[names.index("time")] = "drop"
    if names.count("antenna") > 1:
        names = ["station" if w in ("tx", "bs") else n for w, n in zip(words, names, strict=True)]
    for name in set(names) - {UNUSED}:
        if names.count(name) > 1:
            raise ValueError(f"axes names {name} twice: {axes!r}; the names are {', '.join(ORDER)}")
    if sum(name in FREQUENCY_AXES for name in names) > 1:
        raise ValueError(f"axes can name only one of {', '.join(FREQUENCY_AXES)}; got {axes!r}")
    if "antenna" not in names:
        raise ValueError(f'axes must name the antenna axis, as in "user,antenna"; got {axes!r}')
    return tuple(names)
