"""The delays that lie beside a file's path coefficients."""

import re

import numpy as np
from numpy.typing import NDArray

from .arrays import Contents, StoredArray
from .axes import UNUSED, Reading
from .evidence import option_text, stated_lengths, words_of
from .variables import whole_arrays

_DELAY_WORDS = {"delay", "tau"}
_COEFFICIENT_WORDS = {"coeff", "coef", "coefficient"}
_ORDER = ("drop", "user", "rx", "path", "antenna")
# The axes that delays may lack, the likeliest first.
_SHARED = ((), ("antenna",), ("antenna", "rx"), ("antenna", "rx", "drop"))
_MAX_SPREAD_S = 1e-3  # 300 km: more is a sign of other units
# Delays that count from the direct path put it closer to 0 than this, on average over an array.
_RELATIVE_S = 5e-9


def attach_delays(contents: Contents, array: StoredArray, axes: str | None) -> None:
    """Give `array` the delays in its struct or group and, if it is a `coeff`, its usual axes."""
    level = re.sub(r"[^./]*$", "", array.name)
    found = [
        other
        for other in whole_arrays(contents, stacked="(:)" in array.name or "{:}" in array.name)
        if re.sub(r"[^./]*$", "", other.name) == level
        and not other.is_complex
        and other.name != array.name
        and _DELAY_WORDS.intersection(words_of(other.name))
        and _DELAY_WORDS.union(["path", "s"]).issuperset(words_of(other.name))
    ]
    if array.delays is not None or len(found) != 1:
        return
    array.delays = found[0]
    labelled = axes or array.labels or contents.notes.get("axes")
    if not labelled and _COEFFICIENT_WORDS.intersection(words_of(array.name)):
        array.labels = _usual_axes(contents, array, found[0])


def _usual_axes(contents: Contents, array: StoredArray, delays: StoredArray) -> str | None:
    """[drop,] user, antenna, path, where the delays' shape and the rest of the file agree."""
    if len(array.shape) not in (3, 4) or (len(array.shape) == 4 and delays.shape == array.shape):
        return None  # QuaDRiGa's own [rx, antenna, path, drop] looks the same
    reading = Reading(("drop", "user", "antenna", "path")[-len(array.shape) :], array.shape)
    if (names := _delay_axes(reading, delays)) is None:
        return None
    mirrored = Reading(reading.names[::-1], array.shape)  # as MATLAB's h5write leaves it
    values = delays.read_all().reshape([reading.length(name) for name in names])
    contradicted = any(
        reading.length(axis) != length == mirrored.length(axis)
        for axis, length in stated_lengths(contents)
    )
    if contradicted or (_leads(values, 0) and not _leads(values, -1)):
        raise ValueError(
            f"{array} and {delays} do not seem to have their paths last. "
            f"Name each axis, as in {option_text('axes', mirrored)}"
        )
    return str(reading)


def _leads(delays: NDArray, axis: int) -> bool:
    """Whether the first along `axis` is always the earliest, as a direct path is."""
    first, *others = np.moveaxis(delays, axis, 0)
    return bool(others) and bool((first < np.min(others, axis=0)).all())


def _delay_axes(reading: Reading, delays: StoredArray) -> list[str] | None:
    """The axes of the coefficients that the delays have too, if their shape fits any."""
    names = [name for name in reading.names if name not in (UNUSED, "part")]
    choices = [[name for name in names if name not in shared] for shared in _SHARED]
    lengths = [length for length in delays.shape if length != 1]
    for choice in (*choices, ["path"]):
        if [n for n in map(reading.length, choice) if n != 1] == lengths:
            return choice
    return None


def read_delays(reading: Reading, delays: StoredArray) -> NDArray:
    """[drops, users, paths, antennas or 1] in seconds, for coefficients with these axes."""
    if (names := _delay_axes(reading, delays)) is None:
        raise ValueError(
            f"the delays {delays} do not fit coefficients with the axes {reading}: they must have "
            "the same axes, or those without the antenna, or only the paths"
        )
    values = delays.read_all().reshape([reading.length(name) for name in names])
    values = values.transpose([names.index(name) for name in _ORDER if name in names])
    values = values.reshape([reading.length(name) if name in names else 1 for name in _ORDER])
    if not np.isfinite(values).all():
        raise ValueError(f"the delays {delays} hold a non-finite value (NaN or infinity)")
    latest = values.max(axis=3, keepdims=True)
    # Paths that only pad an array have delays of 0 or less.
    spread = float((latest - np.where(values > 0, values, latest)).max())
    if spread > _MAX_SPREAD_S:
        raise ValueError(
            f"the delays {delays} must be in seconds, but one user's are {spread:g} apart: "
            f"the limit is {_MAX_SPREAD_S:g}"
        )
    drops, users, _ = reading.channel_shape
    if "user" in names or "rx" in names:
        shape = (len(values), reading.length("user"), reading.length("rx"), *values.shape[3:])
        values = np.broadcast_to(values, shape)
    values = values.reshape(len(values), -1, *values.shape[3:])
    return np.broadcast_to(values, (drops, users, *values.shape[2:]))


def from_first_path(gains: NDArray, delays_s: NDArray) -> NDArray[np.float64]:
    """Time each user's receiver to its first path. Both arrays are [K,U,P,B or 1]."""
    delays_s = delays_s.astype(np.float64)
    present = gains.any(axis=3, keepdims=True)
    centre = delays_s.mean(axis=3, keepdims=True)
    first = np.where(present, centre, np.inf).min(axis=2, keepdims=True)
    return np.where(present, delays_s - np.where(np.abs(first) < _RELATIVE_S, 0, first), 0)
