"""Finding the array that holds the channels."""

import contextlib
import functools
import re
from collections import defaultdict
from collections.abc import Iterator

from .arrays import PART_WORDS, Contents, PairedArray, StackedArray, StoredArray, listing
from .axes import Reading, Sizes, option_text, words_of
from .delays import attach_delays
from .evidence import is_position, open_readings
from .layouts import RAGGED_NAMES, STATION_NAME

_HALF_WORDS = {"real", "imaginary", "imag", "re", "im"}
_CHANNEL_WORDS = {"h", "channel", "csi"}
_SIGNAL_WORDS = {"x", "y", "s", "noise", "symbol", "pilot", "signal", "waveform"}
_OTHER_STEMS = {"w", "pilot", "precoder", "precoding", "beamformer", "weight", "codebook"}
_INDEX = re.compile(r"(?<=[({])\d+(?=[)}])")


def _partner_names(name: str) -> Iterator[tuple[str, str]]:
    """(the imaginary array's name in lower case, the pair's name), were `name` a real part."""
    for real, imaginary in PART_WORDS:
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
                whole = stem if stem and stem not in taken else f"{array.name},{partner.name}"
                pairs.append(PairedArray(whole, array, partner))
                joined |= {array, partner}
    return [array for array in arrays if array not in joined] + pairs


def _whole_arrays(arrays: list[StoredArray], chosen: str = "") -> list[StoredArray]:
    """The arrays with their parts and delays. Like C{1}, C{2}, ... become C{:}, unless `chosen`."""
    families = defaultdict(list)
    for array in arrays:
        cut = array.name.replace("/", ".").find(chosen) + len(chosen)
        cut = max(cut, station.end() if (station := STATION_NAME.match(array.name)) else 0)
        families[array.name[:cut] + _INDEX.sub(":", array.name[cut:])].append(array)
    whole: list[StoredArray] = []
    for name, members in families.items():
        ragged = RAGGED_NAMES.search(name)
        members = members if ragged else [member for member in members if member.size] or members
        alike = ragged or len({member.shape for member in members}) == 1
        whole += [StackedArray(name, members)] if alike and len(members) > 1 else members
    attach_delays(whole := _join_pairs(whole))
    return whole


def _key(name: str) -> str:
    """A name without its indices, however its levels are joined."""
    return re.sub(r"[({](:|\d+)[)}]", "", name.strip()).replace("/", ".").strip(".")


def _named(contents: Contents, variable: str) -> list[StoredArray]:
    """The arrays of that name, else those in the struct or group of that name."""
    real, _, imaginary = variable.strip().replace("/", ".").partition(",")
    chosen = re.sub(r"(?<=[)}])[^({]*$|^[^({]*$", "", re.sub(r"[({]:[)}].*", "", real))
    arrays = [array for array in contents.arrays if chosen in array.name.replace("/", ".")]
    whole, key = _whole_arrays(arrays, chosen), _key(variable)
    parts = {_key(p.name): (p, a) for a in whole for p in (a, *getattr(a, "parts", ()))}
    if same := [a for a in whole if _key(a.name) == key]:
        return same
    if key in parts:
        return [parts[key][1]]
    if _key(real) in parts and _key(imaginary) in parts and imaginary:
        return [PairedArray(variable, parts[_key(real)][0], parts[_key(imaginary)][0])]
    for name, reason in contents.unreadable.items():
        if _key(name) == key:
            raise ValueError(f"{name} {reason}")
    if within := [array for array in whole if f".{key}." in f".{_key(array.name)}."]:
        return within
    everything = _inventory(contents, _whole_arrays(contents.arrays))
    raise ValueError(f"it has no numeric variable {variable!r}{everything}")


def _inventory(contents: Contents, arrays: list[StoredArray]) -> str:
    found = [str(array) for array in arrays]
    found += [f"{name}, which {reason}" for name, reason in contents.unreadable.items()]
    return f"; it holds {listing(found)}" if found else ""


def _is_table(array: StoredArray) -> bool:
    return bool(array.labels) or array.indexed or sum(length > 1 for length in array.shape) > 1


def _is_called_channel(array: StoredArray) -> bool:
    return _CHANNEL_WORDS.issuperset(words_of(array.name) or "?")


def _is_called_otherwise(array: StoredArray) -> bool:
    words = words_of(array.name) or ["?"]
    return words[-1] in _SIGNAL_WORDS or words[0] in _OTHER_STEMS


def _could_be_channels(array: StoredArray, sizes: Sizes, axes: str | None) -> bool:
    if not (_is_table(array) or axes or array.size == sizes.antennas):
        return False
    half = not array.is_complex and _HALF_WORDS.intersection(words_of(array.name))
    aside = (
        half or is_position(array) or re.search(r"([)}]|_dataset)\.basestation", array.name)
    )  # DeepMIMO
    return (array.size > 1 or array.is_complex) and not aside


def choose_array(
    contents: Contents, variable: str | None, sizes: Sizes, axes: str | None
) -> StoredArray:
    """The one array that the evidence leaves, or a ValueError that lists the candidates."""

    @functools.cache
    def fits(array: StoredArray) -> bool:
        with contextlib.suppress(ValueError):
            return any(r.serves(sizes) for r in open_readings(contents, array, sizes, axes)[0])
        return False

    arrays = _whole_arrays(contents.arrays) if variable is None else _named(contents, variable)
    if variable is not None and len(arrays) == 1:
        return arrays[0]
    labels = axes or contents.notes.get("axes")
    candidates = [array for array in arrays if _could_be_channels(array, sizes, labels)]
    if not candidates:
        raise ValueError(f"it has no array of users and antennas{_inventory(contents, arrays)}")
    tables = list(filter(_is_table, candidates))
    all_real = not any(array.is_complex or _is_called_channel(array) for array in tables)
    sure = any(_is_called_channel(array) and fits(array) for array in tables)

    def may_fit(array: StoredArray) -> bool:
        """An `H` that only lacks its axes must not lose to a neighbour that happens to fit."""
        called = "".join(words_of(array.name)).startswith(("h", "chan", "csi"))
        return fits(array) or (called and not sure and sizes.antennas in (None, *array.shape))

    for is_likely in (
        lambda a: _is_table(a) or (tables and all_real and a.is_complex and _is_called_channel(a)),
        lambda array: array.is_complex or _is_called_channel(array),
        lambda array: not _is_called_otherwise(array),
        may_fit,
    ):
        candidates = list(filter(is_likely, candidates)) or candidates
    array = candidates[0]
    # Nor may anything stand in for channels that could not be read.
    rivals = [name for name in contents.unreadable if _CHANNEL_WORDS.intersection(words_of(name))]
    doubtful = not array.is_complex or _is_called_otherwise(array)
    if len(candidates) > 1 or (rivals and doubtful):
        raise ValueError(
            f"the variable is ambiguous{_inventory(contents, candidates)}. "
            f"Choose one, as in {option_text('variable', array.name)}"
        )
    plain = array.is_complex and _is_called_channel(array)
    others = [str(a) for a in tables if a not in (array, array.delays) and a.is_complex >= plain]
    if others or rivals or _is_called_otherwise(array):
        rest = f" rather than {listing(others + rivals, 8)}" if others or rivals else ""
        contents.remarks.append(
            f"That the channels are {array.name}{rest} is inferred: "
            f"confirm it with {option_text('variable', array.name)}, or name another."
        )
    return array


def split_station(contents: Contents, variable: str | None) -> tuple[str | None, int]:
    """`a.station2` as the variable `a` and the number 2, unless the file has such a name."""
    found = re.fullmatch(r"(?:(.+)\.)?station([1-9]\d*)", variable or "")
    names = (*(array.name for array in contents.arrays), *contents.unreadable)
    if found and not any(f"station{found[2]}" in name for name in names):
        return found[1], int(found[2])
    return variable, 0


def pick_station(array: StoredArray, reading: Reading, number: int) -> tuple[int, str]:
    """The index of the chosen base station along its axis, and the variable that names it."""
    count, prefix = reading.length("station"), f"{array.name}.station".lstrip(".")
    if number > count or (count > 1 and not number):
        raise ValueError(
            f"the base stations in {array} are numbered 1 to {count}. "
            f"Choose one, as in {option_text('variable', f'{prefix}1')}"
        )
    return max(0, number - 1), f"{prefix}{number}" if count > 1 else array.name
