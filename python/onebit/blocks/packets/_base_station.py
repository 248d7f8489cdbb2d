"""From each user's packets to the antennas' samples."""

import logging
import math
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from ..._utils.checks import check_choice, check_integer
from ...channels.source import DEFAULT_ANTENNAS, DEFAULT_USERS, channel_shape, check_channel_size
from ...link.ofdm import GridSource
from ...precoding.function import Function
from ...precoding.parameters import Parameters, ParameterSource, sends_one_bit
from ...precoding.shipped import nearest_fast_set
from ...radio.frame_format import SAMPLE_RATE, FrameFormat
from ...radio.pulse import SAMPLES_PER_SYMBOL
from ...radio.queues import QUEUE_PACKETS, PacketCounts, PacketQueues
from ...radio.uplink import UplinkPilots
from ..link import ofdm_framer, pilot_inserter, symbol_mapper
from ..precoder import ofdm_precoder, precoder
from ..python_precoder import python_precoder
from ..radio import channel_estimator, radio_transmitter
from ..radio._transmitter import PEAK
from ._inlets import Inlet, channel_handler, packet_inlet
from ._scheduler import PacketScheduler

CSI_SOURCES = ("uplink", "messages", "stream")
MAX_BURST_FRAMES = 1 << 20
_log = logging.getLogger("gnuradio.onebit")


class base_station(gr.hier_block2):
    """Send each user's packets to its `user_terminal`.

    This hierarchical block queues, codes and frames the packets, precodes all users together, and
    gives the antennas' samples. A user's packets wait until its channel is known. By default the
    block sends a burst whenever packets are waiting.

    Inputs:
        0: With `csi="uplink"`, what the antennas receive of the terminals' pilots, `[B]`. With
            `csi="stream"`, one channel for each frame that is sent, as the precoder block takes it.
            With `csi="messages"` there is no stream input.
        pdu0, pdu1, ... (message): Each user's packets, as PDUs of 1 to 1500 bytes.
        channel (message): With `csi="messages"`, the channel as a c32vector or a PDU.
        calibration (message): With `csi="uplink"`, the factors of `set_calibration`.

    Outputs:
        0: The antennas' samples, `[B]`.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        modulation: The modulation, such as "16qam".
        code: The code rate "1/2", "2/3", "3/4" or "5/6", or "none".
        grid: An OFDM grid, or None for a narrowband link.
        csi: Where the channel state information comes from, which is "uplink", "messages" or
            "stream".
        parameters: A parameter set, or a function as for `python_precoder`. None means the shipped
            fast held-gain set that is nearest to the link's size and modulation.
        queue_packets: The length of each user's queue. A packet that finds it full is dropped.
        continuous: Whether to send filler between packets, so that the terminals keep their lock.
        burst_frames: If given, the block answers each channel from the uplink or the stream with
            one burst of this many frames, as in time-division duplexing.
        samples_per_symbol: The oversampling of a narrowband link. It is ignored with a grid.
        peak: The largest magnitude of the samples, from 0 to 1.
        vector: If false, the output and the uplink have a stream for each antenna, not one of
            vectors.
        threads: The number of threads of the C++ precoder.
        uplink_period: The samples from one channel estimate to the next. None chooses a period that
            can be computed in real time, or with `burst_frames` uses every block of pilots.
        calibration: The reciprocity calibration, as for `channel_estimator`.
        min_snr_db: The least SNR in dB of an accepted estimate, as for `channel_estimator`.
    """

    def __init__(
        self,
        users: int = DEFAULT_USERS,
        antennas: int = DEFAULT_ANTENNAS,
        modulation: str = "16qam",
        code: str = "1/2",
        *,
        grid: GridSource | None = None,
        csi: str = "uplink",
        parameters: ParameterSource | Function | None = None,
        queue_packets: int = QUEUE_PACKETS,
        continuous: bool = False,
        burst_frames: int | None = None,
        samples_per_symbol: int = SAMPLES_PER_SYMBOL,
        peak: float = PEAK,
        vector: bool = True,
        threads: int = 1,
        uplink_period: int | None = None,
        calibration: ArrayLike | None = None,
        min_snr_db: float | None = None,
    ) -> None:
        users, antennas, grid = check_channel_size(users, antennas, grid)
        frame = FrameFormat.of(modulation, grid)
        burst_frames = _check_schedule(check_choice("csi", csi, CSI_SOURCES), burst_frames)
        self._csi, self._shape = csi, channel_shape(users, antennas, grid)
        csi_is_streamed = csi == "stream" or burst_frames is not None
        method = _method(parameters, users, antennas, frame)
        period = (burst_frames or 1) * frame.length
        self._precoder = _precoder(users, antennas, frame, method, period, threads)
        self._transmitter = radio_transmitter(
            antennas,
            samples_per_symbol if grid is None else 1,
            peak=peak,
            power=transmitter_power(method),
            vector=vector,
        )
        self._estimator = None
        if csi == "uplink":
            if uplink_period is None and burst_frames is None:
                uplink_period = _real_time_period(users, antennas, frame)
            self._estimator = channel_estimator(
                users,
                antennas,
                period=uplink_period,
                calibration=calibration,
                min_snr_db=min_snr_db,
                pilots="spread",
                grid=grid,
            )
        self._queues = PacketQueues(users, code, frame, queue_packets)
        self._take_channel = channel_handler(self._queues, self._precoder, self._shape)
        csi_inlet = Inlet("csi_inlet", self._take_channel)
        inlets = [packet_inlet(self._queues, user) for user in range(users)]
        entries = math.prod(self._shape) if csi_is_streamed else None
        scheduler = PacketScheduler(
            self._queues, frame, inlets, csi_inlet, entries, bool(continuous), burst_frames
        )

        outputs, width = (1, antennas) if vector else (antennas, 1)
        samples = gr.io_signature(outputs, outputs, width * gr.sizeof_gr_complex)
        inputs = {
            "uplink": samples,
            "messages": gr.io_signature(0, 0, 0),
            "stream": gr.io_signature(1, 1, math.prod(self._shape) * gr.sizeof_gr_complex),
        }
        super().__init__("base_station", inputs[csi], samples)
        framer = pilot_inserter(users) if grid is None else ofdm_framer(users, grid)
        mapper = symbol_mapper(users, modulation)
        self.connect(scheduler, mapper, framer, self._precoder, self._transmitter)
        for port in range(outputs):
            self.connect((self._transmitter, port), (self, port))
        for user, inlet in enumerate(inlets):
            self._add_message_input(f"pdu{user}", inlet.port)
        if users == 1:  # Companion does not number a lone port
            self._add_message_input("pdu", inlets[0].port)

        if self._estimator is not None:
            self._connect_uplink(outputs)
        if csi_is_streamed:
            estimates = self if self._estimator is None else self._estimator
            self.connect(estimates, scheduler)
            self.connect(estimates, (self._precoder, 1))
        else:
            self._queues.serve_only(())
            if self._estimator is None:
                self._add_message_input("channel", csi_inlet.port)
            else:
                self.msg_connect((self._estimator, "channel"), csi_inlet.port)

    def send(self, user: int, packet: bytes) -> bool:
        """Queue a packet, as a PDU on the user's port would. Any thread may call this.

        Args:
            user: The user's index, from 0.
            packet: The packet's content, of 1 to 1500 bytes.

        Returns:
            False if the queue was full and the packet was dropped, and otherwise True.
        """
        try:
            content = memoryview(packet).tobytes()
        except TypeError:
            raise ValueError(f"a packet must be bytes, got {type(packet).__name__}") from None
        return self._queues.put(user, content)

    def packet_counts(self, user: int) -> PacketCounts:
        """Report what has become of one user's packets.

        Args:
            user: The user's index, from 0.

        Returns:
            A named tuple of the packets that are `queued` now, were `sent`, `overflowed` the queue,
            or were `refused` because their message held no packet of a valid size.
        """
        return self._queues.counts(user)

    def set_channel(self, channel: ArrayLike) -> None:
        """Precode for this channel from now on. The block must have `csi="messages"`.

        Args:
            channel: H, `[U,B]`, or `[S,U,B]` with a grid. Its entries must be finite.
        """
        self._require_csi("messages", "set_channel")
        entries = np.asarray(channel, np.complex64)
        if entries.shape != self._shape:
            raise ValueError(f"the channel must have shape {self._shape}, got {entries.shape}")
        if not np.isfinite(entries).all():
            raise ValueError("the channel must be finite")
        self._take_channel(pmt.init_c32vector(entries.size, entries.ravel().tolist()))

    def set_calibration(self, calibration: ArrayLike | None) -> None:
        """Change the reciprocity calibration. The block must have `csi="uplink"`.

        Args:
            calibration: The factors, as for `channel_estimator`, or None for no calibration.
        """
        self._require_csi("uplink", "set_calibration")
        assert self._estimator is not None
        self._estimator.set_calibration(calibration)

    def set_peak(self, peak: float) -> None:
        """Change the level of the output, also while the flowgraph runs.

        Args:
            peak: The largest magnitude of the samples, from 0 to 1.
        """
        self._transmitter.set_peak(peak)

    def _require_csi(self, csi: str, method: str) -> None:
        if self._csi != csi:
            raise ValueError(f"{method} needs csi={csi!r}, but it is {self._csi!r}")

    def _add_message_input(self, name: str, destination: tuple[Any, str]) -> None:
        self.message_port_register_hier_in(name)
        self.msg_connect((self, name), destination)

    def _connect_uplink(self, streams: int) -> None:
        self._add_message_input("calibration", (self._estimator, "calibration"))
        if streams == 1:
            self.connect(self, self._estimator)
            return
        joiner = blocks.streams_to_vector(gr.sizeof_gr_complex, streams)
        for port in range(streams):
            self.connect((self, port), (joiner, port))
        self.connect(joiner, self._estimator)


def transmitter_power(method: Parameters | Function) -> float:
    """Unquantised precoders get 12 dB of room for their peaks."""
    if isinstance(method, Parameters) and not method.iterations and not sends_one_bit(method):
        return 16.0
    return 1.0


def _check_schedule(csi: str, burst_frames: int | None) -> int | None:
    if burst_frames is None:
        return None
    if csi == "messages":
        raise ValueError('burst_frames follows a stream, so csi must be "uplink" or "stream"')
    return check_integer("burst_frames", burst_frames, 1, MAX_BURST_FRAMES)


def _real_time_period(users: int, antennas: int, frame: FrameFormat) -> int:
    """Samples between uplink estimates, from a rough model of their cost (docs/uplink.md)."""
    grid, subcarriers = frame.grid, frame.grid.subcarriers if frame.grid else 0
    seconds_per_user = max(0.05, antennas * subcarriers / 8e4, subcarriers**2 / 1.5e6)
    seconds = max(0.1, users * seconds_per_user)
    length = UplinkPilots(users, None, "spread", grid).length
    return length * math.ceil(seconds * (grid.sample_rate_hz if grid else SAMPLE_RATE) / length)


def _method(
    parameters: ParameterSource | Function | None, users: int, antennas: int, frame: FrameFormat
) -> Parameters | Function:
    if callable(parameters):
        return parameters
    modulation = frame.modulation.name
    loaded = Parameters.load(
        parameters or nearest_fast_set(frame.grid is not None, users, antennas, modulation)
    )
    if loaded.modulation not in (None, modulation):
        _log.warning("base_station sends %s with the set %s", modulation, loaded.name)
    return loaded


def _precoder(
    users: int,
    antennas: int,
    frame: FrameFormat,
    method: Parameters | Function,
    period: int,
    threads: int,
) -> Any:
    if not isinstance(method, Parameters):
        return python_precoder(users, antennas, method, period, grid=frame.grid)
    if frame.grid is None:
        return precoder(users, antennas, method, period, threads=threads)
    return ofdm_precoder(users, antennas, frame.grid, method, period, threads=threads)
