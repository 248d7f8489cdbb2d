"""What is precoded in a measurement, and the rates of the kernel and of the bare processor."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..channels import generate_channels
from ..link.modulation import get_modulation
from ..link.ofdm import OfdmGrid
from ..precoding.arithmetic import FLOAT
from ..precoding.batch import BatchPrecoder
from ..precoding.ofdm import OfdmPrecoder
from ..precoding.parameters import Parameters
from .timing import Sampler, repeat

# Channels and outputs of one call, for each thread: far more than a core's own caches hold.
_BATCH_BYTES = 16 << 20
_LEAST_OFDM_FRAMES = 2  # or one channel would stay in the cache from call to call
_PEAK_STEPS = 100_000


@dataclass(frozen=True)
class Workload:
    """C2PO with `iterations`, unless `precoder` names a set. Speed does not depend on tau.

    With an OFDM `grid`, a channel lasts `symbols_per_channel` OFDM symbols, and the vectors that a
    rate counts are time samples, those of the prefix included.
    """

    antennas: int = 128
    users: int = 8
    iterations: int = 4
    symbols_per_channel: int = 64
    threads: int = 1
    target: str = ""  # the default one
    precoder: str = ""
    grid: str = ""
    arithmetic: str = FLOAT

    @property
    def subcarriers(self) -> int:
        return OfdmGrid.of(self.grid).subcarriers if self.grid else 1

    @property
    def frame_vectors(self) -> int:
        """The vectors of x that one channel carries."""
        return self.symbols_per_channel * (OfdmGrid.of(self.grid).symbol_length if self.grid else 1)

    @property
    def flops(self) -> int:
        """For one vector, as the algorithm is written: 2T+2 complex products with H."""
        return (2 * self.iterations + 2) * 8 * self.antennas * self.users

    def parameters(self) -> Parameters:
        if self.precoder:
            return Parameters.load(self.precoder)
        return Parameters(
            {
                "format": "gr-onebit-parameters",
                "version": 1,
                "algorithm": "c2po",
                "tau": [0.5 / self.antennas] * self.iterations,
                "rho": [1.25] * self.iterations,
                "clip": 1.0,
                "normalize_channel": True,
            }
        )

    def draw(self, total_bytes: int) -> tuple[np.ndarray, np.ndarray]:
        """Rayleigh channels and 16-QAM symbols for `kernel` that, with x, fill that memory."""
        per_channel = 8 * self.antennas * (self.users * self.subcarriers + self.frame_vectors)
        least = self.threads * (_LEAST_OFDM_FRAMES if self.grid else 1)
        count = max(total_bytes // per_channel // self.threads * self.threads, least)
        channels = generate_channels(
            "rayleigh", self.users, self.antennas, count, grid=self.grid or None
        )
        shape = (count, self.symbols_per_channel, *channels.shape[1:-1])
        return channels, np.random.default_rng(0).choice(get_modulation("16qam").points, shape)

    def kernel(self, threads: int) -> BatchPrecoder | OfdmPrecoder:
        size = self.users, self.antennas
        if self.grid:
            return OfdmPrecoder(*size, self.grid, self.parameters(), threads=threads)
        return BatchPrecoder(*size, self.parameters(), threads=threads, arithmetic=self.arithmetic)


@contextmanager
def forced_target(target: str) -> Iterator[None]:
    before = os.environ.get("ONEBIT_SIMD", "")
    os.environ["ONEBIT_SIMD"] = target or before
    try:
        yield
    finally:
        os.environ["ONEBIT_SIMD"] = before


def kernel_sampler(work: Workload) -> Sampler:
    """The precoder on arrays, writing x and beta."""
    channels, symbols = work.draw(_BATCH_BYTES * work.threads)
    with forced_target(work.target):
        alone, kernel = work.kernel(1), work.kernel(work.threads)
    out = kernel.precode(channels, symbols)
    if work.threads > 1 and not all(map(np.array_equal, out, alone.precode(channels, symbols))):
        raise RuntimeError(f"the output of {work.threads} threads differs from that of one")
    return repeat(
        lambda: kernel.precode(channels, symbols, out), len(channels) * work.frame_vectors
    )


def peak_sampler(target: str) -> Sampler:
    """Floating-point operations per second of one core that does nothing but multiply-adds."""

    def sample(seconds: float) -> float:
        with forced_target(target):
            flops = _native._run_multiply_adds(_PEAK_STEPS)
            return repeat(lambda: _native._run_multiply_adds(_PEAK_STEPS), flops)(seconds)

    return sample
