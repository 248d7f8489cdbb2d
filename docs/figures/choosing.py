"""Measure and draw the figures and the first table of docs/choosing.md.

Speeds need an idle machine, and the page must name its processor. --keep-speeds needs neither.
"""

import argparse
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.onebit import plotting
from gnuradio.onebit._utils.files import check_writable, write_text
from gnuradio.onebit.benchmark import timing
from gnuradio.onebit.benchmark.workload import Workload, kernel_sampler
from gnuradio.onebit.evaluation import Curve, plots, sweep
from gnuradio.onebit.precoding.baselines import BASELINES
from threadpoolctl import threadpool_limits

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "choosing.md"
SYSTEM = "128x8-16qam"
FAMILIES = {
    "Held gain": {kind: f"held-gain-{SYSTEM}-{kind}" for kind in ("fast", "best")},
    "NNO-C2PO": {f"T={t}": f"nno-c2po-{SYSTEM}-t{t}" for t in (2, 4, 8)},
    "C2PO": {f"T={t}": f"c2po-{SYSTEM}-t{t}" for t in (2, 4, 8)},
    "NNO-C2PO for Berlin": {"T=5": f"nno-c2po-{SYSTEM}-berlin-t5"},
    "SQUID (NumPy)": {"": "squid"},
    "IDE2 (NumPy)": {"": "ide2"},
    "ZF, 1 bit": {"": "zf-1bit"},
    "MRT, 1 bit": {"": "mrt-1bit"},
    "ZF, unquantised": {"": "zf"},
    "MRT, unquantised": {"": "mrt"},
}
NAMES = [name for family in FAMILIES.values() for name in family.values()]
SPEED_REFERENCE = f"nno-c2po-{SYSTEM}-t4"
RECEIVERS = {"ideal": "Genie-aided", "pilot": "Pilot"}
TITLES = {
    "ideal": "Genie-aided receiver: knows beta",
    "pilot": "Pilot receiver: 4 pilots in 64 slots",
}
TABLE = re.compile(r"(?m)^\| Precoder \| Relative speed.*\n(\|.*\n)*")
TARGETS = (1e-2, 1e-3)
POWERS_DB = (0, 2, 4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20)
BASELINE_POWERS_DB = (4, 6, 8, 11, 15)  # they are precoded afresh for each
OUT_OF_REACH_DB = 17
NOTE_OFFSETS = {"Held gain": (-19, -9), "NNO-C2PO": (2, -10), "C2PO": (-15, 7)}  # points

ROBUST_NAMES = (
    f"held-gain-{SYSTEM}-fast",
    f"held-gain-{SYSTEM}-best",
    f"nno-c2po-{SYSTEM}-t4",
    "zf",
)
ROBUST_POWER_DB = 10
ERRORS_DB = (-30, -25, -20, -16, -13, -10, -7, -5)
SPEEDS_KMH = (0, 5, 10, 20, 30, 45, 60, 80)
DELAY_S = 1e-3


def measure_speeds() -> dict[str, float]:
    """Median rates on one core, each channel's set-up included, over that of SPEED_REFERENCE."""
    with threadpool_limits(1, "blas"):
        rates = timing.measure({name: _sampler(name) for name in NAMES}, seconds=1.0)
    return {name: rate.median / rates[SPEED_REFERENCE].median for name, rate in rates.items()}


def recorded_speeds() -> dict[str, float]:
    """The relative speeds that the page's table holds."""
    table = TABLE.search(PAGE.read_text())
    rows = re.findall(r"(?m)^\| `(\S+)` \| ([\d.]+) \|", table[0] if table else "")
    speeds = {name: float(speed) for name, speed in rows}
    if missing := [name for name in NAMES if name not in speeds]:
        raise SystemExit(f"{PAGE} records no speed for {', '.join(missing)}")
    return speeds


def _sampler(name: str) -> timing.Sampler:
    if name not in BASELINES:
        return kernel_sampler(Workload(precoder=name))
    channels, symbols = Workload().draw(total_bytes=300_000)  # NumPy is quickest within the cache
    precode = BASELINES[name]
    return timing.repeat(lambda: precode(channels, symbols, 0.25), symbols[..., 0].size)


def measure_curves(receiver: str, workers: int | None) -> dict[str, Curve]:
    options: dict[str, Any] = {"receiver": receiver, "workers": workers, "progress": True}
    sets = [name for name in NAMES if name not in BASELINES]
    curves = sweep(sets, powers_db=POWERS_DB, drops=2000, **options).curves
    drops = 1000 if receiver == "ideal" else 250
    baselines = [name for name in NAMES if name in BASELINES]
    curves += sweep(baselines, powers_db=BASELINE_POWERS_DB, drops=drops, **options).curves
    return {curve.label: curve for curve in curves}


def draw_trade_off(speeds: dict[str, float], curves: dict[str, dict[str, Curve]]) -> None:
    with plotting.figure(FOLDER / "choosing-power-speed.png", size=(9, 7)) as figure:
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for row, target in zip(panels, TARGETS, strict=True):
            row[0].set_ylabel(f"$P/N_0$ for {target * 100:g}% BER (dB)")
            for axes, receiver in zip(row, RECEIVERS, strict=True):
                powers = {n: c.power_for_ber[target].value for n, c in curves[receiver].items()}
                _draw_points(axes, speeds, powers)
        for axes, title in zip(panels[0], TITLES.values(), strict=True):
            axes.set_title(title)
        for axes in panels[1]:
            axes.set_xlabel("Speed relative to NNO-C2PO with T=4")
        panels[0, 0].legend(ncols=2, loc="center left", bbox_to_anchor=(0, 0.62))


def _draw_points(axes: Any, speeds: dict[str, float], powers: dict[str, float]) -> None:
    axes.axhspan(OUT_OF_REACH_DB - 1, OUT_OF_REACH_DB + 1, color="#eeeeee", zorder=0)
    for (family, members), style in zip(FAMILIES.items(), plots.line_styles(), strict=False):
        x = np.array([speeds[name] for name in members.values()])
        y = np.array([powers[name] for name in members.values()])
        met = y < OUT_OF_REACH_DB - 1
        style |= {"markersize": 6, "linestyle": "-" if len(members) > 1 else ""}
        axes.plot(x[met], y[met], label=family, **style)
        style |= {"linestyle": "", "fillstyle": "none"}
        axes.plot(x[~met], np.full((~met).sum(), OUT_OF_REACH_DB), **style)
        for note, point, shown in zip(members, zip(x, y, strict=True), met, strict=True):
            if shown and len(members) > 1:
                offset = NOTE_OFFSETS[family]
                axes.annotate(
                    note, point, offset, textcoords="offset points", color=style["color"], size=7
                )
    ticks = list(range(2, OUT_OF_REACH_DB - 1, 2))
    axes.set_yticks([*ticks, OUT_OF_REACH_DB], [*map(str, ticks), "more, or\nnever"])
    axes.set(xscale="log", ylim=(1, OUT_OF_REACH_DB + 1))
    axes.xaxis.set_major_formatter("{x:g}")


def write_table(speeds: dict[str, float], curves: dict[str, dict[str, Curve]]) -> None:
    columns = [(receiver, target) for receiver in RECEIVERS for target in TARGETS]
    titles = [f"{RECEIVERS[receiver]}, {target * 100:g}%" for receiver, target in columns]
    rows = [["Precoder", "Relative speed", *titles], ["---", *["---:"] * (len(columns) + 1)]]
    for name in NAMES:
        powers = [curves[receiver][name].power_for_ber[target] for receiver, target in columns]
        cells = [f"{power.value:.1f}" if math.isfinite(power.value) else "-" for power in powers]
        rows.append([f"`{name}`", f"{speeds[name]:#.2g}", *cells])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    write_text(PAGE, TABLE.sub(table, PAGE.read_text()))


def draw_robustness(
    file: str, x: Iterable[float], links: list[dict[str, Any]], label: str, workers: int | None
) -> None:
    """BER against `x`, whose values stand for the options in `links`."""
    with plotting.figure(FOLDER / file, size=(9, 3.6)) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (receiver, title) in zip(panels, TITLES.items(), strict=True):
            common = {"powers_db": ROBUST_POWER_DB, "drops": 1000, "receiver": receiver}
            results = [sweep(ROBUST_NAMES, workers=workers, **common, **link) for link in links]
            for name, style in zip(ROBUST_NAMES, plots.line_styles(), strict=False):
                plots.draw_band(axes, list(x), [r[name].ber[0] for r in results], name, style)
            axes.set(yscale="log", ylim=(1e-5, 0.5), xlabel=label, title=title)
        panels[0].set_ylabel(f"Bit error rate at {ROBUST_POWER_DB} dB")
        panels[1].legend(loc="upper left")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--keep-speeds", action="store_true", help="take them from the table")
    args = parser.parse_args()
    for output in (PAGE, *FOLDER.glob("choosing-*.png")):
        check_writable(output)
    speeds = recorded_speeds() if args.keep_speeds else measure_speeds()
    curves = {receiver: measure_curves(receiver, args.workers) for receiver in RECEIVERS}
    draw_trade_off(speeds, curves)
    write_table(speeds, curves)

    noisy = [{"estimate_error_db": error} for error in ERRORS_DB]
    label = "CSI error (dB)"
    draw_robustness("choosing-estimate-error.png", ERRORS_DB, noisy, label, args.workers)
    moving = [
        {"channel": f"berlin-uma-nlos:speed={speed / 3.6}", "estimate_delay_s": DELAY_S}
        for speed in SPEEDS_KMH
    ]
    label = f"User speed (km/h), CSI {DELAY_S * 1e3:g} ms old"
    draw_robustness("choosing-user-speed.png", SPEEDS_KMH, moving, label, args.workers)


if __name__ == "__main__":
    main()
