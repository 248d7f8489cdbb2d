"""Independent Rayleigh fading."""

from collections.abc import Iterator
from typing import Any

from .._utils.checks import check_size
from ..link.noise import ComplexNoise
from .source import Channels, ChannelSource, Seed, seed_sequence


class RayleighSource(ChannelSource):
    """Independent circular Gaussian entries of unit variance."""

    name = "rayleigh"

    def __init__(self, users: int, antennas: int, split: str) -> None:
        self.users, self.antennas = check_size(users, antennas)
        self._split = split

    def draw(self, count: int, seed: Seed) -> Channels:
        return self._entries(seed).draw((self.check_count(count), self.users, self.antennas))

    def stream(self, seed: Seed) -> Iterator[Channels]:
        entries = self._entries(seed)
        while True:
            yield entries.draw((self.batch_size(), self.users, self.antennas))

    def describe(self) -> dict[str, Any]:
        return {"model": self.name, "split": self._split}

    def _entries(self, seed: Seed) -> ComplexNoise:
        return ComplexNoise(seed_sequence(seed, self._split))
