"""Recording and replaying antenna streams as SigMF."""

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer
from ..._utils.files import PathLike
from ...radio.recording import Recording, RecordingWriter, Tag
from ..base import WORK_DONE, SyncBlock
from ._ports import antenna_ports, write_antennas

_DEEPEST_VALUE = 32
_LONGEST_TUPLE = 10  # that pmt.make_tuple builds
_JOINS = {"tuple": pmt.make_tuple, "dict": pmt.dcons, "pair": pmt.cons}
# A tag's value is stored as {kind: value}: (kind, test, to JSON, from JSON).
_SCALARS = (
    ("bool", pmt.is_bool, pmt.to_bool, pmt.from_bool),
    ("symbol", pmt.is_symbol, pmt.symbol_to_string, pmt.intern),
    ("integer", pmt.is_integer, pmt.to_long, pmt.from_long),
    ("uint64", pmt.is_uint64, pmt.to_uint64, pmt.from_uint64),
    (
        "real",
        lambda v: pmt.is_real(v) and math.isfinite(pmt.to_double(v)),
        pmt.to_double,
        pmt.from_double,
    ),
)


class sigmf_sink(SyncBlock):
    """Record one stream per antenna, or with `vector` one of vectors, as multi-channel SigMF.

    The recording appears, whole, when the flowgraph stops. The first input's tags are kept.
    `sample_rate` and `frequency` are in Hz; a frequency of 0 is left out.
    """

    def __init__(
        self,
        path: PathLike,
        antennas: int,
        sample_rate: float,
        frequency: float = 0.0,
        *,
        description: str = "",
        vector: bool = False,
    ) -> None:
        antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._writer = RecordingWriter(path, antennas, sample_rate, frequency, description)
        super().__init__("sigmf_sink", antenna_ports(antennas, vector), None)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        count = len(inputs[0])
        tags = [
            Tag(self._writer.samples + index, pmt.write_string(tag.key), _to_json(tag.value))
            for index, tag in self.input_tags(0, count)
        ]
        self._writer.write(np.hstack(inputs), tags)
        return count

    def on_stop(self) -> None:
        self._writer.publish()


class sigmf_source(SyncBlock):
    """Replay a SigMF recording: one stream per channel, or with `vector` one of vectors.

    If `antennas` is given, the recording must have that many channels. The tags that `sigmf_sink`
    kept return on every output.
    """

    def __init__(
        self,
        path: PathLike,
        antennas: int | None = None,
        *,
        repeat: bool = False,
        vector: bool = False,
    ) -> None:
        self._recording = Recording(path)
        channels = self._recording.channels
        if antennas is not None and check_integer("antennas", antennas, 1) != channels:
            raise ValueError(f"{path} has {channels} channels, but antennas is {antennas}")
        self._tag_samples = [tag.sample for tag in self._recording.tags]
        self._tags = [_from_stored(tag, path) for tag in self._recording.tags]
        self._repeat = repeat
        super().__init__("sigmf_source", None, antenna_ports(channels, vector))

    def antennas(self) -> int:
        """The recording's number of channels."""
        return self._recording.channels

    def sample_rate(self) -> float | None:
        """The recording's sample rate in Hz, if it states one."""
        return self._recording.sample_rate

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        written, length = self.nitems_written(0), self._recording.samples
        start = written % length if self._repeat and length else written
        count = min(len(outputs[0]), length - start)
        if not count:
            return WORK_DONE
        write_antennas(outputs, self._recording.read(start, count))
        first, last = (bisect.bisect_left(self._tag_samples, at) for at in (start, start + count))
        for sample, key, value in self._tags[first:last]:
            for port in range(len(outputs)):
                self.add_item_tag(port, written + sample - start, key, value)
        return count


def _to_json(value: Any, depth: int = 0) -> dict[str, Any]:
    """Values of other kinds than these are kept as their printed form."""
    for kind, matches, convert, _ in _SCALARS:
        if matches(value):
            return {kind: convert(value)}
    if pmt.is_null(value):
        return {"nil": None}
    if pmt.is_tuple(value) and pmt.length(value) <= _LONGEST_TUPLE and depth < _DEEPEST_VALUE:
        members = (pmt.tuple_ref(value, index) for index in range(pmt.length(value)))
        return {"tuple": [_to_json(member, depth + 1) for member in members]}
    if pmt.is_pair(value) and depth < _DEEPEST_VALUE:  # dictionaries and lists are made of pairs
        kind = "dict" if pmt.is_dict(value) else "pair"
        return {kind: [_to_json(part(value), depth + 1) for part in (pmt.car, pmt.cdr)]}
    return {"symbol": pmt.write_string(value)}


def _from_json(stored: Any, depth: int = 0) -> Any:
    ((kind, value),) = stored.items()
    if kind == "nil":
        return pmt.PMT_NIL
    if kind in _JOINS and depth < _DEEPEST_VALUE:
        return _JOINS[kind](*(_from_json(member, depth + 1) for member in value))
    return {name: restore for name, _, _, restore in _SCALARS}[kind](value)


def _from_stored(tag: Tag, path: PathLike) -> tuple[int, Any, Any]:
    try:
        return tag.sample, pmt.intern(tag.key), _from_json(tag.value)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(f"{path}: the onebit:tag at sample {tag.sample} is malformed") from None
