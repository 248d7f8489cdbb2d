"""Estimating the downlink channel from the users' orthogonal uplink pilots.

Each user's pilot is a tone on its own DFT bin. Repeated, such pilots stay orthogonal whatever the
users' delays: a delay only turns that user's row of H, and its receiver takes that out.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import MAX_USERS, check_integer

PILOT_LENGTH = 64
MAX_PILOT_LENGTH = 4096


def uplink_pilots(users: int, length: int = PILOT_LENGTH) -> NDArray[np.complex64]:
    """One period [length, users] of the users' pilots, which have magnitude 1.

    Where there is room they avoid DC, where a radio's oscillator leaks, and lie well apart within
    the middle half of the band.
    """
    users = check_integer("users", users, 1, MAX_USERS)
    length = check_integer("pilot_length", length, 1, MAX_PILOT_LENGTH)
    if length < users:
        raise ValueError(f"{users} users need a pilot_length of at least {users}, got {length}")
    bins = np.arange(users)
    if length > users:
        spacing = max(1, length // (4 * ((users + 1) // 2)))
        bins = np.array([spacing * (user // 2 + 1) * (-1) ** user for user in range(users)])
    return np.exp(2j * np.pi * np.outer(np.arange(length), bins) / length).astype(np.complex64)


def check_calibration(factors: ArrayLike | None, antennas: int) -> NDArray[np.complex64]:
    """Return one complex factor per antenna; None or an empty list means all ones."""
    try:
        with np.errstate(over="ignore"):
            values = np.array([] if factors is None else factors, np.complex64)
    except (TypeError, ValueError):
        raise ValueError(f"calibration must be a list of numbers, got {factors!r}") from None
    if not values.size:
        return np.ones(antennas, np.complex64)
    if values.size != antennas or np.squeeze(values).ndim > 1:
        raise ValueError(
            f"calibration needs one factor for each of {antennas} antennas, "
            f"got shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"calibration factor {np.argmin(np.isfinite(values))} is not finite")
    return values.ravel()


def estimate_channel(received: NDArray, pilots: NDArray) -> tuple[NDArray, NDArray]:
    """The least-squares H [U, B] in received [N, B] = pilots [N, U] @ H + noise.

    Also each user's mean |H|^2 over the variance of the estimate's error, which is about 1 for a
    silent user. With N = U nothing is left to measure the noise by, and the ratios mean nothing.
    """
    length, users = pilots.shape
    with np.errstate(all="ignore"):
        channel = pilots.conj().T @ received / length
        # Without its mean, as an oscillator's leakage is orthogonal to the pilots and does no harm.
        noise = np.var((received - pilots @ channel).astype(complex), axis=0).mean()
        error = noise / max(length - users - 1, 1)
        return channel, np.mean(np.abs(channel.astype(complex)) ** 2, axis=1) / error
