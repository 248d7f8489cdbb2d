"""Which entries of a file's frequency axis are a grid's subcarriers."""

import numpy as np
from numpy.typing import NDArray

from ...link.ofdm import OfdmGrid, subcarrier_numbers
from .arrays import StoredArray
from .axes import Reading, option_text


def pick_subcarriers(array: StoredArray, reading: Reading, grid: OfdmGrid) -> NDArray[np.intp]:
    """[S]: each subcarrier's index along the frequency axis."""
    name = reading.frequency_axis
    assert name is not None
    count, numbers = reading.length(name), subcarrier_numbers(grid)

    def called(other: str) -> str:
        return option_text("axes", ",".join(other if n == name else n for n in reading.names))

    if name != "subcarrier":
        if count != grid.fft_size:
            raise ValueError(
                f"the {name} axis of {array} has {count} bins, "
                f"but the FFT of the grid {grid} has {grid.fft_size}"
            )
        return grid.bins if name == "fft" else numbers + count // 2
    if count == grid.subcarriers:
        return np.arange(count)
    if count == grid.fft_size and not reading.maker:  # makers count from the lowest frequency
        raise ValueError(
            f"{array} has all {count} bins of the grid {grid}, and their order is ambiguous. "
            f"Choose one of:\n  {called('fft')}: DC first\n  {called('fftshift')}: DC in the middle"
        )
    if count in (grid.subcarriers + 1, grid.fft_size):
        return numbers + count // 2
    raise ValueError(
        f"{array} has {count} subcarriers, and the grid {grid} has {grid.subcarriers}. Choose a "
        "grid with the file's subcarriers and spacing (FFT,SUBCARRIERS,PREFIX,SPACING_HZ), "
        f"or cut the file to {grid.subcarriers}"
    )


def without_band(array: StoredArray, reading: Reading, grid: OfdmGrid) -> ValueError:
    """The refusal of a file that says nothing of frequency."""
    if "path" in reading.names:
        return ValueError(
            f"{array} has paths but no delays, which an OFDM grid needs: "
            "save them beside it as `delay`, in seconds"
        )
    example = "drop,subcarrier,user,antenna"
    if reading.length("drop") in (grid.subcarriers, grid.subcarriers + 1, grid.fft_size):
        example = str(reading).replace("drop", "subcarrier")
    return ValueError(
        f"{array} has neither subcarriers nor paths with delays, so it cannot serve the OFDM grid "
        f"{grid}. Use it without a grid or, if it has such an axis, name it, as in "
        f"{option_text('axes', example)}"
    )
