"""The block that runs a precoder written in Python."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .._utils.checks import check_integer, check_number, check_power, check_size
from ..link.ofdm import GridSource, OfdmGrid, check_ofdm_size
from ..precoding.function import FAULTS, Function, FunctionRunner, PrecoderFunction
from ._agreement import Settings, Streams
from ._tags import BurstReader, describes_stream, key_of, make_tag, rescaled
from .base import Backlog, GeneralBlock, message_payload, ports, vector
from .precoder import check_precoder_settings

_CALL_ENTRIES = 1 << 17  # of x or H in one call of the function, unless one frame has more
_PIECE_ENTRIES = 1 << 24  # of x: a longer frame goes to the function in pieces
_FAULT_KEY = pmt.intern("onebit_fault")


class python_precoder(GeneralBlock):
    """Run a precoder that is written in Python, in the place of `precoder` or `ofdm_precoder`.

    The ports and tags are those of `precoder`, or with a grid those of `ofdm_precoder`, except that
    the message port "parameters" takes only a baseline's name. The function has this form, where
    returning beta is optional::

        function(channels [K,U,B],   symbols [K,L,U])   -> x [K,L,B],   beta [K,L]
        function(channels [K,S,U,B], symbols [K,M,S,U]) -> x [K,M,N,B], beta [K] or [K,M]

    It also gets the keywords `noise_variance`, `power` and `grid` if its signature names them. It
    is called with whole frames, unless a burst or the stream ends first, or a frame's x has more
    than 2^24 entries. The block adds the cyclic prefix. A wrong shape, a value that is not finite,
    or too much power ends the flowgraph with a `ValueError`.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        function: Your function, or the baseline "squid", "squid-ofdm", "ide2", "wf" or "wf-1bit".
        symbols_per_channel: The length of the coherence block (a frame), in items of input 0.
        power: The transmit power P, linear. A function that does not name `power` works at P = 1,
            and the block scales its output.
        noise_variance: N0 at each user. The baselines need it, and so does any function that names
            it without a default.
        grid: An OFDM grid, or None for a narrowband link.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        function: Function | PrecoderFunction | str,
        symbols_per_channel: int = 1,
        power: float = 1.0,
        *,
        noise_variance: float | None = None,
        grid: GridSource | None = None,
    ) -> None:
        self._size = users, antennas = check_size(users, antennas)
        self._grid: OfdmGrid | None = None
        self._symbol_shape: tuple[int, ...] = (users,)
        self._samples = 1  # output items for each input item
        if grid is not None:
            self._grid = grid = check_ofdm_size(users, antennas, grid)[2]
            self._symbol_shape, self._samples = (grid.subcarriers, users), grid.symbol_length
        self._channel_shape = (*self._symbol_shape, antennas)
        self._period = check_integer("symbols_per_channel", symbols_per_channel, 1, 2**31 - 1)
        self._power = check_power("power", power)
        self._noise_variance: float | None = None
        if noise_variance is not None:
            self.set_noise_variance(noise_variance)
        self._runner = self._next_runner = self._make_runner(function)
        self._channel: NDArray | None = None  # of the present frame, as a batch of one
        self._latest_channel: NDArray | None = None  # from the message port
        self._fault_count = 0
        self._one_bit = True
        input_shapes = self._symbol_shape, self._channel_shape
        super().__init__(
            "python_precoder",
            ports([vector(np.complex64, math.prod(shape)) for shape in input_shapes], 1),
            ports([vector(np.complex64, antennas), vector(np.complex64, 1)], 1),
        )
        self.add_message_input("channel", self._on_channel)
        self.add_message_input("parameters", self._on_parameters)

    def faults(self) -> int:
        """Return the number of input items so far whose channel or symbols were unusable."""
        return self._fault_count

    def one_bit(self) -> bool:
        """Return whether 1-bit DACs could have sent all of the output so far."""
        return self._one_bit

    def set_noise_variance(self, noise_variance: float) -> None:
        """Change the noise level that the function is told, also while the flowgraph runs.

        Args:
            noise_variance: N0 at each user, linear.
        """
        self._noise_variance = check_number("noise_variance", noise_variance, 0, 1e30)

    def check_settings(self, streams: Streams) -> Settings:
        return check_precoder_settings(streams, *self._size, self._period, self._power, self._grid)

    def _make_runner(self, source: object) -> FunctionRunner:
        function = PrecoderFunction.of(source)
        has_default = function.keywords.get("noise_variance") is not None
        if function.needs_noise_variance and self._noise_variance is None and not has_default:
            raise ValueError(f"the precoder {function.name} needs the block's noise_variance")
        return FunctionRunner(function, self._power, self._grid)

    def _on_parameters(self, message: Any) -> None:
        try:
            self._next_runner = self._make_runner(pmt.write_string(message_payload(message)))
        except ValueError as error:
            gr.logger(self.alias()).error(f"keeping the present precoder: {error}")

    def _on_channel(self, message: Any) -> None:
        entries, shape = message_payload(message), self._channel_shape
        if self._channel_is_streamed:
            problem = "because the channel stream is connected"
        elif not pmt.is_c32vector(entries) or pmt.length(entries) != math.prod(shape):
            axes = zip(shape, ("subcarriers", "users", "antennas")[-len(shape) :], strict=True)
            problem = f"which must hold a c32vector of {' x '.join(f'{n} {a}' for n, a in axes)}"
        else:
            values = np.array(pmt.c32vector_elements(entries), np.complex64)
            self._latest_channel = values.reshape(1, *shape)
            return
        gr.logger(self.alias()).error(f"ignoring a channel message, {problem}")

    def on_start(self) -> None:
        self._channel_is_streamed = self._connected_inputs() > 1
        self._gathered: list[NDArray] = []  # the symbols of an unfinished frame
        self._backlog = Backlog()  # of x and beta
        self._bursts = BurstReader(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._backlog or (self._gathered and self.input_ends_after(0, 0)):
            return [0] * ninputs
        return [1, int(self.nitems_read(0) % self._period == 0)][:ninputs]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not self._backlog:
            self._take(inputs)
        x, *beta = self._backlog.release(self, outputs)
        if len(x) and len(outputs) > 1:
            outputs[1][: len(x)] = beta[0]
        return len(x)

    def _take(self, inputs: Sequence[NDArray]) -> None:
        """Precode some whole frames, or else gather one, and precode it once it is complete."""
        first, x_entries = self.nitems_read(0), self._samples * self._size[1]
        slot = first % self._period
        frame_entries = max(math.prod(self._channel_shape), x_entries * self._period)
        most_frames = max(_CALL_ENTRIES // frame_entries, 1)
        piece = _PIECE_ENTRIES // x_entries
        room = min(most_frames * self._period - slot, piece - slot % piece)
        count, _ = self._bursts.peek(min(len(inputs[0]), room))
        if slot == 0 and count:
            channels = self._open_frames(inputs, max(count // self._period, 1))
            count = min(count, len(channels) * self._period)
        else:
            channels, count = [self._channel], min(count, self._period - slot)
        if count:
            self._gathered.append(inputs[0][:count].copy())
        # With no items, a length tag that is next may still end the frame under way.
        _, tags, ends = self._bursts.take(count or min(len(inputs[0]), 1))
        self._backlog.tags += [self._placed(first + index, tag) for index, tag in tags]
        self.consume(0, count)
        complete = (slot + count) % self._period == 0 or count == room or ends
        if self._gathered and (complete or self.input_ends_after(0, 0)):
            self._precode(channels)

    def _placed(self, item: int, tag: Any) -> tuple[int, Any]:
        """An input item's tag goes on its first sample, but a burst ends with its last."""
        last = key_of(tag) == "tx_eob"
        tag = rescaled(tag, self._samples, lambda length: length * self._samples)
        return item * self._samples + last * (self._samples - 1), tag

    def _open_frames(self, inputs: Sequence[NDArray], frames: int) -> list[NDArray | None]:
        """The channels of up to that many frames, which begin now."""
        self._runner = self._next_runner
        if not self._channel_is_streamed:
            self._channel = self._latest_channel
            return [self._channel] * frames
        channels = inputs[1][:frames].reshape(-1, 1, *self._channel_shape).copy()
        first = self.nitems_read(0)
        for index, tag in self.input_tags(1, len(channels)):
            if not describes_stream(tag):
                self._backlog.tags.append(self._placed(first + index * self._period, tag))
        self.consume(1, len(channels))
        self._channel = channels[-1]
        return list(channels)

    def _precode(self, channels: list[Any]) -> None:
        antennas, symbols = self._size[1], np.concatenate(self._gathered)
        self._gathered = []
        if self._channel is None:  # no estimate has come yet
            count = len(symbols) * self._samples
            self._backlog.results = [np.zeros((count, n), np.complex64) for n in (antennas, 1)]
            return
        x, beta, faults = self._runner.precode(
            np.concatenate(channels),
            symbols.reshape(len(channels), -1, *self._symbol_shape),
            self._noise_variance,
        )
        if self._grid is not None:
            x = np.concatenate([x[:, :, self._grid.fft_size - self._grid.cyclic_prefix :], x], 2)
        self._backlog.results = [x.reshape(-1, antennas), beta.repeat(self._samples).reshape(-1, 1)]
        self._one_bit &= self._runner.one_bit
        first = self.nitems_written(0)
        for index in np.flatnonzero(faults).tolist():
            fault = pmt.intern(FAULTS[faults.flat[index]])
            tag = make_tag(_FAULT_KEY, fault, pmt.intern(self.alias()))
            self._backlog.tags.append((first + index * self._samples, tag))
            self._fault_count += 1
