"""PMT values as JSON, {kind: content}, and back. docs/radio.md lists the kinds.

pmt.serialize cannot do this: it cuts long symbols short, and its reader believes any length.
"""

import base64
import math
from typing import Any

import numpy as np
import pmt

MAX_DEPTH = 200  # containers within containers; a dictionary and its entry are two
# PMT walks lists by recursion. On a stack of 8 MiB, pmt.equal crashes short of 50,000 links.
MAX_LINKS = 30_000
MAX_PARTS = 1 << 20
MAX_BYTES = 32 << 20  # in symbols and uniform vectors
PLACEHOLDER = {"symbol": "#<not recorded>"}

_UNIFORM = {
    f"{name}vector": np.dtype(f"<{code}")
    for name, code in {
        **{f"u{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
        **{f"s{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
        **{"f32": "f4", "f64": "f8", "c32": "c8", "c64": "c16"},
    }.items()
}
_PLAIN = {  # kind: (type in JSON, constructor)
    "bool": (bool, pmt.from_bool),
    "symbol": (str, pmt.intern),
    "integer": (int, pmt.from_long),
    "uint64": (int, pmt.from_uint64),
    "nil": (type(None), lambda _: pmt.PMT_NIL),
    "eof": (type(None), lambda _: pmt.PMT_EOF),
}


class _LimitError(ValueError):
    pass


def to_stored(value: Any) -> tuple[dict[str, Any], str]:
    """The stored form, and why `PLACEHOLDER` stands for the value or a part of it, if it does."""
    encoder = _Encoder()
    try:
        return encoder.encode(value, 0, 0), encoder.loss
    except _LimitError as error:
        return PLACEHOLDER, str(error)


def from_stored(stored: Any) -> Any:
    """The PMT, or a ValueError with the cause."""
    try:
        return _decode(stored, 0, 0)
    except (TypeError, OverflowError):  # from PMT's bindings
        raise ValueError("a number or symbol is out of range") from None


def _check_nesting(depth: int, links: int) -> None:
    if depth > MAX_DEPTH:
        raise _LimitError(f"it is nested more than {MAX_DEPTH} deep")
    if links > MAX_LINKS:
        raise _LimitError(f"its lists or dictionaries have more than {MAX_LINKS} entries")


class _Encoder:
    """Counts what it visits, because a value may hold itself, or one part many times."""

    def __init__(self) -> None:
        self.loss = ""
        self._parts = self._bytes = 0

    def encode(self, value: Any, depth: int, links: int) -> dict[str, Any]:
        _check_nesting(depth, links)
        self._parts += 1
        if self._parts > MAX_PARTS:
            raise _LimitError(f"it has more than {MAX_PARTS} parts")
        if pmt.is_tuple(value) or pmt.is_vector(value):
            kind = "tuple" if pmt.is_tuple(value) else "vector"
            member = pmt.tuple_ref if kind == "tuple" else pmt.vector_ref
            indices = range(pmt.length(value))
            return {kind: [self.encode(member(value, i), depth + 1, links) for i in indices]}
        if not _is_link(value):
            return self._leaf(value)
        as_dict = pmt.is_dict(value)
        members = []
        while _is_link(value) and pmt.is_dict(value) == as_dict:
            members.append(self.encode(pmt.car(value), depth + 1, links))
            value, links = pmt.cdr(value), links + 1
        members.append(self.encode(value, depth + 1, links))
        if as_dict and not (pmt.is_null(value) and all(map(_is_stored_pair, members[:-1]))):
            as_dict = False  # set_car or set_cdr has left what only pairs can build
        return {"dict" if as_dict else "pair": members}

    def _leaf(self, value: Any) -> dict[str, Any]:
        if pmt.is_symbol(value):
            return self._symbol(value)
        if pmt.is_bool(value):
            return {"bool": pmt.to_bool(value)}
        if pmt.is_integer(value):
            return {"integer": pmt.to_long(value)}
        if pmt.is_uint64(value):
            return {"uint64": pmt.to_uint64(value)}
        if pmt.is_real(value):
            return {"real": _stored_real(pmt.to_double(value))}
        if pmt.is_complex(value):
            number = pmt.to_complex(value)
            return {"complex": [_stored_real(number.real), _stored_real(number.imag)]}
        if pmt.is_null(value):
            return {"nil": None}
        if pmt.is_eof_object(value):
            return {"eof": None}
        for kind, element in _UNIFORM.items():
            if getattr(pmt, f"is_{kind}")(value):
                self._spend(pmt.length(value) * element.itemsize)
                elements = np.array(getattr(pmt, f"{kind}_elements")(value), element)
                return {kind: base64.b64encode(elements.tobytes()).decode()}
        self.loss = "it holds a C++ object, which is not data"
        return PLACEHOLDER

    def _symbol(self, value: Any) -> dict[str, Any]:
        try:
            kind, text = "symbol", pmt.symbol_to_string(value)
        except UnicodeDecodeError as error:
            kind, text = "symbol_bytes", base64.b64encode(error.object).decode()
        self._spend(len(text))
        return {kind: text}

    def _spend(self, size: int) -> None:
        self._bytes += size
        if self._bytes > MAX_BYTES:
            raise _LimitError(f"it is larger than {MAX_BYTES >> 20} MiB")


def _is_link(value: Any) -> bool:
    """Lists and dictionaries are chains of pairs. PMT_EOF is a pair too, known by its address."""
    return pmt.is_pair(value) and not pmt.is_eof_object(value)


def _is_stored_pair(stored: dict[str, Any]) -> bool:
    return not stored.keys().isdisjoint(("pair", "dict", "eof"))


def _stored_real(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


def _decode(stored: Any, depth: int, links: int) -> Any:
    _check_nesting(depth, links)
    if not isinstance(stored, dict) or len(stored) != 1:
        raise ValueError("a value must be an object with one field")
    ((kind, content),) = stored.items()
    if kind in ("tuple", "vector") and isinstance(content, list):
        vector = pmt.make_vector(len(content), pmt.PMT_NIL)
        for index, member in enumerate(content):
            pmt.vector_set(vector, index, _decode(member, depth + 1, links))
        return pmt.to_tuple(vector) if kind == "tuple" else vector
    if kind in ("pair", "dict") and isinstance(content, list) and len(content) > 1:
        *members, chain = [_decode(each, depth + 1, links + i) for i, each in enumerate(content)]
        if kind == "dict" and not (pmt.is_dict(chain) and all(map(pmt.is_pair, members))):
            raise ValueError("a dict must hold pairs, and end in nil")
        for member in reversed(members):
            chain = (pmt.dcons if kind == "dict" else pmt.cons)(member, chain)
        return chain
    return _decode_leaf(kind, content)


def _decode_leaf(kind: str, content: Any) -> Any:
    if kind in _PLAIN and type(content) is _PLAIN[kind][0]:
        return _PLAIN[kind][1](content)
    if kind == "real":
        return pmt.from_double(_real(content))
    if kind == "complex" and isinstance(content, list) and len(content) == 2:
        return pmt.from_complex(complex(*map(_real, content)))
    if kind == "symbol_bytes" and isinstance(content, str):
        return pmt.intern(base64.b64decode(content, validate=True))
    if kind in _UNIFORM and isinstance(content, str):
        data = base64.b64decode(content, validate=True)
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES >> 20} MiB")
        elements = np.frombuffer(data, _UNIFORM[kind]).tolist()
        return getattr(pmt, f"init_{kind}")(len(elements), elements)
    raise ValueError(f"{kind!r:.40} is no kind of value, or its content has the wrong form")


def _real(content: Any) -> float:
    if type(content) not in (int, float) and content not in ("nan", "inf", "-inf"):
        raise ValueError('a real must be a number, "nan", "inf" or "-inf"')
    return float(content)
