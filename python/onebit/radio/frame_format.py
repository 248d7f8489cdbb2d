"""The frames on which a base station and its user terminals agree."""

import functools
from dataclasses import dataclass

from ..link.modulation import Modulation, get_modulation
from ..link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid
from ..link.ofdm_pilots import default_pilots
from ..link.pilots import FRAME_LENGTH, PILOTS

SAMPLE_RATE = 500e3  # the usual one of a narrowband link
# So many frames prove themselves to a receiver at the lowest SNR that the code can work with.
_LEAST_BURST_FRAMES = 16
_LEAST_OFDM_BURST_FRAMES = 2


@dataclass(frozen=True)
class FrameFormat:
    """The default frames of a waveform, which is narrowband without a `grid`."""

    modulation: Modulation
    grid: OfdmGrid | None

    @classmethod
    def of(cls, modulation: str, grid: GridSource | None) -> "FrameFormat":
        return cls(get_modulation(modulation), None if grid is None else OfdmGrid.of(grid))

    @property
    def length(self) -> int:
        """In slots, or in OFDM symbols."""
        return FRAME_LENGTH if self.grid is None else SYMBOLS_PER_FRAME

    @functools.cached_property
    def data_symbols(self) -> int:
        """Of one user."""
        if self.grid is None:
            return self.length - PILOTS
        return self.length * self.grid.subcarriers - default_pilots(self.grid, self.length)

    @property
    def bits(self) -> int:
        """Of one user."""
        return self.data_symbols * self.modulation.bits_per_symbol

    @property
    def least_burst_frames(self) -> int:
        return _LEAST_BURST_FRAMES if self.grid is None else _LEAST_OFDM_BURST_FRAMES
