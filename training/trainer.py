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
    """Raised by `train` after Ctrl-C. It is a `KeyboardInterrupt`.

    Attributes:
        parameters: The best set so far. It has been saved if `train` was given an `output`.
    """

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
    """Train a precoder's parameter set for a size, a modulation and one or more channels.

    The set records how it was trained, and its scores on validation channels.

    Args:
        users: The number of users. None means the first channel file's own, or 8.
        antennas: The number of antennas. None means the first channel file's own, or 128.
        modulation: The modulation, such as "16qam".
        iterations: The precoder's number of iterations. None means 4, or 2 with a grid.
        channels: A channel model or file, or a list of up to 32 to train on jointly. Each may carry
            options of its own, as in `"berlin-uma-los:sector=20"`.
        output: The parameter file to write, or None to write none.
        algorithm: "c2po", "c3po" or "held-gain". None means "c2po", or "held-gain" with a grid.
        grid: An OFDM grid, for which only held gain can be trained. The set serves other grids too.
        tied: Whether all iterations share one tau and rho, as in the original C2PO.
        recipe: "default", or "paper" for the NNO-C2PO paper's procedure, which held gain lacks.
        options: The algorithm's own options, such as `{"clip": "learned"}` for C2PO.
        channel_options: A dict of geometry, normalisation and file options for all the channels, as
            `open_channel` takes them.
        steps: The number of optimisation steps. None leaves it to the recipe.
        drops: The number of training realisations of each channel. None leaves it to the recipe.
        seed: The same seed gives the same set on the same machine and library versions.
        device: "cpu", "cuda", `"cuda:N"`, or "auto" for a GPU if there is one.
        progress: Whether to show a progress bar.

    Returns:
        The trained `Parameters`.

    Raises:
        TrainingInterrupted: Ctrl-C ended the training. The exception holds the best set so far.
        ModuleNotFoundError: PyTorch is not installed.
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
