"""Recording and replaying antenna streams as SigMF."""

import bisect
import json
import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer
from ..._utils.files import PathLike
from ...radio.recording import Recording, RecordingWriter
from ...radio.sigmf_format import Capture, Tag
from ..base import WORK_DONE, SyncBlock
from ._captures import capture_tags, change_of, stated_rate
from ._ports import antenna_ports, write_antennas
from ._printed_values import with_print_read
from ._stored_values import from_stored, to_stored

_RATE_TOLERANCE = 1e-4  # relative; a radio's rate is rarely just the one that was asked for
_log = logging.getLogger("gnuradio.onebit")


class sigmf_sink(SyncBlock):
    """Record the antennas' signals as one multi-channel SigMF recording.

    The recording appears, whole, when the flowgraph stops. The tags of every input are kept, and
    retunes on the first input become SigMF captures.

    Inputs:
        0 to B-1: One stream for each antenna, or with `vector` a single stream of `[B]`.

    Args:
        path: The recording's name, with or without .sigmf-meta or .sigmf-data.
        antennas: The number of antennas, B.
        sample_rate: The sample rate in Hz, for the metadata.
        frequency: The centre frequency in Hz, for the metadata. 0 is left out.
        description: Text for the metadata.
        vector: Whether the input is one stream of vectors.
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
        self._path, self._sample_rate = path, sample_rate
        self._warned: set[str] = set()
        super().__init__("sigmf_sink", antenna_ports(antennas, vector), None)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        count = len(inputs[0])
        found = [self.input_tags(port, count) for port in range(len(inputs))]
        self._writer.write(np.hstack(inputs), self._stored_tags(found), self._changes(found[0]))
        return count

    def on_start(self) -> None:
        self._writer.prepare()

    def on_stop(self) -> None:
        self._writer.publish()

    def _stored_tags(self, found: list[list[tuple[int, Any]]]) -> list[Tag]:
        """Each tag once, with the channels that carry it."""
        # Inputs mostly share their tags' PMTs. Those stay in here, so that no id is used again.
        known: dict[tuple[int, ...], tuple[Any, Tag, str]] = {}
        carriers: dict[tuple[str, int], tuple[Tag, list[int]]] = {}
        for port, tags in enumerate(found):
            repeats: Counter[str] = Counter()
            for index, tag in tags:
                parts = tag.key, tag.value, tag.srcid
                identity = (index, *map(id, parts))
                if identity not in known:
                    stored = self._stored(self._writer.samples + index, *parts)
                    known[identity] = parts, stored, json.dumps(stored)
                _, stored, text = known[identity]
                repeats[text] += 1
                carriers.setdefault((text, repeats[text]), (stored, []))[1].append(port)
        return [
            tag if len(ports) == len(found) else tag._replace(channels=tuple(ports))
            for tag, ports in carriers.values()
        ]

    def _stored(self, sample: int, *parts: Any) -> Tag:
        (key, value, srcid), losses = zip(*map(to_stored, parts), strict=True)
        name = key.get("symbol", key)
        if loss := next(filter(None, losses), ""):
            self._warn(loss, f"the tag {name} at sample {sample} is not recorded whole: {loss}")
        return Tag(sample, name, value, None if srcid == {"bool": False} else srcid, loss=loss)

    def _changes(self, tags: list[tuple[int, Any]]) -> list[Capture]:
        changes = []
        for index, tag in tags:
            if change := change_of(self._writer.samples + index, tag.key, tag.value):
                changes.append(change)
            rate = stated_rate(tag.key, tag.value)
            if rate and not math.isclose(rate, self._sample_rate, rel_tol=_RATE_TOLERANCE):
                self._warn(
                    "rate",
                    f"rx_rate is {rate:g}, but sample_rate is {self._sample_rate:g}. SigMF has one "
                    "rate, so other programs will see only the second",
                )
        return changes

    def _warn(self, kind: str, sentence: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning("%s: %s", self._path, sentence)


class sigmf_source(SyncBlock):
    """Replay a multi-channel SigMF recording.

    The tags that `sigmf_sink` kept return on their channels. The captures of other programs'
    recordings become tags such as "rx_freq" and "rx_time".

    Outputs:
        0 to B-1: One stream for each channel, or with `vector` a single stream of `[B]`.

    Args:
        path: The recording's .sigmf-meta or .sigmf-data file.
        antennas: The number of channels B that the recording must have, or None to accept any.
        repeat: Whether to start again at the end.
        vector: Whether the output is one stream of vectors.

    Raises:
        ValueError: The recording is damaged, or has another number of channels.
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
        recorded = _recorded_tags(self._recording, path)
        tags = recorded + _tags_for_captures(self._recording, recorded)
        self._tags = sorted(tags, key=lambda tag: tag.sample)
        self._tag_samples = [tag.sample for tag in self._tags]
        self._repeat = repeat
        super().__init__("sigmf_source", None, antenna_ports(channels, vector))

    def antennas(self) -> int:
        """Return the recording's number of channels."""
        return self._recording.channels

    def sample_rate(self) -> float | None:
        """Return the recording's sample rate in Hz, or None if it states none."""
        return self._recording.sample_rate

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        written, length = self.nitems_written(0), self._recording.samples
        start = written % length if self._repeat and length else written
        count = min(len(outputs[0]), length - start)
        if not count:
            return WORK_DONE
        write_antennas(outputs, self._recording.read(start, count))
        first, last = (bisect.bisect_left(self._tag_samples, at) for at in (start, start + count))
        for sample, key, value, srcid, channels in self._tags[first:last]:
            for port in channels if channels and len(outputs) > 1 else range(len(outputs)):
                self.add_item_tag(port, written + sample - start, key, value, srcid)
        return count


class _Replayed(NamedTuple):
    sample: int
    key: Any
    value: Any
    srcid: Any = pmt.PMT_F
    channels: tuple[int, ...] | None = None


def _recorded_tags(recording: Recording, path: PathLike) -> list[_Replayed]:
    tags, inferred = [], []
    for tag in recording.tags:
        value = with_print_read(tag.value) if recording.extension_version == 1 else tag.value
        try:
            key = from_stored({"symbol": tag.key} if isinstance(tag.key, str) else tag.key)
            if not pmt.is_symbol(key):
                raise ValueError("its key is not a symbol")
            srcid = pmt.PMT_F if tag.srcid is None else from_stored(tag.srcid)
            tags.append(_Replayed(tag.sample, key, from_stored(value), srcid, tag.channels))
        except ValueError as error:
            raise ValueError(
                f"{path}: the onebit:tag at sample {tag.sample} is malformed: {error}"
            ) from None
        if value != tag.value:
            inferred.append(tag)
    if inferred:
        _log.warning(
            "%s: version 1 kept the end of %d long tags only as text, first of %s at sample %d. "
            "The types there are inferred, and reals have six digits",
            *(path, len(inferred), inferred[0].key, inferred[0].sample),
        )
    return tags


def _tags_for_captures(recording: Recording, recorded: list[_Replayed]) -> list[_Replayed]:
    said = [change for tag in recorded if (change := change_of(tag.sample, tag.key, tag.value))]
    if recording.extension_version is not None:  # the sink's frequency was no tag, and stays none
        said.append(Capture(0, 0.0))
    return [
        _Replayed(*tag) for tag in capture_tags(recording.captures, said, recording.sample_rate)
    ]
