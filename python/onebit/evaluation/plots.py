"""Drawing sweeps and simulations on Matplotlib axes, such as those of `plotting.figure`."""

import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._utils.checks import check_choice
from .._utils.files import PathLike
from ..link.modulation import get_modulation
from ..plotting import COLOURS, MARKERS, figure, literal
from ..precoding.arithmetic import FLOAT
from .intervals import Interval
from .link import describe_packets
from .results import Curve, SweepResult
from .simulation import SimulationResult

POWER_LABEL = "Normalised transmit power $P/N_0$ (dB)"
_METRIC_LABELS = {
    "ber": "Bit error rate",
    "ser": "Symbol error rate",
    "evm": "EVM (%)",
    "packet_error_rate": "Packet error rate",
    "goodput": "Goodput (bits per user and channel use)",
    "goodput_bit_s": "Goodput (bit/s per user)",
}
_ERROR_RATES = ("ber", "ser", "packet_error_rate")
_BAND = {"alpha": 0.18, "linewidth": 0}
_LOWEST_RATE = 1e-6
_TITLE_WIDTH = 50  # characters over one constellation


def line_styles() -> Iterator[dict[str, Any]]:
    """Styles that stay distinct in greyscale, and after the colours run out."""
    for index in itertools.count():
        yield {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": ("-", "--", "-.", ":")[index // len(COLOURS) % 4],
        }


def draw_band(
    axes: Axes, x: Sequence[float], intervals: Any, label: str, style: dict[str, Any]
) -> None:
    """A rate's line, and its confidence band wherever that is more than an upper bound."""
    value, low, high = np.transpose(intervals)
    axes.plot(x, np.where(value > 0, value, np.nan), label=literal(label), **style)
    resolved = high < 10 * value
    axes.fill_between(x, low, high, resolved, color=style["color"], **_BAND)


def draw_rates(axes: Axes, result: SweepResult, metric: str = "ber") -> None:
    """Draw a rate against P/N0, with a line and a confidence band for each precoder.

    Args:
        axes: The Matplotlib axes to draw on.
        result: The result of `sweep`.
        metric: "ber", "ser" or "evm". A coded sweep also has "packet_error_rate" and "goodput", and
            with a grid "goodput_bit_s".
    """
    check_choice("metric", metric, result.curves[0].metrics())
    rates = np.array([getattr(curve, metric) for curve in result.curves])
    if metric == "evm":
        rates *= 100
    labels = map(_in_arithmetic, (curve.label for curve in result.curves), result.arithmetics())
    for label, intervals, style in zip(labels, rates, line_styles(), strict=False):
        if metric.startswith("goodput"):  # where 0 is a value like any other
            value, low, high = intervals.T
            axes.plot(result.powers_db, value, label=literal(label), **style)
            axes.fill_between(result.powers_db, low, high, color=style["color"], **_BAND)
        else:
            draw_band(axes, result.powers_db, intervals, label, style)
    if metric == "goodput_bit_s":
        axes.yaxis.set_major_formatter(EngFormatter())
    if metric in _ERROR_RATES:
        seen = rates[..., 0][rates[..., 0] > 0]
        lowest = max(seen.min(), _LOWEST_RATE) if len(seen) else _LOWEST_RATE
        top = 1.3 if metric == "packet_error_rate" else 1  # so that a line at 1 shows
        axes.set_ylim(10.0 ** min(math.floor(math.log10(lowest)), -1), top)
        axes.set_yscale("log")
    axes.margins(x=0.02)
    axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], nbins=12))
    axes.set(xlabel=POWER_LABEL, ylabel=_METRIC_LABELS[metric], title=caption(result.settings))
    axes.legend(loc="lower left" if metric in ("ber", "ser") else "best")


def draw_packets(drawing: Figure, result: SweepResult) -> None:
    """Draw the BER before decoding, the packet error rate and the goodput side by side.

    Args:
        drawing: An empty Matplotlib figure.
        result: The result of a `sweep` with a code.
    """
    panels = drawing.subplots(1, 3, sharex=True)
    for axes, metric in zip(panels, ("ber", "packet_error_rate", "goodput"), strict=True):
        draw_rates(axes, result, metric)
        axes.set_title("")
        if metric != "ber":
            axes.get_legend().remove()
    panels[0].set_ylabel("Bit error rate before decoding")
    drawing.suptitle(caption(result.settings).replace("\n", ", "), fontsize=10)


def draw_iterations(axes: Axes, result: SweepResult, target_ber: float, kind: str = "ber") -> None:
    """Draw the iteration count against the required power, with a line for each family.

    A precoder without iterations is a vertical line. Counts whose required power lies outside the
    swept range are left out.

    Args:
        axes: The Matplotlib axes to draw on.
        result: The result of a `sweep` over `iterations`.
        target_ber: The error rate to reach, which must be one of the sweep's targets.
        kind: "ber", or "per" if the target is a packet error rate.
    """
    needed = _power_for(result, kind, target_ber)
    families: dict[str, list[Curve]] = {}
    for curve, arithmetic in zip(result.curves, result.arithmetics(), strict=True):
        families.setdefault(_in_arithmetic(curve.family, arithmetic), []).append(curve)
    for (family, curves), style in zip(families.items(), line_styles(), strict=False):
        met = [c for c in curves if math.isfinite(needed(c).value)]
        met.sort(key=lambda curve: curve.iterations)
        if not met:
            axes.plot([], [], label=literal(f"{family} (out of range)"), **style)
            continue
        powers = np.array([needed(curve) for curve in met])
        value, low, high = powers.clip(result.powers_db[0], result.powers_db[-1]).T
        if met[-1].iterations == 0:
            axes.axvline(value[0], label=literal(family), color=style["color"], linestyle="--")
            continue
        counts = [curve.iterations for curve in met]
        axes.plot(value, counts, label=literal(family), **style)
        axes.hlines(counts, low, high, color=style["color"], linewidth=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(f"{POWER_LABEL} for {target_ber * 100:g}% {kind.upper()}")
    axes.set(ylabel="Iterations", title=caption(result.settings))
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.2 * (right - left))  # the lines leave the upper right free
    axes.legend()


def draw_word_lengths(
    axes: Axes, result: SweepResult, target_ber: float, kind: str = "ber"
) -> None:
    """Draw the required power against the fixed-point word length, for each precoder.

    The power in floating point is a horizontal line. Word lengths whose required power lies outside
    the swept range are left out.

    Args:
        axes: The Matplotlib axes to draw on.
        result: The result of a `sweep` over arithmetics of the form `"fixed:BITS"`.
        target_ber: The error rate to reach, which must be one of the sweep's targets.
        kind: "ber", or "per" if the target is a packet error rate.
    """
    needed = _power_for(result, kind, target_ber)
    precoders: dict[str, dict[str, Interval]] = {}
    for curve, arithmetic in zip(result.curves, result.arithmetics(), strict=True):
        powers = precoders.setdefault(curve.label.removesuffix(f" ({arithmetic})"), {})
        if math.isfinite(needed(curve).value):
            powers[arithmetic.removeprefix("fixed:")] = needed(curve)
    for (label, powers), style in zip(precoders.items(), line_styles(), strict=False):
        lengths = sorted((text for text in powers if text.isdigit()), key=int)
        if lengths:
            intervals = np.clip(
                [powers[n] for n in lengths], result.powers_db[0], result.powers_db[-1]
            )
            bits = list(map(int, lengths))
            axes.plot(bits, intervals[:, 0], label=literal(label), **style)
            axes.vlines(bits, *intervals[:, 1:].T, color=style["color"], linewidth=0.8)
        if FLOAT in powers:
            name = literal(f"{label}, float")
            axes.axhline(powers[FLOAT].value, label=name, color=style["color"], linestyle=":")
        elif not lengths:
            axes.plot([], [], label=literal(f"{label} (out of range)"), **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Longest word (bits for each real number)", title=caption(result.settings))
    axes.set_ylabel(f"$P/N_0$ for {target_ber * 100:g}% {kind.upper()} (dB)")
    axes.legend()


def _power_for(result: SweepResult, kind: str, target: float) -> Callable[[Curve], Interval]:
    targets = result.curves[0].required_powers()
    check_choice(f"target_{kind}", target, targets[check_choice("kind", kind, targets)])
    return lambda curve: curve.required_powers()[kind][target]


def _in_arithmetic(label: str, arithmetic: str) -> str:
    suffix = "" if arithmetic == FLOAT else f" ({arithmetic})"
    return label.removesuffix(suffix) + suffix


def caption(link: dict[str, Any]) -> str:
    """The system in a line, and its packets in another, from a sweep's settings or a report."""
    channel = _short(link["channel"])
    size = f"{link['antennas']}\N{MULTIPLICATION SIGN}{link['users']}"
    modulation = re.sub(r"^\d+", r"\g<0>-", link["modulation"].upper())
    waveform = modulation + (f" OFDM {link['grid']}" if link.get("grid") else "")
    system = f"{size}, {waveform}, {channel}, {link['receiver']} receiver"
    return f"{system}\n{describe_packets(link)}" if "code" in link else system


def save_constellations(path: PathLike, results: Sequence[SimulationResult]) -> None:
    """Save one picture of each simulation's received constellation, and of each OFDM spectrum.

    Args:
        path: The file to write, whose name ends in .png, .pdf, .svg or .eps.
        results: A list of results of `simulate`.
    """
    panels = [(_draw_constellation, result) for result in results]
    panels += [(_draw_spectrum, result) for result in results if result.report.get("spectrum")]
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    height = 5.3 if any("code" in result.report for result in results) else 4.9
    with figure(path, size=(4.2 * columns, height * rows)) as drawing:
        for index, (draw, result) in enumerate(panels):
            draw(drawing.add_subplot(rows, columns, index + 1), result)


def _draw_spectrum(axes: Axes, result: SimulationResult) -> None:
    spectrum = result["spectrum"]
    unit, hertz = ("MHz", 1e6) if spectrum["sample_rate_hz"] >= 1e6 else ("kHz", 1e3)
    edge, end = spectrum["occupied_hz"] / hertz / 2, spectrum["sample_rate_hz"] / hertz / 2
    axes.axvspan(-edge, edge, color=COLOURS[2], alpha=0.12, linewidth=0, label="Occupied band")
    axes.plot(np.divide(spectrum["frequencies_hz"], hertz), spectrum["density_db"])
    axes.set_title(
        f"Transmitted spectrum, before any filter\n{_short(result['precoder'])}\n"
        f"out-of-band power {spectrum['out_of_band_db']:.1f} dB, "
        f"guard band {spectrum['guard_band_db']:.1f} dB"
    )
    lowest, highest = max(min(spectrum["density_db"]), -80), max(spectrum["density_db"])
    axes.set(xlim=(-end, end), ylim=(min(lowest - 3, -12), highest + 3), box_aspect=1)
    axes.set(xlabel=f"Frequency from the carrier ({unit})", ylabel="Relative power density (dB)")
    axes.legend(loc="lower center")


def _draw_constellation(axes: Axes, result: SimulationResult) -> None:
    points, received = get_modulation(result["modulation"]).points, result.symbols.ravel()
    axes.plot(received.real, received.imag, ".", markersize=1.5, alpha=0.35, rasterized=True)
    axes.plot(points.real, points.imag, "+", color=COLOURS[1], markersize=7)
    rates = f"{result['power_db']:g} dB: BER {result['ber']:.1e}, EVM {result['evm']:.1%}"
    if result.report.get("packets"):
        rates += f"\nPER {result['packet_error_rate']:.1e}, goodput {result['goodput']:.2f} bit/use"
    lines = caption(result.report).splitlines()
    system = "\n".join(textwrap.fill(line, _TITLE_WIDTH, break_on_hyphens=False) for line in lines)
    name = _in_arithmetic(_short(result["precoder"]), result.report.get("arithmetic", FLOAT))
    axes.set_title(f"{name}\n{system}\n{rates}")
    limits = (-1.6, 1.6)
    axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="In-phase", ylabel="Quadrature")


def _short(name_or_path: str) -> str:
    return literal(name_or_path.rpartition("/")[2])
