"""The narrowband air between the antennas and the users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import check_size
from ._air import Air

_TILE = 64


class downlink_channel(Air):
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
        size = check_size(users, antennas)
        super().__init__(
            "downlink_channel", size, None, power_db, symbols_per_channel, seed, transmit_power
        )

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        # A channel stays in the input buffer until its last use, so there is no state to go stale.
        used = self.nitems_read(0) % self._period
        count = min(len(inputs[0]), len(outputs[0]), len(inputs[1]) * self._period - used)
        channels = inputs[1].reshape(-1, self._users, self._antennas)
        self._check_constant(channels)
        y = outputs[0][:count]
        with np.errstate(invalid="ignore", over="ignore"):
            _propagate(channels, inputs[0][:count], y, self._period, used)
        self._add_noise(y)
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
