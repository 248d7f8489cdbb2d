"""From one user's samples to its frames. The work is done in lib/dsp/radio."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._native import ofdm_synchronizer, synchronizer
from .._utils.checks import MAX_USERS, check_integer
from ..link.modulation import Modulation, get_modulation
from ..link.pilots import FRAME_LENGTH, PILOTS, check_frame, pilot_symbols
from .pulse import MAX_SAMPLES_PER_SYMBOL, Pulse

FRAME_LENGTHS = (16, 512)  # longer frames drift off their grid during a search
LEAST_PILOTS = 4
MAX_CARRIER_OFFSET = _native.MAX_CARRIER_OFFSET  # cycles per symbol


class Frames(NamedTuple):
    """Frames in the order of their arrival."""

    positions: NDArray[np.float64]  # [count]: the input sample at which the first pilot peaks
    symbols: NDArray[np.complex64]  # [count, data slots], at unit gain
    variances: NDArray[np.float32]  # [count, 1]: of the noise on those


class Track(NamedTuple):
    """How the receiver's clock and carrier differ from the transmitter's."""

    clock_error: float  # the share by which symbols last longer than nominal
    carrier_offset: float  # in cycles per symbol


class BaseSynchronizer:
    """What the synchronizers of both waveforms offer."""

    _native: synchronizer | ofdm_synchronizer

    def push(self, samples: ArrayLike) -> Frames:
        """Take more samples, and return the frames that they confirm. NaN counts as 0."""
        return Frames(*self._native.push(np.asarray(samples, np.complex64)))

    def flush(self) -> Frames:
        """Return the whole frames that silence would confirm if it came now.

        The stream may go on afterwards, even in the middle of a frame, and no frame comes twice.
        """
        return Frames(*self._native.flush())

    @property
    def track(self) -> Track | None:
        """`last_track` while it follows frames, and None while it searches."""
        return self.last_track if self._native.locked() else None

    @property
    def last_track(self) -> Track:
        """The estimates at the last confirmed frames."""
        return Track(*self._native.last_track())

    def earliest_position(self) -> float:
        """No frame still to come starts before this input sample."""
        return self._native.earliest_position()


class Synchronizer(BaseSynchronizer):
    """Find, follow and equalise the frames of `pilot_inserter` in pulse-shaped samples.

    It searches until frames prove themselves, follows them, and searches again from the last good
    frame when they stop. A strong frame comes out as soon as its pulses are in; weak ones wait for
    later samples, or for `flush`. The result of `push` does not depend on how the samples are cut.
    """

    _native: synchronizer

    def __init__(
        self,
        user: int,
        modulation: str | Modulation,
        frame_length: int = FRAME_LENGTH,
        pilots: int = PILOTS,
        pulse: Pulse = Pulse(),  # noqa: B008 (immutable)
    ) -> None:
        user = check_integer("user", user, 0, MAX_USERS - 1)
        bits = get_modulation(modulation).bits_per_symbol
        length, pilots = check_frame(
            check_integer("frame_length", frame_length, *FRAME_LENGTHS),
            check_integer("pilots", pilots, LEAST_PILOTS),
        )
        known = pilot_symbols(pilots, user + 1)[:, user]
        rate = check_integer(
            "samples_per_symbol", pulse.samples_per_symbol, 2, MAX_SAMPLES_PER_SYMBOL
        )
        taps = pulse.taps(_native.PULSE_STEPS)
        self._native = synchronizer(bits, length, known, rate, taps)

    def finish(self) -> Frames:
        """Return the remaining whole frames of a stream that has ended."""
        return Frames(*self._native.finish())
