"""Telling a file's format from its first bytes, whatever its name."""

import csv
import errno
import math
import stat
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from . import mat5, numpy_files, text
from .arrays import Contents, FlatArray, shape_text
from .axes import Sizes, option_text, parse_axes
from .quadriga import gather_links

_HEAD_BYTES = 8192
_RAW_SAMPLES = 1 << 20
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_MAT5_ORDERS = {b"\0\x01IM": "<", b"\x01\0MI": ">"}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_REFUSED_STARTS = {
    "the MAT-file is damaged or truncated in its header": (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"),
    "Octave's -binary format is not read: save it again with save -v7": (b"Octave-1-",),
    "it is gzipped, as by save -zip: unpack it first": (b"\x1f\x8b\x08\0", b"\x1f\x8b\x08\x08"),
}
_REFUSED_SUFFIXES = {
    "the signature is missing: it is damaged, or of version 4 and needs save -v7": (".mat",),
    "the signature is missing: it is damaged or misnamed": (".npy", ".npz", ".h5", ".hdf5", ".hdf"),
    "pickles are never loaded; save the array as .npy": (".pkl", ".pickle", ".pt", ".pth"),
    "save the spreadsheet as CSV": (".xls",),
    "it is compressed: unpack it first": (".gz", ".bz2", ".xz", ".zst", ".7z", ".tar"),
}
_PRINTABLE = bytes(range(32, 127)) + b"\t\r\n"
# What the libraries raise, besides ValueError, on bytes that make no sense to them.
_DAMAGE = (
    *(OSError, EOFError, LookupError, RuntimeError, TypeError, OverflowError, SyntaxError),
    *(csv.Error, zlib.error, zipfile.BadZipFile, tokenize.TokenError),
)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Make every fault of the file a ValueError that starts with its name."""
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except _DAMAGE as error:
        raise ValueError(f"{path}: the file is damaged or truncated: {error}") from error
    except MemoryError as error:
        raise ValueError(f"{path}: its data is too large for the free memory") from error


def list_contents(path: Path, sizes: Sizes, axes: str | None) -> Contents:
    """List a file's arrays. Only raw, text and QuaDRiGa files need `sizes` or `axes` for that."""
    head, suffix = _read_head(path), path.suffix.lower()
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return numpy_files.list_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.list_npz(path)
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        from . import hdf5  # h5py is slow to import

        return gather_links(hdf5.list_hdf5(path, matlab=head.startswith(b"MATLAB")), sizes)
    if order := _MAT5_ORDERS.get(head[mat5.HEADER_BYTES - 4 : mat5.HEADER_BYTES]):
        return gather_links(mat5.list_mat5(path, order), sizes)
    _refuse(head.startswith, _REFUSED_STARTS)
    if suffix in _TEXT_SUFFIXES or _is_text(head):
        return text.list_text(path, parse_axes(axes) if axes else ())
    # Any bytes pass for raw floats, so a name that promises something else must not get there.
    _refuse(suffix.endswith, _REFUSED_SUFFIXES)
    return _list_raw(path, sizes, axes)


def _refuse(matches: Callable[[Any], bool], faults: Mapping[str, tuple]) -> None:
    for fault, signs in faults.items():
        if matches(signs):
            raise ValueError(fault)


def _read_head(path: Path) -> bytes:
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "No such channel file", str(path))
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):  # opening a pipe would wait for ever
        kind = "a folder" if stat.S_ISDIR(mode) else "a pipe, socket or device"
        raise ValueError(f"it is {kind}, not a regular file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise ValueError("the file is empty")
    return head


def _is_text(head: bytes) -> bool:
    """Nearly all ASCII, apart from UTF-16's zero bytes; about half of a float's bytes are."""
    characters = head.replace(b"\0", b"")
    if characters != head and not any(digit in characters for digit in b"0123456789"):
        return False  # round floats, such as 0.5, are zero bytes and one printable byte
    return len(characters.translate(None, _PRINTABLE)) <= 0.1 * len(characters)


def _is_complex64(path: Path) -> bool:
    """Other types give many huge values. So do the low halves of doubles, unless they are all 0."""
    words = np.fromfile(path, "<u4", min(_RAW_SAMPLES, path.stat().st_size // 8) * 2)
    huge = np.count_nonzero(words >> 23 & 0xFF > 180)  # an exponent of 127 stands for 1
    return bool(huge <= 0.02 * np.count_nonzero(words) + 1 and words[::2].any() >= words.any())


def _list_raw(path: Path, sizes: Sizes, axes: str | None) -> Contents:
    if sizes.users is None or sizes.antennas is None:
        raise ValueError(
            "it is not a MATLAB, HDF5, NumPy or text file. If it is raw complex64, give its sizes: "
            "users=U, antennas=B in Python, --users U --antennas B on the command line"
        )
    if not _is_complex64(path):
        raise ValueError(
            "it is likely raw complex128, or else of integers, big-endian or full of NaNs. Convert "
            'it to complex64, as by np.fromfile(path, "complex128").astype("complex64").tofile(new)'
        )
    stored, lengths = np.dtype("<c8"), {"user": sizes.users, "antenna": sizes.antennas}
    lengths = ({"subcarrier": sizes.grid.subcarriers} if sizes.grid else {}) | lengths
    file_bytes, drop_bytes = path.stat().st_size, math.prod(lengths.values()) * stored.itemsize
    if file_bytes % drop_bytes:
        raise ValueError(
            f"it is truncated, or not raw complex64 of {shape_text(lengths.values())}: its "
            f"{file_bytes} bytes are not a whole number of drops of {drop_bytes} bytes"
        )
    lengths = {"drop": file_bytes // drop_bytes} | lengths
    names = parse_axes(axes or ",".join(lengths))
    if set(names) != set(lengths) and ({*names, "drop"} != set(lengths) or lengths["drop"] > 1):
        raise ValueError(f"the axes of this raw file are {', '.join(lengths)}; got {axes!r}")
    array = FlatArray(path, 0, [lengths[name] for name in names], stored)
    array.labels = ",".join(names)
    confirm = (
        f"Its order is inferred: confirm or change it with {option_text('axes', array.labels)}."
    )
    return Contents("raw complex64", [array], remarks=[] if axes else [confirm])
