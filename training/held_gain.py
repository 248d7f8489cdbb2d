"""Training the held-gain precoder, whose equations are in docs/signal-model.md and docs/ofdm.md.

Its antennas decide one after another, and almost hard, so back-propagation through it would be
slow and its gradients wild. It has few parameters and a fast kernel instead. So the gradient is
that of the loss smoothed by Gaussian steps in the parameters, measured by running the kernel
itself: an evolution strategy with mirrored samples.
"""

import dataclasses
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .._utils.checks import check_choice
from ..precoding.parameters import Parameters
from .drops import receive
from .losses import log_ber
from .plan import Batch, Network, OperatingPoint, Plan, Task

# Each learned field: where it starts, from the first sweep to the last, and the size of a change
# that matters. That size is the unit in which the field is learned.
_SCALARS = {
    "gain": (0.0, 0.02),
    "start": (1.5, 0.25),
    "pullback": (0.55, 0.15),
    "regularization": (0.0, 0.6),
}
_SCHEDULES = {
    "tau": ((-1.0, 2.2, 4.1, 2.9), 0.3),
    "push": ((0.6, 1.0, 1.03, 0.96), 0.08),
    "memory": ((0.8, 0.42, 0.2, 0.08), 0.12),
    "stretch": ((0.17, 0.08, 0.05, 0.035), 0.025),
}
# A whole OFDM symbol moves at once, so it takes smaller steps than a single sample does.
_OFDM_SCALARS = _SCALARS | {"start": (0.8, 0.15), "pullback": (0.4, 0.12)}
_OFDM_SCHEDULES = {
    "tau": ((0.0, 0.7, 1.4, 2.3), 0.2),
    "push": ((0.5, 0.55, 0.62, 0.7), 0.04),
    "memory": ((0.37, 0.36, 0.35, 0.33), 0.12),
    "stretch": ((0.12, 0.08, 0.05, 0.02), 0.025),
}
_LOGARITHMIC = ("gain", "start", "regularization", "tau")
_REACH = 15.0  # units from the start; keeps every field inside the range that the reader accepts
_KNOTS = 5  # of a schedule, which is linear between them
_START_GAINS = (0.5, 0.57, 0.64, 0.71, 0.78, 0.86)
_PROBES = 6  # mirrored pairs for each gradient
_PROBE_SIZE = 0.7
_OFDM_SUBCARRIERS = 72  # a larger grid gets fewer drops


class HeldGainNetwork(Network):
    """The offsets of every learned field from its starting value, as one vector."""

    def __init__(self, task: Task, gain: float) -> None:
        super().__init__()
        self._task, self._gain = task, gain
        self._knots = 1 if task.tied else min(task.iterations, _KNOTS)
        self._scalars = _OFDM_SCALARS if task.grid else _SCALARS
        self._schedules = _OFDM_SCHEDULES if task.grid else _SCHEDULES
        count = len(_SCALARS) + len(_SCHEDULES) * self._knots
        self.offsets = torch.nn.Parameter(torch.zeros(count))

    def fields(self) -> dict[str, Any]:
        return self._fields(self.offsets.detach().cpu().numpy())

    def loss(self, batch: Batch) -> torch.Tensor:
        """The smoothed log-BER, as a linear function with the measured value and gradient."""
        centre = self.offsets.detach()
        probes = torch.randn(_PROBES, len(centre)).to(centre.device)
        ahead, behind = (
            torch.stack([self._score(batch, centre + size * probe) for probe in probes])
            for size in (_PROBE_SIZE, -_PROBE_SIZE)
        )
        gradient = (ahead - behind) @ probes / (2 * _PROBE_SIZE * _PROBES)
        return (ahead + behind).mean() / 2 + gradient @ (self.offsets - centre)

    def _score(self, batch: Batch, offsets: torch.Tensor) -> torch.Tensor:
        fields = self._fields(offsets.cpu().numpy())
        parameters = Parameters({"format": "gr-onebit-parameters", "version": 1, **fields})
        channels, symbols = batch.channels.cpu().numpy(), batch.symbols.cpu().numpy()
        received, beta = receive(parameters, channels, symbols, self._task.grid)
        # Stretched outer points inflate the gain that a pilot receiver fits to its frame. So the
        # users of every other drop go by such a fit, and the rest are told beta.
        match = (received * symbols.conj()).real.sum((1, 2), keepdims=True)
        fitted = (match / np.square(abs(symbols)).sum((1, 2), keepdims=True)).clip(min=0.5)
        fitted[::2] = 1
        noise_gain = np.square(abs(beta) / fitted[..., 0])
        return log_ber(
            batch,
            *(torch.from_numpy(a).to(offsets.device) for a in (received / fitted, noise_gain)),
        )

    def _fields(self, offsets: NDArray) -> dict[str, Any]:
        scalars, schedules = np.split(offsets.astype(float).clip(-_REACH, _REACH), [len(_SCALARS)])
        values = {
            name: start + unit * offset
            for (name, (start, unit)), offset in zip(self._scalars.items(), scalars, strict=True)
        }
        rows = schedules.reshape(-1, self._knots)
        for (name, (starts, unit)), row in zip(self._schedules.items(), rows, strict=True):
            knots = _resample(np.array(starts), self._knots) + unit * row
            values[name] = _resample(knots, self._task.iterations)
        values.update({name: np.exp(values[name]) for name in _LOGARITHMIC})
        values["gain"] *= self._gain
        values["pullback"] = values["pullback"].clip(0, 1)
        return {
            "algorithm": "held-gain-ofdm" if self._task.grid else "held-gain",
            "outer_level": round(float(self._task.modulation.points.real.max()), 6),
            "weakest_user": _weakest_user(self._task),
            **{name: value.round(5).tolist() for name, value in values.items()},
        }


def _resample(values: NDArray, count: int) -> NDArray:
    """`count` values along the line through `values`; a single one is its middle."""
    places = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    return np.interp(places, np.linspace(0, 1, len(values)), values)


def _weakest_user(task: Task) -> float:
    """The power below which serving a user would bury everyone in rounding error.

    A user of relative power p holds the common squared gain to about B p / 2, while rounding
    leaves an error of variance near U / (16 B) in each part. This keeps the decision boundaries
    two deviations of it away. The cap spares small arrays, where one user is much to give up.
    """
    points = task.modulation.points
    margin = float(np.sort(abs(points - points[0]))[1]) / 2
    power = task.users / (2 * (task.antennas * margin) ** 2)
    return float(f"{np.clip(power, 1e-4, 0.01):.2g}")


def make_plan(task: Task) -> Plan:
    """`task.iterations` counts the sweeps over the array. There are no options."""
    check_choice("the recipe of held-gain", task.recipe, ("default",))
    if task.options:
        raise ValueError(f"held-gain has no options, got {', '.join(task.options)}")
    plan = Plan(
        networks=[HeldGainNetwork(task, gain) for gain in _START_GAINS],
        steps=120,
        learning_rate=0.25,
        drops=16,
        vectors=64,
        operating_points=(
            OperatingPoint(1e-2, 3.2, 0.4),
            OperatingPoint(1e-3, 3.5, 1.0),
            OperatingPoint(1e-5, 5.0, 0.15),  # keeps the error floor down
        ),
        tracking_db=4.0,
        pool_batches=True,
        max_gradient_norm=10.0,
    )
    if task.grid is None:
        return plan
    # A drop holds a vector for every subcarrier, so far fewer drops tell as much.
    share = min(_OFDM_SUBCARRIERS / task.grid.subcarriers, 1)
    return dataclasses.replace(
        plan,
        steps=60,
        drops=max(round(8 * share), 2),
        vectors=8,
        pool=round(256 * share) + 8,
        validation_drops=round(96 * share) + 4,
        validation_vectors=8,
    )
