"""The flags that describe a link, for `simulate` and `sweep`."""

import argparse
from typing import Any

from ..channels.source import SPLITS
from ..evaluation.link import DEFAULT_PACKET_BYTES, describe_packets
from ..link.modulation import MODULATIONS
from ..link.ofdm import SYMBOLS_PER_FRAME
from ..link.packets import CODES, MAX_PACKET_BYTES
from ..link.pilots import PILOTS, RECEIVERS
from .channel_options import (
    add_channel_arguments,
    add_estimate_arguments,
    add_grid_argument,
    channel_options,
)

ARITHMETIC_HELP = (
    "float (the default), or for C2PO and held gain fixed, which is faster; fixed:BITS or "
    "fixed:H,X,E shortens the words of the channel, of x and of the error"
)
_KEYWORDS = (
    "users",
    "antennas",
    "modulation",
    "receiver",
    "symbols_per_channel",
    "pilots",
    "estimate_error_db",
    "estimate_delay_s",
    "seed",
    "grid",
    "code",
    "packet_bytes",
)


def whole_number(text: str) -> int:
    """An integer that may be written as 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def add_link_arguments(
    parser: argparse.ArgumentParser,
    usual_symbols: str,
    usual_ofdm_symbols: str = str(SYMBOLS_PER_FRAME),
) -> None:
    add_grid_argument(parser)
    group = parser.add_argument_group("link")
    group.add_argument("--antennas", type=int, metavar="B", help="default: the set's, or 128")
    group.add_argument("--users", type=int, metavar="U", help="default: the set's, or 8")
    group.add_argument(
        "--modulation",
        metavar="NAME",
        help=f"{', '.join(MODULATIONS)} (default: the set's, or 16qam)",
    )
    group.add_argument(
        "--receiver",
        choices=RECEIVERS,
        default="ideal",
        help="users are told each vector's beta (the default), or estimate one gain per channel "
        "from pilots, or blindly",
    )
    group.add_argument(
        "--symbols-per-channel",
        type=whole_number,
        metavar="L",
        help=f"slots that one channel matrix lasts, pilots included (default: {usual_symbols}); "
        f"with --ofdm, OFDM symbols (default: {usual_ofdm_symbols})",
    )
    group.add_argument(
        "--pilots",
        type=int,
        metavar="N",
        help=f"pilot slots among them (default: {PILOTS}); with --ofdm, pilot vectors in a frame, "
        "each on one subcarrier of one symbol",
    )
    group.add_argument(
        "--code",
        choices=CODES,
        help="send packets at this rate of the convolutional code, and report their error rate "
        "and goodput (default: random symbols and no packets)",
    )
    group.add_argument(
        "--packet-bytes",
        type=whole_number,
        metavar="N",
        help=f"each packet's payload with --code, 1 to {MAX_PACKET_BYTES} "
        f"(default: {DEFAULT_PACKET_BYTES})",
    )
    group.add_argument("--seed", type=int, default=0, help="fixes every random draw (default: 0)")
    group.add_argument(
        "--split",
        choices=SPLITS,
        default="evaluation",
        help="the part of a channel file to use (default: evaluation, which training never sees)",
    )
    add_channel_arguments(parser)
    add_estimate_arguments(parser)


def link_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments of `simulate` and `sweep`."""
    given = {name: getattr(args, name) for name in _KEYWORDS if getattr(args, name) is not None}
    return given | {"channel_options": channel_options(args) | {"split": args.split}}


def describe_link(link: dict[str, Any]) -> str:
    """A simulation's report or a sweep's settings, in a line for people."""
    receiver = f"{link['receiver']} receiver"
    if link["pilots"]:
        slots = f"{link['pilots']} of {round(link['pilots'] / link['pilot_share'])} slots"
        receiver += f" (pilots in {slots}, {link['pilot_share'] * 100:.3g}%)"
    size = f"{link['antennas']} antennas, {link['users']} users"
    waveform = link["modulation"] + (f" on OFDM {link['grid']}" if "grid" in link else "")
    packets = f", {describe_packets(link)}" if "code" in link else ""
    return f"{size}, {waveform}, {link['channel']}, {receiver}{packets}"
