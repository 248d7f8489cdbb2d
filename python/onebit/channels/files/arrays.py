"""The arrays of a file, described before any of their values is read."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MAX_LOADED_BYTES = 4 << 30
MAX_STREAMED_BYTES = 256 << 30
MAX_ENTRIES = 2_000_000  # variables, fields, cells and groups of one file
MAX_DEPTH = 32
MAX_NOTE_BYTES = 1 << 20
MAX_DEFLATE_RATIO = 1032  # no deflate stream expands further
_PAGE_BYTES = 4096
PART_WORDS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))

Box = tuple[slice, ...]  # a slice for each axis, with explicit start and stop


def check_bytes(what: str, count: int, limit: int) -> None:
    if count > limit:
        sizes = f"{count / 2**30:.4g} GiB, which is too large: the limit is {limit / 2**30:g} GiB"
        raise ValueError(f"{what} declares {sizes}")


def shape_text(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape)) or "1"


def listing(items: Sequence[str], most: int = 24) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def _part_fields(dtype: np.dtype) -> list[str]:
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    return [fields[name] for pair in PART_WORDS if set(fields) == set(pair) for name in pair]


@functools.cache
def complex_type(*parts: np.dtype) -> np.dtype:
    """The complex type that holds values of these types, in at most double precision."""
    single = np.result_type(np.complex64, *parts) == np.complex64
    return np.dtype(np.complex64 if single else np.complex128)


def number_type(stored: np.dtype) -> np.dtype | None:
    """The type of `as_numbers`' result, or None where `stored` does not hold numbers."""
    if fields := _part_fields(stored):
        return complex_type(*(stored[name] for name in fields))
    return stored if stored.kind in "iufc" else None


def join_parts(real: NDArray, imaginary: NDArray) -> NDArray:
    values = np.empty_like(real, complex_type(real.dtype, imaginary.dtype))
    values.real, values.imag = real, imaginary
    return values


def as_numbers(stored: NDArray) -> NDArray:
    """Turn records of a real and an imaginary field into complex numbers."""
    fields = _part_fields(stored.dtype)
    return join_parts(stored[fields[0]], stored[fields[1]]) if fields else stored


def _strides(shape: Sequence[int], dtype: np.dtype) -> list[int]:
    return [dtype.itemsize * math.prod(shape[n + 1 :]) for n in range(len(shape))]


def page_grain(shape: Sequence[int], dtype: np.dtype) -> tuple[int, ...]:
    """How many steps along each axis of a contiguous array stay within a page of the disk."""
    return tuple(max(1, _PAGE_BYTES // max(1, stride)) for stride in _strides(shape, dtype))


class StoredArray(ABC):
    """Numbers in a file. `shape` is in the order in which the file's author saw it."""

    streams = False  # whether reading a part costs only that part's memory
    labels: str | None = None  # the axes, where the file names them
    headings: tuple[str, ...] = ()  # a text table's axes, with "?" for those without a name
    indexed = False  # whether a table's indices made its axes, so that their order means nothing
    stacked = False  # whether the first axis runs over the elements of a cell or struct array
    ragged: frozenset[int] = frozenset()  # the axes along which those elements were padded
    delays: "StoredArray | None" = None  # of its paths, in seconds

    def __init__(self, name: str, shape: Iterable[int], dtype: np.dtype) -> None:
        self.name, self.shape, self.dtype = name, tuple(map(int, shape)), dtype
        self.size, self.is_complex = math.prod(self.shape), dtype.kind == "c"
        self.grain = (1,) * len(self.shape)  # so many neighbours cost about as much to read as one

    def __str__(self) -> str:
        return f"{self.name or 'the array'} ({shape_text(self.shape)})"

    @abstractmethod
    def read(self, box: Box) -> NDArray:
        """The values within `box`."""

    def read_all(self) -> NDArray:
        check_bytes(str(self), self.size * self.dtype.itemsize, MAX_LOADED_BYTES)
        return self.read(tuple(slice(0, length) for length in self.shape))

    def opened(self) -> AbstractContextManager:
        """Keeps the file open for many reads, where opening it is slow."""
        return nullcontext()


class LoadedArray(StoredArray):
    def __init__(self, name: str, values: NDArray, labels: str | None = None) -> None:
        super().__init__(name, values.shape, values.dtype)
        self._values, self.labels = values, labels

    def read(self, box: Box) -> NDArray:
        return self._values[box]


class FlatArray(StoredArray):
    """Values that lie uncompressed in a file, from `offset` on.

    They are read rather than mapped: mapped pages stay resident, and a file that shrinks under a
    mapping kills the process.
    """

    streams = True

    def __init__(
        self, path: Path, offset: int, shape: Iterable[int], stored: np.dtype, fortran: bool = False
    ) -> None:
        super().__init__("", shape, number_type(stored) or stored)
        self._path, self._offset, self._stored = path, offset, stored
        self._order = slice(None, None, -1 if fortran else 1)
        on_disk = self.shape[self._order]
        self._strides = _strides(on_disk, stored)
        self.grain = page_grain(on_disk, stored)[self._order]

    def read(self, box: Box) -> NDArray:
        box, on_disk = box[self._order], self.shape[self._order]
        values = np.empty([span.stop - span.start for span in box], self._stored)
        # From the last axis that is cut, the values lie in one piece.
        cut = max((n for n, length in enumerate(on_disk) if values.shape[n] < length), default=0)
        starts = np.array([self._offset])
        for axis, (span, stride) in enumerate(zip(box[: cut + 1], self._strides, strict=False)):
            steps = np.arange(span.start, span.stop if axis < cut else span.start + 1)
            starts = np.add.outer(starts, steps * stride).ravel()
        pieces = values.reshape(len(starts), -1).view(np.uint8)
        with self._path.open("rb") as file:
            for start, piece in zip(starts.tolist(), pieces, strict=True):
                file.seek(start)
                if file.readinto(piece.data) != len(piece):
                    raise ValueError("the file is truncated")
        return as_numbers(values).transpose(range(values.ndim)[self._order])


class PairedArray(StoredArray):
    """Separate real and imaginary arrays."""

    def __init__(self, name: str, real: StoredArray, imaginary: StoredArray) -> None:
        if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
            raise ValueError(f"the parts {real} and {imaginary} must be real and of the same shape")
        super().__init__(name, real.shape, complex_type(real.dtype, imaginary.dtype))
        self.parts = real, imaginary
        self.streams, self.labels = real.streams and imaginary.streams, real.labels
        self.stacked, self.ragged, self.grain = real.stacked, real.ragged, real.grain

    def read(self, box: Box) -> NDArray:
        return join_parts(*(part.read(box) for part in self.parts))


class StackedArray(StoredArray):
    """The elements of a cell or struct array along a new first axis, padded to one shape."""

    stacked = True

    def __init__(self, name: str, elements: Sequence[StoredArray]) -> None:
        shapes = {element.shape for element in elements if element.size} or {elements[0].shape}
        lengths = list(itertools.zip_longest(*shapes, fillvalue=1))  # MATLAB drops trailing ones
        dtype = np.result_type(*{element.dtype for element in elements})
        super().__init__(name, (len(elements), *map(max, lengths)), dtype)
        self.ragged = frozenset(n for n, each in enumerate(lengths, 1) if len(set(each)) > 1)
        self._elements = elements

    def read(self, box: Box) -> NDArray:
        values = np.zeros(self.shape, self.dtype)
        with self._elements[0].opened():
            for whole, element in zip(values, self._elements, strict=True):
                own = tuple(slice(0, length) for length in element.shape)
                if element.size:
                    whole[own + (0,) * (whole.ndim - len(own))] = element.read(own)
        return values[box]


@dataclass
class Contents:
    """What a file holds."""

    format: str
    arrays: list[StoredArray] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # texts and attributes, by name
    unreadable: dict[str, str] = field(default_factory=dict)  # name -> the reason
    remarks: list[str] = field(default_factory=list)  # what was inferred or left out, as sentences
    tables: set[str] = field(default_factory=set)  # the cell and struct arrays of several axes
    _entries: int = 0

    def admit(self, count: int, depth: int = 0, foreseen: float = 0) -> None:
        """Count entries that are about to be listed, `depth` containers deep."""
        self._entries += count
        if self._entries + foreseen > MAX_ENTRIES:
            raise ValueError(f"it declares more entries than the limit of {MAX_ENTRIES}")
        if depth > MAX_DEPTH:
            raise ValueError(f"its contents are nested deeper than the limit of {MAX_DEPTH} levels")

    def elements(self, name: str, shape: Sequence[int], depth: int) -> Iterator[int]:
        """Number a container's elements from 1. Its first hundredth tells if it is too large."""
        self.admit(count := math.prod(shape), depth)
        if count > max(shape, default=1):
            self.tables.add(name)
        before = self._entries
        for index in range(1, count + 1):
            yield index
            if index > max(10, count / 100):
                self.admit(0, foreseen=(self._entries - before) * (count / index - 1))
