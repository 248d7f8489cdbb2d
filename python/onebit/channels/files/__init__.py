"""Users' own channel files.

A format's module lists the file's arrays. `variables` picks one, `evidence` settles its axes with
the makers' `layouts`, `ChannelFile` reads it as [drop, user, antenna], and `FileSource` serves it.
For an OFDM grid, `subcarriers` or `delays` says how the file covers the band.
"""

from numpy.typing import NDArray

from ..._utils.files import PathLike
from ...link.ofdm import GridSource
from .channel_file import ChannelFile
from .source import open_file_source

__all__ = ["open_file_source", "read_channels"]


def read_channels(
    path: PathLike,
    variable: str | None = None,
    axes: str | None = None,
    *,
    users: int | None = None,
    antennas: int | None = None,
    grid: GridSource | None = None,
) -> NDArray:
    """Read all the channels in a MATLAB, Octave, HDF5, NumPy, text or raw file.

    The format is recognised from the file's content. Whatever has to be inferred about the variable
    or its axes is stated in one logged warning, which you should check.

    Args:
        path: The file.
        variable: The array to read, such as "H", "results.H" or "H_re,H_im". None infers it.
        axes: The array's axes as its author saw them, such as "antenna,user,drop". None infers
            them.
        users: The number of users, which helps to identify the array and its axes, and gives a raw
            file its size. It never cuts users off.
        antennas: The number of antennas, which serves the same purpose.
        grid: An OFDM grid, or None for narrowband channels. With a grid, the file must hold the
            grid's subcarriers, or paths with their delays.

    Returns:
        The channels `[K,U,B]`, or `[K,S,U,B]` with a grid. A single matrix or a pool of users is
        one channel realisation. The values are not normalised. They are complex64, or complex128
        where the file is more precise.

    Raises:
        ValueError: The file is damaged, or it can be read in several ways, which the message lists.
    """
    return ChannelFile(path, variable, axes, users, antennas, grid).read_all()
