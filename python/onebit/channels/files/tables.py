"""A table of text as an array, by what the headings say of its columns."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .arrays import LoadedArray, listing
from .axes import ORDER, UNKNOWN, axis_name
from .text_cells import Rows, cell_value, is_count, is_imaginary, numeric

_DEGREES, _RADIANS = {"deg", "degree", "degrees", "°"}, {"rad", "radian", "radians"}
_MAGNITUDES = ({"mag", "magnitude", "abs", "amp", "amplitude", "gain"}, {"db"})
_PHASES = ({"phase", "angle", "ang", "arg", "phi"}, _DEGREES | _RADIANS)
_HALVES = [({"re", "real", "hr", "hreal"}, {"im", "imag", "imaginary", "hi", "himag"})]
_HALVES += [*itertools.product(_MAGNITUDES, _PHASES), ({"i"}, {"q"}), ({"r"}, {"i"})]
_INDEX_WORDS = {"id", "idx", "index", "no", "nr", "num", "number", "hz", "mhz", "ghz", "s", "ms"}
_INDICES = {name: name for name in ORDER[:-1]} | {"bs": "station", "tx": "station"}
_INDICES |= {"antenna station": "antenna", "antenna rx": "rx", "antenna user": "rx"}
_SUMMARIES = {"mean", "average", "total", "sum"}
_PLAIN_WORDS = {"h", "channel", "csi", "value", "col", "column", "var", "v", "ch", "#"}

Keys = list[tuple[str, NDArray]]  # for each axis, the place of each row or column along it


class _Column:
    """A heading's words, and what a sample of the cells below it shows."""

    def __init__(self, number: int, heading: str, cells: Sequence[str]) -> None:
        self.number, self.heading, self.cells = number, heading.strip(), cells
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.heading.replace("dB", " db")).lower()
        self.words = re.findall(r"[^\W\d_]+|(?:(?<!\w)-)?\d+(?:\.\d+)?|°", spaced)
        written = [cells[n] for n in sorted(numeric(cells))]
        self.numbers = [cell_value(cell) or 0j for cell in written]
        self.is_complex = any(map(is_imaginary, written))
        self.is_whole = all(abs(n) < 1e9 and n == abs(n) // 1 for n in self.numbers or [-1])
        self.kind = self.is_complex, self.is_whole
        # It is an index if it is headed `user`, or has no heading and labels such as `ue3`.
        words = set(self.words or re.findall("[a-z]+", cells[0].lower())) - _INDEX_WORDS
        words -= set() if self.words else {"tx", "rx"}  # which may be either end of the link
        names = sorted(_INDICES.get(word) or axis_name(word) for word in words)
        self.axis = _INDICES.get(" ".join(names), "")
        measured = self.axis in ("time", "subcarrier")
        if any(number.imag or (number.real % 1 > 0 and not measured) for number in self.numbers):
            self.axis = ""

    def form(self, without: set[str]) -> tuple[str, ...]:
        return tuple("#" if w.isdecimal() else w for w in self.words if w not in without)


def _value_columns(columns: list[_Column]) -> tuple[list[_Column], tuple[set[str], ...]]:
    """The columns that hold the channels, and the words for their halves if they are split."""
    found = [column for column in columns if not column.axis]
    for halves in () if any(column.is_complex for column in found) else _HALVES:
        if all(any(half.intersection(c.words) for c in found) for half in halves):
            return [c for c in found if set.union(*halves).intersection(c.words)], halves
    leading = next((n for n, column in enumerate(found) if column.words or not column.is_whole), 0)
    distinct = len(set(zip(*(column.numbers for column in found[:leading]), strict=False)))
    if leading > 1 and distinct > 3:
        raise ValueError("its first columns look like indices: head them, as in drop,user,antenna")
    if leading == 1 and 2 < distinct == len(found[0].cells) - 1:
        found = found[1:]
    for edge in {*found[:1], *found[-1:]}:  # labels and notes, unless they are spoilt numbers
        if not edge.words and not edge.numbers and not any(c[:1].isdigit() for c in edge.cells):
            found.remove(edge)
    forms = Counter(column.form(set()) for column in found if column.numbers)
    kept = {column.form(set()) for column in found if column.is_complex}
    kept = kept or {form for form, count in forms.items() if count > 1 and "#" in form}
    return [column for column in found if column.form(set()) in (kept or forms)] or columns, ()


def _places(labels: Sequence[str], sort: bool = True) -> NDArray:
    """Each label's place among the distinct ones: by its number, or else as they first appear."""
    numbers = {each: cell_value(re.sub(r"^[^\d.,+-]+", "", each)) for each in dict.fromkeys(labels)}
    by_number = {label: number.real for label, number in numbers.items() if number is not None}
    words = [each for each in numbers if (n := cell_value(each)) is None or not np.isfinite(n)]
    spoilt = words if len(words) < len(numbers) else [w for w in words if w.lower() in _SUMMARIES]
    if spoilt:
        raise ValueError(f"the index {spoilt[0]!r} is not a number, so its row has no place")
    order = sorted(by_number, key=by_number.__getitem__) if sort else []
    places = {label: n for n, label in enumerate(order if len(order) == len(numbers) else numbers)}
    return np.array([places[label] for label in labels])


def lengths(keys: Keys) -> list[int]:
    """Of the axes that the keys span."""
    return [int(places.max()) + 1 for _, places in keys]


def _arrange(keys: Keys, count: int, what: str) -> tuple[list[str], NDArray]:
    """The axes that the keys span, and which row or column lies at each place."""
    names, shape = [name for name, _ in keys], lengths(keys)
    repeats, rest = divmod(count, math.prod(shape))
    flat = np.ravel_multi_index([p for _, p in keys], shape) if keys and not rest else [0] * count
    if rest or (np.bincount(flat) != repeats).any():
        spanned = " x ".join(f"{length} {name}" for name, length in zip(names, shape, strict=True))
        raise ValueError(f"its {count} {what} do not fill {spanned}: some are missing or doubled")
    if repeats > 1 or not set(names) - {"part"}:  # those with equal keys lie along one more axis
        names, shape = [*names, UNKNOWN], [*shape, repeats]
    return names, np.argsort(flat, kind="stable").reshape(shape)


def _column_keys(columns: list[_Column], halves: tuple[set[str], ...], remarks: list[str]) -> Keys:
    """From headings such as `ant3`, `re3` or `user1_ant3`."""
    seconds = [not half.isdisjoint(column.words) for half in halves[1:] for column in columns]
    keys = [("part", np.array(seconds, int))] if halves else []
    understood = set.union(*halves, _PHASES[1], {"db"}) if halves else set()
    form, *others = {column.form(understood) for column in columns}
    words = [before for before, word in zip(("", *form), form, strict=False) if word == "#"]
    numbers = zip(*(filter(str.isdecimal, column.words) for column in columns), strict=False)
    plain = not others and all(word in _PLAIN_WORDS or axis_name(word) for word in form)
    plain &= "#" not in words or not any(map(axis_name, words))  # as for a planar array's ant_2_3
    for word, labels in zip(words, numbers, strict=True) if plain else ():
        axis = axis_name(word) if word not in ("tx", "rx") else ""
        plain &= bool(axis) or np.ptp([int(label) for label in labels]) < len(set(labels))
        keys += [(axis or UNKNOWN, _places(labels))] if len(set(labels)) > 1 else []
    if not plain:
        shown = listing([repr(column.heading) for column in columns], 4)
        remarks.append(f"The columns headed {shown} are all taken as channels, in one row each.")
    return keys


def _joined(halves: NDArray, columns: list[_Column], polar: bool, remarks: list[str]) -> NDArray:
    first, second = halves.real.swapaxes(0, 1)
    if not polar:
        return first + 1j * second
    words = {word for column in columns for word in column.words}
    first, unit = 10 ** (first / 20) if "db" in words else first, words & _PHASES[1]
    if (first < 0).any() or (not unit and np.abs(second).max() > 6.3):
        raise ValueError("its headings must give the units, as in mag_db, phase_deg or phase_rad")
    if not unit:
        remarks.append("Its phases are taken as radians: head them phase_rad or phase_deg.")
    return first * np.exp(1j * (np.radians(second) if unit & _DEGREES else second))


def _row_keys(texts: dict[_Column, list[str]], keys: Keys, wide: bool, remarks: list[str]) -> Keys:
    """From the columns that are not channels. A `wide` table has several channels in a row."""

    def distinct(keys: Keys) -> int:
        return len(set(zip(*(places.tolist() for _, places in keys), strict=True)))

    keys = [key for n, key in enumerate(keys) if distinct(keys[: n + 1]) > distinct(keys[:n])]
    unread, lone = [], wide and len(keys) + sum(bool(column.axis) for column in texts) == 1
    for column in sorted(texts, key=lambda column: (not column.axis, column.axis == "time")):
        cells, key = texts[column], None
        counts = is_count(sorted(set(cells), key=lambda cell: (len(cell), cell)))
        if column.axis or (column.words and column.is_whole and not wide):
            only_names = lone and column.axis == "user" and not counts
            key = column.axis or UNKNOWN, _places(cells, sort=not only_names)
        # A column that only repeats another, as a frequency does its subcarrier, is no index.
        if key and (distinct([*keys, key]) > distinct(keys) or (column.axis and not key[1].any())):
            keys = [*keys, key]
        elif any(cells) and not (column.number == 0 and is_count(cells)):
            unread.append(repr(column.heading) if column.heading else str(column.number + 1))
    if unread:
        remarks.append(f"These columns are left out: {listing(unread, 6)}.")
    if wide and len(keys) > 1 and math.prod(lengths(keys)) > len(keys[0][1]):
        remarks.append("Its users differ from drop to drop, and keep the order of the file.")
        return [key for key in keys if key[0] != "user"]
    return keys


def read_table(rows: Rows, headings: list[str], blocks: Keys, remarks: list[str]) -> LoadedArray:
    """`blocks` places the rows on the axes that lines between them name."""
    sample = rows.sample(len(headings))
    every = [_Column(n, "".join(headings[n : n + 1]), cells) for n, cells in enumerate(sample)]
    columns, halves = _value_columns(every)
    values, texts = rows.parse([column.number for column in columns], len(every))
    across, order = _arrange(_column_keys(columns, halves, remarks), len(columns), "columns")
    values = values[:, order]
    if halves:
        values, across = _joined(values, columns, halves[1] in _PHASES, remarks), across[1:]
    elif not any(column.is_complex for column in columns) and not values.imag.any():
        values = values.real
    usual = columns[len(columns) // 2]
    odd = [f"column {c.number + 1}" for c in columns if not c.words and c.kind != usual.kind]
    if all(column.cells[0].isdecimal() for column in columns) and not usual.is_whole:
        odd.append("the first row")
    if odd:
        remarks.append(f"These are unlike the rest, but taken as channels too: {listing(odd, 3)}.")
    keys = _row_keys({every[n]: texts[n] for n in texts}, blocks, values[0].size > 1, remarks)
    down, order = _arrange(keys, len(values), "rows")
    names = down if values[0].size == 1 and (down[1:] or down == ["antenna"]) else down + across
    array = LoadedArray("", values[order].reshape((order.shape + values.shape[1:])[: len(names)]))
    for axis, other in (("time", "drop"), ("rx", "user"), ("station", "antenna")):
        alone = other not in names and (axis != "station" or UNKNOWN not in names)
        names = [other if name == axis and alone else name for name in names]
    array.headings = tuple(UNKNOWN if names.count(name) > 1 else name for name in names)
    array.indexed = names == down or len(names) > 2
    return array
