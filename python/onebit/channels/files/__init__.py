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
    """Read a MATLAB, Octave, HDF5, NumPy, text or raw file as [drops, users, antennas].

    The values are as stored: complex64, or complex128 where the file is more precise. A single
    matrix or a pool of users is one drop. `variable` names the array ("H", "results.H",
    "H_re,H_im"), and `axes` its axes as its author saw them ("antenna,user,drop"). `users` and
    `antennas` help to settle both, and give a raw file its sizes; they never cut users off.
    One logged warning states whatever is inferred. Where two readings fit, a ValueError lists them.

    With an OFDM `grid` the result is [drops, subcarriers, users, antennas], and the file must hold
    the grid's subcarriers, or paths with their delays.
    """
    return ChannelFile(path, variable, axes, users, antennas, grid).read_all()
