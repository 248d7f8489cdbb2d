"""The options of a channel, and the `NAME:option=value,...` form that carries them."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    keyword: str  # in Python
    flag: str  # on the command line and in a spec
    parse: Callable[[str], Any]
    metavar: str
    help: str


NORMALIZE = Option(
    "normalize", "normalize", str, "user|drop|none",
    "scale each user's row or each matrix to unit mean power, or keep path gains (default: user)",
)  # fmt: skip
TAPS = Option(
    "taps", "taps", int, "N",
    "equally strong taps of rayleigh with --ofdm, one sample apart (default: 4)",
)  # fmt: skip
GEOMETRY_OPTIONS = (
    Option("carrier_hz", "carrier", float, "HZ", "carrier frequency"),
    Option("rows", "rows", int, "N", "rows of the array: 1 is linear, more is planar"),
    Option("spacing", "spacing", float, "WAVELENGTHS", "distance between antennas"),
    Option("sector_deg", "sector", float, "DEGREES", "full width of the users' sector"),
    Option("min_distance_m", "min-distance", float, "METRES", "least distance along the ground"),
    Option("max_distance_m", "max-distance", float, "METRES", "greatest distance along the ground"),
    Option("min_angle_deg", "min-angle", float, "DEGREES", "least azimuth between two users"),
    Option("array_height_m", "array-height", float, "METRES", "height of the array's centre"),
    Option("user_height_m", "user-height", float, "METRES", "height of the users"),
    Option("speed_mps", "speed", float, "M/S", "follow one drop as its users move this fast"),
    Option("interval_s", "interval", float, "SECONDS", "time between matrices of moving users"),
)
FILE_OPTIONS = (
    Option("variable", "variable", str, "NAME", "the array to read, if the file holds several"),
    Option("axes", "axes", str, "ORDER", "the array's axes, such as antenna,user,drop"),
)
OPTIONS = (NORMALIZE, TAPS, *GEOMETRY_OPTIONS, *FILE_OPTIONS)

_ASSIGNMENT = r"(?=\s*[A-Za-z][\w-]*\s*=)"


def split_spec(spec: str, models: Collection[str]) -> tuple[str, dict[str, Any]]:
    """Split `NAME:option=value,...` into the name or path and its options, by keyword.

    A path may hold colons and a value commas (`axes=user,antenna`), so a separator counts only
    before `option=`, and never inside the name of a file that exists.
    """
    colons = [match.start() for match in re.finditer(f":{_ASSIGNMENT}", spec)]
    if path_exists(spec):
        return spec, {}
    model, colon, _ = spec.partition(":")
    if colon and model in models and len(model) not in colons:
        raise ValueError(f"{spec}: write a channel's options as {model}:option=value,option=value")
    if not colons:
        return spec, {}
    known = [colon for colon in colons if spec[:colon] in models or path_exists(spec[:colon])]
    if not known:
        return spec[: colons[-1]], {}  # the caller reports that it is missing
    options: dict[str, Any] = {}
    for assignment in re.split(f",{_ASSIGNMENT}", spec[known[-1] + 1 :]):
        keyword, value = _parse_assignment(assignment, spec)
        if keyword in options:
            raise ValueError(f"{spec}: {keyword} is given twice")
        options[keyword] = value
    return spec[: known[-1]], options


def check_options(given: Collection[str], allowed: Collection[Option], channel: str) -> None:
    """Refuse the first keyword in `given` that is unknown, or means nothing to `channel`."""
    keywords = [NORMALIZE.keyword, *(option.keyword for option in allowed)]
    flags = {option.keyword: option.flag for option in OPTIONS}
    for keyword in given:
        if keyword not in flags:
            raise ValueError(
                f"unknown channel option {keyword!r}; {channel} takes {', '.join(keywords)}"
            )
        if keyword not in keywords:
            raise ValueError(
                f"{keyword} (--{flags[keyword]}) does not apply to {channel}; to give it to one "
                f"of several channels, write CHANNEL:{flags[keyword]}=VALUE"
            )


def _parse_assignment(assignment: str, spec: str) -> tuple[str, Any]:
    name, _, text = (part.strip() for part in assignment.partition("="))
    for option in OPTIONS:
        if name in (option.flag, option.flag.replace("-", "_"), option.keyword):
            try:
                return option.keyword, option.parse(text)
            except ValueError:
                kind = "a whole number" if option.parse is int else "a number"
                raise ValueError(f"{spec}: {name} must be {kind}, got {text!r}") from None
    flags = ", ".join(option.flag for option in OPTIONS)
    raise ValueError(f"{spec}: unknown channel option {name!r}; the options are {flags}")


def path_exists(path: str) -> bool:
    """Unlike pathlib's, this never raises, however long or odd the text."""
    return os.path.lexists(os.path.expanduser(path))  # noqa: PTH111
