"""The recipes that train `UnfoldedC2PO`, as C2PO or as C3PO."""

import itertools
import math
from typing import Any

import numpy as np
import torch

from .._utils.checks import check_choice, check_number
from .alphabets import ALPHABETS
from .losses import log_ber, mean_squared_error
from .plan import Batch, Network, Plan, Task
from .unfolded import UnfoldedC2PO, receive, user_powers

# The width of the soft sign, as a share of the mean magnitude of its input's parts.
SIGN_WIDTH = 0.1
# Entries of H in the training drops: 1024 drops of 128x8, a few seconds of the emulator's time.
POOL_ENTRIES = 1 << 20


class _Recipe(Network):
    """An `UnfoldedC2PO` with a loss."""

    def __init__(self, task: Task, **settings: Any) -> None:
        super().__init__()
        self.precoder = UnfoldedC2PO(
            task.iterations, tied=task.tied, algorithm=task.algorithm, **settings
        )

    def precode(self, batch: Batch) -> torch.Tensor:
        return self.precoder(batch.channels, batch.symbols)[0]

    def fields(self) -> dict[str, Any]:
        return self.precoder.to_parameters().to_dict()


class PaperNetwork(_Recipe):
    """The paper's: values learned as they are, a straight-through sign, and the MSE."""

    def loss(self, batch: Batch) -> torch.Tensor:
        x, beta = self.precoder(batch.channels, batch.symbols)
        return mean_squared_error(batch, beta[..., None] * (x @ batch.channels.transpose(1, 2)))


class SoftSignNetwork(_Recipe):
    """The default: values learned by their logarithms, a random sign, and the log-BER.

    Each output is treated as a random corner: for C2PO, +-1 with mean tanh(z / width). The users
    then see the mean signal plus nearly Gaussian noise of known variance, so the BER is smooth in
    the parameters and its gradient, unlike a straight-through one, prices the outputs left close
    to a decision boundary.
    """

    def loss(self, batch: Batch) -> torch.Tensor:
        precoder = self.precoder
        z = torch.view_as_real(precoder.last_iterate(batch.channels, batch.symbols))
        sharpened = z / (SIGN_WIDTH * z.abs().mean((-2, -1), keepdim=True))
        x = precoder.at_unit_power(precoder.alphabet.mean_corner(torch.view_as_complex(sharpened)))
        received, beta = receive(batch.channels, batch.symbols, x)
        gain = beta.abs().square()
        # The power that the mean lacks is the disturbance's. beta follows the part of it that
        # lies along s, one dimension in U.
        lacking = (1 - torch.view_as_real(x).square().sum((-2, -1))).clamp(min=0)
        disturbance = gain * lacking * (1 - 1 / batch.channels.shape[1])
        spread = disturbance[..., None] * user_powers(batch.channels)[:, None]
        return log_ber(batch, received, gain, spread)

    def fields(self) -> dict[str, Any]:
        fields = super().fields()
        if len(self.precoder.rho_start) > 1:
            fields["rho"][-1] = 1.0  # it cannot change the output, so it only drifts
        return fields


def make_plan(task: Task) -> Plan:
    """The only option is "clip": a level, or "learned"."""
    check_choice(f"the recipe of {task.algorithm}", task.recipe, ("default", "paper"))
    for name in task.options:
        check_choice(f"an option of {task.algorithm}", name, ("clip",))
    return _paper_plan(task) if task.recipe == "paper" else _default_plan(task)


def _clip_level(task: Task, default: float) -> float:
    return check_number("clip", task.options.get("clip", default), 1e-6, 1e6)


def _paper_plan(task: Task) -> Plan:
    if task.options.get("clip") == "learned":
        raise ValueError("the paper's recipe does not learn the clip level; give a number")
    corner_power = ALPHABETS[task.algorithm].corner_power  # the paper clips at the output's level
    clip = _clip_level(task, default=math.sqrt(1 / (corner_power * task.antennas)))
    return Plan(
        networks=[PaperNetwork(task, clip=clip, logarithmic=False)],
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
        networks=[
            SoftSignNetwork(task, tau=tau, rho=rho, clip=clip, learn_clip=learn_clip)
            for tau, rho in starts
        ],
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
        starts.append((tau.tolist(), [*rho[:-1], 1.0]))
    return starts
