"""Running the benchmark's cases into one JSON-able report."""

import os
import platform
from collections.abc import Callable, Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from .. import _native
from . import flowgraphs
from .cases import CASES, RATE_CASES, USUAL, Row, custom_rows, standard_rows
from .loss import measure_losses
from .peers import peer_samplers
from .radio import receiver_sampler
from .terminal import terminal_sampler
from .timing import Rate, Sampler, measure
from .workload import Workload, kernel_sampler, peak_sampler

__all__ = ["CASES", "RATE_CASES", "USUAL", "custom_rows", "run", "standard_rows"]

FORMAT, VERSION = "gr-onebit-benchmark", 1
_BUFFER_ITEMS = (64, 256, 1024, 0)
_SCALING_FACTORS = (1, 2, 5, 10)
_PACED_LOAD = 0.5  # of the rate that the block sustains with any of those buffers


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
        ("loss", lambda: measure_losses(seconds)),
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
    samplers: dict[Any, Sampler] = {target: peak_sampler(target) for target in targets}
    samplers |= {side: _sampler(*side) for side in subjects if side[0] not in ("peak", "peer")}
    with peer_samplers([work for how, work in subjects if how == "peer"], seconds) as found:
        samplers |= {(name, work): found[work][name] for work in found for name in found[work]}
        rates = measure(samplers, seconds)
    peers = {work: {name: rates[name, work] for name in found[work]} for work in found}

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
            for work, libraries in peers.items()
            for name, rate in libraries.items()
        ],
    }


def _sampler(how: str, work: Any) -> Sampler:
    if how == "kernel":
        return kernel_sampler(work)
    if how == "block":
        return flowgraphs.block_sampler(work)
    if how == "radio":
        return receiver_sampler(work.snr_db)
    if how == "terminal":
        return terminal_sampler(work)
    link = flowgraphs.link_sampler(work, "pilot" if how == "pilot link" else "ideal")
    return lambda seconds: link(5 * seconds)  # its start is timed too, so it needs longer runs


def _result(row: Row, rate: Rate, reference: Rate) -> dict[str, Any]:
    return {
        "case": row.case,
        "title": row.title,
        "workload": asdict(row.subject[1]),
        "vectors_per_second": rate.median,
        "spread": rate.spread,
        "against": row.against[0],
        "against_title": row.against_title,
        "ratio": rate.median / reference.median,
        "goal": None,  # readers of version 1 may look these two up
        "met": None,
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
