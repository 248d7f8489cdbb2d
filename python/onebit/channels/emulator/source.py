"""The emulator as a source of channels: independent drops, or one drop whose users move."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...link.ofdm import OfdmGrid
from ..geometry import Geometry
from ..multipath import path_batch
from ..source import (
    Channels,
    ChannelSource,
    Seed,
    WidebandBatch,
    check_channel_size,
    normalize_channels,
    seed_sequence,
)
from .coefficients import Array
from .path_loss import Links
from .paths import Paths, draw_paths
from .scenario import Scenario, ScenarioWarning

TRACK_RADIUS_M = 10.0  # users go round a circle, so that an endless stream stays in the cell
SEGMENT_M = 20.0  # over this distance, one set of scatterers gives way to the next
_LEAST_CLEARANCE_M = 1.0
_BATCH_RAYS = 1 << 15
_BATCH_PATH_ENTRIES = 1 << 19
_BATCH_TIMES = 128
MAX_PATH_ENTRIES = 1 << 24  # paths x users x antennas, which a grid keeps apart

# Scatterers, and the positions [3, users, times] from which the users see them.
_Scene = tuple[Paths, NDArray]
# The old and the new scatterers, the positions, and the progress [times] from 0 to 1 between them.
_Stretch = tuple[Paths, Paths, NDArray, NDArray]


class EmulatedSource(ChannelSource):
    """Channels of one scenario and geometry."""

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        geometry: Geometry,
        size: tuple[int, int],
        split: str,
        normalize: str,
        grid: OfdmGrid | None = None,
    ) -> None:
        self.name = name
        self.users, self.antennas, self.grid = check_channel_size(*size, grid)
        paths = 1 + scenario.clusters
        if grid is not None and paths * self.users * self.antennas > MAX_PATH_ENTRIES:
            raise ValueError(
                f"on an OFDM grid, paths x users x antennas must be at most {MAX_PATH_ENTRIES}, "
                f"got {paths} x {self.users} x {self.antennas}"
            )
        geometry.check_fits(self.users, self.antennas)
        self.interval_s = None if geometry.speed_mps is None else geometry.interval_s
        self._scenario, self._geometry = scenario, geometry
        self._split, self._normalize = split, normalize
        self._array = Array(geometry, self.antennas)
        self._origin = name
        farthest = self._links(np.array([geometry.max_distance_m]))
        if normalize != "user" and (caveat := scenario.large_scale.path_loss.caveat(farthest)):
            warnings.warn(f"{name}: {caveat}", ScenarioWarning, stacklevel=2)

    def draw(self, count: int, seed: Seed) -> Channels:
        return self.collect(count, self._drops(seed, 0.0))

    def draw_earlier(self, count: int, seed: Seed, delay_s: float) -> Channels:
        if self._geometry.speed_mps is None:
            raise ValueError(self.not_moving())
        return self.collect(count, self._drops(seed, -delay_s * self._geometry.speed_mps))

    def stream(self, seed: Seed) -> Iterator[Channels]:
        if self.grid is not None:
            return (batch.channels for batch in self.wideband_stream(seed))
        if self._geometry.speed_mps is None:
            return self._drops(seed, 0.0)
        return itertools.starmap(self._blend, self._journey(seed))

    def wideband_stream(self, seed: Seed) -> Iterator[WidebandBatch]:
        if self._geometry.speed_mps is None:
            return self._wideband_drops(seed, 0.0)
        return self._on_grid(itertools.starmap(self._blend_paths, self._journey(seed)))

    def describe(self) -> dict[str, Any]:
        defaulted = self._scenario.defaulted
        return {
            "model": self._origin,
            "scenario_sha256": self._scenario.digest,
            "ignored_settings": self._scenario.ignored,
            **({"default_settings": defaulted} if defaulted else {}),
            "geometry": dataclasses.asdict(self._geometry),
            "normalize": self._normalize,
            "split": self._split,
        } | self.describe_grid()

    def _drops(self, seed: Seed, travelled_m: float) -> Iterator[Channels]:
        if self.grid is not None:
            return (batch.channels for batch in self._wideband_drops(seed, travelled_m))
        return itertools.starmap(self._at_carrier, self._scenes(seed, travelled_m))

    def _wideband_drops(self, seed: Seed, travelled_m: float) -> Iterator[WidebandBatch]:
        return self._on_grid(itertools.starmap(self._drop_paths, self._scenes(seed, travelled_m)))

    def _on_grid(self, paths: Iterator[tuple[NDArray, NDArray]]) -> Iterator[WidebandBatch]:
        """From gains [count, users, paths, antennas] and delays [count, users, paths]."""
        assert self.grid is not None
        size = self.batch_size()
        for gains, delay_s in paths:
            for start in range(0, len(gains), size):
                part = slice(start, start + size)
                yield path_batch(self.grid, gains[part], delay_s[part, ..., None], self._normalize)

    def _scenes(self, seed: Seed, travelled_m: float) -> Iterator[_Scene]:
        """Independent drops, whose users have come `travelled_m` along their tracks."""
        rng = np.random.default_rng(seed_sequence(seed, self._split))
        # A user's memory goes to its rays, or to its correlations with the other users.
        per_user = max(1 + self._scenario.clusters * self._scenario.rays, self.users)
        drops = max(1, min(_BATCH_RAYS // (self.users * per_user), self.narrowband_batch_size()))
        while True:
            places = self._geometry.place_users(rng, drops, self.users)
            tracks = _Tracks(rng, places)
            normals = self._scenario.large_scale.draw_normals(rng, places)
            yield self._draw_paths(rng, normals, tracks.start), tracks.at(np.array([travelled_m]))

    def _at_carrier(self, paths: Paths, position: NDArray) -> Channels:
        if self._geometry.speed_mps is None:
            scattered = self._array.snapshot(paths)
        else:
            scattered = self._array.along_track(paths, position)[:, 0]
        rows = scattered + paths.direct[:, None] * self._array.direct(position[..., 0])
        rows *= paths.gain[:, None]
        return normalize_channels(rows.reshape(-1, self.users, self.antennas), self._normalize)

    def _drop_paths(self, paths: Paths, position: NDArray) -> tuple[NDArray, NDArray]:
        """The terms of `_at_carrier`, the direct path first, and their delays."""
        if self._geometry.speed_mps is None:
            waves, delay_s = self._array.snapshot_clusters(paths), paths.delay_s
        else:
            waves, delay_s = (x[:, 0] for x in self._array.clusters_along_track(paths, position))
        direct = paths.direct[:, None, None] * self._array.direct(position)
        gains = np.concatenate([direct, waves], axis=1) * paths.gain[:, None, None]
        shape = (-1, self.users, gains.shape[1])
        return gains.reshape(*shape, self.antennas), np.pad(delay_s, [(0, 0), (1, 0)]).reshape(
            shape
        )

    def _journey(self, seed: Seed) -> Iterator[_Stretch]:
        """One drop, whose users advance for `interval_s` from each matrix to the next."""
        step_m = (self._geometry.speed_mps or 0.0) * self._geometry.interval_s
        rng = np.random.default_rng(seed_sequence(seed, self._split))
        tracks = _Tracks(rng, self._geometry.place_users(rng, 1, self.users))
        large_scale = self._scenario.large_scale
        anchors: dict[int, Paths] = {}  # the scatterers drawn at each segment's start
        normals, latest = np.zeros(1), -np.inf
        times = max(1, min(_BATCH_TIMES, 16 * self.batch_size()))
        if self.grid is not None:
            per_time = (1 + self._scenario.clusters) * self.users * self.antennas
            times = max(1, min(times, _BATCH_PATH_ENTRIES // per_time))
        for first in itertools.count(0, times):
            travelled = step_m * np.arange(first, first + times)
            segments = travelled // SEGMENT_M
            for segment in map(int, np.unique(segments)):
                anchors = {index: paths for index, paths in anchors.items() if index >= segment}
                for index in sorted({segment, segment + 1} - anchors.keys()):
                    position = tracks.at(np.array([index * SEGMENT_M]))[..., 0]
                    kept = large_scale.memory((index - latest) * SEGMENT_M)
                    fresh = large_scale.draw_normals(rng, position.T[None])
                    normals, latest = kept * normals + np.sqrt(1 - kept**2) * fresh, index
                    anchors[index] = self._draw_paths(rng, normals, position)
                within = travelled[segments == segment]
                progress = within / SEGMENT_M - segment
                yield anchors[segment], anchors[segment + 1], tracks.at(within), progress

    def _blend(self, old: Paths, new: Paths, position: NDArray, progress: NDArray) -> Channels:
        """Fade from `old` to `new` as `progress` goes from 0 to 1, keeping the mean power."""
        direct = self._array.direct(position)
        rows = np.zeros(direct.shape, np.complex128)
        for paths, ramp in ((old, np.cos), (new, np.sin)):
            weight = ramp(np.pi / 2 * progress)[:, None]
            # Unrelated clusters add in power; the direct path is one wave and adds in amplitude.
            part = self._array.along_track(paths, position)
            part += (paths.direct[:, None, None] * weight).astype(np.float32) * direct
            rows += paths.gain[:, None, None] * weight * part
        return normalize_channels(rows.swapaxes(0, 1), self._normalize)

    def _blend_paths(
        self, old: Paths, new: Paths, position: NDArray, progress: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The terms of `_blend`, the direct path first, and their delays."""
        direct = self._array.direct(position)[:, :, None]
        gains, delays_s = [np.zeros(direct.shape, np.complex128)], [np.zeros(direct.shape[:3])]
        for paths, ramp in ((old, np.cos), (new, np.sin)):
            weight = ramp(np.pi / 2 * progress)[:, None, None]
            gain = paths.gain[:, None, None, None] * weight
            waves, delay_s = self._array.clusters_along_track(paths, position)
            gains[0] += gain * weight * paths.direct[:, None, None, None] * direct
            gains.append(gain * waves)
            delays_s.append(delay_s)
        return np.concatenate(gains, 2).swapaxes(0, 1), np.concatenate(delays_s, 2).swapaxes(0, 1)

    def _links(self, ground_m: NDArray) -> Links:
        return Links(
            ground_m.clip(min=_LEAST_CLEARANCE_M),
            self._geometry.carrier_hz / 1e9,
            self._geometry.array_height_m,
            self._geometry.user_height_m,
        )

    def _draw_paths(self, rng: np.random.Generator, normals: NDArray, position: NDArray) -> Paths:
        links = self._links(np.hypot(position[0], position[1]))
        large = self._scenario.large_scale.evaluate(normals, links)
        clearance_m = max(self._array.radius_m, _LEAST_CLEARANCE_M)
        return draw_paths(rng, self._scenario, large, position, clearance_m)


class _Tracks:
    """Circles on which users set off from their places, each in a random direction."""

    def __init__(self, rng: np.random.Generator, places: NDArray) -> None:
        self.start = places.reshape(-1, 3).T
        self._bearing = np.exp(2j * np.pi * rng.random((self.start.shape[1], 1)))

    def at(self, travelled_m: NDArray) -> NDArray:
        """Positions [3, users, times]."""
        moved = TRACK_RADIUS_M * self._bearing * (np.exp(1j * travelled_m / TRACK_RADIUS_M) - 1)
        return self.start[..., None] + np.array([moved.real, moved.imag, 0 * moved.real])
