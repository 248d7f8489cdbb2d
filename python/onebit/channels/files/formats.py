"""Telling a file's format from its first bytes, whatever its name."""

import csv
import errno
import math
import stat
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from . import mat5, numpy_files, quadriga, text
from .arrays import Contents, FlatArray
from .axes import Sizes, parse_axes

_HEAD_BYTES = 8192
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SIGNED_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf")
_REFUSED_SUFFIXES = {
    "pickles are never loaded; save the array as .npy": (".pkl", ".pickle", ".pt", ".pth"),
    "save the spreadsheet as CSV": (".xls",),
    "unpack it first": (".gz", ".bz2", ".xz", ".zst", ".7z", ".tar"),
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
    """List a file's arrays. Only raw files need `sizes` and `axes` for that."""
    head = _read_head(path)
    suffix = path.suffix.lower()
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return numpy_files.list_npy(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.list_npz(path)
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        from . import hdf5  # h5py is slow to import

        contents = hdf5.list_hdf5(path, matlab=head.startswith(b"MATLAB"))
    elif head[mat5.HEADER_BYTES - 4 : mat5.HEADER_BYTES] in (b"\0\x01IM", b"\x01\0MI"):
        contents = mat5.list_mat5(path)
    elif head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        raise ValueError("the MAT-file is damaged or truncated: its header is incomplete")
    elif suffix in _TEXT_SUFFIXES or _is_text(head):
        return text.list_text(path)
    else:
        _refuse_by_suffix(suffix)
        return _list_raw(path, sizes, axes)
    if quadriga.is_mat_save(contents):
        return quadriga.gather_mat_save(contents, keep_paths=sizes.grid is not None)
    if quadriga.is_quadriga_lib(contents):
        return quadriga.gather_quadriga_lib(path, contents, keep_paths=sizes.grid is not None)
    return contents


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


def _refuse_by_suffix(suffix: str) -> None:
    """Any bytes pass for raw floats, so a name that promises something else must not get there."""
    if suffix in _SIGNED_SUFFIXES:
        cure = "; save version 4 files again with -v7" if suffix == ".mat" else ""
        raise ValueError(f"it is damaged or not a {suffix} file: the signature is missing{cure}")
    for cure, suffixes in _REFUSED_SUFFIXES.items():
        if suffix in suffixes:
            raise ValueError(f"{suffix} files are not read: {cure}")


def _list_raw(path: Path, sizes: Sizes, axes: str | None) -> Contents:
    if sizes.users is None or sizes.antennas is None:
        raise ValueError(
            "it is not a MATLAB, HDF5, NumPy or text file. If it is raw complex64, give its sizes: "
            "users=U, antennas=B in Python, --users U --antennas B on the command line"
        )
    stored = np.dtype("<c8")
    lengths = {"user": sizes.users, "antenna": sizes.antennas}
    band = ""
    if sizes.grid is not None:
        lengths = {"subcarrier": sizes.grid.subcarriers} | lengths
        band = f" on {sizes.grid.subcarriers} subcarriers"
    file_bytes, drop_bytes = path.stat().st_size, math.prod(lengths.values()) * stored.itemsize
    if file_bytes % drop_bytes:
        raise ValueError(
            f"it is truncated, or not raw complex64 of {sizes}{band}: its {file_bytes} bytes are "
            f"not a whole number of drops of {drop_bytes} bytes"
        )
    lengths = {"drop": file_bytes // drop_bytes} | lengths
    names = parse_axes(axes or ",".join(lengths))
    if {*names, "drop"} != set(lengths):
        known = ", ".join(list(lengths)[:-1])
        raise ValueError(f"the axes of a raw file are {known} and antenna; got {axes!r}")
    if "drop" not in names and lengths["drop"] > 1:
        raise ValueError(f"it holds {lengths['drop']} drops, so axes must name drop; got {axes!r}")
    array = FlatArray(path, 0, [lengths[name] for name in names], stored)
    array.labels = ",".join(names)
    return Contents("raw complex64", [array])
