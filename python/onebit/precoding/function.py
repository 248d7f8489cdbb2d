"""Precoders written as Python functions, and what stands between one and the antennas.

Such a function maps channels [K,U,B] and symbols [K,L,U] to x [K,L,B], or to (x, beta [K,L]).
On an OFDM grid it maps [K,S,U,B] and [K,M,S,U] to x [K,M,N,B], or to (x, beta [K] or [K,M]).
"""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._utils.user_code import describe_failure
from ..link.ofdm import OfdmGrid
from .baselines import BASELINES
from .batch import ComplexArray
from .ofdm import find_ofdm_faults
from .output_meter import OutputMeter
from .waveform import beta_for, sample_shape

Function = Callable[..., Any]

FAULTS = ("none", "bad_channel", "rank_deficient", "bad_symbols")  # as the kernel numbers them
_SILENT_FAULTS = [FAULTS.index("bad_channel"), FAULTS.index("bad_symbols")]
_KEYWORDS = ("noise_variance", "power", "iterations", "grid")


@dataclasses.dataclass(frozen=True)
class PrecoderFunction:
    """A function, with the name that reports and errors give it."""

    function: Function
    name: str
    keywords: dict[str, Any]  # the default of each of _KEYWORDS that it names, or None
    needs_grid: bool = False  # it names a grid, and has no default for that

    @classmethod
    def of(cls, source: object) -> "PrecoderFunction":
        """From a callable, or from the name of a baseline."""
        if isinstance(source, PrecoderFunction):
            return source
        if is_baseline(source):
            name = str(source).lower()
            return cls(BASELINES[name], name, *_keywords(BASELINES[name], name))
        if not callable(source):
            raise ValueError(
                f"a Python precoder is a function or one of {', '.join(BASELINES)}, got {source!r}"
            )
        named = source.func if isinstance(source, functools.partial) else source
        name = getattr(named, "__name__", type(named).__name__)
        return cls(source, name, *_keywords(source, name))

    @property
    def is_shipped(self) -> bool:
        return BASELINES.get(self.name) is self.function

    @property
    def needs_noise_variance(self) -> bool:
        return "noise_variance" in self.keywords

    @property
    def iterations(self) -> int:
        """0 unless it names a number of iterations."""
        count = self.keywords.get("iterations")
        return count if isinstance(count, int) else 0

    def with_iterations(self, count: int) -> "PrecoderFunction":
        return dataclasses.replace(self, keywords=self.keywords | {"iterations": count})

    def check_waveform(self, grid: OfdmGrid | None) -> None:
        """Refuse a function that is known not to serve this waveform."""
        if grid is None and self.needs_grid:
            raise ValueError(f"the precoder {self.name} is for OFDM, and needs a grid (--ofdm)")
        if grid is not None and self.is_shipped and "grid" not in self.keywords:
            able = [name for name in BASELINES if "grid" in self.of(name).keywords]
            raise ValueError(
                f"the precoder {self.name} is narrowband; the baselines for OFDM are "
                f"{', '.join(able)}"
            )


def is_baseline(source: object) -> bool:
    return isinstance(source, str) and source.lower() in BASELINES


def _keywords(function: Function, name: str) -> tuple[dict[str, Any], bool]:
    """The fields `keywords` and `needs_grid` of its `PrecoderFunction`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may have none
        return {}, False
    bound = function.keywords if isinstance(function, functools.partial) else {}
    keywords = {
        key: None if parameter.default is parameter.empty else parameter.default
        for key, parameter in signature.parameters.items()
        if key in _KEYWORDS and key not in bound
    }
    try:
        signature.bind(None, None, **keywords)
    except TypeError as error:
        raise ValueError(
            f"the precoder {name} must take channels and symbols, and may name "
            f"{', '.join(_KEYWORDS)}: {error}"
        ) from None
    grid = signature.parameters.get("grid")
    return keywords, grid is not None and grid.default is grid.empty


class FunctionRunner:
    """Runs a function by the kernel's rules: unusable input is silent, and output is checked."""

    def __init__(
        self, function: PrecoderFunction, power: float = 1.0, grid: OfdmGrid | None = None
    ) -> None:
        function.check_waveform(grid)
        self.function, self._grid = function, grid
        # A function that does not ask for the power works at 1, and its output is scaled.
        self._own_power = power if "power" in function.keywords else 1.0
        self._scale = power / self._own_power
        self._meter = OutputMeter(self._own_power)

    @property
    def one_bit(self) -> bool:
        """Whether 1-bit DACs could have sent all of the output so far."""
        return self._meter.one_bit

    def precode(
        self, channels: ComplexArray, symbols: ComplexArray, noise_variance: float | None
    ) -> tuple[ComplexArray, ComplexArray, NDArray[np.uint8]]:
        """x, beta [K,L], and the index in FAULTS [K,L] of each vector or OFDM symbol."""
        if self._grid is None:
            faults = _native.find_faults(channels, symbols)
        else:
            faults = find_ofdm_faults(self._grid, channels, symbols)
        usable = ~np.isin(faults, _SILENT_FAULTS)
        x = np.zeros(sample_shape(self._grid, channels, symbols), np.complex64)
        beta = np.zeros(usable.shape, np.complex64)
        drops = usable.any(axis=1)
        if drops.any():
            # The function never meets a bad vector: ones stand in, and their result is dropped.
            stand_ins = symbols[drops]
            stand_ins[~usable[drops]] = 1
            x[drops], beta[drops] = self._call(channels[drops], stand_ins, noise_variance)
            x[~usable], beta[~usable] = 0, 0
            if problem := self._meter.add(x[usable], symbols[usable]):
                raise self._error(f"gave too much power: {problem}")
        if self._scale != 1:
            x *= np.float32(math.sqrt(self._scale))
            beta /= np.float32(math.sqrt(self._scale))
        return x, beta, faults

    def _call(
        self, channels: ComplexArray, symbols: ComplexArray, noise_variance: float | None
    ) -> tuple[ComplexArray, ComplexArray]:
        keywords = self._keyword_values(noise_variance)
        try:  # on copies, which the function may overwrite
            result = self.function.function(channels.copy(), symbols.copy(), **keywords)
        except (Exception, SystemExit) as error:
            # A function that was written for narrowband shapes is the likeliest cause.
            given = "" if self._grid is None else f", given OFDM channels {channels.shape}"
            raise self._error(f"raised {describe_failure(error)}{given}") from error
        paired = isinstance(result, tuple)
        if paired and len(result) != 2:
            raise self._error(f"must return x or (x, beta), but returned {len(result)} values")
        x, beta = result if paired else (result, None)
        shape = sample_shape(self._grid, channels, symbols)
        x = self._checked("x", x, {"[K, L, B]" if self._grid is None else "[K, M, N, B]": shape})
        if beta is None:
            return x, beta_for(self._grid, channels, symbols, x)
        if self._grid is None:
            return x, self._checked("beta", beta, {"[K, L]": shape[:2]})
        beta = self._checked("beta", beta, {"[K]": shape[:1], "[K, M]": shape[:2]})
        return x, beta.reshape(len(x), -1)

    def _keyword_values(self, noise_variance: float | None) -> dict[str, Any]:
        named = self.function.keywords
        values = {
            "noise_variance": None if noise_variance is None else noise_variance / self._scale,
            "power": self._own_power,
            "iterations": named.get("iterations"),
            "grid": self._grid,
        }
        return {key: values[key] for key in named if values[key] is not None}

    def _checked(self, what: str, value: Any, shapes: dict[str, tuple[int, ...]]) -> ComplexArray:
        if hasattr(value, "detach"):  # a PyTorch tensor
            value = value.detach().cpu().resolve_conj()
        try:
            array = np.asarray(value)
        except (TypeError, ValueError):
            array = np.array(None)
        if array.dtype.kind not in "iufc":
            raise self._error(f"returned {type(value).__name__} for {what}, not complex numbers")
        if array.shape not in shapes.values():
            allowed = " or ".join(f"{axes} = {shape}" for axes, shape in shapes.items())
            raise self._error(f"returned {what} of shape {array.shape}, which must be {allowed}")
        with np.errstate(over="ignore", invalid="ignore"):
            array = array.astype(np.complex64)
        if not np.isfinite(array).all():
            raise self._error(f"returned {what} that is not finite (NaN or infinity)")
        return array

    def _error(self, complaint: str) -> ValueError:
        return ValueError(f"the precoder {self.function.name} {complaint}")
