"""Reciprocity calibration: each antenna's transmit gain over its receive gain."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def check_calibration(
    factors: ArrayLike | None, antennas: int, subcarriers: int | None = None
) -> NDArray[np.complex64]:
    """Return factors [B], or [S,1,B] if given for each subcarrier. None or [] means all ones."""
    try:
        with np.errstate(over="ignore"):
            values = np.array([] if factors is None else factors, np.complex64)
    except (TypeError, ValueError):
        raise ValueError(f"calibration must be a list of numbers, got {factors!r}") from None
    if not values.size:
        return np.ones(antennas, np.complex64)
    if values.size == antennas and np.squeeze(values).ndim <= 1:
        values = values.ravel()
    elif subcarriers and values.shape in ((subcarriers, antennas), (subcarriers * antennas,)):
        values = values.reshape(subcarriers, 1, antennas)
    else:
        wide = f", or one for each of {subcarriers} subcarriers and antenna" if subcarriers else ""
        raise ValueError(
            f"calibration needs one factor for each of {antennas} antennas{wide}, "
            f"got shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"calibration factor {np.argmin(np.isfinite(values))} is not finite")
    return values
