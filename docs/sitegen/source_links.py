"""Gives each source file or folder that the manual links to a page of its own in the site."""

import html
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx

_linked: set[str] = set()  # paths from the repository's root


def _page_name(path: str) -> str:
    return f"source/{path}"


def _is_text(path: Path) -> bool:
    return path.is_file() and b"\0" not in path.read_bytes()


def _redirect_links(app: Sphinx, doctree: nodes.document) -> None:
    """Whatever is left alone here, MyST offers as a download or reports as a broken link."""
    docname, root = app.env.docname, Path(app.srcdir).resolve()
    kinds = addnodes.pending_xref, addnodes.download_reference
    for link in [node for kind in kinds for node in doctree.findall(kind)]:
        if link["reftype"] != "myst":
            continue
        if link["refdomain"] != "doc":
            path = Path(app.env.relfn2path(link["reftarget"], docname)[1]).resolve()
        elif link["reftarget"] not in app.env.found_docs and not link["reftargetid"]:
            path = root / f"{link['reftarget']}.md"
        else:
            continue
        if root in path.parents and (path.is_dir() or _is_text(path)):
            name = path.relative_to(root).as_posix()
            _linked.add(name)
            uri = app.builder.get_relative_uri(docname, _page_name(name))
            link.replace_self(nodes.reference("", "", *link[0].children, refuri=uri, internal=True))


def _content(app: Sphinx, path: Path) -> str:
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if entry.name != "__pycache__")
        text, lexer = "\n".join(entry.name + "/" * entry.is_dir() for entry in entries), None
    else:
        text, lexer = path.read_text("utf-8"), find_lexer_class_for_filename(path.name)
    highlighter = app.builder.highlighter  # type: ignore[attr-defined]
    return str(highlighter.highlight_block(text, lexer.aliases[0] if lexer else "text", force=True))


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    for name in sorted(_linked):
        title = html.escape(name)
        body = f"<h1>{title}</h1>{_content(app, Path(app.srcdir, name))}"
        yield _page_name(name), {"title": title, "body": body}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _redirect_links, priority=400)  # before downloads are collected
    app.connect("html-collect-pages", _pages)
