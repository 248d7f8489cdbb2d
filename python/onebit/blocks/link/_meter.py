"""The error meter."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.error_counts import ErrorCounts, count_errors
from ...link.modulation import get_modulation
from .._agreement import Settings, Streams
from ..base import GeneralBlock, ports, vector


class error_meter(GeneralBlock):
    """Measure the bit error rate (BER), symbol error rate (SER) and error vector magnitude (EVM).

    The block counts for each user and for all together. Its methods may be called while the
    flowgraph runs. The symbols s have unit mean energy, so for received symbols z::

        EVM = sqrt(mean(|z - s|^2))

    Inputs:
        0: The symbols that were sent, `[U]`.
        1: The symbols that were received, at unit gain, `[U]`.
        reset (message): Any message clears the counts.

    Outputs:
        0 (optional): The share of wrong bits in each item, as a float, with the tags of input 1.

    Args:
        users: The number of users, U.
        modulation: The modulation, such as "16qam".
        print_results: Whether to print the three results whenever the flowgraph stops.
    """

    def __init__(self, users: int, modulation: str, *, print_results: bool = False) -> None:
        self._users = check_integer("users", users, 1, MAX_USERS)
        self._modulation = get_modulation(modulation)
        self._print_results = print_results
        self._mutex = threading.Lock()
        self.reset()
        symbols = vector(np.complex64, self._users)
        super().__init__("error_meter", [symbols, symbols], ports([np.float32], required=0))
        self.add_message_input("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Clear the counts."""
        with self._mutex:
            self._counts = ErrorCounts.zero(self._users, self._modulation)

    def results(self) -> dict[str, Any]:
        """Return all the rates and counts so far.

        Returns:
            A dict of "ber", "ser", "evm", "bits", "bit_errors", "symbols" and "symbol_errors" over
            all users. It also has "per_user", a list of such a dict for each user, and "vectors",
            the number of items. The rates are 0 before the first item.
        """
        counts = self._counts
        per_user = [counts.summary(slice(user, user + 1)) for user in range(self._users)]
        return {**counts.summary(), "vectors": counts.vectors, "per_user": per_user}

    def ber(self) -> float:
        """Return the bit error rate of all users so far."""
        return self._counts.summary()["ber"]

    def ser(self) -> float:
        """Return the symbol error rate of all users so far."""
        return self._counts.summary()["ser"]

    def evm(self) -> float:
        """Return the RMS error vector magnitude of all users so far, as a fraction."""
        return self._counts.summary()["evm"]

    def check_settings(self, streams: Streams) -> Settings:
        for port in (0, 1):
            streams.require(port, modulation=self._modulation.name)
        streams.require_alike("pilots")
        if lag := streams.get("receiver_lag", 1):  # or the flowgraph would stall on a long frame
            streams.reserve(0, lag.value)
        return {}

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        # Not a sync block: the scheduler would meet inputs of unequal length in many small calls.
        count = min(len(items) for items in (*inputs, *outputs))
        wrong_bits = self._count(inputs[0][:count], inputs[1][:count])
        if outputs:
            outputs[0][:count] = wrong_bits / (self._users * self._modulation.bits_per_symbol)
            self.place_tags(0, self.input_tags(1, count))
        self.consume_each(count)
        return count

    def _count(self, sent: NDArray, received: NDArray) -> NDArray:
        """Add these vectors to the counts, and return each one's number of wrong bits."""
        counts, wrong_bits = count_errors(self._modulation, sent, received)
        with self._mutex:
            self._counts += counts
        return wrong_bits

    def on_stop(self) -> None:
        if self._print_results:
            line = "BER {ber:.3e} ({bit_errors} of {bits} bits), SER {ser:.3e}, EVM {evm:.1%}"
            # In one write, or the lines of meters that stop together could run into each other.
            print(f"{self.alias()}: {line.format(**self._counts.summary())}\n", end="", flush=True)
