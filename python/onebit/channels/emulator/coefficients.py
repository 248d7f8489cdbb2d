"""From paths to channel coefficients, with a spherical wave from every scatterer."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._utils.blas import one_blas_thread
from ..geometry import SPEED_OF_LIGHT, Geometry
from .paths import Paths

_CHUNK_PHASES = 1 << 16  # what stays in the cache between the passes over it
_TINY = np.float32(1e-20)


class Array:
    """The base station's antennas: omnidirectional and vertically polarised, like the users'."""

    def __init__(self, geometry: Geometry, antennas: int) -> None:
        offsets = geometry.antenna_offsets(antennas).T
        self.antennas = antennas
        self.radius_m = float(np.linalg.norm(offsets, axis=0).max())
        self._wavenumber = 2 * np.pi / geometry.wavelength_m
        _, y, z = self._wavenumber * offsets
        self._terms = np.array([-2 * y, -2 * z, y * y + z * z], np.float32)

    def direct(self, position: NDArray) -> NDArray[np.complex64]:
        """[..., antennas]: the wave of unit amplitude that reaches users at [3, ...]."""
        centre = self._wavenumber * np.linalg.norm(position, axis=0) % (2 * np.pi)
        return _wave(self._lags(*self._sources(position)) + centre.astype(np.float32)[..., None])

    def snapshot(self, paths: Paths) -> NDArray[np.complex64]:
        """[users, antennas]: the scattered waves at users who are seen only once.

        QuaDRiGa scales each cluster so that every antenna receives its power on average over the
        snapshots. With one snapshot, only the phase of the rays' sum is left.
        """
        users, clusters, _ = paths.phase.shape
        scattered = np.zeros((users, self.antennas), np.complex64)
        for group in self._chunks(users, clusters):
            real, imaginary = self._still_clusters(paths, group)
            scattered[group].real, scattered[group].imag = real.sum(axis=1), imaginary.sum(axis=1)
        return scattered

    def snapshot_clusters(self, paths: Paths) -> NDArray[np.complex64]:
        """[users, clusters, antennas]: the terms of `snapshot`."""
        users, clusters, _ = paths.phase.shape
        waves = np.empty((users, clusters, self.antennas), np.complex64)
        for group in self._chunks(users, clusters):
            waves[group].real, waves[group].imag = self._still_clusters(paths, group)
        return waves

    def along_track(self, paths: Paths, position: NDArray) -> NDArray[np.complex64]:
        """[users, times, antennas]: the scattered waves at users who pass [3, users, times].

        Each ray's phase follows the distance to its last scatterer. A cluster fades, and has its
        power on average.
        """
        users, clusters, rays = paths.phase.shape
        sources, distance = self._sources(paths.first_bounce.reshape(3, users, -1))
        scattered = np.zeros((users, position.shape[2], self.antennas), np.complex64)
        for user in range(users):
            weights, _ = self._moving_rays(paths, position, user)
            for chunk in self._chunks(clusters * rays, 1):
                waves = _wave(self._lags(sources[user, chunk], distance[user, chunk]))
                scattered[user] += weights[:, chunk] @ waves
        return scattered

    def clusters_along_track(self, paths: Paths, position: NDArray) -> tuple[NDArray, NDArray]:
        """The terms of `along_track`, [users, times, clusters, antennas], and their delays.

        A delay, [users, times, clusters] in seconds after the direct path, follows the mean length
        of the cluster's rays.
        """
        users, clusters, rays = paths.phase.shape
        times = position.shape[2]
        sources, distance = self._sources(paths.first_bounce)
        waves = np.empty((users, clusters, times, self.antennas), np.complex64)
        longer_m = np.empty((users, times, clusters))
        for user in range(users):
            weights, detour_m = self._moving_rays(paths, position, user)
            weights = weights.reshape(times, clusters, rays).swapaxes(0, 1)
            longer_m[user] = detour_m.reshape(times, clusters, rays).mean(axis=-1)
            for chunk in self._chunks(clusters, rays):
                lags = self._lags(sources[user, chunk], distance[user, chunk])
                waves[user, chunk] = weights[chunk] @ _wave(lags)
        direct_m = (
            np.linalg.norm(position, axis=0) - np.linalg.norm(paths.position, axis=0)[:, None]
        )
        delay_s = paths.delay_s[:, None] + (longer_m - direct_m[..., None]) / SPEED_OF_LIGHT
        return waves.swapaxes(1, 2), delay_s

    def _still_clusters(self, paths: Paths, users: slice) -> tuple[NDArray, NDArray]:
        """The real and imaginary parts of each cluster's wave, [users, clusters, antennas]."""
        real, imaginary = self._sum_rays(paths.first_bounce[:, users], paths.phase[users])
        amplitude = paths.amplitude[users, :, None].astype(np.float32)
        scale = amplitude / np.sqrt(real * real + imaginary * imaginary + _TINY)
        return real * scale, imaginary * scale

    def _moving_rays(self, paths: Paths, position: NDArray, user: int) -> tuple[NDArray, NDArray]:
        """[times, all rays]: each ray at the array's centre, and the metres that it has grown."""
        rays = paths.phase.shape[2]
        amplitude = np.repeat(paths.amplitude[user] / np.sqrt(rays), rays).astype(np.float32)
        last = paths.last_bounce[:, user].reshape(3, -1).astype(np.float64)
        moved = (position[:, user] - paths.position[:, user, None]).T
        before = np.square(last).sum(axis=0)
        after = before - 2 * moved @ last + np.square(moved).sum(axis=1, keepdims=True)
        detour_m = np.sqrt(np.abs(after)) - np.sqrt(before)
        lag = (self._wavenumber * detour_m).astype(np.float32) - paths.phase[user].ravel()
        return amplitude * _wave(lag), detour_m

    def _sum_rays(self, first_bounce: NDArray, phase: NDArray) -> tuple[NDArray, NDArray]:
        """The real and imaginary parts of each cluster's sum, [users, clusters, antennas]."""
        users, clusters, rays = phase.shape
        sources, distance = self._sources(first_bounce.reshape(3, -1, rays))
        phase = phase.reshape(-1, 1, rays)
        weights = np.concatenate([np.cos(phase), np.sin(phase)], axis=1)
        sums = np.empty((2, users * clusters, 2, self.antennas), np.float32)
        with one_blas_thread():  # MKL would share out each of these tiny products
            for chunk in self._chunks(users * clusters, rays):
                lags = self._lags(sources[chunk], distance[chunk])
                np.matmul(weights[chunk], np.cos(lags), out=sums[0, chunk])
                np.matmul(weights[chunk], np.sin(lags, out=lags), out=sums[1, chunk])
        cosines, sines = sums.reshape(2, users, clusters, 2, self.antennas)
        return cosines[:, :, 0] + sines[:, :, 1], cosines[:, :, 1] - sines[:, :, 0]

    def _sources(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Points [3, ...] as `_lags` takes them: (y, z, 1) [..., 3] and distance [..., 1]."""
        x, y, z = (self._wavenumber * points).astype(np.float32)
        distance = np.sqrt(x * x + y * y + z * z + _TINY)
        return np.stack([y, z, np.ones_like(y)], axis=-1), distance[..., None]

    def _lags(self, sources: NDArray, distance: NDArray) -> NDArray[np.float32]:
        """[..., antennas]: how much farther each antenna is than the array's centre, in radians.

        d - r is taken as (d^2 - r^2) / (d + r), which keeps single precision at any distance.
        """
        lags = (sources.reshape(-1, 3) @ self._terms).reshape(*distance.shape[:-1], self.antennas)
        total = lags + distance * distance * np.float32(1 + 1e-6)  # rounding must not go below 0
        np.sqrt(total, out=total)
        total += distance
        lags /= total
        return lags

    def _chunks(self, count: int, rows_each: int) -> Iterator[slice]:
        step = max(1, _CHUNK_PHASES // max(1, rows_each * self.antennas))
        return (slice(start, start + step) for start in range(0, count, step))


def _wave(lag: NDArray[np.float32]) -> NDArray[np.complex64]:
    """exp(-j lag); NumPy vectorises real sines, but not the complex exponential."""
    wave = np.empty(lag.shape, np.complex64)
    wave.real, wave.imag = np.cos(lag), -np.sin(lag)
    return wave
