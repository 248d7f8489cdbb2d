"""The air between the antennas and the users."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import check_integer, check_number, check_power, check_size
from ...link.noise import ComplexNoise
from .._agreement import Settings, Streams
from ..base import GeneralBlock, message_payload, vector

MAX_POWER_DB = 300.0
_NOISE_STREAM = 0x6E6F6973  # keeps the noise apart from channels drawn with the same seed
_TILE = 64


class downlink_channel(GeneralBlock):
    """y = Hx + n, with n of variance N0 = transmit_power / 10^(power_db / 10) at each user.

    In 0: x, `antennas` samples. In 1: H, `users * antennas` entries, user by user, one item per
    `symbols_per_channel` items of x. Out: y, `users` samples, with the tags of x.
    A number sent to the message port "power_db" acts like `set_power_db`.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        power_db: float,
        symbols_per_channel: int = 1,
        seed: int = 0,
        *,
        transmit_power: float = 1.0,
    ) -> None:
        self._users, self._antennas = check_size(users, antennas)
        self._period = check_integer("symbols_per_channel", symbols_per_channel, 1, 2**31 - 1)
        self._transmit_power = check_power("transmit_power", transmit_power)
        self._noise = ComplexNoise([check_integer("seed", seed, 0), _NOISE_STREAM])
        self._disagreement: str | None = None  # an error once the channel changes
        self._first_channel: NDArray | None = None
        self.set_power_db(power_db)
        super().__init__(
            "downlink_channel",
            [
                vector(np.complex64, self._antennas),
                vector(np.complex64, self._users * self._antennas),
            ],
            [vector(np.complex64, self._users)],
        )
        self.add_message_input("power_db", self._on_power_db)

    def power_db(self) -> float:
        """P/N0 in dB."""
        return self._power_db

    def set_power_db(self, power_db: float) -> None:
        """Set P/N0 in dB by changing the noise; safe while the flowgraph runs."""
        self._power_db = check_number("power_db", power_db, -MAX_POWER_DB, MAX_POWER_DB)

    def _on_power_db(self, message: Any) -> None:
        value = message_payload(message)
        if not (pmt.is_real(value) or pmt.is_integer(value)):
            raise ValueError(f"power_db must be a number or a (name . number) pair, got {message}")
        self.set_power_db(pmt.to_double(value))

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(1, users=self._users, antennas=self._antennas)
        streams.require(transmit_power=self._transmit_power)
        self._disagreement = self._first_channel = None
        self._check_period(streams)
        return streams.passed_on()

    def _check_period(self, streams: Streams) -> None:
        """The precoder and the air must move through their channels at one pace."""
        period, theirs = streams.get("symbols_per_channel"), streams.get("channel_origin")
        ours = streams.get("origin", 1)
        if not (period and theirs and theirs.value and ours):
            return
        difference = streams.difference("symbols_per_channel", self._period)
        shared = theirs.value.port == ours.value.port
        comparable = shared or (difference and theirs.value.is_source and ours.value.is_source)
        ratio = theirs.value.rate / ours.value.rate
        if not comparable or math.isclose(period.value * ratio, self._period, rel_tol=1e-6):
            return
        message = f"{difference or f'symbols_per_channel is {self._period} in both blocks'}; "
        if math.isclose(ratio, 1):
            message += "they must agree"
        else:
            message += (
                f"with their channel streams' rates, {period.block} needs {self._period / ratio:g}"
            )
        if shared:
            raise ValueError(message)
        self._disagreement = message  # two sources may each repeat one matrix, which is harmless

    def _check_constant(self, channels: NDArray) -> None:
        if self._first_channel is None:
            self._first_channel = channels[0].copy()
        if (channels != self._first_channel).any():
            raise ValueError(self._disagreement)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        # A channel stays in the input buffer until its last use, so there is no state to go stale.
        used = self.nitems_read(0) % self._period
        count = min(len(inputs[0]), len(outputs[0]), len(inputs[1]) * self._period - used)
        channels = inputs[1].reshape(-1, self._users, self._antennas)
        if self._disagreement:
            self._check_constant(channels)
        y = outputs[0][:count]
        with np.errstate(invalid="ignore", over="ignore"):
            _propagate(channels, inputs[0][:count], y, self._period, used)
        deviation = (self._transmit_power * 10 ** (-self._power_db / 10)) ** 0.5
        y += self._noise.draw(y.shape, deviation)
        self.place_tags(0, self.input_tags(0, count))
        self.consume(0, count)
        self.consume(1, (used + count) // self._period)
        return count


def _propagate(channels: NDArray, x: NDArray, y: NDArray, period: int, used: int) -> None:
    """y = Hx, where the first channel has already carried `used` of its `period` vectors.

    BLAS rounds differently for different shapes. So each channel's vectors are multiplied in fixed
    tiles, padded where the scheduler cut one, and y is the same to the bit however it cuts.
    """
    transposed = channels.transpose(0, 2, 1)
    done = 0
    while done < len(x):
        channel, position = divmod(used + done, period)
        lead = position % _TILE
        tile = min(_TILE, period - (position - lead))
        if period <= _TILE:
            whole, matrices = (len(x) - done) // tile, transposed[channel:]
        else:
            whole, matrices = (
                min(len(x) - done, period - position) // tile,
                transposed[channel, None],
            )
        if whole and not lead:
            span = slice(done, done + whole * tile)
            np.matmul(
                x[span].reshape(whole, tile, -1),
                matrices[:whole],
                out=y[span].reshape(whole, tile, -1),
            )
        else:
            span = slice(done, min(len(x), done + tile - lead))
            rows = slice(lead, lead + span.stop - done)
            padded = np.zeros((tile, x.shape[1]), np.complex64)
            padded[rows] = x[span]
            y[span] = (padded @ transposed[channel])[rows]
        done = span.stop
