"""The C++ precoder blocks, with Python's kinds of argument."""

from gnuradio import gr

from .. import _native
from .._utils.checks import check_integer, check_power_and_threads, check_size
from ..link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid, check_ofdm_size
from ..precoding.arithmetic import FLOAT, arithmetic_text
from ..precoding.parameters import Parameters, ParameterSource
from ._agreement import Agreeing, Settings, Streams

_LARGEST_INT = 2**31 - 1


def check_precoder_settings(
    streams: Streams,
    users: int,
    antennas: int,
    symbols_per_channel: int,
    power: float,
    grid: OfdmGrid | None = None,
) -> Settings:
    """`check_settings` of any precoder block."""
    streams.require(grid=grid)
    streams.require(1, users=users, antennas=antennas, grid=grid)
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
        grid=grid,
    )


class _KernelBlock(_native.precoder, Agreeing):
    def __init__(
        self,
        size: tuple[int, int],
        grid: OfdmGrid | None,
        parameters: ParameterSource,
        symbols_per_channel: int,
        power: float,
        threads: int,
        buffer_items: int,
        arithmetic: str = FLOAT,
    ) -> None:
        checked = Parameters.load(parameters)._checked
        period = check_integer("symbols_per_channel", symbols_per_channel, 1, _LARGEST_INT)
        power, threads = check_power_and_threads(power, threads)
        buffer_items = check_integer("buffer_items", buffer_items, 0, _LARGEST_INT)
        if grid is None:
            super().__init__(
                *size, checked, period, power, threads, buffer_items, arithmetic_text(arithmetic)
            )
        else:
            sizes = _native.ofdm_grid(grid.fft_size, grid.subcarriers, grid.cyclic_prefix)
            super().__init__(*size, sizes, checked, period, power, threads, buffer_items)
        self._settings = (*size, period, power, grid)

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


class precoder(_KernelBlock):
    """Turn the users' symbols into one sample for each antenna.

    In 0: `users` symbols. In 1: H, `users * antennas` entries, user by user, one item for each
    frame of `symbols_per_channel` symbol items. Out 0: x, `antennas` samples. Out 1 (optional):
    beta. If input 1 is left unconnected, H comes from the message port "channel", and the output
    is 0 until it does. `buffer_items` trades throughput (0, automatic) for latency (few).
    `arithmetic` is that of `BatchPrecoder`.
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
        arithmetic: str = FLOAT,
    ) -> None:
        size = check_size(users, antennas)
        super().__init__(
            size, None, parameters, symbols_per_channel, power, threads, buffer_items, arithmetic
        )


class ofdm_precoder(_KernelBlock):
    """Turn the users' OFDM symbols into time samples for each antenna, with the cyclic prefix.

    In 0: one OFDM symbol, [subcarrier, user]. In 1: H, [subcarrier, user, antenna], one item for
    each frame of `symbols_per_channel` OFDM symbols. Out 0: x, `antennas` samples, in
    `grid.symbol_length` items for each OFDM symbol. Out 1 (optional): beta, for each of those
    items. Tags land on their symbol's first sample, and tx_eob on its last; a length tag then
    counts samples. Messages, faults and `buffer_items` are those of `precoder`.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        grid: GridSource,
        parameters: ParameterSource,
        symbols_per_channel: int = SYMBOLS_PER_FRAME,
        power: float = 1.0,
        threads: int = 1,
        *,
        buffer_items: int = 0,
    ) -> None:
        users, antennas, grid = check_ofdm_size(users, antennas, grid)
        super().__init__(
            (users, antennas), grid, parameters, symbols_per_channel, power, threads, buffer_items
        )
