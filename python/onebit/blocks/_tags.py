"""The stream tags of UHD's blocks, and what keeps them true where the item rate changes.

A burst ends at tx_eob, or where its length tag says. rx_time is the time of the item that carries
it, as (whole seconds, fraction), and rx_rate counts items per second.
"""

import collections
import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

LENGTH_TAG_KEY = "packet_len"
MAX_BURST_ITEMS = 1 << 40  # times any block's rate, it still fits a tag

_LENGTH = pmt.intern(LENGTH_TAG_KEY)
# The source id of a length tag with another key, by which later blocks know it for one.
_LENGTH_SOURCE = pmt.intern("onebit_length")
_BURST_END = pmt.intern("tx_eob")
_RX_TIME, _RX_RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_BURST_OPENERS = ("tx_sob", "tx_time", "tx_freq", "tx_command")
_log = logging.getLogger("gnuradio.onebit")


def make_tag(key: Any, value: Any, source: Any = pmt.PMT_F) -> Any:
    tag = gr.tag_t()
    tag.key, tag.value, tag.srcid = key, value, source
    return tag


def key_of(tag: Any) -> str:
    return pmt.write_string(tag.key)


def check_length_tag_key(key: object) -> str:
    if not isinstance(key, str) or not key:
        raise ValueError(f"length_tag_key must be the name of a tag, got {key!r}")
    return key


def burst_length(tag: Any) -> int:
    """The items that a length tag counts, and 0 for any other tag."""
    if not (pmt.eq(tag.key, _LENGTH) or pmt.eq(tag.srcid, _LENGTH_SOURCE)):
        return 0
    length = _whole_number(tag.value)
    return length if length is not None and 0 < length <= MAX_BURST_ITEMS else 0


def opens_burst(tag: Any) -> bool:
    """Whether a radio expects this tag on a burst's first sample."""
    return key_of(tag) in _BURST_OPENERS or burst_length(tag) > 0


def ends_burst(tag: Any) -> bool:
    return pmt.eq(tag.key, _BURST_END) and not pmt.eq(tag.value, pmt.PMT_F)


def describes_stream(tag: Any) -> bool:
    """Whether the tag counts or times its own stream's items, and so is false on any other."""
    return pmt.eq(tag.key, _RX_TIME) or pmt.eq(tag.key, _RX_RATE) or burst_length(tag) > 0


def rescaled(tag: Any, rate: float, length_of: Callable[[int], int]) -> Any:
    """The tag for an output of `rate` items per input item, and `length_of(n)` per burst of n."""
    if length := burst_length(tag):
        return make_tag(tag.key, pmt.from_long(length_of(length)), tag.srcid)
    if items_per_second := _rx_rate(tag):
        return make_tag(tag.key, pmt.from_double(items_per_second * rate), tag.srcid)
    return tag


def is_rx_time(tag: Any) -> bool:
    return _rx_time(tag) is not None


def time_value(seconds: int, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def read_time(value: Any) -> tuple[int, float] | None:
    """(whole seconds, fraction) of a time tag's value, or None if it has another form."""
    if pmt.is_tuple(value) and pmt.length(value) >= 2:
        first, second = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    elif pmt.is_pair(value):
        first, second = pmt.car(value), pmt.cdr(value)
    else:
        return None
    seconds = _whole_number(first)
    fraction = pmt.to_double(second) if pmt.is_real(second) else _whole_number(second)
    if seconds is None or fraction is None or not math.isfinite(fraction):
        return None
    return seconds, fraction


def _whole_number(value: Any) -> int | None:
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    return pmt.to_long(value) if pmt.is_integer(value) else None


def _rx_rate(tag: Any) -> float | None:
    if not pmt.eq(tag.key, _RX_RATE):
        return None
    rate = pmt.to_double(tag.value) if pmt.is_real(tag.value) else _whole_number(tag.value)
    return rate if rate is not None and 0 < rate < math.inf else None


def _rx_time(tag: Any) -> tuple[int, float] | None:
    return read_time(tag.value) if pmt.eq(tag.key, _RX_TIME) else None


class RxClock:
    """The time of any input sample, from the rx_time and rx_rate tags before it."""

    def __init__(self) -> None:
        self.rate: float | None = None
        self._time: tuple[int, float] | None = None  # at the sample _offset
        self._offset = 0
        self._source = pmt.PMT_F
        self._warned = False

    def read(self, tag: Any) -> bool:
        """Take note of the stream's next tag. Returns whether it was one of the clock's."""
        if time := _rx_time(tag):
            self._time, self._offset = time, tag.offset
        elif rate := _rx_rate(tag):
            if self.rate:
                self._time, self._offset = self._time_at(tag.offset), tag.offset
            self.rate = rate
        else:
            return False
        self._source = tag.srcid
        return True

    def time_tags(self, sample: float) -> list[Any]:
        """rx_time for an item that came at `sample`, or nothing if its time is not known."""
        if time := self._time_at(sample):
            return [make_tag(_RX_TIME, time_value(*time), self._source)]
        if self._time and not self.rate and not self._warned:
            self._warned = True
            _log.warning("rx_time is left out: moving it to another item needs an rx_rate tag")
        return []

    def rate_tags(self, items_per_sample: float) -> list[Any]:
        """rx_rate for an output of that relative rate, or nothing if it is not known."""
        if not self.rate:
            return []
        return [make_tag(_RX_RATE, pmt.from_double(self.rate * items_per_sample), self._source)]

    def _time_at(self, sample: float) -> tuple[int, float] | None:
        if self._time is None or not (self.rate or sample == self._offset):
            return None
        # One double would resolve a time since 1970 to only 0.2 microseconds.
        fraction = self._time[1] + (sample - self._offset) / (self.rate or 1)
        carry, fraction = divmod(fraction, 1)
        if fraction == 1:  # by rounding
            carry, fraction = carry + 1, 0.0
        seconds = self._time[0] + int(carry) if math.isfinite(carry) else -1
        return (seconds, fraction) if 0 <= seconds < 1 << 64 else None


class Piece(NamedTuple):
    """Items of one burst, or of a stream that has none."""

    items: int
    tags: list[tuple[int, Any]]  # (index among the items, tag), in order
    ends_burst: bool  # even without items, when the next one turns out to open a burst


class BurstReader:
    """Cuts a block's input 0 at the ends of its bursts. Make a new one for each stream.

    A length tag also ends whatever came before it, as in UHD's sink.
    """

    def __init__(
        self,
        block: Any,
        length_tag_key: str = LENGTH_TAG_KEY,
        is_end: Callable[[Any], bool] = ends_burst,
        warns: bool = False,
    ) -> None:
        self._gateway, self._is_end, self._warns = block.gateway, is_end, warns
        self._other_key = None if length_tag_key == LENGTH_TAG_KEY else pmt.intern(length_tag_key)
        self._tags: collections.deque[Any] = collections.deque()
        self._fetched = 0  # each tag is fetched once, however many bursts a buffer holds
        self._stated_end: float = math.inf
        self.in_burst = False  # whether items have come since the last end

    def peek(self, available: int) -> tuple[int, bool]:
        """The `items` and `ends_burst` of the piece that `take` would give."""
        first = self._gateway.nitems_read(0)
        stop, end = first + available, self._stated_end
        self._fetch(max(first, self._fetched), stop)
        for tag in self._tags:
            if tag.offset >= min(stop, end):
                break
            if length := burst_length(tag):
                opens = tag.offset == first and not self.in_burst
                end = min(end, first + length if opens else tag.offset)
            elif self._is_end(tag):
                end = tag.offset + 1
        return int(min(stop, end)) - first, end <= stop

    def take(self, available: int) -> Piece:
        """The next `available` items, or fewer if a burst ends. The block must consume them."""
        items, ends = self.peek(available)
        first, tags = self._gateway.nitems_read(0), []
        while self._tags and self._tags[0].offset < first + items:
            tag = self._tags.popleft()
            tags.append((tag.offset - first, tag))
            if length := burst_length(tag):
                self._stated_end = min(self._stated_end, tag.offset + length)
        if ends:
            self._check_length(first + items)
            self._stated_end = math.inf
        self.in_burst = not ends and (self.in_burst or items > 0)
        return Piece(items, tags, ends)

    def _fetch(self, start: int, stop: int) -> None:
        if start >= stop:
            return
        self._fetched = stop
        for tag in sorted(self._gateway.get_tags_in_range(0, start, stop), key=lambda t: t.offset):
            if self._other_key is not None and pmt.eq(tag.key, self._other_key):
                tag.srcid = _LENGTH_SOURCE
            self._tags.append(tag)

    def _check_length(self, end: int) -> None:
        if self._warns and end < self._stated_end < math.inf:
            self._warns = False
            _log.warning(
                "%s: a burst ended %d items before its length tag said. The tag must count this "
                "block's input items; Tagged Stream Multiply Length can correct it.",
                self._gateway.alias(),
                self._stated_end - end,
            )
