"""OFDM frames with pilots, and their receiver."""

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
)
from .._agreement import Settings, Streams
from .._tags import LENGTH_TAG_KEY, ends_burst
from ._framer import Framer
from ._frames import Frame, FrameReceiver, framed

_MOST_AHEAD = 1 << 22  # symbols of all users; one channel may last for ever


def ofdm_layout(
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


class ofdm_framer(Framer):
    """Put data and known QPSK pilots on the subcarriers of OFDM symbols, for `ofdm_precoder`.

    A burst is padded to whole frames, as by `pilot_inserter`, while the end of the stream fills up
    only the present OFDM symbol. Tags land on the OFDM symbol of their data, except that those
    which open or end a burst go to its first or last symbol.

    Inputs:
        0: The data symbols of one subcarrier, `[U]`.

    Outputs:
        0: One OFDM symbol, `[S,U]`.

    Args:
        users: The number of users, U.
        grid: An `OfdmGrid`, or a name such as "lte-5mhz".
        frame_length: The OFDM symbols in a frame.
        pilots: The pilot vectors in a frame. None means a quarter of the first OFDM symbol's
            subcarriers, or more on a very small grid. With 0 the block only groups the data.
        length_tag_key: The key of a tag that counts a burst's input items. "packet_len" always
            counts as such a tag.
    """

    def __init__(
        self,
        users: int,
        grid: GridSource,
        frame_length: int = SYMBOLS_PER_FRAME,
        pilots: int | None = None,
        *,
        length_tag_key: str = LENGTH_TAG_KEY,
    ) -> None:
        users, self._grid = check_integer("users", users, 1, MAX_USERS), OfdmGrid.of(grid)
        frame, places, _ = ofdm_layout(self._grid, frame_length, pilots)
        frame.check_size(users)
        self._pilots = frame.pilots
        blank = np.zeros((1, frame.data, users), np.complex64)
        pilots_only = make_frames(blank, self._grid, frame.length, frame.pilots)[0]
        super().__init__("ofdm_framer", pilots_only, places, length_tag_key)

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(grid=self._grid, **framed(self._length, self._pilots, self._users))


class ofdm_receiver(FrameReceiver):
    """Demodulate the frames of `ofdm_framer` from the users' time samples.

    The block drops the cyclic prefix and takes the FFT. In each frame it then estimates one complex
    gain and one timing offset for each user. Tags land on the first data item of their OFDM symbol,
    and "tx_eob" on the last. Length tags, "rx_time" and "rx_rate" are corrected to fit the output.

    Inputs:
        0: One time sample y, `[users]`, starting with the first prefix of a frame.
        1 (optional): The precoder's beta. It replaces both estimates, which makes the receiver
            genie-aided.

    Outputs:
        0: The data symbols of one subcarrier at unit gain, `[users]`, including any padding.
        1 (optional): Their bits, as from `demodulator`.
        2 (optional): Their LLRs, as from `demodulator`.

    Args:
        users: The number of users that this block receives.
        modulation: The modulation, such as "16qam".
        grid: An `OfdmGrid`, or a name such as "lte-5mhz".
        frame_length: The OFDM symbols in a frame, as at the `ofdm_framer`.
        pilots: The pilot vectors in a frame, as at the `ofdm_framer`. With 0 the estimate is blind.
        first_user: The index at the base station of this block's first user, from 0.
        advance: How many samples before the end of the prefix the FFT window starts. Paths may be
            that much early, or late by the rest of the prefix. None means a quarter of the prefix,
            but at most 2.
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
        frame, self._places, self._data_before_symbol = ofdm_layout(
            self._grid, frame_length, pilots
        )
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

    def _sample_of(self, data_vector: int) -> int:
        return int(self._places[data_vector]) // self._grid.subcarriers * self._grid.symbol_length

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
        needs_variance = self._connected_outputs() > 2
        variance = self._estimated(heard)[1] if needs_variance else np.float32(0)
        silent = beta[:, places // grid.subcarriers] == 0  # the precoder sent nothing useful
        return heard.reshape(frames, -1, users)[:, places], np.where(silent, np.inf, variance)

    def _estimated(self, heard: NDArray) -> tuple[NDArray, NDArray]:
        return equalize_ofdm_frames(
            heard, self._grid, self._modulation, self._frame.pilots, first_user=self._first_user
        )
