"""What a zero-IF receiver adds to the signal, beyond the offsets of impairments.py."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Faults:
    """The defaults are a perfect radio. Each step or loss has a random place in its period."""

    dc_db: float = -math.inf  # against the signal's power
    iq_gain_db: float = 0.0  # of Q over I
    iq_phase_degrees: float = 0.0
    linewidth_hz: float = 0.0  # Wiener phase noise, of linewidth / (2 pi f^2) per Hz at offset f
    gain_step_db: float = 0.0  # up and down in turn, as is the next
    frequency_step_hz: float = 0.0
    lost_samples: int = 0  # the most at a time
    step_seconds: float = 1.0
    loss_seconds: float = 2.0


CHEAP_RADIO = Faults(
    dc_db=-10,
    iq_gain_db=0.5,
    iq_phase_degrees=3,
    linewidth_hz=20,
    gain_step_db=3,
    frequency_step_hz=200,
    lost_samples=50,
)


class _Events:
    """One event at a random sample in every `period` samples."""

    def __init__(self, period: float, rng: np.random.Generator) -> None:
        self._period, self._rng = max(round(period), 1), rng
        self._passed = 0
        self._next = int(rng.integers(self._period))

    def before(self, end: int) -> list[int]:
        """The samples of those events before `end` that have not been returned yet."""
        events = []
        while self._next < end:
            events.append(self._next)
            self._passed += 1
            self._next = self._passed * self._period + int(self._rng.integers(self._period))
        return events

    def toggled(self, first: int, count: int) -> NDArray[np.int64]:
        """For each of the next samples, 1 if an odd number of events has come, and else 0."""
        earlier = self._passed
        events = self.before(first + count)
        return (earlier + np.searchsorted(events, first + np.arange(count), "right")) % 2


class FrontEnd:
    """Apply Faults to a stream, in pieces of any length. `signal_rms` scales the DC offset."""

    def __init__(
        self, faults: Faults, sample_rate: float, seed: int | Sequence[int], signal_rms: float = 1.0
    ) -> None:
        self._faults, self._rate = faults, sample_rate
        rngs = [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(5)]
        self._phase_rng, self._loss_rng = rngs[:2]
        self._gain_steps = _Events(faults.step_seconds * sample_rate, rngs[2])
        self._frequency_steps = _Events(faults.step_seconds * sample_rate, rngs[3])
        self._losses = _Events(faults.loss_seconds * sample_rate, rngs[4])
        dc_phase = 2 * np.pi * self._phase_rng.random()
        self._dc = signal_rms * 10 ** (faults.dc_db / 20) * np.exp(1j * dc_phase)
        self._phase = 0.0
        self._taken = 0
        self._lost_until = 0

    def push(self, samples: NDArray) -> NDArray[np.complex64]:
        """What the radio makes of the next samples; fewer, if it loses some."""
        first, count, faults = self._taken, len(samples), self._faults
        self._taken += count
        mixed = samples * np.exp(1j * self._oscillator_phase(first, count))
        mixed *= np.take(
            [1, 10 ** (faults.gain_step_db / 20)], self._gain_steps.toggled(first, count)
        )
        skew = math.radians(faults.iq_phase_degrees)
        quadrature = mixed.imag * math.cos(skew) - mixed.real * math.sin(skew)
        mixed.imag = 10 ** (faults.iq_gain_db / 20) * quadrature
        return (mixed + self._dc).astype(np.complex64)[self._kept(first, count)]

    def _oscillator_phase(self, first: int, count: int) -> NDArray[np.float64]:
        radians_per_hz = 2 * np.pi / self._rate
        turns = self._phase_rng.standard_normal(count)
        turns *= math.sqrt(radians_per_hz * self._faults.linewidth_hz)
        stepped = self._frequency_steps.toggled(first, count)
        turns += radians_per_hz * self._faults.frequency_step_hz * stepped
        phases = self._phase + np.cumsum(turns)
        self._phase = float(phases[-1]) % (2 * np.pi) if count else self._phase
        return phases

    def _kept(self, first: int, count: int) -> NDArray[np.bool_]:
        kept = first + np.arange(count) >= self._lost_until
        most = self._faults.lost_samples
        for start in self._losses.before(first + count) if most else ():
            end = start + int(self._loss_rng.integers(1, most + 1))
            kept[start - first : end - first] = False
            self._lost_until = max(self._lost_until, end)
        return kept
