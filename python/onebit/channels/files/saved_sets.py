"""Our own channel sets: H [drop, user, antenna] beside its format, version, axes and provenance.

A wideband set is [drop, subcarrier, user, antenna], and records its grid too.
"""

import json
import math
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.files import PathLike, atomic_path, check_writable
from ...link.ofdm import OfdmGrid
from .arrays import MAX_LOADED_BYTES, MAX_STREAMED_BYTES, Contents, check_bytes
from .axes import option_text

FORMAT = "gr-onebit-channels"
VERSION = 1

_HDF5 = (".h5", ".hdf5")
_RAW = (".c64", ".cf32", ".fc32", ".cfile", ".raw", ".bin", ".dat")
BARE_SUFFIXES = (".npy", *_RAW)  # these have no room for anything but the values
_LIMITS = dict.fromkeys(_HDF5, MAX_STREAMED_BYTES) | {".npz": MAX_LOADED_BYTES, ".mat": 2 << 30}
_LIMITS |= dict.fromkeys(BARE_SUFFIXES, MAX_STREAMED_BYTES)

# (first drop, first user, values), in order. Values with only some of the users are one drop.
Pieces = Iterable[tuple[int, int, NDArray]]


def read_origin(contents: Contents, grid: OfdmGrid | None) -> tuple[dict[str, Any] | None, int]:
    """A set's provenance, and how many of its drops make a scene. Other files give None and 1."""
    notes, version = contents.notes, contents.notes.get("version", "")
    if notes.get("format") != FORMAT:
        return None, 1
    if not version.isdecimal() or int(version) < 1:
        raise ValueError(f"the channel set's version must be a number, got {version!r}")
    if int(version) > VERSION:
        raise ValueError(f"the set has version {version}, newer than {VERSION}: upgrade gr-onebit")
    try:
        saved = OfdmGrid.of(notes["grid"]) if "grid" in notes else None
        origin = dict(json.loads(notes["provenance"])), max(1, int(notes.get("scene_drops", 1)))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"the channel set's provenance or grid is damaged: {error}") from None
    if saved is not None and grid is None:
        contents.remarks.append(f"It is a wideband set, for {option_text('grid', saved, 'ofdm')}.")
    elif saved not in (None, grid):
        raise ValueError(f"the set was saved for the OFDM grid {saved}, not for {grid}")
    return origin


def set_axes(grid: OfdmGrid | None) -> str:
    return "drop,user,antenna" if grid is None else "drop,subcarrier,user,antenna"


def check_output(path: PathLike) -> Path:
    """Refuse a set's path before the work that fills it."""
    if Path(path).suffix.lower() not in _LIMITS:
        raise ValueError(f"cannot write {path}: its name must end in {', '.join(_LIMITS)}")
    return check_writable(path)


def save_set(
    path: PathLike,
    shape: tuple[int, ...],
    dtype: Any,
    pieces: Pieces,
    provenance: dict[str, Any],
    grid: OfdmGrid | None = None,
    scene_drops: int = 1,
) -> None:
    """Write a set atomically, in the format that the suffix names."""
    target = check_output(path)
    suffix = target.suffix.lower()
    dtype = np.dtype("<c8" if suffix in _RAW else dtype)
    needed = math.prod(shape) * dtype.itemsize
    check_bytes(f"the set for {target}", needed, _LIMITS[suffix])
    if needed > (free := shutil.disk_usage(target.parent).free):
        raise ValueError(f"cannot write {target}: it needs {needed} bytes, and {free} are free")
    notes: dict[str, Any] = {"format": FORMAT, "version": str(VERSION), "axes": set_axes(grid)}
    notes["provenance"] = json.dumps(provenance)
    notes |= {} if grid is None else {"grid": str(grid)}
    notes |= {} if scene_drops == 1 else {"scene_drops": str(scene_drops)}
    with atomic_path(target) as temporary, temporary.open("w+b") as file:
        if suffix in _HDF5:
            import h5py

            with h5py.File(file, "w") as store:
                # Strings of fixed length, which need no probe before they are read.
                store.attrs.update({name: np.bytes_(text) for name, text in notes.items()})
                fill(store.create_dataset("H", shape, dtype), pieces)
        elif suffix == ".npz":
            np.savez(file, H=fill(np.empty(shape, dtype), pieces), **notes)
        elif suffix == ".mat":
            from scipy.io import savemat

            savemat(file, {"H": fill(np.empty(shape, dtype), pieces), **notes})
        else:
            if suffix == ".npy":
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
            _write_values(file, shape, dtype, pieces)


def _write_values(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, pieces: Pieces) -> None:
    *_, users, antennas = shape
    start, matrices = file.tell(), math.prod(shape[1:-2])
    for drop, user, values in pieces:
        # Some of a drop's users lie in one run for each subcarrier.
        runs = [values] if values.shape[-2] == users else values.reshape(matrices, -1)
        for matrix, run in enumerate(runs, drop * matrices):
            file.seek(start + (matrix * users + user) * antennas * dtype.itemsize)
            file.write(np.ascontiguousarray(run, dtype).data)


def fill(array: Any, pieces: Pieces) -> Any:
    """Put the pieces into an array or an HDF5 dataset, and return it."""
    for drop, user, values in pieces:
        array[drop : drop + len(values), ..., user : user + values.shape[-2], :] = values
    return array
