"""One style for every figure. Figures are drawn without pyplot, so they need no display."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ._utils.files import PathLike, atomic_path, check_writable

# Okabe and Ito's palette, which survives colour blindness, with grey in place of yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
FORMATS = ("png", "pdf", "svg", "eps")

_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "ps.fonttype": 42,
    "savefig.dpi": 150,
    "text.usetex": False,
}


def literal(text: str) -> str:
    """Keep a user's text from being read as mathtext, or hidden from a legend by a leading _."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def check_figure_path(path: PathLike) -> Path:
    """Refuse a figure's path before the work that it is to show."""
    if Path(path).suffix.lower().lstrip(".") not in FORMATS:
        raise ValueError(f"cannot write {path}: a figure's name must end in {', '.join(FORMATS)}")
    return check_writable(path)


@contextmanager
def figure(*paths: PathLike, size: tuple[float, float] = (5.5, 4.0)) -> Iterator[Figure]:
    """Open a figure in the module's style, and save it when the `with` statement ends.

    It needs no display, and each file appears whole or not at all::

        with plotting.figure("ber.pdf") as drawing:
            plots.draw_rates(drawing.subplots(), result)

    Args:
        *paths: The files to write, whose names end in .png, .pdf, .svg or .eps.
        size: The width and height in inches.

    Yields:
        An empty Matplotlib `Figure`.
    """
    targets = [check_figure_path(path) for path in paths]
    with matplotlib.rc_context(_STYLE):
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        for target in targets:
            with atomic_path(target) as temporary:
                drawing.savefig(temporary)
