"""Which tags the frames of `radio_receiver` get from the samples that they were found in."""

import collections
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from .._tags import RxClock, burst_length, key_of

FRAME_TAG = "onebit_frame"
_TIME_TOLERANCE = 0.5  # samples by which a time counted on from the last rx_time may be off


class FrameTiming(NamedTuple):
    data: int  # symbols that a frame gives out
    samples: int  # from one frame to the next
    data_delay: int  # samples from a frame's position to its first data symbol
    prefix: int  # samples after its position in which a tag still counts as before it


class FrameTags:
    """Moves input tags to the next frame, and times the frames.

    However long no frame comes, only the last tag of each key waits for it. Tags that mark the
    transmitter's bursts would be false of any frame, and are dropped.
    """

    def __init__(self, timing: FrameTiming) -> None:
        self._timing = timing
        self._arrived: collections.deque[Any] = collections.deque()
        self._carried: dict[str, Any] = {}
        self._clock = RxClock()
        self._has_clock = False
        self._expected = math.inf  # the next frame's position, counted on from the last rx_time

    def add(self, tags: Iterable[Any]) -> None:
        """Take the next input tags, in order."""
        self._arrived.extend(tag for tag in tags if not _marks_burst_or_frame(tag))

    def needed(self) -> bool:
        """Whether `place` can have anything to do."""
        return bool(self._has_clock or self._arrived or self._carried)

    def place(self, positions: Iterable[float]) -> list[tuple[int, Any]]:
        """(index among their symbols, tag) for the next frames."""
        timing, placed = self._timing, []
        for frame, position in enumerate(positions):
            self.advance(position + timing.prefix)
            tags = [*self._carried.values()]
            self._carried.clear()
            if self._has_clock and abs(position - self._expected) > _TIME_TOLERANCE:
                tags += self._clock.time_tags(position + timing.data_delay)
                tags += self._clock.rate_tags(timing.data / timing.samples)
                self._expected = position
            self._expected += timing.samples
            placed += [(frame * timing.data, tag) for tag in tags]
        return placed

    def advance(self, sample: float) -> None:
        """No frame still to come starts before this input sample."""
        while self._arrived and self._arrived[0].offset <= sample:
            tag = self._arrived.popleft()
            if self._clock.read(tag):
                self._has_clock, self._expected = True, math.inf
            else:
                self._carried[key_of(tag)] = tag


def _marks_burst_or_frame(tag: Any) -> bool:
    key = key_of(tag)
    return key.startswith("tx_") or key in ("rx_eob", FRAME_TAG) or burst_length(tag) > 0
