"""The block that turns a perfect channel estimate into noisy or outdated CSI."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import check_integer
from ...channels.estimate import add_error, check_error_db, error_noise
from ...channels.source import channel_shape, check_channel_size
from ...link.ofdm import GridSource
from .._agreement import Settings, Streams
from ..base import SyncBlock, vector

MAX_HISTORY_ENTRIES = 1 << 27  # 1 GiB


class imperfect_estimate(SyncBlock):
    """Turn the true channel into noisy or outdated channel state information (CSI).

    Connect the estimate to the precoder, and the true channel to the downlink. With a complex
    Gaussian error E, item i is::

        estimate[i] = H[max(i - delay, 0)] + E[i]

    Inputs:
        0: The channel H, `[U,B]`, or `[S,U,B]` with a grid.

    Outputs:
        0: The estimate, in the same shape. Tags keep their offsets.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        error_db: The power of the error relative to each user's mean channel power, in dB, so that
            -20 is 1%. With a grid the mean is over the whole band. None adds no error.
        delay: The age of the estimate, in items.
        seed: The same seed gives the same errors.
        grid: An OFDM grid, or None for narrowband channels.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        error_db: float | None = None,
        delay: int = 0,
        seed: int = 0,
        *,
        grid: GridSource | None = None,
    ) -> None:
        users, antennas, self._grid = check_channel_size(users, antennas, grid)
        self._shape = channel_shape(users, antennas, self._grid)
        entries = math.prod(self._shape)
        delay = check_integer("delay", delay, 0, MAX_HISTORY_ENTRIES // entries)
        self._history = np.empty((delay, entries), np.complex64)  # item i waits in row i % delay
        self._seen = 0
        self._noise = error_noise(seed)
        self.set_error_db(error_db)
        item = vector(np.complex64, entries)
        super().__init__("imperfect_estimate", [item], [item])

    def error_db(self) -> float | None:
        """Return the relative power of the error in dB, or None if there is no error."""
        return self._error_db

    def set_error_db(self, error_db: float | None) -> None:
        """Change the power of the error, also while the flowgraph runs.

        Args:
            error_db: The relative power in dB, or None for no error.
        """
        self._error_db = check_error_db(error_db)

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(users=self._shape[-2], antennas=self._shape[-1], grid=self._grid)
        return streams.passed_on()

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        count = len(outputs[0])
        measured = self._delayed(inputs[0][:count]).reshape(count, *self._shape)
        outputs[0][:] = add_error(measured, self._error_db, self._noise).reshape(count, -1)
        return count

    def _delayed(self, items: NDArray) -> NDArray:
        delay = len(self._history)
        if not delay:
            return items
        if not self._seen:
            self._history[:] = items[0]
        rows = (self._seen + np.arange(len(items))) % delay
        delayed = np.concatenate([self._history[rows[:delay]], items[:-delay]])
        self._history[rows[-delay:]] = items[-delay:]
        self._seen += len(items)
        return delayed
