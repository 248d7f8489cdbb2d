"""The two ends of a simulation that sends packets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import GeneralBlock, SyncBlock, vector
from ..channels.source import seed_sequence
from .intervals import DropMoments
from .link import Link
from .packet_errors import PacketCounter, PacketSender, PacketTotals, Traffic

_DRAWN_VECTORS = 4096  # at a time; part of what a seed means


class PacketSource(SyncBlock):
    """Out: a label for each user."""

    def __init__(self, traffic: Traffic, seed: int) -> None:
        self._sender = PacketSender(traffic, np.random.default_rng(seed_sequence(seed, "symbols")))
        self._frames = -(-_DRAWN_VECTORS // traffic.frame_vectors)
        self._labels = np.empty((0, traffic.users), np.uint8)
        super().__init__("packet_source", None, [vector(np.uint8, traffic.users)])

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        out = outputs[0]
        if not len(self._labels):
            self._labels = self._sender.labels(self._frames).reshape(-1, out.shape[1])
        given, self._labels = self._labels[: len(out)], self._labels[len(out) :]
        out[: len(given)] = given
        return len(given)


class PacketMeter(GeneralBlock):
    """In: soft bits. With the ideal receiver instead: the symbols sent, those received and, without
    a grid, beta. What follows the first `vectors` is the last OFDM symbol's padding.
    """

    def __init__(self, link: Link, traffic: Traffic, vectors: int) -> None:
        self._link, self._traffic, users = link, traffic, traffic.users
        ports = [vector(np.float32, users * traffic.modulation.bits_per_symbol)]
        if link.receiver == "ideal":
            widths = (users, users) if link.grid else (users, users, 1)
            ports = [vector(np.complex64, width) for width in widths]
        self._stretch = [np.empty(traffic.stretch_vectors, port) for port in ports]
        self._vectors, self._filled = vectors, 0
        self._counter = PacketCounter(traffic)
        self._lost_by_user = np.zeros(users, np.int64)
        self._lost = DropMoments.of([])
        super().__init__("packet_meter", ports, None)

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        available = min(map(len, inputs))
        count, done = min(available, self._vectors - self.nitems_read(0)), 0
        while done < count:
            taken = min(count - done, self._traffic.stretch_vectors - self._filled)
            for gathered, items in zip(self._stretch, inputs, strict=True):
                gathered[self._filled : self._filled + taken] = items[done : done + taken]
            self._filled += taken
            done += taken
            if self._filled == self._traffic.stretch_vectors:
                self._count_stretch()
        self.consume_each(available)
        return 0

    def _count_stretch(self) -> None:
        streams = [gathered[: self._filled] for gathered in self._stretch]
        if self._link.receiver == "ideal":
            soft = self._traffic.genie_soft_bits(*streams)
        else:
            soft = streams[0].reshape(self._filled, self._traffic.users, -1)
        lost = self._counter.count(soft)
        self._lost_by_user += lost
        self._lost += DropMoments.of([lost.sum()])
        self._filled = 0

    def results(self) -> dict[str, Any]:
        """A report's fields, once the flowgraph has stopped. Rates are None without packets."""
        if self._filled:
            self._count_stretch()
        each, lost = self._counter.sent, self._lost_by_user.tolist()
        totals = PacketTotals(each * len(lost), self._lost)
        # The matrices of moving users are all one drop.
        has_spread = self._lost.drops > 1 and self._link.source.interval_s is None
        return {
            **self._summary(totals.sent, sum(lost)),
            "packet_error_rate_interval": totals.error_rate()[1:].tolist() if has_spread else None,
            "per_user": [self._summary(each, count) for count in lost],
        }

    def _summary(self, sent: int, lost: int) -> dict[str, Any]:
        peaks = self._link.peak_goodputs
        return {
            "packet_error_rate": lost / sent if sent else None,
            "packets": sent,
            "packet_errors": lost,
            **{name: peak * (1 - lost / sent) if sent else None for name, peak in peaks.items()},
        }
