"""What the narrowband and the wideband air have in common."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import check_integer, check_number, check_power
from ...link.noise import ComplexNoise
from ...link.ofdm import OfdmGrid, noise_gain
from .._agreement import Settings, Streams
from ..base import GeneralBlock, message_payload, vector

MAX_POWER_DB = 300.0
_NOISE_STREAM = 0x6E6F6973  # keeps the noise apart from channels drawn with the same seed


class Air(GeneralBlock):
    """What every emulated downlink has: its noise, and the pace of its channels.

    In 0: x. In 1: a channel, one matrix or with a grid `fft_size` of them. Out: y.
    """

    def __init__(
        self,
        name: str,
        size: tuple[int, int],
        grid: OfdmGrid | None,
        power_db: float,
        symbols_per_channel: int,
        seed: int,
        transmit_power: float,
    ) -> None:
        self._users, self._antennas = size
        self._grid = grid
        self._period = check_integer("symbols_per_channel", symbols_per_channel, 1, 2**31 - 1)
        self._transmit_power = check_power("transmit_power", transmit_power)
        self._noise = ComplexNoise([check_integer("seed", seed, 0), _NOISE_STREAM])
        self._disagreement: str | None = None  # an error once the channel changes
        self._first_channel: NDArray | None = None
        self.set_power_db(power_db)
        entries = math.prod(size) * (grid.fft_size if grid else 1)
        super().__init__(
            name,
            [vector(np.complex64, self._antennas), vector(np.complex64, entries)],
            [vector(np.complex64, self._users)],
        )
        self.add_message_input("power_db", self._on_power_db)

    def power_db(self) -> float:
        """Return P/N0 in dB."""
        return self._power_db

    def set_power_db(self, power_db: float) -> None:
        """Change P/N0 by changing the noise, also while the flowgraph runs.

        Args:
            power_db: P/N0 in dB, from -300 to 300.
        """
        self._power_db = check_number("power_db", power_db, -MAX_POWER_DB, MAX_POWER_DB)

    def _on_power_db(self, message: Any) -> None:
        value = message_payload(message)
        if not (pmt.is_real(value) or pmt.is_integer(value)):
            raise ValueError(f"power_db must be a number or a (name . number) pair, got {message}")
        self.set_power_db(pmt.to_double(value))

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(1, users=self._users, antennas=self._antennas, grid=self._grid)
        streams.require(transmit_power=self._transmit_power)
        self._disagreement = self._first_channel = None
        # Between OFDM and narrowband blocks, symbols_per_channel counts different things.
        sent = streams.get("grid")
        if self._grid and sent and sent.value:
            streams.require(grid=self._grid)
        if self._grid == (sent and sent.value):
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
        if not self._disagreement:
            return
        if self._first_channel is None:
            self._first_channel = channels[0].copy()
        if (channels != self._first_channel).any():
            raise ValueError(self._disagreement)

    def _add_noise(self, y: NDArray) -> None:
        variance = self._transmit_power * 10 ** (-self._power_db / 10) * noise_gain(self._grid)
        self._noise.add_to(y, variance**0.5)
