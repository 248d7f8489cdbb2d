"""Rows of cells, and the numbers in them: 1+2i, 1 + 2j, 1+-2i, (1+2j), (1,2), 1,5-2,5i, 1+2*I."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_MAX_CELL_CHARACTERS = 200
_SAMPLE_ROWS = 20
_MAGNITUDE = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?|nan)"
_UNIT = r"(?:im|[ij])"
_NUMBER = re.compile(
    rf"(?:(?P<real>[+-]?{_MAGNITUDE})(?=\s*[+-]|$))?\s*"
    rf"(?:(?P<signs>(?:[+-]\s*){{0,2}})"
    rf"(?:(?P<before>{_MAGNITUDE})\s*\*?\s*{_UNIT}|[ij]\s*\*?\s*(?P<after>{_MAGNITUDE})?))?",
    re.IGNORECASE | re.ASCII,
)
_PAIR = re.compile(r"\(\s*([^\s,;()ij]+|[+-]?inf)\s*[,;]\s*([^\s,;()ij]+|[+-]?inf)\s*\)")
_WRAPPERS = " ()[]{}<>\"';"
# A bracketed cell, or a word with the imaginary part that follows it after spaces.
_SPACED_CELL = re.compile(
    r"\([^()]{0,200}\)\S*|\"[^\"]{0,200}\"|"
    r"\S+(?:(?<![ijIJ)])\s{1,20}(?:[+-]\s{1,20}[+-]?|[+-]{1,2})[\d.,]{1,40}(?:[eE][+-]?\d+)?[ijIJ]\S*)?"
)


def _real(text: str) -> float:
    return float(text.replace(",", ".").lower().replace("d", "e"))


def cell_value(cell: str) -> complex | None:
    """The number in a cell, or None."""
    if len(cell) > _MAX_CELL_CHARACTERS or "_" in cell:
        return None
    if cell.startswith("(") and not is_imaginary(cell):
        return None  # in a spreadsheet, (1.5) may mean -1.5
    try:  # the quick way for most files
        return complex(cell.replace("+-", "-").replace("i", "j"))
    except ValueError:
        pass
    if pair := _PAIR.fullmatch(cell):
        try:
            return complex(_real(pair[1]), _real(pair[2]))
        except ValueError:
            return None
    bare = cell.strip(_WRAPPERS)
    if not bare or cell.count("(") != cell.count(")") or not (number := _NUMBER.fullmatch(bare)):
        return None
    real = _real(number["real"] or "0")
    if number["signs"] is None:
        return complex(real)
    imaginary = _real(number["before"] or number["after"] or "1")
    return complex(real, -imaginary if number["signs"].count("-") % 2 else imaginary)


def is_imaginary(cell: str) -> bool:
    """Whether a number is written with an imaginary part."""
    return bool(re.search(r"[ij](?!nf)", cell, re.IGNORECASE) or _PAIR.fullmatch(cell))


def _decimal_marks(cells: list[str]) -> set[str]:
    """Which of point and comma these numbers use."""
    text = "".join(cell for cell in cells if "," not in cell or not _PAIR.fullmatch(cell))
    return {mark for mark in ".," if mark in text}


def numeric(cells: Sequence[str]) -> set[int]:
    """Which cells are numbers. Among words, `i` and `I0` are words too."""
    found = {n for n, cell in enumerate(cells) if cell_value(cell) is not None}
    return {
        n for n in found if len(found) == len(cells) or not re.fullmatch(r"[ijIJ]\d*", cells[n])
    }


def is_count(cells: list[str]) -> bool:
    """Whether the cells number things from 0 or 1, as a table's labels do."""
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def split_cells(line: str, delimiter: str) -> list[str]:
    """Without empty cells at the end. Between spaces, `1 + 2i` and `1.  +2.j` are one each."""
    if delimiter == " ":
        return [cell for cell in _SPACED_CELL.findall(line) if cell.strip("[];")]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == "," and "(" in line:
        cells = re.split(r",(?![^(),]*\))", line)  # not within "(re,im)"
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@dataclass
class Rows:
    """The lines of a table's body, by their numbers, and MATLAB's common factor for each."""

    delimiter: str
    lines: dict[int, str] = field(default_factory=dict)
    factors: dict[int, float] = field(default_factory=dict)

    def sample(self, width: int = 0) -> list[list[str]]:
        """By column, the cells of the first rows and the last. `width` defaults to the first's."""
        lines = list(self.lines.values())
        rows = [split_cells(line, self.delimiter) for line in lines[:_SAMPLE_ROWS] + lines[-1:]]
        return [["".join(row[n : n + 1]) for row in rows] for n in range(width or len(rows[0]))]

    def parse(self, columns: list[int], width: int) -> tuple[NDArray, dict[int, list[str]]]:
        """The numbers in these columns, and the texts in the others."""
        values, marks = np.empty((len(self.lines), len(columns)), complex), set[str]()
        texts: dict[int, list[str]] = {n: [] for n in sorted(set(range(width)) - set(columns))}
        for (number, line), row in zip(self.lines.items(), values, strict=True):
            cells = split_cells(line, self.delimiter)
            if len(cells) <= columns[-1] or len(cells) > width == columns[-1] + 1:
                count = f"{len(cells)} values, not {width}"
                raise ValueError(f"line {number} has {count}: the table is ragged or truncated")
            if None in (found := [cell_value(cells[n]) for n in columns]):
                cell = cells[column := columns[found.index(None)]]
                fault = f"{cell[:60]!r} is not a number" if cell else "it is empty"
                raise ValueError(f"line {number}, column {column + 1}: {fault}")
            if len(marks := marks | _decimal_marks([cells[n] for n in columns])) > 1:
                raise ValueError(
                    f"by line {number}, numbers have had both points and commas: "
                    "save the table without thousands separators"
                )
            row[:] = found
            for n, column_texts in texts.items():
                column_texts.append("".join(cells[n : n + 1]))
        values.view(float)[...] *= [[self.factors[number]] for number in self.lines]
        return values, texts
