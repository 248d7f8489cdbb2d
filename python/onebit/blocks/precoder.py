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
        """Change the parameter set from the next frame on.

        Args:
            parameters: A shipped set's name, a file's path or a `Parameters`.

        Raises:
            ValueError: The set is invalid or does not suit the block. The old set stays in use.
            OSError: The file cannot be read. The old set stays in use.
        """
        try:
            super().set_parameters(Parameters.load(parameters)._checked)
        except (ValueError, OSError) as error:
            gr.logger(self.alias()).error(f"keeping the present parameters: {error}")
            raise

    def try_set_parameters(self, parameters: ParameterSource) -> bool:
        """Call `set_parameters`, but only log an error, because an exception would end a GUI.

        Args:
            parameters: A shipped set's name, a file's path or a `Parameters`.

        Returns:
            Whether the set was accepted.
        """
        try:
            self.set_parameters(parameters)
        except (ValueError, OSError):
            return False
        return True


class precoder(_KernelBlock):
    """Turn the users' symbols into one sample for each antenna, on a narrowband channel.

    The block runs the kernel of `BatchPrecoder`, which chooses x and beta such that `beta * H x` is
    close to the symbols. One channel lasts for a frame of `symbols_per_channel` items. An item
    whose channel or symbols are unusable is counted by `faults`, and carries the tag
    "onebit_fault". Symbol tags stay on their item, and a channel's tags land on the first item of
    its frame.

    Inputs:
        0: The symbols s, `[U]`.
        1 (optional): The channel H, `[U,B]`, with one item for each frame.
        channel (message): H as a c32vector or a PDU, which is used if input 1 is unconnected. The
            latest takes effect at the next frame, and the output is 0 before the first.
        parameters (message): A set's name or a file's path, which acts like `set_parameters`.

    Outputs:
        0: The samples x, `[B]`.
        1 (optional): The gain beta.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        parameters: A shipped set's name, a file's path or a `Parameters`.
        symbols_per_channel: The length of the coherence block, in items of input 0.
        power: The transmit power P, linear, summed over the antennas.
        threads: The number of threads, from 1 to 256. The result does not depend on it.
        buffer_items: The length of the output buffers. 0 chooses it for throughput, and a small
            number lowers the latency.
        arithmetic: "float", or a fixed-point arithmetic as for `BatchPrecoder`.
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

    The block runs the kernel of `OfdmPrecoder`, and gives `grid.symbol_length` items for each OFDM
    symbol. Its message ports and faults are those of `precoder`. Tags land on the first sample of
    their OFDM symbol, and "tx_eob" on the last. A length tag then counts samples.

    Inputs:
        0: One OFDM symbol, `[S,U]`.
        1 (optional): The channel H, `[S,U,B]`, with one item for each frame. If it is unconnected,
            H comes from the message port "channel".

    Outputs:
        0: One time sample x, `[B]`.
        1 (optional): The gain beta, for each time sample.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        grid: An `OfdmGrid`, or a name such as "lte-5mhz".
        parameters: A parameter set for OFDM, or "zf", "zf-1bit", "mrt" or "mrt-1bit".
        symbols_per_channel: The length of the coherence block (a frame), in OFDM symbols.
        power: The transmit power P of a time sample, linear, summed over the antennas.
        threads: The number of threads, from 1 to 256. The result does not depend on it.
        buffer_items: The length of the output buffers, as for `precoder`.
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
