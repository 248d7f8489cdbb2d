"""Giving each burst the time at which all of an array's radios send it."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer, check_number
from .._agreement import Settings, Streams
from .._tags import BurstReader, key_of, make_tag, read_time, time_value
from ..base import GeneralBlock, vector

LEAD_SECONDS = 0.1
_GAP_SECONDS = 1e-3  # between bursts, in which a radio's filters empty and it reads the next time
_TX_TIME = pmt.intern("tx_time")


class burst_timer(GeneralBlock):
    """Schedule each burst, so that all the radios of an array start to send it together.

    Without a start time, each radio starts when its samples arrive, and no beam forms. The block
    therefore puts the tag "tx_time" on the first sample of each burst, and of the stream, unless
    there is one already.

    Inputs:
        0: The antennas' samples, `[B]`.

    Outputs:
        0: The same samples.

    Args:
        antennas: The number of antennas, B.
        sample_rate: The radios' sample rate in Hz, which tells when a burst is over.
        clock: A function without arguments that returns the radios' time in seconds.
        lead_seconds: How far ahead a burst is scheduled. A burst never starts less than 1 ms after
            the end of the one before.
    """

    def __init__(
        self,
        antennas: int,
        sample_rate: float,
        clock: Callable[[], float],
        lead_seconds: float = LEAD_SECONDS,
    ) -> None:
        samples = vector(np.complex64, check_integer("antennas", antennas, 1, MAX_ANTENNAS))
        self._rate = check_number("sample_rate", sample_rate, 1e-3, 1e12)
        self._lead = check_number("lead_seconds", lead_seconds, 0, 1e6)
        if not callable(clock):
            raise ValueError(f"clock must be a function that gives the radios' time, got {clock!r}")
        self._clock = clock
        super().__init__("burst_timer", [samples], [samples])

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on()

    def on_start(self) -> None:
        self._bursts = BurstReader(self)
        self._timed = (-math.inf, 0)  # the last tx_time, and its sample

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        first, begins = self.nitems_read(0), not self._bursts.in_burst
        count, tags, _ = self._bursts.take(min(len(inputs[0]), len(outputs[0])))
        outputs[0][:count] = inputs[0][:count]
        # UHD's sink forgets the time at any tx_sob.
        starts = {index for index, tag in tags if key_of(tag) == "tx_sob"}
        given = {at: read_time(tag.value) for at, tag in tags if pmt.eq(tag.key, _TX_TIME)}
        for index in sorted(starts | given.keys() | ({0} if begins and count else set())):
            if index not in given:
                given[index] = start = self._next_start(first + index)
                tags.append((index, make_tag(_TX_TIME, time_value(*start))))
            if time := given[index]:
                self._timed = (sum(time), first + index)
        self.place_tags(0, tags)
        self.consume(0, count)
        return count

    def _next_start(self, sample: int) -> tuple[int, float]:
        now = check_number("the clock's time", self._clock(), 0, 1e12)
        free = self._timed[0] + (sample - self._timed[1]) / self._rate + _GAP_SECONDS
        seconds, fraction = divmod(max(now + self._lead, free), 1)
        return int(seconds), fraction
