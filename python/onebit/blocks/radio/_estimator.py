"""The users' uplink pilots, and the base station's channel estimator."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import ArrayLike, NDArray

from ..._utils.blas import one_blas_thread
from ..._utils.checks import check_integer, check_number
from ...channels.source import channel_shape, check_channel_size
from ...link.ofdm import GridSource
from ...radio.calibration import check_calibration
from ...radio.uplink import UplinkPilots
from .._agreement import Agreeing, Settings, Streams
from ..base import GeneralBlock, buffer_items, message_payload, ports, vector

_log = logging.getLogger("gnuradio.onebit")

_CHANNEL_PORT = pmt.intern("channel")
_OFFSET = pmt.intern("offset")


def _pilot_settings(pilots: UplinkPilots) -> dict[str, Any]:
    return {"pilots": pilots.kind, "pilot_grid": pilots.grid, "pilot_length": pilots.length}


class uplink_pilot_source(gr.hier_block2, Agreeing):
    """Repeat the uplink pilot of user `user` out of `users`, or by default all as vectors.

    `pilots` is "tones" or "spread"; an OFDM `grid` implies spread pilots at its sample rate.
    """

    def __init__(
        self,
        users: int,
        pilot_length: int | None = None,
        user: int | None = None,
        *,
        pilots: str = "tones",
        grid: GridSource | None = None,
    ) -> None:
        self._pilots = UplinkPilots(users, pilot_length, pilots, grid)
        samples = self._pilots.samples(user)
        source = blocks.vector_source_c(samples.ravel(), True, samples.shape[1])
        super().__init__("uplink_pilot_source", gr.io_signature(0, 0, 0), source.output_signature())
        self.connect(source, self)

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(**_pilot_settings(self._pilots), uplink_users=self._pilots.users)


class channel_estimator(GeneralBlock):
    """Estimate the downlink channel from what the array hears of `uplink_pilot_source`.

    In: `antennas` samples. The first `pilot_length` items of every `period` (by default, all) are
    pilots. Each such block gives H, [user, antenna] or with a `grid` [subcarrier, user, antenna],
    as a PDU on the message port "channel" and as an item on the optional output. A user who is not
    heard has a zero row. `calibration`, which the message port of that name also sets, multiplies
    each antenna's column. A block that is spoilt, or in which some user is less than `min_snr_db`
    above the error, is refused: it gives the last good estimate (at first 0) and no message.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        pilot_length: int | None = None,
        period: int | None = None,
        *,
        calibration: ArrayLike | None = None,
        min_snr_db: float | None = None,
        pilots: str = "tones",
        grid: GridSource | None = None,
    ) -> None:
        users, self._antennas, grid = check_channel_size(users, antennas, grid)
        self._pilots = UplinkPilots(users, pilot_length, pilots, grid)
        length = self._pilots.length
        self._period = check_integer("period", length if period is None else period, length)
        self._least_snr = 0.0
        if min_snr_db is not None:
            self._least_snr = 10 ** (check_number("min_snr_db", min_snr_db, -100, 200) / 10)
            if length < users + 2:
                raise ValueError(f"min_snr_db needs a pilot_length of at least {users + 2}")
        self.set_calibration(calibration)
        self._estimator = self._pilots.estimator()
        self._heard = np.empty((length, self._antennas), np.complex64)
        self._channel = np.zeros(channel_shape(users, self._antennas, grid), np.complex64).ravel()
        self._cfo = np.full(users, np.nan)
        self._refused = 0
        super().__init__(
            "channel_estimator",
            [vector(np.complex64, self._antennas)],
            ports([vector(np.complex64, self._channel.size)], required=0),
        )
        self.message_port_register_out(_CHANNEL_PORT)
        self.add_message_input("calibration", self._on_calibration)

    def set_calibration(self, calibration: ArrayLike | None) -> None:
        """Set each antenna's transmit gain over its receive gain; safe while the flowgraph runs."""
        subcarriers = self._pilots.grid.subcarriers if self._pilots.grid else None
        self._calibration = check_calibration(calibration, self._antennas, subcarriers)

    def carrier_offsets(self) -> NDArray[np.float64]:
        """Each user's CFO in the last good estimate, in cycles per sample; NaN if not heard."""
        return self._cfo.copy()

    def refused_blocks(self) -> int:
        """How many blocks of pilots have given no estimate."""
        return self._refused

    def check_settings(self, streams: Streams) -> Settings:
        own = self._pilots
        streams.require(**_pilot_settings(own))
        sent = streams.get("uplink_users")
        if sent and own.kind == "tones":  # their spacing follows from their number
            common = slice(min(own.users, sent.value))
            theirs = UplinkPilots(sent.value, own.length)
            if not np.array_equal(theirs.tone_bins()[common], own.tone_bins()[common]):
                streams.require(uplink_users=own.users)
        if own.kind == "tones":  # which are fast only many blocks at a time
            streams.reserve(0, buffer_items(self._heard[0].nbytes))
        return streams.passed_on(None, users=own.users, antennas=self._antennas, grid=own.grid)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        samples, first, length = inputs[0], self.nitems_read(0), len(self._heard)
        room = len(outputs[0]) if outputs else len(samples)
        place = first % self._period
        begun = place if place < length else 0  # samples of a block that came in earlier calls
        starts = np.arange(-begun if begun else -first % self._period, len(samples), self._period)
        whole = starts[starts + length <= len(samples)][:room]
        if len(whole):
            heard = samples[np.maximum(whole[:, None] + np.arange(length), 0)]
            heard[0, :begun] = self._heard[:begun]
            self._estimate(heard, first + whole, outputs)
        used = len(samples)
        if len(whole) == room < len(starts):
            used = int(starts[room])
        elif len(whole) < len(starts):
            start = int(starts[-1])
            self._heard[max(-start, 0) : used - start] = samples[max(start, 0) :]
        self.consume(0, used)
        return len(whole)

    def _estimate(self, heard: NDArray, offsets: NDArray, outputs: Sequence[NDArray]) -> None:
        with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
            estimates = self._estimator.estimate(heard)
            channels = (estimates.channels * self._calibration).reshape(len(heard), -1)
        good = estimates.sound & np.all(estimates.snr >= self._least_snr, axis=1)
        good &= np.isfinite(channels).all(axis=1)
        self._refused += int(np.count_nonzero(~good))
        if outputs:
            latest = np.maximum.accumulate(np.where(good, np.arange(len(good)), -1))
            outputs[0][: len(good)] = np.where(latest[:, None] < 0, self._channel, channels[latest])
        if not good.any():
            return
        self._channel, self._cfo = channels[good][-1], estimates.cfo[good][-1]
        if not pmt.is_null(self.message_subscribers(_CHANNEL_PORT)):
            for offset, channel in zip(offsets[good].tolist(), channels[good], strict=True):
                meta = pmt.dict_add(pmt.make_dict(), _OFFSET, pmt.from_uint64(offset))
                entries = pmt.init_c32vector(len(channel), channel.tolist())
                self.message_port_pub(_CHANNEL_PORT, pmt.cons(meta, entries))

    def _on_calibration(self, message: Any) -> None:
        factors = message_payload(message)
        try:
            if not pmt.is_c32vector(factors):
                raise ValueError("the message holds no c32vector")
            self.set_calibration(pmt.c32vector_elements(factors))
        except ValueError as error:
            _log.error("%s: keeping the present calibration: %s", self.alias(), error)
