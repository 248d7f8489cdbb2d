"""The syntax of scenario files: `name = value` lines, with comments after % or #."""

import hashlib
import re
from pathlib import Path

from ..._utils.text import decode_text
from .defaults import DEFAULTS

MAX_BYTES = 1 << 20
MAX_MAGNITUDE = 1e6

_LINE = re.compile(r"([A-Za-z]\w*)\s*=(.*)")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_SHOWN_CHARACTERS = 60


class Settings:
    """One file's settings, by name in any case. It remembers which ones nobody asked for."""

    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        self.defaulted: dict[str, float] = {}  # what was asked for and came from DEFAULTS
        self._entries: dict[str, tuple[str, str, int]] = {}  # lower case -> name, value, line
        self._used: set[str] = set()
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
            content = re.split("[%#]", line, maxsplit=1)[0].strip().strip("\ufeff\x1a")
            if content:
                self._add(content, number)

    @classmethod
    def read(cls, path: Path) -> "Settings":
        if not path.is_file():
            raise ValueError(f"the scenario {path} is not a regular file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise ValueError(f"{path} is too large for a scenario: the limit is {MAX_BYTES} bytes")
        return cls(decode_text(data, str(path)), str(path))

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._entries

    def number(self, name: str, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
        """A number within [low, high], or QuaDRiGa's default."""
        if name not in self:
            return self.defaulted.setdefault(name, DEFAULTS[name]) if name in DEFAULTS else 0.0
        text = self.word(name).replace("\u2212", "-")
        if not _NUMBER.fullmatch(text):
            raise self.error(name, "must be a number, written with a decimal point")
        if not low <= float(text) <= high:
            raise self.error(name, f"must be between {low:g} and {high:g}")
        return float(text)

    def count(self, name: str, high: int) -> int:
        """A whole number within [1, high]."""
        value = self.number(name, 1, high)
        if value % 1:
            raise self.error(name, "must be a whole number")
        return int(value)

    def word(self, name: str) -> str:
        """The text of a setting that the file must give."""
        if name not in self:
            raise ValueError(f"{self.origin}: the scenario lacks the setting {name}")
        self._used.add(name.lower())
        return self._entries[name.lower()][1]

    def switched_on(self, name: str, off: float = 0) -> bool:
        """Whether a setting is there and not `off`. Asking does not count as honouring it."""
        if name not in self:
            return False
        value = self._entries[name.lower()][1]
        return not _NUMBER.fullmatch(value) or float(value) != off

    def accept(self, name: str, only: str | None = None) -> None:
        """Count a setting as honoured, whatever its value or `only` with that one."""
        if name in self and only in (None, self._entries[name.lower()][1].lower()):
            self._used.add(name.lower())

    def any_used(self) -> bool:
        return bool(self._used)

    def unused(self) -> list[str]:
        """The names of the settings that had no effect."""
        return [entry[0] for key, entry in self._entries.items() if key not in self._used]

    def digest(self) -> str:
        """A fingerprint of the names and values, whatever their order, layout and encoding."""
        lines = sorted(f"{key}={entry[1]}" for key, entry in self._entries.items())
        return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()

    def error(self, name: str, complaint: str) -> ValueError:
        spelling, value, line = self._entries[name.lower()]
        shown = value[:_SHOWN_CHARACTERS]
        return ValueError(f"{self.origin}, line {line}: {spelling} {complaint}, got {shown!r}")

    def _add(self, content: str, line: int) -> None:
        match = _LINE.fullmatch(content)
        if match is None:
            raise ValueError(
                f"{self.origin}, line {line}: expected `name = value`, "
                f"got {content[:_SHOWN_CHARACTERS]!r}"
            )
        name, value = match[1], match[2].rstrip(";").strip().strip("'\"")
        _, earlier, earlier_line = self._entries.setdefault(name.lower(), (name, value, line))
        if earlier != value:
            raise ValueError(
                f"{self.origin}: lines {earlier_line} and {line} give {name} different values"
            )
