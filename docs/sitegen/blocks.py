"""Appends an entry for each of Companion's block descriptions to reference/blocks.md."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml
from sphinx.application import Sphinx
from sphinx.util import logging

PAGE = "docs/reference/blocks"

Fields = dict[str, Any]  # of a block, a parameter or a port

_log = logging.getLogger(__name__)


def _text(value: object) -> str:
    """Companion's texts are plain, so nothing in them may be read as Markdown."""
    return re.sub(r"([\\`*_{}\[\]<>|#&!+-])", r"\\\1", str(value))


def _code(value: object) -> str:
    """A value, or the Python expression inside a `${ ... }` template."""
    text = re.sub(r"^\$\{\s*(.*?)\s*\}$", r"\1", str(value))
    return f"`{text}`".replace("|", r"\|") if text else "empty"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _help(documentation: str) -> str:
    """Each indented line is a list item, and a short line before such lines is their title."""
    lines = documentation.splitlines()
    parts = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if line.startswith(" "):
            parts.append("- " + re.sub(r"^([^:.]+):", r"*\1*:", _text(line.strip())))
        elif 0 < len(line.split()) <= 3 and following.startswith(" "):
            parts.append(f"**{_text(line)}**\n")
        else:
            parts.append(f"{_text(line)}\n")
    return "\n".join(parts)


def _parameter_row(parameter: Fields) -> list[str]:
    options = parameter.get("options", [])
    labels = dict(zip(map(str, options), parameter.get("option_labels", []), strict=False))

    def shown(value: object) -> str:
        return _text(labels[str(value)]) if str(value) in labels else _code(value)

    default = parameter.get("default", options[0] if options else "")
    values = " / ".join(map(shown, options)) or parameter["dtype"].replace("_", " ")
    return [_text(parameter["label"]), _code(parameter["id"]), shown(default), values]


def _port_row(direction: str, port: Fields) -> list[str]:
    kind = "message" if port.get("domain") == "message" else port["dtype"]
    if "vlen" in port:
        kind += f" vector of length {_code(port['vlen'])}"
    notes = ["Optional."] if port.get("optional") is True else []
    if "multiplicity" in port:
        notes.append(f"Number of ports: {_code(port['multiplicity'])}.")
    if "hide" in port:
        notes.append(f"Hidden if {_code(port['hide'])}.")
    return [_code(port.get("label") or port["id"]), direction, kind, " ".join(notes)]


def _entry(block: Fields) -> Iterator[str]:
    yield f"### {_text(block['label'])}"
    if made := re.search(r"\bonebit\.\w+(?=\()", block["templates"]["make"]):
        link = f"{{py:class}}`{made[0]} <gnuradio.{made[0]}>`"
        yield f"The block's id is {_code(block['id'])}, and its Python class is {link}."
    else:
        _log.warning("%s makes no class of onebit", block["id"], location=PAGE)
    if not (documentation := block.get("documentation") or "").strip():
        _log.warning("%s has no documentation", block["id"], location=PAGE)
    yield _help(documentation) if documentation else ""
    parameters = map(_parameter_row, block.get("parameters", []))
    yield _table(["Parameter", "Id", "Default", "Type or options"], parameters)
    ports = [
        _port_row(direction, port)
        for direction in ("input", "output")
        for port in block.get(f"{direction}s", [])
    ]
    yield _table(["Port", "Direction", "Item", "Notes"], ports)


def _subcategory(block: Fields) -> str:
    return str(block["category"]).rpartition("/")[2].strip("[]")


def _append_blocks(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != PAGE:
        return
    paths = Path(app.srcdir, "grc").glob("*.block.yml")
    blocks = [yaml.safe_load(path.read_text("utf-8")) for path in paths]
    blocks.sort(key=lambda block: (_subcategory(block), block["label"].lower()))
    parts = [source[0]]
    for subcategory, members in itertools.groupby(blocks, _subcategory):
        parts.append(f"## {_text(subcategory)}")
        parts += [part for block in members for part in _entry(block)]
    source[0] = "\n\n".join(parts)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _append_blocks)
