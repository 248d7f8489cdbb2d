"""Judging frames, and following their timing and carrier.

Nothing is carried from one frame's phase to the next, since a new channel changes it. Timing and
carrier offset come from what is left once each frame's own gain and soft decisions are taken out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..link.modulation import Modulation
from ..link.pilots import estimate_gain

LOCK_LLR_THRESHOLD = 14.0  # the log-likelihood ratio, in nats, that confirms frames
_LOWEST_FRAME_LLR = -1.5 * LOCK_LLR_THRESHOLD  # so that it takes two bad frames to lose lock
_FITTING_ALLOWANCE = 3.0  # what fitting a gain and a noise level gains on noise alone
_MOST_WEAK_FRAMES = 4
_LEAST_VARIANCE = 1e-3
_LEAST_PILOT_VARIANCE = 0.02  # a 1-bit precoder may miss a pilot by more than it does the data

# Standard deviations of (start in symbols, clock error, carrier offset in cycles per symbol).
_AT_ACQUISITION = np.array([0.1, 1e-4, 2e-3])
_WANDER_PER_1000_SYMBOLS = np.array([5e-3, 1e-6, 2e-5])


@dataclass(frozen=True)
class Track:
    """Where frames lie: a Kalman filter's state and covariance.

    The state is the first frame's start, in nominal symbols; the share by which symbols last
    longer than nominal; and the carrier offset, in cycles per symbol.
    """

    state: NDArray[np.float64]
    covariance: NDArray[np.float64]

    @classmethod
    def acquired(cls, start: float, carrier_offset: float) -> "Track":
        return cls(np.array([start, 0.0, carrier_offset]), np.diag(_AT_ACQUISITION**2))

    @property
    def start(self) -> float:
        return float(self.state[0])

    @property
    def clock_error(self) -> float:
        return float(self.state[1])

    @property
    def carrier_offset(self) -> float:
        return float(self.state[2])

    def times(self, frames: int, length: int) -> NDArray[np.float64]:
        """When each symbol [frames, length] peaks, in nominal symbols."""
        slots = np.arange(frames * length).reshape(frames, length)
        return self.start + slots * (1 + self.clock_error)

    def advanced(self, symbols: int) -> "Track":
        """The prediction for the frame that starts `symbols` later."""
        motion = np.array([[1, symbols, 0], [0, 1, 0], [0, 0, 1]], float)
        wander = np.diag(_WANDER_PER_1000_SYMBOLS**2) * symbols / 1000
        state = motion @ self.state + [symbols, 0, 0]
        return Track(state, motion @ self.covariance @ motion.T + wander)

    def corrected(self, tried: "Track", gradient: NDArray, information: NDArray) -> "Track":
        """This prediction, joined with the log-likelihood's slope and curvature at `tried`."""
        prior = np.linalg.inv(self.covariance)
        covariance = np.linalg.inv(prior + information)
        step = covariance @ (gradient - prior @ (tried.state - self.state))
        return Track(tried.state + step, covariance)


class FrameFit:
    """Frames y [count, length] at one sample per symbol, set against pilots and constellation.

    symbols: y at unit gain. variance [count, 1]: of their noise.
    evidence [count]: the log-likelihood ratio of "a frame starts here" against anything else.
    data_evidence [count]: that of "the data lies on the constellation".
    """

    def __init__(self, y: NDArray, pilots: NDArray, modulation: Modulation) -> None:
        gain, self._noise = estimate_gain(y, pilots, modulation)
        heard = gain != 0
        self._inverse = (heard / np.where(heard, gain, 1))[:, None]
        self._power = np.mean(np.abs(y.astype(np.complex128)) ** 2, axis=1)
        self.symbols = (y * self._inverse).astype(np.complex64)
        self.variance = self._noise[:, None] * np.abs(self._inverse) ** 2
        self._precision = (1 / np.maximum(self.variance, _LEAST_VARIANCE)).astype(np.float32)

        opening, data = np.split(self.symbols, [len(pilots)], axis=1)
        mean, energy, log_sum = modulation.soft_symbols(np.ascontiguousarray(data), self._precision)
        self._expected = np.hstack([np.broadcast_to(pilots, opening.shape), mean])
        # Doubtful decisions follow the samples, and so hide part of any error (Louis's identity).
        doubt = np.mean(energy - np.abs(mean) ** 2, axis=1, keepdims=True) * self._precision
        self._reliability = np.clip(1 - doubt, 0.2, 1)

        # Both parts of the frame are weighed against Gaussian samples of the frame's power.
        power = np.maximum(self._power[:, None] * np.abs(self._inverse) ** 2, 1e-9)
        gaussian = -(np.abs(self.symbols) ** 2) / power - np.log(power)
        spread = np.maximum(self.variance, _LEAST_PILOT_VARIANCE)
        as_pilots = -(np.abs(opening - pilots) ** 2) / spread - np.log(spread)
        as_data = log_sum + np.log(self._precision / len(modulation.points))
        for_pilots = np.sum(as_pilots - gaussian[:, : len(pilots)], axis=1)
        self.data_evidence = np.sum(as_data - gaussian[:, len(pilots) :], axis=1)
        # Neither part is proof alone. Data fits as well when the frame is a whole symbol off, and
        # pilots when the carrier offset is wrong.
        both = np.minimum(for_pilots, LOCK_LLR_THRESHOLD * 0.75) + self.data_evidence
        total = np.where(for_pilots > 1, both, for_pilots) - _FITTING_ALLOWANCE
        self.evidence = np.where(heard, total, _LOWEST_FRAME_LLR).clip(
            _LOWEST_FRAME_LLR, LOCK_LLR_THRESHOLD
        )

    def audible(self, among: slice) -> NDArray[np.bool_]:
        """Which of those frames hold more than the noise that the others show."""
        evidence = self.evidence[among]
        noise = np.median(self._noise[among][evidence > 0])
        return (evidence >= LOCK_LLR_THRESHOLD) | (self._power[among] > 2 * noise)

    def gradient(self, slopes: NDArray, among: slice) -> tuple[NDArray, NDArray]:
        """The log-likelihood's gradient [3] and information [3, 3] in a Track's state.

        `slopes` is the change of y per symbol. Only the supporting frames in `among` count.
        """
        count, length = self.symbols.shape
        used = np.arange(count)[among][self.evidence[among] > 0]
        slot = np.arange(length)
        lateness = -slopes[used] * self._inverse[used]
        turning = 2j * np.pi * (slot - slot.mean()) * self._expected[used]
        effects = np.stack([lateness, lateness * (used[:, None] * length + slot), turning])
        weighted = 2 * effects.conj() * self._precision[used]
        error = self.symbols[used] - self._expected[used]
        information = (weighted * self._reliability[used]).reshape(3, -1) @ effects.reshape(3, -1).T
        return (weighted.reshape(3, -1) @ error.ravel()).real, information.real


def first_frame(evidence: NDArray) -> int:
    """Where the first run of frames that reaches the lock threshold begins, or len(evidence)."""
    # Ahead of strong frames, a weak one is likelier to be chance than part of their run.
    bar = LOCK_LLR_THRESHOLD / 2 if np.count_nonzero(evidence >= LOCK_LLR_THRESHOLD) >= 3 else 0
    first, credit = 0, 0.0
    for index, value in enumerate(evidence):
        credit += value if credit or value > bar else 0
        if credit >= LOCK_LLR_THRESHOLD:
            return first
        if credit <= 0:
            first, credit = index + 1, 0.0
    return len(evidence)


def confirmed_frames(evidence: NDArray, strict: bool) -> tuple[int, bool]:
    """How many leading frames are confirmed, and whether those after them show that lock is lost.

    A weak frame is confirmed by the ones that follow it, so a fade drops nothing. Weak frames are
    also what a lock gives after slipping by half a symbol. So if `strict`, only a strong frame
    confirms, and a row of weak ones sends the receiver back to its search.
    """
    confirmed, credit = 0, 0.0
    for index, value in enumerate(evidence):
        credit += value
        if credit >= LOCK_LLR_THRESHOLD and (value >= LOCK_LLR_THRESHOLD or not strict):
            confirmed, credit = index + 1, 0.0
        elif credit < -2 * LOCK_LLR_THRESHOLD or (
            strict and index - confirmed >= _MOST_WEAK_FRAMES
        ):
            return confirmed, True
    return confirmed, not confirmed
