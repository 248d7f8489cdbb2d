"""What SigMF metadata of versions 0 and 1 says about a recording, from any program."""

import datetime
import re
from typing import Any

import numpy as np

from .._utils.checks import MAX_ANTENNAS, check_integer, check_number
from .sigmf_format import MAX_FREQUENCY, VERSION, Capture, Tag

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):([0-5]\d|60)(\.\d+)?(Z|[+-]\d\d:?\d\d)", re.A)
_FILE_NAME = re.compile(r"(?!\.\.?$)[^/\\\0\ud800-\udfff]{1,255}")
_GLOBAL_LAYOUT = (
    "core:datatype",
    "core:num_channels",
    "core:dataset",
    "core:trailing_bytes",
    "core:metadata_only",
)


class Metadata:
    """Refuses what would make the samples wrong. `doubts` has a sentence for each lesser fault."""

    def __init__(self, content: Any) -> None:
        header = content.get("global") if isinstance(content, dict) else None
        if not isinstance(header, dict):
            raise ValueError('not SigMF metadata: it has no "global" object')
        self.doubts: dict[str, str] = {}  # the first of each kind
        _major_version("core:version", header.get("core:version"), 1)
        self.extension_version = self._read_extensions(header)
        self.part_type = _part_type(header.get("core:datatype"))
        channels = header.get("core:num_channels", 1)
        self.channels = check_integer("core:num_channels", channels, 1, MAX_ANTENNAS)
        rate = header.get("core:sample_rate")
        self.sample_rate = None if rate is None else check_number("core:sample_rate", rate, 0)
        self.sha512 = _checksum(header.get("core:sha512"))
        self.dataset = _file_name(header.get("core:dataset"))
        self.metadata_only = bool(header.get("core:metadata_only"))
        self._offset = _count(header, "core:offset")
        self._captures = _objects(content, "captures")
        _check_scopes(header, self._captures)
        headers = sum(_count(capture, "core:header_bytes") for capture in self._captures)
        self.other_bytes = headers + _count(header, "core:trailing_bytes")
        notes = _objects(content, "annotations")
        tags = [self._tag(note) for note in notes if "onebit:tag" in note]
        self.tags = sorted(tags, key=lambda tag: tag.sample)

    def segments(self, samples: int) -> tuple[list[Capture], list[tuple[int, int]]]:
        """The captures within that many samples, and (sample, bytes before it) of each header."""
        ordered = sorted(self._captures, key=lambda fields: _count(fields, "core:sample_start"))
        starts = [_count(fields, "core:sample_start") for fields in ordered]
        origin = self._origin(starts, samples)
        captures: dict[int, Capture] = {}
        headers = []
        lost: int | None = None  # samples of the original stream that the file lacks so far
        for start, fields in zip(starts, ordered, strict=True):
            sample = max(0, start - origin)
            if size := _count(fields, "core:header_bytes"):
                if sample > samples:
                    raise ValueError(
                        f"the data is cut short: it ends before the capture at {start}"
                    )
                headers.append((sample, size))
            if sample >= samples:
                self._doubt(
                    "end", f"it has {samples} samples, so the capture at {start} is ignored"
                )
                continue
            time = self._time(fields) if start >= origin else None
            captures[sample] = Capture(sample, self._frequency(fields), time)
            index = fields.get("core:global_index")
            lost_before = lost
            lost = index - start if isinstance(index, int) else lost or 0
            if lost_before not in (None, lost) and time is None:
                self._doubt("gap", f"core:global_index jumps at sample {sample}; no tag marks it")
            if fields.get("core:sample_rate", self.sample_rate) != self.sample_rate:
                self._doubt("rate", f"the core:sample_rate of the capture at {start} is ignored")
        return list(captures.values()), headers

    def _origin(self, starts: list[int], samples: int) -> int:
        """The captures' index of the first sample. SigMF says core:offset, and some writers 0."""
        if not starts or starts[0] >= self._offset or starts[-1] >= samples:
            return self._offset
        if starts[-1]:
            self._doubt(
                "offset",
                "the captures begin before core:offset, so they are counted from the file's first "
                "sample. If they count from core:offset, start the first one there",
            )
        return 0

    def _read_extensions(self, header: dict) -> int | None:
        """Returns the version of ours, if it is there."""
        declared = header.get("core:extensions")
        if isinstance(declared, dict):  # SigMF 0.x: {name: "optional", or the version required}
            extensions = [
                {"name": name, "version": version, "optional": version == "optional"}
                for name, version in declared.items()
            ]
        else:
            extensions = _objects(header, "core:extensions")
        ours, required = None, []
        for extension in extensions:
            name = extension.get("name")
            if name == "onebit":
                version = extension.get("version")
                ours = _major_version("the onebit extension's version", version, VERSION)
            elif "optional" not in extension:
                self._doubt("extension", f"the extension {name!r} is ignored, but may be required")
            elif extension["optional"] is not True:
                required.append(repr(name))
        if required:
            raise ValueError(
                f"it requires the extension {', '.join(required)}, which is not supported. If the "
                "samples can be read without it, mark it as optional in core:extensions"
            )
        return ours

    def _tag(self, note: dict) -> Tag:
        start = check_integer("core:sample_start", note.get("core:sample_start"), self._offset)
        channels = note.get("onebit:channels")
        if channels is not None:
            if not isinstance(channels, list):
                raise ValueError(f"onebit:channels must be a list, got {channels!r}")
            last = self.channels - 1
            channels = tuple(check_integer("onebit:channels", each, 0, last) for each in channels)
        key = note.get("onebit:key", str(note.get("core:label")))
        if loss := str(note.get("onebit:loss", "")):
            self._doubt("loss", f"the tag {key} at sample {start} was not recorded whole: {loss}")
        srcid = note.get("onebit:srcid")
        return Tag(start - self._offset, key, note["onebit:tag"], srcid, channels, loss)

    def _frequency(self, fields: dict) -> float | None:
        frequency = fields.get("core:frequency")
        if frequency is None:
            return None
        try:
            return check_number("core:frequency", frequency, -MAX_FREQUENCY, MAX_FREQUENCY)
        except ValueError as error:
            self._doubt("frequency", f"{error}, so it gives no rx_freq")
            return None

    def _time(self, fields: dict) -> tuple[int, float] | None:
        date = fields.get("core:datetime")
        time = _unix_time(date) if isinstance(date, str) else None
        if date and time is None:
            self._doubt(
                "date", f"core:datetime {date!r} gives no rx_time: write as 2024-01-31T12:00:00.5Z"
            )
        return time

    def _doubt(self, kind: str, sentence: str) -> None:
        self.doubts.setdefault(kind, sentence)


def _unix_time(date: str) -> tuple[int, float] | None:
    """Seconds are read apart, because datetime has neither nanoseconds nor leap seconds."""
    match = _DATE.fullmatch(date.upper())
    if not match:
        return None
    try:
        minute = datetime.datetime.strptime(
            match[1].replace(" ", "T") + match[4], "%Y-%m-%dT%H:%M%z"
        )
    except ValueError:
        return None
    seconds = int(minute.timestamp()) + int(match[2])
    return (seconds, float(match[3] or 0)) if seconds >= 0 else None


def _check_scopes(header: dict, captures: list[dict]) -> None:
    if header.get("core:header_bytes"):
        raise ValueError('core:header_bytes is in "global", but belongs in a capture')
    for capture in captures:
        for key in _GLOBAL_LAYOUT:
            default = 1 if key == "core:num_channels" else None
            if capture.get(key) and capture[key] != header.get(key, default):
                raise ValueError(f'{key} is in a capture, but belongs in "global"')


def _count(parent: dict, key: str) -> int:
    value = parent.get(key)
    return 0 if value is None else check_integer(key, value, 0)


def _objects(parent: dict, key: str) -> list[dict]:
    items = parent.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"{key} must be a list of objects")
    return items


def _major_version(name: str, version: object, newest: int) -> int:
    match = re.fullmatch(r"v?(\d{1,9})\..*", version) if isinstance(version, str) else None
    if not match:
        raise ValueError(f"{name} must look like 1.0.0, got {version!r}")
    if int(match[1]) > newest:
        raise ValueError(f"{name} is {version}, newer than the {newest}.x read here: upgrade")
    return int(match[1])


def _checksum(digits: object) -> str:
    if digits and not re.fullmatch(r"[0-9a-fA-F]{128}", str(digits)):
        raise ValueError(f"core:sha512 must be 128 hexadecimal digits, got {digits!r}")
    return str(digits or "").lower()


def _file_name(name: object) -> str:
    if name and not (isinstance(name, str) and _FILE_NAME.fullmatch(name)):
        raise ValueError(f"core:dataset must name a file beside the metadata, got {name!r}")
    return str(name or "")


def _part_type(datatype: object) -> np.dtype:
    """The type of a sample's real and imaginary parts."""
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if not match:
        raise ValueError(
            "core:datatype must be cf32, cf64, ci16, ci32, cu16 or cu32 with _le or _be, or ci8 or "
            f"cu8; got {datatype!r}"
        )
    if match[1] == "r":
        raise ValueError(f"core:datatype must be complex, such as cf32_le, but {datatype} is real")
    size = int(match[2][1:]) // 8
    if size > 1 and not match[3]:
        raise ValueError(
            f"core:datatype {datatype} lacks its byte order: _le or _be is missing. "
            f"A PC writes {datatype}_le"
        )
    return np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{size}")
