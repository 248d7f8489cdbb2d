"""A table of text as an array, by what the headings say of its columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .arrays import LoadedArray, listing
from .axes import ORDER, UNKNOWN, axis_name
from .text_cells import Rows, cell_value, is_count, is_imaginary

_POLAR = {"mag", "magnitude", "abs", "amp", "amplitude", "gain", "db"}, {"phase", "angle", "arg"}
_HALVES = (({"re", "real"}, {"im", "imag", "imaginary"}), _POLAR, ({"i"}, {"q"}), ({"r"}, {"i"}))
_DEGREES, _RADIANS = {"deg", "degree", "degrees", "°"}, {"rad", "radian", "radians"}
_INDEX_WORDS = {"id", "idx", "index", "no", "nr", "num", "number", "hz", "mhz", "ghz", "s", "ms"}
_INDICES = {name: name for name in ORDER[:-1]} | {"bs": "station", "tx": "station"}
_INDICES |= {"antenna station": "antenna", "antenna rx": "rx", "antenna user": "rx"}
_PLAIN_WORDS = {"h", "channel", "csi", "value", "col", "column", "var", "#"}

Keys = list[tuple[str, NDArray]]  # for each axis, the place of each row or column along it


class _Column:
    """A heading's words, and what a sample of the cells below it shows."""

    def __init__(self, number: int, heading: str, cells: Sequence[str]) -> None:
        self.number, self.heading, self.cells = number, heading.strip(), cells
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.heading.replace("dB", " db")).lower()
        self.words = re.findall(r"[^\W\d_]+|(?:(?<!\w)-)?\d+(?:\.\d+)?|°", spaced)
        self.numbers = [value for value in map(cell_value, cells) if value is not None]
        self.is_complex = any(is_imaginary(c) and cell_value(c) is not None for c in cells)
        self.is_whole = all(cell.isdecimal() for cell in cells)
        # It is an index if it is headed `user`, or has no heading and labels such as `ue3`.
        words = set(self.words or re.findall("[a-z]+", cells[0].lower())) - _INDEX_WORDS
        self.axis = _INDICES.get(
            " ".join(sorted(_INDICES.get(w) or axis_name(w) for w in words)), ""
        )
        measured = self.axis in ("time", "subcarrier")
        if any(number.imag or (number.real % 1 and not measured) for number in self.numbers):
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
    if any(len(set(column.cells)) > 1 for column in found[:leading]):
        if leading > 1:
            raise ValueError(
                "its first columns look like indices: head it drop,user,antenna,re,im or so"
            )
        found = found[1:]
    for edge in {*found[:1], *found[-1:]}:  # labels and notes, unless they are spoilt numbers
        if not edge.words and not edge.numbers and not any(c[:1].isdigit() for c in edge.cells):
            found.remove(edge)
    forms = Counter(column.form(set()) for column in found if column.numbers)
    kept = {column.form(set()) for column in found if column.is_complex}
    kept = kept or {form for form, count in forms.items() if count > 1} or set(forms)
    return [column for column in found if column.form(set()) in kept] or columns, ()


def _places(labels: Sequence[str], sort: bool = True) -> NDArray:
    """Each label's place among the distinct ones: by its number, or else as they first appear."""
    numbers = {
        label: cell_value(re.sub(r"^[^\d.,+-]+", "", label)) for label in dict.fromkeys(labels)
    }
    by_number = {label: number.real for label, number in numbers.items() if number is not None}
    order = sorted(by_number, key=by_number.__getitem__) if sort else []
    places = {label: n for n, label in enumerate(order if len(order) == len(numbers) else numbers)}
    return np.array([places[label] for label in labels])


def _arrange(keys: Keys, count: int, what: str) -> tuple[list[str], NDArray]:
    """The axes that the keys span, and which row or column lies at each place."""
    names, shape = [name for name, _ in keys], [int(places.max()) + 1 for _, places in keys]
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
    keys = (
        [("part", np.array([not halves[1].isdisjoint(c.words) for c in columns], int))]
        if halves
        else []
    )
    understood = set.union(*halves, _DEGREES, _RADIANS) if halves else set()
    form, *others = {column.form(understood) for column in columns}
    words = [before for before, word in zip(("", *form), form, strict=False) if word == "#"]
    numbers = zip(*(filter(str.isdecimal, column.words) for column in columns), strict=False)
    plain = not others and all(word in _PLAIN_WORDS or axis_name(word) for word in form)
    for word, labels in zip(words, numbers, strict=True) if plain else ():
        axis = axis_name(word) if word != "tx" else ""  # which may be either end of the link
        plain &= bool(axis) or is_count([str(n) for n in sorted(set(map(int, labels)))])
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
    first, unit = 10 ** (first / 20) if "db" in words else first, words & (_DEGREES | _RADIANS)
    if (first < 0).any() or (not unit and np.abs(second).max() > 6.3):
        raise ValueError("its headings must give the units, as in mag_db, phase_deg or phase_rad")
    if not unit:
        remarks.append("Its phases are taken as radians: head them phase_rad or phase_deg.")
    return first * np.exp(1j * (np.radians(second) if unit & _DEGREES else second))


def _row_keys(texts: dict[_Column, list[str]], keys: Keys, wide: bool, remarks: list[str]) -> Keys:
    """From the columns that are not channels. A `wide` table has several channels in a row."""
    unread, lone = [], wide and len(keys) + sum(bool(column.axis) for column in texts) == 1
    for column, cells in sorted(texts.items(), key=lambda item: not item[0].axis):
        places_left = math.prod(int(places.max()) + 1 for _, places in keys) < len(cells)
        counts = is_count(sorted(set(cells), key=lambda cell: (len(cell), cell)))
        if column.axis or (column.is_whole and places_left and not wide):
            only_names = lone and column.axis == "user" and not counts
            keys = [*keys, (column.axis or UNKNOWN, _places(cells, sort=not only_names))]
        elif any(cells) and not (column.number == 0 and is_count(cells)):
            unread.append(repr(column.heading) if column.heading else str(column.number + 1))
    if unread:
        remarks.append(f"These columns are left out: {listing(unread, 6)}.")
    if wide and len(keys) > 1 and math.prod(int(p.max()) + 1 for _, p in keys) > len(keys[0][1]):
        return [key for key in keys if key[0] != "user"]  # each drop has users of its own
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
        values, across = _joined(values, columns, halves is _POLAR, remarks), across[1:]
    elif not any(column.is_complex for column in columns) and not values.imag.any():
        values = values.real
    elif real := [str(c.number + 1) for c in columns if not c.words and not c.is_complex]:
        remarks.append(f"Column {listing(real, 3)} is real, and taken as channels too.")
    keys = _row_keys({every[n]: texts[n] for n in texts}, blocks, values[0].size > 1, remarks)
    down, order = _arrange(keys, len(values), "rows")
    names = down if values[0].size == 1 and len(down) > 1 else down + across
    array = LoadedArray("", values[order].reshape((order.shape + values.shape[1:])[: len(names)]))
    for axis, other in (("time", "drop"), ("rx", "user"), ("station", "antenna")):
        alone = other not in names and (axis != "station" or UNKNOWN not in names)
        names = [other if name == axis and alone else name for name in names]
    array.headings = tuple(UNKNOWN if names.count(name) > 1 else name for name in names)
    array.indexed = len(down) > 1 or len(across) > 1
    return array
