"""Draw the two diagrams of docs/signal-model.md beside this file."""

from pathlib import Path

from gnuradio.onebit import plotting
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

FOLDER = Path(__file__).parent
BLUE, ORANGE, GREEN = plotting.COLOURS[:3]
GREY = "#666666"
WIDTH = 9.0  # inches, which are also the units of every position

Point = tuple[float, float]


def canvas(figure: Figure) -> Axes:
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, figure.get_figwidth()), ylim=(0, figure.get_figheight()))
    axes.set_axis_off()
    return axes


def text(axes: Axes, centre: Point, words: str, colour: str = "black", bold: bool = False) -> None:
    weight = "bold" if bold else "normal"
    axes.text(*centre, words, ha="center", va="center", color=colour, weight=weight)


def box(axes: Axes, centre: Point, size: Point, words: str, colour: str) -> None:
    corner = (centre[0] - size[0] / 2, centre[1] - size[1] / 2)
    shape = "round,pad=0,rounding_size=0.06"
    axes.add_patch(FancyBboxPatch(corner, *size, shape, ec=colour, fc=to_rgba(colour, 0.1)))
    text(axes, centre, words)


def arrow(axes: Axes, start: Point, end: Point, colour: str = "black") -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)


def draw_link(axes: Axes) -> None:
    middle, rows = 1.65, {"1": 2.2, "U": 1.1}
    text(axes, (2.4, 2.95), "Base station, $B$ antennas", BLUE, bold=True)
    text(axes, (7.45, 2.95), "$U$ users, one antenna each", GREEN, bold=True)
    text(axes, (0.45, middle + 0.3), "Symbols\n$s$")
    arrow(axes, (0.15, middle), (0.9, middle))
    box(axes, (1.5, middle), (1.2, 1.6), "Precoder\n\nchooses\n$2B$ signs", BLUE)
    box(axes, (4.95, middle), (1.0, 1.6), "Channel\n$H$", GREY)
    for name, y in zip("1B", rows.values(), strict=True):
        arrow(axes, (2.1, y), (2.5, y))
        box(axes, (3.1, y), (1.2, 0.5), "Two 1-bit\nDACs, I and Q", BLUE)
        arrow(axes, (3.7, y), (4.45, y))
        text(axes, (4.05, y + 0.14), f"$x_{name}$")
    for user, y in rows.items():
        arrow(axes, (5.45, y), (5.95, y))
        box(axes, (6.1, y), (0.3, 0.3), "+", GREY)
        text(axes, (6.1, y + 0.48), f"$n_{user}$")
        arrow(axes, (6.1, y + 0.38), (6.1, y + 0.15))
        arrow(axes, (6.25, y), (6.85, y))
        text(axes, (6.53, y + 0.14), f"$y_{user}$")
        box(axes, (7.45, y), (1.2, 0.5), "Multiply by $\\beta$,\nthen decide", GREEN)
        arrow(axes, (8.05, y), (8.55, y))
        text(axes, (8.7, y), f"$\\hat s_{user}$")
    for x in (3.1, 7.45):
        text(axes, (x, middle), "$\\vdots$")
    axes.plot((4.95, 4.95, 1.5), (0.85, 0.45, 0.45), color=GREY, linewidth=1)
    arrow(axes, (1.5, 0.45), (1.5, 0.85), GREY)
    text(axes, (3.2, 0.27), "Channel state information (CSI)", GREY)
    text(axes, (7.45, 0.4), "$\\beta$ is given by a genie,\nor estimated from pilots", GREY)


def draw_precoders(axes: Axes) -> None:
    steps = (
        (
            "Linear, then 1 bit",
            "Take the signs of\nzero-forcing's output.",
            "the quantisation\nerror reaches the users.",
        ),
        (
            "C2PO",
            "Iterate on $x$, so that\nthe errors cancel\nat the users.",
            "one step size must\nsuit every iteration.",
        ),
        (
            "NNO-C2PO",
            "Learn a step size and\na push factor for\neach iteration.",
            "$\\beta$ changes with\nevery symbol vector.",
        ),
        (
            "Held gain",
            "Fix $\\beta$ for the coherence\nblock, and update one\nantenna at a time.",
            "Pilots suffice. It also\nextends to OFDM.",
        ),
    )
    pitch, width = WIDTH / len(steps), 1.85
    for index, (name, idea, outcome) in enumerate(steps):
        x, last = pitch * (index + 0.5), index == len(steps) - 1
        box(axes, (x, 1.25), (width, 1.1), f"\n\n{idea}", BLUE if index else GREY)
        text(axes, (x, 1.6), name, bold=True)
        text(axes, (x, 0.38), outcome if last else f"But: {outcome}", GREEN if last else ORANGE)
        if not last:
            arrow(axes, (x + width / 2, 1.25), (x + pitch - width / 2, 1.25))


def main() -> None:
    for name, draw, height in (("link", draw_link, 3.2), ("precoders", draw_precoders, 1.95)):
        with plotting.figure(FOLDER / f"signal-model-{name}.png", size=(WIDTH, height)) as figure:
            draw(canvas(figure))


if __name__ == "__main__":
    main()
