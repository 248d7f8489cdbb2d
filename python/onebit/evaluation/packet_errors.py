"""Packets for every user of a link, and the count of those that are lost.

Packets follow each other without a pause. They share channel matrices, so they fail together, and
the independent observation is a *stretch*: the fewest frames that hold several packets.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..link.modulation import Modulation
from ..link.packets import SEQUENCE_MODULUS, PacketReader, PacketWriter
from .intervals import CONFIDENCE, DropMoments

_PACKETS_IN_STRETCH = 4
_FEWEST_FOR_VARIANCE = 48  # vectors; from fewer, a user would learn the size of single errors


@dataclasses.dataclass(frozen=True)
class Traffic:
    """Packets of `packet_bytes` random bytes, in frames of `frame_vectors` data vectors."""

    code: str
    packet_bytes: int
    users: int
    modulation: Modulation
    frame_vectors: int

    @property
    def frame_bits(self) -> int:
        return self.frame_vectors * self.modulation.bits_per_symbol

    @functools.cached_property
    def stretch_frames(self) -> int:
        return self.writer().frames_for([self.packet_bytes] * _PACKETS_IN_STRETCH)

    @property
    def stretch_vectors(self) -> int:
        return self.stretch_frames * self.frame_vectors

    def writer(self, user: int = 0, first_sequence: int = 0) -> PacketWriter:
        return PacketWriter(user, self.code, self.frame_bits, first_sequence)

    def check_vectors(self, vectors: int, name: str, vectors_each: int = 1) -> None:
        """Refuse a run that ends before its first packet. Its length is given in `name`."""
        bits = self.writer().packet_ends([self.packet_bytes])[0]
        needed = -(-bits // (self.modulation.bits_per_symbol * vectors_each))
        if vectors < needed * vectors_each:
            raise ValueError(
                f"{name} must be at least {needed} to hold one packet of {self.packet_bytes} "
                f"bytes, got {vectors // vectors_each}"
            )

    def payload_bits_per_frame(self) -> float:
        """Of one user, in a long run without losses."""
        ends = self.writer().packet_ends([self.packet_bytes] * 1001)
        return 8 * self.packet_bytes * self.frame_bits * (len(ends) - 1) / (ends[-1] - ends[0])

    def packet_ends(self) -> Iterator[int]:
        """The bits up to the end of each of a user's packets, for ever."""
        writer, pulled = self.writer(), 0
        while True:
            writer.add(bytes(self.packet_bytes))
            yield pulled + writer.pending_bits
            pulled += writer.pull(writer.pending_bits // self.frame_bits).size

    def genie_soft_bits(self, sent: NDArray, received: NDArray, beta: ArrayLike = 1.0) -> NDArray:
        """LLRs [vectors, users, bits] for users who are told beta and their noise variance.

        That is the mean square of each frame's errors before `beta` [vectors, 1] scaled them, so
        it includes the precoder's distortion. Short frames are pooled.
        """
        gain = np.broadcast_to(np.square(np.abs(beta), dtype=np.float64), (len(sent), 1))
        usable = gain > 0  # beta = 0 is the precoder's sign that it sent nothing useful
        errors = np.square(np.abs(received - sent), dtype=np.float64)
        errors /= np.where(usable, gain, np.inf)
        window = -(-_FEWEST_FOR_VARIANCE // self.frame_vectors) * self.frame_vectors
        starts = np.arange(0, max(len(sent) - _FEWEST_FOR_VARIANCE + 1, 1), window)
        noise = np.add.reduceat(errors, starts) / np.add.reduceat(usable, starts, dtype=int).clip(1)
        variance = gain * noise.repeat(np.diff(starts, append=len(sent)), axis=0)
        return self.modulation.soft_bits(received, np.where(usable, variance, np.inf))


class PacketSender:
    """The users' endless streams of packets, as the labels of their symbols."""

    def __init__(self, traffic: Traffic, rng: np.random.Generator, first_sequence: int = 0) -> None:
        self._traffic, self._rng = traffic, rng
        self._writers = [traffic.writer(user, first_sequence) for user in range(traffic.users)]

    def labels(self, frames: int) -> NDArray[np.uint8]:
        """The next frames, [frames, vectors, users]."""
        traffic, bits = self._traffic, []
        for writer in self._writers:
            while writer.pending_bits < frames * traffic.frame_bits:
                writer.add(self._rng.bytes(traffic.packet_bytes))
            bits.append(writer.pull(frames).reshape(frames, traffic.frame_vectors, -1))
        return traffic.modulation.labels(np.stack(bits, axis=2))


@dataclasses.dataclass(frozen=True)
class PacketTotals:
    """The packets sent to all users, and the moments [...] of those lost in each stretch."""

    sent: int
    lost: DropMoments

    def __add__(self, other: "PacketTotals") -> "PacketTotals":
        return PacketTotals(self.sent + other.sent, self.lost + other.lost)

    def error_rate(self) -> NDArray[np.float64]:
        """The packet error rate and its interval, [..., 3]."""
        rates = self.lost.mean_interval(resolution=1) * self.lost.drops / self.sent
        rates[..., 0] = self.lost.total / self.sent
        # Stretches that lose every packet show no spread, yet do not prove that none can arrive.
        all_lost = ((1 - CONFIDENCE) / 2) ** (1 / self.sent)
        rates[..., 1] = np.minimum(rates[..., 1], rates[..., 0].clip(max=all_lost))
        rates[..., 2] = np.maximum(rates[..., 2], rates[..., 0])
        return rates.clip(0, 1)


class PacketCounter:
    """Reads what `PacketSender` sent. A packet counts, as sent, only once its last bit has come."""

    def __init__(self, traffic: Traffic, first_sequence: int = 0) -> None:
        self._traffic, self._first_sequence = traffic, first_sequence
        self._readers = [PacketReader(user, traffic.frame_bits) for user in range(traffic.users)]
        self._ends = traffic.packet_ends()
        self._bits_to_next_end = next(self._ends)
        self._bits = 0
        self.sent = 0  # to each user

    def count(self, soft: NDArray) -> NDArray[np.int64]:
        """Each user's packets lost in LLRs [vectors, users, bits]: whole frames, or the last."""
        traffic, first, before = self._traffic, self._first_sequence + self.sent, self.sent
        self._bits += len(soft) * traffic.modulation.bits_per_symbol
        while self._bits_to_next_end <= self._bits:
            self._bits_to_next_end = next(self._ends)
            self.sent += 1
        due = self.sent - before
        if missing := -len(soft) % traffic.frame_vectors:
            soft = np.pad(soft, [(0, missing), (0, 0), (0, 0)])
        lost = np.full(traffic.users, due)
        for user, reader in enumerate(self._readers):
            packets = reader.push(soft[:, user].reshape(-1, traffic.frame_bits))
            # The code can make up for the missing end of a packet that is not yet due.
            lost[user] -= sum(
                (sequence - first) % SEQUENCE_MODULUS < due for sequence, _ in packets
            )
        return lost
