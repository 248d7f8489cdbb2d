"""Complex Gaussian noise, several times as fast as `Generator.standard_normal`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


class ComplexNoise:
    """A seeded stream of circular Gaussian samples that does not depend on how it is drawn.

    Box-Muller in single precision, whose logarithm and sines NumPy vectorises. Each sample takes
    one 64-bit word, so the amplitude reaches 4.7 times its RMS value (a tail of 2e-10).
    """

    def __init__(self, seed: int | Sequence[int] | np.random.SeedSequence) -> None:
        self._words = np.random.PCG64(seed)

    def draw(self, shape: tuple[int, ...], deviation: float = 1.0) -> NDArray[np.complex64]:
        """The next samples, with variance `deviation ** 2`."""
        count = math.prod(shape)
        # Signed, because processors convert those to floats fastest.
        uniform = np.asarray(self._words.random_raw(count)).view(np.int32).astype(np.float32)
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
