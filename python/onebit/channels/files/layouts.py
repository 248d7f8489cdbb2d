"""The layouts in which channel simulators store their arrays, from their makers' documents."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .arrays import Contents, StoredArray
from .axes import UNUSED, Reading, Sizes, stacks_users
from .delays import LACKS, MAX_SPREAD_S, delay_axes


class Layout(NamedTuple):
    """In `axes`, {user} is that of a cell or struct array if there is one, and [rx] is optional."""

    maker: str
    name: str  # a pattern for the end of the array's name, in any case
    axes: str
    condition: Callable[[Contents, StoredArray], bool] = lambda contents, array: True
    certain: bool = True  # or only likely, which a warning then says
    two_way: bool = False  # whether the base station may be the receiver
    lacks: tuple[str, ...] = LACKS  # the sets of axes that its delays may lack


def _has_delays(contents: Contents, array: StoredArray) -> bool:
    return array.delays is not None


def _in_seconds(contents: Contents, array: StoredArray) -> bool:
    delays = array.delays
    return bool(delays and delays.size > 1 and 0 < delays.read_all().max() < MAX_SPREAD_S)


def _is_matlabs(contents: Contents, array: StoredArray) -> bool:
    return any(re.search("(?i)(sample_?times|delays)$", other.name) for other in contents.arrays)


def _deepmimo(domain: str, contents: Contents, array: StoredArray) -> bool:
    """Whether it is DeepMIMO's, and its last axis is a "path" or a "subcarrier", or it is "old"."""

    def named(pattern: str) -> list[StoredArray]:
        return [other for other in contents.arrays if re.search(pattern, other.name)]

    if len(array.shape) == 2 + array.stacked and array.shape[-2] > 4 and not named("path_params"):
        return domain == "old" and "deepmimo" in array.name.lower()
    flags = [flag.read_all().all() for flag in named("OFDM_channels$")]
    if array.delays or array.ragged or not all(flags):
        found = "path"
    else:  # without the flag, as many entries as the first user has paths leave a doubt
        paths = tuple(toa.size for toa in named(r"path_params\.ToA$")[:1] if toa.size > 1)
        doubtful = paths and not flags and array.shape[2 + array.stacked :] == paths
        found = "" if doubtful else "subcarrier"
    return found == domain and bool(named(r"(?i)deepmimo|user(.1.)?[./]loc"))


_USER_CELL, _USER_TABLE = r"user[({][:\d]+[)}]\.channel(_[vh]{2})?", r"user[./]channel"
_COEFFICIENTS, _PATH_GAINS = r"coeff?(icient)?s?", r"path_?gains\w*"
_LINKS, _CDL = "user,rx,station,antenna", "{user},drop,path,antenna,[rx]"
_deep = partial(Layout, "DeepMIMO")
_sionna = partial(Layout, "Sionna", two_way=True)
_matlab = partial(Layout, "MATLAB", two_way=True, lacks=LACKS[-1:])
_quadriga = partial(Layout, "QuaDRiGa", two_way=True, lacks=("", "antenna rx"))
LAYOUTS = (
    _deep(_USER_CELL, "{user},rx,antenna,[subcarrier]", partial(_deepmimo, "subcarrier")),
    _deep(_USER_CELL, "{user},rx,antenna,[path]", partial(_deepmimo, "path")),
    _deep(_USER_CELL, "{user},antenna,subcarrier", partial(_deepmimo, "old")),
    _deep(_USER_TABLE, "user,rx,antenna,path", partial(_deepmimo, "path")),
    _deep(_USER_TABLE, "user,rx,antenna,subcarrier", certain=False),
    _deep(_USER_CELL, "{user},rx,antenna,subcarrier", certain=False),
    _matlab(_PATH_GAINS, _CDL, _is_matlabs),
    _matlab(_PATH_GAINS, _CDL, certain=False),
    _matlab("", _CDL, _in_seconds, False),
    _matlab(_PATH_GAINS, "path,antenna,rx", _has_delays),  # squeezed
    _sionna(r"\ba", f"drop,{_LINKS},path,time"),
    _sionna("h_?freq|cfr", f"drop,{_LINKS},time,subcarrier"),
    _sionna("h_?time|taps", f"drop,{_LINKS},time,path"),
    _sionna("", f"drop,{_LINKS},path,time", _has_delays),
    _sionna(r"\ba|cir", f"{_LINKS},path,time", _has_delays),  # Sionna RT has no batches
    _sionna("h_?freq|cfr", f"{_LINKS},time,subcarrier", certain=False),
    _sionna(r"\ba|cir", f"drop,{_LINKS},path", _has_delays, False),  # saved again by MATLAB
    # Without its name or its delays, Sionna's CIR differs only in that it often has one time step.
    _sionna("", f"drop,{_LINKS},time,subcarrier", certain=False),
    _sionna("", f"drop,{_LINKS},path,time", lambda _, array: array.shape[-1] == 1, False),
    _quadriga(_COEFFICIENTS, "{user},rx,antenna,path,[drop]", _has_delays, False),
    Layout("", _COEFFICIENTS, "[drop],user,antenna,path", _has_delays, False),
    Layout("", "", "[drop],user,antenna,path", _in_seconds, False),
)
# The elements of these are stacked even if their numbers of paths differ.
RAGGED_NAMES = re.compile(rf"(?i)({_USER_CELL}|\.({_COEFFICIENTS}|delay|toa))$")
# The start of a name that tells the base station, whose arrays are never joined with another's.
STATION_NAME = re.compile(r".*[)}](?=\.(user|basestation)([({]\d+[)}])?\.(channel|ToA))")
_UPLINK = {"user": "station", "station": "user", "rx": "antenna", "antenna": "rx"}
_LATER_USER = re.compile(r"\.user\{(?!1\})\d+\}$")
_USER_FACTS = frozenset(("loc", "rotation", "LoS_status", "distance", "pathloss", "path_params"))


def skipped_fields(struct: str) -> frozenset[str]:
    """Fields that need no listing. DeepMIMO has over ten arrays beside each user's channel."""
    return _USER_FACTS if _LATER_USER.search(struct) else frozenset()


def _reading(layout: Layout, array: StoredArray, sizes: Sizes) -> tuple[Reading, bool] | None:
    """The array in this layout, if its axes and its delays fit, and whether that is certain."""
    names = [name for name in layout.axes.split(",") if array.stacked or name[0] != "{"]
    certain = layout.certain and (not array.stacked or stacks_users(array))
    certain &= bool(layout.name) or array.shape[-1] == 1  # delays may fit another axis by chance
    if len(names) != len(array.shape):
        names = [name for name in names if name[0] != "["]
    names = [name.strip("[]{}") for name in names]
    if len(names) != len(array.shape) or any(names[axis] != "path" for axis in array.ragged):
        return None
    reading = Reading(tuple(names), array.shape, layout.maker)
    sending, receiving = reading.length("antenna"), reading.length("rx")
    station = sizes.antennas or (max(sending, receiving) if len(names) > 3 else sending)
    if layout.two_way and station == receiving != sending:
        other = _UPLINK | ({} if "station" in names else {"user": "user"})
        reading, certain = reading._replace(names=tuple(other.get(n, n) for n in names)), False
    if "path" in names and array.delays and not delay_axes(reading, array.delays, layout.lacks):
        return None
    used = {*reading.long_names, "antenna", "path"}
    return reading._replace(names=tuple(n if n in used else UNUSED for n in reading.names)), certain


def layout_readings(
    contents: Contents, array: StoredArray, sizes: Sizes
) -> tuple[list[Reading], bool]:
    """The readings that the layouts give an array, and whether they are certain."""
    for rank in (True, False):
        found = [
            fit
            for layout in LAYOUTS
            if layout.certain == rank and re.search(rf"(?i)({layout.name})(\{{:\}})?$", array.name)
            if (fit := _reading(layout, array, sizes)) and layout.condition(contents, array)
        ]
        alike = {",".join(r.long_names).replace("rx", "user"): r for r, _ in found}
        if found:
            return list(alike.values()), any(certain for _, certain in found)
    return [], False
