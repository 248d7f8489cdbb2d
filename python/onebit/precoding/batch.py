"""The C++ kernel for NumPy arrays."""

import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import check_power_and_threads, check_size
from .arithmetic import FLOAT, arithmetic_text
from .parameters import Parameters, ParameterSource, check_waveform

ComplexArray: TypeAlias = NDArray[np.complex64]

# Entries of H times iterations in one call of the kernel: about half a second, so Ctrl-C is heard.
_WORK_PER_CALL = 1 << 31


class ArrayPrecoder:
    """What the narrowband and the OFDM precoder share. A subclass makes its kernel."""

    def __init__(
        self,
        size: tuple[int, int],
        parameters: Parameters,
        power: float,
        threads: int,
        entries: int,
    ) -> None:
        """`entries` counts the multiplications in one iteration on one vector."""
        self.users, self.antennas = size
        self._power, self._threads = check_power_and_threads(power, threads)
        self.parameters = parameters
        self.faults = 0
        if warning := self.parameters._checked.size_warning(self.users, self.antennas):
            warnings.warn(warning, stacklevel=3)
        self._kernel = self._make_kernel()
        work = entries * (self.parameters.iterations + 1)
        self._vectors_per_call = max(_WORK_PER_CALL // work, 64) * self._threads

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kernel = self._make_kernel()

    def _make_kernel(self) -> Any:
        raise NotImplementedError

    def _run(
        self, channels: ComplexArray, symbols: ComplexArray, x: ComplexArray, beta: ComplexArray
    ) -> None:
        """Fill x and beta [K,L]."""
        for first in range(0, beta.size, self._vectors_per_call):
            count = min(self._vectors_per_call, beta.size - first)
            faults = self._kernel.precode(channels, symbols, x, beta, first, count)
            self.faults += faults  # apart from the call, which lets other threads run


class BatchPrecoder(ArrayPrecoder):
    """Precode NumPy arrays for a narrowband channel, with the C++ kernel.

    For each channel H and symbol vector s, the precoder chooses the antennas' samples x and a gain
    beta such that the users' scaled signal is close to their symbols::

        beta * H x ~ s,    x[b] = (+-1 +-j) * sqrt(P / (2 B)) for a 1-bit precoder

    The results equal those of the `precoder` block. The kernel releases the GIL, and the object can
    be pickled for worker processes.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        parameters: The algorithm and its values, as a shipped set's name, a file's path or a
            `Parameters`. A set that was trained for another size gives a warning.
        power: The transmit power P, linear, summed over the antennas.
        threads: The number of threads, from 1 to 256. The result does not depend on it.
        arithmetic: "float", or "fixed" for C2PO and held gain. Fixed point is faster, and gives the
            same bits on every processor. `"fixed:BITS"` shortens its words to at most that many
            bits, and `"fixed:H,X,E"` sets the word lengths of the channel, x and the error.

    Attributes:
        faults: The number of vectors so far whose channel or symbols were unusable. A pickled copy
            goes on counting by itself.
    """

    arithmetic = FLOAT  # of a copy that an earlier release pickled

    def __init__(
        self,
        users: int,
        antennas: int,
        parameters: ParameterSource,
        power: float = 1.0,
        threads: int = 1,
        arithmetic: str = FLOAT,
    ) -> None:
        users, antennas = check_size(users, antennas)
        self.arithmetic = arithmetic_text(arithmetic)
        chosen = check_waveform(Parameters.load(parameters), None)
        super().__init__((users, antennas), chosen, power, threads, users * antennas)

    def _make_kernel(self) -> _native.batch_precoder:
        return _native.batch_precoder(
            self.users,
            self.antennas,
            self.parameters._checked,
            self._power,
            self._threads,
            self.arithmetic,
        )

    def precode(
        self,
        channels: ArrayLike,
        symbols: ArrayLike,
        out: tuple[ComplexArray, ComplexArray] | None = None,
    ) -> tuple[ComplexArray, ComplexArray]:
        """Precode L symbol vectors for each of K channels.

        Args:
            channels: H, `[K,U,B]`, at any scale.
            symbols: s, `[K,L,U]`, of unit mean energy.
            out: An earlier result `(x, beta)` to overwrite, which saves allocating new arrays.

        Returns:
            The samples x, `[K,L,B]`, and the gains beta, `[K,L]`. Both are 0 where the channel or
            the symbol vector is zero or not finite.

        Raises:
            ValueError: A shape is wrong, or `out` does not fit or overlaps another argument.
        """
        matrices = as_complex("channels", channels)
        vectors = as_complex("symbols", symbols)
        self._check_shapes(matrices.shape, vectors.shape)
        shapes = ((*vectors.shape[:2], self.antennas), vectors.shape[:2])
        x, beta = make_outputs(out, shapes, (matrices, vectors))
        self._run(matrices, vectors, x, beta)
        return x, beta

    def _check_shapes(self, channels: tuple[int, ...], symbols: tuple[int, ...]) -> None:
        if channels[1:] != (self.users, self.antennas):
            raise ValueError(
                f"channels must have shape [K, {self.users} users, {self.antennas} antennas], "
                f"got {channels}"
            )
        if len(symbols) != 3 or (symbols[0], symbols[2]) != (channels[0], self.users):
            raise ValueError(
                f"symbols must have shape [{channels[0]} channels, L, {self.users} users], "
                f"got {symbols}"
            )


def as_complex(name: str, values: ArrayLike) -> ComplexArray:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, got dtype {array.dtype}")
    return np.require(array, np.complex64, ("C", "A"))


def make_outputs(
    out: object, shapes: tuple, inputs: tuple[ComplexArray, ComplexArray]
) -> tuple[ComplexArray, ComplexArray]:
    """New arrays for (x, beta), or the caller's `out` if that can take them."""
    if out is None:
        return np.empty(shapes[0], np.complex64), np.empty(shapes[1], np.complex64)
    if not isinstance(out, tuple | list) or len(out) != 2:
        raise ValueError("out must be a pair of arrays, (x, beta)")
    for name, array, shape, other in zip(("x", "beta"), out, shapes, out[::-1], strict=True):
        usable = isinstance(array, np.ndarray) and array.flags.carray
        if not usable or array.shape != shape or array.dtype != np.complex64:
            raise ValueError(f"out's {name} must be a writable, contiguous complex64 array {shape}")
        if any(np.may_share_memory(array, neighbour) for neighbour in (*inputs, other)):
            raise ValueError(f"out's {name} overlaps another argument")
    return out[0], out[1]
