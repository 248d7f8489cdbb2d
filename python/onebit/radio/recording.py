"""Multi-channel SigMF recordings: NAME.sigmf-data holds the samples, NAME.sigmf-meta the rest."""

import bisect
import contextlib
import hashlib
import io
import itertools
import json
import logging
import os
import re
import secrets
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._utils.files import PathLike, atomic_path, check_writable, hex_digest
from .._utils.text import decode_text
from .sigmf_format import MAX_META_BYTES, Capture, Tag
from .sigmf_reader import Metadata
from .sigmf_writer import MetadataWriter

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_log = logging.getLogger("gnuradio.onebit")


def recording_paths(path: PathLike) -> tuple[Path, Path]:
    """(metadata, data) of the recording that `path` names, with or without either suffix."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise ValueError(f"a recording needs a file name, got {path!r}")
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", os.fspath(Path(path).expanduser()))
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


class RecordingWriter:
    """Writes to hidden files, so that a recording appears only whole, at `publish`."""

    def __init__(
        self, path: PathLike, channels: int, sample_rate: float, frequency: float, description: str
    ) -> None:
        self._meta, self._data = (check_writable(part).resolve() for part in recording_paths(path))
        self._metadata = MetadataWriter(channels, sample_rate, frequency, description)
        self._file: BinaryIO | None = None
        self._pending_meta, self._pending_data = contextlib.ExitStack(), contextlib.ExitStack()
        self._published: tuple[int, ...] | None = None
        self._forget()

    def prepare(self) -> None:
        """Check the files before a run. If they are no longer what `publish` left, start afresh."""
        self._check_writable()
        if self._file is None and _identity(self._data) != self._published:
            self._forget()

    def write(self, samples: NDArray, tags: Sequence[Tag], changes: Sequence[Capture] = ()) -> None:
        """Append samples [count, channels]. After `publish`, this takes the recording back.

        Once the metadata is full, the recording is published up to there, and this raises.
        """
        end = self._metadata.add(tags, changes)
        kept = samples if end is None else samples[: end - self.samples]
        if len(kept):
            self._append(np.ascontiguousarray(kept, "<c8"))
        if end is not None:
            self.publish()
            raise ValueError(
                f"{self._meta} is full at {self._metadata.limits()}, and ends after {end} samples"
            )

    def publish(self) -> None:
        """Put what was written under its name. With no samples, nothing is created or replaced."""
        if self._file is None:
            return
        try:
            with self._partial_meta.open("w", encoding="utf-8") as meta:
                meta.writelines(self._metadata.text(self._digest.hexdigest()))
                for file in (self._file, meta):
                    file.flush()
                    os.fsync(file.fileno())
            self._file.close()
            self._replace_both()
        except BaseException as error:
            self._discard(error)
            raise
        self._file, self._published = None, _identity(self._data)

    def _check_writable(self) -> None:
        check_writable(self._meta)
        check_writable(self._data)

    def _append(self, samples: NDArray) -> None:
        try:
            if self._file is None:
                self._file = self._begin()
            self._file.write(samples.data)
        except BaseException as error:
            self._discard(error)
            raise
        self._digest.update(samples.data)
        self.samples += len(samples)

    def _begin(self) -> BinaryIO:
        self._partial_meta = self._pending_meta.enter_context(atomic_path(self._meta))
        self._partial_data = self._pending_data.enter_context(atomic_path(self._data))
        if self.samples:
            self._data.replace(self._partial_data)
            self._meta.unlink(missing_ok=True)
        return self._partial_data.open("ab")

    def _replace_both(self) -> None:
        """The old metadata goes first, because it must never describe the new samples."""
        token = secrets.token_hex(4)
        try:
            self._check_writable()
        except PermissionError as error:  # made read-only while we recorded
            meta, data = recording_paths(self._meta.with_name(f"{self._meta.stem}-{token}"))
            self._partial_data.replace(data)
            self._partial_meta.replace(meta)
            raise PermissionError(f"{error}. The new recording was kept as {meta}") from None
        old_meta = self._meta.with_name(f".replaced-{token}.sigmf-meta")
        if self._meta.exists():
            self._meta.replace(old_meta)
        try:
            self._pending_data.close()
        except OSError:
            if old_meta.exists():
                old_meta.replace(self._meta)
            raise
        old_meta.unlink(missing_ok=True)
        self._pending_meta.close()

    def _discard(self, error: BaseException) -> None:
        file, self._file = self._file, None
        for pending in (self._pending_data, self._pending_meta):
            pending.__exit__(type(error), error, error.__traceback__)
        self._forget()
        if file is not None:
            with contextlib.suppress(OSError):  # it flushes, to the disk that has just failed
                file.close()

    def _forget(self) -> None:
        self._digest = hashlib.sha512()
        self._metadata.clear()
        self.samples = 0


class Recording:
    """A recording of complex samples, ours or another program's, checked as it is opened."""

    def __init__(self, path: PathLike) -> None:
        meta_path, self._path = recording_paths(path)
        if not meta_path.exists():  # an archive's name also serves for what was unpacked beside it
            _refuse_containers(Path(path).expanduser())
        content = _load_json(meta_path)
        with _naming(meta_path):
            self._meta = meta = Metadata(content)
        self.channels, self.sample_rate = meta.channels, meta.sample_rate
        self.extension_version, self.tags = meta.extension_version, meta.tags
        if meta.dataset:
            self._path = meta_path.with_name(meta.dataset)
            if not self._path.exists():
                raise ValueError(f"{meta_path}: its core:dataset, {self._path}, does not exist")
        elif meta.metadata_only and not self._path.exists():
            raise ValueError(f"{meta_path} comes without samples: core:metadata_only is set")
        # It stays open, so that a recording that replaces it is not read in its place.
        self._file = _open_regular(self._path)
        weakref.finalize(self, self._file.close)
        self._sample_bytes = 2 * meta.part_type.itemsize * meta.channels
        self.samples = self._count_samples()
        if meta.sha512 and hex_digest(self._file, "sha512") != meta.sha512:
            raise ValueError(f"{self._path} is damaged or cut short: core:sha512 differs")
        with _naming(meta_path):
            self.captures, headers = meta.segments(self.samples)
        # From sample _starts[i] on, _skipped[i] bytes of headers come before a sample.
        self._starts = [0, *(start for start, _ in headers), self.samples]
        self._skipped = [0, *itertools.accumulate(size for _, size in headers)]
        for doubt in meta.doubts.values():
            _log.warning("%s: %s", meta_path, doubt)

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """Samples [count, channels]. Integers are scaled to full scale 1."""
        stored = self._meta.part_type
        parts = np.frombuffer(self._read_bytes(start, start + count), stored)
        if stored.kind != "f":
            exact = np.float32 if stored.itemsize < 4 else np.float64
            parts = parts.astype(exact) / 2 ** (8 * stored.itemsize - 1) - (stored.kind == "u")
        values = parts.astype(np.float32, copy=False)
        return values.view(np.complex64).reshape(count, self.channels)

    def _read_bytes(self, start: int, end: int) -> bytearray:
        if not 0 <= start <= end <= self.samples:
            raise ValueError(f"{self._path} has {self.samples} samples, not {start} to {end}")
        data = bytearray((end - start) * self._sample_bytes)
        unread = memoryview(data)
        while start < end:
            chunk = bisect.bisect_right(self._starts, start) - 1
            stop = min(end, self._starts[chunk + 1])
            size = (stop - start) * self._sample_bytes
            self._file.seek(start * self._sample_bytes + self._skipped[chunk])
            if self._file.readinto(unread[:size]) < size:
                raise ValueError(f"{self._path} was cut short while it was being read")
            start, unread = stop, unread[size:]
        return data

    def _count_samples(self) -> int:
        size, other = os.fstat(self._file.fileno()).st_size, self._meta.other_bytes
        samples, rest = divmod(size - other, self._sample_bytes)
        if rest or samples < 0:
            less = f", less {other} of core:header_bytes and core:trailing_bytes," if other else ""
            raise ValueError(
                f"{self._path} is cut short: {size} bytes{less} are not a whole number of samples "
                f"of {self.channels} channels"
            )
        return samples


def _identity(path: Path) -> tuple[int, ...] | None:
    status = path.stat() if path.exists() else None
    return (status.st_ino, status.st_size, status.st_mtime_ns) if status else None


def _refuse_containers(path: Path) -> None:
    if path.name.endswith(_ARCHIVES) and path.is_file():
        raise ValueError(f"{path} is a SigMF archive: unpack it, and name its .sigmf-meta")
    if path.suffix == ".sigmf-collection":
        raise ValueError(f"{path} is a SigMF collection: give each of its recordings a source")


def _open_regular(path: Path) -> io.BufferedReader:
    if not path.exists():
        raise FileNotFoundError(f"the recording's {path} does not exist")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    return path.open("rb")


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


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
