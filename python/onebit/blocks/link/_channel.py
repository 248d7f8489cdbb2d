"""The narrowband air between the antennas and the users."""

from collections.abc import Sequence

from numpy.typing import NDArray

from ..._utils.checks import check_size
from ...link.propagation import propagate_stream
from ._air import Air


class downlink_channel(Air):
    """y = Hx + n, with n of variance N0 = transmit_power / 10^(power_db / 10) at each user.

    In 0: x, `antennas` samples. In 1: H, `users * antennas` entries, user by user, one item per
    `symbols_per_channel` items of x. Out: y, `users` samples, with the tags of x.
    A number sent to the message port "power_db" acts like `set_power_db`.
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
