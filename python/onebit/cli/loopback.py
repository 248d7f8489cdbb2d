"""Run base station, air and users as separate processes, joined by gr-zeromq on 127.0.0.1.

Each user is sent a file, or random data, in packets. The exit status is 1 if a --send file arrives
damaged, or if any packet comes out wrong, doubled or out of order.
"""

import argparse
import json
import signal
import sys
from pathlib import Path

from .._utils.checks import check_integer, check_number
from .._utils.files import atomic_path, check_writable
from ..channels import channel_models
from ..channels.source import DEFAULT_ANTENNAS, DEFAULT_USERS
from ..evaluation.link import DEFAULT_MODULATION, open_link
from ..link.modulation import MODULATIONS
from ..link.packets import CODES, MAX_PACKET_BYTES
from ..loopback.emulation import Air
from ..loopback.report import describe, summarize
from ..loopback.score import PACKET_FAULTS
from ..loopback.session import Session
from ..loopback.settings import System
from ..loopback.traffic import Traffic, packets_in
from ..precoding.parameters import Parameters
from ..precoding.shipped import nearest_fast_set
from ..radio import ofdm_synchronizer, synchronizer
from ..radio.front_end import CHEAP_RADIO
from ..radio.impairments import MAX_CLOCK_PPM, Impairments
from .channel_options import add_grid_argument
from .link_options import whole_number

EXIT_DAMAGED = 1
MAX_FILE_BYTES = 16 << 20
_PACKET_BYTES = 500
_CARRIER_OFFSET, _CLOCK_PPM = 1e-3, 20.0
_RANDOM_BURSTS = 8
_MOST_RANDOM_FRAMES = 300_000
_MOST_RANDOM_PACKETS = 100_000_000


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
        "--packets",
        type=whole_number,
        metavar="N",
        help="send this many random packets once, shared among the users, and watch the memory",
    )
    add(
        "--packet-bytes",
        type=int,
        default=_PACKET_BYTES,
        metavar="N",
        help=f"1 to {MAX_PACKET_BYTES} (default: %(default)d)",
    )
    add(
        "--passes",
        type=int,
        default=5,
        metavar="N",
        help="how often a file may be sent, if it arrives damaged (default: %(default)d)",
    )
    add("--json", action="store_true", help="print one JSON object")

    add_grid_argument(parser)
    add = parser.add_argument_group("link").add_argument
    add(
        "--precoder",
        metavar="NAME|FILE",
        help="default: the shipped fast held-gain set for the size and waveform",
    )
    add(
        "--code",
        choices=CODES,
        default="none",
        help="the convolutional code's rate (default: %(default)s)",
    )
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
        help="a narrowband symbol is 2 samples (default: %(default)g)",
    )
    add(
        "--carrier-offset",
        type=float,
        metavar="SHARE",
        help="of the symbol rate, or of the subcarrier spacing "
        f"(default: {_CARRIER_OFFSET:g}, or 0 with --carrier-ppm)",
    )
    add(
        "--clock-ppm",
        type=float,
        metavar="PPM",
        help=f"the users' sample-clock error (default: {_CLOCK_PPM:g}, or 0 with --carrier-ppm)",
    )
    add(
        "--carrier-ppm",
        type=float,
        metavar="PPM",
        help="each user's oscillator is off by up to this, in carrier and clock, on the downlink "
        "and the uplink, at 2 GHz (narrowband: at 500 kS/s)",
    )
    add(
        "--cheap-radio",
        action="store_true",
        help="give the users DC offset, IQ imbalance, phase noise, steps of gain and frequency, "
        "and lost samples",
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
    traffic = _traffic(args, system)
    outputs = _output_paths(args)
    required = len(args.send) if args.send or args.frames is not None else system.users

    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with Session(system, air, traffic, lambda line: print(line, file=sys.stderr)) as session:
            if args.packets is None:
                session.run(passes, args.kill_user, required)
            else:
                session.soak(args.kill_user)
    finally:
        signal.signal(signal.SIGTERM, previous)

    result = summarize(session, system, air, args.packet_bytes)
    for user, path in enumerate(args.send):
        result["per_user"][user]["file"] = str(path)
    for user, path in enumerate(outputs):
        if session.packets[user].identical():
            with atomic_path(path) as temporary:
                temporary.write_bytes(session.packets[user].content)
            result["per_user"][user]["saved"] = str(path)
    print(json.dumps(result, indent=2) if args.json else describe(result))
    damaged = [user for user in result["per_user"] if user["file"] and not user["identical"]]
    for user in damaged:
        print(f"onebit: {user['file']} arrived damaged, and is not saved", file=sys.stderr)
    return EXIT_DAMAGED if damaged or any(result[fault] for fault in PACKET_FAULTS) else 0


def _link(args: argparse.Namespace) -> tuple[System, Air]:
    name, users, antennas = args.precoder, args.users, args.antennas
    if name is None:
        users = DEFAULT_USERS if users is None else users
        antennas = DEFAULT_ANTENNAS if antennas is None else antennas
        modulation = args.modulation or DEFAULT_MODULATION
        name = nearest_fast_set(args.grid is not None, users, antennas, modulation)
    parameters = Parameters.load(name)
    link = open_link(
        [parameters],
        args.channel,
        users=users,
        antennas=antennas,
        modulation=args.modulation,
        seed=args.seed,
        grid=args.grid,
    )
    size = link.source.users, link.source.antennas
    system = System(*size, link.modulation.name, parameters, link.grid, args.code)
    power_db = check_number("--power-db", args.power_db, -100, 200)
    faults = CHEAP_RADIO if args.cheap_radio else None
    air = Air(link.source, power_db, *_impairments(args), faults, link.seed)
    _check_carriers(system, air)
    return system, air


def _impairments(args: argparse.Namespace) -> tuple[Impairments, float]:
    """Those of all users, and the most by which their oscillators differ besides."""
    offset, clock = (_CARRIER_OFFSET, _CLOCK_PPM) if args.carrier_ppm is None else (0.0, 0.0)
    shared = Impairments(
        args.delay,
        offset if args.carrier_offset is None else args.carrier_offset,
        clock if args.clock_ppm is None else args.clock_ppm,
    )
    return shared, check_number("--carrier-ppm", args.carrier_ppm or 0, 0, MAX_CLOCK_PPM)


def _check_carriers(system: System, air: Air) -> None:
    receiver = synchronizer if system.grid is None else ofdm_synchronizer
    largest = max(abs(user.carrier_offset) for user in air.impairments_of_users(system))
    if largest > receiver.MAX_CARRIER_OFFSET:
        unit = "of the symbol rate" if system.grid is None else "subcarriers"
        raise ValueError(
            f"--carrier-offset and --carrier-ppm give a user a carrier_offset of {largest:g} "
            f"{unit}, and the receiver follows up to {receiver.MAX_CARRIER_OFFSET:g}"
        )


def _traffic(args: argparse.Namespace, system: System) -> list[Traffic]:
    if len(args.send) > system.users:
        raise ValueError(f"{len(args.send)} files are too many for {system.users} users")
    length = check_integer("--packet-bytes", args.packet_bytes, 1, MAX_PACKET_BYTES)
    files = [Traffic(len(content), length, content) for content in map(_read, args.send)]
    return files + [
        Traffic(count * length, length, seed=(args.seed, user))
        for user, count in enumerate(_random_packets(args, system))
        if user >= len(files)
    ]


def _random_packets(args: argparse.Namespace, system: System) -> list[int]:
    """How many each user gets, unless it has a file."""
    if args.packets is not None:
        if args.send or args.frames is not None:
            raise ValueError("--packets goes with neither --send nor --frames")
        total = check_integer("--packets", args.packets, 1, _MOST_RANDOM_PACKETS)
        return [len(range(user, total, system.users)) for user in range(system.users)]
    bursts = 1 if args.send else _RANDOM_BURSTS
    if args.frames is not None:
        frames = check_integer("--frames", args.frames, 1, _MOST_RANDOM_FRAMES)
        bursts = -(-frames // system.burst_frames)
    return [packets_in(system, bursts, args.packet_bytes)] * system.users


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
