"""MATLAB files of versions 5 to 7, after MathWorks' "MAT-File Format".

SciPy's reader cannot list the arrays inside a struct without loading them, allocates whatever a
header declares, and crashes the interpreter on some damaged tags. Checking a file for it takes
this same walk, after which the values are one `frombuffer` away. The tests compare the two.
"""

import math
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import arrays
from .arrays import MAX_LOADED_BYTES, MAX_NOTE_BYTES, Box, Contents, StoredArray, check_bytes
from .layouts import skipped_fields

HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_TEXT_WIDTHS = {4: 16, 17: 16, 18: 32}  # bits per code unit, by data type; others are UTF-8
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMBER_CLASSES = dict(enumerate(map(np.dtype, "dfbBhHiIqQ"), 6))
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_AXES = 32
_STEP_BYTES = 1 << 16

_Read = Callable[[int, int], bytes]  # from a position, so many bytes


def _damaged(detail: str) -> ValueError:
    return ValueError(f"the MAT-file is damaged or truncated: {detail}")


def _read_file(path: Path, position: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(position)
        return file.read(count)


class _Window:
    """Reads forwards through one variable, which may be compressed, in constant memory."""

    def __init__(self, path: Path, span: range, compressed: bool) -> None:
        self._path, self._left, self._window, self._start = path, span, b"", 0
        self._inflater = zlib.decompressobj() if compressed else None

    def __call__(self, position: int, count: int) -> bytes:
        while self._start + len(self._window) < position + count:
            if self._inflater is None:
                span = self._left[position : position + max(count, _STEP_BYTES)]
                self._window, self._start = _read_file(self._path, span.start, len(span)), position
                break
            if not (packed := self._inflater.unconsumed_tail):
                packed = _read_file(self._path, self._left.start, len(self._left[:_STEP_BYTES]))
                self._left = self._left[_STEP_BYTES:]
            more = self._inflater.decompress(packed, _STEP_BYTES)
            if not more and (self._inflater.eof or not packed):
                break
            passed = min(len(self._window), position - self._start)
            self._window, self._start = self._window[passed:] + more, self._start + passed
        return self._window[position - self._start : position - self._start + count]


def _loader(path: Path, span: range, inflated_bytes: int) -> _Read:
    """Reads anywhere in one variable. One that is compressed is inflated once, and kept."""

    @cache
    def inflated() -> bytes:
        inflater = zlib.decompressobj()
        data = inflater.decompress(_read_file(path, span.start, len(span)), inflated_bytes + 8)
        if not inflater.eof:  # set only once the checksum has matched
            raise _damaged("a compressed variable does not end where it should")
        return data

    if inflated_bytes:
        return lambda position, count: inflated()[position : position + count]
    return lambda position, count: _read_file(path, span.start + position, count)


@dataclass(slots=True)
class _Elements:
    """Steps through the tagged elements from `position` to `end`."""

    read: _Read
    order: str
    position: int
    end: int

    def take(self, count: int) -> bytes:
        data = self.read(self.position, count) if self.position + count <= self.end else b""
        if len(data) != count:
            raise _damaged("an element ends early")
        self.position += count
        return data

    def matrix(self) -> "_Elements":
        """Pass the next element, which must be an array, and return its body."""
        kind, count = struct.unpack(self.order + "II", self.take(_TAG_BYTES))
        self.position += count
        if kind != _MATRIX or self.position > self.end:
            raise _damaged("an array's tag is not valid")
        return _Elements(self.read, self.order, self.position - count, self.position)

    def data(self, limit: int = MAX_NOTE_BYTES) -> tuple[int, bytes]:
        """The next element's type and bytes."""
        kind, count = struct.unpack(self.order + "II", tag := self.take(_TAG_BYTES))
        if kind >> 16:  # up to four bytes share the tag
            return kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        if count > limit:
            raise _damaged(f"an element declares {count} bytes where at most {limit} belong")
        data = self.take(count)
        self.position += -count % _TAG_BYTES
        return kind, data

    def numbers(self, count: int) -> NDArray:
        kind, data = self.data(8 * count)
        if kind not in _DATA_TYPES:
            raise _damaged(f"an element has the unknown type {kind}")
        dtype = np.dtype(self.order + _DATA_TYPES[kind])
        if len(data) != count * dtype.itemsize:
            raise _damaged("an array's values do not match its size")
        return np.frombuffer(data, dtype)

    def integers(self, count: int | None = None) -> Sequence[int]:
        kind, data = self.data(4 * _MAX_AXES)
        if kind not in (5, 6) or not data or len(data) != 4 * (count or len(data) // 4):
            raise _damaged("an array's size is not valid")
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)

    def text(self) -> str:
        (kind, data), ending = self.data(), "le" if self.order == "<" else "be"
        codec = f"utf-{_TEXT_WIDTHS[kind]}-{ending}" if kind in _TEXT_WIDTHS else "utf-8"
        return data.decode(codec, "replace")


class _Numbers(StoredArray):
    def __init__(self, name: str, shape: Sequence[int], flags: int, body: _Elements) -> None:
        part = _NUMBER_CLASSES[flags & 0xFF]
        super().__init__(name, shape, arrays.complex_type(part) if flags & _COMPLEX_FLAG else part)
        self._body = body
        if self.size > body.end - body.position:
            check_bytes(str(self), self.size * self.dtype.itemsize, MAX_LOADED_BYTES)
            raise _damaged(f"{self} declares more values than it holds")

    def read(self, box: Box) -> NDArray:
        body, values = replace(self._body), np.empty(self.size, self.dtype)
        # MATLAB stores whole numbers in the smallest type that holds them.
        for part in (values.real, values.imag) if self.is_complex else (values,):
            part[:] = body.numbers(self.size)
        return values.reshape(self.shape, order="F")[box]


def _list(contents: Contents, load: _Read, body: _Elements, name: str = "", depth: int = 0) -> None:
    if body.position == body.end:  # an empty cell or field
        return
    flags = body.integers(2)[0]
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else body.integers()
    name += body.text()  # only top-level arrays carry one
    if not name or (kind in _NUMBER_CLASSES and flags & _LOGICAL_FLAG):
        pass  # MATLAB's own store for objects, and truth values
    elif kind in _NUMBER_CLASSES:
        body.read = load
        contents.arrays.append(_Numbers(name, shape, flags, body))
    elif kind == _CHAR:
        if all(shape) and body.end - body.position <= MAX_NOTE_BYTES:
            contents.notes[name] = body.text()
    elif kind == _CELL:
        for index in contents.elements(name, shape, depth):
            _list(contents, load, body.matrix(), f"{name}{{{index}}}", depth + 1)
    elif kind == _STRUCT:
        width, names = max(1, body.integers(1)[0]), body.data()[1].decode("latin-1")
        keys = [names[n : n + width].partition("\0")[0] for n in range(0, len(names), width)]
        skipped = skipped_fields(name).intersection(keys)
        for index in (
            contents.elements(name, shape, depth) if keys and math.prod(shape) != 1 else [0]
        ):
            contents.admit(len(keys) - len(skipped), depth)
            element = f"{name}({index})" if index else name
            for key in keys:
                field = body.matrix()
                if key not in skipped:
                    _list(contents, load, field, f"{element}.{key}", depth + 1)
    elif kind == _SPARSE:
        contents.unreadable[name] = "is a sparse matrix; save it as full(...)"
    else:
        contents.unreadable[name] = "is a MATLAB object; save a plain array, or use its mat_save"


def list_mat5(path: Path, order: str) -> Contents:
    contents, inflated_bytes = Contents("MATLAB v5-v7"), 0
    whole = _Elements(partial(_read_file, path), order, HEADER_BYTES, path.stat().st_size)
    while whole.position < whole.end:
        contents.admit(1)
        kind, count = struct.unpack(f"{order}II", whole.take(_TAG_BYTES))
        if count > (left := whole.end - whole.position):
            raise _damaged(f"a variable declares {count} bytes, and {left} are left")
        compressed = kind == _COMPRESSED
        span = range(whole.position - (0 if compressed else _TAG_BYTES), whole.position + count)
        most = (count + 1) * arrays.MAX_DEFLATE_RATIO if compressed else len(span)
        body = _Elements(_Window(path, span, compressed), order, 0, most).matrix()
        _list(contents, _loader(path, span, body.end * compressed), body)
        inflated_bytes, whole.position = inflated_bytes + body.end * compressed, span.stop
        check_bytes("the compressed data", inflated_bytes, 4 * MAX_LOADED_BYTES)
    return contents
