"""Lay flowgraphs out with Companion's own canvas classes, without a screen, and print the shapes.

Usage: python measure_canvas.py FLOWGRAPH... The JSON has, for each, Companion's errors, the boxes
of its blocks, ports and comments, and points along its wires. It is null if FONT is missing.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import cairo
import gi
from gnuradio import gr

gi.require_versions({"Gtk": "3.0", "PangoCairo": "1.0"})
sys.modules["gnuradio.grc.gui.ParamWidgets"] = mock.Mock()  # the dialogs, which need a screen
from gi.repository import Gtk, Pango, PangoCairo  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402

# isort: split
# Companion's modules import each other in a circle, which can only be entered at Platform.
from gnuradio.grc.gui import Actions, Constants  # noqa: E402
from gnuradio.grc.gui.canvas import flowgraph as canvas  # noqa: E402

FONT = "DejaVu Sans"  # what "Sans" is on Debian, and wider than most others


def companion(fonts):
    """A platform with a new user's settings, whose blocks need no window."""
    Constants.FONT_FAMILY = FONT
    Gtk.Application.get_default = lambda: mock.Mock(get_windows=list)
    context = fonts.create_context()
    widget = SimpleNamespace(create_pango_layout=lambda text: Pango.Layout.new(context))
    Gtk.DrawingArea = lambda: widget
    canvas._ContextMenu = mock.Mock()
    for action in vars(Actions).values():
        if isinstance(action, Actions.Action):
            action.get_active = lambda default=action.default: bool(default)
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    Constants.update_font_size(Constants.DEFAULT_FONT_SIZE)
    platform._docstring_extractor = mock.Mock()
    platform.build_library(platform.config.block_paths[::-1])  # ours replace any installed copy
    return platform


def boxes(block):
    x, y = block.coordinate
    width, height = (block.width, block.height)[:: 1 if block.is_horizontal() else -1]
    yield x, y, x + width, y + height
    for port in block.active_ports():
        left, top, right, bottom = port.get_extents()
        yield x + left, y + top, x + right, y + bottom
    if block.comment:
        yield block.get_extents_comment()


def wire(connection):
    context = cairo.Context(cairo.RecordingSurface(cairo.CONTENT_ALPHA, None))
    connection._make_path(context)
    x, y = connection.coordinate
    return {
        "source": [connection.source_block.name, connection.source_port.key],
        "sink": connection.sink_block.name,
        "points": [(x + dx, y + dy) for _, (dx, dy) in context.copy_path_flat()],
    }


def measure(platform, path):
    flowgraph = platform.make_flow_graph(path)
    flowgraph.drawing_area = mock.Mock(zoom_factor=1.0)
    flowgraph.update()
    return {
        "errors": flowgraph.get_error_messages(),
        "boxes": [(block.name, box) for block in flowgraph.blocks for box in boxes(block)],
        "wires": [wire(connection) for connection in flowgraph.connections],
    }


if __name__ == "__main__":
    fonts = PangoCairo.FontMap.get_default()
    shapes = None
    if FONT in [family.get_name() for family in fonts.list_families()]:
        platform = companion(fonts)
        shapes = {Path(path).stem: measure(platform, path) for path in sys.argv[1:]}
    print(json.dumps(shapes))
