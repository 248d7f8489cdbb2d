"""Finding the table in a text file: its rows, its headings, and the blocks that it is cut into."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._utils.text import decode_text
from . import octave
from .arrays import Contents, listing
from .axes import axis_name, option_text
from .tables import Keys, lengths, read_table
from .text_cells import Rows, cell_value, is_count, is_imaginary, numeric, split_cells

MAX_TEXT_BYTES = 256 << 20
MAX_LINES = 1_000_000
_MAX_HEADING_LINES = 1000
_SAMPLE_LINES = 5
_LOOKALIKES = str.maketrans("\u2212\xa0\u202f", "-  ", "\x1a\ufeff")
# A spreadsheet's #N/A, #DIV/0! or ##### is a lost value, not a comment.
_COMMENT = re.compile(r"""[ "]*(?:%|//|>>|#(?!N/A|[A-Z/0]+[!?]|#+"?[,;\t]))[#% ]*""")
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?(?:(?:np\.)?array\()?(\[(?:\s*\[)*)")
# What MATLAB and Octave print around a matrix.
_PRINTED = re.compile(
    r"(?:(?P<name>[\w.{}]+(?P<page>\(:,:,[\d,]+\))?) ?= *)?(?:(?P<factor>\d[\d.e+-]*) +\*"
    r"|Columns? (?P<column>\d{1,9})(?: (?:through|and) \d+)?:?|sep=.?)?[,;]*"
)
_BOTH_PARTS = re.compile(r"(?i)\bre(al)?\d*\b.{1,20}\bim(ag|aginary)?\d*\b")
_NUMBERED = re.compile(r"\b([a-z]+)[ _:=#(\[]{0,9}(?:(?:id|index|no)[ .:=]{0,9})?(-?\d+\.?\d*)")


def list_text(path: Path, axes: tuple[str, ...]) -> Contents:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        limit = f"the limit is {MAX_TEXT_BYTES >> 20} MiB"
        raise ValueError(f"{size >> 20} MiB of text is too large: {limit}; save it as .npy or HDF5")
    text = decode_text(path.read_bytes(), "it").translate(_LOOKALIKES)
    if octave.is_octave(text):
        return octave.list_octave(text)
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise ValueError(f"it has more lines than the limit of {MAX_LINES}")
    rows, others = _find_rows(_without_brackets(text))
    headings, remarks = _take_headings(rows, others), list[str]()
    array = read_table(rows, headings, _take_blocks(rows, others, axes, remarks), remarks)
    *_, before, (*above, _, last) = [[""], *rows.sample()]
    cut = not text[-1].isspace() and cell_value(last) is not None and not is_imaginary(last)
    if cut and all(map(is_imaginary, [before[-1], *(above or "?")])):
        raise ValueError(f"the file is truncated: its last value, {last!r}, is incomplete")
    cure = "if they are real and imaginary parts, head them re0,im0,re1,im1,..."
    if not array.is_complex and any(map(_BOTH_PARTS.search, others.values())):
        raise ValueError(f"its columns lack headings: {cure}")
    if not array.is_complex and not headings and array.shape[-1] % 2 == 0:
        remarks.append(f"Its columns are real: {cure}")
    if unread := [repr(line.strip()[:60]) for line in dict.fromkeys(others.values())]:
        remarks.append(f"These lines are left out: {listing(unread, 3)}.")
    return Contents("text", [array], remarks=remarks)


def _without_brackets(text: str) -> str:
    """A program's bracketed matrix becomes a line for each row."""
    literal = _LITERAL.match(text)
    depth = literal[1].count("[") if literal else 0
    if depth > 2:
        raise ValueError("a text file holds one matrix, and this one has three levels of brackets")
    if depth == 2:
        if text.count("[") != text.count("]"):
            raise ValueError("the file is truncated: a bracket is never closed")
        return "\n".join(" ".join(row.split()) for row in re.findall(r"\[([^][]*)\]", text))
    body, closed, rest = text[literal.end() :].partition("]") if literal else ("", "", "")
    return re.sub(r";[ \t]*\r?\n?", "\n", body) if closed and rest.strip() in ("", ";") else text


def _find_delimiter(lines: list[str]) -> str:
    """The first delimiter that cuts these lines wholly into numbers, or most nearly."""

    def share_of_numbers(delimiter: str) -> float:
        rows = [row for line in lines if len(row := split_cells(line, delimiter)) > 1]
        numbers = [cell_value(cell) is not None for row in rows for cell in row if cell]
        return sum(numbers) / max(1, len(numbers)) * len(rows)  # however finely a row is cut

    return max("\t;|, ", key=share_of_numbers)


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """Whether a line is unlike the table's last."""
    numbers = numeric(cells)
    if numbers >= numeric(last) > set() or any(is_imaginary(cells[n]) for n in numbers):
        return False
    words = sum(map(bool, cells)) - len(numbers)
    return words > 0 and (words > len(numbers) or len(cells) != len(last))


def _numbers_the_columns(first: list[str], last: list[str]) -> bool:
    """Whether a row is a heading like those of pandas: 0, 1, 2, ... and its indices' names."""
    numbers, below = [first[n] for n in sorted(numeric(first))], numeric(last)
    fractions = not all(last[n].lstrip("+-").isdecimal() for n in numeric(first) & below)
    named = below - numeric(first) or (first[0][:1].isalpha() and axis_name(first[0].lower()))
    plain = len(numbers) == len(first) and fractions and is_count(numbers)
    whole = "".join(numbers).isdecimal() and (fractions or is_count(numbers))
    return plain or bool(named and whole)


def _find_rows(text: str) -> tuple[Rows, dict[int, str]]:
    """The table's rows, and by their numbers the other lines that say something."""
    lines = {n: s for n, s in enumerate(re.split(r"\r\n|\r|\n", text), 1) if s.strip(" \t,;|\"'")}
    plain = [s for s in lines.values() if not (_COMMENT.match(s) or _PRINTED.fullmatch(s.strip()))]
    rows, others = Rows(_find_delimiter(plain[-_SAMPLE_LINES:])), {}
    last, forms = split_cells("".join(plain[-1:]), rows.delimiter), set()
    for line in plain[:_MAX_HEADING_LINES]:
        if not _is_heading(split_cells(line, rows.delimiter), last):
            break
        forms.add(re.sub(r"\d", "", line))  # it may come again above each block, renumbered
    factor, page, continued = 1.0, list[int](), iter(list[int]())
    for number, line in lines.items():
        if printed := _PRINTED.fullmatch(line.strip()):
            factor = float(printed["factor"] or (1 if printed["name"] else factor))
            if int(printed["column"] or 1) > 1:  # further columns of the rows on this page
                continued, rows.delimiter = iter(page), " "
            else:
                page = []
            if printed["page"] or (printed["name"] and rows.lines):
                others[number] = line
        elif _COMMENT.match(line) or (forms and re.sub(r"\d", "", line) in forms):
            others[number], factor = line, 1.0 if page else factor
        elif earlier := next(continued, 0):
            rows.lines[earlier] += f"  {line}"
        else:
            rows.lines[number], rows.factors[number] = line, factor
            page.append(number)
    if not rows.lines:
        fault = f"is text, but no table of numbers: it starts {text[:40]!r}"
        raise ValueError(f"it {fault if plain else 'holds no numbers'}")
    return rows, others


def _take_headings(rows: Rows, others: dict[int, str]) -> list[str]:
    """The heading of each column, if any. Their lines leave `rows` and `others`."""
    top, found = min(rows.lines), dict[str, list[str]]()
    first, last = (split_cells(rows.lines[n], rows.delimiter) for n in (top, max(rows.lines)))
    if len(set(rows.lines.values())) > 1 and _numbers_the_columns(first, last):
        rows.lines = {n: line for n, line in rows.lines.items() if line != rows.lines[top]}
        return [""] * (rows.delimiter == " " and len(first) < len(last)) + first
    for line in (line for number, line in reversed(others.items()) if number < top):
        mark = _COMMENT.match(line)
        for delimiter in (rows.delimiter, ",", " ") if mark else (rows.delimiter,):
            cells = split_cells(line[mark.end() if mark else 0 :], delimiter)
            spare = len(cells) - len(first)
            if not (found or spare or numeric(cells)):
                found[line] = cells
            elif not (mark or found or numeric(cells)) and spare == -1 < len(cells) - 3:
                found[line] = ["", *cells]  # R has no heading for the rows' names
            elif not mark and (not spare or (spare > 0 and delimiter != " ")):  # notes may be empty
                found = {line: cells} | {k: v for k, v in found.items() if not _COMMENT.match(k)}
    for number in [number for number, line in others.items() if line in found]:
        del others[number]
    return [" ".join(cells) for cells in itertools.zip_longest(*found.values(), fillvalue="")]


def _take_blocks(rows: Rows, others: dict[int, str], axes: Sequence[str], remarks: list) -> Keys:
    """The rows' places on the axes that lines such as `# drop 2` name. Those leave `others`."""
    numbers, keys = list(rows.lines), []
    marks: dict[str, dict[int, float]] = defaultdict(dict)
    for number, line in others.items():
        for word, index in _NUMBERED.findall(line.lower()):
            marks[axis_name(word)][number] = float(index)
    for axis, marked in marks.items():
        if axis and len(set(marked.values())) > 1 and min(marked) < numbers[0]:
            indices = np.take(list(marked.values()), np.searchsorted(list(marked), numbers) - 1)
            keys.append((axis, np.unique(indices, return_inverse=True)[1]))
    if any(len(marks[axis]) >= 2 * math.prod(lengths(keys)) for axis, _ in keys):
        raise ValueError(f"the numbers of its {keys[0][0]}s come twice: give each block its own")
    for number in {number for axis, _ in keys for number in marks[axis]}:
        if len(re.findall("[a-z]+", others[number].lower())) <= len(keys):  # it says no more
            del others[number]
    # Any other lines, even blank ones, may cut the table into equal blocks.
    blocks = np.cumsum(np.diff(numbers, prepend=numbers[0]) > 1)
    sizes, pages = np.bincount(blocks), any("(:,:," in line for line in others.values())
    if keys or len(sizes) < 2 or len(set(sizes)) > 1 or not (sizes[0] > 1 or pages):
        return keys
    numbered = [number for number, line in others.items() if re.search(r"\d", line)]
    if len(axes) == 3 and (pages or axes[-1] != "drop"):
        for number in numbered if pages else ():
            del others[number]
        return [(axes[-1 if pages else 0], blocks)]
    if len({others[number] for number in numbered}) >= len(sizes):
        remarks.append("Its numbered blocks are taken as drops, unless axes has a third name.")
        return [("drop", blocks)]
    example = option_text("axes", "drop,user,antenna")
    remarks.append(f"Its {len(sizes)} blocks are joined. If they are drops, give {example}.")
    return []
