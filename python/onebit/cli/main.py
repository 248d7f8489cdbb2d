"""Dispatch `onebit COMMAND` to the module of that name.

A command module has a docstring (its help), `add_arguments(parser)` and `run(args) -> int`.
Only the chosen one is imported, so that no command pays for another's libraries.
"""

import argparse
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from .. import __version__

COMMANDS = {
    "demo": "run the demonstration link (the default)",
    "simulate": "run one link in a flowgraph and count its errors",
    "sweep": "compare precoders over power or iteration count",
    "train": "train a parameter set",
    "sets": "list or rebuild the shipped parameter sets",
    "reproduce": "train from scratch and draw the paper's figures",
    "channels": "generate, convert or describe channel sets",
    "bench": "measure the precoder's speed",
    "loopback": "run base station, air and users as separate processes",
    "companion": "open GNU Radio Companion with these blocks",
    "doctor": "look for faults in the installation",
}
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141


def build_parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="onebit", description="1-bit massive MU-MIMO precoding for GNU Radio."
    )
    parser.add_argument("--version", action="version", version=f"gr-onebit {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            module = importlib.import_module(f"{__package__}.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _format_warning(message: Warning | str, *_: object, **__: object) -> str:
    return f"onebit: warning: {message}\n"


def _log_each_warning_once() -> None:
    """A command may open one file several times, as `train` does for each split."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    handler = logging.StreamHandler()
    handler.addFilter(is_new)
    logging.basicConfig(format="onebit: warning: %(message)s", handlers=[handler])


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv) or ["demo"]
    warnings.formatwarning = _format_warning
    _log_each_warning_once()
    try:
        args = build_parser(words[0]).parse_args(words)
        args.command_line = ["onebit", *words]
        return int(args.run(args))
    except BrokenPipeError:  # as in `onebit sets | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except (ValueError, OSError, ModuleNotFoundError, MemoryError) as error:
        print(f"onebit: error: {str(error) or type(error).__name__}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        print("onebit: interrupted", file=sys.stderr)
        return EXIT_INTERRUPTED
