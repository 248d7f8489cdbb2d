"""The base station's channel estimator."""

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import ArrayLike, NDArray

from ..._utils.checks import check_integer, check_number, check_size
from ...radio.uplink import PILOT_LENGTH, check_calibration, estimate_channel, uplink_pilots
from .._agreement import Agreeing, Settings, Streams
from ..base import GeneralBlock, ports, vector

_CHANNEL_PORT = pmt.intern("channel")


class uplink_pilot_source(gr.hier_block2, Agreeing):
    """Repeat the uplink pilot of user `user` out of `users`, or by default all as vectors."""

    def __init__(
        self, users: int, pilot_length: int = PILOT_LENGTH, user: int | None = None
    ) -> None:
        pilots = uplink_pilots(users, pilot_length)
        self._pilot_length, self._users = pilots.shape
        if user is not None:
            pilots = pilots[:, [check_integer("user", user, 0, pilots.shape[1] - 1)]]
        source = blocks.vector_source_c(pilots.ravel(), True, pilots.shape[1])
        super().__init__("uplink_pilot_source", gr.io_signature(0, 0, 0), source.output_signature())
        self.connect(source, self)

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(pilot_length=self._pilot_length, uplink_users=self._users)


class channel_estimator(GeneralBlock):
    """Estimate the downlink channel from what the array hears of `uplink_pilot_source`.

    In: `antennas` samples. The first `pilot_length` items of every `period` (by default, all) are
    pilots. Each such block gives H, `users * antennas` entries, user by user, as a PDU on the
    message port "channel" and as an item on the optional output. `calibration` multiplies each
    antenna's column. An estimate that is not finite, or in which some user is less than
    `min_snr_db` above the error, gives the last good one (at first 0) and no message.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        pilot_length: int = PILOT_LENGTH,
        period: int | None = None,
        *,
        calibration: ArrayLike | None = None,
        min_snr_db: float | None = None,
    ) -> None:
        users, self._antennas = check_size(users, antennas)
        self._pilots = uplink_pilots(users, pilot_length)
        length = len(self._pilots)
        self._period = check_integer("period", length if period is None else period, length)
        self._least_snr = None
        if min_snr_db is not None:
            self._least_snr = 10 ** (check_number("min_snr_db", min_snr_db, -100, 200) / 10)
            if length < users + 2:
                raise ValueError(f"min_snr_db needs a pilot_length of at least {users + 2}")
        self.set_calibration(calibration)
        self._heard = np.empty((length, self._antennas), np.complex64)
        self._channel = np.zeros(users * self._antennas, np.complex64)
        super().__init__(
            "channel_estimator",
            [vector(np.complex64, self._antennas)],
            ports([vector(np.complex64, users * self._antennas)], required=0),
        )
        self.message_port_register_out(_CHANNEL_PORT)

    def set_calibration(self, calibration: ArrayLike | None) -> None:
        """Set each antenna's transmit gain over its receive gain; safe while the flowgraph runs."""
        self._calibration = check_calibration(calibration, self._antennas)

    def check_settings(self, streams: Streams) -> Settings:
        length, users = self._pilots.shape
        streams.require(pilot_length=length)
        if sent := streams.get("uplink_users"):  # the tones' spacing follows from their number
            common = slice(min(users, sent.value))
            theirs = uplink_pilots(sent.value, length)
            if not np.array_equal(theirs[:, common], self._pilots[:, common]):
                streams.require(uplink_users=users)
        return streams.passed_on(None, users=users, antennas=self._antennas)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        samples, first, length = inputs[0], self.nitems_read(0), len(self._heard)
        room = len(outputs[0]) if outputs else len(samples)
        used = made = 0
        while used < len(samples) and made < room:
            place = (first + used) % self._period
            count = min((length if place < length else self._period) - place, len(samples) - used)
            if place < length:
                self._heard[place : place + count] = samples[used : used + count]
            used += count
            if place + count == length:
                self._estimate(first + used - length)
                if outputs:
                    outputs[0][made] = self._channel
                made += 1
        self.consume(0, used)
        return made

    def _estimate(self, offset: int) -> None:
        channel, snr = estimate_channel(self._heard, self._pilots)
        clear = self._least_snr is None or np.all(snr >= self._least_snr)
        if clear and np.isfinite(channel).all():
            self._channel = (channel * self._calibration).ravel()
            meta = pmt.dict_add(pmt.make_dict(), pmt.intern("offset"), pmt.from_uint64(offset))
            entries = pmt.init_c32vector(len(self._channel), self._channel.tolist())
            self.message_port_pub(_CHANNEL_PORT, pmt.cons(meta, entries))
