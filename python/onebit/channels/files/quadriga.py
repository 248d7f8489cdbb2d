"""QuaDRiGa's `mat_save` files and quadriga-lib's HDF5 files, as one array for each base station.

Both hold numbered links, whose coefficients are [receive antenna, transmit antenna, path] for each
snapshot. The phases already contain the delays at the carrier, so the channel there is the sum over
paths. For an OFDM grid the paths are kept, with their delays.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from . import arrays
from .arrays import MAX_LOADED_BYTES, Contents, LoadedArray, StackedArray, StoredArray
from .axes import Sizes

_END_NAMES = {  # QuaDRiGa calls a link [scenario_]transmitter_receiver
    "tx": re.compile(r"(?:^|_)([^_]*(?:tx|bs)[^_]*)_[^_]+$", re.IGNORECASE),
    "rx": re.compile(r"_([^_]*(?:rx|bs)[^_]*)$", re.IGNORECASE),
}
_Link = dict[str, StoredArray | str]  # its arrays and attributes, by their names within it
_Paths = tuple[NDArray, ...]  # coefficients and delays, [snapshot, rx, tx, path]


def _values(link: _Link, name: str) -> NDArray:
    return entry.read_all() if isinstance(entry := link.get(name), StoredArray) else np.empty(0)


def _stacked(parts: Iterable[NDArray]) -> NDArray:
    """Those with fewer paths are padded with zeros."""
    return StackedArray("the set of paths", [LoadedArray("", part) for part in parts]).read_all()


def _mat_save_paths(link: _Link) -> _Paths:
    gains, delays = _values(link, "Coeffs"), _values(link, "Delays")
    if gains.ndim > 4:
        raise ValueError(f"{link['Coeffs']} has {gains.ndim} axes, and QuaDRiGa's have 4")
    gains = gains.reshape(gains.shape + (1,) * (4 - gains.ndim))  # MATLAB drops trailing ones
    if delays.size == math.prod(gains.shape[2:]):  # [path, snapshot], for all antennas
        delays = delays.reshape(1, 1, *gains.shape[2:])
    delays = delays.reshape(delays.shape + (1,) * (4 - delays.ndim))
    return np.moveaxis(gains, -1, 0), np.moveaxis(delays, -1, 0)


def _library_paths(link: _Link) -> _Paths:
    snapshots = int(str(link.get("NumSnap", 0)))
    if snapshots != sum(name.endswith("/coeff_im") for name in link):
        raise ValueError(f"the file is truncated, or a link lacks some of {snapshots} snapshots")
    real, imaginary, delays = (
        _stacked(_values(link, f"Snap_{n}/{name}").T for n in range(snapshots))
        for name in ("coeff_re", "coeff_im", "delay")
    )
    if [str(length) for length in real.shape[1:3]] != [link.get("NumRx"), link.get("NumTx")]:
        raise ValueError("the file is damaged: a link's coefficients have wrong sizes")
    return arrays.join_parts(real, imaginary), delays


# By the entry that holds a link's coefficients: the format, and the reader of its paths.
_DIALECTS = {
    "Coeffs": ("QuaDRiGa mat_save", _mat_save_paths),
    "Snap_0/coeff_re": ("quadriga-lib", _library_paths),
}


def _station(link: _Link, end: str, column: int) -> tuple[str, object, object]:
    """What tells a link's base station, at `end`, from the others: its name, place and carrier."""

    def first(name: str, count: int) -> object:
        values = _values(link, name).ravel("F" if "Coeffs" in link else "C")
        return tuple(values[:count].tolist()) or link.get(name)

    if named := _END_NAMES[end].search(str(link.get("Name", ""))):
        return named[1], None, first("CenterFrequency", 1)
    return "", first(f"{end}_position", 3) or column, first("CenterFrequency", 1)


def _joined(name: str, links: list[_Paths], keep_paths: bool) -> StoredArray:
    def by_user(parts: Iterable[NDArray]) -> NDArray:
        return _stacked(user for part in parts for user in part.swapaxes(0, 1)).swapaxes(0, 1)

    gains = by_user(gains for gains, _ in links)
    array = LoadedArray(name, gains, "drop,user,antenna" + ",path" * keep_paths)
    if all(delays.size for _, delays in links):
        if any(d.shape not in (g.shape, (len(g), 1, 1, g.shape[3])) for g, d in links):
            raise ValueError(f"the delays of a link of {name} do not fit its coefficients")
        delays = by_user(np.broadcast_to(d.real, g.shape) for g, d in links)
        shared = (delays == delays[:, :, :1]).all()
        array.delays = LoadedArray(f"of {name}", delays[:, :, :1] if shared else delays)
    return array


def gather_links(contents: Contents, sizes: Sizes) -> Contents:
    """The base stations of a file in one of the two formats; any other file's contents."""
    entries: _Link = contents.notes | {array.name: array for array in contents.arrays}
    links: dict[int, _Link] = defaultdict(dict)
    for name, entry in entries.items():
        found = re.fullmatch(r"channel_(\d+)[_/](.+)", name)
        if found and (sizes.grid or "delay" not in name.lower()):  # only a grid needs the delays
            links[int(found[1])][found[2]] = entry
    if not (key := next((key for link in links.values() for key in _DIALECTS if key in link), "")):
        return contents
    for wanted in ("coeff", "delay") if sizes.grid else ("coeff",):
        stored = (array for array in contents.arrays if wanted in array.name.lower())
        total = sum(array.size * array.dtype.itemsize for array in stored)
        arrays.check_bytes("the set of links", total, MAX_LOADED_BYTES)
    order = [int(number) for number in _values(entries, "Order").ravel()] or sorted(links)
    dimensions = [int(n) for n in _values(entries, "ChannelDims").flat]
    least = 2 if key == "Coeffs" else 1  # mat_save may hold its receivers as one row
    rows = next((n for n in dimensions if n >= least), len(order))
    (kind, read_paths), paths = _DIALECTS[key], {}
    for slot, number in ((slot, number) for slot, number in enumerate(order) if number):
        if key not in links[number] or number in paths:
            raise ValueError(f"the file is truncated or damaged: link {number} is lost or doubled")
        gains, delays = read_paths(links[number])
        paths[number] = slot, (gains, delays) if sizes.grid else (gains.sum(axis=3), np.empty(0))
    ends = [gains.shape[1:3] for _, (gains, _) in paths.values()]
    uplink = all(rx > tx and (tx == 1 or rx == sizes.antennas) for rx, tx in ends)
    stations, result = defaultdict(list), Contents(kind)
    for number, (slot, both) in paths.items():
        turned = tuple(each.swapaxes(1, 2) if uplink and each.size else each for each in both)
        stations[_station(links[number], "rx" if uplink else "tx", slot // rows)].append(turned)
    named = len({name for name, *_ in stations} - {""}) == len(stations)
    for number, ((name, *_), members) in enumerate(stations.items(), 1):
        name = name if named else f"station{number}"
        if len(shapes := sorted({gains.shape[::2] for gains, _ in members})) > 1:
            unequal = arrays.listing([arrays.shape_text(shape) for shape in shapes])
            result.unreadable[name] = f"has links of unequal snapshots x antennas: {unequal}"
        else:
            result.arrays.append(_joined(name, members, sizes.grid is not None))
    return result
