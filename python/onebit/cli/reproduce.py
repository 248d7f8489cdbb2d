"""Train from scratch and draw the three result figures of the NNO-C2PO paper.

The folder receives the figures (PNG and PDF), a table, the numbers behind each channel's curves
(JSON, as `onebit sweep` writes it) and every trained set.
"""

import argparse
import re
import sys
from pathlib import Path

from .._utils.checks import check_integer
from .._utils.files import check_writable, write_text
from ..training import paper, paper_report
from ..training.trainer import require_torch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", default="reproduction", metavar="FOLDER", help="default: reproduction")
    add("--seed", type=int, default=0, help="default: 0")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--quick", action="store_true", help="only try the machinery; the numbers mean nothing")


def run(args: argparse.Namespace) -> int:
    require_torch()
    seed = check_integer("seed", args.seed, 0)
    folder = Path(args.output)
    (folder / "sets").mkdir(parents=True, exist_ok=True)
    table_path = check_writable(folder / "paper-table.md")

    comparisons = list(paper.plan_comparisons(paper.QUICK if args.quick else paper.FULL, seed))
    outputs = paper_report.figure_paths(folder)
    for comparison in comparisons:
        outputs += [folder / _file_name(comparison.channel), *_set_files(comparison, folder)]
    for path in outputs:
        check_writable(path)

    sets = paper.train_all(comparisons, args.workers, progress=True)
    results = {}
    for comparison in comparisons:
        channel = comparison.channel
        for path, command in _set_files(comparison, folder).items():
            sets[command].save(path)
        print(f"measuring on {channel}", file=sys.stderr)
        results[channel] = paper.measure(comparison, sets, seed, args.workers)
        results[channel].save_json(folder / _file_name(channel))

    table = paper_report.format_table(results)
    write_text(table_path, table)
    paper_report.draw_figures(results, folder)
    print(f"{table}\nFigures, numbers and sets are in {folder}")
    return 0


def _set_files(comparison: paper.Comparison, folder: Path) -> dict[Path, str]:
    """Where each set goes, and the command that trains it."""
    files = {}
    for family, requests in comparison.families.items():
        for request in requests:
            name = _file_name(f"{comparison.channel} {family.label} t{request.iterations}")
            files[folder / "sets" / name] = request.command(None)
    return files


def _file_name(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower().replace("'s", "")) + ".json"
