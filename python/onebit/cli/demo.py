"""Run the paper's link beside two that a radio could use, and draw what the users receive."""

import argparse
from typing import Any

from ..evaluation import SimulationResult, simulate
from ..evaluation.plots import save_constellations
from ..plotting import check_figure_path
from .link_options import whole_number
from .simulate import describe_out_of_band
from .streams import logs_to_stderr

_LINKS = (
    ("held-gain-128x8-16qam-fast", "pilot", "users estimate their own gain"),
    ("nno-c2po-128x8-16qam-t4", "ideal", "the paper's: users are told every vector's gain"),
)
_OFDM_LINK = ("held-gain-ofdm-128x8-16qam-fast", "pilot", "users estimate their gain and timing")
_OFDM_GRID = "lte-5mhz"
_OFDM_CHANNEL = "berlin-uma-nlos"
_OFDM_SHARE = 8  # it sends one vector for so many of the others', as its air is slower


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--power-db", type=float, default=12.0, metavar="DB", help="P/N0 (default: %(default)g)"
    )
    parser.add_argument(
        "--vectors",
        type=whole_number,
        default=150_000,
        metavar="N",
        help=f"symbol vectors for each narrowband link, and 1/{_OFDM_SHARE} as many for the OFDM "
        "one (default: %(default)d)",
    )
    parser.add_argument(
        "--constellation",
        default="constellation.png",
        metavar="FILE",
        help="where to save the picture (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    picture = check_figure_path(args.constellation)
    print(
        f"16-QAM from 128 1-bit antennas to 8 users, on Rayleigh channels at {args.power_db:g} dB, "
        "in a GNU Radio flowgraph."
    )
    results = [_run_link(*link, power_db=args.power_db, vectors=args.vectors) for link in _LINKS]
    print(f"\nThe same with OFDM on the {_OFDM_GRID} grid, through {_OFDM_CHANNEL} multipath.")
    wideband = _run_link(
        *_OFDM_LINK,
        power_db=args.power_db,
        vectors=-(-args.vectors // _OFDM_SHARE),
        grid=_OFDM_GRID,
        channel=_OFDM_CHANNEL,
    )
    print(f"  {describe_out_of_band(wideband['spectrum'])}")
    save_constellations(picture, [*results, wideband])
    print(f"\nConstellation picture saved to {picture.resolve()}")
    return 0


def _run_link(precoder: str, receiver: str, meaning: str, **options: Any) -> SimulationResult:
    with logs_to_stderr():
        result = simulate(precoder, receiver=receiver, **options)
    pilots = f"; pilots in {result['pilot_share']:.2%} of the slots" if result["pilots"] else ""
    print(f"\n{precoder}, {receiver} receiver ({meaning}{pilots})")
    print(
        f"  BER {result['ber']:.2e}   EVM {result['evm']:.1%}   "
        f"{result['vectors_per_second']:,.0f} vectors per second",
        flush=True,
    )
    return result
