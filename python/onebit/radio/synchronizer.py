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
    """A named tuple of received frames, in the order of their arrival.

    Attributes:
        positions: The input sample at which each frame's first pilot peaks, `[frames]`.
        symbols: The data symbols at unit gain, `[frames,data slots]`.
        variances: The variance of the noise on each frame's symbols, `[frames,1]`.
    """

    positions: NDArray[np.float64]
    symbols: NDArray[np.complex64]
    variances: NDArray[np.float32]


class Track(NamedTuple):
    """How the receiver's clock and carrier differ from the transmitter's."""

    clock_error: float  # the share by which symbols last longer than nominal
    carrier_offset: float  # in cycles per symbol


class BaseSynchronizer:
    """What the synchronizers of both waveforms offer."""

    _native: synchronizer | ofdm_synchronizer

    def push(self, samples: ArrayLike) -> Frames:
        """Take more samples, and return the `Frames` that they confirm.

        Args:
            samples: The radio's next samples, in a one-dimensional array. NaN counts as 0.
        """
        return Frames(*self._native.push(np.asarray(samples, np.complex64)))

    def flush(self) -> Frames:
        """Return the whole `Frames` that would be confirmed if silence followed now.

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
    """Find, track and equalise one user's narrowband frames, as `radio_receiver` does.

    It searches the pulse-shaped samples until it is sure of the frames of `pilot_inserter`, and
    then tracks them. When they stop, it searches again from the last good frame. A strong frame is
    returned as soon as its pulses have arrived, while weak ones wait for later samples or for
    `flush`. The result of `push` does not depend on how the samples are cut.

    Args:
        user: The user's index at the base station, from 0.
        modulation: The modulation, such as "16qam".
        frame_length: The time slots in a frame, including pilots, from 16 to 512.
        pilots: The pilot slots in a frame, of which there must be at least 4.
        pulse: The transmitter's pulse, as `radio.pulse.Pulse(samples_per_symbol, rolloff)`. It
            needs at least 2 samples per symbol.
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
        """Return the remaining whole `Frames` of a stream that has ended."""
        return Frames(*self._native.finish())
