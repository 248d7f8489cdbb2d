"""The channel flags that every command shares."""

import argparse
from collections.abc import Iterable
from typing import Any

from ..channels import channel_models
from ..channels.geometry import Geometry
from ..channels.options import FILE_OPTIONS, GEOMETRY_OPTIONS, NORMALIZE, OPTIONS, TAPS, Option
from ..link.ofdm import GRID_FORMS, OfdmGrid

DEFAULT_CHANNEL = "rayleigh"


def add_channel_arguments(parser: argparse.ArgumentParser, multiple: bool = False) -> None:
    """Add --channel, which gives a list if `multiple`, and the options of a channel."""
    group = parser.add_argument_group("channel")
    description = (
        f"{', '.join(channel_models())}, a QuaDRiGa .conf or a file of channels "
        f"(default: {DEFAULT_CHANNEL}); it can carry its own options, as in "
        "berlin-uma-los:sector=20,normalize=drop"
    )
    several: dict[str, Any] = {"nargs": "+", "action": _Collect} if multiple else {}
    default = [DEFAULT_CHANNEL] if multiple else DEFAULT_CHANNEL
    group.add_argument(
        "--channel", default=default, metavar="MODEL|FILE", help=description, **several
    )
    add_option_flags(group, [NORMALIZE, TAPS])
    add_option_flags(parser.add_argument_group("emulated scenarios"), GEOMETRY_OPTIONS)
    add_option_flags(parser.add_argument_group("channel files"), FILE_OPTIONS)


def add_option_flags(group: Any, options: Iterable[Option]) -> None:
    """Add a flag for each of `options` to a parser or one of its groups."""
    for option in options:
        default = getattr(Geometry, option.keyword, None)
        group.add_argument(
            f"--{option.flag}",
            dest=option.keyword,
            type=option.parse,
            metavar=option.metavar,
            help=option.help if default is None else f"{option.help} (default: {default:g})",
        )


def channel_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keyword arguments of `open_channel`."""
    values = {option.keyword: getattr(args, option.keyword, None) for option in OPTIONS}
    return {keyword: value for keyword, value in values.items() if value is not None}


def add_grid_argument(parser: argparse.ArgumentParser) -> None:
    """Add --ofdm, which makes `args.grid` an `OfdmGrid` instead of None."""
    parser.add_argument(
        "--ofdm",
        dest="grid",
        type=_grid,
        metavar="GRID",
        help=f"wideband OFDM on this grid: {GRID_FORMS} (default: narrowband)",
    )


def _grid(text: str) -> OfdmGrid:
    try:
        return OfdmGrid.of(text)
    except ValueError as error:  # argparse would replace its message
        raise argparse.ArgumentTypeError(str(error)) from error


def add_estimate_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags behind `args.estimate_error_db` and `args.estimate_delay_s`."""
    group = parser.add_argument_group("the precoder's channel estimate (default: perfect)")
    group.add_argument(
        "--estimate-error",
        dest="estimate_error_db",
        type=float,
        metavar="DB",
        help="power of the estimate's error over each user's mean power; -20 is 1%%",
    )
    group.add_argument(
        "--estimate-delay",
        dest="estimate_delay_s",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="age of the estimate; needs --speed",
    )


class _Collect(argparse.Action):
    """Gather the values of a repeated flag; unlike "extend", the first replaces the default."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, [*([] if earlier is self.default else earlier), *values])
