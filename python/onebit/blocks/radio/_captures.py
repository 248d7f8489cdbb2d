"""Between the radios' tags for frequency and time, and SigMF's captures."""

from collections.abc import Iterator, Sequence
from typing import Any

import pmt

from ...radio.sigmf_format import MAX_FREQUENCY, Capture
from .._tags import read_time, time_value

_RX_FREQ, _RX_TIME, _RX_RATE = map(pmt.intern, ("rx_freq", "rx_time", "rx_rate"))
_TX_FREQ, _TX_COMMAND = pmt.intern("tx_freq"), pmt.intern("tx_command")
_FREQ, _CHANNEL, _TIME = map(pmt.intern, ("freq", "chan", "time"))
_FIRST_CHANNEL = (0, -1)  # -1 is UHD's name for all


def change_of(sample: int, key: Any, value: Any) -> Capture | None:
    """What a tag says about the first channel's frequency or time, if anything."""
    if pmt.eq(key, _RX_TIME):
        time = read_time(value)
        return Capture(sample, time=time) if time else None
    frequency = None
    if pmt.eq(key, _RX_FREQ) or pmt.eq(key, _TX_FREQ):
        frequency = _number(value)
        if pmt.is_pair(value) and _number(pmt.car(value)) in _FIRST_CHANNEL:
            frequency = _number(pmt.cdr(value))
    elif pmt.eq(key, _TX_COMMAND):
        frequency = _commanded_frequency(value)
    valid = frequency is not None and abs(frequency) <= MAX_FREQUENCY
    return Capture(sample, frequency) if valid else None


def stated_rate(key: Any, value: Any) -> float | None:
    return _number(value) if pmt.eq(key, _RX_RATE) else None


def capture_tags(
    captures: Sequence[Capture], said: Sequence[Capture], sample_rate: float | None
) -> Iterator[tuple[int, Any, Any]]:
    """(sample, key, value) for what the captures say, and has not been `said` by a recorded tag."""
    tuned = {change.sample for change in said if change.frequency is not None}
    timed = {change.sample for change in said if change.time}
    previous = None
    for sample, frequency, time in captures:
        if time and sample not in timed:
            yield sample, _RX_TIME, time_value(*time)
            if sample_rate:  # without it, no block can move rx_time to another sample
                yield sample, _RX_RATE, pmt.from_double(sample_rate)
        if frequency not in (None, previous) and sample not in tuned:
            yield sample, _RX_FREQ, pmt.from_double(frequency)
        previous = frequency


def _commanded_frequency(command: Any) -> float | None:
    """A command is a dictionary, or one pair. One with a time takes effect at another sample."""
    if not pmt.is_dict(command):
        is_retune = pmt.is_pair(command) and pmt.eq(pmt.car(command), _FREQ)
        return _number(pmt.cdr(command)) if is_retune else None
    channel = _number(pmt.dict_ref(command, _CHANNEL, pmt.from_long(0)))
    if channel not in _FIRST_CHANNEL or pmt.dict_has_key(command, _TIME):
        return None
    return _number(pmt.dict_ref(command, _FREQ, pmt.PMT_NIL))


def _number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    return pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else None
