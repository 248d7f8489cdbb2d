"""Carrying out a plan: choose a start, descend with Adam, and keep the best on the way."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from tqdm import tqdm

from ..evaluation.error_rates import ExpectedErrors
from ..precoding.parameters import Parameters
from .drops import Trial
from .objective import Objective
from .plan import Batch, Network, Plan, Task

_START_DROPS = 128  # enough to tell a good start from a bad one
_CHECK_DROPS = 16
_LONGEST_INTERVAL = 200  # steps between checkpoints
_MAX_ITERATE_ENTRIES = 1 << 25  # over all iterations of a batch; about 1 GB with their gradients
_BER_MEMORY = 0.05  # the newest batch's weight in the recent mean


def choose_device(name: str) -> torch.device:
    """The device called `name`; "auto" is a CUDA GPU if there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    kind, _, index = name.partition(":")
    if name != "cpu" and not (kind == "cuda" and (name == kind or index.isdecimal())):
        raise ValueError(f"device must be cpu, cuda, cuda:N or auto; got {name!r}")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise ValueError(
            f"there is no device {name}: PyTorch {torch.__version__} "
            f"sees {torch.cuda.device_count()} CUDA devices"
        )
    return torch.device(name)


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Fix what PyTorch's results depend on, and restore the caller's settings afterwards."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the order of a sum depends on the number of threads
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


@dataclass(frozen=True)
class Checkpoint:
    """A network as it stood after `step` steps, with its errors on each source's validation."""

    network: Network
    step: int
    errors: Sequence[ExpectedErrors]


def to_parameters(network: Network) -> Parameters:
    return Parameters({"format": "gr-onebit-parameters", "version": 1, **network.fields()})


class Fit:
    """One training run. `best` is valid whenever `run` ends, by an interruption too."""

    def __init__(
        self,
        task: Task,
        plan: Plan,
        pools: Sequence[np.ndarray],
        validation: Sequence[Trial],
        rng: np.random.Generator,
        device: torch.device,
    ) -> None:
        self._task, self._plan, self._pools, self._validation = task, plan, pools, validation
        self._rng, self._device = rng, device
        self.zero_forcing = [trial.errors("zf") for trial in validation]
        self._objective = Objective(plan.operating_points, self.zero_forcing)
        self.best: Checkpoint | None = None
        self.steps_done = 0
        self._recent_ber: dict[int, float] = {}

    def run(self, bar: tqdm) -> None:
        network = self._choose_start(bar).to(self._device)
        self._consider(network, bar)
        try:
            self._descend(network, bar)
        except KeyboardInterrupt:
            self._consider(network, bar)  # the steps since the last checkpoint
            raise

    def kernel_agreement(self, network: Network) -> float | None:
        """The share of antenna bits on which PyTorch and the kernel agree, if the network tells."""
        trial = self._validation[0].part(slice(_CHECK_DROPS))
        with torch.no_grad():
            ours = network.precode(self._to_batch(trial, 0))
        if ours is None:
            return None
        theirs, _ = trial.kernel(to_parameters(network)).precode(trial.channels, trial.symbols)
        parts = torch.view_as_real(ours).cpu().numpy().reshape(-1)
        return float(np.mean(np.sign(parts) == np.sign(theirs.view(np.float32).reshape(-1))))

    def _choose_start(self, bar: tqdm) -> Network:
        bar.set_description("training", refresh=False)
        trials = [trial.part(slice(_START_DROPS)) for trial in self._validation]
        scores = []
        for network in self._plan.networks:
            scores.append(self._objective(_errors(network, trials)))
            bar.update()
        return self._plan.networks[int(np.argmin(scores))]

    def _consider(self, network: Network, bar: tqdm) -> None:
        errors = _errors(network, self._validation)
        if (
            self.best is None
            or not self._plan.keep_best
            or self._objective(errors) < self._objective(self.best.errors)
        ):
            self.best = Checkpoint(copy.deepcopy(network), self.steps_done, errors)
            self._objective.track(errors, self._plan.tracking_db)
            powers = (f"{source.power_for_ber(0.01):.2f}" for source in errors)
            bar.set_postfix_str(f"1% BER at {' / '.join(powers)} dB", refresh=False)

    def _descend(self, network: Network, bar: tqdm) -> None:
        plan = self._plan
        optimizer = torch.optim.Adam(_learned(network), plan.learning_rate, betas=plan.betas)
        interval = min(math.ceil(plan.steps / plan.checkpoints), _LONGEST_INTERVAL)
        trials: list[Trial] = []
        for step in range(plan.steps):
            progress = step / plan.steps
            if plan.decay:
                rate = plan.learning_rate * (1 + math.cos(math.pi * progress)) / 2
                optimizer.param_groups[0]["lr"] = rate
            if not (plan.full_batch and trials):
                trials = [self._draw_trial(pool) for pool in self._pools]
            optimizer.zero_grad()
            for source, trial in enumerate(trials):
                self._add_gradient(network, trial, source, progress)
            norm = torch.nn.utils.clip_grad_norm_(_learned(network), plan.max_gradient_norm)
            if torch.isfinite(norm):  # a singular drop must not undo the run
                optimizer.step()
            self.steps_done = step + 1
            if self.steps_done % interval == 0 or self.steps_done == plan.steps:
                self._consider(network, bar)
            bar.update()

    def _add_gradient(self, network: Network, trial: Trial, source: int, progress: float) -> None:
        """A full batch may not fit in memory, so it goes in pieces."""
        total, step = len(trial.channels), max(self._largest_batch() // trial.labels.shape[1], 1)
        for start in range(0, total, step):
            piece = trial.part(slice(start, start + step))
            share = len(piece.channels) / total / len(self._pools)
            loss = network.loss(self._to_batch(piece, source, progress))
            if self._plan.pool_batches:
                share *= self._error_share(loss.item(), source)
            (share * loss).backward()

    def _error_share(self, loss: float, source: int) -> float:
        """A batch's BER over the recent mean: the factor from the mean log BER to the log mean.

        Without it, the rare drops that make an error floor would count as little as any other.
        """
        ber = math.exp(loss / self._objective.weights.sum())
        if not math.isfinite(ber):
            return 0.0
        mean = self._recent_ber.setdefault(source, ber)
        mean = self._recent_ber[source] = mean + _BER_MEMORY * (ber - mean)
        return ber / mean

    def _largest_batch(self) -> int:
        """In symbol vectors."""
        return max(1, _MAX_ITERATE_ENTRIES // (self._task.antennas * self._task.iterations))

    def _batch_shape(self) -> tuple[int, int]:
        grid = self._task.grid
        largest = max(self._largest_batch() // (grid.subcarriers if grid else 1), 1)
        vectors = min(self._plan.vectors, largest)
        return min(self._plan.drops, largest // vectors), vectors

    def _draw_trial(self, pool: np.ndarray) -> Trial:
        drops, vectors = self._batch_shape()
        if not self._plan.full_batch:
            pool = pool[self._rng.integers(len(pool), size=drops)]
        return Trial.draw(pool, vectors, self._task.modulation, self._rng, self._task.grid)

    def _to_batch(self, trial: Trial, source: int, progress: float = 1.0) -> Batch:
        def tensor(values: np.ndarray) -> torch.Tensor:
            return torch.from_numpy(values).to(self._device)

        return Batch(
            channels=tensor(trial.channels),
            symbols=tensor(trial.symbols),
            labels=tensor(trial.labels),
            noise_variances=tensor(10 ** (-self._objective.powers_db[source] / 10)).float(),
            weights=tensor(self._objective.weights).float(),
            modulation=trial.modulation,
            progress=progress,
        )


def _learned(network: Network) -> list[torch.Tensor]:
    return [value for value in network.parameters() if value.requires_grad]


def _errors(network: Network, trials: Sequence[Trial]) -> list[ExpectedErrors]:
    parameters = to_parameters(network)
    return [trial.errors(parameters) for trial in trials]
