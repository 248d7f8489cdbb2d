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
    """What `simulate` measured. `result["ber"]` is short for `result.report["ber"]`.

    Attributes:
        report: The settings and results, as `onebit simulate --json` prints them. They include
            "ber", "ser", "evm", "ber_interval", "per_user" and "vectors_per_second".
        symbols: The first symbols that the users received, at unit gain, `[vectors,U]`.
    """

    report: dict[str, Any]
    symbols: NDArray[np.complex64]

    def __getitem__(self, field: str) -> Any:
        return self.report[field]

    def to_json(self) -> str:
        """Return the report as JSON text."""
        return to_json(self.report)


class SimulationInterrupted(KeyboardInterrupt):
    """Raised by `simulate` after Ctrl-C has stopped its flowgraph. It is a `KeyboardInterrupt`.

    Attributes:
        result: A `SimulationResult` with what was counted until then.
    """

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
    """Run one link in a GNU Radio flowgraph at one transmit power, and count its errors.

    Args:
        precoder: A parameter set, a Python function (see `python_precoder`) or a baseline's name.
            None means the paper's NNO-C2PO, or with a grid the fast held-gain set that is nearest
            to the link's size.
        channel: A channel model or file as for `open_channel`, or an open `ChannelSource`.
        power_db: P/N0 in dB. With a grid, N0 is the noise in the occupied band.
        vectors: The number of data symbol vectors to send. With a grid, each subcarrier of each
            OFDM symbol is one vector. None means 100,000, or with a grid 50 frames but between
            100,000 and 400,000 vectors.
        threads: The number of threads of the C++ kernel.
        arithmetic: The kernel's arithmetic, as for `BatchPrecoder`.
        **link_options: The following keyword arguments, which `sweep` shares.

    Keyword Args:
        users: U. The default is the parameter set's, or else a channel file's, or else 8.
        antennas: B. The default is found in the same way, and is otherwise 128.
        modulation: The default is the parameter set's, or else "16qam".
        receiver: "ideal" (the default) is the genie-aided receiver, which is told beta. "pilot"
            estimates each frame's gain from pilots, and "blind" estimates it from the data alone.
        symbols_per_channel: The length of the coherence block, including pilots. The default is 64
            time slots, or 14 OFDM symbols.
        pilots: The pilot vectors in each frame of the pilot receiver. The default is that of
            `pilot_inserter` or `ofdm_framer`.
        channel_options: A dict of keyword arguments for `open_channel`.
        estimate_error_db: The error of the precoder's CSI in dB, as for `draw_pairs`. By default
            there is none.
        estimate_delay_s: The age of that CSI in seconds, 0 by default. It needs moving users.
        seed: The seed of the channels, symbols and noise, 0 by default.
        grid: An OFDM grid. The link then runs through a time-domain channel, and the report gains
            the transmitted "spectrum".
        code: "1/2", "2/3", "3/4", "5/6", or "none" for uncoded packets. The symbols then carry
            packets, and the report gains "packet_error_rate" and "goodput".
        packet_bytes: The payload of each packet, from 1 to 1500 bytes, and 100 by default.

    Returns:
        A `SimulationResult`.

    Raises:
        SimulationInterrupted: Ctrl-C stopped the run.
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
