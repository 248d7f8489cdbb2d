"""Counting bit errors, symbol errors and error vector magnitude, per user."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .modulation import Modulation

_ONES_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.int8)


@dataclasses.dataclass(frozen=True)
class ErrorCounts:
    """Totals over `vectors` symbol vectors. Each array has one entry per user."""

    bits_per_symbol: int
    vectors: int
    bit_errors: NDArray[np.int64]
    symbol_errors: NDArray[np.int64]
    squared_error: NDArray[np.float64]

    @classmethod
    def zero(cls, users: int, modulation: Modulation) -> "ErrorCounts":
        none = np.zeros(users, np.int64)
        return cls(modulation.bits_per_symbol, 0, none, none, np.zeros(users))

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(
            self.bits_per_symbol,
            self.vectors + other.vectors,
            self.bit_errors + other.bit_errors,
            self.symbol_errors + other.symbol_errors,
            self.squared_error + other.squared_error,
        )

    def summary(self, users: slice = slice(None)) -> dict[str, Any]:
        """Counts and rates over `users`, as plain numbers. Rates are 0 until there are symbols."""
        symbols = self.vectors * len(self.bit_errors[users])
        bits = symbols * self.bits_per_symbol
        bit_errors = int(self.bit_errors[users].sum())
        symbol_errors = int(self.symbol_errors[users].sum())
        evm = math.sqrt(self.squared_error[users].sum() / max(symbols, 1))
        return {
            "ber": bit_errors / max(bits, 1),
            "ser": symbol_errors / max(symbols, 1),
            "evm": float(f"{evm:.7g}"),  # later digits depend on the order of summation
            "bits": bits,
            "bit_errors": bit_errors,
            "symbols": symbols,
            "symbol_errors": symbol_errors,
        }


def wrong_bits(labels: NDArray, decided: NDArray) -> NDArray[np.int8]:
    """In how many bits each pair of labels differs."""
    return _ONES_IN_BYTE.take(labels ^ decided)


def count_errors(
    modulation: Modulation, sent: NDArray, received: NDArray
) -> tuple[ErrorCounts, NDArray]:
    """Compare symbols [vectors, users]. Also returns each vector's number of wrong bits."""
    bits = modulation.bits_per_symbol
    bit_errors, symbol_errors, squared_error, per_vector = _native.count_errors(
        bits, sent, received
    )
    return ErrorCounts(bits, len(sent), bit_errors, symbol_errors, squared_error), per_vector
