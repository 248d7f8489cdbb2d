"""Blocks that draw channel matrices from a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import check_size
from ..._utils.files import PathLike
from ...channels import open_channel
from ...channels.source import ChannelSource, Seed, StreamReader, seed_words
from .._agreement import Settings, Streams
from ..base import WORK_DONE, SyncBlock, vector


class source_block(SyncBlock):
    """The stream of any `ChannelSource`. Out: H, `users * antennas` entries, user by user."""

    def __init__(self, source: ChannelSource, seed: Seed = 0) -> None:
        self._source = source
        self._reader = StreamReader(source.stream(seed_words(seed)))
        super().__init__(
            type(self).__name__, None, [vector(np.complex64, source.users * source.antennas)]
        )

    def check_settings(self, streams: Streams) -> Settings:
        source = self._source
        rate = 1 / (source.interval_s or 1)
        return streams.passed_on(
            users=source.users, antennas=source.antennas, items_per_second=rate
        )

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        channels = self._reader.read_some(len(outputs[0]))
        if not len(channels):
            return WORK_DONE
        outputs[0][: len(channels)] = channels.reshape(len(channels), -1)
        return len(channels)


class rayleigh_source(source_block):
    """Independent Rayleigh channels with entries of unit variance.

    Out: H, `users * antennas` entries, user by user: the matrices of `generate_channels`.
    """

    def __init__(self, users: int, antennas: int, seed: int = 0) -> None:
        super().__init__(open_channel("rayleigh", *check_size(users, antennas), split="all"), seed)


class quadriga_source(source_block):
    """Channels of a shipped scenario or a QuaDRiGa .conf file, from the built-in emulator.

    Out: H, `users * antennas` entries, user by user: the matrices of `generate_channels`, whose
    arguments these are. Each item is a new drop or, with `speed_mps`, `interval_s` seconds on.
    """

    def __init__(
        self,
        scenario: PathLike,
        users: int,
        antennas: int,
        seed: int = 0,
        normalize: str = "user",
        **geometry: Any,
    ) -> None:
        size = check_size(users, antennas)
        source = open_channel(scenario, *size, split="all", normalize=normalize, **geometry)
        super().__init__(source, seed)
