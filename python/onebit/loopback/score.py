"""Comparing what a user received with what it was sent."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .packets import PacketFormat
from .settings import FRAMES_PER_BURST
from .user import Report


class Score:
    """One user's errors in the bursts from `first_burst` on."""

    def __init__(self, user: int, modulation: str, content: bytes, first_burst: int) -> None:
        self._packets = PacketFormat(user, modulation)
        self._content = content
        self._next_frame = first_burst * FRAMES_PER_BURST
        self._frames = self._errors = 0
        self.first_burst = first_burst
        self.report = Report(-1, 0, None, 0.0, 0.0)

    def add(self, numbers: NDArray, bits: NDArray, bursts_sent: int) -> None:
        """Count the frames of one burst; any whose number cannot be right stay lost."""
        burst = int(np.median(numbers)) // FRAMES_PER_BURST
        valid = (numbers // FRAMES_PER_BURST == burst) & (numbers >= self._next_frame)
        if burst < bursts_sent and valid.any():
            sent = self._packets.encode(self._content, burst)[numbers[valid] % FRAMES_PER_BURST]
            self._errors += int(np.count_nonzero(sent != bits[valid]))
            self._frames += len(sent)
            self._next_frame = numbers[valid][-1] + 1

    def identical(self) -> bool:
        return self.report.content == self._content

    def summary(self, bursts_sent: int) -> dict[str, Any]:
        """Half the bits of a lost frame count as wrong, as they would be if guessed."""
        frames = (bursts_sent - self.first_burst) * FRAMES_PER_BURST
        lost = frames - self._frames
        bits = frames * self._packets.frame_bits
        errors = self._errors + lost * self._packets.frame_bits // 2
        return {
            "identical": self.identical(),
            "bytes": len(self._content),
            "packets": self._packets.pieces(len(self._content)),
            "packets_received": self.report.pieces,
            "frames": frames,
            "frames_lost": lost,
            "bits": bits,
            "bit_errors": errors,
            "ber": errors / max(bits, 1),
            "carrier_offset": self.report.carrier_offset,
            "clock_ppm": self.report.clock_ppm,
        }
