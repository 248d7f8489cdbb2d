"""Octave's default text format: for each variable, lines such as `# rows: 4`, then its values."""

import math
import re

import numpy as np

from .arrays import Contents, LoadedArray

_START = re.compile(r"^[#%] name: (?=.*\n[#%] type: )", re.MULTILINE)
_HEADER = re.compile(r"(.*)\n((?:[#%] (?:ndims: \d+\n[ \d]+|\w+: .*)\n)*)")
_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")
_PUNCTUATION = str.maketrans("(),", "   ")


def is_octave(text: str) -> bool:
    return bool(re.search(r"^[#%] name: .*\r?\n[#%] type: ", text[:4096], re.MULTILINE))


def _list_next(contents: Contents, records: list[str], depth: int, outer: str = "") -> None:
    """List the last of the records, with those that it contains. Its name follows `outer`."""
    if not (header := _HEADER.match(record := records.pop() if records else "")):
        raise ValueError("the file is truncated: a variable, element or field is missing")
    contents.admit(0 if "<cell-element>" in header[1] else 1, depth)  # a cell counts its own
    facts = dict(re.findall(r"(\w+): (\d+\n [ \d]+|.*)", header[2]))
    whole, body = outer + header[1].strip().replace("<cell-element>", ""), record[header.end() :]
    kind = facts.get("type", "").removeprefix("global ")
    lengths = facts.get("ndims", "").split()[1:] or (facts.get("rows", 1), facts.get("columns", 1))
    shape = [int(length) for length in lengths]
    if numbers := _NUMBERS.fullmatch(kind):
        parts = np.array(
            body.partition("#")[0].translate(_PUNCTUATION).replace("NA", "NaN").split(), float
        )
        if len(parts) != math.prod(shape) * (2 if numbers[2] else 1) or body[-1:] not in "\n":
            raise ValueError(f"the file is truncated: {whole} lacks some of its values")
        values = parts.view(complex) if numbers[2] else parts
        values = values.reshape(shape, order="F" if "ndims" in facts else "C")
        contents.arrays.append(LoadedArray(whole, values))
    elif kind == "cell":  # a struct array has one for each field, whose name has the place for (n)
        for index in contents.elements(whole.partition("()")[0], shape, depth):
            inner = whole.replace("()", f"({index})") if "()" in whole else f"{whole}{{{index}}}"
            _list_next(contents, records, depth + 1, inner)
    elif kind.endswith("string"):
        contents.notes[whole] = body.strip()
    elif not kind.startswith(("bool", "null")):
        if not (is_struct := kind.endswith("struct")):
            contents.unreadable[whole] = f"is of Octave's type {kind!r}; save a plain array"
        members = re.search(r"^[#%] length: (\d+)", record, re.MULTILINE)
        prefix = f"{whole}()." if kind == "struct" else f"{whole}."
        for _ in range(int(members[1]) if members else 0):  # objects and handles have them too
            _list_next(contents if is_struct else Contents(""), records, depth + 1, prefix)


def list_octave(text: str) -> Contents:
    contents, records = Contents("text"), _START.split(text.replace("\r\n", "\n"))[:0:-1]
    while records:
        _list_next(contents, records, 0)
    return contents
