"""Argument checks for the whole package. Each failure is a ValueError that names the cause."""

import math
import numbers
import operator
from collections.abc import Collection
from typing import TypeVar

from .. import _native

Choice = TypeVar("Choice")

MAX_ANTENNAS = _native.MAX_ANTENNAS
MAX_USERS = _native.MAX_USERS
MAX_ITERATIONS = _native.MAX_ITERATIONS
MAX_THREADS = _native.MAX_THREADS


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int within [low, high]. Floats such as 1e6 count when whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    number = operator.index(math.floor(value))
    if number < low or (high is not None and number > high):
        bounds = f"at least {low}" if high is None else f"between {low} and {high}"
        raise ValueError(f"{name} must be {bounds}, got {number}")
    return number


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    number = float(value)
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, got {number:g}")
    return number


def check_choice(name: str, value: Choice, choices: Collection[Choice]) -> Choice:
    """Return `value` if it is one of `choices`."""
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}; got {value!r}")
    return value


def check_size(users: object, antennas: object) -> tuple[int, int]:
    """Return (users, antennas) as ints that the kernel accepts."""
    return (
        check_integer("users", users, 1, MAX_USERS),
        check_integer("antennas", antennas, 1, MAX_ANTENNAS),
    )


def check_power(name: str, power: object) -> float:
    """Return a transmit power P, linear, that the kernel accepts."""
    return check_number(name, power, 1e-30, 1e30)


def check_power_and_threads(power: object, threads: object) -> tuple[float, int]:
    """Return the transmit power P, linear, and a thread count that the kernel accepts."""
    return check_power("power", power), check_integer("threads", threads, 1, MAX_THREADS)
