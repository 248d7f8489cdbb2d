"""Which axis of a stored array is which: the readings that a user names, or that are possible."""

import itertools
from collections.abc import Iterator, Sequence

from ..._utils.checks import MAX_ANTENNAS
from ...link.ofdm import OfdmGrid
from .arrays import StoredArray
from .axes import UNKNOWN, UNUSED, Reading, Sizes, parse_axes, stacks_users


def _long_axes(array: StoredArray) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length != 1]


def _distinct(array: StoredArray, namings: Iterator[dict[int, str]]) -> list[Reading]:
    """The readings with these names, by axis; of those that differ only in short axes, one."""
    axes = range(len(array.shape))
    readings = (Reading(tuple(n.get(a, UNUSED) for a in axes), array.shape) for n in namings)
    return list({each.long_names: each for each in itertools.islice(readings, 100)}.values())


def _part_axis(array: StoredArray) -> int | None:
    """Where a real array has the two parts by convention: last, or first before three more."""
    axes = _long_axes(array)
    if array.is_complex or array.headings or len(axes) < 3:
        return None
    if array.shape[axes[-1]] == 2:
        return axes[-1]
    return axes[0] if len(axes) > 3 and array.shape[axes[0]] == 2 and not array.stacked else None


def _placements(array: StoredArray, names: tuple[str, ...]) -> Iterator[dict[int, str]]:
    """Every way to lay `names` over the axes in order, leaving out only axes of length 1."""
    long = _long_axes(array)
    short = [axis for axis, length in enumerate(array.shape) if length == 1]
    if len(names) >= len(long):
        for extra in itertools.combinations(short, len(names) - len(long)):
            yield dict(zip(sorted([*long, *extra]), names, strict=True))


def _completions(array: StoredArray, axes: str) -> Iterator[tuple[str, ...]]:
    """What `axes` may stand for, the likeliest first."""
    names = parse_axes(axes)
    unheaded = [name for name in names if name not in array.headings]
    unknown = array.headings.count(UNKNOWN)
    if array.indexed and len(unheaded) >= unknown and set(unheaded[unknown:]) <= {"drop", "user"}:
        yield tuple(unheaded.pop(0) if name == UNKNOWN else name for name in array.headings)
    cell_is_first = axes.lstrip().startswith("{") or (names[0] == "user" and stacks_users(array))
    if array.stacked and names[-1] == "drop" and len(_long_axes(array)) > 2 and not cell_is_first:
        # Authors picture a cell of matrices with its own axis at either end.
        yield "drop", *names[:-1]
    yield names
    if array.stacked and "drop" not in names:
        yield "drop", *names
    if "part" not in names and (axis := _part_axis(array)) is not None:
        yield (*names, "part") if axis == _long_axes(array)[-1] else ("part", *names)
    if names[-1] == "drop":  # MATLAB cannot store a last axis of length 1
        yield names[:-1]


def named_readings(array: StoredArray, axes: str, sizes: Sizes) -> list[Reading]:
    """The distinct readings that `axes` allows: one, unless axes of length 1 blur it."""
    found = [_distinct(array, _placements(array, names)) for names in _completions(array, axes)]
    if array.stacked:  # the sizes may tell at which end the cell's own axis was meant
        found.sort(key=lambda readings: not any(each.serves(sizes) for each in readings))
    if not (readings := next(filter(None, found), [])):
        names = parse_axes(axes)
        raise ValueError(
            f"axes={','.join(names)!r} names {len(names)} axes, but {array} has {len(array.shape)}"
        )
    for reading in readings:
        if UNUSED in reading.long_names:
            raise ValueError(f"axes can call only an axis of length 1 {UNUSED!r}, in {array}")
        if "part" in reading.names and (array.is_complex or reading.length("part") != 2):
            raise ValueError(f"the part axis must have length 2 in a real array, unlike {array}")
    return readings


def possible_readings(array: StoredArray, grid: OfdmGrid | None) -> list[Reading]:
    """Every reading of the axes that nothing names; none where there are too many.

    Subcarriers are looked for only among four axes: of three, they could as well be drops.
    """
    known = {axis: name for axis, name in enumerate(array.headings) if name != UNKNOWN}
    if (part := _part_axis(array)) is not None:
        known[part] = "part"

    def permuted(axes: Sequence[int], *names: str) -> list[Reading]:
        axes = [axis for axis in axes if axis not in known]
        free = [name for name in names if name not in known.values()]
        orders = itertools.permutations(free[max(0, len(free) - len(axes)) :], len(axes))
        found = _distinct(array, (known | dict(zip(axes, order, strict=True)) for order in orders))
        return [r for r in found if "antenna" in r.names and r.length("antenna") <= MAX_ANTENNAS]

    if grid is not None:
        found = permuted(range(len(array.shape)), "subcarrier", "drop", "user", "antenna")
        bands = (grid.subcarriers, grid.subcarriers + 1, grid.fft_size)
        if found := [each for each in found if each.length("subcarrier") in bands]:
            return found
    return permuted(_long_axes(array), "drop", "user", "antenna")


def example_reading(array: StoredArray, sizes: Sizes) -> Reading:
    """One of the many readings of an array with many axes."""
    lengths = (sizes.antennas, sizes.users)
    axes = sorted(_long_axes(array), key=lambda a: [*(array.shape[a] != n for n in lengths), -a])
    further = (
        ("subcarrier", "drop") if axes[:1] == [len(array.shape) - 1] else ("drop", "subcarrier")
    )
    names = ("antenna", "user", *further, "path", "rx", "time")
    return _distinct(array, iter([dict(zip(axes, names, strict=False))]))[0]
