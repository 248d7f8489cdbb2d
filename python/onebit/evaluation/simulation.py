"""Running one link in a GNU Radio flowgraph, and reporting on it."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_integer
from .._utils.files import PathLike
from ..channels import ChannelSource
from ..link.spectrum import describe_spectrum
from ..precoding.arithmetic import FLOAT, check_arithmetic
from ..precoding.parameters import Parameters, sends_one_bit
from .flowgraph import LinkFlowgraph
from .link import Link, link_grid, open_link
from .precoders import Precoder, default_precoder, load_method
from .stored import to_json

FORMAT = "gr-onebit-simulation"
VERSION = 1
DEFAULT_POWER_DB = 10.0
DEFAULT_VECTORS = 100_000
DEFAULT_OFDM_FRAMES = 50
DEFAULT_THREADS = 2  # the other blocks leave part of a second core to the precoder
MAX_VECTORS = 10**15
_MOST_DEFAULT_VECTORS = 400_000


@dataclasses.dataclass(frozen=True)
class SimulationResult:
    """A run's `report`, whose fields are also found as `result["ber"]`, and the first `symbols`
    [vectors, users] that the users received, at unit gain.
    """

    report: dict[str, Any]
    symbols: NDArray[np.complex64]

    def __getitem__(self, field: str) -> Any:
        return self.report[field]

    def to_json(self) -> str:
        return to_json(self.report)


class SimulationInterrupted(KeyboardInterrupt):
    """Ctrl-C, after the flowgraph has stopped. `result` holds what was counted until then."""

    def __init__(self, result: SimulationResult) -> None:
        super().__init__()
        self.result = result


def simulate(
    precoder: Precoder | None = None,
    channel: PathLike | ChannelSource = "rayleigh",
    power_db: float = DEFAULT_POWER_DB,
    *,
    vectors: int | None = None,
    threads: int = DEFAULT_THREADS,
    arithmetic: str = FLOAT,
    **link_options: Any,
) -> SimulationResult:
    """Send `vectors` data symbol vectors through a flowgraph at P/N0 = `power_db`.

    `precoder` is a parameter set, a Python function or a baseline's name, as in `sweep`.
    `threads` and `arithmetic` are the C++ kernel's; see `BatchPrecoder`. `link_options` are the
    keywords of `link.open_link`: users, antennas, modulation, receiver ("ideal", "pilot" or
    "blind"), symbols_per_channel, pilots, channel_options, estimate_error_db, estimate_delay_s,
    seed, grid, code and packet_bytes. The seed fixes every count.

    With a `code` ("none", "1/2", "2/3", "3/4" or "5/6") the symbols carry packets, and the report
    gains their "packet_error_rate" and "goodput".

    With a `grid` the link is OFDM through a time-domain channel, each subcarrier of each symbol
    counts as a vector, and the report gains the transmitted "spectrum". The default precoder is
    then the fast OFDM set nearest to the sizes, and otherwise the paper's NNO-C2PO.
    """
    if vectors is not None:
        vectors = check_integer("vectors", vectors, 1, MAX_VECTORS)
    method = load_method(_default_precoder(channel, link_options) if precoder is None else precoder)
    arithmetic = check_arithmetic(arithmetic, method)
    link = open_link([method], channel, **link_options)
    vectors = vectors or _default_vectors(link)
    if link.traffic is not None:
        link.traffic.check_vectors(vectors, "vectors")
    graph = LinkFlowgraph(link, method, power_db, vectors, threads, arithmetic)
    seconds, interrupted = graph.run_timed()
    counts = graph.meter.results()
    if counts["vectors"] != vectors and not interrupted:
        raise OSError(f"the flowgraph ended after {counts['vectors']} of {vectors} vectors")
    report = {
        "format": FORMAT,
        "version": VERSION,
        "precoder": method.name,
        "arithmetic": arithmetic,
        "one_bit": sends_one_bit(method)
        if isinstance(method, Parameters)
        else graph.precoder.one_bit(),
        "power_db": graph.air.power_db(),
        **link.describe(),
        "vectors_per_second": counts["vectors"] / seconds,
        "seconds": seconds,
        "interrupted": interrupted,
        "faults": graph.precoder.faults(),
        "channel_matrices": link.channels_for(counts["vectors"]),
        "ber_interval": graph.meter.ber_interval(),
        **counts,
    }
    if graph.packet_meter is not None:
        packets = graph.packet_meter.results()
        for user, theirs in zip(counts["per_user"], packets.pop("per_user"), strict=True):
            user |= theirs
        report |= packets
    if link.grid is not None:
        report["spectrum"] = describe_spectrum(link.grid, graph.sent_samples.samples())
    result = SimulationResult(report, graph.meter.symbols)
    if interrupted:
        raise SimulationInterrupted(result)
    return result


def _default_precoder(channel: PathLike | ChannelSource, options: dict[str, Any]) -> str:
    size = options.get("users"), options.get("antennas")
    if isinstance(channel, ChannelSource):
        size = channel.users, channel.antennas
    grid = link_grid(channel, options.get("grid"))
    return default_precoder(grid, *size, options.get("modulation"))


def _default_vectors(link: Link) -> int:
    """An OFDM frame holds thousands of vectors, but only one drop."""
    if link.grid is None:
        return DEFAULT_VECTORS
    wanted = min(DEFAULT_OFDM_FRAMES * link.data_per_channel, _MOST_DEFAULT_VECTORS)
    return max(wanted, DEFAULT_VECTORS)
