"""Comparing precoders on the same drops, over power or iteration count."""

import contextlib
import dataclasses
import hashlib
import time
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

from .._utils.checks import check_integer, check_number
from .._utils.files import PathLike, hex_digest
from .._utils.user_code import own_modules
from ..channels import ChannelSource
from ..channels.files.source import FileSource
from ..precoding.arithmetic import FLOAT
from ..precoding.function import PrecoderFunction
from .checkpoint import Checkpoint
from .error_rates import check_target_ber
from .executors import map_in_order
from .experiment import Experiment, Totals, drop_entries
from .intervals import Interval, power_for_ber
from .link import Link, link_grid, open_link
from .packet_errors import PacketTotals
from .precoders import Method, Precoders, in_arithmetics, load_precoders
from .results import Curve, SweepResult

DEFAULT_POWERS_DB = range(-4, 17)
DEFAULT_TARGET_BERS = (1e-2, 1e-3)
DEFAULT_TARGET_PERS = (1e-2, 1e-1)
DEFAULT_DROPS = 2000
IDEAL_SYMBOLS_PER_CHANNEL = 16  # with no frame to fill, more drops are worth more than symbols
IDEAL_OFDM_SYMBOLS = 8  # the fewest that fill the kernel's SIMD lanes
# An OFDM sweep's default: (vectors in all, most drops), which take under a minute on one core. The
# other receivers estimate each frame afresh at every power, and that is slow even for a short one.
_IDEAL_OFDM_BUDGET = 300_000, 500
_ESTIMATING_OFDM_BUDGET = 120_000, 40
_FEWEST_DEFAULT_DROPS = 10
MAX_DROPS = 10**12
MAX_POWERS = 500
MAX_POWER_DB = 300.0
MAX_SYMBOLS_PER_CHANNEL = 4096
MAX_DROP_ENTRIES = 1 << 26  # of H or x: 512 MiB
_CHECKPOINT_SECONDS = 2.0


def sweep(
    precoders: Precoders,
    channel: PathLike | ChannelSource = "rayleigh",
    *,
    powers_db: Iterable[float] = DEFAULT_POWERS_DB,
    iterations: Iterable[int] | None = None,
    arithmetic: str | Iterable[str] = FLOAT,
    drops: int | None = None,
    target_bers: Iterable[float] = DEFAULT_TARGET_BERS,
    target_pers: Iterable[float] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **link_options: Any,
) -> SweepResult:
    """Compare precoders by their BER, SER and EVM over a range of transmit powers.

    Every precoder and power sees the same channel realisations, symbols and noise. With the
    genie-aided receiver, errors are integrated over the noise in closed form. With the others they
    are counted.

    Args:
        precoders: A list of parameter sets, Python functions (see `python_precoder`) or the
            baselines "squid", "squid-ofdm", "ide2", "wf" and "wf-1bit". It may instead be a dict
            from labels to those, or to lists of them. Such a list is a family, which is one method
            at several iteration counts.
        channel: A channel model or file as for `open_channel`, or an open `ChannelSource`.
        powers_db: The values of P/N0 in dB.
        iterations: Iteration counts. C2PO and C3PO sets, and functions with an argument
            `iterations`, run at each count, and "{T}" in a set's name stands for the count. None
            runs each precoder as it is.
        arithmetic: The arithmetic of the C2PO and held-gain sets (see `BatchPrecoder`), or a list
            of several to compare. Other precoders beside them stay in floating point.
        drops: The number of channel realisations. None means 2000, or with a grid between 10 and
            500 according to the size of a frame. Long packets can raise this default.
        target_bers: The bit error rates for which the required power is interpolated.
        target_pers: The same for packet error rates, which need a `code`. None means 1% and 10%.
        workers: The number of local processes, or None for one on each core.
        scheduler: The address of a Dask scheduler to use instead. The results depend on neither.
        checkpoint: A file that keeps the totals so far. A later call with the same settings goes on
            from there.
        progress: Whether to show a progress bar.
        **link_options: The keyword arguments of `simulate`, such as `receiver`, `grid` and `code`.
            With the genie-aided receiver and no code, `symbols_per_channel` defaults to 16, or to 8
            with a grid.

    Returns:
        A `SweepResult`, which has a `Curve` for each precoder.
    """
    counts = None if iterations is None else _listed("iterations", iterations)
    tested = in_arithmetics(load_precoders(precoders, counts), _listed("arithmetic", arithmetic))
    link = _open_link([precoder.method for precoder in tested], channel, link_options)
    powers = {
        check_number("a power in dB", power, -MAX_POWER_DB, MAX_POWER_DB)
        for power in _listed("powers_db", powers_db)
    }
    targets = [check_target_ber(target) for target in _listed("target_bers", target_bers)]
    drops = check_integer("drops", _default_drops(link) if drops is None else drops, 1, MAX_DROPS)
    packet_targets = _packet_targets(link, target_pers)
    if link.traffic is not None:
        link.traffic.check_vectors(drops * link.data_per_channel, "drops", link.data_per_channel)
    experiment = Experiment(link, tested, sorted(powers), drops)
    settings = {**link.describe(), "drops": drops, "precoders": [p.describe() for p in tested]}

    store = None if checkpoint is None else Checkpoint(checkpoint, _identity(experiment, settings))
    totals = _measure(experiment, store, workers, scheduler, progress)
    curves = _curves(experiment, totals, targets)
    if totals.packets is not None:
        curves = _with_packets(curves, experiment, totals.packets, packet_targets)
    return SweepResult(settings, experiment.powers_db, curves)


def _open_link(
    methods: list[Method], channel: PathLike | ChannelSource, options: dict[str, Any]
) -> Link:
    """`open_link` with a sweep's own default and limits for a frame."""
    closed_form = options.get("receiver", "ideal") == "ideal" and options.get("code") is None
    if options.get("symbols_per_channel") is None and closed_form:
        narrowband = link_grid(channel, options.get("grid")) is None
        length = IDEAL_SYMBOLS_PER_CHANNEL if narrowband else IDEAL_OFDM_SYMBOLS
        options = options | {"symbols_per_channel": length}
    link = open_link(methods, channel, **options)
    check_integer("symbols_per_channel", link.symbols_per_channel, 1, MAX_SYMBOLS_PER_CHANNEL)
    if drop_entries(link) > MAX_DROP_ENTRIES:
        raise ValueError(
            f"symbols_per_channel x fft_size x antennas must be at most {MAX_DROP_ENTRIES} in a "
            f"sweep, got {drop_entries(link)}"
        )
    if link.traffic and link.traffic.stretch_frames * drop_entries(link) > MAX_DROP_ENTRIES:
        raise ValueError(
            f"a sweep holds the {link.traffic.stretch_frames} drops of a few packets at once, and "
            f"their H or x may have at most {MAX_DROP_ENTRIES} entries: choose fewer packet_bytes"
        )
    return link


def _packet_targets(link: Link, targets: Iterable[float] | None) -> list[float]:
    if targets is None:
        return list(DEFAULT_TARGET_PERS)
    if link.traffic is None:
        raise ValueError("a target packet error rate needs a code")
    listed = _listed("target_pers", targets)
    return [check_number("the target packet error rate", target, 1e-8, 0.4) for target in listed]


def _default_drops(link: Link) -> int:
    fewest = _FEWEST_DEFAULT_DROPS * (link.traffic.stretch_frames if link.traffic else 1)
    if link.grid is None:
        return max(DEFAULT_DROPS, fewest)
    vectors, most = _IDEAL_OFDM_BUDGET if link.receiver == "ideal" else _ESTIMATING_OFDM_BUDGET
    return max(min(vectors // link.vectors_per_channel, most), fewest)


def _listed(name: str, values: Any) -> list:
    """One value or several as a list, refusing an endless or empty supply."""
    supply = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    listed = [value for value, _ in zip(supply, range(MAX_POWERS + 1), strict=False)]
    if not 1 <= len(listed) <= MAX_POWERS:
        raise ValueError(f"{name} must hold between 1 and {MAX_POWERS} values")
    return listed


def _identity(experiment: Experiment, settings: dict[str, Any]) -> dict[str, Any]:
    """All that a checkpoint must share with this sweep."""
    source = experiment.link.source
    if isinstance(source, FileSource):
        with source.file.path.open("rb") as file:
            digest = hex_digest(file, "sha256")
    else:  # any change to a model or its scenario shows in a drop
        digest = hashlib.sha256(source.draw(1, 0).tobytes()).hexdigest()
    return settings | {"powers_db": experiment.powers_db, "channel_content": digest}


def _measure(
    experiment: Experiment,
    store: Checkpoint | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Totals:
    totals = experiment.empty() if store is None else store.load(experiment.empty())
    done = totals.moments.drops
    methods = [precoder.method for precoder in experiment.precoders]
    modules = [
        m for f in methods if isinstance(f, PrecoderFunction) for m in own_modules(f.function)
    ]
    batches = map_in_order(
        experiment.measure, experiment.batches(done), workers, scheduler, modules
    )
    bar = tqdm(total=experiment.drops, initial=done, unit=" drops", disable=not progress)
    saved_at = time.monotonic()
    try:
        with bar, contextlib.closing(batches):
            for batch in batches:  # in order, so that the sums round alike wherever they ran
                totals += batch
                bar.update(batch.moments.drops)
                if store is not None and time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
                    store.save(totals)
                    saved_at = time.monotonic()
    finally:
        if store is not None and totals.moments.drops > done:
            store.save(totals)
    return totals


def _curves(experiment: Experiment, totals: Totals, targets: list[float]) -> list[Curve]:
    link = experiment.link
    # Also with the noise integrated, a symbol that was never drawn may be a certain error.
    symbols = link.data_per_channel * link.source.users
    one_error = [1 / (symbols * link.modulation.bits_per_symbol), 1 / symbols, 0]
    intervals = totals.moments.mean_interval(one_error)  # [precoder, power, metric, 3]
    intervals[:, :, :2] = intervals[:, :, :2].clip(0, 1)
    intervals[:, :, 2] **= 0.5
    curves = []
    for index, precoder in enumerate(experiment.precoders):
        rates = intervals[index].swapaxes(0, 1).tolist()
        ber, ser, evm = ([Interval(*ends) for ends in metric] for metric in rates)
        powers = {target: power_for_ber(experiment.powers_db, ber, target) for target in targets}
        identity = precoder.label, precoder.family, precoder.method.iterations
        faults, one_bit = int(totals.faults[index]), bool(totals.one_bit[index])
        curves.append(Curve(*identity, faults, ber, ser, evm, powers, one_bit))
    return curves


def _with_packets(
    curves: list[Curve], experiment: Experiment, packets: PacketTotals, targets: list[float]
) -> list[Curve]:
    completed = []
    for curve, rates, lost in zip(curves, packets.error_rate(), packets.lost.total, strict=True):
        per = [Interval(*ends) for ends in rates.tolist()]
        goodputs: dict[str, Any] = {
            name: [Interval(peak * (1 - v), peak * (1 - hi), peak * (1 - lo)) for v, lo, hi in per]
            for name, peak in experiment.link.peak_goodputs.items()
        }
        completed.append(
            dataclasses.replace(
                curve,
                packets=packets.sent,
                packet_errors=lost.astype(int).tolist(),
                packet_error_rate=per,
                power_for_per={t: power_for_ber(experiment.powers_db, per, t) for t in targets},
                **goodputs,
            )
        )
    return completed
