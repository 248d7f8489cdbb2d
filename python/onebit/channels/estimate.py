"""Imperfect channel estimates: noisy, out of date, or both."""

import math

import numpy as np

from .._utils.checks import check_number
from ..link.noise import ComplexNoise
from .source import Channels, ChannelSource, Seed, seed_sequence, user_power

MAX_ERROR_DB = 100.0
MAX_DELAY_S = 1e3


def check_error_db(error_db: float | None) -> float | None:
    """Return the error's level, or None if there is no error (None or minus infinity)."""
    if error_db is None or error_db == -math.inf:
        return None
    return check_number("the estimate's error in dB", error_db, -3 * MAX_ERROR_DB, MAX_ERROR_DB)


def error_noise(seed: Seed) -> ComplexNoise:
    """The errors' random stream, unrelated to channels drawn from the same seed."""
    return ComplexNoise(seed_sequence(seed, "estimate"))


def add_error(channels: Channels, error_db: float | None, noise: ComplexNoise) -> Channels:
    """H + E, where E is Gaussian and `error_db` above each user's mean power (-20 is 1%).

    On [K,S,U,B] the mean is over the band, and each subcarrier has an error of its own.
    """
    level = check_error_db(error_db)
    if level is None:
        return channels
    with np.errstate(invalid="ignore", over="ignore"):
        deviation = np.sqrt(user_power(channels) * 10 ** (level / 10)).astype(np.float32)
        return channels + noise.draw(channels.shape) * deviation


def draw_pairs(
    source: ChannelSource,
    count: int,
    seed: Seed,
    error_db: float | None = None,
    delay_s: float = 0.0,
) -> tuple[Channels, Channels]:
    """Draw true channels together with noisy or outdated estimates of them (imperfect CSI).

    The true channels are `source.draw(count, seed)` whatever the error, delay and speed, so curves
    over those compare the same channel realisations.

    Args:
        source: A `ChannelSource` from `open_channel`.
        count: The number of realisations, K.
        seed: A non-negative integer, or a list of them.
        error_db: The power of a Gaussian error relative to each user's mean channel power, in dB,
            so that -20 is 1%. None adds no error.
        delay_s: The age of the estimate in seconds.

    Returns:
        The true channels and their estimates, each `[K,U,B]`, or `[K,S,U,B]` with a grid.

    Raises:
        ValueError: There is a delay, but the source's users do not move.
    """
    delay_s = _check_delay(delay_s)
    true = source.draw(count, seed)
    measured = source.draw_earlier(count, seed, delay_s) if delay_s else true
    return true, add_error(measured, error_db, error_noise(seed))


def delay_in_items(source: ChannelSource, delay_s: float) -> int:
    """A delay as a number of items of `source.stream`, for the block `imperfect_estimate`."""
    if not _check_delay(delay_s):
        return 0
    if source.interval_s is None:
        raise ValueError(source.not_moving())
    items = round(delay_s / source.interval_s)
    if not math.isclose(items * source.interval_s, delay_s, rel_tol=1e-6):
        raise ValueError(
            f"the estimate's delay ({delay_s:g} s) must be a multiple of the interval between "
            f"channel matrices ({source.interval_s:g} s, set by --interval)"
        )
    return items


def _check_delay(delay_s: float) -> float:
    return check_number("the estimate's delay in seconds", delay_s, 0, MAX_DELAY_S)
