"""The paper's experiments: which sets to train, and on which channels to compare them."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tqdm import tqdm

from ..evaluation import SweepResult, sweep
from ..evaluation.executors import map_in_order
from ..precoding.parameters import Parameters
from .drops import DropSupply
from .request import ChannelChoice, Request
from .trainer import carry_out

USERS, ANTENNAS, MODULATION = 8, 128, "16qam"
RAYLEIGH = "rayleigh"
SCENARIOS = {"LoS": "berlin-uma-los", "NLoS": "berlin-uma-nlos"}
SECTORS_DEG = (120, 20)
ZF = "ZF"


class Family(NamedTuple):
    """One way to train, which gives a set for each iteration count."""

    tied: bool
    joint: bool = False
    recipe: str = "default"
    learned_clip: bool = False

    @property
    def label(self) -> str:
        details = (
            ("joint", self.joint),
            ("paper's recipe", self.recipe == "paper"),
            ("learned clip", self.learned_clip),
        )
        return ", ".join(["C2PO" if self.tied else "NNO-C2PO", *(d for d, on in details if on)])


MAIN_FAMILIES = [Family(tied, joint) for joint in (False, True) for tied in (True, False)]
# The others are controls, which show how far each claim rests on the recipe and the clip level.
FAMILIES = [
    *MAIN_FAMILIES,
    Family(tied=True, learned_clip=True),
    *(family._replace(recipe="paper") for family in MAIN_FAMILIES),
]


@dataclasses.dataclass(frozen=True)
class Effort:
    rayleigh_iterations: Sequence[int] = (2, 4, 8)
    berlin_iterations: Sequence[int] = (2, 3, 4, 5, 8)
    berlin_control_iterations: Sequence[int] = (5,)  # where the paper quotes its gains
    steps: int | None = None  # the recipe's own
    training_drops: int | None = None
    rayleigh_drops: int = 4000
    berlin_drops: int = 3000


FULL = Effort()
QUICK = Effort((2,), (2,), (), steps=2, training_drops=8, rayleigh_drops=50, berlin_drops=20)


@dataclasses.dataclass(frozen=True)
class Comparison:
    """Families of sets, to be measured on the same unseen drops of one channel."""

    channel: str
    families: Mapping[Family, Sequence[Request]]
    drops: int


def berlin_channel(scenario: str, sector_deg: int) -> str:
    return f"{SCENARIOS[scenario]}:sector={sector_deg}"


def plan_comparisons(effort: Effort, seed: int) -> Iterator[Comparison]:
    def requests(family: Family, channels: Sequence[str], counts: Sequence[int]) -> list[Request]:
        settings: dict[str, Any] = {
            "channels": tuple(ChannelChoice.parse(channel, {}) for channel in channels),
            "tied": family.tied,
            "recipe": family.recipe,
            "options": {"clip": "learned"} if family.learned_clip else {},
            "steps": effort.steps,
            "drops": effort.training_drops,
            "seed": seed,
        }
        return [Request(USERS, ANTENNAS, MODULATION, count, **settings) for count in counts]

    single = [family for family in FAMILIES if not family.joint]
    families = {f: requests(f, [RAYLEIGH], effort.rayleigh_iterations) for f in single}
    yield Comparison(RAYLEIGH, families, effort.rayleigh_drops)

    for sector_deg in SECTORS_DEG:
        both = [berlin_channel(scenario, sector_deg) for scenario in SCENARIOS]
        for channel in both:
            families = {}
            for family in FAMILIES:
                counts = effort.berlin_control_iterations
                if family in MAIN_FAMILIES:
                    counts = effort.berlin_iterations
                if counts:
                    families[family] = requests(family, both if family.joint else [channel], counts)
            yield Comparison(channel, families, effort.berlin_drops)


def train_all(
    comparisons: Sequence[Comparison], workers: int | None, progress: bool
) -> dict[str, Parameters]:
    """Every set that the comparisons need, by its command. A joint set is trained only once."""
    needed = (r for c in comparisons for family in c.families.values() for r in family)
    requests = {request.command(None): request for request in needed}
    trained = map_in_order(_training_job([*requests.values()]), range(len(requests)), workers, None)
    try:
        shown = tqdm(trained, "training", len(requests), unit="set", disable=not progress)
        return dict(zip(requests, shown, strict=True))
    finally:
        trained.close()


def _training_job(requests: Sequence[Request]) -> Callable[[int], Parameters]:
    supplies = {
        str(choice): DropSupply(choice, USERS, ANTENNAS, request.seed)
        for request in requests
        for choice in request.channels
    }

    def job(index: int) -> Parameters:
        request = requests[index]
        return carry_out(request, [supplies[str(c)] for c in request.channels], None, False)

    return job


def measure(
    comparison: Comparison, sets: Mapping[str, Parameters], seed: int, workers: int | None
) -> SweepResult:
    precoders: dict[str, Any] = {
        family.label: [sets[request.command(None)] for request in requests]
        for family, requests in comparison.families.items()
    }
    return sweep(
        precoders | {ZF: "zf"},
        comparison.channel,
        powers_db=(-4, -2, *range(12), *range(12, 25, 2)),
        drops=comparison.drops,
        symbols_per_channel=4,
        seed=seed,
        workers=workers,
    )
