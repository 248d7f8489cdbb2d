"""Builds the sidebar from the front page: a group for each heading, a page for each list item."""

import re

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_LISTED_PAGE = re.compile(r"^- \[(.+?)\]\((.+?)\.md\)", re.MULTILINE)


def _add_toctrees(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != app.config.root_doc:
        return
    for caption, body in _SECTION.findall(source[0]):
        pages = [f"{title} <{page}>" for title, page in _LISTED_PAGE.findall(body)]
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
        # Before the first heading, or the groups would belong to the last section.
        source[0] = source[0].replace("\n## ", "\n".join(lines) + "\n## ", 1)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_toctrees)
