"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from . import arrays
from .arrays import Box, Contents, FlatArray, StoredArray, number_type

_MAX_HEADER_BYTES = 10_000


class _Header:
    def __init__(self, file: IO[bytes], file_bytes: int, name: str) -> None:
        head = io.BytesIO(file.read(_MAX_HEADER_BYTES))
        short = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if short else npy.read_array_header_2_0
        self.shape, self.fortran, self.dtype = read_header(head)
        if any(length < 0 for length in self.shape):
            raise ValueError(f"{name} is damaged: it declares the shape {self.shape}")
        self.offset, self.bytes = head.tell(), math.prod(self.shape) * self.dtype.itemsize
        arrays.check_bytes(name, self.bytes, arrays.MAX_STREAMED_BYTES)
        self.fault = f"holds values of type {self.dtype}, not numbers"
        if self.dtype.hasobject:
            self.fault = "holds pickled Python objects, which are never loaded; save plain numbers"
        elif self.bytes > (held := file_bytes - self.offset):
            raise ValueError(f"{name} is truncated: of {self.bytes} bytes it holds at most {held}")


class _Member(StoredArray):
    def __init__(self, path: Path, member: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(member.removesuffix(".npy"), shape, dtype)
        self._path, self._member = path, member

    def read(self, box: Box) -> NDArray:
        with zipfile.ZipFile(self._path) as archive:
            return arrays.as_numbers(_load(archive, self._member))[box]


def _load(archive: zipfile.ZipFile, member: str) -> NDArray:
    with archive.open(member) as file:
        return npy.read_array(file, allow_pickle=False)


def list_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        header = _Header(file, path.stat().st_size, "the array")
    if number_type(header.dtype) is None:
        raise ValueError(f"it {header.fault}")
    array = FlatArray(path, header.offset, header.shape, header.dtype, header.fortran)
    return Contents("NumPy .npy", [array])


def list_npz(path: Path) -> Contents:
    contents = Contents("NumPy .npz")
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            cure = "save a spreadsheet as CSV, and a PyTorch tensor as .npy"
            raise ValueError(f"it is a zip archive without NumPy arrays; {cure}")
        contents.admit(len(members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                contents.unreadable[name] = "is compressed by a method that NumPy does not use"
                continue
            most = min(member.compress_size, path.stat().st_size) * arrays.MAX_DEFLATE_RATIO
            with archive.open(member) as file:
                header = _Header(file, min(member.file_size, most), name)
            if (dtype := number_type(header.dtype)) is not None:
                contents.arrays.append(_Member(path, member.filename, header.shape, dtype))
            elif header.dtype.kind in "US" and 0 < header.bytes <= arrays.MAX_NOTE_BYTES:
                contents.notes[name] = ",".join(_load(archive, member.filename).astype(str).flat)
            else:
                contents.unreadable[name] = header.fault
    return contents
