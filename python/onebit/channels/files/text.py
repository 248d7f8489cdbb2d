"""Tables of complex numbers, as MATLAB, Octave, NumPy, pandas and spreadsheets write them."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.text import decode_text
from .arrays import Contents, LoadedArray, join_parts, listing
from .text_cells import cell_value, decimal_marks, is_imaginary, split_at_spaces

MAX_TEXT_BYTES = 256 << 20
MAX_LINES = 1_000_000
_MAX_HEADING_LINES = 1000
_SAMPLE_LINES = 5
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\x1a": None, "\ufeff": None}
)
# A spreadsheet's #N/A, #DIV/0! or ##### is a lost value, not a comment.
_COMMENT = re.compile(r"""[ "]*(?:%|//|#(?!N/A|[A-Z/0]+[!?]|#+"?[,;\t]))""")
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?(?:(?:np\.)?array\()?(\[(?:\s*\[)*)")
_PART_HEADING = re.compile(
    r"(?<![a-z])(?:(re|real|i)|(im|imag|imaginary|q))(?![a-z])", re.IGNORECASE
)


class _Line(NamedTuple):
    number: int
    text: str


def list_text(path: Path) -> Contents:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise ValueError(
            f"{size >> 20} MiB of text is too large: the limit is {MAX_TEXT_BYTES >> 20} MiB; "
            "save it as .npy or HDF5"
        )
    text = decode_text(path.read_bytes(), "it").translate(_LOOKALIKES)
    if text.count("# name: ") > 1 or "# ndims: " in text:
        raise ValueError("of Octave's text format only one matrix is read; use save -v7")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise ValueError(f"it has more lines than the limit of {MAX_LINES}")
    return Contents("text", [LoadedArray("", _parse_table(text))])


def _lines(text: str) -> Iterator[_Line]:
    """The lines that hold something. A program's bracketed matrix becomes a line for each row."""
    literal = _LITERAL.match(text)
    depth = literal[1].count("[") if literal else 0
    if depth > 2:
        raise ValueError("a text file holds one matrix, and this one has three levels of brackets")
    if literal and depth == 2:
        if text.count("[") != text.count("]"):
            raise ValueError("the file is truncated: a bracket is never closed")
        rows = re.findall(r"\[([^][]*)\]", text)
        text = "\n".join(" ".join(row.split()) for row in rows)
    elif literal and text.count("[") == 1:
        body, closed, rest = text[literal.end() :].partition("]")
        if closed and rest.strip() in ("", ";"):
            text = re.sub(r";[ \t]*\r?\n?", "\n", body)
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if line.strip(" \t,;|\"'") and not _COMMENT.match(line):
            yield _Line(number, line)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return split_at_spaces(line)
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


def _find_delimiter(lines: list[_Line]) -> str:
    """The first delimiter that cuts the last lines wholly into numbers, or most nearly."""

    def share_of_numbers(delimiter: str) -> float:
        rows = [_split(line.text, delimiter) for line in lines[-_SAMPLE_LINES:]]
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        numbers = [cell_value(cell) is not None for cell in cells]
        # A row counts alike however finely it is cut.
        return sum(numbers) / max(1, len(numbers)) * sum(len(row) > 1 for row in rows)

    return max(_DELIMITERS, key=share_of_numbers)


def _is_heading(cells: list[str], body_width: int) -> bool:
    numbers = [cell for cell in cells if cell_value(cell) is not None]
    words = sum(map(bool, cells)) - len(numbers)
    if any(is_imaginary(cell) and len(cell) > 1 for cell in numbers):
        return False
    return words > 0 and (words > len(numbers) or len(cells) != body_width)


def _is_count(cells: list[str]) -> bool:
    """Whether the cells number things from 0 or 1, as a table's labels do."""
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def _parse_table(text: str) -> NDArray:
    lines = list(_lines(text))
    if not lines:
        raise ValueError("it holds no numbers")
    delimiter = _find_delimiter(lines)
    last = _split(lines[-1].text, delimiter)
    rows = (_split(line.text, delimiter) for line in lines[:_MAX_HEADING_LINES])
    headings = list(itertools.takewhile(lambda cells: _is_heading(cells, len(last)), rows))
    if not (lines := lines[len(headings) :]):
        raise ValueError(f"it is text, but no table of numbers: it starts {text[:40]!r}")

    # Rows and columns may be numbered, unless the data itself is whole numbers.
    whole_numbers = all(cell.lstrip("+-").isdecimal() for cell in last[1:])
    first = _split(lines[0].text, delimiter)
    corner = first[:1] == [""] and last[:1] != [""]  # pandas leaves it empty above the index
    if len(lines) > 1 and _is_count(first[corner:]) and (corner or not whole_numbers):
        headings.append(first)
        lines = lines[1:]
    may_be_numbered = any(row[:1] == [""] for row in headings) or (
        len(lines) > 2 and not whole_numbers
    )
    labels = [(_split(line.text, delimiter) or [""])[0] for line in lines]
    named = not any(cell_value(label) is not None or label[:1].isdigit() for label in labels)
    skipped = int(named or (may_be_numbered and _is_count(labels)))

    table = _parse_rows(lines, delimiter, skipped)
    complex_cells = [is_imaginary(cell) for cell in last[skipped:]]
    only_last_is_real = complex_cells[-2:] == [True, False] and table.imag.ravel()[:-1].all()
    if only_last_is_real and len(lines) > 1 and not text[-1].isspace():
        raise ValueError(f"the file is truncated: its last value, {last[-1]!r}, is incomplete")
    if any(complex_cells) or table.imag.any():
        return table
    return _join_columns(table.real, [row[skipped:] for row in headings])


def _parse_rows(lines: list[_Line], delimiter: str, skipped: int) -> NDArray:
    """The cells of each line after the first `skipped`."""
    rows: list[NDArray] = []
    marks: set[str] = set()
    for line in lines:
        cells = _split(line.text, delimiter)
        values = [cell_value(cell) for cell in cells[skipped:]]
        if None in values:
            column = values.index(None) + skipped
            found = f"{cells[column][:60]!r} is not a number" if cells[column] else "it is empty"
            raise ValueError(f"line {line.number}, column {column + 1}: {found}")
        if rows and len(values) != len(rows[0]):
            raise ValueError(
                f"line {line.number} has {len(values)} values where line {lines[0].number} has "
                f"{len(rows[0])}: the table is ragged or truncated"
            )
        marks |= decimal_marks(cells[skipped:])
        if len(marks) > 1:
            raise ValueError(
                f"by line {line.number}, numbers have had both points and commas: "
                "save the table without thousands separators"
            )
        rows.append(np.array(values, complex))
    return np.array(rows)


def _join_columns(table: NDArray, headings: list[list[str]]) -> NDArray:
    """Pair the columns that a heading calls real and imaginary."""
    for heading in headings:
        parts = [_PART_HEADING.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", h)) for h in heading]
        real, imaginary = ([n for n, p in enumerate(parts) if p and p[kind]] for kind in (1, 2))
        if not real or not imaginary:
            continue
        if not len(heading) == table.shape[1] == 2 * len(real) == 2 * len(imaginary):
            raise ValueError(
                f"its {table.shape[1]} columns, headed {listing(heading, 8)}, are not pairs of "
                "real and imaginary parts with a row for each user or antenna"
            )
        return join_parts(table[:, real], table[:, imaginary])
    return table
