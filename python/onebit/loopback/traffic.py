"""The packets that each user is sent, and the bursts that they fill."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..link.packets import PacketWriter
from .settings import System

_DRAWN_PACKETS = 256  # at a time
_COUNTED_PACKETS = 1 << 16  # likewise


@dataclass(frozen=True)
class Traffic:
    """One user's `size` bytes, in packets: a file's `content`, or else random ones from `seed`."""

    size: int
    packet_bytes: int
    content: bytes | None = None
    seed: tuple[int, ...] = ()

    @property
    def count(self) -> int:
        return -(-self.size // self.packet_bytes)

    def packet(self, index: int) -> bytes:
        start = index * self.packet_bytes
        length = min(self.packet_bytes, self.size - start)
        if self.content is not None:
            return self.content[start : start + length]
        draw, start = divmod(start, _DRAWN_PACKETS * self.packet_bytes)
        return _random_bytes((*self.seed, draw), self.packet_bytes)[start : start + length]


@functools.lru_cache(maxsize=64)
def _random_bytes(seed: tuple[int, ...], packet_bytes: int) -> bytes:
    return np.random.default_rng(seed).bytes(_DRAWN_PACKETS * packet_bytes)


def bursts_for(system: System, packets: int, packet_bytes: int) -> int:
    """How many bursts are enough for so many packets."""
    writer = PacketWriter(0, system.code, system.frame.bits)
    whole, rest = divmod(packets, _COUNTED_PACKETS)
    frames = writer.frames_for([packet_bytes] * rest)
    if whole:
        frames += whole * writer.frames_for([packet_bytes] * _COUNTED_PACKETS)
    return -(-frames // system.burst_frames)


def packets_in(system: System, bursts: int, packet_bytes: int) -> int:
    """The most packets for which so many bursts are enough, but at least one."""
    low, high = 1, bursts * system.burst_frames * system.frame.bits // (8 * packet_bytes) + 1
    while high - low > 1:
        middle = (low + high) // 2
        fits = bursts_for(system, middle, packet_bytes) <= bursts
        low, high = (middle, high) if fits else (low, middle)
    return low


def bursts_of(
    system: System, user: int, traffic: Traffic, pass_bursts: int
) -> Iterator[tuple[list[bytes], NDArray[np.uint8]]]:
    """For each burst, the packets that must be queued by then, and its bits [frames, frame bits].

    Every pass of `pass_bursts` bursts carries the traffic once.
    """
    writer = PacketWriter(user, system.code, system.frame.bits)
    burst_bits = system.burst_frames * writer.frame_bits
    for burst in itertools.count():
        if burst % pass_bursts == 0:
            waiting = map(traffic.packet, range(traffic.count))
        packets = []
        while writer.pending_bits < burst_bits:
            if (packet := next(waiting, None)) is None:
                break
            writer.add(packet)
            packets.append(packet)
        yield packets, writer.pull(system.burst_frames)
