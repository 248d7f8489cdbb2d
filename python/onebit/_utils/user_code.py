"""Looking into a user's own functions: where one failed, and whether it has changed."""

import dis
import functools
import hashlib
import inspect
import numbers
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), numbers.Number, str, bytes)
_ASSIGNMENTS = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_CONSTRUCTORS = ("__init__", "__post_init__")


def is_library(module_name: str | None) -> bool:
    """Whether a module is Python's own, GNU Radio's or an installed package's."""
    name = module_name or ""
    if name.partition(".")[0] in ("gnuradio", *sys.builtin_module_names):
        return True
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return file.startswith(sysconfig.get_path("stdlib")) or "-packages/" in file


def describe_failure(error: BaseException) -> str:
    """The error's kind and message, and the last line of the user's that it passed through."""
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"))
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def own_modules(function: Any) -> list[ModuleType]:
    """The module that defines a callable, unless that is a library."""
    defined = function.func if isinstance(function, functools.partial) else function
    name = getattr(defined, "__module__", None)
    return [sys.modules[name]] if name in sys.modules and not is_library(name) else []


def fingerprint(function: Any) -> str:
    """A digest of a callable's code, and of the user's helpers and values that it refers to.

    It is taken from the code in memory, which is what runs, whatever has become of the file.
    """
    digest = hashlib.sha256()
    home = function.__module__ if isinstance(function, FunctionType) else None
    for part in _Walk(home).parts(function):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()


class _Walk:
    """Goes through all that decides a function's results, but not into other people's modules."""

    def __init__(self, home: str | None) -> None:
        self._home = home
        self._seen: dict[int, Any] = {}  # holds each object, so that its id stays its own
        self._assigned: set[str] = set()  # counters and the like, which differ from run to run

    def parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, _PLAIN):
            yield value
        elif isinstance(value, np.ndarray):
            yield from (value.shape, b"" if value.dtype.hasobject else value.tobytes())
        elif isinstance(value, frozenset | set):
            yield sorted(repr(member) for member in value if isinstance(member, _PLAIN))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for member in self._members(value):
                yield from self.parts(member)

    def _members(self, value: Any) -> Iterable[Any]:
        if isinstance(value, tuple | list):
            return value
        if isinstance(value, dict):
            return value.items()
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, FunctionType) and self._is_own(value.__module__):
            return self._function_members(value)
        if isinstance(value, FunctionType | type):
            own = _class_members(value) if self._is_own(value.__module__) else []
            return value.__qualname__, own, getattr(value, "__bases__", ()), _wrapped(value)
        return self._object_members(value)

    def _function_members(self, function: FunctionType) -> Iterator[Any]:
        code = function.__code__
        steps = [step for block in _code_blocks(code) for step in dis.get_instructions(block)]
        if code.co_name not in _CONSTRUCTORS:  # what they assign are the object's settings
            self._assigned |= {step.argval for step in steps if step.opname in _ASSIGNMENTS}
        names = sorted({name for block in _code_blocks(code) for name in block.co_names})
        yield from (code, function.__defaults__, function.__kwdefaults__)
        for name in names:
            value = None if name in self._assigned else function.__globals__.get(name)
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                value = [vars(value).get(attribute) for attribute in names]
            yield value
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        yield self._settings({name: _content(cell) for name, cell in cells})

    def _object_members(self, value: Any) -> Iterator[Any]:
        yield from (type(value), _wrapped(value))
        if callable(value):  # a compiled function has no more than its name to show
            yield getattr(value, "__name__", None)
        if hasattr(type(value), "__torch_function__"):  # a PyTorch tensor
            yield repr(value.tolist())
        elif hasattr(type(value), "state_dict"):  # a PyTorch model
            yield value.state_dict()
        if callable(value) or self._is_own(type(value).__module__):
            yield self._settings(getattr(value, "__dict__", {}))

    def _settings(self, variables: dict[str, Any]) -> list[Any]:
        """Without what holds state rather than settings: lists, dicts and assigned names."""
        return [
            value
            for name, value in variables.items()
            if name not in self._assigned and not isinstance(value, list | dict | set)
        ]

    def _is_own(self, module_name: str | None) -> bool:
        return not is_library(module_name) or module_name == self._home


def _class_members(kind: Any) -> list[Any]:
    """Its methods and constants, without Python's own entries, such as a line number."""
    members = {name: getattr(member, "__func__", member) for name, member in vars(kind).items()}
    return [
        member
        for name, member in members.items()
        if isinstance(member, FunctionType)
        or (isinstance(member, (*_PLAIN, tuple, np.ndarray)) and not name.startswith("__"))
    ]


def _code_blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _code_blocks(inner)


def _wrapped(value: Any) -> Any:
    return getattr(value, "__wrapped__", None) if callable(value) else None


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
