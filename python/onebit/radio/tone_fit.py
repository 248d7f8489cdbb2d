"""Fitting tones of unknown frequency to what an array hears, many blocks at once.

Shapes: K blocks, N samples, B antennas, T tones. Frequencies are in cycles per sample, and powers
are sums over the antennas, in the units of a tone's squared amplitude.
"""

import numpy as np
from numpy.typing import NDArray

from .uplink_fit import adjoint, energy, phasors

IMAGE_VARIANCE = 3e-4  # a low prior for an IQ image's power, so that phase noise is taken for none

_STEPS = 8
_MAX_STEP = 0.3  # bins
_SETTLED_STEP = 0.01  # bins
_RIDGE = 1e-6
_NEAR = 2.5  # bins around a tone in which the residual tells of that tone's error
_ROUNDING = 1e-12  # the least noise in a block whose peak is 1


def wrapped(frequencies: NDArray) -> NDArray:
    return frequencies - np.rint(frequencies)


class ToneFit:
    """Tones and DC, fitted jointly by least squares; Gauss-Newton steps refine the frequencies.

    With `images`, each receiver's IQ image of the tones is fitted too, and taken out.
    """

    _weights: NDArray  # [K, 1 + T, B]: DC first
    _doubt: NDArray  # [K,T]: by how many bins noise moves each tone

    def __init__(
        self, blocks: NDArray, frequencies: NDArray, images: bool, steps: int = _STEPS
    ) -> None:
        count, self.length, self.antennas = blocks.shape
        self.frequencies = np.tile(frequencies, (count, 1))  # [K,T]
        self._times = np.arange(self.length) - (self.length - 1) / 2
        # With `images`: their least-squares estimates times their precisions, and those, [K,B].
        self.image_evidence: tuple[NDArray, NDArray] | None = None
        heard, step = blocks, self._solve(blocks)
        for turn in range(steps if len(frequencies) else 0):
            if np.all(np.abs(step) < np.maximum(self._doubt, _SETTLED_STEP if turn else 0)):
                break
            self.frequencies += np.clip(step, -_MAX_STEP, _MAX_STEP) / self.length
            if images and turn:
                blocks = blocks - self._images(blocks)
            step = self._solve(blocks)
        self.with_images = self._weights[:, 1:]  # the amplitudes as they were heard
        if images:
            blocks = blocks - self._images(blocks)
            solver = self._inverse @ self._columns.conj()
            self._weights, self.with_images = solver @ blocks, solver[:, 1:] @ heard
        self.converged = np.all(
            np.abs(step) < 5 * np.maximum(self._doubt, _SETTLED_STEP), axis=1
        )  # [K]
        self.amplitudes = self._weights[:, 1:]  # [K,T,B], at the middle of the block
        self.products = (self.amplitudes @ adjoint(self.amplitudes)).astype(complex)  # [K,T,T]
        self.powers = np.einsum("ktt->kt", self.products).real + 1e-30
        self._measure(blocks)

    def first_amplitudes(self) -> NDArray[np.complex64]:
        """[K,T,B], at the block's first sample."""
        return self.amplitudes * phasors(self.frequencies * self._times[0])[..., None]

    def _solve(self, blocks: NDArray) -> NDArray:
        """Fit the amplitudes, and return the next step [K,T] in bins (variable projection)."""
        count, tones = self.frequencies.shape
        rows = np.ones((count, 2 * tones + 1, self.length), np.complex64)
        own, slopes = slice(tones + 1), slice(tones + 1, None)
        rows[:, 1 : tones + 1] = phasors(self.frequencies[..., None] * self._times)
        turning = (2j * np.pi / self.length * self._times).astype(np.complex64)
        np.multiply(rows[:, 1 : tones + 1], turning, out=rows[:, slopes])
        conjugate = rows.conj()
        gram, sums = conjugate @ rows.swapaxes(1, 2), conjugate @ blocks
        ridge = _RIDGE * self.length * np.eye(tones + 1)
        self._columns = rows[:, own]
        self._inverse = np.linalg.inv(gram[:, own, own] + ridge).astype(np.complex64)
        self._weights = self._inverse @ sums[:, own]
        amplitudes, cross = self._weights[:, 1:], gram[:, slopes, own]
        left = sums[:, slopes] - cross @ self._weights
        gradient = np.einsum("ktb,ktb->kt", amplitudes.conj(), left).real
        free = gram[:, slopes, slopes] - cross @ self._inverse @ adjoint(cross)
        hessian = (free * (amplitudes.conj() @ amplitudes.swapaxes(1, 2))).real.astype(float)
        powers = energy(amplitudes).astype(float) + 1e-20
        hessian += 1e-5 * self.length * powers[..., None] * np.eye(tones)
        # A step is not worth taking if the noise could have caused it.
        explained = np.einsum("ktb,ktb->k", self._weights.conj(), sums[:, own]).real
        noise = np.abs(energy(blocks.reshape(count, -1)) - explained) / self.length**2
        self._doubt = 0.7 * np.sqrt(noise[:, None] / powers)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        self.promise = (
            np.sum(step * gradient, axis=1) / self.length
        )  # [K]: the power it would explain
        return step

    def _images(self, blocks: NDArray) -> NDArray[np.complex64]:
        """[K,N,B]: on each antenna, the multiple of the conjugate tones that the residual holds."""
        columns = self._columns.swapaxes(1, 2)
        mirrored, weights = columns[..., 1:].conj(), self._weights[:, 1:].conj()
        residual = blocks - columns @ self._weights
        free = mirrored - columns @ (self._inverse @ (self._columns.conj() @ mirrored))
        seen = np.einsum("ktb,ktb->kb", weights.conj(), adjoint(free) @ residual)
        size = np.einsum("ktb,ktb->kb", weights.conj(), adjoint(free) @ free @ weights).real
        total = energy(residual.reshape(len(blocks), -1))[:, None] / self.antennas
        # What the images explain is no noise, and must not weaken their own estimate.
        explained = np.mean(np.abs(seen) ** 2 / (size + 1e-6), axis=1, keepdims=True)
        noise = np.maximum(total - explained, 0) / self.length + 1e-8
        self.image_evidence = self.image_evidence or (seen / noise, size / noise)
        return mirrored @ (weights * (seen / (size + noise / IMAGE_VARIANCE))[:, None])

    def _measure(self, blocks: NDArray) -> None:
        """Take each tone's error from the residual's spectrum beside it."""
        from scipy import fft

        length, tones = self.length, self.frequencies.shape[1]
        lines = fft.fft(self._columns, norm="forward")
        residual = blocks - self._columns.swapaxes(1, 2) @ self._weights
        usual = np.partition(energy(residual), length // 2)[:, length // 2] / (length - tones - 1)
        residual = fft.fft(residual, axis=1, norm="forward", overwrite_x=True)
        self.spectrum = energy(residual)  # [K,N]
        # The share of each bin's noise that the fit has left there.
        left = 1 - length * np.einsum("ktn,ktn->kn", lines, self._inverse @ lines.conj()).real
        levels = np.where(left > 0.2, self.spectrum / np.maximum(left, 0.2), np.inf)
        middle = (length - tones - 2) // 2
        self.floor = np.partition(levels, middle)[:, middle] + _ROUNDING  # [K]

        offsets = np.arange(length, dtype=np.float32) / length
        offsets = offsets - self.frequencies[..., None].astype(np.float32)
        self.distances = np.abs(wrapped(offsets)) * length  # [K,T,N], in bins
        near = (self.distances < _NEAR).astype(np.float32)
        along = self.amplitudes.conj() @ residual.swapaxes(1, 2)
        ridge = 1e-5 * self.powers[..., None] * np.eye(tones)
        solved = np.linalg.inv(self.products + ridge).astype(np.complex64) @ along
        # What comes from none of the tones' directions: noise, or a user who is not yet fitted.
        self.outside = self.spectrum - np.einsum("ktn,ktn->kn", along.conj(), solved).real
        self.noise = np.minimum(self.floor, usual)  # [K]: unlike the floor, not raised by a step
        if self.antennas >= 2 * tones:
            share = (length - tones - 1) * (1 - tones / self.antennas)
            self.noise = np.minimum(self.noise, np.abs(self.outside.sum(axis=1)) / share)
        self.noise += _ROUNDING
        own = energy(along * near) / self.powers
        bins = np.maximum(np.einsum("ktn,kn->kt", near, left), 1)
        local = (np.einsum("ktn,kn->kt", near, self.spectrum) - own) / bins
        floor = self.floor[:, None]
        local = np.where(local > floor * (1.5 + 3 / self.antennas**0.5), local, floor)
        # Phase noise and steps leave a tone's direction alone, but take from its magnitude.
        self.spread = np.maximum(own - 3 * bins * floor / self.antennas, 0) / self.powers  # [K,T]
        # By how much its neighbours and DC raise each tone's noise.
        self.crowding = length * np.abs(np.einsum("ktt->kt", self._inverse)[:, 1:])
        self.errors = local * self.crowding + self.powers * self.spread**2 / 2  # [K,T]
