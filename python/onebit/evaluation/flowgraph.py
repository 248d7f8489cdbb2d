"""One link as a GNU Radio flowgraph, from random symbols to counted errors."""

import time
from typing import Any

from gnuradio import analog, blocks, gr

from .._utils.blas import one_blas_thread
from ..blocks import link as link_blocks
from ..blocks.base import buffer_items
from ..blocks.channel import imperfect_estimate, source_block
from ..blocks.precoder import ofdm_precoder, precoder
from ..blocks.python_precoder import python_precoder
from ..channels.estimate import delay_in_items
from ..channels.source import seed_sequence
from ..precoding.parameters import Parameters
from .link import Link
from .packet_blocks import PacketMeter, PacketSource
from .precoders import Method
from .recorders import RecordingMeter, SampleRecorder

_SAMPLE_BYTES = gr.sizeof_gr_complex
# Latency is no concern here, and each call of a Python block costs a fight for the interpreter.
_BUFFER_ITEMS = 1 << 14
_BUFFER_BYTES = 16 << 20
_OFDM_CALL_BYTES = 8 << 20  # for the frames of one call, in the widest of their streams
_PAGE_ITEMS = 512  # of any width, so many fill whole pages, or GNU Radio warns that it rounds up


class LinkFlowgraph(gr.top_block):
    def __init__(
        self,
        link: Link,
        method: Method,
        power_db: float,
        vectors: int,
        threads: int,
        arithmetic: str = "float",
    ) -> None:
        super().__init__("simulate")
        self.handle_sigint = False
        self._link = link
        users, antennas = link.source.users, link.source.antennas
        self._items = min(_BUFFER_ITEMS, _BUFFER_BYTES // (max(users, antennas) * _SAMPLE_BYTES))
        self._ofdm_frames = _ofdm_frames_per_call(link)
        # The symbols' buffers span the calls of all blocks from the mapper to the meter.
        self._items = max(self._items, 3 * self._ofdm_frames * link.vectors_per_channel)
        self.air = self._air(power_db)
        self.precoder = self._precoder(method, threads, arithmetic)
        self.meter = RecordingMeter(link)

        sent = self._symbols(vectors)
        framing, receiver = self._framing(), self._receiver()
        self.connect(sent, *framing, self.precoder, self.air, receiver, (self.meter, 1))
        self.connect(sent, self.meter)
        self._connect_channels(link.channels_for(vectors))
        if link.receiver == "ideal":
            self.connect((self.precoder, 1), (receiver, 1))
        self.packet_meter = self._packet_meter(sent, receiver, vectors)
        if link.grid is not None:
            self.sent_samples = SampleRecorder(antennas)
            self.connect(self.precoder, self.sent_samples)
        # An OFDM framer's items are whole symbols, of which its own buffer holds enough.
        for block in (self.air, receiver, *(() if link.grid else framing)):
            block.set_min_output_buffer(0, 2 * self._items)

    def _air(self, power_db: float) -> Any:
        users, antennas = self._link.source.users, self._link.source.antennas
        grid, period, seed = self._link.grid, self._link.symbols_per_channel, self._link.seed
        if grid is None:
            return link_blocks.downlink_channel(users, antennas, power_db, period, seed)
        return link_blocks.ofdm_channel(users, antennas, grid, power_db, period, seed)

    def _precoder(self, method: Method, threads: int, arithmetic: str) -> Any:
        size = self._link.source.users, self._link.source.antennas
        grid, period = self._link.grid, self._link.symbols_per_channel
        if not isinstance(method, Parameters):
            noise_variance = 10 ** (-self.air.power_db() / 10)
            return python_precoder(*size, method, period, noise_variance=noise_variance, grid=grid)
        if grid is None:
            return precoder(
                *size,
                method,
                period,
                threads=threads,
                buffer_items=self._items,
                arithmetic=arithmetic,
            )
        block = ofdm_precoder(*size, grid, method, period, threads=threads)
        samples = 2 * self._ofdm_frames * period * grid.symbol_length
        _enlarge_buffers(block, samples - samples % _PAGE_ITEMS)
        return block

    def _framing(self) -> list[Any]:
        link, users = self._link, self._link.source.users
        frame = link.symbols_per_channel, link.pilots
        if link.grid is not None:
            return [link_blocks.ofdm_framer(users, link.grid, *frame)]
        return [link_blocks.pilot_inserter(users, *frame)] if link.pilots else []

    def _symbols(self, vectors: int) -> Any:
        link, users = self._link, self._link.source.users
        mapper = link_blocks.symbol_mapper(users, link.modulation.name, packed=True)
        # A symbol waits here for the meter until the receiver has heard its whole frame.
        mapper.set_min_output_buffer(0, 2 * self._items + link.vectors_per_channel)
        if link.traffic is None:
            self.connect(*self._random_labels(vectors), mapper)
        else:
            head = blocks.head(users, vectors)
            head.set_min_output_buffer(0, 2 * self._items)
            self.connect(PacketSource(link.traffic, link.seed), head, mapper)
        return mapper

    def _random_labels(self, vectors: int) -> list[Any]:
        users, modulation = self._link.source.users, self._link.modulation
        # This source takes a positive int32, and reads the clock if that is 0.
        seed = int(seed_sequence(self._link.seed, "symbols").generate_state(1)[0]) % (2**31 - 1) + 1
        labels = analog.random_uniform_source_b(0, len(modulation.points), seed)
        head = blocks.head(1, vectors * users)
        group = blocks.stream_to_vector(1, users)
        items = 2 * self._items
        for block, size in ((labels, items * users), (head, items * users), (group, items)):
            block.set_min_output_buffer(0, size)
        return [labels, head, group]

    def _packet_meter(self, sent: Any, receiver: Any, vectors: int) -> PacketMeter | None:
        link = self._link
        if link.traffic is None:
            return None
        meter = PacketMeter(link, link.traffic, vectors)
        if link.receiver == "ideal":
            streams = [sent, receiver] if link.grid else [sent, receiver, (self.precoder, 1)]
        else:
            streams = [(receiver, 2)]
            bits = link.source.users * link.modulation.bits_per_symbol
            self.connect((receiver, 1), blocks.null_sink(bits))  # ports may leave no gap
        for port, stream in enumerate(streams):
            self.connect(stream, (meter, port))
        return meter

    def _connect_channels(self, count: int) -> None:
        link, source = self._link, self._link.source
        true: Any = source_block(source, link.seed)
        if link.grid is None:
            matrix_bytes = source.users * source.antennas * _SAMPLE_BYTES
            head = blocks.head(matrix_bytes, count)  # or a slow source fills its buffer in vain
            head.set_min_output_buffer(0, buffer_items(matrix_bytes))
            self.connect(true, head, (self.air, 1))
            true = head
        else:
            _enlarge_buffers(true, 3 * self._ofdm_frames)
            self.connect((true, 1), (self.air, 1))
        delay = delay_in_items(source, link.estimate_delay_s)
        if delay or link.estimate_error_db is not None:
            size, error_db = (source.users, source.antennas), link.estimate_error_db
            csi_error = imperfect_estimate(*size, error_db, delay, link.seed, grid=link.grid)
            self.connect(true, csi_error, (self.precoder, 1))
        else:
            self.connect(true, (self.precoder, 1))

    def _receiver(self) -> Any:
        link, users = self._link, self._link.source.users
        modulation, frame = link.modulation.name, (link.symbols_per_channel, link.pilots)
        if link.grid is not None:
            return link_blocks.ofdm_receiver(users, modulation, link.grid, *frame)
        if link.receiver == "ideal":
            return link_blocks.demodulator(users, modulation)
        return link_blocks.pilot_receiver(users, modulation, *frame)

    def run_timed(self) -> tuple[float, bool]:
        """Run to the end or until Ctrl-C. Returns the seconds taken, and whether it was Ctrl-C."""
        # Every block has its own thread already, and BLAS's idle threads would spin against them.
        with one_blas_thread():
            started = time.perf_counter()
            try:
                self.run()
            except KeyboardInterrupt:
                self.handle_sigint = True
                self.stop()
                self.wait()
                return time.perf_counter() - started, True
            return time.perf_counter() - started, False


def _ofdm_frames_per_call(link: Link) -> int:
    """0 for a narrowband link, and for frames so large that the blocks' own buffers will do."""
    if link.grid is None:
        return 0
    users, antennas = link.source.users, link.source.antennas
    samples = link.symbols_per_channel * link.grid.symbol_length
    # The users' streams count severalfold, as there are many of them.
    entries = max(samples * antennas, 8 * samples * users, link.grid.fft_size * users * antennas)
    return _OFDM_CALL_BYTES // (entries * _SAMPLE_BYTES)


def _enlarge_buffers(block: Any, items: int) -> None:
    """A call gets at most half of a buffer."""
    for port in (0, 1):
        block.set_min_output_buffer(port, max(items, block.min_output_buffer(port)))
