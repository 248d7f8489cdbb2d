"""Finding the array that holds the channels."""

import re
from collections import defaultdict
from collections.abc import Iterator

from .arrays import Contents, PairedArray, StackedArray, StoredArray, listing
from .axes import Sizes
from .evidence import is_position, open_readings, option_text, words_of

_PART_WORDS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_HALF_WORDS = {"real", "imaginary", "imag", "re", "im"}
_CHANNEL_WORDS = {"h", "channel", "csi"}
_SIGNAL_WORDS = {"x", "y", "s", "noise", "symbol", "pilot", "signal"}
_INDEX = re.compile(r"(?<=[({])\d+(?=[)}])")


def _partner_names(name: str) -> Iterator[tuple[str, str]]:
    """(the imaginary array's name in lower case, the pair's name), were `name` a real part."""
    for real, imaginary in _PART_WORDS:
        for found in re.finditer(real, name, re.IGNORECASE):
            before, after = name[: found.start()], name[found.end() :]
            stem = before.rstrip("_-./ ") + after if before else after.lstrip("_-./ ")
            yield f"{before}{imaginary}{after}".lower(), stem


def _join_pairs(arrays: list[StoredArray]) -> list[StoredArray]:
    """Replace arrays such as H_re and H_im by the complex H."""
    real = {array.name.lower(): array for array in arrays if not array.is_complex}
    taken = {array.name for array in arrays}
    pairs: list[StoredArray] = []
    joined: set[StoredArray] = set()
    for array in real.values():
        for name, stem in _partner_names(array.name):
            partner = real.get(name)
            if partner and partner.shape == array.shape and not joined & {array, partner}:
                both = f"{array.name},{partner.name}"
                pairs.append(
                    PairedArray(stem if stem and stem not in taken else both, array, partner)
                )
                joined |= {array, partner}
    return [array for array in arrays if array not in joined] + pairs


def _stack_elements(arrays: list[StoredArray]) -> list[StoredArray]:
    """Replace C{1}, C{2}, ... by C{:}, and s(1).H, s(2).H, ... by s(:).H, where they are alike."""
    families = defaultdict(list)
    for array in arrays:
        families[_INDEX.sub(":", array.name)].append(array)
    result: list[StoredArray] = []
    for name, members in families.items():
        if len(members) > 1 and len({member.shape for member in members}) == 1:
            result.append(StackedArray(name, members))
        else:
            result += members
    return result


def whole_arrays(contents: Contents, stacked: bool = True) -> list[StoredArray]:
    """The file's arrays with their two parts joined and, if `stacked`, their like elements."""
    paired = _join_pairs(contents.arrays)
    return _stack_elements(paired) if stacked else paired


def _key(name: str) -> str:
    """A name, however its levels are joined."""
    return re.sub(r"[({]:[)}]", "", name.strip()).replace("/", ".").strip(".")


def _is_within(name: str, variable: str) -> bool:
    """Whether `variable` is one of the levels of `name`, or several in a row."""
    return bool(re.search(rf"(^|\.){re.escape(_key(variable))}($|[.({{])", _key(name)))


def _named(contents: Contents, variable: str) -> list[StoredArray]:
    """The array of that name, else those in the struct or group of that name."""
    paired = _join_pairs(contents.arrays)
    whole, key = _stack_elements(paired), _key(variable)
    for array in (*whole, *paired):
        halves = array.parts if isinstance(array, PairedArray) else ()
        if key in (_key(each.name) for each in (array, *halves)):
            return [array]
    by_key = {_key(array.name): array for array in _stack_elements(contents.arrays)}
    real, _, imaginary = map(_key, variable.partition(","))
    if real in by_key and imaginary in by_key:
        return [PairedArray(variable, by_key[real], by_key[imaginary])]
    for name, reason in contents.unreadable.items():
        if _key(name) == key:
            raise ValueError(f"{name} {reason}")
    if within := [array for array in whole if _is_within(array.name, variable)]:
        return within
    raise ValueError(f"it has no numeric variable {variable!r}{_inventory(contents, whole)}")


def _inventory(contents: Contents, arrays: list[StoredArray]) -> str:
    found = [str(array) for array in arrays]
    found += [f"{name}, which {reason}" for name, reason in contents.unreadable.items()]
    return f"; it holds {listing(found)}" if found else ""


def _is_table(array: StoredArray) -> bool:
    return bool(array.labels) or sum(length > 1 for length in array.shape) > 1


def _could_be_channels(array: StoredArray, sizes: Sizes, axes: str | None) -> bool:
    if not (_is_table(array) or axes or array.size == sizes.antennas):
        return False
    half = not array.is_complex and _HALF_WORDS.intersection(words_of(array.name))
    return (array.size > 1 or array.is_complex) and not half and not is_position(array)


def _fits(contents: Contents, array: StoredArray, sizes: Sizes, axes: str | None) -> bool:
    try:
        return any(reading.serves(sizes) for reading in open_readings(contents, array, sizes, axes))
    except ValueError:
        return False


def choose_array(
    contents: Contents, variable: str | None, sizes: Sizes, axes: str | None
) -> StoredArray:
    """The one array that the evidence leaves, or a ValueError that lists the candidates."""
    if variable is None:
        arrays = whole_arrays(contents)
    elif len(arrays := _named(contents, variable)) == 1:
        return arrays[0]
    candidates = [
        array
        for array in arrays
        if _could_be_channels(array, sizes, axes or contents.notes.get("axes"))
    ]
    if not candidates:
        raise ValueError(f"it has no array of users and antennas{_inventory(contents, arrays)}")
    for is_likely in (
        _is_table,
        lambda array: array.is_complex or _CHANNEL_WORDS.issuperset(words_of(array.name) or "?"),
        lambda array: not _SIGNAL_WORDS.issuperset(words_of(array.name)[-1:] or "?"),
        lambda array: _fits(contents, array, sizes, axes),
    ):
        candidates = list(filter(is_likely, candidates)) or candidates
    # A real table must not stand in for channels that could not be read.
    rivals = [name for name in contents.unreadable if _CHANNEL_WORDS.intersection(words_of(name))]
    if len(candidates) == 1 and (candidates[0].is_complex or not rivals):
        return candidates[0]
    raise ValueError(
        f"the variable is ambiguous{_inventory(contents, candidates)}. "
        f"Choose one, as in {option_text('variable', candidates[0].name)}"
    )
