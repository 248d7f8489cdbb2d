"""What fitted tones are: users, a radio's spurs or noise; and whether the fit can be trusted.

Shapes and units are those of tone_fit.py.
"""

import numpy as np
from numpy.typing import NDArray

from .tone_fit import ToneFit, wrapped
from .uplink_fit import GOOD_SNR, energy

SAME_DIRECTION = 0.9  # squared cosine
LEAST_ANTENNAS = 4  # to tell directions apart
_MAX_IMAGE = 0.15  # of a tone's amplitude
_SKIRT = 0.05  # of a tone's power, one bin from it: what phase noise may put there
_MAX_CROWDING = 1e4  # two tones 0.005 bins apart
_SMOOTH_SPREAD = 0.01  # of a tone's power; a linewidth of 20 Hz spreads 0.002 at 500 kS/s
_LEAST_GAP = 0.06  # bins
_SPLIT = 2.5  # bins within which two tones from one direction are one tone that jumped


def least_snr(antennas: int) -> float:
    """A tone's power over the floor, which noise alone reaches in under one bin of a million."""
    return max(3, 1 + 14 / antennas + 5 / antennas**0.5)


class Tones:
    """A fit, and what its tones are."""

    def __init__(self, fit: ToneFit, users: int) -> None:
        self.fit, self._users = fit, users
        self.snr = fit.powers / fit.errors
        self._threshold = least_snr(fit.antennas)
        least = np.maximum(self._threshold * fit.floor, 1e-6 * fit.powers.max(axis=1, initial=0))
        powers = np.minimum(fit.powers, energy(fit.with_images))
        self.margins = powers / (least[:, None] * fit.crowding)  # [K,T]
        self.margins[fit.crowding > _MAX_CROWDING] *= 1e-12
        self.present = self.margins > 0.6  # a new tone needs 1
        self.split = np.zeros(len(self.snr), bool)
        self.is_user = self.present & ~self._spurs()

    def _spurs(self) -> NDArray[np.bool_]:
        """[K,T]: a user's own leakage and image, and the receivers' images."""
        fit = self.fit
        if fit.antennas < LEAST_ANTENNAS:
            return np.zeros_like(self.present)
        own, other = fit.powers[:, :, None], fit.powers[:, None]
        first, second = fit.frequencies[:, :, None], fit.frequencies[:, None]
        chance = 1 - 0.003 ** (1 / (fit.antennas - 1))  # the squared cosine that few pairs reach
        least = np.maximum(SAME_DIRECTION * (own - 2 * fit.errors[..., None]), chance * own)
        parallel = (own < other) & (np.abs(fit.products) ** 2 > least * other)
        beside = parallel & (np.abs(wrapped(first - second)) * fit.length < _SPLIT)
        self.split = np.any(beside & (own > _SKIRT * other), axis=(1, 2))
        spurs = beside | (parallel & (4 * own < other))
        block, weak, strong = np.nonzero(self.mirrored())
        if len(block) and fit.antennas >= 2 * LEAST_ANTENNAS:
            pair = fit.with_images[block, weak], fit.with_images[block, strong]
            noise = fit.errors[block, weak] / fit.antennas
            spurs[block, weak, strong] |= _is_image(*pair, noise)
        return spurs.any(axis=2)

    def mirrored(self) -> NDArray[np.bool_]:
        """[K,T,T]: whether a tone has the frequency and the power of another's IQ image."""
        frequencies, powers = self.fit.frequencies, self.fit.powers
        sums = wrapped(frequencies[:, :, None] + frequencies[:, None]) * self.fit.length
        return (np.abs(sums) < 0.2) & (powers[:, :, None] < _MAX_IMAGE**2 * powers[:, None])

    def own_powers(self) -> NDArray:
        """[T]: in the first block, each tone's power outside the directions of stronger ones.

        That leaves little of a tone in which several users' leakage has merged.
        """
        powers = self.fit.powers[0].copy()
        if self.fit.antennas >= 2 * len(powers):
            order = np.argsort(-powers)
            triangle: NDArray = np.asarray(np.linalg.qr(self.fit.amplitudes[0, order].T, "r"))
            powers[order] = np.abs(triangle.diagonal()) ** 2
        return powers

    def hidden(self) -> int | None:
        """In the first block, a tone that seems to be two: beside it lies another direction."""
        fit = self.fit
        peak = fit.outside[0].argmax()
        if not self.is_user.any() or fit.outside[0, peak] < self._threshold * fit.floor[0]:
            return None
        return int(np.where(self.is_user[0], fit.distances[0, :, peak], np.inf).argmin())

    def excess(self) -> NDArray:
        """[K,N]: above 1 where the residual holds another tone that is worth fitting."""
        fit = self.fit
        weakest = np.where(self.is_user, fit.powers, np.inf).min(axis=1, initial=np.inf)
        complete = self.is_user.sum(axis=1) >= self._users
        level = np.where(complete, weakest / 30, 1e-5 * fit.powers.max(axis=1, initial=0))
        level = np.maximum(level, self._threshold * fit.floor)[:, None]
        if not np.any(fit.spectrum > level):
            return fit.spectrum / level
        skirts = _SKIRT * np.einsum("kt,ktn->kn", fit.powers, np.maximum(fit.distances, 1) ** -2)
        excess = fit.spectrum / np.maximum(level, skirts)
        return np.maximum(excess, fit.outside / np.maximum(level, skirts / 10))

    def trusted(self, heard: NDArray) -> NDArray[np.bool_]:
        """[K]: whether the tones `heard` [K,T] are good, or as good as the noise allows."""
        fit = self.fit
        # After a step, or beside another tone, the error is more than the residual shows.
        plain = (fit.spread < _SMOOTH_SPREAD) & (fit.crowding < 1.5)
        smooth = np.all(plain | ~heard, axis=1, keepdims=True)
        good = self.snr > np.where(smooth, GOOD_SNR / 3, GOOD_SNR)
        good |= fit.errors < 2.5 * fit.noise[:, None]
        trusted = np.all(good | ~heard, axis=1) & heard.any(axis=1) & ~self.split
        trusted &= np.all(fit.crowding < _MAX_CROWDING, axis=1)
        # Noise and phase noise move the tones, which must stay clear of each other and of DC.
        places = np.c_[np.where(heard, fit.frequencies, np.nan), np.zeros(len(heard))]
        jitter = np.sum(fit.spread * heard, axis=1) / np.maximum(heard.sum(axis=1), 1)
        jitter += 0.2 / fit.antennas / np.where(heard, self.snr, np.inf).min(axis=1)
        gaps = np.diff(np.sort(places)) * fit.length
        trusted &= ~np.any(gaps < np.maximum(6 * np.sqrt(jitter), _LEAST_GAP)[:, None], axis=1)
        # A missing user may only be buried.
        harmless = fit.powers.max(axis=1) / GOOD_SNR
        clean = fit.spectrum.max(axis=1) < np.maximum(self._threshold * fit.floor, harmless)
        clean &= fit.floor < np.maximum(2.5 * fit.noise, harmless / 100)
        return trusted & (clean | (heard.sum(axis=1) == self._users))


def _is_image(weak: NDArray, strong: NDArray, noise: NDArray) -> NDArray[np.bool_]:
    """Whether amplitudes [.,B] follow those of the tone at the mirror frequency, as an image's do.

    A weak user fades independently. The test is the likelihood ratio of those two models.
    """
    own, other, noise = np.abs(weak) ** 2, np.abs(strong) ** 2, noise[:, None]
    beyond = np.maximum(own - _MAX_IMAGE**2 * other - 3 * noise, 0)
    bounded = beyond.sum(axis=1) < 0.1 * own.sum(axis=1)
    flat = own.mean(axis=1, keepdims=True) + noise
    shaped = (flat - noise) * other / other.mean(axis=1, keepdims=True) + noise
    llr = np.sum(np.log(flat / shaped) + own / flat - own / shaped, axis=1)
    # Receivers of one kind have images of about one size, or even of one phase.
    sizes = (np.sqrt(x) - np.sqrt(x).mean(axis=1, keepdims=True) for x in (own, other))
    return bounded & ((llr > 2) | (_alike(*sizes) > 0.9) | (_alike(weak.conj(), strong) > 0.8))


def _alike(first: NDArray, second: NDArray) -> NDArray:
    """The squared cosine between the rows of each."""
    products = np.sum(first.conj() * second, axis=1)
    return np.abs(products) ** 2 / (energy(first) * energy(second) + 1e-30)
