"""The delays that lie beside a file's path coefficients."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .arrays import StoredArray
from .axes import UNUSED, Reading, words_of

_DELAY_NAMES = {"delay", "tau", "pathdelay", "toa", "arr"}  # the last from np.savez(file, a, tau)
_ORDER = ("station", "drop", "time", "user", "rx", "path", "antenna")
# The axes that delays may lack, the likeliest first.
LACKS = ("", "time", "antenna", "antenna rx time", "antenna rx time drop")
MAX_SPREAD_S = 1e-3  # 300 km: more is a sign of other units
# Delays that count from the direct path put it closer to 0 than this, on average over an array.
_RELATIVE_S = 5e-9


def attach_delays(arrays: list[StoredArray]) -> None:
    """Give each array the delays in its struct or group, or else the only ones in the file."""
    levels = defaultdict(list)
    for array in arrays:
        name = "".join(words_of(re.sub(r"_s$", "", array.name)))
        if name in _DELAY_NAMES and not array.is_complex and "path_params" not in array.name:
            levels[re.sub(r"[^./]*$", "", array.name)].append(array)
    everywhere = [array for level in levels.values() for array in level]
    for array in arrays if levels else ():
        found = levels.get(re.sub(r"[^./]*$", "", array.name), everywhere)
        if array.delays is None and len(found) == 1 and found[0] is not array:
            array.delays = found[0]


def delay_axes(reading: Reading, delays: StoredArray, lacks: Sequence[str] = LACKS) -> list | None:
    """The axes of the coefficients that the delays have too, if their shape fits any."""
    names = [name for name in reading.names if name not in (UNUSED, "part")]
    choices = [[name for name in names if name not in shared.split()] for shared in lacks]
    lengths = [length for length in delays.shape if length != 1]
    for choice in (*choices, ["path"]):
        if [n for n in map(reading.length, choice) if n != 1] == lengths:
            return choice
    return None


def earliest_first(reading: Reading, delays: StoredArray) -> list[str]:
    """The axes along which the first delay is always the earliest, as a direct path's is."""
    names = [name for name in delay_axes(reading, delays) or () if reading.length(name) > 1]
    values = delays.read_all().reshape([reading.length(name) for name in names] or -1)
    moved = [np.moveaxis(values, axis, 0) for axis in range(len(names))]
    return [name for name, v in zip(names, moved, strict=True) if (v[0] < v[1:].min(axis=0)).all()]


def read_delays(reading: Reading, delays: StoredArray, station: int) -> NDArray:
    """[drops, users, paths, antennas or 1] in seconds, for coefficients with these axes."""
    if (names := delay_axes(reading, delays)) is None:
        raise ValueError(
            f"the delays {delays} do not fit coefficients with the axes {reading}: they must have "
            "the same axes, or those without the antenna, or only the paths"
        )
    values = delays.read_all().reshape([reading.length(name) for name in names])
    values = values.transpose([names.index(name) for name in _ORDER if name in names])
    values = values.reshape([reading.length(name) if name in names else 1 for name in _ORDER])
    values = values[station if "station" in names else 0]
    if not np.isfinite(values).all():
        raise ValueError(f"the delays {delays} hold a non-finite value (NaN or infinity)")
    latest = values.max(axis=-2, keepdims=True)
    # Paths that only pad an array have delays of 0 or less.
    spread = float((latest - np.where(values > 0, values, latest)).max())
    if spread > MAX_SPREAD_S:
        raise ValueError(
            f"the delays {delays} must be in seconds, but one user's are {spread:g} apart: "
            f"the limit is {MAX_SPREAD_S:g}"
        )
    values = np.broadcast_to(values, (*map(reading.length, _ORDER[1:5]), *values.shape[4:]))
    return values.reshape(reading.length("drop", "time"), -1, *values.shape[4:])


def from_first_path(gains: NDArray, delays_s: NDArray) -> NDArray[np.float64]:
    """Time each user's receiver to its first path. Both arrays are [K,U,P,B or 1]."""
    delays_s = delays_s.astype(np.float64)
    present = gains.any(axis=3, keepdims=True)
    centre = delays_s.mean(axis=3, keepdims=True)
    first = np.where(present, centre, np.inf).min(axis=2, keepdims=True)
    return np.where(present, delays_s - np.where(np.abs(first) < _RELATIVE_S, 0, first), 0)
