"""The wideband air between the antennas and the users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...link.multipath import Convolution
from ...link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid, check_ofdm_size
from ..base import Backlog, ends_burst
from ._air import Air


class ofdm_channel(Air):
    """Convolve the antennas' samples with a multipath channel in time, and add noise.

    In 0: x, `antennas` samples. In 1: an impulse response [fft_size, users, antennas], as a channel
    source's second output gives it, for each frame of `symbols_per_channel` OFDM symbols.
    Out: y, `users` samples, with the tags of x; a path of delay 0 keeps each item's offset.

    Echoes cross the boundaries of symbols and frames, but not tx_eob, which silence follows.
    `power_db` is `transmit_power` over the noise in the occupied band. A number sent to the message
    port "power_db" acts like `set_power_db`.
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
        # Whole symbols are convolved, so y is the same to the bit however the scheduler cuts.
        self._symbol = np.empty((grid.symbol_length, antennas), np.complex64)

    def on_start(self) -> None:
        self._convolution = Convolution(self._grid, self._users)
        self._filled = 0
        self._backlog = Backlog()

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
        return self.nitems_read(0) % (self._period * len(self._symbol)) == 0

    def _ends_with_samples_held(self) -> bool:
        if not (self._filled or self._convolution.pending):
            return False
        return self.input_ends_after(0, 0) or (self._frame_begins() and self.input_ends_after(1, 0))

    def _take(self, x: NDArray, responses: NDArray) -> NDArray:
        """Send x up to the end of the frame or of the burst. Returns what is now known of y."""
        if self._ends_with_samples_held():
            return np.concatenate(self._finish())
        if self._frame_begins():
            self._check_constant(responses[:1])
            self._convolution.set_response(responses[0].reshape(-1, self._users, self._antennas))
            self.consume(1, 1)
        first, frame = self.nitems_read(0), self._period * len(self._symbol)
        x = x[: frame - first % frame]
        tags = self.input_tags(0, len(x))
        ends = [index + 1 for index, tag in tags if ends_burst(tag)]
        count = min([len(x), *ends])
        self._backlog.tags += [(tag.offset, tag) for index, tag in tags if index < count]
        pieces = self._gather(x[:count], first) + (self._finish() if ends else [])
        self.consume(0, count)
        return np.concatenate([np.empty((0, self._users), np.complex64), *pieces])

    def _gather(self, x: NDArray, first: int) -> list[NDArray]:
        length, pieces = len(self._symbol), []
        for part in np.split(x, range(length - first % length, len(x), length)):
            self._symbol[self._filled : self._filled + len(part)] = part
            self._filled, first = self._filled + len(part), first + len(part)
            if first % length == 0:
                pieces.append(self._send())
        return pieces

    def _send(self) -> NDArray:
        x, self._filled = self._symbol[: self._filled], 0
        return self._convolution.push(x)

    def _finish(self) -> list[NDArray]:
        return [self._send(), self._convolution.flush()]
