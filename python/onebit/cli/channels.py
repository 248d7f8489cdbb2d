"""Generate a set of channels, convert a file to another format, or describe a model or a file."""

import argparse
import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .. import __version__
from .._utils.checks import check_integer
from ..channels import ChannelSource, channel_models, open_channel
from ..channels.describe import PERCENTILES, Survey
from ..channels.files import saved_sets
from ..channels.files.arrays import shape_text
from ..channels.files.channel_file import ChannelFile
from ..channels.files.source import FileSource
from ..channels.options import FILE_OPTIONS, GEOMETRY_OPTIONS, NORMALIZE, TAPS
from ..channels.source import StreamReader
from .channel_options import add_grid_argument, add_option_flags, channel_options

_OUTPUT_HELP = (
    "the file to write: .h5, .npz and .mat keep the axes and the provenance; "
    ".npy and .c64 (raw complex64) hold the values alone"
)
_MEASURE_LABELS = {
    "gain_db": "Mean gain per antenna (dB)",
    "gain_spread_db": "Gain spread within a drop (dB)",
    "condition_db": "Condition number (dB)",
    "normalized_condition_db": "  with users at equal gain (dB)",
    "occupied_beams": "Occupied beams",
    "half_band_correlation": "Correlation over half the band",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    generate = _add_action(actions, _generate, "MODEL|FILE")
    generate.add_argument("--count", type=float, default=1000, help="drops (default: 1000)")
    add_option_flags(generate, [NORMALIZE])

    convert = _add_action(actions, _convert, "FILE")

    describe = _add_action(actions, _describe, "MODEL|FILE")
    describe.add_argument("--count", type=float, default=500, help="most drops (default: 500)")
    describe.add_argument("--plot", metavar="FILE", help="save the beam-space picture")
    describe.add_argument("--json", action="store_true", help="print one JSON object")

    for action in (generate, convert):
        action.add_argument("-o", "--output", required=True, metavar="FILE", help=_OUTPUT_HELP)
    for action in (generate, describe):
        action.add_argument("--seed", type=int, default=0, help="default: 0")
        add_option_flags(action, [TAPS])
        add_option_flags(action.add_argument_group("emulated scenarios"), GEOMETRY_OPTIONS)


def _add_action(actions: Any, function: Any, metavar: str) -> argparse.ArgumentParser:
    name, summary = function.__name__.lstrip("_"), function.__doc__
    parser = actions.add_parser(name, help=summary, description=summary)
    parser.set_defaults(action=function)
    what = "a file of channels"
    if "MODEL" in metavar:
        what = f"{', '.join(channel_models())}, a QuaDRiGa .conf or {what}"
    channel = parser.add_mutually_exclusive_group(required=True)
    channel.add_argument("spec", nargs="?", metavar=metavar, help=what)
    channel.add_argument("--channel", metavar=metavar, help="the same, as in other commands")
    parser.add_argument("--users", type=int, help="users of a drop (default: the file's, or 8)")
    parser.add_argument("--antennas", type=int, help="default: the file's, or 128")
    add_grid_argument(parser)
    add_option_flags(parser.add_argument_group("channel files"), FILE_OPTIONS)
    return parser


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _open(args: argparse.Namespace, **defaults: Any) -> ChannelSource:
    options = defaults | channel_options(args)
    spec = args.channel if args.spec is None else args.spec
    return open_channel(spec, args.users, args.antennas, split="all", grid=args.grid, **options)


def _generate(args: argparse.Namespace) -> None:
    """Draw drops from a model, or from a file's users, and save them."""
    count = check_integer("--count", args.count, 1)
    saved_sets.check_output(args.output)
    source = _open(args)
    reader = StreamReader(source.stream(args.seed))

    def pieces() -> Iterator[tuple[int, int, NDArray]]:
        done = 0
        while done < count:
            values = reader.read_some(count - done)
            yield done, 0, values
            done += len(values)

    shape = (count, *source.shape)
    origin = {"channel": source.describe(), "seed": args.seed}
    _save(args, source, shape, np.complex64, pieces(), origin)


def _convert(args: argparse.Namespace) -> None:
    """Save a file's channels, with their values unchanged, in another format or on a grid."""
    saved_sets.check_output(args.output)
    source = _open(args)
    if not isinstance(source, FileSource):
        raise ValueError(f"{source.name} is a model, not a file: use onebit channels generate")
    file = source.file
    _save(args, source, file.set_shape, file.dtype, file.pieces(), _file_facts(file))


def _save(
    args: argparse.Namespace,
    source: ChannelSource,
    shape: tuple[int, ...],
    dtype: Any,
    pieces: saved_sets.Pieces,
    origin: dict[str, Any],
) -> None:
    output, target = args.output, Path(args.output)
    if isinstance(source, FileSource) and target.exists() and target.samefile(source.file.path):
        raise ValueError(f"cannot write {output}: it is the input, whose other data would be lost")

    def with_progress() -> saved_sets.Pieces:
        with tqdm(total=shape[0] * shape[-2], unit=" users", delay=2, disable=None) as progress:
            for piece in pieces:
                yield piece
                progress.update(len(piece[2]) * piece[2].shape[-2])

    provenance = {"command": shlex.join(args.command_line), "gr-onebit": __version__} | origin
    scene_drops = source.file.scene_drops if isinstance(source, FileSource) else 1
    saved_sets.save_set(output, shape, dtype, with_progress(), provenance, args.grid, scene_drops)
    print(f"Wrote {output}: {shape_text(shape)} ({saved_sets.set_axes(args.grid)})")
    if target.suffix.lower() in saved_sets.BARE_SUFFIXES:
        flags = f"--users {shape[-2]} --antennas {shape[-1]}"
        flags += f" --axes {saved_sets.set_axes(args.grid)}"
        flags += "" if args.grid is None else f" --ofdm {args.grid}"
        print(f"It holds the values alone: read it with {flags}.", file=sys.stderr)


def _file_facts(file: ChannelFile) -> dict[str, Any]:
    return file.describe() | ({"provenance": file.provenance} if file.provenance else {})


def _describe(args: argparse.Namespace) -> None:
    """Show shapes, gains, condition numbers and occupied beams."""
    count = check_integer("--count", args.count, 1)
    if args.plot is not None:
        from ..plotting import check_figure_path

        check_figure_path(args.plot)
    source = _open(args, normalize="none")
    survey = Survey.of(source, count, args.seed)
    facts = _file_facts(source.file) if isinstance(source, FileSource) else source.describe()
    report: dict[str, Any] = (
        facts | {"users": source.users, "antennas": source.antennas} | survey.summary()
    )
    if args.plot is not None:
        survey.draw_picture(args.plot)
    if args.json:
        print(json.dumps(report))
        return
    print(source.name)
    if isinstance(source, FileSource):
        file = source.file
        variable = f", variable {file.variable}" if file.variable else ""
        print(f"Format:   {file.format}{variable}")
        print(f"Stored:   {shape_text(file.reading.shape)} ({file.reading})")
        print(f"Holds:    {file.reading.meaning()}")
        if file.provenance:
            print(f"Made by:  {file.provenance.get('command')}")
    if source.grid is not None:
        print(f"Grid:     {source.grid}, {source.grid.subcarriers} subcarriers")
    print(
        f"Measured: {report['measured_users']} users ({report['silent_users']} all zero), "
        f"{report['measured_drops']} drops of {source.users} users and {source.antennas} antennas\n"
    )
    print(f"{'Percentile':32}" + "".join(f"{p:7}th" for p in PERCENTILES))
    for name, label in _MEASURE_LABELS.items():
        if name in report:
            digits = 2 if name.endswith("correlation") else 1
            values = (round(float(v), digits) + 0.0 for v in report[name] or ())  # never -0.0
            print(f"{label:32}" + "".join(f"{value:9.{digits}f}" for value in values))
    print(f"\nSaved {args.plot}" if args.plot else "\n--plot FILE saves the beam-space picture.")
