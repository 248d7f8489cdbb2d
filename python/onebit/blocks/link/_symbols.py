"""From bits to symbols, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer, check_number
from ...link.modulation import Modulation, get_modulation
from .._agreement import Settings, Streams
from ..base import GeneralBlock, SyncBlock, ports, vector


class symbol_mapper(SyncBlock):
    """Map each user's bits to a Gray-labelled symbol of unit mean energy.

    Inputs:
        0: Bytes of 0 or 1, `[U,bits per symbol]`, with the most significant bit first. A value out
            of range ends the flowgraph with a `ValueError`.

    Outputs:
        0: The symbols, `[U]`.

    Args:
        users: The number of users, U.
        modulation: The modulation, such as "16qam".
        packed: If true, the input is instead one byte for each user, which holds the symbol's
            label.
    """

    def __init__(self, users: int, modulation: str, *, packed: bool = False) -> None:
        self._users = check_integer("users", users, 1, MAX_USERS)
        self._modulation = get_modulation(modulation)
        self._packed = bool(packed)
        width = self._users * (1 if packed else self._modulation.bits_per_symbol)
        super().__init__(
            "symbol_mapper", [vector(np.uint8, width)], [vector(np.complex64, self._users)]
        )

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(None, modulation=self._modulation.name, pilots=0)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        labels, points = inputs[0], self._modulation.points
        largest, allowed = labels.max(), len(points) - 1 if self._packed else 1
        if largest > allowed:
            kind = f"{self._modulation.name} labels" if self._packed else "bits"
            raise ValueError(f"symbol_mapper takes {kind} from 0 to {allowed}, got {largest}")
        if not self._packed:
            labels = self._modulation.labels(labels.reshape(len(labels), self._users, -1))
        points.take(labels, out=outputs[0], mode="clip")  # "raise" would copy the output
        return len(labels)


class demodulator(GeneralBlock):
    """Demodulate as the genie-aided receiver does, which is told the precoder's beta.

    A real user cannot know beta, and needs `pilot_receiver` instead. The soft bits assume Gaussian
    noise on `beta * y`, whose variance is::

        |beta|^2 * noise_variance + distortion

    Inputs:
        0: The received samples y, `[U]`. Their tags pass to every output.
        1 (optional): The gain beta, which is 1 if this input is unconnected.

    Outputs:
        0: The symbols `beta * y`, `[U]`.
        1 (optional): Their bits as bytes of 0 or 1, `[U,bits per symbol]`.
        2 (optional): The LLRs `ln P(1)/P(0)` of the same bits. Output 1 must be connected too.

    Args:
        users: The number of users, U.
        modulation: The modulation, such as "16qam".
        noise_variance: N0, the variance of the noise on y. It affects only the soft bits.
        distortion: The precoder's mean squared error on `beta * y`. It affects only the soft bits.
    """

    def __init__(
        self, users: int, modulation: str, noise_variance: float = 1.0, *, distortion: float = 0.0
    ) -> None:
        users = check_integer("users", users, 1, MAX_USERS)
        self._modulation = get_modulation(modulation)
        self.set_noise_variance(noise_variance)
        self.set_distortion(distortion)
        inputs = ports([vector(np.complex64, users), vector(np.complex64, 1)], required=1)
        super().__init__("demodulator", inputs, decision_ports(users, self._modulation))

    def set_noise_variance(self, noise_variance: float) -> None:
        """Change the noise level that the soft bits assume.

        Args:
            noise_variance: N0, the variance of the noise on y.
        """
        self._noise_variance = check_number("noise_variance", noise_variance, 0, 1e30)

    def set_distortion(self, distortion: float) -> None:
        """Change the distortion that the soft bits assume.

        Args:
            distortion: The precoder's mean squared error on `beta * y`.
        """
        self._distortion = check_number("distortion", distortion, 0, 1e30)

    def check_settings(self, streams: Streams) -> Settings:
        # Only the bits depend on the modulation.
        check = streams.require if streams.outputs > 1 else streams.advise
        check(modulation=self._modulation.name)
        streams.require_alike("transmit_power")  # or beta is that of another signal
        return streams.passed_on()

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        count = min(len(items) for items in (*inputs, *outputs))
        beta = inputs[1][:count] if len(inputs) > 1 else np.ones((count, 1), np.complex64)
        variance = None
        with np.errstate(invalid="ignore", over="ignore"):
            np.multiply(inputs[0][:count], beta, out=outputs[0][:count])
            if len(outputs) > 2:
                variance = np.abs(beta).astype(float) ** 2 * self._noise_variance + self._distortion
                variance[beta == 0] = np.inf  # the precoder's sign that it sent nothing useful
        write_decisions(self._modulation, outputs, count, variance)
        tags = self.input_tags(0, count)  # beta's may be copies of them
        for port in range(len(outputs)):
            self.place_tags(port, tags)
        self.consume_each(count)
        return count


def decision_ports(users: int, modulation: Modulation) -> Any:
    """A receiver's outputs: symbols, then optionally bits, then optionally soft bits."""
    bits = users * modulation.bits_per_symbol
    types = [vector(np.complex64, users), vector(np.uint8, bits), vector(np.float32, bits)]
    return ports(types, required=1)


def write_decisions(
    modulation: Modulation, outputs: Sequence[NDArray], count: int, variance: Any = None
) -> None:
    """Fill the connected `decision_ports` from the first `count` symbols on port 0."""
    symbols = outputs[0][:count]
    if len(outputs) > 1:
        outputs[1][:count] = modulation.bits(modulation.decide(symbols)).reshape(count, -1)
    if len(outputs) > 2:
        outputs[2][:count] = modulation.soft_bits(symbols, variance).reshape(count, -1)
