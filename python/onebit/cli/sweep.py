"""Compare precoders on the same drops, over power, iteration count or word length.

Writes NAME.csv (rates), NAME-power.csv (power for each target rate), NAME.json, NAME.pdf and
NAME.png. If it is interrupted, the same command goes on from NAME.checkpoint.
"""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import Any

from .._utils.checks import check_integer
from .._utils.files import check_writable, remove_unless_read_only
from ..evaluation import Interval, SweepResult, plots, sweeping
from ..evaluation.precoders import DEFAULT_PRECODER, default_precoder
from ..evaluation.results import METRICS, PACKET_METRICS
from ..link.ofdm import SYMBOLS_PER_FRAME
from ..link.pilots import FRAME_LENGTH
from ..plotting import figure
from ..precoding.arithmetic import FLOAT
from .link_options import (
    ARITHMETIC_HELP,
    add_link_arguments,
    describe_link,
    link_options,
    whole_number,
)
from .precoder_file import PRECODER_HELP, precoder_argument
from .streams import logs_to_stderr

DEFAULT_PRECODERS = ("zf", DEFAULT_PRECODER, "c2po-128x8-16qam-t4", "zf-1bit")
_ENDINGS = (".csv", "-power.csv", ".json", ".pdf", ".png")


def number_list(text: str) -> list[float]:
    """One number, several with commas between, or FIRST:LAST[:STEP] with both ends included."""
    try:
        if ":" not in text:
            return [float(word) for word in text.split(",")]
        first, last, step = map(float, [*text.split(":"), "1"][: max(3, text.count(":") + 1)])
        steps = math.floor((last - first) / step + 1e-9)
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"{text!r} is no number or FIRST:LAST[:STEP]") from None
    if not 0 <= steps < sweeping.MAX_POWERS:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be FIRST:LAST[:STEP], with 1 to {sweeping.MAX_POWERS} values"
        )
    return [round(first + index * step, 9) for index in range(steps + 1)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes a range such as -4:16 for an unknown flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    numbers: dict[str, Any] = several | {"type": number_list}
    parser.add_argument(
        "--precoder",
        metavar="PRECODER",
        help=f"each {PRECODER_HELP} (default: {' '.join(DEFAULT_PRECODERS)}; with --ofdm, zf, "
        "the nearest fast OFDM set and zf-1bit)",
        **several,
    )
    powers = sweeping.DEFAULT_POWERS_DB
    parser.add_argument(
        "--power-db",
        metavar="DB",
        help=f"values of P/N0, or FIRST:LAST[:STEP] (default: {powers[0]}:{powers[-1]})",
        **numbers,
    )
    parser.add_argument(
        "--iterations",
        metavar="T",
        help="run C2PO and C3PO sets, and functions that name iterations, such as squid, at each "
        "of these counts, and plot counts against power; {T} in a precoder's name loads one set "
        "for each count",
        **numbers,
    )
    arithmetic = parser.add_mutually_exclusive_group()
    arithmetic.add_argument(
        "--arithmetic",
        metavar="NAME",
        help=f"each {ARITHMETIC_HELP}. Other precoders stay in float",
        **several,
    )
    arithmetic.add_argument(
        "--bits",
        metavar="N",
        help="run C2PO and held-gain sets in float and in fixed:N for each of these, and plot "
        "power against bits",
        **numbers,
    )
    parser.add_argument(
        "--target-ber",
        metavar="BER",
        help="report the power that these need (default: 0.01 0.001)",
        **numbers,
    )
    parser.add_argument(
        "--target-per",
        metavar="PER",
        help="with --code, also the power that these packet error rates need (default: 0.01 0.1)",
        **numbers,
    )
    parser.add_argument(
        "--drops",
        type=whole_number,
        metavar="N",
        help=f"independent channels (default: {sweeping.DEFAULT_DROPS}; with --ofdm, 10 to 500, "
        "by the grid and the receiver)",
    )
    parser.add_argument(
        "--output", default="sweep", metavar="NAME", help="of the files (default: %(default)s)"
    )
    parser.add_argument(
        "--metric",
        choices=METRICS + PACKET_METRICS,
        help="to plot against power (default: ber; with --code also packet_error_rate and goodput)",
    )
    parser.add_argument("--json", action="store_true", help="print the JSON in place of a table")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_link_arguments(
        parser,
        f"{sweeping.IDEAL_SYMBOLS_PER_CHANNEL} if ideal and without --code, or {FRAME_LENGTH}",
        f"{sweeping.IDEAL_OFDM_SYMBOLS} if ideal and without --code, or {SYMBOLS_PER_FRAME}",
    )


def run(args: argparse.Namespace) -> int:
    if args.metric in PACKET_METRICS and args.code is None:
        raise ValueError(f"--metric {args.metric} needs --code")
    if args.metric == "goodput_bit_s" and args.grid is None:
        raise ValueError("--metric goodput_bit_s needs the sample rate of an --ofdm grid")
    stem = _stem(args.output)
    files = [check_writable(stem + ending) for ending in _ENDINGS]
    precoders = args.precoder or _default_precoders(args)
    _check_inputs_survive(files, [*precoders, args.channel])
    checkpoint = check_writable(f"{stem}.checkpoint")
    lists = {
        "powers_db": args.power_db,
        "iterations": args.iterations,
        "target_bers": args.target_ber,
        "target_pers": args.target_per,
    }
    given: dict[str, Any] = {
        name: [value for part in parts for value in part] for name, parts in lists.items() if parts
    }
    try:
        with logs_to_stderr():
            result = sweeping.sweep(
                [precoder_argument(precoder) for precoder in precoders],
                args.channel,
                arithmetic=_arithmetics(args),
                drops=args.drops,
                workers=args.workers,
                scheduler=args.scheduler,
                checkpoint=checkpoint,
                progress=not args.quiet,
                **given,
                **link_options(args),
            )
    except (KeyboardInterrupt, OSError):
        if checkpoint.exists():
            print(f"The same command will resume from {checkpoint}", file=sys.stderr)
        raise
    _save(result, files, args)
    remove_unless_read_only(checkpoint)
    sys.stdout.write(result.to_json() if args.json else _table(result))
    print(f"Wrote {', '.join(map(str, files))}", file=sys.stderr)
    return 0


def _arithmetics(args: argparse.Namespace) -> list[str]:
    if args.bits:
        bits = [check_integer("--bits", count, 0) for part in args.bits for count in part]
        return [FLOAT, *(f"fixed:{count}" for count in bits)]
    return args.arithmetic or [FLOAT]


def _default_precoders(args: argparse.Namespace) -> tuple[str, ...]:
    if args.grid is None:
        return DEFAULT_PRECODERS
    return "zf", default_precoder(args.grid, args.users, args.antennas, args.modulation), "zf-1bit"


def _stem(output: str) -> str:
    """The start of every file's name, from a name with or without a suffix, or a folder."""
    if output.endswith("/") or Path(output).is_dir():
        return str(Path(output, "sweep"))
    return re.sub(r"(?i)\.(csv|json|pdf|png)$", "", output)


def _check_inputs_survive(files: list[Path], inputs: list[str]) -> None:
    read = {Path(name).resolve() for spec in inputs for name in (spec, spec.rpartition(":")[0])}
    for file in files:
        if file.resolve() in read:
            raise ValueError(f"{file} is an input of this sweep: choose another --output")


def _save(result: SweepResult, files: list[Path], args: argparse.Namespace) -> None:
    rates, powers, everything, *pictures = files
    result.save_csv(rates)
    result.save_power_csv(powers)
    result.save_json(everything)
    if args.code and not (args.metric or args.bits or args.iterations):
        with figure(*pictures, size=(12, 4)) as drawing:
            plots.draw_packets(drawing, result)
        return
    with figure(*pictures) as drawing:
        kind = "per" if args.code else "ber"
        first_target = next(iter(result.curves[0].required_powers()[kind]))
        if args.bits:
            plots.draw_word_lengths(drawing.subplots(), result, first_target, kind)
        elif args.iterations:
            plots.draw_iterations(drawing.subplots(), result, first_target, kind)
        else:
            plots.draw_rates(drawing.subplots(), result, args.metric or "ber")


def _table(result: SweepResult) -> str:
    targets, highest = result.curves[0].power_for_ber, result.powers_db[-1]
    titles = [f"dB for BER {ber:g}" for ber in targets]
    rows = [["Precoder", *titles, f"BER at {highest:g} dB", "Output"]]
    for curve in result.curves:
        powers = [_power_cell(power, result.powers_db) for power in curve.power_for_ber.values()]
        last = "{:.1e} [{:.1e}, {:.1e}]".format(*curve.ber[-1])
        rows.append([curve.label, *powers, last, "1-bit" if curve.one_bit else "not 1-bit"])
    if set(result.arithmetics()) != {FLOAT}:
        for row, arithmetic in zip(rows, ["Arithmetic", *result.arithmetics()], strict=True):
            row.append(arithmetic)
    items = "OFDM symbols" if "grid" in result.settings else "vectors"
    lines = [
        describe_link(result.settings),
        f"{result.settings['drops']:,} drops; 95% confidence intervals in brackets",
        *_aligned(rows),
        *_packet_table(result),
        *(
            f"{c.label}: {c.faults:,} {items} had an unusable channel"
            for c in result.curves
            if c.faults
        ),
    ]
    return "\n".join(lines) + "\n"


def _packet_table(result: SweepResult) -> list[str]:
    first, highest = result.curves[0], f"at {result.powers_db[-1]:g} dB"
    if not first.packets:
        return []
    titles = [f"dB for PER {per:g}" for per in first.power_for_per]
    rows = [["Precoder", *titles, f"PER {highest}", f"Goodput {highest}"]]
    for curve in result.curves:
        powers = [_power_cell(power, result.powers_db) for power in curve.power_for_per.values()]
        last = "{:.1e} [{:.1e}, {:.1e}]".format(*curve.packet_error_rate[-1])
        goodput = f"{curve.goodput[-1].value:.3f}"
        if curve.goodput_bit_s:
            goodput += f" ({curve.goodput_bit_s[-1].value / 1e3:,.1f} kbit/s)"
        rows.append([curve.label, *powers, last, goodput])
    title = f"{first.packets:,} packets at each power; goodput in bits per user and channel use"
    return ["", title, *_aligned(rows)]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _power_cell(power: Interval, powers_db: list[float]) -> str:
    beyond = {math.inf: f">{powers_db[-1]:g}", -math.inf: f"<{powers_db[0]:g}"}
    value, low, high = (beyond.get(end, f"{end:.2f}") for end in power)
    return f"{value} [{low}, {high}]" if math.isfinite(power.value) else value
