"""Blocks that draw channel matrices from a model."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import check_size
from ..._utils.files import PathLike
from ...channels import open_channel
from ...channels.source import (
    Channels,
    ChannelSource,
    Seed,
    StreamReader,
    WidebandBatch,
    seed_words,
)
from ...link.ofdm import GridSource
from .._agreement import Settings, Streams
from ..base import WORK_DONE, SyncBlock, ports, vector


class source_block(SyncBlock):
    """The stream of any `ChannelSource`. Out: H, `users * antennas` entries, user by user.

    If the source has a grid, H is [subcarriers, users, antennas]. An optional second output then
    has each channel's impulse response, [fft_size, users, antennas], whose first fft_size // 8
    taps come before delay 0.
    """

    def __init__(self, source: ChannelSource, seed: Seed = 0) -> None:
        self._source = source
        items = [vector(np.complex64, math.prod(source.shape))]
        if source.grid is None:
            self._reader = StreamReader(source.stream(seed_words(seed)))
        else:
            self._reader = self._wideband = _WidebandReader(
                source.wideband_stream(seed_words(seed))
            )
            items.append(
                vector(np.complex64, source.grid.fft_size * source.users * source.antennas)
            )
        super().__init__(type(self).__name__, None, ports(items, required=1))

    def check_settings(self, streams: Streams) -> Settings:
        source = self._source
        rate = 1 / (source.interval_s or 1)
        return streams.passed_on(
            users=source.users, antennas=source.antennas, grid=source.grid, items_per_second=rate
        )

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        channels = self._reader.read_some(len(outputs[0]))
        if not len(channels):
            return WORK_DONE
        outputs[0][: len(channels)] = channels.reshape(len(channels), -1)
        if len(outputs) > 1:
            responses = outputs[1][: len(channels)]
            self._wideband.write_latest(responses.reshape(len(channels), -1, *channels.shape[2:]))
        return len(channels)


class _WidebandReader(StreamReader):
    """Also gives taps, which it works out once for each batch, and only when asked."""

    def __init__(self, batches: Iterator[WidebandBatch]) -> None:
        super().__init__(map(self._begin, batches))

    def write_latest(self, responses: NDArray) -> None:
        """Fill in [K,N,U,B] for the K channels that `read_some` has just given."""
        taps, first = self._taps(), self._first_tap
        end, last = len(taps) - len(self._pending), first + taps.shape[1]
        if taps.shape[1] < responses.shape[1]:
            responses.view(np.uint8).fill(0)  # as bytes, it is a memset
        responses[:, first:last] = taps[end - len(responses) : end]

    def _begin(self, batch: WidebandBatch) -> Channels:
        self._taps, self._first_tap = functools.cache(batch.taps), batch.first_tap
        return batch.channels


class rayleigh_source(source_block):
    """Stream independent Rayleigh-fading channels, whose entries have unit variance.

    The matrices are those that `generate_channels` draws from the same seed.

    Outputs:
        0: The channel H, `[U,B]`, or `[S,U,B]` with a grid.
        1 (optional, only with a grid): The same channel's impulse response for `ofdm_channel`,
            `[N,U,B]`. Its first `N // 8` taps come before delay 0.

    Args:
        users: The number of users, U.
        antennas: The number of antennas, B.
        seed: The same seed gives the same channels.
        grid: An OFDM grid, or None for narrowband channels.
        taps: With a grid, the number of equally strong taps, which lie one sample apart. None means
            4.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        seed: int = 0,
        *,
        grid: GridSource | None = None,
        taps: int | None = None,
    ) -> None:
        size = check_size(users, antennas)
        super().__init__(open_channel("rayleigh", *size, split="all", grid=grid, taps=taps), seed)


class quadriga_source(source_block):
    """Stream channels from the built-in emulator of QuaDRiGa's geometry-based model.

    The matrices are those that `generate_channels` draws from the same seed. Each item is a new
    channel realisation or, with `speed_mps`, the same one `interval_s` seconds later.

    Outputs:
        0: The channel H, `[U,B]`, or `[S,U,B]` with a grid.
        1 (optional, only with a grid): Its impulse response, as from `rayleigh_source`.

    Args:
        scenario: A shipped scenario such as "berlin-uma-nlos", or the path of a .conf file.
        users: The number of users, U.
        antennas: The number of antennas, B.
        seed: The same seed gives the same channels.
        normalize: "user", "drop" or "none", as for `generate_channels`.
        grid: An OFDM grid, or None for narrowband channels.
        **geometry: The arguments of `channels.geometry.Geometry`.
    """

    def __init__(
        self,
        scenario: PathLike,
        users: int,
        antennas: int,
        seed: int = 0,
        normalize: str = "user",
        *,
        grid: GridSource | None = None,
        **geometry: Any,
    ) -> None:
        size = check_size(users, antennas)
        source = open_channel(
            scenario, *size, split="all", normalize=normalize, grid=grid, **geometry
        )
        super().__init__(source, seed)
