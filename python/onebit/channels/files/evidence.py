"""Settling an array's axes: from the user's options, its labels, its maker, or by inference."""

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from .arrays import Contents, StoredArray
from .axes import ORDER, UNKNOWN, Reading, Sizes, axes_option, axis_name, parse_axes, words_of
from .delays import earliest_first
from .layouts import layout_readings
from .readings import example_reading, named_readings, possible_readings

_PLACE_WORDS = {"pos", "position", "loc", "location", "coord", "coordinate", "xyz"}
_COUNT_WORDS = {"n", "no", "num", "number", "of", "count"}
_COUNTED = {"U": "user", "rx": "user", "ms": "user", "snapshot": "drop"}
_COUNTED |= dict.fromkeys(("B", "array", "element"), "antenna")
# Users' path gains differ by many dB, while the antennas of one array see about the same.
_USER_SPREAD_DB = 3.0
_SPREAD_RATIO = 4.0
_MAX_INSPECTED_VALUES = 1 << 20


def is_position(array: StoredArray) -> bool:
    return not array.is_complex and bool(_PLACE_WORDS.intersection(words_of(array.name)))


def _counted_axis(name: str) -> str | None:
    words = [_COUNTED.get(w) or axis_name(w) for w in set(words_of(name)) - _COUNT_WORDS]
    return _COUNTED.get(re.split(r"[./]", name)[-1]) or (words[0] if len(words) == 1 else None)


def _stated_lengths(contents: Contents) -> Iterator[tuple[str, float]]:
    """(axis, length) from counts such as `num_users`, and from tables of positions."""
    for name, note in contents.notes.items():
        if note.isdecimal() and (axis := _counted_axis(name)):
            yield axis, float(note)
    for other in contents.arrays:
        lengths = [length for length in other.shape if length > 1]
        if other.size == 1 and not other.is_complex and (axis := _counted_axis(other.name)):
            yield axis, other.read_all().item()
        elif len(lengths) == 2 and min(lengths) <= 3 and is_position(other):
            of_antennas = "antenna" in map(_counted_axis, words_of(other.name))
            yield "antenna" if of_antennas else "user", max(lengths)


def open_readings(
    contents: Contents, array: StoredArray, sizes: Sizes, axes: str | None
) -> tuple[list[Reading], bool]:
    """The readings that the best evidence leaves open, and whether it is more than inference."""
    if axes is not None:
        readings = named_readings(array, axes, sizes)
        named = [name for name in parse_axes(axes) if name in readings[0].long_names]
        return readings, array.indexed or tuple(named) == readings[0].long_names
    with contextlib.suppress(ValueError):  # no labels, or those of another program or array
        return named_readings(array, array.labels or contents.notes.get("axes", ""), sizes), True
    readings, certain = layout_readings(contents, array, sizes)
    if certain or any(reading.serves(sizes) for reading in readings):
        return readings, certain
    headed = bool(array.headings) and UNKNOWN not in array.headings
    return possible_readings(array, sizes.grid) or readings, headed


def _is_one_drop(array: StoredArray, reading: Reading) -> bool:
    """Whether the values bear out a single matrix with fewer users than antennas."""
    drops, users, antennas = reading.channel_shape
    if drops > 1 or not 1 < users < antennas or array.size > _MAX_INSPECTED_VALUES:
        return False
    with np.errstate(all="ignore"):
        power = np.abs(array.read_all().astype(complex)) ** 2
        others = ([n != name for n in reading.names] for name in ("user", "antenna"))
        means = (power.mean(axis=tuple(np.flatnonzero(other))) for other in others)
        of_users, of_antennas = (np.std(10 * np.log10(mean)) for mean in means)
    return bool(of_users > max(_USER_SPREAD_DB, _SPREAD_RATIO * of_antennas))


def settle_axes(contents: Contents, array: StoredArray, sizes: Sizes, axes: str | None) -> Reading:
    """The one reading that the evidence leaves, or a ValueError that lists the open ones."""
    names, count = parse_axes(axes) if axes else (), len(array.shape)
    lost = set(names[count:]) - {"drop"}  # further last axes, which had length 1
    if lost and not array.headings and lost.isdisjoint(("antenna", "part")):
        axes = ",".join(names[:count])
    readings, certain = open_readings(contents, array, sizes, axes)
    certain &= len(readings) == 1 and (array.indexed or not lost)
    if not readings:
        raise ValueError(
            f"the axes of {array} are not known. Name each axis in its order, as in "
            f"{axes_option(array, example_reading(array, sizes))}; the names are {', '.join(ORDER)}"
        )
    for axis, length in _stated_lengths(contents) if len(readings) > 1 else ():
        readings = [r for r in readings if r.length(axis) == length > 1] or readings
    fitting = [reading for reading in readings if reading.serves(sizes)]
    if not fitting:
        held = f"holds {readings[0].meaning()} (axes {readings[0]})"
        held = held if len(readings) == 1 else "has no axes of such lengths"
        raise ValueError(f"{sizes} were asked for, but {array} {held}: change them, or give axes")
    fitting = [r for r in fitting if r.channel_shape[1] == sizes.users] or fitting
    if len(fitting) == 2 and "path" not in fitting[0].names + fitting[1].names:
        fitting = [reading for reading in fitting if _is_one_drop(array, reading)] or fitting
    reading = fitting[0]
    delays = array.delays if "path" in reading.names and not certain else None
    if delays and "path" not in (earliest_first(reading, delays) or ["path"]):
        fitting.append(Reading(reading.names[::-1], array.shape))  # as MATLAB's h5write leaves it
    if len(fitting) > 1:
        choices = "".join(f"\n  {axes_option(array, r)}: {r.meaning()}" for r in fitting)
        raise ValueError(f"the axes of {array} are ambiguous. Choose one of:{choices}")
    if any(reading.names[axis] != "path" for axis in array.ragged):
        raise ValueError(f"the elements of {array} differ in size along another axis than path")
    if not certain:
        maker = f", as {reading.maker} would have it" if reading.maker else ""
        contents.remarks.append(
            f"Its axes are inferred{maker}: confirm them with {axes_option(array, reading)}, "
            "or name them otherwise, since subcarriers and paths can pass for users or drops."
        )
    if array.stacked and array.name.count(":") + array.name.startswith(tuple(contents.tables)) > 1:
        contents.remarks.append("Its cells have several indices, which are joined as one axis.")
    headed = zip(array.headings, reading.names, strict=False)
    if axes and any(heading not in (UNKNOWN, name) and name != "1" for heading, name in headed):
        contents.remarks.append(f"Its headings say {','.join(array.headings)}; axes overrides.")
    return reading
