"""The SigMF 1.2 metadata of our recordings, and the extension `onebit` that holds stream tags."""

import datetime
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from .._utils.checks import MAX_ANTENNAS, check_integer, check_number
from .sigmf_format import MAX_FREQUENCY, MAX_META_BYTES, MAX_TAGS, VERSION, Capture, Tag

_SIGMF_VERSION = "1.2.0"
_LONGEST_DESCRIPTION = 1 << 20
_FRAME_BYTES = 1024  # more than the checksum, the first capture and the brackets take
_CAPTURE_BYTES = 160  # more than any capture takes
# A radio counts from power-on unless it was given the date. These are the years 2001 to 9999.
_UNIX_SECONDS = range(10**9, 253402300800)


class MetadataWriter:
    """Collects a recording's metadata, and never more of it than can be read back."""

    def __init__(
        self, channels: int, sample_rate: float, frequency: float, description: str
    ) -> None:
        self._channels = check_integer("antennas", channels, 1, MAX_ANTENNAS)
        check_integer("the description's length", len(str(description)), 0, _LONGEST_DESCRIPTION)
        self._global = {
            "core:datatype": "cf32_le",
            "core:version": _SIGMF_VERSION,
            "core:num_channels": self._channels,
            "core:sample_rate": check_number("sample_rate", sample_rate, 1e-6, 1e12),
            "core:recorder": "gr-onebit",
            "core:description": str(description),
            "core:extensions": [{"name": "onebit", "version": f"{VERSION}.0.0", "optional": True}],
        }
        self._frequency = check_number("frequency", frequency, -MAX_FREQUENCY, MAX_FREQUENCY)
        self.clear()

    def clear(self) -> None:
        self._captures = [Capture(0, self._frequency or None)]
        self._annotations: list[tuple[str, str]] = []  # the fields of each: (most, its channels)
        self._only_first_channel_is_tagged = True
        self._bytes = _FRAME_BYTES + len(json.dumps(self._global, indent=2))

    def limits(self) -> str:
        return f"{MAX_TAGS} tags or {MAX_META_BYTES >> 20} MiB"

    def add(self, tags: Sequence[Tag], changes: Sequence[Capture]) -> int | None:
        """Take in those of the next samples. Returns the first sample that finds no room."""
        samples: dict[int, tuple[list[Tag], list[Capture]]] = defaultdict(lambda: ([], []))
        for tag in tags:
            samples[tag.sample][0].append(tag)
        for change in changes:
            samples[change.sample][1].append(change)
        for sample in sorted(samples):
            if not self._add_to_one_sample(*samples[sample]):
                return sample
        return None

    def text(self, sha512: str) -> Iterator[str]:
        """The file, in pieces. Each capture and annotation has a line."""
        header = json.dumps({"global": self._global | {"core:sha512": sha512}}, indent=1)
        yield header.removesuffix("\n}") + ',\n "captures": ['
        for index, capture in enumerate(self._captures):
            yield f"{',' if index else ''}\n  {json.dumps(_capture_fields(capture))}"
        yield '\n ],\n "annotations": ['
        for index, (fields, channels) in enumerate(self._annotations):
            shown = "" if self._only_first_channel_is_tagged else channels
            yield f"{',' if index else ''}\n  {{{fields}{shown}}}"
        yield "\n ]\n}\n"

    def _add_to_one_sample(self, tags: list[Tag], changes: list[Capture]) -> bool:
        notes = [_annotation_fields(tag) for tag in tags]
        size = sum(len(f",\n  {{{fields}{channels}}}") for fields, channels in notes)
        size += _CAPTURE_BYTES if changes else 0
        if self._bytes + size > MAX_META_BYTES or len(self._annotations) + len(notes) > MAX_TAGS:
            return False
        self._bytes += size
        self._annotations += notes
        self._only_first_channel_is_tagged &= all(tag.channels == (0,) for tag in tags)
        for change in changes:
            self._apply(change)
        return True

    def _apply(self, change: Capture) -> None:
        last = self._captures[-1]
        frequency = last.frequency if change.frequency is None else change.frequency
        time = change.time if change.time and _date(change.time) else None
        if change.sample == last.sample:
            self._captures[-1] = Capture(last.sample, frequency, time or last.time)
        elif time or frequency != last.frequency:
            self._captures.append(Capture(change.sample, frequency, time))


def _capture_fields(capture: Capture) -> dict[str, Any]:
    fields: dict[str, Any] = {"core:sample_start": capture.sample}
    if capture.frequency is not None:
        fields["core:frequency"] = capture.frequency
    if capture.time:
        fields["core:datetime"] = _date(capture.time)
    return fields


def _date(time: tuple[int, float]) -> str | None:
    """RFC 3339 to the nanosecond, or None for a time that is no date."""
    seconds, nanoseconds = divmod(round((time[0] + Fraction(time[1])) * 10**9), 10**9)
    if seconds not in _UNIX_SECONDS:
        return None
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
    return f"{moment.isoformat()}.{nanoseconds:09}Z"


def _annotation_fields(tag: Tag) -> tuple[str, str]:
    fields = {
        "core:sample_start": tag.sample,
        "core:sample_count": 1,
        "core:label" if isinstance(tag.key, str) else "onebit:key": tag.key,
        "onebit:tag": tag.value,
    }
    if tag.srcid is not None:
        fields["onebit:srcid"] = tag.srcid
    if tag.loss:
        fields["onebit:loss"] = tag.loss
    channels = "" if tag.channels is None else f', "onebit:channels": {list(tag.channels)}'
    return json.dumps(fields, allow_nan=False)[1:-1], channels
