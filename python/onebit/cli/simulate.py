"""Run one link in a GNU Radio flowgraph, and count its errors."""

import argparse
import sys
from typing import Any

from ..evaluation import simulation
from ..evaluation.precoders import DEFAULT_PRECODER
from ..link.pilots import FRAME_LENGTH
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--precoder",
        metavar="PRECODER",
        help=f"{PRECODER_HELP} (default: {DEFAULT_PRECODER}; with --ofdm, the fast held-gain set "
        "nearest to the sizes)",
    )
    parser.add_argument(
        "--power-db",
        type=float,
        default=simulation.DEFAULT_POWER_DB,
        metavar="DB",
        help="transmit power over noise power, P/N0 (default: %(default)g)",
    )
    parser.add_argument(
        "--vectors",
        type=whole_number,
        metavar="N",
        help=f"data symbol vectors to send and count (default: {simulation.DEFAULT_VECTORS}); with "
        "--ofdm, one for each subcarrier and OFDM symbol (default: about "
        f"{simulation.DEFAULT_OFDM_FRAMES} frames)",
    )
    parser.add_argument(
        "--threads",
        type=int,
        default=simulation.DEFAULT_THREADS,
        help="of the C++ kernel (default: %(default)s)",
    )
    parser.add_argument("--arithmetic", default=FLOAT, metavar="NAME", help=ARITHMETIC_HELP)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--constellation",
        metavar="FILE",
        help="save a picture of the received symbols and, with --ofdm, the transmitted spectrum",
    )
    add_link_arguments(parser, str(FRAME_LENGTH))


def run(args: argparse.Namespace) -> int:
    if args.constellation is not None:
        from ..plotting import check_figure_path

        check_figure_path(args.constellation)
    try:
        with logs_to_stderr():
            result = simulation.simulate(
                None if args.precoder is None else precoder_argument(args.precoder),
                args.channel,
                args.power_db,
                vectors=args.vectors,
                threads=args.threads,
                arithmetic=args.arithmetic,
                **link_options(args),
            )
    except simulation.SimulationInterrupted as interruption:
        _present(interruption.result, args)
        raise
    _present(result, args)
    return 0


def _present(result: simulation.SimulationResult, args: argparse.Namespace) -> None:
    sys.stdout.write(result.to_json() if args.json else _summary(result))
    if args.constellation is not None:
        from ..evaluation.plots import save_constellations

        save_constellations(args.constellation, [result])
        print(f"Constellation saved to {args.constellation}", file=sys.stderr)


def _summary(result: simulation.SimulationResult) -> str:
    evidence = f"{result['bit_errors']:,} of {result['bits']:,} bits"
    if result["ber_interval"]:
        evidence += "; 95% interval {:.2e} to {:.2e}".format(*result["ber_interval"])
    if "code" in result.report:
        evidence = f"before decoding; {evidence}"
    per_user = " ".join(f"{user['ber']:.1e}" for user in result["per_user"])
    arithmetic = "" if result["arithmetic"] == FLOAT else f" ({result['arithmetic']})"
    lines = [
        f"{result['precoder']}{arithmetic} at {result['power_db']:g} dB",
        describe_link(result.report),
        *_packet_lines(result),
        f"BER      {result['ber']:.3e} ({evidence})",
        f"by user  {per_user}",
        f"SER      {result['ser']:.3e}",
        f"EVM      {result['evm']:.1%}",
        f"Output   {'1-bit' if result['one_bit'] else 'not 1-bit'}",
        f"Speed    {result['vectors_per_second']:,.0f} vectors per second ({result['vectors']:,} "
        f"vectors over {result['channel_matrices']:,} channel matrices)",
    ]
    if spectrum := result.report.get("spectrum"):
        lines.insert(-1, f"Spectrum {describe_out_of_band(spectrum)}")
    if result["faults"]:
        items = "OFDM symbols" if "grid" in result.report else "vectors"
        lines.append(f"Faults   {result['faults']:,} {items} had an unusable channel")
    return "\n".join(lines) + "\n"


def _packet_lines(result: simulation.SimulationResult) -> list[str]:
    if not result.report.get("packets"):
        return []
    evidence = f"{result['packet_errors']:,} of {result['packets']:,} packets"
    if interval := result["packet_error_rate_interval"]:
        evidence += "; 95% interval {:.2e} to {:.2e}".format(*interval)
    goodput = f"{result['goodput']:.3f} bits per user and channel use"
    if "goodput_bit_s" in result.report:
        goodput += f" ({result['goodput_bit_s'] / 1e3:,.1f} kbit/s per user)"
    return [
        f"PER      {result['packet_error_rate']:.3e} ({evidence})",
        "by user  " + " ".join(f"{user['packet_error_rate']:.1e}" for user in result["per_user"]),
        f"Goodput  {goodput}",
    ]


def describe_out_of_band(spectrum: dict[str, Any]) -> str:
    """A report's spectrum, in a line for people."""
    share = 10 ** (spectrum["out_of_band_db"] / 10)
    return (
        f"{share:.2%} of the power is out of band ({spectrum['out_of_band_db']:.1f} dB); "
        f"the guard band's density is {spectrum['guard_band_db']:.1f} dB"
    )
