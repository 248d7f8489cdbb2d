"""Comparing what a user received with what it was sent."""

import collections
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link.packets import SEQUENCE_MODULUS
from .settings import System
from .traffic import Traffic, bursts_of

# What must never happen, however bad the link is
PACKET_FAULTS = ("packets_wrong", "packets_doubled", "packets_out_of_order", "losses_miscounted")


class FrameScore:
    """One user's bit errors before decoding, in the bursts from `first_burst` on."""

    def __init__(self, system: System, user: int, traffic: Traffic, pass_bursts: int) -> None:
        self._frame, self._burst_frames = system.frame, system.burst_frames
        self._bursts = bursts_of(system, user, traffic, pass_bursts)
        self._burst, self._bits = -1, np.empty(0, np.uint8)
        self.restart(0)

    def restart(self, first_burst: int) -> None:
        self.first_burst = first_burst
        self._next_frame = first_burst * self._burst_frames
        self._frames = self._errors = 0

    def add(self, numbers: NDArray, labels: NDArray) -> None:
        """Count frames [frames, data symbols]. Each number counts once, and only in order."""
        received = self._frame.modulation.bits(labels).reshape(len(labels), -1)
        for number, bits in zip(numbers.tolist(), received, strict=True):
            if number >= self._next_frame:
                burst, place = divmod(number, self._burst_frames)
                while self._burst < burst:
                    self._burst, self._bits = self._burst + 1, next(self._bursts)[1]
                self._errors += int(np.count_nonzero(bits != self._bits[place]))
                self._frames += 1
                self._next_frame = number + 1

    def summary(self, bursts_sent: int) -> dict[str, Any]:
        """Half the bits of a lost frame count as wrong, as they would be if guessed."""
        frames = (bursts_sent - self.first_burst) * self._burst_frames
        lost, bits = frames - self._frames, frames * self._frame.bits
        errors = self._errors + lost * self._frame.bits // 2
        return {
            "frames": frames,
            "frames_lost": lost,
            "bits": bits,
            "bit_errors": errors,
            "ber": errors / max(bits, 1),
        }


class PacketScore:
    """One user's packets, whose sequence numbers run on from pass to pass."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._counts = collections.Counter[str]()
        self._next = 0  # the number that should come, which never wraps
        self.content = bytearray(traffic.size if traffic.content else 0)
        self._arrived = np.empty(traffic.count, bool)
        self.restart()
        self._was_down = False

    def restart(self) -> None:
        """A new process has none of the file, and has counted no loss."""
        self._arrived[:] = False
        self._was_down, self._has_begun = True, False
        self._gaps = 0  # since its first packet

    def add(self, sequence: int, packet: bytes) -> None:
        half = SEQUENCE_MODULUS // 2
        gap = (sequence - self._next + half) % SEQUENCE_MODULUS - half
        number, count = self._next + gap, self._traffic.count
        if not count or number < 0 or packet != self._traffic.packet(number % count):
            self._counts["packets_wrong"] += 1
        elif gap < 0:
            seen = self._arrived[number % count]
            self._counts["packets_doubled" if seen else "packets_out_of_order"] += 1
        else:
            self._gaps += gap * self._has_begun
            self._counts["packets_missed"] += gap * self._was_down
            self._was_down, self._has_begun, self._next = False, True, number + 1
            self._keep(number % count, packet)

    def check_losses(self, counted: int) -> None:
        """Set the terminal's own count against the gaps in what it has given out."""
        self._counts["losses_miscounted"] += abs(counted - self._gaps)
        self._gaps = counted

    def identical(self) -> bool:
        return bool(self._arrived.all())

    def summary(self, passes: int) -> dict[str, Any]:
        """Of the packets lost, those around a restart were `missed`: they are not the link's."""
        sent, delivered = passes * self._traffic.count, self._counts["packets_delivered"]
        missed = self._counts["packets_missed"] + (sent - self._next) * self._was_down
        return {
            "identical": self.identical(),
            "bytes": self._traffic.size,
            "packets": self._traffic.count,
            "packets_received": int(self._arrived.sum()),
            "packets_sent": sent,
            "packets_delivered": delivered,
            "packets_lost": sent - delivered,
            "packets_missed": missed,
            **{fault: self._counts[fault] for fault in PACKET_FAULTS},
        }

    def _keep(self, index: int, packet: bytes) -> None:
        self._counts["packets_delivered"] += 1
        self._arrived[index] = True
        if self.content:
            start = index * self._traffic.packet_bytes
            self.content[start : start + len(packet)] = packet
