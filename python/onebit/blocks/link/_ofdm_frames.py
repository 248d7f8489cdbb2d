"""OFDM frames with pilots, and their receiver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_integer
from ...link.multipath import check_advance
from ...link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid, to_subcarriers
from ...link.ofdm_pilots import (
    check_ofdm_frame,
    data_places,
    default_pilots,
    equalize_ofdm_frames,
    make_frames,
    padding,
)
from .._agreement import Settings, Streams
from ..base import Backlog, GeneralBlock, ends_burst, opens_burst, vector
from ._frames import Frame, FrameReceiver, framed

_MOST_AHEAD = 1 << 22  # symbols of all users; one channel may last for ever
_BATCH_SYMBOLS = 1 << 17  # of all users, in the frames that the framer fills at once


def _layout(
    grid: OfdmGrid, frame_length: int, pilots: int | None
) -> tuple[Frame, NDArray, NDArray]:
    """A frame's sizes, its `data_places`, and how much data precedes each symbol and its end."""
    length = check_integer("frame_length", frame_length, 1)
    length, pilots = check_ofdm_frame(
        grid, length, default_pilots(grid, length) if pilots is None else pilots
    )
    places = data_places(grid, length, pilots)
    data_before = np.searchsorted(places, np.arange(length + 1) * grid.subcarriers)
    return Frame(length, pilots, length * grid.symbol_length, len(places)), places, data_before


class ofdm_framer(GeneralBlock):
    """Put data vectors and pilots on the subcarriers of frames of `frame_length` OFDM symbols.

    In: `users` data symbols. Out: one OFDM symbol, [subcarriers, users]. Each frame has `pilots`
    known vectors, by default on a quarter of its first symbol; with 0 the block only groups.
    The stream's end and tx_eob fill the present symbol up with padding. Tags land on their data's
    symbol, except that tx_sob and tx_time on a frame's first vector go to its first symbol.
    """

    def __init__(
        self,
        users: int,
        grid: GridSource,
        frame_length: int = SYMBOLS_PER_FRAME,
        pilots: int | None = None,
    ) -> None:
        self._users, self._grid = check_integer("users", users, 1, MAX_USERS), OfdmGrid.of(grid)
        self._frame, places, data_before = _layout(self._grid, frame_length, pilots)
        self._frame.check_size(self._users)
        # A batch of frames, whose pilots stay while each batch's data replaces the last's
        length, vectors = self._frame.length, self._frame.length * self._grid.subcarriers
        frames = np.arange(max(1, _BATCH_SYMBOLS // (vectors * self._users)))[:, None]
        blank = np.zeros((1, self._frame.data, self._users), np.complex64)
        frame = make_frames(blank, self._grid, length, self._frame.pilots)
        self._symbols = np.tile(frame.reshape(length, -1), (len(frames), 1))
        self._vectors = self._symbols.reshape(-1, self._users)
        self._places = (places + frames * vectors).ravel()
        self._data_before = np.append(0, data_before[1:] + frames * self._frame.data)
        super().__init__(
            "ofdm_framer",
            [vector(np.complex64, self._users)],
            [vector(np.complex64, self._grid.subcarriers * self._users)],
        )
        self.set_relative_rate(self._frame.length, self._frame.data)

    def check_settings(self, streams: Streams) -> Settings:
        frames = framed(self._frame.length, self._frame.pilots, self._users)
        return streams.passed_on(grid=self._grid, **frames)

    def on_start(self) -> None:
        self._filled = 0  # data vectors of this batch
        self._finished = 0  # its symbols that have gone to the backlog
        self._backlog = Backlog()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._backlog) or self._ends_within_symbol() else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._backlog):
            if self._gather(inputs[0]) or self._ends_within_symbol():
                self._pad()
            self._finish_symbols()
        return len(self._backlog.release(self, outputs)[0])

    def _ends_within_symbol(self) -> bool:
        return self._filled > self._data_before[self._finished] and self.input_ends_after(0, 0)

    def _symbol_of(self, data_vector: int) -> int:
        return int(self._places[data_vector]) // self._grid.subcarriers

    def _symbols_before(self, data_vector: int) -> int:
        """Those that can go out without it. Pilots go out only when data is there to follow."""
        frames, rest = divmod(data_vector, self._frame.data)
        return self._symbol_of(data_vector) if rest else frames * self._frame.length

    def _gather(self, data: NDArray) -> bool:
        """Take data up to the end of the batch or of the burst. Returns whether the burst ended."""
        data = data[: len(self._places) - self._filled]
        tags = self.input_tags(0, len(data))
        ends = [index + 1 for index, tag in tags if ends_burst(tag)]
        count, batch_start = min([len(data), *ends]), self.nitems_written(0) - self._finished
        for index, tag in tags:
            if index < count:
                place = self._filled + index
                opens = place % self._frame.data == 0 and opens_burst(tag)
                symbol = self._symbols_before(place) if opens else self._symbol_of(place)
                self._backlog.tags.append((batch_start + symbol, tag))
        self._append(data[:count])
        self.consume(0, count)
        return bool(ends)

    def _append(self, data: NDArray) -> None:
        whole = f"V{data.itemsize * self._users}"  # NumPy moves one item faster than a row
        places = self._places[self._filled : self._filled + len(data)]
        self._vectors.view(whole).put(places, data.view(whole))
        self._filled += len(data)

    def _pad(self) -> None:
        first, end = self._data_before[self._symbol_of(self._filled - 1) :][:2]
        data = self._vectors[self._places[first : self._filled]]
        self._append(padding(data, end - self._filled))

    def _finish_symbols(self) -> None:
        end = self._symbols_before(self._filled)
        self._backlog.results, self._finished = [self._symbols[self._finished : end]], end
        if self._filled == len(self._places):
            self._filled = self._finished = 0


class ofdm_receiver(FrameReceiver):
    """Demodulate the frames of `ofdm_framer` from the users' time samples.

    In 0: y, one sample for each of the users `first_user` to `first_user + users - 1`; the stream
    starts with a frame's first prefix. Each user estimates one gain and one timing offset for each
    frame, blindly if `pilots` is 0. In 1 (optional): the precoder's beta, which then replaces both.
    Out 0: the data at unit gain, padding included. Out 1 (optional): bits. Out 2 (optional): soft
    bits. Tags land on the first data vector of their OFDM symbol, and tx_eob on its last.

    The FFT window starts `advance` samples before the prefix ends, so paths may be that much early,
    or late by the rest of the prefix. The default is a quarter of the prefix, but at most 2.
    """

    def __init__(
        self,
        users: int,
        modulation: str,
        grid: GridSource,
        frame_length: int = SYMBOLS_PER_FRAME,
        pilots: int | None = None,
        *,
        first_user: int = 0,
        advance: int | None = None,
    ) -> None:
        self._grid = OfdmGrid.of(grid)
        self._advance = check_advance(self._grid, advance)
        frame, self._places, self._data_before_symbol = _layout(self._grid, frame_length, pilots)
        super().__init__("ofdm_receiver", users, modulation, frame, first_user, takes_beta=True)

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(grid=self._grid)
        streams.require_alike("transmit_power")  # or beta is that of another signal
        # The air finishes a symbol's samples only once it has the next symbol, and a precoder in
        # Python gives that only with all the others of its channel.
        streams.reserve(1, 3 * self._grid.symbol_length)
        period = streams.get("symbols_per_channel")
        ahead = (
            min(period.value * self._grid.subcarriers, _MOST_AHEAD // self._users) if period else 0
        )
        lag = self._frame.data + max(ahead, self._frame.data)
        return super().check_settings(streams) | streams.passed_on(None, receiver_lag=lag)

    def _data_before(self, sample: int) -> int:
        return int(self._data_before_symbol[sample // self._grid.symbol_length])

    def _tag_place(self, sample: int, tag: Any) -> int:
        if ends_burst(tag):
            return max(self._data_before(sample + self._grid.symbol_length) - 1, 0)
        return self._data_before(sample)

    def _equalize(self, y: NDArray, beta: NDArray | None = None) -> tuple[NDArray, NDArray]:
        grid, (frames, samples, users) = self._grid, y.shape
        whole = samples - samples % grid.symbol_length
        symbols = y[:, :whole].reshape(frames, -1, grid.symbol_length, users)
        heard = to_subcarriers(grid, symbols, grid.cyclic_prefix, self._advance)
        if beta is None:
            return self._estimated(heard)
        beta = beta[:, : whole : grid.symbol_length]
        with np.errstate(invalid="ignore", over="ignore"):
            heard *= beta[..., None]
        places = self._places[: self._data_before(whole)]
        needs_variance = self.gateway.detail().noutputs() > 2
        variance = self._estimated(heard)[1] if needs_variance else np.float32(0)
        silent = beta[:, places // grid.subcarriers] == 0  # the precoder sent nothing useful
        return heard.reshape(frames, -1, users)[:, places], np.where(silent, np.inf, variance)

    def _estimated(self, heard: NDArray) -> tuple[NDArray, NDArray]:
        return equalize_ofdm_frames(
            heard, self._grid, self._modulation, self._frame.pilots, first_user=self._first_user
        )
