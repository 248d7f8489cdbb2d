"""Sphinx's settings for `./run docs`. Patterns and page names start at the repository's root."""

import sys
from pathlib import Path

from gnuradio import onebit

sys.path.insert(0, str(Path(__file__).parent))

project = "gr-onebit"
release = onebit.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sitegen.api",
    "sitegen.blocks",
    "sitegen.navigation",
    "sitegen.source_links",
]

root_doc = "docs/index"
include_patterns = ["README.md", "examples/README.md", "docs/*.md", "docs/reference/*.md"]
exclude_patterns = [".*", "build*"]  # only to save walking through them

myst_heading_anchors = 6
smartquotes = False  # it would turn --flag into a dash
nitpicky = True
default_role = "code"
highlight_language = "text"

autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # the docstrings give types together with shapes and units
napoleon_attr_annotations = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_custom_sections = [("Inputs", "params_style"), ("Outputs", "params_style")]
# Python's own exceptions could be linked only with an inventory from the network.
nitpick_ignore_regex = [("py:exc", r"\w+Error")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
