"""The benchmark's cases: what is timed, and what each rate is compared with."""

from dataclasses import dataclass, replace
from typing import Any

from .. import _native
from ..link.ofdm import SYMBOLS_PER_FRAME
from ..precoding.arithmetic import FLOAT
from .workload import Workload

RATE_CASES = (
    "kernel",
    "sizes",
    "targets",
    "threads",
    "peers",
    "block",
    "link",
    "held-gain",
    "ofdm",
    "fixed",
    "radio",
)
CASES = (*RATE_CASES, "loss", "latency", "scaling", "memory")

_WEAK_SIGNALS_DB = (5, 2, 1)

USUAL = Workload()
HELD_GAIN = replace(USUAL, precoder="held-gain-128x8-16qam-fast")


@dataclass(frozen=True)
class Reception:
    """What a radio receiver hears: a signal at this Es/N0, or with None noise alone."""

    snr_db: float | None


# How something is run ("kernel", "block", "link", "pilot link", "radio", "terminal", "peer" or
# "peak"), and on what.
Subject = tuple[str, Any]


@dataclass(frozen=True)
class Row:
    """The rate of `subject`, and its ratio to that of `against`."""

    case: str
    title: str
    subject: Subject
    against: Subject
    against_title: str = ""  # where the usual one for that kind of subject would mislead


def _against_peak(case: str, title: str, work: Workload) -> Row:
    return Row(case, title, ("kernel", work), ("peak", work))


def standard_rows() -> list[Row]:
    usual = ("kernel", USUAL)
    short, fleeting = (replace(USUAL, symbols_per_channel=length) for length in (14, 1))
    two = replace(USUAL, threads=2)
    rows = [
        _against_peak("kernel", "64 vectors per channel", USUAL),
        _against_peak("kernel", "14 vectors per channel", short),
        _against_peak("kernel", "1 vector per channel", fleeting),
        Row("peers", "64 vectors per channel", usual, ("peer", USUAL)),
        Row("peers", "1 vector per channel", ("kernel", fleeting), ("peer", fleeting)),
    ]
    for antennas, users in ((32, 4), (100, 7), (256, 16), (1024, 32)):
        rows.append(_against_peak("sizes", f"{antennas}x{users}", Workload(antennas, users)))
    for target in _native.simd_targets():
        rows.append(_against_peak("targets", target, replace(USUAL, target=target)))
    rows += [
        Row("threads", "2 threads", ("kernel", two), usual),
        Row("block", "block in a flowgraph", ("block", USUAL), usual),
        Row("block", "block, 2 threads", ("block", two), usual),
        Row("link", "link of simulate", ("link", USUAL), usual),
    ]
    for title, work in (
        ("held gain, pilots", HELD_GAIN),
        ("OFDM 32x4, pilots", ofdm_workload("lte-1.4mhz", 32, 4)),
    ):
        rows.append(Row("link", title, ("pilot link", work), ("kernel", work), "its kernel"))
    for kind in ("fast", "best"):
        subject = ("kernel", replace(USUAL, precoder=f"held-gain-128x8-16qam-{kind}"))
        rows.append(Row("held-gain", f"held gain, {kind}", subject, usual))
    return rows + _ofdm_rows() + _fixed_rows() + _radio_rows()


def _against_float(case: str, title: str, work: Workload) -> Row:
    return Row(case, title, ("kernel", work), ("kernel", replace(work, arithmetic=FLOAT)), FLOAT)


def _fixed_rows() -> list[Row]:
    c2po, held_gain = (replace(work, arithmetic="fixed") for work in (USUAL, HELD_GAIN))
    rows = [
        _against_float("fixed", "fixed C2PO", c2po),
        Row("fixed", "fixed C2PO", ("kernel", c2po), ("peer", USUAL)),
        _against_float("fixed", "fixed held gain, fast", held_gain),
        Row("fixed", "fixed C2PO, block", ("block", c2po), ("kernel", c2po), "its kernel"),
    ]
    for target in _native.simd_targets():
        if target not in (_native.simd_target(), "portable"):  # that one is too slow to take turns
            rows.append(
                _against_float("fixed", f"fixed C2PO, {target}", replace(c2po, target=target))
            )
    return rows


def _radio_rows() -> list[Row]:
    locked = ("radio", Reception(20))
    rows = [Row("radio", "receiver, locked", locked, ("kernel", USUAL))]
    for snr_db in (*_WEAK_SIGNALS_DB, None):
        title = "receiver, noise alone" if snr_db is None else f"receiver at {snr_db} dB"
        rows.append(Row("radio", title, ("radio", Reception(snr_db)), locked, "locked"))
    small = ofdm_workload("lte-1.4mhz", 32, 4)
    terminal = ("terminal", small)
    return [
        *rows,
        Row("radio", "terminal, lte-1.4mhz", terminal, ("kernel", small), "32x4 kernel"),
    ]


def ofdm_workload(grid: str, antennas: int = 128, users: int = 8, kind: str = "fast") -> Workload:
    name = f"held-gain-ofdm-{antennas}x{users}-16qam-{kind}"
    return Workload(
        antennas, users, symbols_per_channel=SYMBOLS_PER_FRAME, precoder=name, grid=grid
    )


def _ofdm_rows() -> list[Row]:
    small, narrow = ofdm_workload("lte-1.4mhz", 32, 4), ofdm_workload("lte-1.4mhz")
    rows = [
        Row("ofdm", title, ("kernel", work), ("kernel", USUAL))
        for title, work in (
            ("32x4, lte-1.4mhz", small),
            ("lte-1.4mhz", narrow),
            ("lte-5mhz", ofdm_workload("lte-5mhz")),
            ("lte-1.4mhz, best", ofdm_workload("lte-1.4mhz", kind="best")),
        )
    ]
    kernel = ("kernel", narrow)
    for grid in ("lte-10mhz", "lte-20mhz"):
        rows.append(Row("ofdm", grid, ("kernel", ofdm_workload(grid)), kernel, narrow.grid))
    two = ("kernel", replace(narrow, threads=2))
    return [
        *rows,
        Row("ofdm", "lte-1.4mhz, 2 threads", two, kernel, "1 thread"),
        Row("ofdm", "lte-1.4mhz, block", ("block", narrow), kernel, "kernel"),
        Row("ofdm", "lte-1.4mhz", kernel, ("peer", narrow)),
    ]


def custom_rows(work: Workload) -> list[Row]:
    """For a workload of the user's. Only C2PO has a flop count, and not every set has peers."""
    kernel = ("kernel", work)
    rows = [Row("block", "block in a flowgraph", ("block", work), kernel)]
    algorithm = work.parameters().algorithm
    if algorithm in ("c2po", "held-gain-ofdm"):
        rows.insert(0, Row("peers", "kernel", kernel, ("peer", replace(work, arithmetic=FLOAT))))
    if work.arithmetic != FLOAT:
        return [_against_float("kernel", f"kernel, {work.arithmetic}", work), *rows]
    if algorithm == "c2po":
        return [_against_peak("kernel", "kernel", work), *rows]
    c2po = USUAL if work.grid else Workload(work.antennas, work.users, 4, work.symbols_per_channel)
    return [Row("kernel", work.parameters().name, kernel, ("kernel", c2po)), *rows]
