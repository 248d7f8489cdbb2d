"""Run base station, air and users as separate processes, joined by gr-zeromq on 127.0.0.1.

Each user is sent a file, or random data. The exit status is 1 if a --send file arrives damaged.
"""

import argparse
import json
import signal
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.checks import check_integer, check_number
from .._utils.files import atomic_path, check_writable
from ..channels import channel_models
from ..evaluation.link import open_link
from ..link.modulation import MODULATIONS
from ..loopback.air import Air
from ..loopback.packets import MAX_FILE_BYTES, PacketFormat
from ..loopback.session import Session
from ..loopback.settings import FRAMES_PER_BURST, System
from ..precoding.parameters import Parameters
from ..radio.impairments import Impairments
from .link_options import whole_number

DEFAULT_PRECODER = "held-gain-128x8-16qam-fast"
EXIT_DAMAGED = 1
_RANDOM_FRAMES = 256
_MOST_RANDOM_FRAMES = 300_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add(
        "--send",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="a file for user 0, one for user 1, ...; other users get random data",
    )
    add(
        "--output-dir",
        type=Path,
        metavar="DIR",
        help="save each file that arrives whole, as userN-NAME",
    )
    add(
        "--frames",
        type=whole_number,
        metavar="N",
        help="send this many frames of random data once, to measure the BER",
    )
    add(
        "--passes",
        type=int,
        default=5,
        metavar="N",
        help="how often a file may be sent, if it arrives damaged (default: %(default)d)",
    )
    add("--json", action="store_true", help="print one JSON object")

    add = parser.add_argument_group("link").add_argument
    add("--precoder", default=DEFAULT_PRECODER, metavar="NAME|FILE", help="default: %(default)s")
    add("--antennas", type=int, metavar="B", help="default: the set's, or 128")
    add("--users", type=int, metavar="U", help="default: the set's, or 8")
    add(
        "--modulation",
        metavar="NAME",
        help=f"{', '.join(MODULATIONS)} (default: the set's, or 16qam)",
    )
    add(
        "--channel",
        default="rayleigh",
        metavar="MODEL|FILE",
        help=f"{', '.join(channel_models())} or a file; options as in berlin-uma-los:sector=20",
    )
    add("--power-db", type=float, default=25.0, metavar="DB", help="P/N0 (default: %(default)g)")
    add("--seed", type=int, default=0, help="fixes every random draw (default: 0)")

    add = parser.add_argument_group("impairments (0 turns one off)").add_argument
    add(
        "--delay",
        type=float,
        default=37.4,
        metavar="SAMPLES",
        help="a symbol is 2 samples (default: %(default)g)",
    )
    add(
        "--carrier-offset",
        type=float,
        default=1e-3,
        metavar="SHARE",
        help="of the symbol rate (default: %(default)g)",
    )
    add(
        "--clock-ppm",
        type=float,
        default=20.0,
        metavar="PPM",
        help="error of the users' sample clocks (default: %(default)g)",
    )
    add(
        "--kill-user",
        type=int,
        metavar="N",
        help="kill this user half-way through the first pass, and restart it",
    )


def run(args: argparse.Namespace) -> int:
    system, air = _link(args)
    passes = check_integer("--passes", args.passes, 1)
    if args.kill_user is not None:
        check_integer("--kill-user", args.kill_user, 0, system.users - 1)
    contents = _contents(args, system)
    outputs = _output_paths(args)
    required = len(args.send) if args.send or args.frames is not None else system.users

    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with Session(system, air, contents, lambda line: print(line, file=sys.stderr)) as session:
            session.run(passes, args.kill_user, required)
    finally:
        signal.signal(signal.SIGTERM, previous)

    result = _result(session, system, air)
    for user, path in enumerate(args.send):
        result["per_user"][user]["file"] = str(path)
    for user, path in enumerate(outputs):
        if session.scores[user].identical():
            with atomic_path(path) as temporary:
                temporary.write_bytes(session.scores[user].report.content or b"")
            result["per_user"][user]["saved"] = str(path)
    print(json.dumps(result, indent=2) if args.json else _summary(result))
    damaged = [user for user in result["per_user"] if user["file"] and not user["identical"]]
    for user in damaged:
        print(f"onebit: {user['file']} arrived damaged, and is not saved", file=sys.stderr)
    return EXIT_DAMAGED if damaged else 0


def _link(args: argparse.Namespace) -> tuple[System, Air]:
    parameters = Parameters.load(args.precoder)
    link = open_link(
        [parameters],
        args.channel,
        users=args.users,
        antennas=args.antennas,
        modulation=args.modulation,
        seed=args.seed,
    )
    system = System(link.source.users, link.source.antennas, link.modulation.name, parameters)
    impairments = Impairments(args.delay, args.carrier_offset, args.clock_ppm)
    power_db = check_number("--power-db", args.power_db, -100, 200)
    return system, Air(link.source, power_db, impairments, link.seed)


def _contents(args: argparse.Namespace, system: System) -> list[bytes]:
    if len(args.send) > system.users:
        raise ValueError(f"{len(args.send)} files are too many for {system.users} users")
    usual_frames = FRAMES_PER_BURST if args.send else _RANDOM_FRAMES
    frames = check_integer(
        "--frames", usual_frames if args.frames is None else args.frames, 1, _MOST_RANDOM_FRAMES
    )
    size = -(-frames // FRAMES_PER_BURST) * PacketFormat(0, system.modulation).piece_bytes
    rng = np.random.default_rng(args.seed)
    return [*map(_read, args.send), *(rng.bytes(size) for _ in range(len(args.send), system.users))]


def _read(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot send {path}: it is not a regular file")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"cannot send {path}: the limit is {MAX_FILE_BYTES >> 20} MiB")
    return content


def _output_paths(args: argparse.Namespace) -> list[Path]:
    if args.output_dir is None:
        return []
    if not args.send:
        raise ValueError("--output-dir saves the files given to --send, and there are none")
    args.output_dir.mkdir(parents=True, exist_ok=True)
    return [check_writable(args.output_dir / f"user{u}-{p.name}") for u, p in enumerate(args.send)]


def _result(session: Session, system: System, air: Air) -> dict[str, Any]:
    per_user: list[dict[str, Any]] = [
        {"file": None, "saved": None, **score.summary(session.bursts), "restarts": restarts}
        for score, restarts in zip(session.scores, session.restarts, strict=True)
    ]
    totals = {
        key: sum(user[key] for user in per_user)
        for key in ("bits", "bit_errors", "frames", "frames_lost")
    }
    return {
        "precoder": system.parameters.name,
        "users": system.users,
        "antennas": system.antennas,
        "modulation": system.modulation,
        "channel": air.channels.name,
        "power_db": air.power_db,
        **asdict(air.impairments),
        "seed": air.seed,
        "passes": session.passes(),
        "identical": all(user["identical"] for user in per_user),
        "ber": totals["bit_errors"] / max(totals["bits"], 1),
        **totals,
        "per_user": per_user,
    }


def _summary(result: dict[str, Any]) -> str:
    lines = [
        "{precoder} at {power_db:g} dB",
        "{antennas} antennas, {users} users, {modulation}, {channel}",
        "Delay {delay:g} samples, carrier offset {carrier_offset:g}, clock error {clock_ppm:g} ppm",
        "BER {ber:.2e} ({bit_errors:,} of {bits:,} bits), {frames_lost} of {frames} frames lost",
        "user       BER  carrier offset  restarts  data",
    ]
    lines = [line.format(**result) for line in lines]
    for index, user in enumerate(result["per_user"]):
        state = "identical"
        if not user["identical"]:
            state = "DAMAGED, {packets_received} of {packets} packets arrived".format(**user)
        lines.append(
            f"{index:4}  {user['ber']:.2e}  {user['carrier_offset']:14.5f}  {user['restarts']:8}  "
            f"{user['file'] or 'random'}, {user['bytes']:,} bytes: {state}"
        )
    return "\n".join(lines)
