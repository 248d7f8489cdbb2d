"""The benchmark's cases and their goals, and running them into one JSON-able report."""

import math
import os
import platform
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from .. import _native
from ..link.ofdm import SYMBOLS_PER_FRAME, OfdmGrid
from . import flowgraphs
from .peers import measure_peers
from .timing import Rate, Sampler, measure
from .workload import Workload, kernel_sampler, peak_sampler

FORMAT, VERSION = "gr-onebit-benchmark", 1
RATE_CASES = (
    "kernel",
    "sizes",
    "targets",
    "threads",
    "peers",
    "block",
    "link",
    "held-gain",
    "ofdm",
)
CASES = (*RATE_CASES, "latency", "scaling", "memory")

USUAL = Workload()
_BUFFER_ITEMS = (64, 256, 1024, 0)
_SCALING_FACTORS = (1, 2, 5, 10)
_PACED_LOAD = 0.5  # of the rate that the block sustains with any of those buffers

# How something is run ("kernel", "block", "link", "peer" or "peak"), and on what.
Subject = tuple[str, Workload]


@dataclass(frozen=True)
class Row:
    """`subject` should run at `goal` times the rate of `against`."""

    case: str
    title: str
    subject: Subject
    against: Subject
    goal: float | None = None
    against_title: str = ""  # where the usual one for that kind of subject would mislead


def _against_peak(case: str, title: str, work: Workload, goal: float | None = None) -> Row:
    return Row(case, title, ("kernel", work), ("peak", work), goal)


def standard_rows() -> list[Row]:
    usual = ("kernel", USUAL)
    short, fleeting = (replace(USUAL, symbols_per_channel=length) for length in (14, 1))
    two = replace(USUAL, threads=2)
    rows = [
        _against_peak("kernel", "64 vectors per channel", USUAL, 0.7),
        _against_peak("kernel", "14 vectors per channel", short, 0.55),
        _against_peak("kernel", "1 vector per channel", fleeting, 0.4),
        Row("peers", "64 vectors per channel", usual, ("peer", USUAL), 4),
        Row("peers", "1 vector per channel", ("kernel", fleeting), ("peer", fleeting), 4),
    ]
    for antennas, users in ((32, 4), (100, 7), (256, 16), (1024, 32)):
        rows.append(_against_peak("sizes", f"{antennas}x{users}", Workload(antennas, users), 0.5))
    for target in _native.simd_targets():
        goal = 0.6 if target == "avx2" else None
        rows.append(_against_peak("targets", target, replace(USUAL, target=target), goal))
    rows += [
        Row("threads", "2 threads", ("kernel", two), usual, 1.7),
        Row("block", "block in a flowgraph", ("block", USUAL), usual, 0.8),
        Row("block", "block, 2 threads", ("block", two), usual),
        Row("link", "link of simulate", ("link", USUAL), usual, 0.2),
    ]
    for kind, goal in (("fast", 1 / 3), ("best", 1 / 12)):
        subject = ("kernel", replace(USUAL, precoder=f"held-gain-128x8-16qam-{kind}"))
        rows.append(Row("held-gain", f"held gain, {kind}", subject, usual, goal))
    return rows + _ofdm_rows()


def ofdm_workload(grid: str, antennas: int = 128, users: int = 8, kind: str = "fast") -> Workload:
    name = f"held-gain-ofdm-{antennas}x{users}-16qam-{kind}"
    return Workload(
        antennas, users, symbols_per_channel=SYMBOLS_PER_FRAME, precoder=name, grid=grid
    )


def _ofdm_rows() -> list[Row]:
    small, narrow = ofdm_workload("lte-1.4mhz", 32, 4), ofdm_workload("lte-1.4mhz")
    rows = [
        Row("ofdm", title, ("kernel", work), ("kernel", USUAL), goal)
        for title, work, goal in (
            ("32x4, lte-1.4mhz", small, 2.5),
            ("lte-1.4mhz", narrow, 0.5),
            ("lte-5mhz", ofdm_workload("lte-5mhz"), 0.35),
            ("lte-1.4mhz, best", ofdm_workload("lte-1.4mhz", kind="best"), None),
        )
    ]
    kernel = ("kernel", narrow)
    for grid in ("lte-10mhz", "lte-20mhz"):
        # A symbol's time may grow as N log N, and so a sample's as log N.
        goal = math.log(OfdmGrid.of(narrow.grid).fft_size, OfdmGrid.of(grid).fft_size)
        rows.append(Row("ofdm", grid, ("kernel", ofdm_workload(grid)), kernel, goal, narrow.grid))
    two = ("kernel", replace(narrow, threads=2))
    return [
        *rows,
        Row("ofdm", "lte-1.4mhz, 2 threads", two, kernel, 1.7, "1 thread"),
        Row("ofdm", "lte-1.4mhz, block", ("block", narrow), kernel, None, "kernel"),
        Row("ofdm", "lte-1.4mhz", kernel, ("peer", narrow)),
    ]


def custom_rows(work: Workload) -> list[Row]:
    """For a workload of the user's. Only C2PO has a flop count, and not every set has peers."""
    kernel = ("kernel", work)
    rows = [Row("block", "block in a flowgraph", ("block", work), kernel)]
    algorithm = work.parameters().algorithm
    if algorithm in ("c2po", "held-gain-ofdm"):
        rows.insert(0, Row("peers", "kernel", kernel, ("peer", work)))
    if algorithm == "c2po":
        return [_against_peak("kernel", "kernel", work), *rows]
    c2po = USUAL if work.grid else Workload(work.antennas, work.users, 4, work.symbols_per_channel)
    return [Row("kernel", work.parameters().name, kernel, ("kernel", c2po)), *rows]


def run(
    rows: list[Row],
    cases: Collection[str],
    work: Workload,
    seconds: float,
    memory_vectors: int,
    announce: Callable[[str], None],
) -> dict[str, Any]:
    """Measure `cases`, giving `seconds` to each rate. Those that are not rows use `work`."""
    report: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0)),
        "simd_target": _native.simd_target(),
        "workload": asdict(work),
    }
    if chosen := [row for row in rows if row.case in cases]:
        announce("rates")
        report |= _measure_rows(chosen, seconds)
    for case, measurement in (
        ("latency", lambda: _latencies(work, seconds)),
        ("scaling", lambda: _scaling(work, seconds / 2)),
        ("memory", lambda: flowgraphs.memory(work, memory_vectors)),
    ):
        if case in cases:
            announce(case)
            report[case] = measurement()
    return report


def _measure_rows(rows: list[Row], seconds: float) -> dict[str, Any]:
    subjects = dict.fromkeys(side for row in rows for side in (row.subject, row.against))
    targets = dict.fromkeys(_target(work) for how, work in subjects if how == "peak")
    samplers: dict[Subject | str, Sampler] = {target: peak_sampler(target) for target in targets}
    samplers |= {side: _sampler(*side) for side in subjects if side[0] not in ("peak", "peer")}
    rates = measure(samplers, seconds)
    for_peers = [work for how, work in subjects if how == "peer"]
    peers = measure_peers(for_peers, seconds) if for_peers else {}

    def rate_of(how: str, work: Workload) -> Rate:
        if how == "peak":
            peak = rates[_target(work)]
            return Rate(peak.median * work.threads / work.flops, peak.spread)
        if how == "peer":
            return max(peers[work].values(), key=lambda rate: rate.median)
        return rates[how, work]

    return {
        "peak_flops": {target: asdict(rates[target]) for target in targets},
        "rows": [_result(row, rate_of(*row.subject), rate_of(*row.against)) for row in rows],
        "peers": [
            {
                "name": name,
                "symbols_per_channel": work.symbols_per_channel,
                "grid": work.grid,
                **asdict(rate),
            }
            for work, found in peers.items()
            for name, rate in found.items()
        ],
    }


def _sampler(how: str, work: Workload) -> Sampler:
    if how == "kernel":
        return kernel_sampler(work)
    if how == "block":
        return flowgraphs.block_sampler(work)
    link = flowgraphs.link_sampler(work)
    return lambda seconds: link(5 * seconds)  # its start is timed too, so it needs longer runs


def _result(row: Row, rate: Rate, reference: Rate) -> dict[str, Any]:
    ratio = rate.median / reference.median
    return {
        "case": row.case,
        "title": row.title,
        "workload": asdict(row.subject[1]),
        "vectors_per_second": rate.median,
        "spread": rate.spread,
        "against": row.against[0],
        "against_title": row.against_title,
        "ratio": ratio,
        "goal": row.goal,
        "met": None if row.goal is None else ratio >= row.goal,
    }


def _latencies(work: Workload, seconds: float) -> list[dict[str, Any]]:
    samplers = {items: flowgraphs.block_sampler(work, items) for items in _BUFFER_ITEMS}
    rates = measure(samplers, seconds / 3)
    paced = _PACED_LOAD * min(rate.median for rate in rates.values())
    return [
        {
            "buffer_items": items,
            "vectors_per_second": rate.median,
            "paced_vectors_per_second": paced,
            "paced_source": flowgraphs.latency(work, items, "source", paced, seconds / 2),
            "paced_sink": flowgraphs.latency(work, items, "sink", paced, seconds / 2),
        }
        for items, rate in rates.items()
    ]


def _scaling(work: Workload, seconds: float) -> list[dict[str, Any]]:
    limits = {"antennas": _native.MAX_ANTENNAS, "users": _native.MAX_USERS}
    if not work.precoder:
        limits["iterations"] = _native.MAX_ITERATIONS
    grown: dict[tuple[str, int], Any] = {
        (axis, factor): {axis: factor * getattr(work, axis)}
        for axis, limit in limits.items()
        for factor in _SCALING_FACTORS
        if factor * getattr(work, axis) <= limit
    }
    samplers = {key: kernel_sampler(replace(work, **change)) for key, change in grown.items()}
    return [
        {"axis": axis, "factor": factor, "seconds_per_vector": 1 / rate.median}
        for (axis, factor), rate in measure(samplers, seconds).items()
    ]


def _target(work: Workload) -> str:
    return work.target or _native.simd_target()


def _processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
