"""What the processes of a loopback agree on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid
from ..precoding.parameters import Parameters
from ..radio.frame_format import SAMPLE_RATE, FrameFormat
from ..radio.pulse import Pulse
from ..radio.uplink import uplink_pilots

CARRIER_HZ = 2e9
ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
POLL_SECONDS = 0.02
# Samples that are no numbers carry the air's count of bursts to the users, in their imaginary part.
BURST_MARKER, PAUSE_MARKER = np.inf, np.nan
MAX_BURSTS = 1 << 24  # which a float counts exactly
QUEUED_MESSAGES = 4


@dataclass(frozen=True)
class System:
    """The part of a link's description that the base station may know."""

    users: int
    antennas: int
    modulation: str
    parameters: Parameters
    grid: OfdmGrid | None
    code: str

    @property
    def frame(self) -> FrameFormat:
        return FrameFormat.of(self.modulation, self.grid)

    @property
    def burst_frames(self) -> int:
        """A burst lasts about 8 ms, at the usual rates."""
        return 32 if self.grid is None else 8

    @property
    def pulse(self) -> Pulse:
        return Pulse() if self.grid is None else Pulse(1)

    @property
    def sample_rate(self) -> float:
        return SAMPLE_RATE if self.grid is None else self.grid.sample_rate_hz

    @property
    def samples_per_cycle(self) -> int:
        """Of a carrier offset of 1, which is the symbol rate or the subcarrier spacing."""
        return self.pulse.samples_per_symbol if self.grid is None else self.grid.fft_size

    @property
    def frame_samples(self) -> int:
        symbol = self.pulse.samples_per_symbol if self.grid is None else self.grid.symbol_length
        return self.frame.length * symbol

    @property
    def burst_samples(self) -> int:
        tails = self.pulse.span * self.pulse.samples_per_symbol
        return self.burst_frames * self.frame_samples + tails

    def uplink_pilots(self) -> NDArray[np.complex64]:
        """One block [samples, users] of what the terminals send."""
        return uplink_pilots(self.users, pilots="spread", grid=self.grid)


def socket_block(make: Any, width: int, address: str) -> Any:
    """A gr-zeromq stream block for vectors of `width` complex samples."""
    timeout = round(POLL_SECONDS * 1000)
    return make(np.dtype(np.complex64).itemsize, width, address, timeout, hwm=QUEUED_MESSAGES)
