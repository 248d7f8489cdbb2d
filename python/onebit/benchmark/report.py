"""A benchmark report as text and as a figure."""

import itertools
from typing import TYPE_CHECKING, Any

from .._utils.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Report = dict[str, Any]

_AGAINST = {"peak": "FMA peak", "peer": "fastest peer", "kernel": "C2PO kernel"}


def as_text(report: Report) -> str:
    work = report["workload"]
    precoder = work["precoder"] or f"C2PO with {work['iterations']} iterations"
    symbols = f"symbols of {work['grid']}" if work["grid"] else "vectors"
    parts = [
        [
            f"{report['processor']}, {report['cores']} cores, SIMD target {report['simd_target']}",
            f"Unless stated: {work['antennas']}x{work['users']}, {precoder}, "
            f"{work['symbols_per_channel']} {symbols} per channel, threads={work['threads']}, "
            f"{work['arithmetic']}",
        ]
    ]
    if any(row["workload"].get("grid") for row in report.get("rows", ())):
        parts[0].append("With OFDM, the vectors are time samples, those of the prefix included")
    if any(row["case"] == "radio" for row in report.get("rows", ())):
        parts[0].append(
            "The rates of the radio receiver and the terminal are samples per CPU second"
        )
    for key, describe in (
        ("peak_flops", _peak_lines),
        ("rows", _row_lines),
        ("peers", _peer_lines),
        ("loss", _loss_lines),
        ("latency", _latency_lines),
        ("scaling", _scaling_lines),
        ("memory", _memory_lines),
    ):
        if report.get(key):
            parts.append(describe(report[key]))
    return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in parts)


def _rate(median: float, spread: float) -> str:
    return f"{median:>11,.0f} +-{spread:5.1%}"


def _ratio(value: float, against: str) -> str:
    return f"{value:.0%}" if against == "peak" else f"{value:.2f}x"


def _peak_lines(peaks: Report) -> list[str]:
    return [
        f"FMA peak, {target:<9}{peak['median'] / 1e9:6.1f} GFLOP/s +-{peak['spread']:5.1%}"
        for target, peak in peaks.items()
    ]


def _row_lines(rows: list[Report]) -> list[str]:
    lines = [f"{'case':<35}{'vectors/s':>11}{'spread':>8}{'ratio':>8}  to"]
    for row in rows:
        against = row["against_title"] or (
            "kernel" if row["case"] == "block" else _AGAINST[row["against"]]
        )
        lines.append(
            f"{row['case']:<10} {row['title']:<24}{_rate(row['vectors_per_second'], row['spread'])}"
            f"{_ratio(row['ratio'], row['against']):>8}  {against}"
        )
    return lines


def _peer_work(peer: Report) -> str:
    return peer["grid"] or f"{peer['symbols_per_channel']} per channel"


def _peer_lines(peers: list[Report]) -> list[str]:
    lines = []
    for peer in peers:
        title = f"peer, {_peer_work(peer)}"
        lines.append(f"{title:<35}{_rate(peer['median'], peer['spread'])}  {peer['name']}")
    return lines


def _loss_lines(rows: list[Report]) -> list[str]:
    lines = [f"Power lost to fixed point, on {rows[0]['drops']:,} drops"]
    for row in rows:
        channel = row["channel"] + (", true gains" if row["true_gains"] else "")
        loss = "unknown" if row["loss_db"] is None else f"{row['loss_db']:+.2f} dB"
        lines.append(f"{row['precoder']:<32}{channel:<29}{row['target_ber']:.1%} BER{loss:>10}")
    return lines


def _latency_lines(rows: list[Report]) -> list[str]:
    paced = f"at {rows[0]['paced_vectors_per_second']:,.0f} vectors/s"
    lines = [
        f"Latency in microseconds, median / 99th percentile, {paced}",
        f"{'buffer_items':<14}{'top vectors/s':>14}{'source sets the pace':>26}{'sink does':>22}",
    ]
    for row in rows:
        calm, full = (
            f"{row[load]['median_s'] * 1e6:,.0f} / {row[load]['p99_s'] * 1e6:,.0f}"
            for load in ("paced_source", "paced_sink")
        )
        items = row["buffer_items"] or "automatic"
        lines.append(f"{items:<14}{row['vectors_per_second']:>14,.0f}{calm:>26}{full:>22}")
    return lines


def _growth(points: list[Report]) -> dict[str, dict[int, float]]:
    """For each axis, the time per vector at each factor, relative to that at factor 1."""
    growth = {}
    for axis, group in itertools.groupby(points, lambda point: point["axis"]):
        times = {point["factor"]: point["seconds_per_vector"] for point in group}
        growth[axis] = {factor: time / times[1] for factor, time in times.items()}
    return growth


def _scaling_lines(points: list[Report]) -> list[str]:
    return ["Time per vector, relative"] + [
        f"{axis:<12}" + "".join(f"{f'x{factor}:':>7}{time:6.2f}" for factor, time in times.items())
        for axis, times in _growth(points).items()
    ]


def _memory_lines(readings: list[Report]) -> list[str]:
    return [
        f"Resident memory after {reading['vectors']:>13,} vectors: "
        f"{reading['resident_bytes'] / 2**20:.2f} MiB"
        for reading in (readings[0], readings[-1])
    ]


def draw(report: Report, path: PathLike) -> None:
    """One panel each for the rates, the scaling and the latency, where they were measured."""
    from .. import plotting

    panels = [("rows", _draw_rates), ("scaling", _draw_scaling), ("latency", _draw_latency)]
    panels = [(key, panel) for key, panel in panels if key in report]
    with plotting.figure(path, size=(4.6 * len(panels), 7.0)) as figure:
        figure.suptitle(plotting.literal(f"{report['processor']}, {report['simd_target']}"))
        for index, (_, panel) in enumerate(panels, 1):
            panel(figure.add_subplot(1, len(panels), index), report)


def _draw_rates(axes: "Axes", report: Report) -> None:
    from ..plotting import literal

    rows = [row for row in report["rows"] if row["case"] not in ("sizes", "radio")]
    bars = {row["title"]: (row["vectors_per_second"], "C0") for row in rows or report["rows"]}
    for peer in report["peers"]:
        title = f"{peer['name'].split()[0]}, {_peer_work(peer)}"
        bars[title] = (peer["median"], "C1")
    rates, colours = zip(*bars.values(), strict=True)
    drawn = axes.barh(list(map(literal, bars)), [rate / 1e6 for rate in rates], color=colours)
    axes.bar_label(drawn, fmt="%.2f", padding=2)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.grid(False, axis="y")
    axes.set(title="Rate", xlabel="million vectors per second")


def _draw_scaling(axes: "Axes", report: Report) -> None:
    for (axis, times), marker in zip(_growth(report["scaling"]).items(), "os^", strict=False):
        axes.plot(list(times), list(times.values()), marker=marker, label=axis)
    axes.axline((1, 1), slope=1, color="grey", linestyle=":", label="in proportion")
    axes.set(title="Scaling", xlabel="size, relative", ylabel="time per vector, relative")
    axes.legend()


def _draw_latency(axes: "Axes", report: Report) -> None:
    rows = report["latency"]
    sizes = [str(row["buffer_items"] or "automatic") for row in rows]
    for load, colour in (("paced_sink", "C1"), ("paced_source", "C0")):
        for key, label, style in (("p99_s", "99%", "^--"), ("median_s", "median", "o-")):
            times = [row[load][key] * 1e6 for row in rows]
            axes.semilogy(
                sizes, times, style, color=colour, label=f"{load.replace('_', ' ')}, {label}"
            )
    axes.set(title="Latency", xlabel="buffer_items", ylabel="microseconds")
    axes.legend()
