"""What the processes of a loopback agree on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..link.pilots import FRAME_LENGTH
from ..precoding.parameters import Parameters
from ..radio.pulse import Pulse

FRAMES_PER_BURST = 32
PULSE = Pulse()
FRAME_SAMPLES = FRAME_LENGTH * PULSE.samples_per_symbol
BURST_SAMPLES = FRAMES_PER_BURST * FRAME_SAMPLES + PULSE.span * PULSE.samples_per_symbol
# The uplink's turn. It puts each burst half a frame off the last one's grid, which parts them.
GAP_SAMPLES = (FRAME_SAMPLES // 2 - BURST_SAMPLES) % FRAME_SAMPLES

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
POLL_SECONDS = 0.02
_QUEUED_MESSAGES = 4


@dataclass(frozen=True)
class System:
    """The part of a link's description that the base station may know."""

    users: int
    antennas: int
    modulation: str
    parameters: Parameters

    @property
    def transmitter_power(self) -> float:
        """Linear precoders may be unquantised, so they get 12 dB of room for their peaks."""
        return 1.0 if self.parameters.iterations else 16.0


def socket_block(make: Any, width: int, address: str, **options: Any) -> Any:
    """A gr-zeromq stream block for vectors of `width` complex samples."""
    timeout = round(POLL_SECONDS * 1000)
    return make(
        np.dtype(np.complex64).itemsize, width, address, timeout, hwm=_QUEUED_MESSAGES, **options
    )
