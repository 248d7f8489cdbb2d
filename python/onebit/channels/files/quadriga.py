"""QuaDRiGa's `mat_save` files and quadriga-lib's HDF5 files, as one array for each base station.

Both hold links whose coefficients are [receive antenna, transmit antenna, path] for each snapshot.
The phases already contain the delays at the carrier, so the channel there is the sum over paths.
For an OFDM grid the paths are kept, with their delays.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .arrays import (
    MAX_LOADED_BYTES,
    Contents,
    LoadedArray,
    StoredArray,
    check_bytes,
    listing,
    shape_text,
)

_COEFFICIENTS = re.compile(r"(channel_\d+)_Coeffs")
_END_NAMES = {
    "tx": re.compile(r"(?:^|_)([^_]*(?:tx|bs)[^_]*)_[^_]+$", re.IGNORECASE),
    "rx": re.compile(r"_([^_]*(?:rx|bs)[^_]*)$", re.IGNORECASE),
}


@dataclass
class _Link:
    name: str  # QuaDRiGa's are [scenario_]transmitter_receiver
    values: NDArray  # [snapshot, receive antenna, transmit antenna], and [path] if those are kept
    delays: NDArray | None  # like kept paths, or with antenna axes of length 1
    frequency: NDArray
    positions: dict[str, NDArray]  # of "tx" and "rx": [xyz, snapshot], or empty
    column: int  # in the array of links, whose rows are receivers by convention

    def station(self, end: str) -> tuple[str, object, bytes]:
        """What tells this link's base station, at `end`, from the others."""
        if named := _END_NAMES[end].search(self.name):
            return named[1], None, self.frequency.tobytes()
        place = tuple(self.positions[end].ravel("F")[:3].tolist())
        return "", place or self.column, self.frequency.tobytes()


def _by_station(links: list[_Link], kind: str) -> Contents:
    if not links:
        raise ValueError(f"it is a {kind} file without channel coefficients")
    uplink = all(link.values.shape[2] == 1 < link.values.shape[1] for link in links)
    stations = defaultdict(list)
    for link in links:
        stations[link.station("rx" if uplink else "tx")].append(link)
    named = len({name for name, *_ in stations} - {""}) == len(stations)
    contents = Contents(kind)
    for number, ((name, *_), members) in enumerate(stations.items(), 1):
        name = name if named else f"station{number}"
        rows = [link.values.swapaxes(1, 2) if uplink else link.values for link in members]
        sizes = sorted({(len(row), row.shape[2]) for row in rows})
        if len(sizes) > 1:
            found = listing([shape_text(size) for size in sizes])
            contents.unreadable[name] = f"has links of unequal snapshots x antennas: {found}"
        elif rows[0].ndim == 3:
            contents.arrays.append(LoadedArray(name, np.hstack(rows), "drop,user,antenna"))
        else:
            contents.arrays.append(_with_paths(name, members, uplink))
    return contents


def _with_paths(name: str, links: list[_Link], uplink: bool) -> StoredArray:
    """One station's coefficients and delays. Links with fewer paths are padded with zeros."""

    def joined(parts: list[NDArray]) -> NDArray:
        return np.hstack(_padded([part.swapaxes(1, 2) if uplink else part for part in parts]))

    array = LoadedArray(name, joined([link.values for link in links]), "drop,user,antenna,path")
    if all(link.delays is not None for link in links):
        delays = joined([_spread_delays(link) for link in links])
        if (delays == delays[:, :, :1]).all():
            delays = delays[:, :, :1]
        array.delays = LoadedArray(f"of {name}", delays)
    return array


def _spread_delays(link: _Link) -> NDArray:
    delays, shape = np.asarray(link.delays), link.values.shape
    if delays.shape not in (shape, (shape[0], 1, 1, shape[3])) or delays.dtype.kind == "c":
        raise ValueError(f"the delays of the link {link.name!r} do not fit its coefficients")
    return np.broadcast_to(delays, shape)


def _padded(parts: list[NDArray]) -> list[NDArray]:
    """Arrays whose last axes, their paths, are all as long as the longest."""
    paths = max(part.shape[-1] for part in parts)
    total = sum(math.prod(part.shape[:-1]) * paths * part.itemsize for part in parts)
    check_bytes("the set of paths", total, MAX_LOADED_BYTES)
    return [np.pad(p, [(0, 0)] * (p.ndim - 1) + [(0, paths - p.shape[-1])]) for p in parts]


def _check_total(arrays: list[StoredArray]) -> None:
    total = sum(array.size * max(8, array.dtype.itemsize) for array in arrays)
    check_bytes("the set of links", total, MAX_LOADED_BYTES)


def is_mat_save(contents: Contents) -> bool:
    return any(_COEFFICIENTS.fullmatch(array.name) for array in contents.arrays)


def gather_mat_save(contents: Contents, keep_paths: bool) -> Contents:
    arrays = {array.name: array for array in contents.arrays}

    def values(name: str) -> NDArray:
        return arrays[name].read_all() if name in arrays else np.empty(0)

    prefixes = [found[1] for name in arrays if (found := _COEFFICIENTS.fullmatch(name))]
    numbered = {int(prefix.removeprefix("channel_")): prefix for prefix in prefixes}
    _check_total([arrays[f"{prefix}_Coeffs"] for prefix in prefixes])
    if keep_paths:
        _check_total([array for name, array in arrays.items() if name.endswith("_Delays")])
    order = [int(number) for number in values("Order").ravel() if number] or sorted(numbered)
    rows = next((int(n) for n in values("ChannelDims").flat if n > 1), len(order))
    links = []
    for slot, number in enumerate(order):
        if number not in numbered:
            raise ValueError(f"the file is truncated, or link {number} has no coefficients")
        prefix = numbered[number]
        paths = values(f"{prefix}_Coeffs")
        if paths.ndim > 4:
            raise ValueError(f"{prefix}_Coeffs has {paths.ndim} axes, and QuaDRiGa's have 4")
        paths = paths.reshape(paths.shape + (1,) * (4 - paths.ndim))  # MATLAB drops trailing ones
        delays = values(f"{prefix}_Delays") if keep_paths else np.empty(0)
        if delays.size == math.prod(paths.shape[2:]):  # [path, snapshot], for all antennas
            delays = delays.reshape(1, 1, *paths.shape[2:])
        delays = delays.reshape(delays.shape + (1,) * (4 - delays.ndim))
        links.append(
            _Link(
                contents.notes.get(f"{prefix}_Name", ""),
                np.moveaxis(paths if keep_paths else paths.sum(axis=2), -1, 0),
                np.moveaxis(delays, -1, 0) if delays.size else None,
                values(f"{prefix}_CenterFrequency"),
                {end: values(f"{prefix}_{end}_position") for end in _END_NAMES},
                slot // rows,
            )
        )
    return _by_station(links, "QuaDRiGa mat_save")


def is_quadriga_lib(contents: Contents) -> bool:
    return {"ChannelDims", "Order", "Version"} <= {array.name for array in contents.arrays}


def _check_for_library(path: Path, contents: Contents) -> None:
    """The library follows links, and sizes its buffers from attributes that it does not check."""
    import h5py

    for name, reason in contents.unreadable.items():
        raise ValueError(f"{name} {reason}")
    _check_total(contents.arrays)
    arrays = {array.name: array for array in contents.arrays}
    layout = arrays["ChannelDims"].read_all()
    if layout.shape != (4,) or math.prod(layout.tolist()) != arrays["Order"].size:
        raise ValueError("the file is damaged: ChannelDims and Order disagree")
    numbers = [number for number in arrays["Order"].read_all().ravel().tolist() if number]
    if len(set(numbers)) != len(numbers):
        raise ValueError("the file is damaged: Order names a link twice")
    with h5py.File(path, "r") as file:
        for number in numbers:
            link = file[f"channel_{number}"]
            for index in range(int(link.attrs["NumSnap"])):
                snapshot = link[f"Snap_{index}"]
                shape = snapshot.attrs["NumPath"], link.attrs["NumTx"], link.attrs["NumRx"]
                for part in {"coeff_re", "coeff_im"} & set(snapshot):
                    if snapshot[part].shape != shape:
                        raise ValueError(f"the file is damaged: {snapshot.name} has wrong sizes")


def gather_quadriga_lib(path: Path, contents: Contents, keep_paths: bool) -> Contents:
    try:
        from quadriga_lib import channel as library
    except ImportError as error:
        raise ValueError(
            "it is a quadriga-lib file, and that library is missing: pip install quadriga-lib"
        ) from error
    _check_for_library(path, contents)
    occupied = library.hdf5_read_layout(str(path))[1]
    links = []
    for slot in np.argwhere(occupied.T)[:, ::-1].tolist():  # the first index runs fastest
        (link,), _ = library.hdf5_read_channel(str(path), *slot)
        if not len(link.get("coeff", ())):
            raise ValueError(f"the link at {tuple(slot)} has no channel coefficients")
        snapshots, delays = list(link["coeff"]), list(link.get("delay", ()))
        links.append(
            _Link(
                link.get("name", ""),
                np.stack(_padded(snapshots) if keep_paths else [s.sum(axis=2) for s in snapshots]),
                np.stack(_padded(delays)) if keep_paths and delays else None,
                np.ravel(link.get("center_frequency", ()))[:1],
                {end: np.asarray(link.get(f"{end}_position", ())) for end in _END_NAMES},
                slot[1],
            )
        )
    return _by_station(links, "quadriga-lib")
