"""C2PO unfolded into a network, and the recipes that train it.

The method is that of Balatsoukas-Stimming, Castaneda, Jacobsson, Durisi and Studer,
"Neural-Network Optimized 1-bit Precoding for Massive MU-MIMO" (2019).
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._utils.checks import check_choice, check_number
from .losses import log_ber, mean_squared_error
from .plan import Batch, Network, Plan, Task

# The width of the soft sign, as a share of the mean magnitude of its input.
SIGN_WIDTH = 0.1
# Entries of H in the training drops: 1024 drops of 128x8, a few seconds of the emulator's time.
POOL_ENTRIES = 1 << 20


def iterate(
    channels: torch.Tensor,
    symbols: torch.Tensor,
    tau: torch.Tensor,
    rho: torch.Tensor,
    clip: torch.Tensor,
) -> torch.Tensor:
    """Run C2PO on H [K,U,B] and s [K,L,U].

    Returns the last iterate before it is clipped, in units of `clip`, as reals [K,L,B,2].
    """
    forward, adjoint = channels.transpose(1, 2), channels.conj().resolve_conj()
    direction = symbols / torch.linalg.vector_norm(symbols, dim=-1, keepdim=True)
    x = (symbols / clip) @ adjoint
    for step, push in zip(tau, rho, strict=True):
        y = x @ forward
        interference = y - direction * (direction.conj() * y).sum(-1, keepdim=True)
        unclipped = push * torch.view_as_real(x - (step * interference) @ adjoint)
        x = torch.view_as_complex(torch.nn.functional.hardtanh(unclipped))
    return unclipped


def receive(batch: Batch, levels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Send levels [K,L,B,2], where +-1 is full power. Returns beta * Hx [K,L,U] and beta [K,L]."""
    y = _at_unit_power(levels) @ batch.channels.transpose(1, 2)
    conjugate = batch.symbols.conj()
    beta = (conjugate * batch.symbols).sum(-1) / (conjugate * y).sum(-1)
    return beta[..., None] * y, beta


def _user_powers(channels: torch.Tensor) -> torch.Tensor:
    """The mean |h|^2 of each row, [K,U]."""
    norms = torch.linalg.vector_norm(torch.view_as_real(channels).flatten(2), dim=2)
    return norms.square() / channels.shape[2]


def _at_unit_power(levels: torch.Tensor) -> torch.Tensor:
    return torch.view_as_complex(levels) / math.sqrt(2 * levels.shape[-2])


def _sign(values: torch.Tensor) -> torch.Tensor:
    return (values >= 0).to(values.dtype) * 2 - 1


def _decimals(values: torch.Tensor) -> list[float]:
    """The shortest decimals that read back as the same single-precision numbers."""
    return [float(str(value)) for value in values.detach().cpu().numpy()]


class _Unfolded(Network):
    """What both recipes share. `tau` and `rho` hold one value if tied, else one per iteration."""

    def __init__(self, iterations: int) -> None:
        super().__init__()
        self.iterations = iterations

    def values(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """tau, rho and the clip level."""
        raise NotImplementedError

    def forward(self, batch: Batch) -> torch.Tensor:
        tau, rho, clip = self.values()
        count = self.iterations
        channels = batch.channels * _user_powers(batch.channels).mean(1).rsqrt()[:, None, None]
        return iterate(channels, batch.symbols, tau.expand(count), rho.expand(count), clip)

    def precode(self, batch: Batch) -> torch.Tensor:
        return _at_unit_power(_sign(self(batch)))

    def fields(self) -> dict[str, Any]:
        tau, rho, clip = self.values()
        return {
            "algorithm": "c2po",
            "tau": _decimals(tau.expand(self.iterations)),
            "rho": _decimals(rho.expand(self.iterations)),
            "clip": _decimals(clip[None])[0],
            "normalize_channel": True,
        }


class PaperNetwork(_Unfolded):
    """The paper's: values learned as they are, a straight-through sign, and the MSE."""

    def __init__(self, iterations: int, tied: bool, clip: float) -> None:
        super().__init__(iterations)
        count = 1 if tied else iterations
        self.tau = torch.nn.Parameter(torch.full((count,), 2.0**-8, dtype=torch.float32))
        self.rho = torch.nn.Parameter(torch.full((count,), 1.25, dtype=torch.float32))
        self.register_buffer("clip", torch.tensor(clip, dtype=torch.float32))

    def values(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        return self.tau, self.rho, self.clip

    def loss(self, batch: Batch) -> torch.Tensor:
        clipped = torch.nn.functional.hardtanh(self(batch))
        received, _ = receive(batch, clipped + (_sign(clipped) - clipped).detach())
        return mean_squared_error(batch, received)


class SoftSignNetwork(_Unfolded):
    """The default: values learned by their logarithms, a random sign, and the log-BER.

    Each output is treated as a random +-1 with mean tanh(z / width). The users then see the mean
    signal plus nearly Gaussian noise of known variance, so the BER is smooth in the parameters
    and its gradient, unlike a straight-through one, prices the outputs left close to zero.
    """

    def __init__(
        self,
        iterations: int,
        tau: Sequence[float],
        rho: Sequence[float],
        clip: float,
        learn_clip: bool = False,
    ) -> None:
        super().__init__(iterations)
        self.log_tau = torch.nn.Parameter(torch.tensor(tau, dtype=torch.float32).log())
        self.log_rho = torch.nn.Parameter(torch.tensor(rho, dtype=torch.float32).log())
        self.log_clip = torch.nn.Parameter(
            torch.tensor(math.log(clip), dtype=torch.float32), requires_grad=learn_clip
        )

    def values(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        # The last rho of an untied set cannot change a sign, so it is not learned but left at 1.
        log_rho = torch.nn.functional.pad(self.log_rho, (0, len(self.log_tau) - len(self.log_rho)))
        return self.log_tau.exp(), log_rho.exp(), self.log_clip.exp()

    def loss(self, batch: Batch) -> torch.Tensor:
        z = self(batch)
        means = torch.tanh(z / (SIGN_WIDTH * z.abs().mean((-2, -1), keepdim=True)))
        received, beta = receive(batch, means)
        gain = beta.abs().square()
        users = batch.channels.shape[1]
        user_powers = _user_powers(batch.channels)[:, None]
        # beta follows the part of the disturbance that lies along s, one dimension in U.
        disturbance = (1 - means.square()).mean((-2, -1)) * (1 - 1 / users)
        return log_ber(batch, received, gain, (gain * disturbance)[..., None] * user_powers)


def make_plan(task: Task) -> Plan:
    """The only option is "clip": a level, or "learned"."""
    check_choice("the recipe of c2po", task.recipe, ("default", "paper"))
    for name in task.options:
        check_choice("an option of c2po", name, ("clip",))
    return _paper_plan(task) if task.recipe == "paper" else _default_plan(task)


def _clip_level(task: Task, default: float) -> float:
    return check_number("clip", task.options.get("clip", default), 1e-6, 1e6)


def _paper_plan(task: Task) -> Plan:
    if task.options.get("clip") == "learned":
        raise ValueError("the paper's recipe does not learn the clip level; give a number")
    clip = _clip_level(task, default=math.sqrt(0.5 / task.antennas))
    return Plan(
        networks=[PaperNetwork(task.iterations, task.tied, clip)],
        steps=100 * task.iterations,
        learning_rate=1e-4,
        drops=500,
        vectors=1,
        decay=False,
        betas=(0.9, 0.999),
        max_gradient_norm=math.inf,
        full_batch=True,
        keep_best=False,
        pool=500,
    )


def _default_plan(task: Task) -> Plan:
    learn_clip = task.options.get("clip") == "learned"
    clip = 1.0 if learn_clip else _clip_level(task, default=1.0)
    starts = _tied_starts(task) if task.tied else _ramp_starts(task, clip)
    pool = min(max(256, POOL_ENTRIES // (task.users * task.antennas)), 8192)
    return Plan(
        networks=[SoftSignNetwork(task.iterations, *start, clip, learn_clip) for start in starts],
        steps=300,
        learning_rate=0.06 * min(1.0, 8 / task.iterations) ** 0.5,
        drops=min(max(8, 256 // task.users), 128),  # about 2,000 symbols for each step
        vectors=8,
        pool=pool,
        validation_drops=pool // 2,
        tracking_db=8.0,
        pool_batches=True,
        max_gradient_norm=10.0,
    )


def _tied_starts(task: Task) -> list[tuple[list[float], list[float]]]:
    """A grid around tau = 1/B, which would cancel all interference if H had orthogonal rows."""
    steps = (0.1, 0.25, 0.5, 0.8, 1.2, 1.7)
    pushes = (0.8, 1.05, 1.2, 1.4, 2.0)
    return [([step / task.antennas], [push]) for step, push in itertools.product(steps, pushes)]


def _ramp_starts(task: Task, clip: float) -> list[tuple[list[float], list[float]]]:
    """Steps that grow, because each saturated antenna takes no part in the next correction."""
    count = task.iterations
    # The parts of H^H s have an RMS of sqrt(U/2); the first rho brings that to twice the level.
    first_push = 2 * clip / math.sqrt(task.users / 2)
    starts = []
    for step, growth, push in itertools.product((0.15, 0.4, 0.8), (1, 3, 6), (2, 5)):
        tau = step / task.antennas * np.linspace(1, min(growth, 1.5 * count), count)
        rho = [first_push] + [1 + push / count] * (count - 1)
        starts.append((tau.tolist(), rho[:-1]))
    return starts
