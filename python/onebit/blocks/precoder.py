"""The C++ precoder block, with Python's kinds of argument."""

from gnuradio import gr

from .. import _native
from .._utils.checks import check_integer, check_power_and_threads, check_size
from ..precoding.parameters import Parameters, ParameterSource
from ._agreement import Agreeing, Settings, Streams

_LARGEST_INT = 2**31 - 1


def check_precoder_settings(
    streams: Streams, users: int, antennas: int, symbols_per_channel: int, power: float
) -> Settings:
    """`check_settings` of any precoder block."""
    streams.require(1, users=users, antennas=antennas)
    channel, frame = streams.get("origin", 1), streams.get("frame_length")
    if channel and frame and symbols_per_channel % frame.value:
        streams.warn(
            f"symbols_per_channel is {symbols_per_channel}, but frame_length is {frame.value} in "
            f"{frame.block}, so the users' gain changes within a frame"
        )
    return streams.passed_on(
        symbols_per_channel=symbols_per_channel,
        channel_origin=channel.value if channel else None,
        transmit_power=power,
    )


class precoder(_native.precoder, Agreeing):
    """Turn the users' symbols into one sample for each antenna.

    In 0: `users` symbols. In 1: H, `users * antennas` entries, user by user, one item for each
    frame of `symbols_per_channel` symbol items. Out 0: x, `antennas` samples. Out 1 (optional):
    beta. If input 1 is left unconnected, H comes from the message port "channel", and the output
    is 0 until it does. `buffer_items` trades throughput (0, automatic) for latency (few).
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        parameters: ParameterSource,
        symbols_per_channel: int = 1,
        power: float = 1.0,
        threads: int = 1,
        *,
        buffer_items: int = 0,
    ) -> None:
        size = check_size(users, antennas)
        checked = Parameters.load(parameters)._checked
        period = check_integer("symbols_per_channel", symbols_per_channel, 1, _LARGEST_INT)
        power, threads = check_power_and_threads(power, threads)
        buffer_items = check_integer("buffer_items", buffer_items, 0, _LARGEST_INT)
        super().__init__(*size, checked, period, power, threads, buffer_items)
        self._settings = (*size, period, power)

    def check_settings(self, streams: Streams) -> Settings:
        return check_precoder_settings(streams, *self._settings)

    def set_parameters(self, parameters: ParameterSource) -> None:
        """Swap the set at the next frame. A bad one is logged and raised; the old one stays."""
        try:
            super().set_parameters(Parameters.load(parameters)._checked)
        except (ValueError, OSError) as error:
            gr.logger(self.alias()).error(f"keeping the present parameters: {error}")
            raise

    def try_set_parameters(self, parameters: ParameterSource) -> bool:
        """`set_parameters` for a GUI, which an exception would end: a bad set gives False."""
        try:
            self.set_parameters(parameters)
        except (ValueError, OSError):
            return False
        return True
