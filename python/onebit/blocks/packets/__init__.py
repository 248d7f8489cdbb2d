"""The two blocks of a packet link."""

from ._base_station import base_station
from ._terminal import user_terminal

__all__ = ["base_station", "user_terminal"]
