"""Choosing a shipped set for a link that names none."""

import math
import re

from .._utils.checks import check_size
from ..link.modulation import get_modulation
from .parameters import shipped_parameters

_USUAL = "128x8-16qam"


def nearest_fast_set(
    ofdm: bool, users: int | None, antennas: int | None, modulation: str | None
) -> str:
    """The name of the fast held-gain set that is nearest to whatever is given."""
    family = "held-gain-ofdm" if ofdm else "held-gain"
    if users is None and antennas is None:  # a modulation alone should not change the array
        return f"{family}-{_USUAL}-fast"
    size = check_size(1 if users is None else users, 1 if antennas is None else antennas)

    def distance(name: re.Match[str]) -> tuple[float, bool, int]:
        more_users = 0 if users is None else math.log2(size[0] / int(name[2]))
        more_antennas = 0 if antennas is None else math.log2(size[1] / int(name[1]))
        # A set's gain depends mostly on the antennas per user.
        load = 0 if None in (users, antennas) else more_antennas - more_users
        octaves = abs(more_users) + abs(more_antennas) + 4 * abs(load)
        other = modulation is not None and get_modulation(modulation).name != name[3]
        return octaves + 3 * other * (octaves > 0), other, -int(name[1])

    pattern = re.compile(rf"{family}-(\d+)x(\d+)-(\w+)-fast")
    return min(filter(None, map(pattern.fullmatch, shipped_parameters())), key=distance)[0]
