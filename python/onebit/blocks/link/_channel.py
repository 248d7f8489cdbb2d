"""The narrowband air between the antennas and the users."""

from collections.abc import Sequence

from numpy.typing import NDArray

from ..._utils.checks import check_size
from ...link.propagation import propagate_stream
from ._air import Air


class downlink_channel(Air):
    """Emulate the narrowband downlink from the antennas to the users.

    Each user's noise n is complex Gaussian, with variance N0::

        y = H x + n,    N0 = transmit_power / 10^(power_db / 10)

    Inputs:
        0: The samples x, `[B]`.
        1: The channel H, `[U,B]`, with one item for every `symbols_per_channel` items of x.
        power_db (message): A number, which acts like `set_power_db`.

    Outputs:
        0: The received samples y, `[U]`, with the tags of x.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        power_db: P/N0 in dB.
        symbols_per_channel: The length of the coherence block in items, as at the precoder.
        seed: The same seed gives the same noise.
        transmit_power: The precoder's power P, linear.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        power_db: float,
        symbols_per_channel: int = 1,
        seed: int = 0,
        *,
        transmit_power: float = 1.0,
    ) -> None:
        size = check_size(users, antennas)
        super().__init__(
            "downlink_channel", size, None, power_db, symbols_per_channel, seed, transmit_power
        )

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        # A channel stays in the input buffer until its last use, so there is no state to go stale.
        used = self.nitems_read(0) % self._period
        count = min(len(inputs[0]), len(outputs[0]), len(inputs[1]) * self._period - used)
        channels = inputs[1].reshape(-1, self._users, self._antennas)
        self._check_constant(channels)
        y = outputs[0][:count]
        propagate_stream(channels, inputs[0][:count], y, self._period, used)
        self._add_noise(y)
        self.place_tags(0, self.input_tags(0, count))
        self.consume(0, count)
        self.consume(1, (used + count) // self._period)
        return count
