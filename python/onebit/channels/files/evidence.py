"""Settling an array's axes from the user's options and from what else the file holds."""

import logging
import re
from collections.abc import Iterator

import numpy as np

from .arrays import Contents, StoredArray
from .axes import Reading, Sizes, named_readings, possible_readings, wideband_readings

_log = logging.getLogger(__name__)

_PLACE_WORDS = {"pos", "position", "loc", "location", "coord", "coordinate", "xyz"}
_AXIS_WORDS = {
    "user": {"user", "ue", "rx", "ms"},
    "antenna": {"antenna", "ant", "tx", "bs", "array", "element"},
    "drop": {"drop", "snapshot", "realization", "realisation", "trial"},
}
_COUNT_WORDS = {"n", "no", "num", "number", "of", "count"}
_COUNT_LETTERS = {"U": "user", "B": "antenna"}
# Users' path gains differ by many dB, while the antennas of one array see about the same.
_USER_SPREAD_DB = 3.0
_SPREAD_RATIO = 4.0
_MAX_INSPECTED_VALUES = 1 << 20


def option_text(name: str, value: object) -> str:
    """An option as Python and the command line spell it."""
    quoted = value if re.fullmatch(r"\w[\w,./-]*", str(value)) else f"'{value}'"
    return f'{name}="{value}" or --{name} {quoted}'


def words_of(name: str) -> list[str]:
    """The singular, lower-case words of a variable's own name: `data.numUsers` has num and user."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.split(r"[./]", name)[-1])
    return [(word.removesuffix("s") if len(word) > 3 else word).lower() for word in words]


def is_position(array: StoredArray) -> bool:
    return not array.is_complex and bool(_PLACE_WORDS.intersection(words_of(array.name)))


def _counted_axis(name: str) -> str | None:
    words = set(words_of(name)) - _COUNT_WORDS
    named = (axis for axis, known in _AXIS_WORDS.items() if len(words) == 1 and words <= known)
    return next(named, _COUNT_LETTERS.get(re.split(r"[./]", name)[-1]))


def stated_lengths(contents: Contents) -> Iterator[tuple[str, float]]:
    """(axis, length) from counts such as `num_users`, and from tables of positions."""
    for name, note in contents.notes.items():
        if note.isdecimal() and (axis := _counted_axis(name)):
            yield axis, float(note)
    for other in contents.arrays:
        lengths = [length for length in other.shape if length > 1]
        if other.size == 1 and not other.is_complex and (axis := _counted_axis(other.name)):
            yield axis, other.read_all().item()
        elif len(lengths) == 2 and min(lengths) <= 3 and is_position(other):
            of_antennas = _AXIS_WORDS["antenna"].intersection(words_of(other.name))
            yield "antenna" if of_antennas else "user", max(lengths)


def _labelled(contents: Contents, array: StoredArray) -> list[Reading]:
    try:
        return named_readings(array, array.labels or contents.notes.get("axes", ""))
    except ValueError:  # no labels, or those of another program or array
        return []


def open_readings(
    contents: Contents, array: StoredArray, sizes: Sizes, axes: str | None
) -> list[Reading]:
    """The readings that `axes`, else the array's labels, else its shape leave open."""
    if axes is not None:
        return named_readings(array, axes)
    wideband = [] if sizes.grid is None else wideband_readings(array, sizes.grid)
    return _labelled(contents, array) or wideband or possible_readings(array)


def _is_one_drop(array: StoredArray, reading: Reading) -> bool:
    """Whether the values bear out a single matrix with fewer users than antennas."""
    drops, users, antennas = reading.channel_shape
    if drops > 1 or users >= antennas or array.size > _MAX_INSPECTED_VALUES:
        return False
    with np.errstate(all="ignore"):
        power = np.abs(array.read_all().astype(complex)) ** 2
        spreads = []
        for name in ("user", "antenna"):
            lines = np.moveaxis(power, reading.names.index(name), 0).reshape(
                reading.length(name), -1
            )
            spreads.append(np.std(10 * np.log10(lines.mean(axis=1))))
    return bool(spreads[0] > max(_USER_SPREAD_DB, _SPREAD_RATIO * spreads[1]))


def settle_axes(contents: Contents, array: StoredArray, sizes: Sizes, axes: str | None) -> Reading:
    """The one reading that the evidence leaves, or a ValueError that lists the open ones."""
    readings = open_readings(contents, array, sizes, axes)
    if not readings:
        raise ValueError(
            f"{array} does not have two or three axes that could be users, antennas and drops. "
            f"Name each axis, as in {option_text('axes', 'drop,subcarrier,user,antenna')}; "
            "the other names are rx, path and part"
        )
    if len(readings) > 1:
        for axis, length in stated_lengths(contents):
            readings = [r for r in readings if r.length(axis) == length] or readings
    fitting = [reading for reading in readings if reading.serves(sizes)]
    if not fitting:
        held = f"holds {readings[0].meaning(sizes.grid)} (axes {readings[0]})"
        if len(readings) > 1:
            held = "has no axes of such lengths"
        raise ValueError(f"{sizes} were asked for, but {array} {held}")
    fitting = [r for r in fitting if r.channel_shape[1] == sizes.users] or fitting
    if len(fitting) == 1:
        return fitting[0]
    for reading in fitting:
        if len(fitting) == 2 and _is_one_drop(array, reading):
            _log.warning(
                "Reading %s as %s, as the gains differ along the shorter axis only. "
                "To be certain, give %s.",
                *(array, reading.meaning(), option_text("axes", reading)),
            )
            return reading
    choices = "".join(f"\n  {option_text('axes', r)}: {r.meaning(sizes.grid)}" for r in fitting)
    raise ValueError(f"the axes of {array} are ambiguous. Choose one of:{choices}")
