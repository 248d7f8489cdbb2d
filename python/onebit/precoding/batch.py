"""The C++ kernel for NumPy arrays."""

import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._utils.checks import check_power_and_threads, check_size
from .parameters import Parameters, ParameterSource

ComplexArray: TypeAlias = NDArray[np.complex64]

# Entries of H times iterations in one call of the kernel: about half a second, so Ctrl-C is heard.
_WORK_PER_CALL = 1 << 31


class BatchPrecoder:
    """Precodes arrays, with the GIL released. Results equal those of the `precoder` block.

    `parameters` is a shipped name, a file's path or a `Parameters`. `power` is P, linear.
    `faults` counts the vectors so far whose channel or symbols were unusable. A pickled copy
    goes on counting by itself.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        parameters: ParameterSource,
        power: float = 1.0,
        threads: int = 1,
    ) -> None:
        self.users, self.antennas = check_size(users, antennas)
        power, threads = check_power_and_threads(power, threads)
        self.parameters = Parameters.load(parameters)
        self.faults = 0
        self._power, self._threads = power, threads
        if warning := self.parameters._checked.size_warning(self.users, self.antennas):
            warnings.warn(warning, stacklevel=2)
        self._kernel = self._make_kernel()
        work = self.users * self.antennas * (self.parameters.iterations + 1)
        self._vectors_per_call = max(_WORK_PER_CALL // work, 64) * threads

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kernel = self._make_kernel()

    def _make_kernel(self) -> _native.batch_precoder:
        return _native.batch_precoder(
            self.users, self.antennas, self.parameters._checked, self._power, self._threads
        )

    def precode(
        self,
        channels: ArrayLike,
        symbols: ArrayLike,
        out: tuple[ComplexArray, ComplexArray] | None = None,
    ) -> tuple[ComplexArray, ComplexArray]:
        """Channels [K,U,B] and L symbol vectors for each, [K,L,U] -> x [K,L,B] and beta [K,L].

        The users' `beta * (H @ x)` approximates the symbols. Passing an earlier result as `out`
        saves allocating a new one.
        """
        matrices = _as_complex("channels", channels)
        vectors = _as_complex("symbols", symbols)
        self._check_shapes(matrices.shape, vectors.shape)
        shapes = ((*vectors.shape[:2], self.antennas), vectors.shape[:2])
        if out is None:
            out = np.empty(shapes[0], np.complex64), np.empty(shapes[1], np.complex64)
        else:
            _check_out(out, shapes, (matrices, vectors))
        x, beta = out
        for first in range(0, beta.size, self._vectors_per_call):
            count = min(self._vectors_per_call, beta.size - first)
            faults = self._kernel.precode(matrices, vectors, x, beta, first, count)
            self.faults += faults  # apart from the call, which lets other threads run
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


def _as_complex(name: str, values: ArrayLike) -> ComplexArray:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, got dtype {array.dtype}")
    return np.require(array, np.complex64, ("C", "A"))


def _check_out(out: object, shapes: tuple, inputs: tuple[ComplexArray, ComplexArray]) -> None:
    if not isinstance(out, tuple | list) or len(out) != 2:
        raise ValueError("out must be a pair of arrays, (x, beta)")
    for name, array, shape, other in zip(("x", "beta"), out, shapes, out[::-1], strict=True):
        usable = isinstance(array, np.ndarray) and array.flags.carray
        if not usable or array.shape != shape or array.dtype != np.complex64:
            raise ValueError(f"out's {name} must be a writable, contiguous complex64 array {shape}")
        if any(np.may_share_memory(array, neighbour) for neighbour in (*inputs, other)):
            raise ValueError(f"out's {name} overlaps another argument")
