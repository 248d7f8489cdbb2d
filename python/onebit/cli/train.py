"""Train a parameter set for any size, modulation and channel, and save it with its scores."""

import argparse
import sys

from ..link.modulation import MODULATIONS
from ..precoding.parameters import Parameters
from ..training import TrainingInterrupted, train
from ..training.record import format_scores
from ..training.request import parse_option
from ..training.trainer import ALGORITHMS
from .channel_options import add_channel_arguments, add_grid_argument, channel_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--antennas", type=int, metavar="B", help="default: a channel file's own, or 128")
    add("--users", type=int, metavar="U", help="default: a channel file's own, or 8")
    add("--modulation", default="16qam", help=f"{', '.join(MODULATIONS)} (default: 16qam)")
    add("--iterations", type=int, metavar="T", help="default: 4, or 2 with --ofdm")
    add("--output", required=True, metavar="FILE", help="the parameter file to write")
    add("--seed", type=int, default=0, help="the same seed gives the same set (default: 0)")
    add("--quiet", action="store_true", help="show no progress")
    add_grid_argument(parser)
    add = parser.add_argument_group("recipe").add_argument
    add("--algorithm", choices=ALGORITHMS, help="default: c2po, or held-gain with --ofdm")
    add("--tied", action="store_true", help="one tau and rho for all iterations, as in C2PO")
    add("--recipe", default="default", metavar="NAME", help="default, or paper for the paper's")
    add(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the algorithm, such as clip=learned; may be repeated",
    )
    add("--steps", type=int, metavar="N", help="gradient steps (default: the recipe's)")
    add("--drops", type=int, metavar="N", help="training drops of each channel (likewise)")
    add("--device", default="cpu", help="cpu, cuda, cuda:N, or auto for any GPU (default: cpu)")
    add_channel_arguments(parser, multiple=True)


def train_as_asked(args: argparse.Namespace) -> Parameters:
    return train(
        args.users,
        args.antennas,
        args.modulation,
        args.iterations,
        args.channel,
        output=args.output,
        algorithm=args.algorithm,
        grid=args.grid,
        tied=args.tied,
        recipe=args.recipe,
        options=dict(map(parse_option, args.option)),
        channel_options=channel_options(args),
        steps=args.steps,
        drops=args.drops,
        seed=args.seed,
        device=args.device,
        progress=not args.quiet,
    )


def run(args: argparse.Namespace) -> int:
    try:
        parameters = train_as_asked(args)
    except TrainingInterrupted as interruption:
        print(f"onebit: saved the best set so far as {args.output}", file=sys.stderr)
        _report(interruption.parameters)
        raise
    print(f"Saved {args.output}")
    _report(parameters)
    return 0


def _report(parameters: Parameters) -> None:
    print("On validation drops, with beta known to the users:")
    for channel in parameters.to_dict()["training"]["channels"]:
        print(f"  {channel['channel']}: {format_scores(channel)}")
