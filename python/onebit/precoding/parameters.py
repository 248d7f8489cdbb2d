"""Parameter sets. The C++ reader does all the checking, as it must for the block."""

import difflib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import _native
from .._utils.files import PathLike, write_text


class _UnknownName(FileNotFoundError, ValueError):
    """A bare name may have been meant as a file or as a shipped set."""


class Parameters:
    """A parameter set, which names a precoding algorithm and holds its values.

    The set is checked when it is made, and cannot change afterwards. `load` gives a shipped set or
    reads a file. To change a value, make a new set from the fields of an old one::

        Parameters({**old.to_dict(), "clip": 0.9})

    Args:
        fields: The fields of a parameter file. Values may be NumPy arrays or PyTorch tensors.
        name: What error messages and reports call the set.

    Raises:
        ValueError: A field is missing or invalid.
    """

    def __init__(self, fields: Mapping[str, Any], name: str = "parameters") -> None:
        if not isinstance(fields, Mapping):
            raise ValueError(
                f"fields must be a dict, got {type(fields).__name__}; "
                "Parameters.load takes a name or a path"
            )
        try:
            text = json.dumps(dict(fields), default=_plain)
        except (TypeError, RecursionError) as error:
            raise ValueError(f"{name}: {error}") from None
        self._adopt(_native.parameters.from_json(text, name))

    def _adopt(self, checked: _native.parameters) -> None:
        self._checked = checked
        self._fields = json.loads(checked.json())
        self._trained_for = self._fields.get("trained_for") or {}

    @classmethod
    def load(cls, source: "ParameterSource") -> "Parameters":
        """Return a shipped set, or read a parameter file.

        Args:
            source: A shipped set's name or a file's path. A shipped name wins over a file of the
                same name, so write "./zf" for the file. A `Parameters` is returned as it is.

        Raises:
            FileNotFoundError: There is no such set or file.
            ValueError: The file is not a valid parameter file.
        """
        if isinstance(source, Parameters):
            return source
        loaded = cls.__new__(cls)
        try:
            loaded._adopt(_native.parameters.load(_encoded_name(source)))
        except FileNotFoundError as error:
            if not isinstance(source, str) or os.sep in source or source.endswith(".json"):
                raise
            near = difflib.get_close_matches(source.lower(), shipped_parameters())
            near.sort(key=lambda name: sorted(name) != sorted(source.lower()))  # swapped letters
            hint = f"; did you mean {' or '.join(near)}?" if near else ""
            raise _UnknownName(f"{error}{hint}") from None
        return loaded

    def save(self, path: PathLike) -> None:
        """Write the set as a parameter file, which appears whole or not at all.

        Args:
            path: The JSON file to write.

        Raises:
            ValueError: The file would exceed 1 MiB, and so could not be loaded again.
        """
        text = _layout(self._fields) + "\n"
        if len(text) > _native.MAX_PARAMETER_FILE_BYTES:
            raise ValueError(
                f"cannot write {path}: {len(text)} bytes is more than a parameter file "
                f"may hold ({_native.MAX_PARAMETER_FILE_BYTES})"
            )
        write_text(path, text)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of every field, including those that the precoder does not use."""
        return json.loads(self._checked.json())

    @property
    def name(self) -> str:
        """The name or path from which the set was loaded, or the name that it was given."""
        return self._checked.name()

    @property
    def algorithm(self) -> str:
        """The algorithm, one of "c2po", "c3po", "held-gain", "held-gain-ofdm", "zf" and "mrt"."""
        return self._fields["algorithm"]

    @property
    def iterations(self) -> int:
        """The number of iterations, which is 0 for a linear precoder."""
        if self.algorithm in ("zf", "mrt"):
            return 0
        steps = self._fields["tau"]
        return len(steps) if isinstance(steps, list) else 1

    @property
    def users(self) -> int | None:
        """The number of users that the set was trained for, or None if it does not say."""
        return int(self._trained_for.get("users") or 0) or None

    @property
    def antennas(self) -> int | None:
        """The number of antennas that the set was trained for, or None if it does not say."""
        return int(self._trained_for.get("antennas") or 0) or None

    @property
    def modulation(self) -> str | None:
        """The modulation that the set was trained for, or None if it does not say."""
        return self._trained_for.get("modulation")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self._fields == other._fields

    def __hash__(self) -> int:
        return hash((self.algorithm, self.iterations))

    def __repr__(self) -> str:
        return f"<Parameters {self.name}: {self.algorithm}, {self.iterations} iterations>"

    def __reduce__(self) -> tuple:
        return Parameters, (self._fields, self.name)


ParameterSource = Parameters | PathLike


def sends_one_bit(parameters: Parameters) -> bool:
    """Whether a set's output is for 1-bit DACs."""
    if parameters.algorithm in ("zf", "mrt"):
        return parameters.to_dict()["quantize"]
    return parameters.algorithm != "c3po"


def check_waveform(parameters: Parameters, grid: object) -> Parameters:
    """Return a set that can precode OFDM or, if `grid` is None, narrowband symbols."""
    parameters._checked.check_waveform(grid is not None)
    return parameters


def shipped_parameters() -> list[str]:
    """Return the names of the parameter sets that come with the module."""
    return _native.parameters.shipped_names()


def shipped_folder() -> Path:
    return Path(os.fsdecode(_native.parameters.shipped_folder()))


def _encoded_name(source: object) -> bytes:
    """A name or path as the C++ reader takes it."""
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            "parameters must be a shipped set's name, a file's path or an onebit.Parameters, "
            f"got {type(source).__name__}"
        )
    return os.fsencode(os.path.expanduser(source))  # noqa: PTH111 - Path would turn ./zf into zf


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's and PyTorch's arrays and scalars
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored in a parameter file")


def _layout(value: Any, indent: str = "") -> str:
    """JSON with one field on each line, but a list of numbers on one."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        rows = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
