"""The versioned JSON in which results and checkpoints are stored."""

import json
import math
from pathlib import Path
from typing import Any

from .._utils.files import PathLike
from .._utils.text import decode_text

MAX_BYTES = 256 << 20


def to_json(fields: Any) -> str:
    """Strict JSON. It has no infinity or NaN, so those become strings that `float` reads."""
    return json.dumps(_spelled_out(fields), indent=1, allow_nan=False) + "\n"


def _spelled_out(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spelled_out(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled_out(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value


def read_versioned(path: PathLike, format_name: str, version: int) -> dict[str, Any]:
    """The fields of a file of that format, unless it is newer than `version`."""
    file = Path(path)
    if file.stat().st_size > MAX_BYTES or not file.is_file():
        raise ValueError(f"{file} is not a regular file of at most {MAX_BYTES >> 20} MiB")
    text = decode_text(file.read_bytes(), str(file))
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not valid JSON: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != format_name:
        raise ValueError(f"{file} is not a {format_name} file")
    if fields.get("version") not in range(1, version + 1):
        raise ValueError(
            f"{file} has version {fields.get('version')!r}; this gr-onebit reads up to {version}"
        )
    return fields
