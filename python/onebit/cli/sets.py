"""List the shipped parameter sets with their scores, or train them again.

A score is the power P/N0 that a BER needs on validation drops, with beta known to the users.
"""

import argparse
import fnmatch
import json
import re
import shlex
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._utils.files import check_writable
from ..precoding.parameters import Parameters, shipped_folder, shipped_parameters
from ..training.record import format_power
from . import train

_TITLES = ("set", "iterations", "trained on", "1% BER", "0.1% BER", "ZF, 1% BER", "error floor")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="names, or patterns like '*64x8*' (default: all)")
    add("--json", action="store_true", help="print each set's whole content, by name")
    add("--rebuild", action="store_true", help="rerun the command that each set records")
    add("--output", metavar="FOLDER", help="put rebuilt sets here, not over the shipped ones")


def run(args: argparse.Namespace) -> int:
    if args.output and not args.rebuild:
        raise ValueError("--output goes with --rebuild")
    sets = {name: Parameters.load(name) for name in _choose(args.names)}
    if args.rebuild:
        sets = rebuild(sets, Path(args.output or shipped_folder()))
    if args.json:
        print(json.dumps({name: chosen.to_dict() for name, chosen in sets.items()}, indent=2))
    else:
        print(_table([row for name, chosen in sets.items() for row in _rows(name, chosen)]))
    return 0


def _choose(patterns: Sequence[str]) -> list[str]:
    names = sorted(shipped_parameters(), key=_natural_order)
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        matches = fnmatch.filter(names, pattern.removesuffix(".json"))
        if not matches:
            raise ValueError(f"no shipped set matches {pattern!r}; `onebit sets` lists them")
        chosen.update(matches)
    return [name for name in names if name in chosen]


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(6), name)


def _rows(name: str, parameters: Parameters) -> list[Sequence[str]]:
    first = [name, str(parameters.iterations or "")]
    rows: list[Sequence[str]] = []
    for channel in _training(parameters).get("channels", []):
        powers = (*channel["power_db"].values(), channel["zf_power_db"]["0.01"])
        floor = f"{channel['error_floor']:.0e}" if channel["error_floor"] else "0"
        rows.append([*first, channel["channel"], *map(format_power, powers), floor])
        first = ["", ""]
    return rows or [[*first, "not trained", "", "", "", ""]]


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(_TITLES, *rows, strict=True)]
    return "\n".join(
        "  ".join(map("{:{}{}}".format, row, "<><>>>>", widths)).rstrip()
        for row in (_TITLES, *rows)
    )


def _training(parameters: Parameters) -> dict[str, Any]:
    return dict(parameters.to_dict().get("training", {}))


def rebuild(sets: dict[str, Parameters], folder: Path) -> dict[str, Parameters]:
    """Train each set again as its record says, and save it in `folder` under its name."""
    commands = {
        name: parse_recorded_command(name, _training(parameters)["command"])
        for name, parameters in sets.items()
        if "command" in _training(parameters)
    }
    if not commands:
        raise ValueError(f"nothing to rebuild: {', '.join(sets)} need no training")
    folder.mkdir(parents=True, exist_ok=True)
    targets = {name: check_writable(folder / f"{name}.json") for name in commands}
    rebuilt = {}
    # By way of a scratch folder, so that Ctrl-C cannot replace a set with a half-trained one.
    with tempfile.TemporaryDirectory() as scratch:
        for index, (name, args) in enumerate(commands.items(), 1):
            print(f"{name} ({index} of {len(commands)})", file=sys.stderr)
            args.output = Path(scratch, targets[name].name)
            rebuilt[name] = train.train_as_asked(args)
            rebuilt[name].save(targets[name])
    return rebuilt


class _RecordedParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{self.prog}: its recorded command is not valid: {message}")


def parse_recorded_command(name: str, command: str) -> argparse.Namespace:
    """The arguments of an `onebit train` command. No shell and no other program ever runs it."""
    parser = _RecordedParser(prog=name, add_help=False)
    train.add_arguments(parser)
    words = shlex.split(command)
    if words[:2] != ["onebit", "train"]:
        parser.error("it does not start with `onebit train`")
    return parser.parse_args(words[2:])
