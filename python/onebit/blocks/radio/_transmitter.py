"""From the precoder's vectors to one radio stream per antenna."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer, check_number, check_power
from ...radio.pulse import ROLLOFF, SAMPLES_PER_SYMBOL, Pulse, PulseShaper
from .._agreement import Settings, Streams
from .._tags import LENGTH_TAG_KEY, BurstReader, check_length_tag_key, ends_burst, rescaled
from ..base import GeneralBlock
from ._ports import antenna_ports, write_antennas

PEAK = 0.9
_BATCH_ENTRIES = 1 << 16  # stays in cache until it is spread over the outputs
_ROUNDING_ROOM = 0.9999
_log = logging.getLogger("gnuradio.onebit")


class radio_transmitter(GeneralBlock):
    """Shape each antenna's samples into root-raised-cosine pulses, scaled for a radio.

    The magnitude of the output never exceeds `peak`. Tags go to the first sample of their symbol's
    pulse, on every output. At the end of a burst the pulses die out, "tx_eob" marks the last
    sample, and a length tag counts all the samples.

    Inputs:
        0: The precoder's samples x, `[B]`.

    Outputs:
        0 to B-1: One stream for each antenna, or with `vector` a single stream of `[B]`.

    Args:
        antennas: The number of antennas, B.
        samples_per_symbol: The oversampling, from 1 to 32. With 1, which OFDM needs, the samples
            are only scaled.
        rolloff: The excess bandwidth of the pulse, from 0.2 to 1.
        peak: The largest magnitude of the output, from 0 to 1.
        power: The precoder's power P, linear. For an unquantised precoder, state more, such as 16
            P, to leave room for its peaks.
        vector: Whether the output is one stream of vectors.
        length_tag_key: The key of a tag that counts a burst's input items. "packet_len" always
            counts as such a tag.
    """

    def __init__(
        self,
        antennas: int,
        samples_per_symbol: int = SAMPLES_PER_SYMBOL,
        rolloff: float = ROLLOFF,
        *,
        peak: float = PEAK,
        power: float = 1.0,
        vector: bool = False,
        length_tag_key: str = LENGTH_TAG_KEY,
    ) -> None:
        self._antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._pulse = Pulse(samples_per_symbol, rolloff)
        self._rate = self._pulse.samples_per_symbol
        self._scale = transmit_gain(self._pulse, self._antennas, 1.0, check_power("power", power))
        self._safe_part = 1 / (math.sqrt(2) * self._pulse.peak())  # 1-bit symbols stay just below
        self.set_peak(peak)
        self._clipped = 0
        self._length_tag_key = check_length_tag_key(length_tag_key)
        super().__init__(
            "radio_transmitter",
            antenna_ports(self._antennas, True),
            antenna_ports(self._antennas, vector),
        )
        self.set_relative_rate(self._rate, 1)

    def set_peak(self, peak: float) -> None:
        """Change the level of the output, also while the flowgraph runs.

        Args:
            peak: The largest magnitude, from 0 (silence) to 1.
        """
        self._peak = check_number("peak", peak, 0, 1)

    def clipped(self) -> int:
        """Return how many samples had to be limited, which is 0 for 1-bit x at the stated power."""
        return self._clipped

    def check_settings(self, streams: Streams) -> Settings:
        settings = streams.passed_on(samples_per_symbol=self._rate, rolloff=self._pulse.rolloff)
        # The samples have another rate and scale than x.
        lost = ("symbols_per_channel", "transmit_power")
        return {name: setting for name, setting in settings.items() if name not in lost}

    def on_start(self) -> None:
        self._shaper = PulseShaper(self._pulse, self._antennas)
        self._bursts = BurstReader(self, self._length_tag_key, warns=True)
        self._in_burst = False
        self._safe_symbols = self._pulse.span  # in a row, up to now
        self._samples = np.empty((0, self._antennas), np.complex64)  # shaped, awaiting room
        self._tags: list[tuple[int, Any]] = []  # (index in _samples, tag)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        flush = self._in_burst and self.input_ends_after(0, 0)
        return [0 if len(self._samples) or flush else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._samples):
            self._shape(inputs[0][: max(_BATCH_ENTRIES // (self._antennas * self._rate), 32)])
        count = min(len(self._samples), len(outputs[0]))
        write_antennas(outputs, self._samples[:count])
        due = [(index, tag) for index, tag in self._tags if index < count]
        for port in range(len(outputs) if due else 0):
            self.place_tags(port, due)
        self._samples = self._samples[count:]
        self._tags = [(index - count, tag) for index, tag in self._tags if index >= count]
        return count

    def _shape(self, x: NDArray) -> None:
        """Shape x up to the end of its first burst."""
        count, tags, ends = self._bursts.take(len(x))
        scaled, may_clip = self._scaled(x[:count])
        samples = self._shaper.shape(scaled) if count else scaled
        self._in_burst = not (ends or self.input_ends_after(0, count))
        if not self._in_burst:
            samples = np.concatenate([samples, self._shaper.flush()])
        self._samples = self._limit(samples) if may_clip else samples
        self._samples.view(np.float32)[:] *= np.float32(self._peak)
        self._tags = [
            (
                len(self._samples) - 1 if ends_burst(tag) else index * self._rate,
                rescaled(tag, self._rate, lambda length: (length + self._pulse.span) * self._rate),
            )
            for index, tag in tags
        ]
        self.consume(0, count)

    def _scaled(self, x: NDArray) -> tuple[NDArray, bool]:
        """The symbols to shape, and whether their pulses, or those still ringing, could clip."""
        with np.errstate(all="ignore"):
            parts = x.view(np.float32) * np.float32(self._scale)
            scaled = parts.view(np.complex64)
            if max(parts.max(initial=0), -parts.min(initial=0)) <= self._safe_part:
                may_clip = self._safe_symbols < self._pulse.span
                self._safe_symbols += len(x)
                return scaled, may_clip
            scaled[~(np.abs(scaled) < 1e30)] = 0  # the filter would spread a NaN over its span
        self._safe_symbols = 0
        return scaled, True

    def _limit(self, samples: NDArray) -> NDArray:
        size = np.abs(samples)
        if size.max(initial=0) > 1:
            if not self._clipped:
                _log.warning(
                    "radio_transmitter is limiting its output: x is not 1-bit at the stated "
                    "power. State a higher one to back off."
                )
            over = size > 1
            samples[over] *= _ROUNDING_ROOM / size[over]
            self._clipped += int(np.count_nonzero(over))
        return samples


def transmit_gain(pulse: Pulse, antennas: int, peak: float = PEAK, power: float = 1.0) -> float:
    """The factor from x to the symbols that the transmitter shapes."""
    return _ROUNDING_ROOM * peak / (pulse.peak() * math.sqrt(power / antennas))
