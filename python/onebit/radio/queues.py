"""The base station's packet queues, and the frames that it fills from them."""

import collections
import threading
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_integer
from ..link.packets import MAX_PACKET_BYTES, PacketWriter
from .frame_format import FrameFormat

QUEUE_PACKETS = 4096
MAX_QUEUE_PACKETS = 1 << 20


class PacketCounts(NamedTuple):
    """What has become of the packets that one user was given."""

    queued: int  # waiting now
    sent: int
    overflowed: int  # dropped, as the queue was full
    refused: int  # messages that held no packet of a valid size


def check_packet_length(length: int) -> None:
    if not 1 <= length <= MAX_PACKET_BYTES:
        raise ValueError(f"a packet holds 1 to {MAX_PACKET_BYTES} bytes, got {length}")


class _UserQueue:
    def __init__(self, writer: PacketWriter) -> None:
        self.writer = writer
        self.packets: collections.deque[bytes] = collections.deque()
        self.held = False
        self.sent = self.overflowed = self.refused = 0

    def load(self, bits: int) -> None:
        """Hand packets to the writer until it has so many bits."""
        while self.packets and not self.held and self.writer.pending_bits < bits:
            self.writer.add(self.packets.popleft())
            self.sent += 1


class PacketQueues:
    """One queue of `size` packets for each user. Any thread may fill them, and one empties them."""

    def __init__(self, users: int, code: str, frame: FrameFormat, size: int) -> None:
        self.size = check_integer("queue_packets", size, 1, MAX_QUEUE_PACKETS)
        self._frame = frame
        self._queues = [_UserQueue(PacketWriter(user, code, frame.bits)) for user in range(users)]
        self._changed = threading.Condition()

    def put(self, user: int, packet: bytes) -> bool:
        """Queue a packet. If the queue is full, count it and return False."""
        queue = self._queue(user)
        check_packet_length(len(packet))
        with self._changed:
            if len(queue.packets) == self.size:
                queue.overflowed += 1
                return False
            queue.packets.append(packet)
            self._changed.notify()
        return True

    def count_refusal(self, user: int) -> None:
        self._queue(user).refused += 1

    def counts(self, user: int) -> PacketCounts:
        queue = self._queue(user)
        with self._changed:
            return PacketCounts(len(queue.packets), queue.sent, queue.overflowed, queue.refused)

    def serve_only(self, users: Collection[int]) -> None:
        """Hold the packets of all other users back."""
        with self._changed:
            for user, queue in enumerate(self._queues):
                queue.held = user not in users
            self._changed.notify()

    def serves_anyone(self) -> bool:
        return not all(queue.held for queue in self._queues)

    def held_packets(self) -> int:
        return sum(len(queue.packets) for queue in self._queues if queue.held)

    def has_work(self) -> bool:
        """Whether some packet could go out now."""
        return any(q.writer.pending_bits or (q.packets and not q.held) for q in self._queues)

    def wait_for_work(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(self.has_work, seconds)

    def take_frames(self, least: int, most: int) -> NDArray[np.uint8]:
        """Bits [data symbols, users * bits per symbol] of the frames that the packets need.

        There are `least` to `most` frames. Users who have less to send get filler.
        """
        frame = self._frame
        with self._changed:
            for queue in self._queues:
                queue.load(most * frame.bits)
        needed = -(-max(queue.writer.pending_bits for queue in self._queues) // frame.bits)
        frames = min(max(needed, least), most)
        shape = (frames * frame.data_symbols, frame.modulation.bits_per_symbol)
        return np.hstack([queue.writer.pull(frames).reshape(shape) for queue in self._queues])

    def _queue(self, user: int) -> _UserQueue:
        return self._queues[check_integer("user", user, 0, len(self._queues) - 1)]
