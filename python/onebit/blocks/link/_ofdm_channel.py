"""The wideband air between the antennas and the users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...link.multipath import convolution
from ...link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid, check_ofdm_size
from .._tags import BurstReader
from ..base import Backlog
from ._air import Air


class ofdm_channel(Air):
    """Emulate the wideband downlink by convolving the antennas' samples with a multipath channel.

    Echoes cross the boundaries of OFDM symbols and frames, so a cyclic prefix that is too short
    does harm. They do not cross the end of a burst, because silence follows it. The noise is white
    and complex Gaussian, and its variance in each sample is::

        (N / S) * transmit_power / 10^(power_db / 10)

    Inputs:
        0: One time sample x, `[B]`.
        1: An impulse response `[N,U,B]` for each frame, from a channel source's second output.
        power_db (message): A number, which acts like `set_power_db`.

    Outputs:
        0: The received samples y, `[U]`, with the tags of x. A path of delay 0 keeps each item's
            offset.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        grid: An `OfdmGrid`, or a name such as "lte-5mhz".
        power_db: The whole transmitted power over the noise in the occupied band, in dB.
        symbols_per_channel: The length of a frame in OFDM symbols, as at the precoder.
        seed: The same seed gives the same noise.
        transmit_power: The precoder's power P, linear.
    """

    _grid: OfdmGrid

    def __init__(
        self,
        users: int,
        antennas: int,
        grid: GridSource,
        power_db: float,
        symbols_per_channel: int = SYMBOLS_PER_FRAME,
        seed: int = 0,
        *,
        transmit_power: float = 1.0,
    ) -> None:
        users, antennas, grid = check_ofdm_size(users, antennas, grid)
        size, period = (users, antennas), symbols_per_channel
        super().__init__("ofdm_channel", size, grid, power_db, period, seed, transmit_power)
        self._frame = self._period * grid.symbol_length

    def on_start(self) -> None:
        self._convolution = convolution(self._grid, self._users, self._antennas, self._period)
        self._backlog = Backlog()
        self._bursts = BurstReader(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if len(self._backlog) or self._ends_with_samples_held():
            return [0, 0]
        return [1, int(self._frame_begins())]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._backlog):
            y = self._take(*inputs)
            self._add_noise(y)
            self._backlog.results = [y]
        return len(self._backlog.release(self, outputs)[0])

    def _frame_begins(self) -> bool:
        return self.nitems_read(0) % self._frame == 0

    def _ends_with_samples_held(self) -> bool:
        if not self._convolution.pending():
            return False
        return self.input_ends_after(0, 0) or (self._frame_begins() and self.input_ends_after(1, 0))

    def _take(self, x: NDArray, responses: NDArray) -> NDArray:
        """Send x as far as its burst and the responses go. Returns what is now known of y."""
        if self._ends_with_samples_held():
            return self._convolution.flush()
        covered = -self.nitems_read(0) % self._frame + len(responses) * self._frame
        piece = self._bursts.take(min(len(x), covered))
        responses = responses[: self._convolution.responses_needed(piece.items)]
        if len(responses):
            self._check_constant(responses)
        self._backlog.tags += [(tag.offset, tag) for _, tag in piece.tags]
        y = self._convolution.push(x[: piece.items], responses)
        self.consume(0, piece.items)
        self.consume(1, len(responses))
        return np.concatenate([y, self._convolution.flush()]) if piece.ends_burst else y
