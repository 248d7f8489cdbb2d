"""From one user's OFDM samples to its frames. The work is done in lib/dsp/ofdm."""

from .. import _native
from .._utils.checks import MAX_USERS, check_integer
from ..link.modulation import Modulation, get_modulation
from ..link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid
from ..link.ofdm_pilots import check_ofdm_frame, default_pilots, pilot_places
from ..link.pilots import pilot_symbols
from .synchronizer import BaseSynchronizer, Frames

MAX_CARRIER_OFFSET = _native.MAX_OFDM_CARRIER_OFFSET  # subcarriers; at most fft_size / 4


class OfdmSynchronizer(BaseSynchronizer):
    """Find, follow and equalise the frames of `ofdm_framer` in one radio's samples.

    Each frame proves itself, and one that a fault has ruined is withheld. A frame's position is
    the sample at which its first prefix starts, and each of its data symbols has its own variance.
    The track's carrier offset is in subcarriers. The result does not depend on how the samples
    are cut. `flush` gives a frame that lacks only what its last prefix can replace.
    """

    def __init__(
        self,
        user: int,
        modulation: str | Modulation,
        grid: GridSource,
        frame_length: int = SYMBOLS_PER_FRAME,
        pilots: int | None = None,
    ) -> None:
        user, grid = check_integer("user", user, 0, MAX_USERS - 1), OfdmGrid.of(grid)
        length = check_integer("frame_length", frame_length, 1)
        length, pilots = check_ofdm_frame(
            grid, length, default_pilots(grid, length) if pilots is None else pilots
        )
        self._native = _native.ofdm_synchronizer(
            _native.ofdm_grid(grid.fft_size, grid.subcarriers, grid.cyclic_prefix),
            get_modulation(modulation).bits_per_symbol,
            length,
            pilot_places(grid, pilots),
            pilot_symbols(pilots, user + 1)[:, user],
        )

    def finish(self) -> Frames:
        """Return the remaining whole frames of a stream that has ended."""
        return self.flush()
