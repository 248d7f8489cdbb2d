"""A file seen as [drops, users, antennas], read whole or in parts."""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer
from ..._utils.files import PathLike
from ...link.ofdm import GridSource, OfdmGrid, check_ofdm_size
from ..multipath import path_response
from ..source import channel_shape
from . import arrays
from .arrays import MAX_LOADED_BYTES, MAX_STREAMED_BYTES, LoadedArray, StoredArray, check_bytes
from .axes import FREQUENCY_AXES, ORDER, UNUSED, Sizes, parse_axes
from .delays import from_first_path, read_delays
from .evidence import settle_axes
from .formats import blaming, list_contents
from .saved_sets import fill, read_origin
from .subcarriers import pick_subcarriers, without_band
from .variables import choose_array, pick_station, split_station

_log = logging.getLogger(__name__)

SLAB_BYTES = 16 << 20  # read at a time; an array of up to two slabs is simply kept in memory
PARTS = 3  # training, validation and evaluation
_ALL = slice(None)


class ChannelFile:
    """The channels in a file. It holds no handle, so it can be pickled and needs no closing.

    `users` and `antennas` are evidence for the variable and the axes; the file may hold more users.
    With a `grid`, a user's row is [subcarriers or paths, antennas] instead of [antennas].
    """

    def __init__(
        self,
        path: PathLike,
        variable: str | None = None,
        axes: str | None = None,
        users: int | None = None,
        antennas: int | None = None,
        grid: GridSource | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"path must name a channel file, got {path!r}")
        if not isinstance(variable, str | None):
            raise ValueError(f"variable must be a name, got {variable!r}")
        axes = str(axes) if axes and parse_axes(axes) else None
        self.grid = None if grid is None else OfdmGrid.of(grid)
        sizes = Sizes(
            None if users is None else check_integer("users", users, 1),
            None if antennas is None else check_integer("antennas", antennas, 1, MAX_ANTENNAS),
            self.grid,
        )
        self.path = Path(path).expanduser().absolute()
        with blaming(self.path):
            contents = list_contents(self.path, sizes, axes)
            self.provenance, saved_scene = read_origin(contents, self.grid)
            variable, station = split_station(contents, variable or None)
            array = choose_array(contents, variable, sizes, axes)
            self.format, self.dtype = contents.format, arrays.complex_type(array.dtype)
            self._bytes = array.size * self.dtype.itemsize
            if not self._bytes:
                raise ValueError(f"{array} is empty")
            limit = MAX_STREAMED_BYTES if array.streams else MAX_LOADED_BYTES
            check_bytes(str(array), self._bytes, limit)
            self.reading = reading = settle_axes(contents, array, sizes, axes)
            self._station, self.variable = pick_station(array, reading, station)
            self.shape = reading.channel_shape
            # How many of its drops and users one step along the stored axis makes.
            minor = reading.length("time", *FREQUENCY_AXES), reading.length("rx")
            self._minor = dict(zip(("drop", "user"), minor, strict=True))
            self._row: tuple[int, ...] = self.shape[2:]
            self._subcarriers: NDArray | None = None
            self._delays: NDArray | None = None
            if self.grid is not None:
                self._cover_band(array, self.grid)
            self.is_real = not array.is_complex and "part" not in reading.names
            # So many consecutive drops show one scene, and must share a split.
            times = 1 if reading.length("drop") >= PARTS else reading.length("time")
            self.scene_drops = self._minor["drop"] // times * saved_scene
        self._array: StoredArray = array
        self._loaded: NDArray | None = None
        self._stamp = self._current_stamp()
        if not array.streams or self._bytes <= 2 * SLAB_BYTES:
            self._loaded = np.ascontiguousarray(self.read())
            self._array = LoadedArray(array.name, self._loaded)  # frees what the reader cached
        if contents.remarks:
            read = f"Reading {array} in {self.path.name} as {reading.meaning()}."
            _log.warning("%s", " ".join([read, *contents.remarks]))

    @property
    def has_paths(self) -> bool:
        """Whether its rows hold paths, which `delays` goes with."""
        return self._delays is not None

    @property
    def set_shape(self) -> tuple[int, ...]:
        """Of `read_all`: `shape`, with the subcarriers after the drops if there is a grid."""
        drops, users, antennas = self.shape
        return drops, *channel_shape(users, antennas, self.grid)

    def describe(self) -> dict[str, Any]:
        """How the file was read, in terms that JSON can hold."""
        return {
            "file": self.path.name,
            "format": self.format,
            "variable": self.variable,
            "axes": str(self.reading),
            "shape": list(self.set_shape),
        } | ({} if self.grid is None else {"grid": str(self.grid)})

    def read(self, drops: slice = _ALL, users: slice = _ALL) -> NDArray:
        """The rows of these drops and users. Non-finite values are refused."""
        if self._loaded is not None:
            return self._loaded[drops, users]
        wanted = range(self.shape[0])[drops], range(self.shape[1])[users]
        with blaming(self.path), np.errstate(invalid="ignore", over="ignore"):
            if self._current_stamp() != self._stamp:
                raise ValueError("the file changed while it was in use")
            values = self._read_stored(*wanted)
            if not np.isfinite(values).all():
                drop, user, *_, antenna = np.unravel_index(
                    np.isfinite(values).argmin(), values.shape
                )
                raise ValueError(
                    f"it holds a non-finite value (NaN or infinity) at drop {wanted[0][drop]}, "
                    f"user {wanted[1][user]}, antenna {antenna}, counting from 0"
                )
        return values

    def read_all(self) -> NDArray:
        """Everything, within the limit for data in memory."""
        if self._loaded is not None and self.grid is None:
            return self._loaded if self._loaded.flags.writeable else self._loaded.copy()
        needed = self._bytes if self.grid is None else self._set_bytes()
        with blaming(self.path):
            check_bytes(f"to be read whole, {self._array}", needed, MAX_LOADED_BYTES)
            values = np.empty(self.set_shape, self.dtype)
        return fill(values, self.pieces())

    def drop_slabs(self, drops: range) -> Iterator[slice]:
        """Slices that cover `drops` in order, each one drop or about SLAB_BYTES."""
        step, _ = self._steps()
        for start in range(drops.start - drops.start % step, drops.stop, step):
            yield slice(max(start, drops.start), min(start + step, drops.stop))

    def pieces(self) -> Iterator[tuple[int, int, NDArray]]:
        """(first drop, first user, values) for all of `read_all`, in order and bounded memory."""
        _, step = self._steps()
        for drops in self.drop_slabs(range(self.shape[0])):
            for user in range(0, self.shape[1], step):
                users = slice(user, user + step)
                values = self.read(drops, users)
                if self.grid is not None and self.has_paths:
                    values = path_response(self.grid, values, self.delays(values, drops, users))
                elif self.grid is not None:
                    values = values.swapaxes(1, 2)
                yield drops.start, user, values

    def delays(self, rows: NDArray, drops: slice | NDArray, users: slice | NDArray) -> NDArray:
        """For the paths in `rows`, which lie at these indices: seconds after each user's first."""
        assert self._delays is not None
        return from_first_path(rows, self._delays[drops, users])

    def gather(self, drops: NDArray, users: NDArray) -> NDArray:
        """[K,U] rows: the users `users[k]` of each drop `drops[k]`."""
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
        values = np.empty((len(cell), *self._row), self.dtype)
        for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1) if len(cell) else ():
            drop, user = drop_of[rows], user_of[rows]
            part = self.read(slice(drop.min(), drop.max() + 1), slice(user.min(), user.max() + 1))
            values[rows] = part[drop - drop.min(), user - user.min()]
        return values.reshape(*users.shape, *self._row)

    def _cover_band(self, array: StoredArray, grid: OfdmGrid) -> None:
        """Keep the subcarriers or else the paths within each row."""
        reading = self.reading
        _, users, antennas = self.shape
        check_ofdm_size(1, antennas, grid)
        if reading.frequency_axis is not None:
            self._subcarriers = pick_subcarriers(array, reading, grid)
            self._row = (grid.subcarriers, antennas)
        elif "path" in reading.names and array.delays is not None:
            self._delays = read_delays(reading, array.delays, self._station)
            self._row = (reading.length("path"), antennas)
        else:
            raise without_band(array, reading, grid)
        self.shape = reading.length("drop", "time"), users, antennas
        self._minor["drop"] = reading.length("time")

    def _set_bytes(self) -> int:
        return math.prod(self.set_shape) * self.dtype.itemsize

    def _steps(self) -> tuple[int, int]:
        """How many drops, and users of each, a slab holds."""
        drops, users, _ = self.shape
        rows = max(1, SLAB_BYTES * drops * users // max(self._bytes, self._set_bytes()))
        step, grain = max(1, rows // users), self._grain("drop") if self._loaded is None else 1
        return step - step % grain if step > grain else step, min(rows, users)

    def _grain(self, name: str) -> int:
        names = self.reading.names
        grain = self._array.grain[names.index(name)] if name in names else 1
        return grain * self._minor[name]

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _read_stored(self, drops: range, users: range) -> NDArray:
        names, length = self.reading.names, self.reading.length
        spans, trim = {"station": slice(self._station, self._station + 1)}, []
        for (name, minor), wanted in zip(self._minor.items(), (drops, users), strict=True):
            first, skipped = divmod(wanted.start, minor)
            spans[name] = slice(first, math.ceil(wanted.stop / minor))
            trim.append(slice(skipped, skipped + len(wanted)))
        box = tuple(spans.get(n, slice(0, length(n))) for n in names)
        # Axes of length 1 go first, so that the paths and parts are last.
        ranks = [-1 if name == UNUSED else ORDER.index(name) for name in names]
        values = self._array.read(box).transpose(np.argsort(ranks))
        if "part" in names:
            values = arrays.join_parts(values[..., 0], values[..., 1])
        values = values.astype(self.dtype, copy=False)
        if "path" in names and not self.has_paths:
            values = values.sum(axis=-1)
        stored_users = (spans["user"].stop - spans["user"].start) * length("rx")
        if self.has_paths:
            values = values.swapaxes(-1, -2)
        elif self._subcarriers is not None:
            values = values.reshape(-1, length(*FREQUENCY_AXES), stored_users, length("antenna"))
            values = values[:, self._subcarriers].swapaxes(1, 2)
        return values.reshape(-1, stored_users, *self._row)[trim[0], trim[1]]
