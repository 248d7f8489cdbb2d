"""A propagation scenario, shipped or read from a user's QuaDRiGa .conf file."""

import warnings
from pathlib import Path

import numpy as np

from .conf import Settings
from .defaults import SWITCHED_OFF
from .large_scale import SPREADS, LargeScaleModel

SUFFIX = ".conf"
MAX_CLUSTERS = 200
MAX_RAYS = 100  # per cluster

_FOLDER = Path(__file__).parents[2] / "scenarios"


class ScenarioWarning(UserWarning):
    """The emulator will not give what QuaDRiGa gives for a scenario file."""


class Scenario:
    """The statistics of one environment.

    `ignored` names the settings that have no effect, and `defaulted` holds QuaDRiGa's values for
    the main ones that the file leaves out.
    """

    def __init__(self, settings: Settings) -> None:
        # The file counts the direct path and any ground reflection, which is left out, as clusters.
        specular = 2 if settings.switched_on("GR_enabled") else 1
        self.clusters = max(settings.count("NumClusters", MAX_CLUSTERS) - specular, 0)
        self.rays = settings.count("NumSubPaths", MAX_RAYS)
        self.delay_factor = settings.number("r_DS", 1, 20)
        self.cluster_shadowing_db = settings.number("LNS_ksi", 0, 50)
        self.cluster_spreads_rad = np.radians(
            [settings.number(f"PerCluster{name}", 0, 180) for name in SPREADS]
        )
        self.large_scale = LargeScaleModel(settings)
        settings.accept("ShortName")
        settings.accept("SubpathMethod", only="legacy")
        for name, off in SWITCHED_OFF.items():
            if not settings.switched_on(name, off):
                settings.accept(name)
        if not settings.any_used():
            raise ValueError(f"{settings.origin} has no setting that the emulator can use")
        self.ignored = settings.unused() + self.large_scale.path_loss.on_by_default
        self.defaulted = settings.defaulted
        self.digest = settings.digest()


def shipped_scenarios() -> list[str]:
    """The names of the scenarios that come with the module."""
    return sorted(path.stem for path in _FOLDER.glob(f"*{SUFFIX}"))


def load_scenario(name_or_path: str) -> Scenario:
    """Read a scenario, with one warning that names every setting it cannot honour or lacks."""
    shipped = name_or_path in shipped_scenarios()
    path = _FOLDER / f"{name_or_path}{SUFFIX}" if shipped else Path(name_or_path).expanduser()
    scenario = Scenario(Settings.read(path))
    doubts = {
        "the emulator cannot honour these settings, and runs without them": scenario.ignored,
        "these settings are missing and have no default in QuaDRiGa, so they are taken as 0": (
            scenario.large_scale.path_loss.assumed_zero
        ),
    }
    if said := [f"{doubt}: {', '.join(names)}" for doubt, names in doubts.items() if names]:
        warnings.warn(f"{path}: {'; '.join(said)}", ScenarioWarning, stacklevel=2)
    return scenario
