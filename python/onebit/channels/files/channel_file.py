"""A file seen as [drops, users, antennas], read whole or in parts."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer
from ..._utils.files import PathLike
from .arrays import (
    MAX_LOADED_BYTES,
    MAX_STREAMED_BYTES,
    LoadedArray,
    StoredArray,
    check_bytes,
    complex_type,
    join_parts,
)
from .axes import UNUSED, Sizes, parse_axes
from .evidence import settle_axes
from .formats import blaming, list_contents
from .saved_sets import fill, read_provenance
from .variables import choose_array

SLAB_BYTES = 16 << 20  # read at a time; an array of up to two slabs is simply kept in memory
_ORDER = ("drop", "subcarrier", "user", "rx", "antenna", "path", "part")
_MINOR_AXES = {"drop": "subcarrier", "user": "rx"}
_ALL = slice(None)


class ChannelFile:
    """The channels in a file. It holds no handle, so it can be pickled and needs no closing.

    `users` and `antennas` are evidence for the variable and the axes; the file may hold more users.
    """

    def __init__(
        self,
        path: PathLike,
        variable: str | None = None,
        axes: str | None = None,
        users: int | None = None,
        antennas: int | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"path must name a channel file, got {path!r}")
        if not isinstance(variable, str | None):
            raise ValueError(f"variable must be a name, got {variable!r}")
        axes = ",".join(parse_axes(axes)) if axes else None
        sizes = Sizes(
            None if users is None else check_integer("users", users, 1),
            None if antennas is None else check_integer("antennas", antennas, 1, MAX_ANTENNAS),
        )
        self.path = Path(path).expanduser().absolute()
        with blaming(self.path):
            contents = list_contents(self.path, sizes, axes)
            self.format, self.provenance = contents.format, read_provenance(contents)
            array = choose_array(contents, variable or None, sizes, axes)
            self.variable, self.dtype = array.name, complex_type(array.dtype)
            self._bytes = array.size * self.dtype.itemsize
            if not self._bytes:
                raise ValueError(f"{array} is empty")
            limit = MAX_STREAMED_BYTES if array.streams else MAX_LOADED_BYTES
            check_bytes(str(array), self._bytes, limit)
            self.reading = settle_axes(contents, array, sizes, axes)
            self.shape = self.reading.channel_shape
            self.is_real = not array.is_complex and "part" not in self.reading.names
        self._array: StoredArray = array
        self._loaded: NDArray | None = None
        self._stamp = self._current_stamp()
        if not array.streams or self._bytes <= 2 * SLAB_BYTES:
            self._loaded = np.ascontiguousarray(self.read())
            self._array = LoadedArray(array.name, self._loaded)  # frees what the reader cached

    def describe(self) -> dict[str, Any]:
        """How the file was read, in terms that JSON can hold."""
        return {
            "file": self.path.name,
            "format": self.format,
            "variable": self.variable,
            "axes": str(self.reading),
            "shape": list(self.shape),
        }

    def read(self, drops: slice = _ALL, users: slice = _ALL) -> NDArray:
        """These drops and users, with every antenna. Non-finite values are refused."""
        if self._loaded is not None:
            return self._loaded[drops, users]
        wanted = range(self.shape[0])[drops], range(self.shape[1])[users]
        with blaming(self.path), np.errstate(invalid="ignore", over="ignore"):
            if self._current_stamp() != self._stamp:
                raise ValueError("the file changed while it was in use")
            values = self._read_stored(*wanted)
            if not np.isfinite(values).all():
                drop, user, antenna = np.unravel_index(np.isfinite(values).argmin(), values.shape)
                raise ValueError(
                    f"it holds a non-finite value (NaN or infinity) at drop {wanted[0][drop]}, "
                    f"user {wanted[1][user]}, antenna {antenna}, counting from 0"
                )
        return values

    def read_all(self) -> NDArray:
        """Everything, within the limit for data in memory."""
        if self._loaded is not None:
            return self._loaded if self._loaded.flags.writeable else self._loaded.copy()
        with blaming(self.path):
            check_bytes(f"to be read whole, {self._array}", self._bytes, MAX_LOADED_BYTES)
        return fill(np.empty(self.shape, self.dtype), self.pieces())

    def drop_slabs(self, drops: range) -> Iterator[slice]:
        """Slices that cover `drops` in order, each one drop or about SLAB_BYTES."""
        step, _ = self._steps()
        for start in range(drops.start - drops.start % step, drops.stop, step):
            yield slice(max(start, drops.start), min(start + step, drops.stop))

    def pieces(self) -> Iterator[tuple[int, int, NDArray]]:
        """(first drop, first user, values) for the whole file, in order and in bounded memory."""
        _, step = self._steps()
        for drops in self.drop_slabs(range(self.shape[0])):
            for user in range(0, self.shape[1], step):
                yield drops.start, user, self.read(drops, slice(user, user + step))

    def gather(self, drops: NDArray, users: NDArray) -> NDArray:
        """[K,U,B] holding the users `users[k]` of each drop `drops[k]`."""
        if self._loaded is not None:
            return self._loaded[drops[:, None], users]
        drop_of, user_of = np.repeat(drops, users.shape[1]), users.ravel()
        # Rows that the file stores together are read together.
        step, user_step = self._steps()
        step = min(step, self._grain("drop"))
        if self.shape[1] > user_step or self.shape[0] == 1:
            user_step = min(user_step, self._grain("user"))
        cell = drop_of // step * self.shape[1] + user_of // user_step
        order = np.argsort(cell)
        values = np.empty((len(cell), self.shape[2]), self.dtype)
        for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1) if len(cell) else ():
            drop, user = drop_of[rows], user_of[rows]
            part = self.read(slice(drop.min(), drop.max() + 1), slice(user.min(), user.max() + 1))
            values[rows] = part[drop - drop.min(), user - user.min()]
        return values.reshape(*users.shape, self.shape[2])

    def _steps(self) -> tuple[int, int]:
        """How many drops, and users of each, a slab holds."""
        drops, users, _ = self.shape
        rows = max(1, SLAB_BYTES * drops * users // self._bytes)
        step, grain = max(1, rows // users), self._grain("drop") if self._loaded is None else 1
        return step - step % grain if step > grain else step, min(rows, users)

    def _grain(self, name: str) -> int:
        names = self.reading.names
        grain = self._array.grain(names.index(name)) if name in names else 1
        return grain * self.reading.length(_MINOR_AXES[name])

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _read_stored(self, drops: range, users: range) -> NDArray:
        names, length = self.reading.names, self.reading.length
        spans, trim = {}, []
        for (name, minor), wanted in zip(_MINOR_AXES.items(), (drops, users), strict=True):
            first, skipped = divmod(wanted.start, length(minor))
            spans[name] = slice(first, math.ceil(wanted.stop / length(minor)))
            trim.append(slice(skipped, skipped + len(wanted)))
        box = tuple(spans.get(n, slice(0, length(n) if n != UNUSED else 1)) for n in names)
        values = self._array.read(box).squeeze(tuple(i for i, n in enumerate(names) if n == UNUSED))
        present = [name for name in names if name != UNUSED]
        values = values.transpose([present.index(name) for name in _ORDER if name in present])
        if "part" in names:
            values = join_parts(values[..., 0], values[..., 1])
        values = values.astype(self.dtype, copy=False)
        if "path" in names:
            values = values.sum(axis=-1)
        stored_users = (spans["user"].stop - spans["user"].start) * length("rx")
        return values.reshape(-1, stored_users, length("antenna"))[trim[0], trim[1]]
