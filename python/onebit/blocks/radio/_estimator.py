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
    """Repeat the users' uplink pilots, from which `channel_estimator` learns the channel.

    Outputs:
        0: The pilots of all users, `[U]`, or of one. Their magnitude is at most 1.

    Args:
        users: The number of users that the base station serves, U.
        pilot_length: The period of the pilots in samples. None means 64 for tones, or 2 U above 64
            users, and 512 or more for spread pilots.
        user: The index of the one user to send, from 0, or None for all.
        pilots: "tones" are cheap to estimate, but only their order tells the users apart. "spread"
            pilots identify their user despite a carrier frequency offset.
        grid: An OFDM grid, which implies spread pilots at its sample rate, or None for narrowband.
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
    """Estimate the downlink channel, by reciprocity, from the pilots of `uplink_pilot_source`.

    Each block of pilots gives one estimate, in which a user who is not heard has a row of zeros. A
    block that is corrupted or too weak is refused. It sends no message, and the output repeats the
    last good estimate, or 0 before the first.

    Inputs:
        0: What the antennas receive, `[B]`.
        calibration (message): New factors as a c32vector or a PDU, such as those of
            `calibration_meter`.

    Outputs:
        0 (optional): The estimate of H, `[U,B]`, or `[S,U,B]` with a grid, once in each period.
        channel (message): The same estimate as a PDU, for the precoder's message port.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        pilot_length: The samples in a block of pilots, as at `uplink_pilot_source`.
        period: The samples from one estimate to the next, of which the first `pilot_length` are
            used. None uses every sample.
        calibration: Each antenna's complex transmit gain over its receive gain, which multiplies
            its column of H. The shape is `[B]`, or with a grid also `[S,B]`. None means all ones.
        min_snr_db: A block is refused if any user's estimate is less than this many dB above its
            error. None sets no such limit.
        pilots: "tones" or "spread", as at `uplink_pilot_source`.
        grid: An OFDM grid, or None for a narrowband link.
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
        """Change the reciprocity calibration, also while the flowgraph runs.

        Args:
            calibration: The factors, `[B]` or with a grid also `[S,B]`, or None for all ones.
        """
        subcarriers = self._pilots.grid.subcarriers if self._pilots.grid else None
        self._calibration = check_calibration(calibration, self._antennas, subcarriers)

    def carrier_offsets(self) -> NDArray[np.float64]:
        """Return each user's carrier frequency offset in the last good estimate.

        Returns:
            The offsets in cycles per sample, `[U]`, with NaN for a user who was not heard.
        """
        return self._cfo.copy()

    def refused_blocks(self) -> int:
        """Return the number of blocks of pilots that gave no estimate."""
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
