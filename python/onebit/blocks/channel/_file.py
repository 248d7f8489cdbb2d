"""The block that streams channel matrices from a file."""

from ..._utils.checks import check_size
from ..._utils.files import PathLike
from ...channels.files import open_file_source
from ...link.ofdm import GridSource
from ._sources import source_block


class channel_file_source(source_block):
    """The channels in any file that `read_channels` reads; large ones are streamed.

    Out: H, `users * antennas` entries, user by user. Drops come in the file's order, and again from
    the start if `repeat`. Where the file holds more users, `seed` picks those of each item.
    `split` is "all", or the "training", "validation" or "evaluation" part that the commands use.
    With an OFDM `grid`, the file must hold paths or subcarriers: H is [subcarriers, users,
    antennas], and an optional second output has the impulse response.
    """

    def __init__(
        self,
        path: PathLike,
        users: int,
        antennas: int,
        seed: int = 0,
        normalize: str = "user",
        *,
        variable: str | None = None,
        axes: str | None = None,
        split: str = "all",
        repeat: bool = True,
        grid: GridSource | None = None,
    ) -> None:
        source = open_file_source(
            path,
            *check_size(users, antennas),
            split=split,
            normalize=normalize,
            variable=variable,
            axes=axes,
            repeat=repeat,
            grid=grid,
        )
        super().__init__(source, seed)
