"""One user's receiver, from a radio's samples to symbols and bits."""

import collections
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._native import tag_regularly
from ...link.modulation import get_modulation
from ...link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid
from ...link.pilots import FRAME_LENGTH, PILOTS
from ...radio.ofdm_synchronizer import OfdmSynchronizer
from ...radio.pulse import ROLLOFF, SAMPLES_PER_SYMBOL, Pulse
from ...radio.synchronizer import Frames, Synchronizer
from .._agreement import Settings, Streams
from .._tags import BurstReader, ends_burst
from ..base import GeneralBlock
from ..link._ofdm_frames import ofdm_layout
from ..link._symbols import decision_ports, write_decisions
from ._frame_tags import FRAME_TAG, FrameTags, FrameTiming

_DRY_MS = 50  # without samples, after which the frames so far are decided
_IDLE_MS = 250  # GNU Radio's own pause between looks at an empty input
_OFDM_LEAST_ROOM = 1024  # output items for a call, which spares ten calls of `forecast` in each
_INPUT_SAMPLES = (1 << 16) - 1  # of room, so that a receiver under load gets them in few calls
_SNR_FRAMES = 16
_MISSED_FRAMES = 4  # in a row, after which a track that is still held counts as no lock
_RX_BURST_END = pmt.intern("rx_eob")


class radio_receiver(GeneralBlock):
    """Find one user's frames in a radio's samples, and demodulate them.

    The delay, gain, phase, carrier frequency offset (CFO) and sample-clock error may all be
    unknown. The frames are those of `pilot_inserter` and `radio_transmitter`, or with a grid those
    of `ofdm_framer`. The data should be scrambled, because data that repeats in every frame can
    pass for pilots.

    The tag "onebit_frame" opens each frame, and holds the input sample at which its first pilot
    peaked, or its first prefix began. Input tags move to the first frame that starts after them,
    and of several with one key only the last is kept. "rx_time" and "rx_rate" are corrected to fit
    the output, while length tags and those that begin with `tx_` are dropped.

    Inputs:
        0: The radio's samples, at any scale.

    Outputs:
        0: The data symbols at unit gain, in whole frames. Nothing comes while there are no frames.
        1 (optional): Their bits, as from `demodulator`.
        2 (optional): Their LLRs, as from `demodulator`.

    Args:
        user: This user's index at the base station, from 0.
        modulation: The modulation, such as "16qam".
        frame_length: The length of a frame, in 16 to 512 time slots or in OFDM symbols. None means
            the default of `pilot_inserter` or `ofdm_framer`.
        pilots: The pilots in a frame, with the same default. A narrowband frame needs at least 4.
        samples_per_symbol: The transmitter's oversampling, from 2 to 32. It is ignored with a grid.
        rolloff: The transmitter's excess bandwidth. It is ignored with a grid.
        grid: An OFDM grid, or None for a narrowband link.
    """

    _waiting: Frames  # found, and awaiting room in the outputs
    _sent: int  # of their symbols

    def __init__(
        self,
        user: int,
        modulation: str,
        frame_length: int | None = None,
        pilots: int | None = None,
        samples_per_symbol: int = SAMPLES_PER_SYMBOL,
        rolloff: float = ROLLOFF,
        *,
        grid: GridSource | None = None,
    ) -> None:
        self._user, self._modulation = user, get_modulation(modulation)
        self._grid = None if grid is None else OfdmGrid.of(grid)
        if self._grid is None:
            self._pulse = Pulse(samples_per_symbol, rolloff)
            self._length = FRAME_LENGTH if frame_length is None else frame_length
            self._pilots = PILOTS if pilots is None else pilots
            self._reset()  # which checks them
            length, pilots = int(self._length), int(self._pilots)
            rate = self._pulse.samples_per_symbol
            self._timing = FrameTiming(length - pilots, length * rate, pilots * rate, 0)
        else:
            length = SYMBOLS_PER_FRAME if frame_length is None else frame_length
            frame, places, _ = ofdm_layout(self._grid, length, pilots)
            self._pulse, self._length, self._pilots = Pulse(1), frame.length, frame.pilots
            self._reset()
            delay = int(places[0]) // self._grid.subcarriers * self._grid.symbol_length
            self._timing = FrameTiming(frame.data, frame.samples, delay, self._grid.cyclic_prefix)
        super().__init__("radio_receiver", [np.complex64], decision_ports(1, self._modulation))
        self.set_relative_rate(self._timing.data, self._timing.samples)
        self._least_room = 1 if self._grid is None else _OFDM_LEAST_ROOM
        self.set_output_multiple(self._least_room)

    def locked(self) -> bool:
        """Return whether the latest samples that were decided on held this user's frames."""
        return self._locked

    def frames(self) -> int:
        """Return the number of frames found so far."""
        return self._frames

    def snr_db(self) -> float:
        """Return Es/N0 in dB over the last 16 frames, or NaN before the first.

        The precoder's distortion counts as noise.
        """
        variances = tuple(self._variances)
        if not variances:
            return math.nan
        return -10 * math.log10(max(float(np.mean(variances)), 1e-30))

    def carrier_offset(self) -> float:
        """Return the latest CFO estimate, in cycles per symbol, or with a grid in subcarriers."""
        return self._synchronizer.last_track.carrier_offset

    def clock_ppm(self) -> float:
        """Return by how many ppm the receiver's sample clock was last estimated to run fast."""
        return self._synchronizer.last_track.clock_error * 1e6

    def check_settings(self, streams: Streams) -> Settings:
        name = self._modulation.name
        streams.require(grid=self._grid)
        streams.require(pilots=self._pilots, frame_length=self._length, modulation=name)
        streams.require(samples_per_symbol=self._pulse.samples_per_symbol)
        if self._grid is None:
            streams.advise(rolloff=self._pulse.rolloff)
        streams.reserve(0, _INPUT_SAMPLES)
        return streams.passed_on(None, modulation=name, pilots=0)

    def on_start(self) -> None:
        self._reset()
        self._bursts = BurstReader(self, is_end=_ends_any_burst)
        self._tags = FrameTags(self._timing)
        self._finished = False
        self._dry_at = math.inf  # the time at which to flush, if no more samples come
        self._last_position = -math.inf
        self._queue(self._synchronizer.push([]))

    def _reset(self) -> None:
        self._synchronizer = self._make_synchronizer()
        self._frames, self._locked = 0, False
        self._variances: collections.deque[NDArray] = collections.deque(maxlen=_SNR_FRAMES)

    def _make_synchronizer(self) -> Synchronizer | OfdmSynchronizer:
        frame = self._length, self._pilots
        if self._grid is None:
            return Synchronizer(self._user, self._modulation, *frame, self._pulse)
        return OfdmSynchronizer(self._user, self._modulation, self._grid, *frame)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._sent < self._waiting.symbols.size:
            return [0]
        # At an empty input the scheduler halves its request again and again. Look only at the last.
        is_last = noutput_items <= self._least_room
        return [0 if is_last and (self._has_run_dry() or self._has_ended()) else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if self._sent == self._waiting.symbols.size:
            self._take(inputs[0])
        first, end = self._sent, min(self._waiting.symbols.size, self._sent + len(outputs[0]))
        if end > first:
            outputs[0][: end - first] = self._waiting.symbols.reshape(-1, 1)[first:end]
            variances = self._variances_of(first, end) if len(outputs) > 2 else None
            write_decisions(self._modulation, outputs, end - first, variances)
            self._write_tags(first, end, len(outputs))
            self._sent = end
        return end - first

    def _has_run_dry(self) -> bool:
        return time.monotonic() >= self._dry_at

    def _has_ended(self) -> bool:
        return not self._finished and self.input_ends_after(0, 0)

    def _take(self, samples: NDArray) -> None:
        if len(samples):
            piece = self._bursts.take(len(samples))
            self._tags.add(tag for _, tag in piece.tags)
            frames = self._synchronizer.push(samples[: piece.items])
            self.gateway.consume(0, piece.items)
            if piece.ends_burst:
                frames = _joined(frames, self._flush())
            else:
                self._flush_when_dry()
            self._queue(frames)
        elif self._has_ended():
            self._finished, self._dry_at = True, math.inf
            self._queue(self._synchronizer.finish())
        elif self._has_run_dry():
            self._queue(self._flush())

    def _flush_when_dry(self) -> None:
        if self._dry_at == math.inf:  # have the scheduler call `forecast` again by then
            self.gateway.set_blkd_input_timer_value(_DRY_MS + 1)
        self._dry_at = time.monotonic() + _DRY_MS / 1000

    def _flush(self) -> Frames:
        self._dry_at = math.inf
        self.gateway.set_blkd_input_timer_value(_IDLE_MS)
        return self._synchronizer.flush()

    def _queue(self, frames: Frames) -> None:
        self._waiting, self._sent = frames, 0
        self._due_tags: collections.deque[tuple[int, Any]] = collections.deque()  # by symbol
        if len(frames.positions):
            self._frames += len(frames.positions)
            self._last_position = float(frames.positions[-1])
            self._variances.extend(frames.variances[-_SNR_FRAMES:])
            if self._tags.needed():
                self._due_tags.extend(self._tags.place(frames.positions.tolist()))
        undecided = self._synchronizer.earliest_position()
        self._tags.advance(undecided)
        missed = (undecided - self._last_position) / self._timing.samples - 1
        self._locked = missed < _MISSED_FRAMES and self._synchronizer.track is not None

    def _variances_of(self, first: int, end: int) -> NDArray:
        """[end - first, 1]: the noise on those of the waiting symbols."""
        slots = self._timing.data
        variances = self._waiting.variances[first // slots : -(-end // slots)]
        if variances.shape[1] < slots:  # one for each frame
            variances = variances.repeat(slots, axis=1)
        return variances.reshape(-1, 1)[first % slots :][: end - first]

    def _write_tags(self, first: int, end: int, ports: int) -> None:
        """Tag the waiting symbols from `first` to `end`, which this call puts out."""
        slots = self._timing.data
        opening = slice(-(-first // slots), -(-end // slots))  # the frames that begin among them
        offset = self.gateway.nitems_written(0) + opening.start * slots - first
        positions = self._waiting.positions[opening]
        tag_regularly(self.gateway.to_basic_block(), FRAME_TAG, offset, slots, positions)
        while self._due_tags and self._due_tags[0][0] < end:
            index, tag = self._due_tags.popleft()
            for port in range(ports):
                self.place_tags(port, [(index - first, tag)])


def _joined(first: Frames, second: Frames) -> Frames:
    if not len(first.positions) or not len(second.positions):
        return first if len(first.positions) else second
    return Frames(
        np.concatenate([first.positions, second.positions]),
        np.concatenate([first.symbols, second.symbols]),
        np.concatenate([first.variances, second.variances]),
    )


def _ends_any_burst(tag: Any) -> bool:
    return ends_burst(tag) or pmt.eq(tag.key, _RX_BURST_END)
