"""Open GNU Radio Companion so that it finds these blocks, and its flowgraphs this module."""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import NoReturn

from ..precoding.parameters import shipped_folder
from .doctor import blocks_folder, find_program

_FIRST_SETTINGS = "[main]\nmain_window_width = 1366\nmain_window_height = 744\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FLOWGRAPH",
        help=f"a .grc file, or one of the examples: {', '.join(_examples())}",
    )


def run(args: argparse.Namespace) -> NoReturn:
    files = [_find_flowgraph(name) for name in args.flowgraphs]
    companion = find_program("gnuradio-companion")
    if companion is None:
        raise FileNotFoundError("gnuradio-companion is not on PATH")
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise ValueError("Companion needs a display, and DISPLAY is not set")
    folders = [str(blocks_folder()), os.environ.get("GRC_BLOCKS_PATH")]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, folders))
    _size_first_window()
    # Companion runs flowgraphs with its own interpreter, so it must be ours: it may be a venv's.
    os.execv(sys.executable, [sys.executable, companion, *files])


def _size_first_window() -> None:
    """Companion first opens at 800x600, which cuts off the examples. Saved settings stay."""
    with contextlib.suppress(ImportError, OSError, ValueError):  # Companion reports its own faults
        import gi

        gi.require_version("Gtk", "3.0")
        from gnuradio.grc.gui.Config import Config

        path = Path(Config.gui_prefs_file)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x") as settings:
            settings.write(_FIRST_SETTINGS)


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder().parent.glob("examples/*.grc"))}


def _find_flowgraph(name: str) -> str:
    examples = _examples()
    path = Path(name) if Path(name).is_file() else examples.get(name)
    if path is None:
        raise FileNotFoundError(
            f"{name} is no file, nor one of the examples: {', '.join(examples)}"
        )
    return str(path.resolve())
