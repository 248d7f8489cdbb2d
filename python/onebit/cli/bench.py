"""Measure the precoder's speed, against this processor's FMA peak and against NumPy and PyTorch.

Without arguments it runs every case, in about three minutes; keep the machine idle meanwhile. Any
of the workload's options replaces the standard table by a measurement of that workload.
"""

import argparse
import json
import sys
from dataclasses import replace
from typing import Any

from .._utils.checks import (
    MAX_ITERATIONS,
    MAX_THREADS,
    check_choice,
    check_integer,
    check_number,
    check_size,
)
from ..benchmark import report, suite
from ..benchmark.workload import Workload
from ..evaluation.precoders import default_precoder
from ..link.ofdm import SYMBOLS_PER_FRAME, check_ofdm_size
from ..precoding.arithmetic import check_arithmetic
from ..precoding.parameters import Parameters, check_waveform
from .channel_options import add_grid_argument
from .link_options import ARITHMETIC_HELP
from .streams import logs_to_stderr

_WORKLOAD_OPTIONS = (
    "antennas",
    "users",
    "iterations",
    "symbols_per_channel",
    "threads",
    "precoder",
    "grid",
    "arithmetic",
)
_MAX_SYMBOLS_PER_CHANNEL = 16384
_MAX_FRAME_ENTRIES = 1 << 27
_MAX_SECONDS = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(suite.CASES))
    parser.add_argument("--seconds", type=float, default=1.0, help="for each rate (default: 1)")
    parser.add_argument(
        "--memory-vectors",
        type=float,
        default=5e6,
        metavar="N",
        help="the length of the memory case (default: 5e6)",
    )
    add_grid_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="draw the rates, scaling and latency")
    workload = parser.add_argument_group("a workload of your own")
    workload.add_argument("--antennas", type=int, metavar="B", help="default: 128, or the set's")
    workload.add_argument("--users", type=int, metavar="U", help="default: 8, or the set's")
    workload.add_argument(
        "--symbols-per-channel", type=int, metavar="L", help="default: 64, or 14 with --ofdm"
    )
    workload.add_argument("--threads", type=int, metavar="N", help="default: 1")
    workload.add_argument("--arithmetic", metavar="NAME", help=ARITHMETIC_HELP)
    algorithm = workload.add_mutually_exclusive_group()
    algorithm.add_argument("--iterations", type=int, metavar="T", help="of C2PO (default: 4)")
    algorithm.add_argument("--precoder", metavar="NAME|FILE", help="a parameter set")


def run(args: argparse.Namespace) -> int:
    seconds = check_number("--seconds", args.seconds, 0.001, _MAX_SECONDS)
    memory_vectors = check_integer("--memory-vectors", args.memory_vectors, 10, 10**12)
    work = _custom_workload(args)
    rows = suite.custom_rows(work) if work else suite.standard_rows()
    offered = [
        case
        for case in suite.CASES
        if case not in suite.RATE_CASES or any(row.case == case for row in rows)
    ]
    if work:
        offered.remove("loss")
    if work and work.grid:  # these two follow single vectors, and sizes past OFDM's limits
        offered = [case for case in offered if case not in ("latency", "scaling")]
    cases = [check_choice("a case", case, offered) for case in args.cases]
    cases = cases or (["kernel", "block"] if work else offered)
    if args.plot:
        from ..plotting import check_figure_path

        check_figure_path(args.plot)
        if set(cases) <= {"memory", "loss"}:
            raise ValueError(f"--plot has nothing to draw for the {' or '.join(cases)} case alone")

    with logs_to_stderr():
        results = suite.run(rows, cases, work or suite.USUAL, seconds, memory_vectors, _announce)
    print(json.dumps(results, indent=2) if args.json else report.as_text(results))
    if args.plot:
        report.draw(results, args.plot)
    return 0


def _announce(stage: str) -> None:
    print(f"measuring {stage} ...", file=sys.stderr)


def _custom_workload(args: argparse.Namespace) -> Workload | None:
    given: dict[str, Any] = {
        name: value for name in _WORKLOAD_OPTIONS if (value := vars(args)[name]) is not None
    }
    if not given:
        return None
    if args.grid is not None:
        if args.iterations is not None:
            raise ValueError("--iterations is C2PO's: with --ofdm, name a set with --precoder")
        usual_set = default_precoder(args.grid, args.users, args.antennas, None)
        given.setdefault("precoder", usual_set)
        given.setdefault("symbols_per_channel", SYMBOLS_PER_FRAME)
        given["grid"] = str(args.grid)
    if "precoder" in given:
        parameters = check_waveform(Parameters.load(given["precoder"]), args.grid)
        trained = {name: getattr(parameters, name) for name in ("antennas", "users", "iterations")}
        given = {name: value for name, value in trained.items() if value} | given
    work = Workload(**given)
    check_size(work.users, work.antennas)
    check_integer("--iterations", work.iterations, 1, MAX_ITERATIONS)
    check_integer("--symbols-per-channel", work.symbols_per_channel, 1, _MAX_SYMBOLS_PER_CHANNEL)
    check_integer("--threads", work.threads, 1, MAX_THREADS)
    if work.grid:
        check_ofdm_size(work.users, work.antennas, work.grid)
        check_integer(
            "a frame's samples x antennas",
            work.frame_vectors * work.antennas,
            1,
            _MAX_FRAME_ENTRIES,
        )
    return replace(work, arithmetic=check_arithmetic(work.arithmetic, work.parameters()))
