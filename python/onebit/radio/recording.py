"""Multi-channel SigMF recordings: NAME.sigmf-data holds the samples, NAME.sigmf-meta the rest."""

import hashlib
import io
import json
import os
import re
import secrets
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import MAX_ANTENNAS, check_integer, check_number
from .._utils.files import PathLike, atomic_path, check_writable
from .._utils.text import decode_text

VERSION = 1  # of our extension, which is the first number of its version in the file
MAX_META_BYTES = 256 << 20
MAX_TAGS = 1_000_000
_SIGMF_VERSION = "1.2.0"
_DATATYPE = re.compile(r"c(?:(f32|f64|[iu]16|[iu]32)_([lb])e|([iu]8))")
_UNREAD_LAYOUTS = ("core:dataset", "core:trailing_bytes", "core:header_bytes", "core:metadata_only")


class Tag(NamedTuple):
    """A stream tag, with a value that JSON can hold."""

    sample: int
    key: str
    value: Any


def recording_paths(path: PathLike) -> tuple[Path, Path]:
    """(metadata, data) of the recording that `path` names, with or without either suffix."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise ValueError(f"a recording needs a file name, got {path!r}")
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", os.fspath(Path(path).expanduser()))
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


class RecordingWriter:
    """Writes to a hidden file, so that a recording appears only whole, at `publish`."""

    def __init__(
        self, path: PathLike, channels: int, sample_rate: float, frequency: float, description: str
    ) -> None:
        self._meta, self._data = (check_writable(part).resolve() for part in recording_paths(path))
        self._partial = self._data.with_name(f".partial-{secrets.token_hex(4)}.sigmf-data")
        self._global = {
            "core:datatype": "cf32_le",
            "core:version": _SIGMF_VERSION,
            "core:num_channels": check_integer("antennas", channels, 1, MAX_ANTENNAS),
            "core:sample_rate": check_number("sample_rate", sample_rate, 1e-6, 1e12),
            "core:recorder": "gr-onebit",
            "core:description": str(description),
            "core:extensions": [{"name": "onebit", "version": f"{VERSION}.0.0", "optional": True}],
        }
        self._capture: dict[str, Any] = {"core:sample_start": 0}
        if check_number("frequency", frequency, -1e12, 1e12):
            self._capture["core:frequency"] = float(frequency)
        self._file: BinaryIO | None = None
        self._forget()

    def _forget(self) -> None:
        self._digest = hashlib.sha512()
        self._tags: list[Tag] = []
        self.samples = 0

    def write(self, samples: NDArray, tags: list[Tag]) -> None:
        """Append samples [count, channels]. After `publish`, this takes the recording back."""
        if len(self._tags) + len(tags) > MAX_TAGS:
            self.publish()
            raise ValueError(f"{self._meta} is full at {MAX_TAGS} tags, and ends here")
        data = np.ascontiguousarray(samples, "<c8").data
        try:
            if self._file is None:
                if self.samples:
                    self._meta.unlink()
                    self._data.replace(self._partial)
                self._file = self._partial.open("ab")
            self._file.write(data)
        except OSError:
            self._discard()
            raise
        self._digest.update(data)
        self._tags += tags
        self.samples += len(samples)

    def publish(self) -> None:
        """Put what was written under its name. With no samples, nothing is created or replaced."""
        if self._file is None:
            return
        annotations = [
            {"core:sample_start": sample, "core:sample_count": 1, "core:label": key}
            | {"onebit:tag": value}
            for sample, key, value in sorted(self._tags, key=lambda tag: tag.sample)
        ]
        meta = {
            "global": {**self._global, "core:sha512": self._digest.hexdigest()},
            "captures": [self._capture],
            "annotations": annotations,
        }
        try:
            self._file.flush()
            os.fsync(self._file.fileno())
            with atomic_path(self._meta) as temporary:
                temporary.write_text(json.dumps(meta, indent=1) + "\n", encoding="utf-8")
                self._meta.unlink(missing_ok=True)  # old metadata must never describe new samples
                self._partial.replace(self._data)
        except OSError:
            self._discard()
            raise
        self._file.close()
        self._file = None

    def _discard(self) -> None:
        file, self._file = self._file, None
        self._partial.unlink(missing_ok=True)
        self._forget()
        if file is not None:
            file.close()


class Recording:
    """A recording of complex samples, ours or another program's, checked as it is opened."""

    def __init__(self, path: PathLike) -> None:
        meta_path, self._path = recording_paths(path)
        if str(path).endswith(".sigmf") and Path(path).is_file() and not meta_path.exists():
            raise ValueError(f"{path} is a SigMF archive: unpack it with tar, and name its parts")
        meta = _load_json(meta_path)
        try:
            self._parse(meta)
        except ValueError as error:
            raise ValueError(f"{meta_path}: {error}") from None
        with _open_regular(self._path) as file:
            size = os.fstat(file.fileno()).st_size
            self.samples, rest = divmod(size, self._sample_bytes)
            if rest:
                raise ValueError(
                    f"{self._path} is cut short: {size} bytes are not a whole number of samples "
                    f"of {self.channels} channels"
                )
            expected = str(meta["global"].get("core:sha512", "")).lower()
            if expected and hashlib.file_digest(file, "sha512").hexdigest() != expected:
                raise ValueError(f"{self._path} is damaged or cut short: core:sha512 differs")

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """Samples [count, channels]. Integers are scaled to full scale 1."""
        wanted = count * self.channels * 2
        parts = np.fromfile(self._path, self._dtype, wanted, offset=start * self._sample_bytes)
        if len(parts) < wanted:
            raise ValueError(f"{self._path} was cut short while it was being read")
        values = parts.astype(np.float32, copy=False)
        if self._dtype.kind != "f":
            values = values / np.float32(2 ** (8 * self._dtype.itemsize - 1))
            values -= self._dtype.kind == "u"
        return values.view(np.complex64).reshape(count, self.channels)

    def _parse(self, meta: Any) -> None:
        header = meta.get("global") if isinstance(meta, dict) else None
        if not isinstance(header, dict):
            raise ValueError('not SigMF metadata: it has no "global" object')
        _check_version("core:version", header.get("core:version"), 1)
        for extension in _objects(header, "core:extensions"):
            if extension.get("name") == "onebit":
                _check_version("the onebit extension's version", extension.get("version"), VERSION)
        for part in (header, *_objects(meta, "captures")):
            for key in _UNREAD_LAYOUTS:
                if part.get(key):
                    raise ValueError(f"{key} is set, but only plain .sigmf-data can be replayed")
        self._dtype = _part_type(header.get("core:datatype"))
        channels = header.get("core:num_channels", 1)
        self.channels = check_integer("core:num_channels", channels, 1, MAX_ANTENNAS)
        self._sample_bytes = 2 * self._dtype.itemsize * self.channels
        rate = header.get("core:sample_rate")
        self.sample_rate = None if rate is None else check_number("core:sample_rate", rate, 0)
        offset = check_integer("core:offset", header.get("core:offset", 0), 0)
        tags = [
            Tag(
                check_integer("core:sample_start", note.get("core:sample_start"), offset) - offset,
                str(note.get("core:label")),
                note["onebit:tag"],
            )
            for note in _objects(meta, "annotations")
            if "onebit:tag" in note
        ]
        self.tags = sorted(tags, key=lambda tag: tag.sample)


def _open_regular(path: Path) -> io.BufferedReader:
    if not path.exists():
        raise FileNotFoundError(f"the recording's {path} does not exist")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    return path.open("rb")


def _load_json(path: Path) -> Any:
    with _open_regular(path) as file:
        if os.fstat(file.fileno()).st_size > MAX_META_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MAX_META_BYTES >> 20} MiB")
        text = decode_text(file.read(), str(path))
    try:
        return json.loads(text, parse_int=_bounded_int)
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None


def _bounded_int(digits: str) -> int:
    if len(digits) > 20:
        raise ValueError(f"the number {digits[:20]}... has more than 64 bits")
    return int(digits)


def _objects(parent: dict, key: str) -> list[dict]:
    items = parent.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"{key} must be a list of objects")
    return items


def _check_version(name: str, version: object, newest: int) -> None:
    match = re.fullmatch(r"v?(\d{1,9})\..*", version) if isinstance(version, str) else None
    if not match:
        raise ValueError(f"{name} must look like 1.0.0, got {version!r}")
    if int(match[1]) > newest:
        raise ValueError(f"{name} is {version}, newer than the {newest}.x read here: upgrade")


def _part_type(datatype: object) -> np.dtype:
    """The type of a sample's real and imaginary parts."""
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if not match:
        raise ValueError(f"core:datatype must be complex, such as cf32_le, got {datatype!r}")
    part = match[1] or match[3]
    return np.dtype(f"{'>' if match[2] == 'b' else '<'}{part[0]}{int(part[1:]) // 8}")
