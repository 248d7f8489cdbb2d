"""The figures and the table of the paper's experiments."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ..evaluation import SweepResult
from ..evaluation.plots import POWER_LABEL, draw_band, draw_iterations
from ..evaluation.results import Curve
from ..plotting import COLOURS, MARKERS, figure
from .paper import MAIN_FAMILIES, RAYLEIGH, SCENARIOS, SECTORS_DEG, ZF, Family, berlin_channel

_SUFFIXES = (".png", ".pdf")
_SIZE = (9.0, 3.9)
_HIGHEST_RAYLEIGH_POWER_DB = 16


def draw_figures(results: Mapping[str, SweepResult], folder: Path) -> None:
    """`results` by channel, as `paper.measure` gave them."""
    with figure(*_paths(folder, RAYLEIGH), size=_SIZE) as drawing:
        panels = drawing.subplots(1, 2, sharey=True)
        for axes, recipe in zip(panels, ("default", "paper"), strict=True):
            _draw_rayleigh(axes, results[RAYLEIGH], recipe)
    for scenario in SCENARIOS:
        with figure(*_paths(folder, scenario), size=_SIZE) as drawing:
            panels = drawing.subplots(1, len(SECTORS_DEG), sharey=True)
            for axes, sector_deg in zip(panels, SECTORS_DEG, strict=True):
                _draw_berlin(axes, results[berlin_channel(scenario, sector_deg)])
                axes.set_title(f"Berlin UMa {scenario}, {sector_deg}\N{DEGREE SIGN} sector")


def figure_paths(folder: Path) -> list[Path]:
    """The files that `draw_figures` writes."""
    return [path for channel in (RAYLEIGH, *SCENARIOS) for path in _paths(folder, channel)]


def _paths(folder: Path, channel: str) -> list[Path]:
    name = channel if channel == RAYLEIGH else f"berlin-{channel.lower()}"
    return [folder / f"paper-{name}{suffix}" for suffix in _SUFFIXES]


def _draw_rayleigh(axes: Axes, result: SweepResult, recipe: str) -> None:
    for tied in (True, False):
        label = Family(tied, recipe=recipe).label
        members = [curve for curve in result.curves if curve.family == label]
        for curve, colour, marker in zip(members, COLOURS, MARKERS, strict=False):
            style: dict[str, Any] = {"color": colour, "marker": marker}
            if tied:
                style |= {"linestyle": "--", "markerfacecolor": "white"}
            name = f"{Family(tied).label}, T={curve.iterations}"
            draw_band(axes, result.powers_db, curve.ber, name, style)
    draw_band(axes, result.powers_db, result[ZF].ber, "ZF, unquantised", {"color": "black"})
    title = "the paper's recipe and clip level" if recipe == "paper" else "the default recipe"
    axes.set(yscale="log", ylim=(1e-4, 0.3), xlim=(result.powers_db[0], _HIGHEST_RAYLEIGH_POWER_DB))
    axes.set(xlabel=POWER_LABEL, ylabel="Bit error rate", title=f"Rayleigh, {title}")
    axes.label_outer()
    axes.legend(loc="lower left")


def _draw_berlin(axes: Axes, result: SweepResult) -> None:
    shown = {ZF, *(family.label for family in MAIN_FAMILIES)}
    curves = [curve for curve in result.curves if curve.family in shown]
    draw_iterations(axes, dataclasses.replace(result, curves=curves), 1e-2)
    axes.label_outer()


def format_table(results: Mapping[str, SweepResult]) -> str:
    """Markdown: the power in dB that each family needs, by iteration count."""
    sections = []
    for channel, result in results.items():
        targets = list(result[ZF].power_for_ber)[: None if channel == RAYLEIGH else 1]
        counts = sorted({curve.iterations for curve in result.curves} - {0})
        beyond = f"> {result.powers_db[-1]:g}"
        cells: dict[str, dict[int, str]] = {}
        for curve in result.curves:
            cells.setdefault(curve.family, {})[curve.iterations] = _powers(curve, targets, beyond)
        zero_forcing = cells.pop(ZF)[0]
        rows = [["", *(f"T={count}" for count in counts)], ["---"] * (len(counts) + 1)]
        rows += [[name, *(row.get(count, "") for count in counts)] for name, row in cells.items()]
        bers = " / ".join(f"{target * 100:g}%" for target in targets)
        title = f"{channel}: power in dB for {bers} BER (ZF: {zero_forcing})"
        sections.append("\n".join([title, "", *(f"| {' | '.join(row)} |" for row in rows)]))
    return "\n\n".join(sections) + "\n"


def _powers(curve: Curve, targets: list[float], beyond: str) -> str:
    powers = (curve.power_for_ber[target].value for target in targets)
    return " / ".join(f"{power:.2f}" if math.isfinite(power) else beyond for power in powers)
