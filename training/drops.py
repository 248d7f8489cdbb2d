"""The drops that a training run learns from and is judged on."""

from dataclasses import dataclass

import numpy as np

from ..channels.source import ChannelSource, mean_power
from ..evaluation.error_rates import ExpectedErrors
from ..link.modulation import Modulation
from ..link.propagation import propagate
from ..precoding.batch import BatchPrecoder
from ..precoding.parameters import Parameters
from .request import ChannelChoice

MAX_POOL_BYTES = 1 << 28  # for each channel source and split
_CHUNK_BYTES = 1 << 21  # of drops or of x: what is worked on at once stays in the cache


class DropSupply:
    """The drops of one channel, size and seed. Runs that share a supply draw them only once."""

    def __init__(
        self, choice: ChannelChoice, users: int | None, antennas: int | None, seed: int
    ) -> None:
        self.choice = choice
        self.source = choice.open(users, antennas, "training")
        self._held_out = choice.open(self.source.users, self.source.antennas, "validation")
        self._seed = seed
        self._pools: dict[tuple[ChannelSource, int], np.ndarray] = {}

    def training(self, count: int) -> np.ndarray:
        return self._pool(self.source, count)

    def validation(self, count: int) -> np.ndarray:
        return self._pool(self._held_out, count)

    def _pool(self, source: ChannelSource, count: int) -> np.ndarray:
        if (source, count) not in self._pools:
            self._pools[source, count] = _draw_pool(source, count, self._seed)
        return self._pools[source, count]


def _draw_pool(source: ChannelSource, count: int, seed: int) -> np.ndarray:
    """`count` drops [K,U,B], or as many as MAX_POOL_BYTES hold, with a median RMS entry of 1.

    One factor serves them all, so the drops keep their relative strengths.
    """
    drop_bytes = 8 * source.users * source.antennas
    pool = source.draw(min(count, MAX_POOL_BYTES // drop_bytes), seed)
    strengths = np.sqrt([mean_power(drop, (0, 1)).item() for drop in pool])
    usable = strengths > 0  # an empty drop has no beta
    if not usable.any():
        raise ValueError(f"{source.name}: every drop is zero")
    return pool[usable] / np.float32(np.median(strengths[usable]))


@dataclass(frozen=True)
class Trial:
    """Fixed drops and symbols, on which the C++ kernel scores any number of parameter sets."""

    channels: np.ndarray  # [K,U,B]
    labels: np.ndarray  # [K,L,U]
    modulation: Modulation

    @classmethod
    def draw(
        cls, channels: np.ndarray, vectors: int, modulation: Modulation, rng: np.random.Generator
    ) -> "Trial":
        shape = (len(channels), vectors, channels.shape[1])
        return cls(channels, rng.integers(len(modulation.points), size=shape), modulation)

    def part(self, drops: slice) -> "Trial":
        return Trial(self.channels[drops], self.labels[drops], self.modulation)

    @property
    def symbols(self) -> np.ndarray:
        return self.modulation.points[self.labels]

    def kernel(self, parameters: Parameters | str) -> BatchPrecoder:
        _, users, antennas = self.channels.shape
        return BatchPrecoder(users, antennas, parameters)

    def errors(self, parameters: Parameters | str) -> ExpectedErrors:
        """The errors of users who are told beta."""
        kernel = self.kernel(parameters)
        drops, users, antennas = self.channels.shape
        step = max(1, _CHUNK_BYTES // (8 * antennas * max(users, self.labels.shape[1])))
        received, gains = [], []
        for start in range(0, drops, step):
            part = self.part(slice(start, start + step))
            x, beta = kernel.precode(part.channels, part.symbols)
            received.append(beta[..., None] * propagate(part.channels, x))
            gains.append(beta[..., None])
        return ExpectedErrors(
            self.modulation.name, self.labels, np.concatenate(received), np.concatenate(gains)
        )
