"""What an algorithm gives the trainer, and what it gets back.

An algorithm is a module with `make_plan(task: Task) -> Plan`, named in `trainer.ALGORITHMS`.
Shapes: K drops, L symbol vectors per drop, U users, B antennas. With an OFDM grid, channels
are [K,S,U,B] for S subcarriers, and L runs over the OFDM symbols and their subcarriers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch

from ..link.modulation import Modulation
from ..link.ofdm import OfdmGrid


@dataclass(frozen=True)
class Task:
    """What the user asked for. `options` holds the algorithm's own settings."""

    users: int
    antennas: int
    modulation: Modulation
    iterations: int
    tied: bool = False
    recipe: str = "default"
    options: Mapping[str, Any] = field(default_factory=dict)
    algorithm: str = "c2po"
    grid: OfdmGrid | None = None


@dataclass(frozen=True)
class Batch:
    """Drops of one channel source, with symbols to send over them."""

    channels: torch.Tensor  # [K,U,B] complex64, each drop at its own scale
    symbols: torch.Tensor  # [K,L,U] complex64
    labels: torch.Tensor  # [K,L,U] int64
    noise_variances: torch.Tensor  # N0 at P = 1, one for each operating point
    weights: torch.Tensor  # one for each operating point
    modulation: Modulation
    progress: float = 1.0  # from 0 to 1 over the run, for annealing


class Network(torch.nn.Module):
    """An unfolded precoder whose parameters the trainer fits."""

    def loss(self, batch: Batch) -> torch.Tensor:
        """The scalar to minimise."""
        raise NotImplementedError

    def fields(self) -> dict[str, Any]:
        """The parameter file's own fields: "algorithm" and the values."""
        raise NotImplementedError

    def precode(self, batch: Batch) -> torch.Tensor | None:
        """x [K,L,B] at P = 1 to compare with the kernel's, or None if the kernel does more."""
        return None


class OperatingPoint(NamedTuple):
    """A power at which the BER counts, set by ZF so that it suits any size and channel."""

    ber: float
    margin_db: float  # above the power at which unquantised ZF reaches `ber`
    weight: float


@dataclass(frozen=True)
class Plan:
    """How to train: Adam, from the best of `networks` on the validation drops."""

    networks: Sequence[Network]
    steps: int
    learning_rate: float
    drops: int = 32  # for each step and channel source
    vectors: int = 16  # for each drop; with a grid, OFDM symbols
    decay: bool = True  # lower the learning rate to 0 along a cosine
    operating_points: Sequence[tuple[float, float, float]] = (
        OperatingPoint(1e-2, 3.2, 1.0),
        OperatingPoint(1e-3, 4.0, 0.3),
    )
    betas: tuple[float, float] = (0.85, 0.98)  # Adam's; a short run needs a short memory
    max_gradient_norm: float = 1.0
    full_batch: bool = False  # the same drops and symbols at every step
    keep_best: bool = True  # otherwise keep the last step
    checkpoints: int = 6  # how often the kernel scores the network on the validation drops
    pool: int = 1024  # training drops of each source
    validation_drops: int = 512  # of each source; at least half as many as the user's own pool
    validation_vectors: int = 16  # like `vectors`; fills the kernel's lanes
    tracking_db: float = 0.0  # how far the operating points may follow the power really needed
    pool_batches: bool = False  # for a log-BER loss: weigh each batch by its share of the errors
