"""The long tags of version 1 recordings, which hold a dictionary's or list's end as printed text.

Print has no types and no quotes, and six digits of a real. Reading it back is therefore inference.
"""

import re
from typing import Any

from ._stored_values import MAX_DEPTH, from_stored

_PRINTED_DEPTH = 32  # at which version 1 printed any pair or tuple, with an entry as a level
_TOKEN = re.compile(r"#\[[^\[\]]*\]|#\(|[(){}]|[^ (){}]+")
_CLOSERS = {"(": ")", "{": "}", "#(": ")"}
_REAL = re.compile(r"-?(\d+\.\d+|\d(\.\d+)?e[+-]\d{2,3}|inf|nan)", re.ASCII)
_INTEGER = re.compile(r"0|-?[1-9]\d{0,19}", re.ASCII)
_NIL = {"nil": None}
_DOT = {"symbol": "."}


def with_print_read(stored: Any, depth: int = 0) -> Any:
    """A stored value of version 1, with each printed part replaced by what it appears to say."""
    if not isinstance(stored, dict) or len(stored) != 1:
        return stored
    ((kind, content),) = stored.items()
    if depth == _PRINTED_DEPTH:
        printed = kind == "symbol" and isinstance(content, str) and content.startswith(("(", "{"))
        return (printed and _parse(content)) or stored
    if kind not in ("tuple", "pair", "dict") or not isinstance(content, list):
        return stored
    members = [with_print_read(member, depth + 1) for member in content]
    if kind == "dict" and depth == _PRINTED_DEPTH - 1 and len(members) == 2:
        entry, rest = members  # text that could not be read becomes an entry's key
        if not _has_kind(rest, "dict", "nil"):
            rest = {"dict": [{"pair": [rest, _NIL]}, _NIL]}
        members = [entry if _has_kind(entry, "pair", "dict") else {"pair": [entry, _NIL]}, rest]
    return {kind: members}


def _parse(text: str) -> dict[str, Any] | None:
    """None if it is too large, or its brackets do not match, as when a symbol has one in it."""
    unclosed: list[tuple[str, list[dict[str, Any]]]] = [("", [])]
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in _CLOSERS:
            unclosed.append((token, []))
            if len(unclosed) > MAX_DEPTH // 4:
                return None
        elif token in ")}":
            opener, members = unclosed.pop()
            if _CLOSERS.get(opener) != token:
                return None
            kind = {"{": "tuple", "#(": "vector"}.get(opener)
            unclosed[-1][1].append({kind: members} if kind else _chain(members))
        else:
            unclosed[-1][1].append(_atom(token))
    values = unclosed[0][1]
    return values[0] if len(unclosed) == len(values) == 1 and _fits(values[0]) else None


def _fits(stored: dict[str, Any]) -> bool:
    """Whether it is within the limits, after the links that come before it."""
    try:
        from_stored({"pair": [*[_NIL] * _PRINTED_DEPTH, stored]})
    except ValueError:
        return False
    return True


def _chain(members: list[dict[str, Any]]) -> dict[str, Any]:
    """(a b c), or (key . value), whose key and value may have spaces in them."""
    if _DOT in members[1:]:
        dot = members.index(_DOT, 1)
        before, after = members[:dot], members[dot + 1 :]
        if all(_has_kind(member, "symbol") for member in before):
            before = [_words(before)]
        return {"pair": [*before, after[0] if len(after) == 1 else _words(after)]}
    entries = len(members)  # pairs at the end of a list are taken for a dictionary
    while entries and _has_kind(members[entries - 1], "pair", "dict"):
        entries -= 1
    tail: dict[str, Any] = {"dict": [*members[entries:], _NIL]} if members[entries:] else _NIL
    return {"pair": [*members[:entries], tail]} if entries else tail


def _words(members: list[dict[str, Any]]) -> dict[str, Any]:
    return {"symbol": " ".join(map(_word, members))}


def _word(member: dict[str, Any]) -> str:
    ((kind, content),) = member.items()
    if isinstance(content, list):
        inner = " ".join(_word(each) for each in content if each != _NIL)
        return f"{{{inner}}}" if kind == "tuple" else f"({inner})"
    if kind == "bool":
        return "#t" if content else "#f"
    return "()" if kind == "nil" else str(content)


def _atom(token: str) -> dict[str, Any]:
    if token in ("#t", "#f"):
        return {"bool": token == "#t"}
    if _INTEGER.fullmatch(token) and -(2**63) <= int(token) < 2**64:
        return {"integer" if int(token) < 2**63 else "uint64": int(token)}
    return {"real": float(token)} if _REAL.fullmatch(token) else {"symbol": token}


def _has_kind(stored: Any, *kinds: str) -> bool:
    return isinstance(stored, dict) and not stored.keys().isdisjoint(kinds)
