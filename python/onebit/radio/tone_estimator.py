"""Channel estimates from tone pilots, whose users' carriers are off.

A search finds the tones in one block, tells users from a radio's spurs, and names the users by
their order. Later blocks start from those frequencies, many at once, until they no longer fit.

Shapes and units are those of tone_fit.py.
"""

import numpy as np
from numpy.typing import NDArray

from .tone_analysis import LEAST_ANTENNAS, SAME_DIRECTION, Tones, least_snr
from .tone_fit import IMAGE_VARIANCE, ToneFit, wrapped
from .uplink_fit import GOOD_SNR, Estimates, adjoint, energy, normalized

MAX_CFO = 0.1  # cycles per sample, or half the tones' spacing if that is more
_SPARE_SAMPLES = 4  # beyond one for each user, without which no frequency is fitted
_CROWDED = 2.5  # bins between neighbours
_BATCH_ENTRIES = 1 << 16
_IMAGE_BLOCKS = 64  # after a search in which images are fitted; later only now and then
_IMAGE_MEMORY = 0.99  # per block
_REST = 512  # blocks after a search in which only a plain change starts another


class ToneEstimator:
    """Estimate from blocks of `pilots` [N, users], which are tones at the frequencies `nominal`."""

    def __init__(self, pilots: NDArray, nominal: NDArray) -> None:
        self._pilots, self._nominal = pilots, wrapped(nominal)
        self._spacing = np.diff(np.sort(np.r_[0, self._nominal])).min()
        self._frequencies = np.empty(0)  # of the tones that are being followed
        self._is_user = np.empty(0, bool)
        self._margins = np.empty(0)  # as the search found them
        self._rest = 0  # blocks that are left of _REST
        self._batches = 0
        self._owners = np.empty(0, np.intp)  # each tone's user, or -1
        self._run = 1  # how many blocks are worth trying at once
        self._last_heard = np.full(len(nominal), np.nan)
        self._last_complete: NDArray | None = None
        self._images: NDArray | float = 0.0  # each receiver's, from the blocks so far
        self._image_precision: NDArray | float = 0.0

    def estimate(self, blocks: NDArray) -> Estimates:
        blocks, scales = normalized(blocks)
        plain = self._without_offsets(blocks)
        if plain.any():
            results = self._correlate(blocks)
            for whole, part in zip(results, self._track(blocks[~plain]), strict=True):
                whole[~plain] = part
        else:
            results = self._track(blocks)
        results.channels[:] *= scales[:, None, None]
        return results

    def _without_offsets(self, blocks: NDArray) -> NDArray[np.bool_]:
        """[K]: where crowded tones show no offset, so that fitting one could only do harm."""
        (count, length, antennas), users = blocks.shape, len(self._nominal)
        if length < users + _SPARE_SAMPLES:
            return np.ones(count, bool)
        if self._spacing * length > _CROWDED:
            return np.zeros(count, bool)
        fit = ToneFit(blocks, self._nominal, images=False, steps=0)
        by_chance = (users + 5 * users**0.5 + 5) / (2 * antennas * (length - users - 1))
        return fit.promise <= by_chance * fit.spectrum.sum(axis=1) + 1e-6 * fit.powers.sum(1)

    def _correlate(self, blocks: NDArray) -> Estimates:
        """Least squares at the nominal frequencies."""
        length, users = self._pilots.shape
        channels = adjoint(self._pilots) @ blocks / length
        noise = np.var(blocks - self._pilots @ channels, axis=1).sum(axis=1, keepdims=True)
        snr = energy(channels) * max(length - users - 1, 1) / (noise + 1e-12)
        if length >= users + _SPARE_SAMPLES:
            snr[snr < least_snr(blocks.shape[2]) / 2] = 0
        channels[snr == 0] = 0
        return Estimates(channels, snr, np.where(snr > 0, 0.0, np.nan), snr.any(axis=1))

    def _track(self, blocks: NDArray) -> Estimates:
        count, users = len(blocks), len(self._nominal)
        results = Estimates(
            np.zeros((count, users, blocks.shape[2]), np.complex64),
            np.zeros((count, users)),
            np.full((count, users), np.nan),
            np.zeros(count, bool),
        )
        done = 0
        while done < count:
            tried = blocks[done : done + self._run]
            tried = tried - self._images * tried.conj()
            tones, fitting = self._follow(tried)
            most = max(_BATCH_ENTRIES // blocks[0].size, 1)
            self._run = min(2 * self._run, most) if fitting == len(tried) else 1
            if not fitting:
                tones, fitting = self._search(tried[:1]), 1
            self._report(tones, Estimates._make(part[done : done + fitting] for part in results))
            done += fitting
        return results

    def _fit(self, blocks: NDArray, frequencies: NDArray, images: bool = False) -> Tones:
        return Tones(ToneFit(blocks, frequencies, images), len(self._nominal))

    def _follow(self, blocks: NDArray) -> tuple[Tones, int]:
        """Fit the tones known so far; also for how many blocks they are still all there is."""
        self._batches += 1
        due = self._rest > _REST - _IMAGE_BLOCKS or self._batches % 8 == 0
        complete = bool(self._is_user.sum() >= len(self._nominal))  # or an image may be a user
        tones = self._fit(blocks, self._frequencies, images=due and complete)
        fit, order = tones.fit, np.argsort(self._frequencies[self._is_user])
        heard = tones.is_user & self._is_user
        moves = np.abs(fit.frequencies - self._frequencies) * fit.length
        places = np.where(heard, fit.frequencies, self._frequencies)
        same = fit.converged & ~tones.split & np.all(~heard | (moves < 0.5), axis=1)
        same &= np.all(np.diff(places[:, self._is_user][:, order]) > 0, axis=1)
        same &= np.all(heard | ~self._is_user | (fit.crowding < 2), axis=1)
        # Faint tones come and go with the noise, and a search for each would take too long.
        resting = np.arange(len(blocks)) < self._rest
        same &= tones.excess().max(axis=1) < np.where(resting, 4, 1)
        same &= resting | np.all(tones.present & (tones.is_user == self._is_user), axis=1)
        grown = tones.is_user & ~self._is_user & (tones.margins > 8 * self._margins)
        gone = ~tones.present & ((self._margins > 8) | (fit.crowding > 4))
        same &= ~np.any(grown | gone, axis=1)
        if 4 * len(self._nominal) >= fit.length:  # so many tones would not stand out of a floor
            same &= self._is_user.any()
        fitting = int(np.argmin(np.r_[same, False]))
        if fitting:
            self._rest -= fitting
            clear = tones.margins[fitting - 1] > 2
            self._frequencies = np.where(clear, fit.frequencies[fitting - 1], self._frequencies)
        return tones, fitting

    def _search(self, block: NDArray) -> Tones:
        """Find the tones of one block afresh, and follow them from now on."""
        length, users = self._pilots.shape
        # Crowded tones hide the noise floor from a search, so first look where they belong.
        tones = self._pruned(block, self._fit(block, self._nominal))
        if tones.excess().max() > 1 or tones.split[0] or not tones.fit.converged[0]:
            tones = self._fit(block, np.empty(0))
            most = min(4 * users + 2, length - _SPARE_SAMPLES)
            for _ in range(8):
                known = tones.fit.frequencies[0]
                peaks = _peaks(tones.excess()[0], tones.fit.spectrum[0])[: most - len(known)]
                if not len(peaks):
                    break
                tones = self._pruned(block, self._fit(block, np.r_[known, peaks]))
        while tones.is_user.sum() < users and (hidden := tones.hidden()) is not None:
            known = tones.fit.frequencies[0]
            halves = known[hidden] + np.array([-0.1, 0.1]) / length
            parted = self._fit(block, np.r_[np.delete(known, hidden), halves])
            if parted.is_user.sum() <= tones.is_user.sum() or parted.snr[0, -2:].min() < GOOD_SNR:
                break
            tones = parted
        if tones.is_user.sum() >= users:
            tones = self._fit(block, tones.fit.frequencies[0], images=True)
        self._frequencies, self._is_user = wrapped(tones.fit.frequencies[0]), tones.is_user[0]
        self._owners, self._margins, self._rest = self._assign(tones), tones.margins[0], _REST
        return tones

    def _pruned(self, block: NDArray, tones: Tones) -> Tones:
        """Refit without the faint tones. Two that crowd each other go one at a time."""
        while True:
            margins, crowded = tones.margins[0], tones.fit.crowding[0] > 2
            if np.all(margins >= 1):
                return tones
            faint = (margins < 1) & ~crowded
            faint[margins.argmin()] = True
            tones = self._fit(block, tones.fit.frequencies[0, ~faint])

    def _assign(self, tones: Tones) -> NDArray[np.intp]:
        """Each tone's user or -1; all are -1 if the users cannot be told apart."""
        frequencies, powers, users = self._frequencies, tones.fit.powers[0], len(self._nominal)
        owners = np.full(len(frequencies), -1)
        offsets = np.abs(wrapped(frequencies[:, None] - self._nominal))
        possible = offsets < max(MAX_CFO, self._spacing / 2)
        chosen = np.flatnonzero(self._is_user & possible.any(axis=1))
        # Of too many, drop possible images, then far weaker tones, then the faint ones.
        if len(chosen) > users:
            spare = np.flatnonzero(tones.mirrored()[0].any(axis=1))
            chosen = np.setdiff1d(chosen, spare[np.argsort(powers[spare])][: len(chosen) - users])
        if len(chosen) > users:
            own = tones.own_powers()[chosen]
            chosen = chosen[10 * own > np.sort(own)[-users]]
        if len(chosen) > users == np.sum(tones.margins[0, chosen] > 3):
            chosen = chosen[tones.margins[0, chosen] > 3]
        close = offsets < self._spacing / 4
        if len(chosen) > users and close[chosen].any(axis=0).all():  # an interferer
            chosen = chosen[close[chosen].any(axis=1)]
        chosen = chosen[np.argsort(frequencies[chosen])]
        names = _in_order(possible[chosen], np.argsort(self._nominal))
        moves = np.abs(wrapped(frequencies[chosen, None] - self._last_heard)) * len(self._pilots)
        stayed = moves < 0.3
        if np.any(moves[:, ~stayed.any(axis=0)] < 1):  # a missing user may hide behind another
            stayed[:] = False
        for matches in (stayed, close[chosen]):
            once = np.all(matches.sum(axis=1) == 1) and np.all(matches.sum(axis=0) <= 1)
            if names is None and once:
                names = matches.argmax(axis=1)
        if names is not None:
            owners[chosen] = names
        return owners

    def _report(self, tones: Tones, results: Estimates) -> None:
        """Fill in `results` from the first blocks of a fit."""
        named, count = np.flatnonzero(self._owners >= 0), len(results.sound)
        if not len(named):
            return
        trusted = tones.trusted(tones.is_user & (self._owners >= 0))[:count]
        users, heard = self._owners[named], tones.is_user[:count, named]
        frequencies = np.where(heard, tones.fit.frequencies[:count, named], np.nan)
        results.channels[:, users] = tones.fit.first_amplitudes()[:count, named] * heard[..., None]
        results.snr[:, users] = tones.snr[:count, named] * heard
        results.cfo[:, users] = wrapped(frequencies - self._nominal[users])
        results.sound[:] = trusted & ~self._swapped(results.channels)
        if results.sound.any():
            last = np.flatnonzero(results.sound)[-1]
            self._last_heard[users[heard[last]]] = frequencies[last, heard[last]]
            if heard[last].sum() == len(self._nominal):
                self._last_complete = results.channels[last].copy()
            if tones.fit.image_evidence:
                self._learn_images(*(x[:count][results.sound] for x in tones.fit.image_evidence))

    def _learn_images(self, weighted: NDArray, precisions: NDArray) -> None:
        """An image close to a user's tone hardly shows in one block, but it stays the same."""
        kept = self._image_precision * _IMAGE_MEMORY ** len(precisions)
        self._image_precision = kept + precisions.sum(axis=0)
        self._images += weighted.sum(axis=0) / (self._image_precision + 1 / IMAGE_VARIANCE)

    def _swapped(self, channels: NDArray) -> NDArray[np.bool_]:
        """[K]: whether the directions are the last ones, but neighbours have changed places."""
        if self._last_complete is None or channels.shape[2] < 2 * LEAST_ANTENNAS:
            return np.zeros(len(channels), bool)
        sizes = energy(channels)[..., None] * energy(self._last_complete) + 1e-30
        alike = np.abs(channels @ adjoint(self._last_complete)) ** 2 / sizes
        known = np.all((alike.max(axis=2) > SAME_DIRECTION) | ~channels.any(axis=2), axis=1)
        reachable = np.abs(self._nominal[alike.argmax(axis=2)] - self._nominal) < 2 * MAX_CFO
        moved = channels.any(axis=2) & (np.einsum("kuu->ku", alike) < 0.5) & reachable
        return known & (moved.sum(axis=1) > 1)


def _peaks(excess: NDArray, spectrum: NDArray) -> NDArray:
    """The frequencies of the highest peaks worth fitting, which are none of their sidelobes."""
    worth = np.where(excess > 1, spectrum, 0)
    before, after = np.roll(spectrum, 1), np.roll(spectrum, -1)
    is_peak = (worth > np.roll(worth, 1)) & (worth >= np.roll(worth, -1))
    bins = np.flatnonzero(is_peak & (worth > worth.max() / 4))
    bins = bins[np.argsort(-worth[bins])]
    beside = np.sqrt(np.maximum(before, after)[bins])
    shifts = np.sign(after - before)[bins] * beside / (beside + np.sqrt(spectrum[bins]))
    return wrapped((bins + shifts) / len(spectrum))


def _in_order(possible: NDArray, order: NDArray) -> NDArray | None:
    """The users of rising tones, if only one choice keeps their `order`.

    `possible` [tones, users] says which users each tone may be.
    """

    def earliest(table: NDArray) -> list[int]:
        places = [-1]
        for row in table:
            free = np.flatnonzero(row[places[-1] + 1 :])
            if not len(free):
                return []
            places.append(places[-1] + 1 + int(free[0]))
        return places[1:]

    table = possible[:, order]
    lowest, highest = order[earliest(table)], order[::-1][earliest(table[::-1, ::-1])][::-1]
    return lowest if len(lowest) == len(table) and np.array_equal(lowest, highest) else None
