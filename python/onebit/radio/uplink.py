"""The users' uplink pilots, and the estimator that belongs to each kind."""

import math

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import MAX_USERS, check_choice, check_integer
from ..link.ofdm import GridSource, OfdmGrid
from .spread_estimator import SpreadEstimator, unknowns_per_user
from .spread_pilots import pilot_band, spread_pilot
from .tone_estimator import ToneEstimator

PILOT_KINDS = ("tones", "spread")
TONE_LENGTH = 64
MAX_TONE_LENGTH = 4096
MIN_SPREAD_LENGTH = 128
MAX_SPREAD_ENTRIES = 1 << 25  # pilot_length x unknowns of all users: the fit's matrix, 256 MiB


class UplinkPilots:
    """What the users send, over and over. A `grid` implies spread pilots."""

    def __init__(
        self,
        users: int,
        length: int | None = None,
        pilots: str = "tones",
        grid: GridSource | None = None,
    ) -> None:
        self.users = check_integer("users", users, 1, MAX_USERS)
        self.grid = None if grid is None else OfdmGrid.of(grid)
        check_choice("pilots", pilots, PILOT_KINDS)
        self.kind = "spread" if self.grid else pilots
        self.length = self._tone_length(length) if self.kind == "tones" else self._spread(length)

    def samples(self, user: int | None = None) -> NDArray[np.complex64]:
        """One period [length, users], or [length, 1] of one user."""
        which = range(self.users)
        if user is not None:
            which = which[check_integer("user", user, 0, self.users - 1) :][:1]
        if self.kind == "spread":
            band = pilot_band(self.grid)
            return np.column_stack([spread_pilot(index, self.length, band) for index in which])
        turns = np.outer(np.arange(self.length), self.tone_bins()[which])
        return np.exp(2j * np.pi * turns / self.length).astype(np.complex64)

    def tone_bins(self) -> NDArray:
        """Each user's DFT bin.

        Where there is room they avoid DC, where a radio's oscillator leaks, and lie well apart
        within the middle half of the band.
        """
        users = np.arange(self.users)
        if self.length == self.users:
            return users
        spacing = max(1, self.length // (4 * ((self.users + 1) // 2)))
        return spacing * (users // 2 + 1) * (1 - 2 * (users % 2))

    def estimator(self) -> SpreadEstimator | ToneEstimator:
        """An object whose `estimate` takes blocks [K, length, antennas] and gives `Estimates`."""
        if self.kind == "spread":
            return SpreadEstimator(self.samples(), self.grid)
        return ToneEstimator(self.samples(), self.tone_bins() / self.length)

    def _tone_length(self, length: int | None) -> int:
        if length is None:
            return TONE_LENGTH if self.users <= TONE_LENGTH else 2 * self.users
        return self._at_least(check_integer("pilot_length", length, 1, MAX_TONE_LENGTH), self.users)

    def _spread(self, length: int | None) -> int:
        unknowns = self.users * unknowns_per_user(self.grid)
        least = max(MIN_SPREAD_LENGTH, math.ceil(2 * unknowns / pilot_band(self.grid)))
        if length is None:
            usual = max(1024, 4 * self.grid.fft_size) if self.grid else 512
            length = 1 << (max(usual, 2 * least) - 1).bit_length()
        length = self._at_least(check_integer("pilot_length", length, 1), least)
        if length * unknowns > MAX_SPREAD_ENTRIES:
            raise ValueError(
                f"spread pilots for {self.users} users have {unknowns} unknowns, so pilot_length "
                f"must be at most {MAX_SPREAD_ENTRIES // unknowns}, got {length}"
            )
        return length

    def _at_least(self, length: int, least: int) -> int:
        if length < least:
            raise ValueError(
                f"{self.users} users need a pilot_length of at least {least}, got {length}"
            )
        return length


def uplink_pilots(
    users: int, length: int | None = None, *, pilots: str = "tones", grid: GridSource | None = None
) -> NDArray[np.complex64]:
    """One period [length, users] of the users' pilots, whose magnitude never exceeds 1."""
    return UplinkPilots(users, length, pilots, grid).samples()
