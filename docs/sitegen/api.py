"""Replaces the names that reference/api.md lists with their docstrings.

An entry is a list item such as "- `onebit.BatchPrecoder`: `precode`", with a class's public members
after the colon. It is a warning if a public name, its docstring or one of its arguments is missing.
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

PAGE = "docs/reference/api"

_PUBLIC_PACKAGES = ("onebit", "onebit.channels", "onebit.evaluation", "onebit.training")
_SCHEDULER_HOOKS = {"check_settings", "forecast", "general_work", "on_start", "on_stop", "work"}
_ENTRY = re.compile(r"^- `(onebit[\w.]*)\.(\w+)`(.*(?:\n  .*)*)", re.MULTILINE)
_log = logging.getLogger(__name__)
_full_names: dict[str, str] = {}  # of the entries, by their last part


def _module(name: str) -> Any:
    return importlib.import_module(f"gnuradio.{name}")


def _directives(entry: re.Match[str]) -> str:
    module, name = entry[1], entry[2]
    value = getattr(_module(module), name, None)  # autodoc reports one that does not exist
    kind = "function"
    if inspect.isclass(value):
        kind = "exception" if issubclass(value, BaseException) else "class"
    lines = [f".. auto{kind}:: gnuradio.{module}.{name}"]
    for member in _members(entry):
        kind = "property" if isinstance(getattr(value, member, None), property) else "method"
        lines += ["", f"   .. auto{kind}:: {member}"]
    return "\n".join(["", "```{eval-rst}", *lines, "```"])


def _members(entry: re.Match[str]) -> list[str]:
    return re.findall(r"`(\w+)`", entry[3])


def _unlisted(page: str) -> Iterator[str]:
    """The packages' public names that the page lacks, and the public methods of `onebit`'s own."""
    listed = {(entry[1], entry[2]): _members(entry) for entry in _ENTRY.finditer(page)}
    values = [getattr(_module(module), name, None) for module, name in listed]
    for package in _PUBLIC_PACKAGES:
        for name in _module(package).__all__:
            value = getattr(_module(package), name)
            # A subpackage's name may be listed under the shorter path that `onebit` gives it.
            if (package, name) not in listed and (package == "onebit" or value not in values):
                yield f"{package}.{name}"
            elif package == "onebit" and inspect.isclass(value):
                known = {*listed[package, name], *_SCHEDULER_HOOKS}
                for member, definition in vars(value).items():
                    is_method = inspect.isroutine(definition) or isinstance(definition, property)
                    if is_method and not member.startswith("_") and member not in known:
                        yield f"{package}.{name}.{member}"


def _expand_page(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != PAGE:
        return
    for name in _unlisted(source[0]):
        _log.warning("%s is public, but this page does not list it", name, location=docname)
    for module, name, _ in _ENTRY.findall(source[0]):
        _full_names[name] = f"gnuradio.{module}.{name}"
    source[0] = _ENTRY.sub(_directives, source[0])


def _arguments(value: Any) -> set[str]:
    function = value.__init__ if inspect.isclass(value) else value
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return set()
    return set(inspect.signature(function).parameters) - {"self"}


def _check_docstring(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    text = "\n".join(lines).strip()
    # Dataclasses and named tuples make up a docstring from their signature.
    if not text or text.startswith(f"{name.rpartition('.')[2]}("):
        _log.warning("%s has no docstring", name, location=PAGE)
        return
    described = set(re.findall(r"^:param [\\*]*(\w+):", text, re.MULTILINE))
    attributes = set(re.findall(r"^:ivar (\w+):", text, re.MULTILINE))
    arguments = _arguments(value)
    for problem, names in (
        ("does not describe", arguments - described - attributes),
        ("describes arguments that do not exist:", described - arguments),
    ):
        if names:
            _log.warning("%s %s %s", name, problem, ", ".join(sorted(names)), location=PAGE)


def _link_names(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Link each `name` that has an entry, so that docstrings need no roles."""

    def link(code: re.Match[str]) -> str:
        target = _full_names.get(code[1].rpartition(".")[2], "")
        return f":py:obj:`{code[1]} <{target}>`" if target.endswith(f".{code[1]}") else code[0]

    lines[:] = [re.sub(r"`([^`]+)`", link, line) for line in lines]


def _set_dashes(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx puts " -- " after an argument's name, and counts on smartquotes, which are off."""
    if app.env.docname == PAGE:
        for text in list(doctree.findall(nodes.Text)):
            if " -- " in text:
                text.parent.replace(text, nodes.Text(text.replace(" -- ", " \N{EN DASH} ")))


def _drop_native_self(
    app: Sphinx, what: str, name: str, value: Any, options: Any, signature: str | None, result: Any
) -> tuple[str, None] | None:
    """pybind11's signatures name `self`, with a private type."""
    return (re.sub(r"^\(self: [\w.]+(, )?", "(", signature), None) if signature else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _drop_native_self)
    app.connect("source-read", _expand_page)
    app.connect("autodoc-process-docstring", _check_docstring, priority=600)  # after napoleon
    app.connect("autodoc-process-docstring", _link_names, priority=700)
    app.connect("doctree-read", _set_dashes)
