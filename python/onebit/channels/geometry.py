"""Where the antennas and the users are.

The array stands in the y-z plane, centred above the origin, and faces along x.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_integer, check_number

SPEED_OF_LIGHT = 299_792_458.0
_RANGES = {
    "carrier_hz": (1e8, 1e12),
    "spacing": (0.01, 100.0),
    "sector_deg": (0.0, 360.0),
    "min_distance_m": (1.0, 1e5),
    "max_distance_m": (1.0, 1e5),
    "min_angle_deg": (0.0, 180.0),
    "array_height_m": (0.1, 1e4),
    "user_height_m": (0.1, 1e4),
    "speed_mps": (0.0, 1e3),
    "interval_s": (1e-9, 1e3),
}


@dataclass(frozen=True)
class Geometry:
    """The base station's array, and the area and motion of its users, for the emulator.

    `generate_channels`, `open_channel` and `quadriga_source` take these arguments as keywords. The
    users are spread uniformly over the area of a sector that is centred on the array's broadside.

    Args:
        carrier_hz: The carrier frequency in Hz.
        rows: The rows of the array, which must divide the number of antennas. One row is a
            horizontal linear array, and more make a planar array that is numbered row by row.
        spacing: The distance between neighbouring antennas, in wavelengths.
        sector_deg: The full width of the sector in degrees, up to 360.
        min_distance_m: The users' least distance from the mast along the ground, in metres.
        max_distance_m: Their greatest distance, in metres.
        min_angle_deg: The least difference in azimuth between two users, in degrees.
        array_height_m: The height of the array's centre, in metres.
        user_height_m: The height of the users, in metres.
        speed_mps: The users' speed in m/s. With None, every channel is a new realisation.
        interval_s: The time between the channels of moving users, in seconds.
    """

    carrier_hz: float = 2e9
    rows: int = 1
    spacing: float = 0.5
    sector_deg: float = 120.0
    min_distance_m: float = 50.0
    max_distance_m: float = 500.0
    min_angle_deg: float = 0.0
    array_height_m: float = 25.0
    user_height_m: float = 1.5
    speed_mps: float | None = None
    interval_s: float = 1e-3

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", check_integer("rows", self.rows, 1))
        for name, (low, high) in _RANGES.items():
            if name != "speed_mps" or self.speed_mps is not None:
                object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))
        if self.min_distance_m > self.max_distance_m:
            raise ValueError(
                f"min_distance_m ({self.min_distance_m:g}) must not exceed "
                f"max_distance_m ({self.max_distance_m:g})"
            )

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.carrier_hz

    def check_fits(self, users: int, antennas: int) -> None:
        """Refuse sizes that this array or sector cannot hold."""
        if antennas % self.rows:
            raise ValueError(f"{antennas} antennas do not fill {self.rows} equal rows")
        if self._free_azimuth_deg(users) < 0:
            raise ValueError(
                f"{users} users cannot be {self.min_angle_deg:g} degrees apart (min_angle_deg) "
                f"in a sector of {self.sector_deg:g} degrees"
            )

    def antenna_offsets(self, antennas: int) -> NDArray[np.float64]:
        """[antennas, 3] metres from the array's centre: along y, then row by row up z."""
        columns = antennas // self.rows
        row, column = np.divmod(np.arange(antennas), columns)
        steps = [0 * row, column - (columns - 1) / 2, row - (self.rows - 1) / 2]
        return np.stack(steps, axis=-1) * self.spacing * self.wavelength_m

    def place_users(self, rng: np.random.Generator, drops: int, users: int) -> NDArray[np.float64]:
        """[drops, users, 3] metres from the array's centre, uniform over the sector's area."""
        # Uniform angles in the room that the gaps leave, with the gaps then put back between
        # them, are distributed as if crowded drops had been rejected, but never need a retry.
        share = rng.random((drops, users))
        rank = share.argsort(axis=1).argsort(axis=1)
        azimuth = share * self._free_azimuth_deg(users)
        azimuth += rank * self.min_angle_deg - self.sector_deg / 2
        if self.sector_deg == 360:
            azimuth += rng.uniform(0, 360, (drops, 1))
        distance = np.sqrt(
            rng.uniform(self.min_distance_m**2, self.max_distance_m**2, (drops, users))
        )
        x, y = distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth))
        return np.stack([x, y, np.full_like(x, self.user_height_m - self.array_height_m)], axis=-1)

    def _free_azimuth_deg(self, users: int) -> float:
        span = min(self.sector_deg, 360 - self.min_angle_deg)  # the two ends may be neighbours
        return round(span - (users - 1) * self.min_angle_deg, 9)
