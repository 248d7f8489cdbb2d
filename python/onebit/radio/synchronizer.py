"""From one user's samples to its frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import MAX_USERS, check_integer
from ..link.modulation import Modulation, get_modulation
from ..link.pilots import FRAME_LENGTH, PILOTS, check_frame, pilot_symbols
from .acquisition import (
    STEPS_PER_SYMBOL,
    Candidate,
    find_candidates,
    likely_carrier_offsets,
    pilot_scores,
)
from .pulse import MAX_SAMPLES_PER_SYMBOL, PHASES, Interpolator, Pulse
from .tracking import LOCK_LLR_THRESHOLD, FrameFit, Track, confirmed_frames, first_frame

FRAME_LENGTHS = (16, 512)  # longer frames drift off their grid during a search
LEAST_PILOTS = 4
_SEARCH_SYMBOLS = 1024
_LEAST_SEARCH_FRAMES = 8
_ACQUISITION_LLR_THRESHOLD = 3 * LOCK_LLR_THRESHOLD
_MOST_REFINEMENTS = 6
_SETTLED = 0.02  # symbols or radians; a smaller correction is not worth reading the frames again
_GUARD_SYMBOLS = 8  # room for corrections, and for a slow clock
_LARGEST_SAMPLE = 1e30


class Frames(NamedTuple):
    """Frames in the order of their arrival."""

    positions: NDArray[np.float64]  # [count]: the input sample at which the first pilot peaks
    symbols: NDArray[np.complex64]  # [count, data slots], at unit gain
    variances: NDArray[np.float32]  # [count, 1]: of the noise on those


class _Reading(NamedTuple):
    """What the samples say about the frames on a track."""

    track: Track
    fit: FrameFit
    confirmed: slice
    lock_lost: bool


class Synchronizer:
    """Find, follow and equalise the frames of `pilot_inserter` in pulse-shaped samples.

    It searches until frames prove themselves, follows them in batches, and searches again from the
    last good frame when they stop. The result does not depend on how the samples are cut.
    """

    def __init__(
        self,
        user: int,
        modulation: str | Modulation,
        frame_length: int = FRAME_LENGTH,
        pilots: int = PILOTS,
        pulse: Pulse = Pulse(),  # noqa: B008 (immutable)
    ) -> None:
        user = check_integer("user", user, 0, MAX_USERS - 1)
        self._modulation = get_modulation(modulation)
        self._length, pilots = check_frame(
            check_integer("frame_length", frame_length, *FRAME_LENGTHS),
            check_integer("pilots", pilots, LEAST_PILOTS),
        )
        self._pilots = pilot_symbols(pilots, user + 1)[:, user]
        self._rate = check_integer(
            "samples_per_symbol", pulse.samples_per_symbol, 2, MAX_SAMPLES_PER_SYMBOL
        )
        self._filter = Interpolator(pulse.taps(PHASES))
        self._search_frames = max(_LEAST_SEARCH_FRAMES, _SEARCH_SYMBOLS // self._length)
        self._guard = self._filter.margin + _GUARD_SYMBOLS * self._rate
        self._samples = np.zeros(self._guard, np.complex64)
        self._dropped = -self._guard  # the index in the stream of _samples[0]
        self._received = 0
        self._search_start = 0.0  # in symbols, like every time below
        self.track: Track | None = None  # of the next frame; None while searching
        self.last_track = Track.acquired(0, 0)

    def push(self, samples: ArrayLike) -> Frames:
        """Take more samples, and return the frames that they confirm. NaN counts as 0."""
        fresh = np.asarray(samples, np.complex64)
        self._received += len(fresh)
        fresh = np.where(np.abs(fresh) < _LARGEST_SAMPLE, fresh, np.complex64(0))
        self._samples = np.concatenate([self._samples, fresh])
        return self._run((self._received - self._lookahead()) / self._rate)

    def finish(self) -> Frames:
        """Return the remaining whole frames of a stream that has ended."""
        self._samples = np.pad(self._samples, (0, self._lookahead()))
        frames = self._run(self._received / self._rate - self._length + 2)
        self.track = None
        return frames

    def earliest_position(self) -> float:
        """No frame still to come starts before this input sample."""
        return (self._search_start - 1) * self._rate

    def _lookahead(self) -> int:
        return 2 * self._search_frames * self._length * self._rate + self._guard

    def _run(self, until: float) -> Frames:
        found = [
            Frames(
                np.empty(0),
                np.empty((0, self._length - len(self._pilots)), np.complex64),
                np.empty((0, 1), np.float32),
            )
        ]
        while (self.track.start if self.track else self._search_start) < until:
            if self.track:
                reading = self._read(self.track, 2 * self._search_frames, locked=True)
            else:
                reading = self._search()
            self.track = None
            if reading:
                found.append(self._accept(reading))
        spent = max(int(self._search_start * self._rate) - self._guard - self._dropped, 0)
        self._samples = self._samples[spent:]
        self._dropped += spent
        return Frames(*map(np.concatenate, zip(*found, strict=True)))

    def _search(self) -> _Reading | None:
        symbols = self._search_frames * self._length
        steps = np.arange((symbols + len(self._pilots)) * STEPS_PER_SYMBOL)
        scores = pilot_scores(
            self._values(self._search_start + steps / STEPS_PER_SYMBOL), self._pilots
        )
        grid = scores[: symbols * STEPS_PER_SYMBOL].reshape(self._search_frames, -1)
        for candidate in find_candidates(grid):
            reading = self._verify(candidate)
            if reading:
                return reading
        self._search_start += symbols // 2  # windows overlap, so that no run is seen only in part
        return None

    def _verify(self, candidate: Candidate) -> _Reading | None:
        start = self._search_start + candidate.start
        times = Track.acquired(start, 0).times(len(candidate.likely), self._length)
        frames = self._values(times[candidate.likely])
        track = Track.acquired(start, self._carrier_offset(frames))
        reading = self._read(track, self._search_frames, locked=False)
        if reading and reading.fit.evidence[reading.confirmed].sum() >= _ACQUISITION_LLR_THRESHOLD:
            return reading
        return None

    def _carrier_offset(self, frames: NDArray) -> float:
        def fit(offset: float) -> float:
            unwound = frames * self._unwinding(offset)
            return FrameFit(unwound, self._pilots, self._modulation).data_evidence.sum()

        offsets = likely_carrier_offsets(frames, self._modulation.symmetry)
        return max(offsets, key=fit) if len(offsets) > 1 else offsets[0]

    def _unwinding(self, carrier_offset: float) -> NDArray[np.complex64]:
        return np.exp(-2j * np.pi * carrier_offset * np.arange(self._length)).astype(np.complex64)

    def _read(self, predicted: Track, frames: int, locked: bool) -> _Reading | None:
        """Fit up to `frames` frames, correcting the track until it settles."""
        last_peaks = predicted.times(frames, self._length)[:, -1]
        frames = np.count_nonzero(last_peaks * self._rate < self._received)
        if not frames:
            return None
        reach = np.array([1, frames * self._length, np.pi * self._length])
        track = predicted
        for _ in range(_MOST_REFINEMENTS):
            fit, slopes = self._fit(track, frames)
            first = 0 if locked else first_frame(fit.evidence)
            count, lock_lost = confirmed_frames(fit.evidence[first:], strict=locked)
            confirmed = slice(first, first + count)
            if not count:
                return None
            tried, track = track, predicted.corrected(track, *fit.gradient(slopes, confirmed))
            if np.abs(track.state[:2] - predicted.state[:2]) @ reach[:2] > _GUARD_SYMBOLS / 2:
                return None
            if np.max(np.abs(track.state - tried.state) * reach) < _SETTLED:
                break
        return _Reading(track, fit, confirmed, lock_lost)

    def _accept(self, reading: _Reading) -> Frames:
        track, fit, confirmed, lock_lost = reading
        starts = track.times(confirmed.stop, self._length)[confirmed, 0]
        # Lost samples bring the next frame forward, into the last one.
        self._search_start = starts[-1] + len(self._pilots)
        self.last_track = track
        if not lock_lost:
            self.track = track.advanced(confirmed.stop * self._length)
        audible = fit.audible(confirmed)
        return Frames(
            starts[audible] * self._rate,
            fit.symbols[confirmed, len(self._pilots) :][audible],
            fit.variance[confirmed][audible].astype(np.float32),
        )

    def _fit(self, track: Track, frames: int) -> tuple[FrameFit, NDArray]:
        times = track.times(frames, self._length) * self._rate - self._dropped
        values, slopes = self._filter.values_and_slopes(self._samples, times)
        turn = 2j * np.pi * track.carrier_offset
        unwind = self._unwinding(track.carrier_offset)
        fit = FrameFit(values * unwind, self._pilots, self._modulation)
        return fit, (slopes * self._rate - turn * values) * unwind

    def _values(self, times: NDArray) -> NDArray[np.complex64]:
        return self._filter.values(self._samples, times * self._rate - self._dropped)
