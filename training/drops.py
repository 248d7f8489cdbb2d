"""The drops that a training run learns from and is judged on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..channels.source import ChannelSource, mean_power
from ..evaluation.error_rates import ExpectedErrors
from ..link.modulation import Modulation
from ..link.ofdm import OfdmGrid, noise_gain, propagate_ofdm
from ..link.propagation import propagate
from ..precoding.batch import BatchPrecoder
from ..precoding.ofdm import OfdmPrecoder
from ..precoding.parameters import Parameters
from .request import ChannelChoice

MAX_POOL_BYTES = 1 << 28  # for each channel source and split
_CHUNK_BYTES = 1 << 21  # of drops or of x: what is worked on at once stays in the cache


class DropSupply:
    """The drops of one channel, size and seed. Runs that share a supply draw them only once."""

    def __init__(
        self,
        choice: ChannelChoice,
        users: int | None,
        antennas: int | None,
        seed: int,
        grid: OfdmGrid | None = None,
    ) -> None:
        self.choice = choice
        self.source = choice.open(users, antennas, "training", grid)
        self._held_out = choice.open(self.source.users, self.source.antennas, "validation", grid)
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
    """`count` drops, or as many as MAX_POOL_BYTES hold, with a median RMS entry of 1.

    One factor serves them all, so the drops keep their relative strengths.
    """
    drop_bytes = 8 * math.prod(source.shape)
    pool = source.draw(min(count, max(MAX_POOL_BYTES // drop_bytes, 1)), seed)
    strengths = np.sqrt([mean_power(drop.ravel()).item() for drop in pool])
    usable = strengths > 0  # an empty drop has no beta
    if not usable.any():
        raise ValueError(f"{source.name}: every drop is zero")
    return pool[usable] / np.float32(np.median(strengths[usable]))


@dataclass(frozen=True)
class Trial:
    """Fixed drops and symbols, on which the C++ kernel scores any number of parameter sets."""

    channels: np.ndarray  # [K,U,B], or with a grid [K,S,U,B]
    labels: np.ndarray  # [K,L,U]; with a grid, L runs over OFDM symbols and their subcarriers
    modulation: Modulation
    grid: OfdmGrid | None = None

    @classmethod
    def draw(
        cls,
        channels: np.ndarray,
        vectors: int,
        modulation: Modulation,
        rng: np.random.Generator,
        grid: OfdmGrid | None = None,
    ) -> "Trial":
        """`vectors` for each drop, or with a grid that many OFDM symbols."""
        shape = (len(channels), vectors * (grid.subcarriers if grid else 1), channels.shape[-2])
        return cls(channels, rng.integers(len(modulation.points), size=shape), modulation, grid)

    def part(self, drops: slice) -> "Trial":
        return replace(self, channels=self.channels[drops], labels=self.labels[drops])

    @property
    def symbols(self) -> np.ndarray:
        return self.modulation.points[self.labels]

    def kernel(self, parameters: Parameters | str) -> BatchPrecoder:
        _, users, antennas = self.channels.shape
        return BatchPrecoder(users, antennas, parameters)

    def errors(self, parameters: Parameters | str) -> ExpectedErrors:
        """The errors of users who are told beta."""
        received, gains = receive(parameters, self.channels, self.symbols, self.grid)
        return ExpectedErrors(self.modulation.name, self.labels, received, gains[..., None])


def receive(
    parameters: Parameters | str, channels: np.ndarray, symbols: np.ndarray, grid: OfdmGrid | None
) -> tuple[np.ndarray, np.ndarray]:
    """The noiseless beta * Hx [K,L,U], and the factor by which beta scales the noise [K,L or 1]."""
    users, antennas = channels.shape[-2:]
    if grid is None:
        kernel = BatchPrecoder(users, antennas, parameters)
    else:
        ofdm_kernel = OfdmPrecoder(users, antennas, grid, parameters)
    step = max(1, _CHUNK_BYTES // max(channels[0].nbytes, 8 * antennas * symbols.shape[1]))
    received, gains = [], []
    for start in range(0, len(channels), step):
        h, s = channels[start : start + step], symbols[start : start + step]
        if grid is None:
            x, beta = kernel.precode(h, s)
            y = propagate(h, x)
        else:
            x, beta = ofdm_kernel.precode(h, s.reshape(len(s), -1, grid.subcarriers, users))
            y, beta = propagate_ofdm(grid, h, x).reshape(s.shape), beta[:, None]
        received.append(beta[..., None] * y)
        gains.append(beta * noise_gain(grid) ** 0.5)
    return np.concatenate(received), np.concatenate(gains)
