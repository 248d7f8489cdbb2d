"""Complex Gaussian noise, several times as fast as `Generator.standard_normal`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _native


class ComplexNoise:
    """A seeded stream of circular Gaussian samples that does not depend on how it is drawn.

    Box-Muller in single precision. Each sample takes one 64-bit word, so the amplitude reaches 4.7
    times its RMS value (a tail of 2e-10).
    """

    def __init__(self, seed: int | Sequence[int] | np.random.SeedSequence) -> None:
        self._words = np.random.PCG64(seed)

    def add_to(self, y: NDArray[np.complex64], deviation: float = 1.0) -> None:
        """Add the next samples to a contiguous y. They are those of `draw`, up to rounding."""
        _native.add_noise(y, self._integers(y.size), deviation)

    def draw(self, shape: tuple[int, ...], deviation: float = 1.0) -> NDArray[np.complex64]:
        """The next samples, with variance `deviation ** 2`.

        This is slower than `add_to`, but a seed's channels depend on its every rounding.
        """
        uniform = self._integers(math.prod(shape)).astype(np.float32)
        amplitude = np.abs(uniform[0::2])
        amplitude += np.float32(0.5)
        amplitude *= np.float32(2.0**-31)
        np.log(amplitude, out=amplitude)
        np.sqrt(np.abs(amplitude, out=amplitude), out=amplitude)
        amplitude *= np.float32(deviation)
        angle = uniform[1::2] * np.float32(np.pi * 2.0**-31)
        np.multiply(amplitude, np.cos(angle), out=uniform[0::2])
        np.multiply(amplitude, np.sin(angle), out=uniform[1::2])
        return uniform.view(np.complex64).reshape(shape)

    def _integers(self, count: int) -> NDArray[np.int32]:
        """Two for each sample. Signed, because processors convert those to floats fastest."""
        return np.asarray(self._words.random_raw(count)).view(np.int32)
