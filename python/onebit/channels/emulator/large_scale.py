"""Large-scale parameters: log-normal, and correlated with each other and between nearby users."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .conf import Settings
from .path_loss import Links, PathLoss

# Delay spread, K-factor, shadowing, the four angular spreads and the cross-polarisation ratio.
SPREADS = ("AS_D", "ES_D", "AS_A", "ES_A")  # azimuth and elevation, of departure then of arrival
NAMES = ("DS", "KF", "SF", *SPREADS, "XPR")

_LEAST_DEVIATION = 1e-100  # that can be divided by
_ROUNDING = 0.01  # published correlations have two decimals


@dataclass(frozen=True)
class LargeScale:
    """Arrays with one entry per user."""

    gain: NDArray  # amplitude, from path loss and shadowing
    delay_spread_s: NDArray
    k_factor: NDArray  # linear
    spreads_rad: NDArray  # [4, users], in the order of SPREADS
    copolar_share: NDArray  # of a scattered path's power


class _Law:
    """One parameter's mean and deviation, each linear in the logarithms of the geometry."""

    def __init__(self, settings: Settings, name: str) -> None:
        def terms(*suffixes: str) -> list[float]:
            return [settings.number(f"{name}_{suffix}") for suffix in suffixes]

        self._mean = settings.number(f"{name}_mu")
        self._deviation = settings.number(f"{name}_sigma")  # may be negative at 1 GHz
        self._mean_slopes = terms("gamma", "epsilon", "zeta", "alpha")
        self._deviation_per_decade = settings.number(f"{name}_delta")
        self._deviation_slopes = [0.0, *terms("kappa", "tau", "beta")]
        self._offset_ghz = settings.number(f"{name}_omega", low=0)
        self._mean_per_km = settings.number(f"{name}_mu_A")
        floor = f"{name}_mu_min"
        self._least_mean = settings.number(floor) if floor in settings else -np.inf
        self.decorrelation_m = settings.number(f"{name}_lambda", low=0)

    def mean(self, links: Links) -> NDArray:
        mean = self._mean + self._mean_per_km * links.ground_m / 1000
        return np.maximum(mean + self._trend(self._mean_slopes, links), self._least_mean)

    def deviation(self, links: Links, replacement_db: NDArray | float = np.nan) -> NDArray:
        """As in QuaDRiGa, only the part that the carrier sets stops at 0.

        A path-loss model's own deviation rescales that part, so it cannot undo a 0.
        """
        decades = np.log10(self._offset_ghz + links.carrier_ghz)
        at_carrier = max(self._deviation + self._deviation_per_decade * decades, 0)
        scale = replacement_db / at_carrier if at_carrier > _LEAST_DEVIATION else np.nan
        return (at_carrier + self._trend(self._deviation_slopes, links)) * np.nan_to_num(
            scale, nan=1
        )

    def _trend(self, slopes: list[float], links: Links) -> NDArray | float:
        if not any(slopes):
            return 0.0
        variables: tuple[NDArray | float, ...] = (
            self._offset_ghz + links.carrier_ghz,
            links.ground_m,
            links.array_height_m,
            links.elevation_rad(),
        )
        return sum(slope * np.log10(value) for slope, value in zip(slopes, variables, strict=True))


class LargeScaleModel:
    """A scenario's laws for the parameters in NAMES, and its path loss."""

    def __init__(self, settings: Settings) -> None:
        self._laws = [_Law(settings, name) for name in NAMES]
        self._mixing = _correlation_root(settings)
        self.path_loss = PathLoss(settings)
        self._decorrelation_m = np.array([law.decorrelation_m for law in self._laws]).clip(1e-9)

    def draw_normals(self, rng: np.random.Generator, positions: NDArray) -> NDArray:
        """[parameter, drops * users] standard normals for positions [drops, users, 3].

        Between two users of a drop, d metres apart, their correlation is exp(-d / lambda).
        """
        apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1)
        covariance = np.exp(-apart / self._decorrelation_m[:, None, None, None])
        covariance += 1e-9 * np.eye(positions.shape[1])  # two users may share one spot
        independent = rng.standard_normal((*covariance.shape[:3], 1))
        return (np.linalg.cholesky(covariance) @ independent).reshape(len(NAMES), -1)

    def memory(self, travelled_m: float) -> NDArray:
        """[parameter, 1]: the correlation of a user's normals with those of some way back."""
        return np.exp(-travelled_m / self._decorrelation_m)[:, None]

    def evaluate(self, normals: NDArray, links: Links) -> LargeScale:
        """The parameters that the result of `draw_normals` stands for."""
        loss_db, shadowing_db = self.path_loss(links)
        values = {}
        for name, law, normal in zip(NAMES, self._laws, self._mixing @ normals, strict=True):
            deviation = law.deviation(links, shadowing_db if name == "SF" else np.nan)
            values[name] = law.mean(links) + deviation * normal
        # The bounds are far from any real scenario's values; they keep the arithmetic finite.
        return LargeScale(
            gain=10 ** ((values["SF"] - loss_db).clip(-1500, 300) / 20),
            delay_spread_s=10 ** values["DS"].clip(-12, -2),
            k_factor=10 ** (values["KF"].clip(-200, 200) / 10),
            spreads_rad=np.radians([10 ** values[name].clip(-12, 3) for name in SPREADS]),
            copolar_share=1 / (1 + 10 ** (-values["XPR"].clip(-200, 200) / 10)),
        )


def _correlation_root(settings: Settings) -> NDArray:
    """The square root of the matrix that settings such as `asD_sf` fill."""
    correlation = np.eye(len(NAMES))
    short = [name.replace("_", "") for name in NAMES]
    for i, j in itertools.combinations(range(len(NAMES)), 2):
        spellings = f"{short[i]}_{short[j]}", f"{short[j]}_{short[i]}"
        values = {settings.number(name, -1, 1) for name in spellings if name in settings}
        if len(values) > 1:
            raise settings.error(spellings[0], f"must equal {spellings[1]}")
        correlation[i, j] = correlation[j, i] = sum(values)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -_ROUNDING:
        raise ValueError(
            f"{settings.origin}: the correlations (ds_kf, asD_sf and the like) contradict each "
            f"other: their matrix has the negative eigenvalue {eigenvalues[0]:.3g}"
        )
    return vectors * np.sqrt(eigenvalues.clip(min=0)) @ vectors.T
