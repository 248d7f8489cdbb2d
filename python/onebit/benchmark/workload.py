"""What is precoded in a measurement, and the rates of the kernel and of the bare processor."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..channels import generate_channels
from ..link.modulation import get_modulation
from ..precoding.batch import BatchPrecoder
from ..precoding.parameters import Parameters
from .timing import Sampler, repeat

# Channels and outputs of one call, for each thread: far more than a core's own caches hold.
_BATCH_BYTES = 16 << 20
_PEAK_STEPS = 100_000


@dataclass(frozen=True)
class Workload:
    """C2PO with `iterations`, unless `precoder` names a set. Speed does not depend on tau."""

    antennas: int = 128
    users: int = 8
    iterations: int = 4
    symbols_per_channel: int = 64
    threads: int = 1
    target: str = ""  # the default one
    precoder: str = ""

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
        """Rayleigh channels [K,U,B] and 16-QAM symbols [K,L,U] that, with x, fill that memory."""
        per_channel = 8 * self.antennas * (self.users + self.symbols_per_channel)
        count = max(total_bytes // per_channel, self.threads)
        channels = generate_channels("rayleigh", self.users, self.antennas, count)
        shape = (count, self.symbols_per_channel, self.users)
        return channels, np.random.default_rng(0).choice(get_modulation("16qam").points, shape)


@contextmanager
def forced_target(target: str) -> Iterator[None]:
    before = os.environ.get("ONEBIT_SIMD", "")
    os.environ["ONEBIT_SIMD"] = target or before
    try:
        yield
    finally:
        os.environ["ONEBIT_SIMD"] = before


def kernel_sampler(work: Workload) -> Sampler:
    """BatchPrecoder, writing x and beta."""
    channels, symbols = work.draw(_BATCH_BYTES * work.threads)
    with forced_target(work.target):
        alone, kernel = (
            BatchPrecoder(work.users, work.antennas, work.parameters(), threads=threads)
            for threads in (1, work.threads)
        )
    out = kernel.precode(channels, symbols)
    if work.threads > 1 and not all(map(np.array_equal, out, alone.precode(channels, symbols))):
        raise RuntimeError(f"the output of {work.threads} threads differs from that of one")
    return repeat(lambda: kernel.precode(channels, symbols, out), out[1].size)


def peak_sampler(target: str) -> Sampler:
    """Floating-point operations per second of one core that does nothing but multiply-adds."""

    def sample(seconds: float) -> float:
        with forced_target(target):
            flops = _native._run_multiply_adds(_PEAK_STEPS)
            return repeat(lambda: _native._run_multiply_adds(_PEAK_STEPS), flops)(seconds)

    return sample
