"""Complex Gaussian noise, several times as fast as `Generator.standard_normal`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _native

_CHUNK = 1 << 16
_GAP = 32


class ComplexNoise:
    """A seeded stream of circular Gaussian samples that does not depend on how it is drawn.

    Box-Muller in single precision. Each sample takes one 64-bit word of NumPy's PCG64, so the
    amplitude reaches 4.7 times its RMS value (a tail of 2e-10).
    """

    def __init__(self, seed: int | Sequence[int] | np.random.SeedSequence) -> None:
        seeded = np.random.PCG64(seed).state["state"]
        halves = *divmod(seeded["state"], 1 << 64), *divmod(seeded["inc"], 1 << 64)
        self._generator = np.array(halves, np.uint64)
        self._room = np.empty((3, 0), np.float32)  # kept: new pages cost more than the sines

    def add_to(self, y: NDArray[np.complex64], deviation: float = 1.0) -> None:
        """Add the next samples to a contiguous y. They are those of `draw`, up to rounding."""
        _native.add_noise(y, self._generator, deviation)

    def draw(self, shape: tuple[int, ...], deviation: float = 1.0) -> NDArray[np.complex64]:
        """The next samples, with variance `deviation ** 2`.

        A seed's channels depend on every rounding here, and so on NumPy's logarithm and sines.
        """
        samples = np.empty(shape, np.complex64)
        flat = samples.reshape(-1)
        for start in range(0, len(flat), _CHUNK):
            self._fill(flat[start : start + _CHUNK], deviation)
        return samples

    def _fill(self, samples: NDArray[np.complex64], deviation: float) -> None:
        if self._room.shape[1] < len(samples) + _GAP:
            # NumPy takes arrays that touch for overlapping, and its sines slow down tenfold.
            self._room = np.empty((3, len(samples) + _GAP), np.float32)
        amplitude, angle, wave = self._room[:, : len(samples)]
        _native.draw_uniform(samples, self._generator)
        np.abs(samples.real, out=amplitude)
        amplitude += np.float32(0.5)
        amplitude *= np.float32(2.0**-31)
        np.log(amplitude, out=amplitude)
        np.sqrt(np.abs(amplitude, out=amplitude), out=amplitude)
        amplitude *= np.float32(deviation)
        np.multiply(samples.imag, np.float32(np.pi * 2.0**-31), out=angle)
        np.multiply(amplitude, np.cos(angle, out=wave), out=samples.real)
        np.multiply(amplitude, np.sin(angle, out=wave), out=samples.imag)
