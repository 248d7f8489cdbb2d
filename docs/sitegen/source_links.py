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


def _entries(app: Sphinx, folder: str) -> list[Path]:
    return sorted(path for path in Path(app.srcdir, folder).iterdir() if path.name != "__pycache__")


def _listing(app: Sphinx, folder: str) -> str:
    """Its text files have pages. Subfolders are only named, which keeps the site small."""
    items = []
    for path in _entries(app, folder):
        item = html.escape(path.name + "/" * path.is_dir())
        if _is_text(path):
            pages = _page_name(folder), _page_name(f"{folder}/{path.name}")
            item = f'<a href="{app.builder.get_relative_uri(*pages)}">{item}</a>'
        items.append(f"<li>{item}</li>")
    return f"<ul>{''.join(items)}</ul>"


def _highlighted(app: Sphinx, path: Path) -> str:
    lexer = find_lexer_class_for_filename(path.name)
    language = lexer.aliases[0] if lexer else "text"
    highlighter = app.builder.highlighter  # type: ignore[attr-defined]
    return str(highlighter.highlight_block(path.read_text("utf-8"), language, force=True))


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    folders = {name for name in _linked if Path(app.srcdir, name).is_dir()}
    files = {f"{name}/{p.name}" for name in folders for p in _entries(app, name) if _is_text(p)}
    for name in sorted(_linked | files):
        title, path = html.escape(name), Path(app.srcdir, name)
        content = _listing(app, name) if name in folders else _highlighted(app, path)
        yield _page_name(name), {"title": title, "body": f"<h1>{title}</h1>{content}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _redirect_links, priority=400)  # before downloads are collected
    app.connect("html-collect-pages", _pages)
