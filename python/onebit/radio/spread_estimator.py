"""Channel estimates from spread pilots, narrowband or for every subcarrier.

A block is modelled as the sum over users of g(t) (pilot * impulse response), plus each receiver's
DC and IQ image. The gain g holds the user's carrier offset, phase noise and steps. Users are found
from the strongest down, and the responses and gains are fitted in turn by least squares.

Shapes: L samples, B antennas, D delay basis functions, S subcarriers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link.ofdm import OfdmGrid
from .spread_pilots import max_cfo, pilot_band
from .uplink_fit import GOOD_SNR, Estimates, adjoint, energy, normalized, phasors

_DETECTION_THRESHOLD = 24.0  # over the mean; noise exceeds it in one cell of 3e10
_SPARE_BEAMS = 4  # searched beyond one for each known user, whose phase noise may fill a beam
_GAIN_SEGMENTS = 16  # in which a user's gain is a straight line
_FINAL_FITS = 3
_SETTLED = 0.98  # of the residual before a fit
_RIDGE = 1e-6  # users who share a carrier frequency share their leakage's column
_MAX_RIPPLE = 0.04  # variance of a gain's magnitude; a step of 3 dB gives up to 0.03
_FIRST_PATH = 0.03  # of the delay profile's peak
_PROFILE_STEP = 0.125  # samples


def delay_window(grid: OfdmGrid | None) -> tuple[float, float]:
    """By how many samples a path may come before and after a user's first."""
    if grid is None:
        return 1.0, 1.0
    late = 1.25 * np.clip(grid.cyclic_prefix, grid.fft_size / 16, grid.fft_size / 4)
    return 1 + late / 16, 1 + late + min(6, grid.fft_size / 16)  # the tails of late paths


def unknowns_per_user(grid: OfdmGrid | None) -> int:
    """About how many numbers are fitted for each user and antenna."""
    return math.ceil(pilot_band(grid) * sum(delay_window(grid))) + 4


class _DelayBasis:
    """Slepian functions: the few frequency responses that paths within the window can make."""

    def __init__(self, grid: OfdmGrid | None) -> None:
        early, late = delay_window(grid)
        self._delays = np.arange(-early, late + 0.25, 0.5)
        kernel = np.sinc(pilot_band(grid) * (self._delays[:, None] - self._delays))
        powers, vectors = np.linalg.eigh(kernel)
        kept = powers > 1e-4 * powers[-1]
        self._taps = (vectors[:, kept] / np.sqrt(powers[kept])).astype(np.complex64)

    def at(self, frequencies: NDArray) -> NDArray[np.complex64]:
        """[frequencies, D], in cycles per sample. The functions are orthonormal over the band."""
        return phasors(-np.outer(frequencies, self._delays)) @ self._taps


@dataclass
class _User:
    index: int
    cfo: float  # as the search found it; the envelope holds the rest
    carrier: NDArray  # [L]
    envelope: NDArray  # at the ends of the segments
    columns: NDArray  # [D + 1, L]: the pilot through each basis function, and the LO's leakage


class _Fit(NamedTuple):
    columns: NDArray  # [users (D + 1) + 2, L], with the gains; the last two are DC and its drift
    inverse: NDArray  # of their Gram matrix
    weights: NDArray  # [users, D + 1, B]
    residual: NDArray  # [L, B]


class SpreadEstimator:
    """Estimate from blocks of `pilots` [L, users], each block by itself."""

    def __init__(self, pilots: NDArray, grid: OfdmGrid | None) -> None:
        from scipy import fft

        self._fft, self._grid = fft, grid
        length = len(pilots)
        self._times = np.arange(length)
        self._frequencies = fft.fftfreq(length)
        rising = np.argsort(self._frequencies)
        self._inside = rising[np.abs(self._frequencies[rising]) <= pilot_band(grid) / 2]
        lines = self._frequencies[self._inside]
        self._lines = fft.fft(pilots.T)[:, self._inside]
        self._taper = np.cos(np.pi * lines / pilot_band(grid)).astype(np.float32) ** 2
        self._basis = _DelayBasis(grid)
        self._basis_lines = self._basis.at(lines).T
        reach = math.ceil(2 * length * max_cfo(grid))
        self._half_bins = np.arange(-reach, reach + 1)
        self._shifted = (2 * self._inside + self._half_bins[:, None]) % (2 * length)
        self._knots = np.linspace(0, length - 1, min(_GAIN_SEGMENTS, length // 32) + 1)
        hats = 1 - np.abs(self._times - self._knots[:, None]) / self._knots[1]
        self._hats = np.maximum(hats, 0).astype(np.float32)
        self._complex_hats = self._hats.astype(np.complex64)
        self._ramp = np.linspace(-(3**0.5), 3**0.5, length, dtype=np.float32)
        if grid:
            self._prepare_profile(grid)

    def estimate(self, blocks: NDArray) -> Estimates:
        blocks, scales = normalized(blocks)
        count, users = len(blocks), len(self._lines)
        shape = (count, self._grid.subcarriers if self._grid else 1, users, blocks.shape[2])
        channels, sound = np.zeros(shape, np.complex64), np.zeros(count, bool)
        snr, cfo = np.zeros((count, users)), np.full((count, users), np.nan)
        for k, block in enumerate(blocks):
            sound[k] = self._estimate_block(block, channels[k], snr[k], cfo[k])
            channels[k] *= scales[k]
        return Estimates(channels if self._grid else channels[:, 0], snr, cfo, sound)

    def _estimate_block(self, block: NDArray, channel: NDArray, snr: NDArray, cfo: NDArray) -> bool:
        """Fill in the users who are heard, and return whether the block is sound."""
        users: list[_User] = []
        block = block - block.mean(axis=0)
        residual = block
        while found := self._search(residual, {user.index for user in users}):
            users += found
            fit = self._fit(users, block)
            if self._grid or len(users) < len(self._lines):  # a search needs a clean residual
                self._follow_gains(users, fit)
                fit = self._fit(users, block)
            residual = fit.residual
        if not users:
            return False
        for turn in range(_FINAL_FITS):
            self._follow_gains(users, fit)
            block = _without_image(block, fit.residual)
            if self._grid and turn == 0:
                self._place_windows(users, fit)
            before, fit = energy(fit.residual).sum(), self._fit(users, block)
            if energy(fit.residual).sum() > _SETTLED * before:
                break

        length, antennas = block.shape
        powers = energy(fit.residual) / antennas
        noise = max(powers.sum() / (length - len(fit.columns)), 1e-14)
        # How the estimate changes along the block is a second measure of its error.
        drifts = fit.inverse @ ((fit.columns.conj() * self._ramp) @ fit.residual)
        size = fit.weights.shape[1]
        steady, chance = True, 4 + 10 / antennas  # the most by which noise exceeds its mean
        for place, user in enumerate(users):
            own = slice(place * size, (place + 1) * size - 1)
            weights, covariance = fit.weights[place, :-1], noise * fit.inverse[own, own]
            cfo[user.index], reading = self._reading(user, weights, covariance)
            channel[:, user.index] = row = reading @ weights
            expected = np.vdot(reading, reading @ covariance).real * antennas
            drift = energy(reading @ drifts[own]).sum()
            snr[user.index] = energy(row).sum() / max(expected, drift)
            # A sample or two that are lost shift the response, but leave its direction.
            shift, power = energy(drifts[own]).sum(), energy(weights).sum()
            steady &= shift < max(chance * np.trace(covariance).real * antennas, power / GOOD_SNR)
            steady &= not self._jumps(user, noise / power)
            steady &= snr[user.index] > GOOD_SNR or drift < chance * expected
        return steady and (snr.min() > GOOD_SNR or not self._has_outburst(powers, block))

    def _search(self, residual: NDArray, known: set[int]) -> list[_User]:
        """The new users in the strongest eigenbeam that has any."""
        missing = [index for index in range(len(self._lines)) if index not in known]
        if not missing:
            return []
        length = len(residual)
        for beam in _eigenbeams(residual, len(known) + _SPARE_BEAMS):
            lines = self._fft.fft(beam, 2 * length)[self._shifted]
            found = []
            for index in missing:
                # The lines' place in the FFT turns only the phases.
                parts = self._fft.ifft(lines * self._lines[index].conj(), length).view(np.float32)
                np.square(parts, out=parts)
                ambiguity = parts[:, ::2] + parts[:, 1::2]
                shift, delay = divmod(int(ambiguity.argmax()), length)
                if ambiguity[shift, delay] > _DETECTION_THRESHOLD * ambiguity.mean():
                    found.append(self._user(index, self._half_bins[shift] / (2 * length), delay))
            if found:
                return found
        return []

    def _user(self, index: int, cfo: float, strongest: int) -> _User:
        early, late = delay_window(self._grid)
        columns = self._columns(index, strongest - (late - early) / 3)
        envelope = np.ones(len(self._knots), np.complex64)
        return _User(index, cfo, phasors(cfo * self._times), envelope, columns)

    def _columns(self, index: int, delay: float) -> NDArray[np.complex64]:
        delayed = self._lines[index] * phasors(-delay * self._frequencies[self._inside])
        spectra = np.zeros((len(self._basis_lines) + 1, len(self._times)), np.complex64)
        spectra[:-1, self._inside] = self._basis_lines * delayed
        spectra[-1, 0] = len(self._times)
        return self._fft.ifft(spectra, overwrite_x=True)

    def _gain(self, user: _User) -> NDArray[np.complex64]:
        return user.carrier * (user.envelope @ self._complex_hats)

    def _fit(self, users: list[_User], block: NDArray) -> _Fit:
        parts = [user.columns * self._gain(user) for user in users]
        columns = np.vstack([*parts, np.ones_like(self._ramp), self._ramp])
        conjugate = columns.conj()
        gram = (conjugate @ columns.T).astype(complex)
        inverse = np.linalg.inv(gram + _RIDGE * len(block) * np.eye(len(gram)))
        weights = (inverse @ (conjugate @ block)).astype(np.complex64)
        own = weights[:-2].reshape(len(users), -1, block.shape[1])
        return _Fit(columns, inverse, own, block - columns.T @ weights)

    def _follow_gains(self, users: list[_User], fit: _Fit) -> None:
        """Correct each envelope by what the residual still holds of that user's signal."""
        for user, weights in zip(users, fit.weights[:, :-1], strict=True):
            pilots = user.columns[:-1]
            left = np.einsum("dt,dt->t", pilots.conj(), weights.conj() @ fit.residual.T)
            power = np.einsum("dt,dt->t", pilots.conj(), weights.conj() @ weights.T @ pilots).real
            normal = (self._hats * power) @ self._hats.T + 1e-30 * np.eye(len(self._hats))
            user.envelope += np.linalg.solve(
                normal, self._complex_hats @ (left * user.carrier.conj())
            )
            user.envelope /= np.sqrt(energy(self._gain(user)) / len(power))

    def _place_windows(self, users: list[_User], fit: _Fit) -> None:
        """Start each user's window at its first path, which shows once the others are gone."""
        size, length = fit.weights.shape[1], len(self._times)
        late = math.ceil(delay_window(self._grid)[1])
        for place, user in enumerate(users):
            own = fit.columns[place * size : (place + 1) * size - 1]
            alone = (fit.residual.T + fit.weights[place, :-1].T @ own) * self._gain(user).conj()
            equalizer = np.zeros(length, np.complex64)
            equalizer[self._inside] = self._taper / self._lines[user.index]
            profile = energy(self._fft.ifft(self._fft.fft(alone) * equalizer).T)
            peak = int(profile.argmax())
            floor = np.median(profile) * (1 + 10 / len(alone) ** 0.5)
            threshold = min(max(_FIRST_PATH * profile[peak], floor), profile[peak])
            before = np.arange(peak - late, peak + 1)
            onset = before[np.argmax(profile[before] >= threshold)]
            user.columns = self._columns(user.index, min(onset + 1, peak))

    def _reading(self, user: _User, weights: NDArray, covariance: NDArray) -> tuple[float, NDArray]:
        """A user's CFO, and the matrix [S, D] that turns its weights into its rows of H."""
        angles = np.unwrap(np.angle(user.envelope)) / (2 * np.pi)
        slope, start = np.polyfit(self._knots, angles, 1, w=np.abs(user.envelope) + 1e-6)
        cfo = user.cfo + slope
        noise = np.trace(covariance).real / len(covariance)
        denoiser = _shrinker(weights, noise, rank=len(weights) if self._grid else 1)
        if self._grid is None:
            response = self._basis.at(np.zeros(1))
        else:
            # The pilot passed the channel at the user's own frequencies.
            frequencies = self._grid.frequencies_hz / self._grid.sample_rate_hz - cfo
            first = self._leading_edge(energy(self._to_profile @ (denoiser @ weights)))
            advance = phasors(frequencies * (first - self._single_path_edge))
            response = self._basis.at(frequencies) * advance[:, None]
        return cfo, response @ denoiser * np.complex64(np.exp(2j * np.pi * start))

    def _prepare_profile(self, grid: OfdmGrid) -> None:
        early, late = delay_window(grid)
        self._pulse_width = 2 / pilot_band(grid)  # from the tapered pulse's peak to its first zero
        self._lags = np.arange(-early - self._pulse_width, late, _PROFILE_STEP)
        lines = np.linspace(-0.5, 0.5, 4 * unknowns_per_user(grid))
        taper = np.cos(np.pi * lines).astype(np.float32) ** 2
        to_profile = phasors(np.outer(self._lags, lines * pilot_band(grid))) * taper
        self._to_profile = to_profile @ self._basis.at(lines * pilot_band(grid))
        self._single_path_edge = self._leading_edge(np.abs(to_profile.sum(axis=1)) ** 2)

    def _leading_edge(self, profile: NDArray) -> float:
        """The delay at which the first pulse of a delay profile reaches half of its power."""
        onset = int(np.argmax(profile >= _FIRST_PATH * profile.max()))
        half = profile[onset : onset + math.ceil(self._pulse_width / _PROFILE_STEP)].max() / 2
        above = max(int(np.argmax(profile >= half)), 1)
        around = slice(above - 1, above + 1)
        return float(np.interp(half, profile[around], self._lags[around]))

    def _jumps(self, user: _User, noise: float) -> bool:
        """Whether a user's level changes so much that it has no one channel in this block.

        `noise` is that of a sample over the user's power on all antennas.
        """
        return bool(np.var(np.abs(user.envelope)) > _MAX_RIPPLE + 4 * noise / self._knots[1])

    def _has_outburst(self, powers: NDArray, block: NDArray) -> bool:
        """Whether a part of the block fits far worse than the rest, as after lost samples."""
        parts = self._hats @ powers / self._hats.sum(axis=1)
        negligible = energy(block).mean() / block.shape[1] / GOOD_SNR / 10
        return bool(parts.mean() > max(2 * np.quantile(parts, 0.2), negligible))


def _eigenbeams(samples: NDArray, count: int) -> NDArray[np.complex64]:
    """[beams, L]: the strongest principal components, but for those of noise after the first."""
    beams = samples[:, np.argsort(energy(samples.T))[-count - 4 :]]
    for _ in range(2):
        directions = np.linalg.qr(adjoint(adjoint(beams) @ samples))[0]
        beams = samples @ directions
    powers, rotation = np.linalg.eigh(adjoint(beams) @ beams)
    length, antennas = samples.shape
    noise = 0.0
    if antennas >= 2 * len(powers):  # the Marchenko-Pastur law's upper edge
        noise = (energy(samples).sum() - powers.sum()) / (antennas - len(powers))
        noise *= 1.2 * (1 + (antennas / length) ** 0.5) ** 2
    return (beams @ rotation).T[::-1][: min(max(int(np.sum(powers > noise)), 1), count)]


def _without_image(block: NDArray, residual: NDArray) -> NDArray[np.complex64]:
    """Take out each receiver's IQ image, which is a multiple of the conjugate of its signal."""
    model = block - residual
    model -= model.mean(axis=0)
    images = np.einsum("tb,tb->b", model, residual) / (energy(block.T) + 1e-30)
    return block - images * model.conj()


def _shrinker(weights: NDArray, noise: float, rank: int) -> NDArray[np.complex64]:
    """[D, D]: Gavish and Donoho's optimal shrinkage of singular values; the largest one stays.

    All antennas see a user's paths at the same delays, so few components are more than noise.
    """
    powers, vectors = np.linalg.eigh(weights @ adjoint(weights))
    ratio = min(weights.shape) / max(weights.shape)
    levels = np.maximum(powers / (noise * max(weights.shape)), (1 + ratio**0.5) ** 2)
    kept = np.sqrt(np.maximum((levels - ratio - 1) ** 2 - 4 * ratio, 0)) / levels
    kept[-1], kept[:-rank] = 1, 0
    return ((vectors * kept) @ adjoint(vectors)).astype(np.complex64)
