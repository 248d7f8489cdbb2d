"""The block that streams channel matrices from a file."""

from ..._utils.checks import check_size
from ..._utils.files import PathLike
from ...channels.files import open_file_source
from ...link.ofdm import GridSource
from ._sources import source_block


class channel_file_source(source_block):
    """Stream the channels of any file that `read_channels` can read, in the file's order.

    Large .npy, HDF5 and raw files are read piece by piece.

    Outputs:
        0: The channel H, `[U,B]`, or `[S,U,B]` with a grid.
        1 (optional, only with a grid): Its impulse response, as from `rayleigh_source`.

    Args:
        path: The file.
        users: The number of users, U. If the file holds more, each item takes a random choice.
        antennas: The number of antennas, B, which must be the file's.
        seed: The same seed chooses the same users.
        normalize: "user", "drop" or "none", as for `generate_channels`.
        variable: The array to read, as for `read_channels`.
        axes: The array's axes, as for `read_channels`.
        split: "all", or the "training", "validation" or "evaluation" part that the commands use.
        repeat: Whether to start again at the end of the file. Otherwise the stream ends there.
        grid: An OFDM grid, or None for narrowband channels. With a grid, the file must hold its
            subcarriers, or paths with their delays.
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
