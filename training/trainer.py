"""Training a parameter set, from the user's arguments to the finished file."""

import dataclasses
import importlib
import importlib.util
import json
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from .._utils.checks import MAX_ITERATIONS, check_choice, check_integer, check_size
from .._utils.files import PathLike, check_writable
from ..link.modulation import get_modulation
from ..link.ofdm import GridSource, OfdmGrid
from ..precoding.parameters import Parameters
from . import record
from .drops import DropSupply, Trial
from .request import ChannelChoice, Request

if TYPE_CHECKING:
    from .fitting import Fit
    from .plan import Plan, Task

# Each algorithm's module, which has `make_plan` (see plan.py).
ALGORITHMS = {"c2po": "c2po", "c3po": "c2po", "held-gain": "held_gain"}
MAX_STEPS = 1_000_000
MAX_DROPS = 1_000_000
MAX_CHANNELS = 32

_MAX_TRIAL_SYMBOLS = 1 << 22  # scoring takes about 100 bytes for each
_LEAST_AGREEMENT = 0.99


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the training. `parameters` is the best set so far, saved if that was asked."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__("training was interrupted")
        self.parameters = parameters


def train(
    users: int | None = None,
    antennas: int | None = None,
    modulation: str = "16qam",
    iterations: int | None = None,
    channels: PathLike | Sequence[PathLike] = "rayleigh",
    *,
    output: PathLike | None = None,
    algorithm: str | None = None,
    grid: GridSource | None = None,
    tied: bool = False,
    recipe: str = "default",
    options: Mapping[str, Any] | None = None,
    channel_options: Mapping[str, Any] | None = None,
    steps: int | None = None,
    drops: int | None = None,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = True,
) -> Parameters:
    """Train a parameter set, save it to `output` if that is given, and return it.

    `channels` names one model or file, or several to train on jointly. `channel_options` holds
    their geometry, normalisation and file options; one channel can have its own, as in
    "berlin-uma-los:sector=20". Sizes left out are the first channel's: a file's own, or 8 users
    and 128 antennas. `tied` shares one tau and rho among the iterations, and `options` are the
    algorithm's own. `steps` and `drops` (training drops of each channel) default to the recipe's.
    The default algorithm is "c2po" with 4 iterations. With an OFDM `grid` it is "held-gain" with
    2, and the set serves other grids too. Ctrl-C raises TrainingInterrupted, which holds the best
    set so far.
    """
    choices = _choose_channels(channels, _plain("channel_options", channel_options))
    target = None if output is None else _check_output(output, choices)
    seed = check_integer("seed", seed, 0, 2**63 - 1)
    grid = None if grid is None else OfdmGrid.of(grid)
    usual_algorithm, usual_iterations = ("c2po", 4) if grid is None else ("held-gain", 2)
    algorithm = check_choice(
        "algorithm", usual_algorithm if algorithm is None else algorithm, ALGORITHMS
    )
    if grid is not None and algorithm != usual_algorithm:
        raise ValueError(f"only held-gain can be trained for OFDM, not {algorithm}")
    iterations = usual_iterations if iterations is None else iterations
    first = DropSupply(choices[0], users, antennas, seed, grid)
    users, antennas = check_size(first.source.users, first.source.antennas)
    request = Request(
        users=users,
        antennas=antennas,
        modulation=get_modulation(modulation).name,
        iterations=check_integer("iterations", iterations, 1, MAX_ITERATIONS),
        channels=choices,
        algorithm=algorithm,
        tied=bool(check_choice("tied", tied, (False, True))),
        recipe=recipe,
        options=_plain("options", options),
        steps=None if steps is None else check_integer("steps", steps, 1, MAX_STEPS),
        drops=None if drops is None else check_integer("drops", drops, 1, MAX_DROPS),
        seed=seed,
        device=str(device),
        grid=grid,
    )
    supplies = [first, *(DropSupply(choice, users, antennas, seed, grid) for choice in choices[1:])]
    try:
        parameters = carry_out(request, supplies, target.name if target else None, progress)
    except TrainingInterrupted as interruption:
        if target:
            interruption.parameters.save(target)
        raise
    if target:
        parameters.save(target)
    return parameters


def require_torch() -> None:
    if importlib.util.find_spec("torch") is None:
        raise ModuleNotFoundError(
            "training needs PyTorch. In a checkout, `./run train` installs it; "
            "elsewhere, run `pip install torch` with this interpreter",
            name="torch",
        )


def _plain(name: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy in JSON's types, as the file will record it."""
    try:
        text = json.dumps(
            {**(options or {})}, default=lambda value: value.tolist(), allow_nan=False
        )
    except (TypeError, ValueError, AttributeError):
        raise ValueError(
            f"{name} must map names to finite numbers or text, got {options!r}"
        ) from None
    return dict(json.loads(text))


def _choose_channels(channels: object, shared: Mapping[str, Any]) -> tuple[ChannelChoice, ...]:
    listed = channels if isinstance(channels, list | tuple) else [channels]
    check_integer("the number of channels", len(listed), 1, MAX_CHANNELS)
    return tuple(ChannelChoice.parse(text, shared) for text in listed)


def _check_output(output: PathLike, choices: Sequence[ChannelChoice]) -> Path:
    target = check_writable(output)
    if any(Path(choice.target).expanduser().resolve() == target.resolve() for choice in choices):
        raise ValueError(f"cannot write {target}: it is one of the channels to train on")
    return target


def carry_out(
    request: Request, supplies: Sequence[DropSupply], output_name: str | None, progress: bool
) -> Parameters:
    """Train on `supplies`, one for each of the request's channels."""
    require_torch()
    from . import fitting

    device = fitting.choose_device(request.device)
    rng = np.random.default_rng(request.seed)
    with fitting.repeatable(request.seed):
        task, plan = _make_plan(request)
        with _progress_bar(len(plan.networks) + plan.steps, progress) as bar:
            pools = [supply.training(plan.pool) for supply in supplies]
            held_out = [supply.validation(plan.validation_drops) for supply in supplies]
            trials = [
                Trial.draw(drops, plan.validation_vectors, task.modulation, rng, task.grid)
                for drops in held_out
            ]
            fit = fitting.Fit(task, plan, pools, trials, rng, device)
            interrupted = _run(fit, bar)
    assert fit.best is not None
    training = {
        "command": request.command(output_name),
        "recipe": request.recipe,
        "tied": request.tied,
        "seed": request.seed,
        "steps": fit.steps_done,
        "best_step": fit.best.step,
        "interrupted": interrupted,
        "device": str(device),
        "kernel_agreement": _checked_agreement(fit.kernel_agreement(fit.best.network)),
        "channels": [
            {
                "channel": str(supply.choice),
                "source": supply.source.describe(),
                "training_drops": len(pools[index]),
                "validation_drops": len(held_out[index]),
                **record.scores(fit.best.errors[index], fit.zero_forcing[index]),
            }
            for index, supply in enumerate(supplies)
        ],
        "versions": record.versions(),
    }
    size = {name: getattr(request, name) for name in ("antennas", "users", "modulation")}
    values = fitting.to_parameters(fit.best.network).to_dict()
    parameters = Parameters(
        {**values, "trained_for": size, "training": training}, output_name or "trained"
    )
    if interrupted:
        raise TrainingInterrupted(parameters)
    return parameters


def _make_plan(request: Request) -> tuple["Task", "Plan"]:
    from .plan import Task

    task = Task(
        request.users,
        request.antennas,
        get_modulation(request.modulation),
        request.iterations,
        request.tied,
        request.recipe,
        request.options,
        request.algorithm,
        request.grid,
    )
    plan = importlib.import_module(f"{__package__}.{ALGORITHMS[request.algorithm]}").make_plan(task)
    validation_drops = max(plan.validation_drops, (request.drops or 0) // 2)
    drop_symbols = (
        plan.validation_vectors * task.users * (task.grid.subcarriers if task.grid else 1)
    )
    return task, dataclasses.replace(
        plan,
        steps=request.steps or plan.steps,
        pool=request.drops or plan.pool,
        validation_drops=min(validation_drops, max(_MAX_TRIAL_SYMBOLS // drop_symbols, 1)),
    )


def _progress_bar(total: int, shown: bool) -> tqdm:
    interval = 0.2 if sys.stderr and sys.stderr.isatty() else 2.0  # keeps log files short
    return tqdm(None, "drawing drops", total, unit="step", disable=not shown, mininterval=interval)


def _run(fit: "Fit", bar: tqdm) -> bool:
    """Whether Ctrl-C cut the run short, with a set to keep."""
    try:
        fit.run(bar)
    except KeyboardInterrupt:
        if fit.best is None:
            raise
        return True
    return False


def _checked_agreement(share: float | None) -> float | None:
    if share is not None and share < _LEAST_AGREEMENT:
        warnings.warn(
            f"PyTorch and the C++ kernel agree on only {share:.1%} of the antenna bits. Many "
            "iterations can amplify rounding that far; the recorded scores are the kernel's",
            stacklevel=4,
        )
    return None if share is None else round(share, 6)
