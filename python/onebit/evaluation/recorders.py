"""Blocks that keep what a simulation reports beside its counts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import SyncBlock, vector
from ..blocks.link import error_meter
from .intervals import DropMoments
from .link import Link

_KEPT_SYMBOLS = 16_000
_KEPT_ENTRIES = 1 << 22  # of x: 32 MiB, and the largest OFDM symbol


class RecordingMeter(error_meter):
    """Also keeps the first received symbols, and the spread of the errors from drop to drop."""

    def __init__(self, link: Link) -> None:
        super().__init__(link.source.users, link.modulation.name)
        self._link = link
        self._errors = DropMoments.of([])
        self._open_drop_errors = 0.0
        self.symbols = np.empty((0, link.source.users), np.complex64)

    def _count(self, sent: NDArray, received: NDArray) -> NDArray:
        wrong_bits = super()._count(sent, received)
        room = _KEPT_SYMBOLS // received.shape[1] - len(self.symbols)
        if room:
            self.symbols = np.concatenate([self.symbols, received[:room]])
        period = self._link.data_per_channel
        errors = np.cumsum(wrong_bits) + self._open_drop_errors
        at_drop_ends = errors[period - 1 - self.nitems_read(0) % period :: period]
        per_drop = np.diff(at_drop_ends, prepend=0)
        self._errors += DropMoments.of(per_drop)
        self._open_drop_errors = errors[-1] - per_drop.sum()
        return wrong_bits

    def ber_interval(self) -> list[float] | None:
        """None without two whole drops; the matrices of moving users are all one drop."""
        if self._errors.drops < 2 or self._link.source.interval_s is not None:
            return None
        bits = self._link.data_per_channel * self._users * self._modulation.bits_per_symbol
        _, low, high = (self._errors.mean_interval(resolution=1) / bits).tolist()
        return [min(low, self.ber()), min(max(high, self.ber()), 1.0)]


class SampleRecorder(SyncBlock):
    """Keeps the first samples that the antennas send."""

    def __init__(self, antennas: int) -> None:
        self._samples = np.empty((_KEPT_ENTRIES // antennas, antennas), np.complex64)
        self._count = 0
        super().__init__("sample_recorder", [vector(np.complex64, antennas)], None)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        kept = inputs[0][: len(self._samples) - self._count]
        self._samples[self._count : self._count + len(kept)] = kept
        self._count += len(kept)
        return len(inputs[0])

    def samples(self) -> NDArray[np.complex64]:
        return self._samples[: self._count]
