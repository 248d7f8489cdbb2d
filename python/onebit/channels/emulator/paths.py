"""From large-scale parameters to clusters, their rays and the scatterers that the rays bounce off.

Powers follow S. Jaeckel et al., "A Spatially Consistent Geometric D2D Small-Scale Fading Model for
Multiple Frequencies" (2019), with WINNER's delay profile and per-cluster shadowing. Vectors have
x, y and z on their first axis, in metres from the array's centre.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..geometry import SPEED_OF_LIGHT
from .large_scale import LargeScale
from .scenario import Scenario

# How fast a cluster's power falls with its angles, before those are scaled: for one carrier.
_AZIMUTH_DECAY = -2.2 * np.log(1.5 * 0.75 - 0.35)
_ELEVATION_DECAY = -3.4 * np.log(1.2 * 0.75 - 0.1)
# Stretching further would only wrap clusters around the circle.
_MAX_STRETCH = np.array([3.0, 1.5, 3.0, 1.5])[:, None]
# 3GPP TR 38.901, table 7.5-3: rays of equal power in a Laplacian spectrum of unit spread.
_TWENTY_RAYS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
_ORDERS = 4096
_TINY = 1e-30


@dataclass(frozen=True)
class Paths:
    """Everything between the array and each user, as seen from where the user stood."""

    position: NDArray  # [3, users]
    gain: NDArray  # [users], amplitude
    direct: NDArray  # [users], the direct path's amplitude before `gain`
    amplitude: NDArray  # [users, clusters], before `gain`
    delay_s: NDArray  # [users, clusters], after the direct path
    phase: NDArray  # [users, clusters, rays], at the array's centre
    first_bounce: NDArray  # [3, users, clusters, rays]
    last_bounce: NDArray  # likewise, but from the user's position


@dataclass(frozen=True)
class Clusters:
    """Each user's paths, the direct one first."""

    power: NDArray  # [users, paths], summing to 1
    delay_s: NDArray  # [users, paths], after the direct path
    angles: NDArray  # [4, users, paths] in the order of SPREADS, from the direct path


def draw_clusters(rng: np.random.Generator, scenario: Scenario, large: LargeScale) -> Clusters:
    """Random clusters, scaled to have the K-factor and the spreads in `large`."""
    shape = (len(large.gain), 1 + scenario.clusters)
    delay = rng.exponential(size=shape)
    angles = rng.uniform(-np.pi / 2, np.pi / 2, (4, *shape))
    delay[:, 0] = angles[..., 0] = 0
    decay = (scenario.delay_factor - 1) * delay
    decay += _AZIMUTH_DECAY * np.square(angles[0::2]).sum(axis=0)
    decay += _ELEVATION_DECAY * np.abs(angles[1::2]).sum(axis=0)
    power = np.exp(-decay) * 10 ** (scenario.cluster_shadowing_db * rng.normal(size=shape) / 10)
    power[:, 0] = large.k_factor * power[:, 1:].sum(axis=1) if scenario.clusters else 1
    power /= power.sum(axis=1, keepdims=True)
    delay *= (large.delay_spread_s / rms_spread(delay, power))[:, None]
    angles *= np.minimum(large.spreads_rad / rms_spread(angles, power), _MAX_STRETCH)[..., None]
    return Clusters(power, delay, angles)


def rms_spread(values: NDArray, power: NDArray) -> NDArray:
    """The power-weighted deviation of `values` along the last axis."""
    centred = values - (power * values).sum(axis=-1, keepdims=True)
    return np.sqrt((power * centred**2).sum(axis=-1)) + _TINY


def draw_paths(
    rng: np.random.Generator,
    scenario: Scenario,
    large: LargeScale,
    position: NDArray,
    clearance_m: float,
) -> Paths:
    """Scatterers for users at `position`, [3, users], kept `clearance_m` from either end."""
    clusters = draw_clusters(rng, scenario, large)
    shape = (position.shape[1], scenario.clusters, scenario.rays)
    # Each angle takes the rays' offsets in an order of its own.
    orders = _shuffled_offsets(scenario.rays)
    offsets = orders[rng.integers(len(orders), size=(4, *shape[:2]))]
    offsets *= scenario.cluster_spreads_rad[:, None, None, None].astype(np.float32)
    departure = _ray_directions(clusters.angles[:2, :, 1:], offsets[:2], position)
    arrival = _ray_directions(clusters.angles[2:, :, 1:], offsets[2:], -position)
    excess_m = (SPEED_OF_LIGHT * clusters.delay_s[:, 1:, None]).astype(np.float32)
    user = position[..., None, None].astype(np.float32)
    first, last = place_scatterers(user, departure, arrival, excess_m, clearance_m)
    return Paths(
        position=position,
        gain=large.gain,
        direct=np.sqrt(clusters.power[:, 0]),
        amplitude=np.sqrt(clusters.power[:, 1:] * large.copolar_share[:, None]),
        delay_s=clusters.delay_s[:, 1:],
        phase=rng.random(shape, np.float32) * np.float32(2 * np.pi),
        first_bounce=first,
        last_bounce=last,
    )


def ray_offsets(rays: int) -> NDArray:
    """Angles of equally strong rays whose spread is 1: quantiles of a Laplacian spectrum."""
    if rays == 2 * len(_TWENTY_RAYS):
        return np.outer([-1, 1], _TWENTY_RAYS).ravel().astype(np.float32)
    level = (2 * np.arange(rays) + 1) / rays - 1
    offsets = -np.sign(level) * np.log1p(-np.abs(level))
    return (offsets / (offsets.std() + _TINY)).astype(np.float32)


@functools.cache
def _shuffled_offsets(rays: int) -> NDArray:
    """[orders, rays]: picking from these is far quicker than a shuffle for every cluster."""
    return np.random.default_rng(0).permuted(np.tile(ray_offsets(rays), (_ORDERS, 1)), axis=1)


def place_scatterers(
    user: NDArray, departure: NDArray, arrival: NDArray, excess_m: NDArray, clearance_m: float
) -> tuple[NDArray, NDArray]:
    """Each ray's first scatterer from the array, and its last one from the user.

    A ray leaves along `departure` for b metres, crosses to a point a metres along `arrival` from
    the user, and is `excess_m` longer than the direct path. That ties a to b:
        alpha a + beta b - gamma a b = delta.
    The crossing is shortest where beta - gamma a = alpha - gamma b. A ray too short to keep both
    scatterers at `clearance_m` bounces once, which changes its departure.
    """
    distance = np.linalg.norm(user, axis=0)
    alpha = excess_m + np.maximum(distance + _dot(user, arrival), 0)
    beta = excess_m + np.maximum(distance - _dot(user, departure), 0)
    gamma = np.maximum(1 + _dot(arrival, departure), 1e-6)
    delta = excess_m * (distance + excess_m / 2)
    with np.errstate(all="ignore"):  # only in rays that bounce once
        farthest = (delta - beta * clearance_m) / (alpha - gamma * clearance_m)
        twice = (farthest >= clearance_m) & (np.minimum(alpha, beta) > gamma * clearance_m)
        best = (beta - np.sqrt(np.maximum(alpha * beta - gamma * delta, 0))) / gamma
        a = np.where(twice, np.clip(best, clearance_m, farthest), delta / (alpha + _TINY))
        b = (delta - alpha * a) / (beta - gamma * a)
        twice &= np.isfinite(b)
        last = a * arrival
        return np.where(twice, b * departure, user + last), last


def _dot(first: NDArray, second: NDArray) -> NDArray:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _ray_directions(angles: NDArray, offsets: NDArray, direct: NDArray) -> NDArray:
    """Unit vectors [3, users, clusters, rays], for cluster angles that count from `direct`."""
    x, y, z = _unit_vectors(*angles)
    tilt = np.arctan2(direct[2], np.hypot(direct[0], direct[1]))[:, None]
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    azimuth = np.arctan2(y, x) + np.arctan2(direct[1], direct[0])[:, None]
    centres = np.array([azimuth, np.arcsin(z.clip(-1, 1))], np.float32)
    return _unit_vectors(*(centres[..., None] + offsets))


def _unit_vectors(azimuth: NDArray, elevation: NDArray) -> NDArray:
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
