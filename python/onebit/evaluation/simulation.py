"""One link as a GNU Radio flowgraph, from random symbols to counted errors."""

import dataclasses
import time
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from .._utils.checks import check_integer
from .._utils.files import PathLike
from ..blocks import link as link_blocks
from ..blocks.base import buffer_items
from ..blocks.channel import imperfect_estimate, source_block
from ..blocks.precoder import precoder as precoder_block
from ..blocks.python_precoder import python_precoder
from ..channels import ChannelSource
from ..channels.estimate import delay_in_items
from ..channels.source import seed_sequence
from ..precoding.parameters import Parameters, sends_one_bit
from .intervals import DropMoments
from .link import Link, open_link
from .precoders import Method, Precoder, load_method
from .stored import to_json

FORMAT = "gr-onebit-simulation"
VERSION = 1
DEFAULT_PRECODER = "nno-c2po-128x8-16qam-t4"
DEFAULT_POWER_DB = 10.0
DEFAULT_VECTORS = 100_000
MAX_VECTORS = 10**15
_KEPT_SYMBOLS = 16_000
_SAMPLE_BYTES = gr.sizeof_gr_complex
# Latency is no concern here, and each call of a Python block costs a fight for the interpreter.
_BUFFER_ITEMS = 1 << 14
_BUFFER_BYTES = 16 << 20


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
    precoder: Precoder = DEFAULT_PRECODER,
    channel: PathLike | ChannelSource = "rayleigh",
    power_db: float = DEFAULT_POWER_DB,
    *,
    vectors: int = DEFAULT_VECTORS,
    threads: int = 1,
    **link_options: Any,
) -> SimulationResult:
    """Send `vectors` data symbol vectors through a flowgraph at P/N0 = `power_db`.

    `precoder` is a parameter set, a Python function or a baseline's name, as in `sweep`.
    `threads` are the C++ kernel's. `link_options` are the keywords of `link.open_link`: users,
    antennas, modulation, receiver ("ideal", "pilot" or "blind"), symbols_per_channel, pilots,
    channel_options, estimate_error_db, estimate_delay_s and seed. The seed fixes every count.
    """
    vectors = check_integer("vectors", vectors, 1, MAX_VECTORS)
    method = load_method(precoder)
    link = open_link([method], channel, **link_options)
    graph = _Flowgraph(link, method, power_db, vectors, threads)
    seconds, interrupted = graph.run_timed()
    counts = graph.meter.results()
    if counts["vectors"] != vectors and not interrupted:
        raise OSError(f"the flowgraph ended after {counts['vectors']} of {vectors} vectors")
    report = {
        "format": FORMAT,
        "version": VERSION,
        "precoder": method.name,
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
    result = SimulationResult(report, graph.meter.symbols)
    if interrupted:
        raise SimulationInterrupted(result)
    return result


class _Flowgraph(gr.top_block):
    def __init__(
        self, link: Link, method: Method, power_db: float, vectors: int, threads: int
    ) -> None:
        super().__init__("simulate")
        self.handle_sigint = False
        self._link = link
        users, antennas = link.source.users, link.source.antennas
        period = link.symbols_per_channel
        self._items = min(_BUFFER_ITEMS, _BUFFER_BYTES // (max(users, antennas) * _SAMPLE_BYTES))
        self.air = link_blocks.downlink_channel(users, antennas, power_db, period, link.seed)
        self.precoder = self._precoder(method, threads)
        self.meter = _RecordingMeter(link)

        sent = self._symbols(vectors)
        framing = [link_blocks.pilot_inserter(users, period, link.pilots)] if link.pilots else []
        receiver = self._receiver()
        self.connect(sent, *framing, self.precoder, self.air, receiver, (self.meter, 1))
        self.connect(sent, self.meter)
        self._connect_channels(link.channels_for(vectors))
        for block in (*framing, self.air, receiver):
            block.set_min_output_buffer(0, 2 * self._items)

    def _precoder(self, method: Method, threads: int) -> Any:
        size = self._link.source.users, self._link.source.antennas
        period = self._link.symbols_per_channel
        if isinstance(method, Parameters):
            return precoder_block(*size, method, period, threads=threads, buffer_items=self._items)
        noise_variance = 10 ** (-self.air.power_db() / 10)
        return python_precoder(*size, method, period, noise_variance=noise_variance)

    def _symbols(self, vectors: int) -> Any:
        users, modulation = self._link.source.users, self._link.modulation
        # This source takes a positive int32, and reads the clock if that is 0.
        seed = int(seed_sequence(self._link.seed, "symbols").generate_state(1)[0]) % (2**31 - 1) + 1
        labels = analog.random_uniform_source_b(0, len(modulation.points), seed)
        head = blocks.head(1, vectors * users)
        group = blocks.stream_to_vector(1, users)
        mapper = link_blocks.symbol_mapper(users, modulation.name, packed=True)
        items = 2 * self._items
        for block, size in ((labels, items * users), (head, items * users), (group, items)):
            block.set_min_output_buffer(0, size)
        # A symbol waits here for the meter until the receiver has heard its whole frame.
        mapper.set_min_output_buffer(0, items + self._link.symbols_per_channel)
        self.connect(labels, head, group, mapper)
        return mapper

    def _connect_channels(self, count: int) -> None:
        link, source = self._link, self._link.source
        matrix_bytes = source.users * source.antennas * _SAMPLE_BYTES
        true = blocks.head(matrix_bytes, count)  # or a slow source would fill its buffer in vain
        true.set_min_output_buffer(0, buffer_items(matrix_bytes))
        self.connect(source_block(source, link.seed), true, (self.air, 1))
        delay = delay_in_items(source, link.estimate_delay_s)
        if delay or link.estimate_error_db is not None:
            csi_error = imperfect_estimate(
                source.users, source.antennas, link.estimate_error_db, delay, link.seed
            )
            self.connect(true, csi_error, (self.precoder, 1))
        else:
            self.connect(true, (self.precoder, 1))

    def _receiver(self) -> Any:
        link, users = self._link, self._link.source.users
        receiver: Any
        if link.receiver == "ideal":
            receiver = link_blocks.demodulator(users, link.modulation.name)
            self.connect((self.precoder, 1), (receiver, 1))
        else:
            receiver = link_blocks.pilot_receiver(
                users, link.modulation.name, link.symbols_per_channel, link.pilots
            )
        return receiver

    def run_timed(self) -> tuple[float, bool]:
        """Run to the end or until Ctrl-C. Returns the seconds taken, and whether it was Ctrl-C."""
        # Every block has its own thread already, and BLAS's idle threads would spin against them.
        with threadpool_limits(1, "blas"):
            started = time.perf_counter()
            try:
                self.run()
            except KeyboardInterrupt:
                self.handle_sigint = True
                self.stop()
                self.wait()
                return time.perf_counter() - started, True
            return time.perf_counter() - started, False


class _RecordingMeter(link_blocks.error_meter):
    """Also keeps the first received symbols, and the spread of the errors from drop to drop."""

    def __init__(self, link: Link) -> None:
        super().__init__(link.source.users, link.modulation.name)
        self._link = link
        self._errors = DropMoments.of([])
        self._open_drop_errors = 0.0
        self.symbols = np.empty((0, link.source.users), np.complex64)

    def _count(self, sent: NDArray, received: NDArray) -> NDArray:
        wrong_bits = super()._count(sent, received)
        room = _KEPT_SYMBOLS // received.shape[1] - len(self.symbols)
        if room:
            self.symbols = np.concatenate([self.symbols, received[:room]])
        period = self._link.data_per_channel
        errors = np.cumsum(wrong_bits) + self._open_drop_errors
        at_drop_ends = errors[period - 1 - self.nitems_read(0) % period :: period]
        per_drop = np.diff(at_drop_ends, prepend=0)
        self._errors += DropMoments.of(per_drop)
        self._open_drop_errors = errors[-1] - per_drop.sum()
        return wrong_bits

    def ber_interval(self) -> list[float] | None:
        """None without two whole drops; the matrices of moving users are all one drop."""
        if self._errors.drops < 2 or self._link.source.interval_s is not None:
            return None
        bits = self._link.data_per_channel * self._users * self._modulation.bits_per_symbol
        _, low, high = (self._errors.mean_interval(resolution=1) / bits).tolist()
        return [min(low, self.ber()), min(max(high, self.ber()), 1.0)]
