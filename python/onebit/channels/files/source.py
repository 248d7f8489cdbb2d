"""Drops served from a file, with training, validation and evaluation kept apart."""

import functools
import itertools
import logging
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import MAX_USERS, check_choice
from ..._utils.files import PathLike
from ...link.ofdm import GridSource, check_ofdm_size
from ..guard_band import compact_taps
from ..multipath import path_batch
from ..source import (
    DEFAULT_USERS,
    NORMALIZATIONS,
    SPLITS,
    Channels,
    ChannelSource,
    Seed,
    WidebandBatch,
    check_channel_size,
    normalize_channels,
    seed_sequence,
)
from .channel_file import PARTS, ChannelFile

_log = logging.getLogger(__name__)

# A trained set's results depend on these and on the order in `_split_users`: never change them.
_VALIDATION_PERCENT = 10
_EVALUATION_PERCENT = 40
_GOLDEN_STEP = 0x9E3779B9  # 2^32 / the golden ratio


def split_range(count: int, least: int, split: str) -> range:
    """A split's share of `count` things, of which each split needs `least`; count >= 3 least."""
    validation = max(least, count * _VALIDATION_PERCENT // 100)
    evaluation = min(max(least, count * _EVALUATION_PERCENT // 100), count - validation - least)
    training = count - validation - evaluation
    return {
        "training": range(training),
        "validation": range(training, training + validation),
        "evaluation": range(training + validation, count),
    }[split]


def _split_users(count: int, least: int, split: str) -> NDArray:
    """Pools are often sorted by place, so each split is spread evenly over the whole pool."""
    scattered = np.argsort(np.arange(count, dtype=np.uint32) * np.uint32(_GOLDEN_STEP))
    share = split_range(count, least, split)
    return np.sort(scattered[share.start : share.stop])


def _distinct(rng: np.random.Generator, rows: int, count: int, among: int) -> NDArray:
    """[rows, count] numbers below `among`, distinct within a row, by Floyd's algorithm."""
    chosen = np.empty((rows, count), np.int64)
    for column, top in enumerate(range(among - count, among)):
        pick = rng.integers(0, top + 1, rows)
        chosen[:, column] = np.where((chosen[:, :column] == pick[:, None]).any(axis=1), top, pick)
    return rng.permuted(chosen, axis=1)


class FileSource(ChannelSource):
    """A split of a file. Where it holds more than `users` users, each drop takes random ones.

    Drops are split in consecutive runs, since neighbours may be snapshots of one scene. Users and
    drops are both split wherever there are enough of them.
    """

    def __init__(
        self, name: str, file: ChannelFile, users: int, split: str, normalize: str, repeat: bool
    ) -> None:
        stored_drops, stored_users, antennas = file.shape
        self.name, self.file, self._repeat = name, file, repeat
        self.users, self.antennas, self.grid = check_channel_size(users, antennas, file.grid)
        self._split = check_choice("split", split, SPLITS)
        self._normalize = check_choice("normalize", normalize, NORMALIZATIONS)
        scenes = math.ceil(stored_drops / file.scene_drops)
        by_drop = split != "all" and scenes >= PARTS
        by_user = split != "all" and stored_users >= PARTS * self.users
        if split in ("training", "validation") and not by_drop and not by_user:
            raise ValueError(
                f"{name} is too small to train on: keeping training, validation and evaluation "
                f"apart takes {PARTS} drops or {PARTS * self.users} users, "
                f"and it holds {file.reading.meaning()}"
            )
        share, step = split_range(scenes, 1, split) if by_drop else range(scenes), file.scene_drops
        self._drops = range(stored_drops)[share.start * step : share.stop * step]
        self._pool = (
            _split_users(stored_users, self.users, split) if by_user else np.arange(stored_users)
        )
        self._met_silence = False
        if file.is_real:
            _log.warning("%s holds real numbers only: the imaginary parts are taken as 0.", name)

    def describe(self) -> dict[str, Any]:
        return self.file.describe() | {
            "split": self._split,
            "drops_in_split": len(self._drops),
            "users_in_split": len(self._pool),
            "normalize": self._normalize,
        }

    def draw(self, count: int, seed: Seed) -> Channels:
        """Random drops; no stored drop comes twice before all have come once."""
        count, rng, stored = self.check_count(count), self._rng(seed), len(self._drops)
        rounds = rng.permuted(np.arange(count - count % stored).reshape(-1, stored), axis=1)
        drops = np.append(rounds % stored, rng.choice(stored, count % stored, replace=False))
        drops, users = self._drops.start + drops, self._choose(rng, count)
        if self.grid is None:
            return self._scaled(self.file.gather(drops, users))
        return self.collect(count, (batch.channels for batch in self._on_grid(drops, users)))

    def stream(self, seed: Seed) -> Iterator[Channels]:
        """The drops in the file's order. One pass over a pool uses no user twice."""
        batch = self.batch_size()
        if self.grid is not None:
            yield from (each.channels for each in self.wideband_stream(seed))
        elif self.file.shape[1] == self.users and len(self._drops) > batch:
            for _ in itertools.count() if self._repeat else range(1):
                for drops in self.file.drop_slabs(self._drops):
                    slab = self.file.read(drops)
                    for start in range(0, len(slab), batch):
                        yield self._scaled(slab[start : start + batch])
        else:
            yield from (self._scaled(self.file.gather(*chosen)) for chosen in self._playlist(seed))

    def wideband_stream(self, seed: Seed) -> Iterator[WidebandBatch]:
        for drops, users in self._playlist(seed):
            yield from self._on_grid(drops, users)

    def _playlist(self, seed: Seed) -> Iterator[tuple[NDArray, NDArray]]:
        """The stream's stored drops [K] and their users [K,U], a batch at a time."""
        rng, batch = self._rng(seed), self.narrowband_batch_size()
        stored, stored_users, _ = self.file.shape
        if not self._repeat and stored == 1 and stored_users > self.users:
            users = rng.permutation(self._pool)[: len(self._pool) // self.users * self.users]
            for start in range(0, len(users), batch * self.users):
                chosen = users[start : start + batch * self.users].reshape(-1, self.users)
                yield np.zeros(len(chosen), np.int64), chosen
        else:
            total = len(self._drops)
            for start in itertools.count(0, batch) if self._repeat else range(0, total, batch):
                stop = start + batch if self._repeat else min(start + batch, total)
                indices = self._drops.start + np.arange(start, stop) % total
                yield indices, self._choose(rng, len(indices))

    def _on_grid(self, all_drops: NDArray, all_users: NDArray) -> Iterator[WidebandBatch]:
        assert self.grid is not None
        size = self.batch_size()
        for start in range(0, len(all_drops), size):
            drops, users = all_drops[start : start + size], all_users[start : start + size]
            rows = self.file.gather(drops, users)
            if self.file.has_paths:
                delays_s = self.file.delays(rows, drops[:, None], users)
                with np.errstate(over="ignore", invalid="ignore"):
                    batch = path_batch(self.grid, rows, delays_s, self._normalize)
                self._check(batch.channels)
                yield batch
            else:
                channels = self._scaled(rows.swapaxes(1, 2))
                yield WidebandBatch(channels, functools.partial(compact_taps, self.grid, channels))

    def _rng(self, seed: Seed) -> np.random.Generator:
        return np.random.default_rng(seed_sequence(seed, self._split))

    def _choose(self, rng: np.random.Generator, count: int) -> NDArray:
        if len(self._pool) == self.users:
            return np.broadcast_to(self._pool, (count, self.users))
        return self._pool[_distinct(rng, count, self.users, len(self._pool))]

    def _scaled(self, values: NDArray) -> Channels:
        with np.errstate(over="ignore", invalid="ignore"):
            channels = normalize_channels(values, self._normalize)
        self._check(channels)
        return channels

    def _check(self, channels: Channels) -> None:
        if not np.isfinite(channels).all():
            raise ValueError(f"{self.name} holds values too large for single precision")
        if not self._met_silence and not channels[channels[..., 0] == 0].any(axis=-1).all():
            self._met_silence = True
            where = "" if self.grid is None else " on some subcarriers"
            _log.warning(
                "%s has users whose channel is all zero%s: none can be served.", self.name, where
            )


def open_file_source(
    path: PathLike,
    users: int | None = None,
    antennas: int | None = None,
    *,
    split: str = "evaluation",
    normalize: str = "user",
    variable: str | None = None,
    axes: str | None = None,
    repeat: bool = True,
    grid: GridSource | None = None,
) -> FileSource:
    """Serve a split of a file. `users` defaults to the file's, or to 8 of a pool's."""
    if grid is not None:  # before a large file is read
        check_ofdm_size(users or 1, antennas or 1, grid)
    file = ChannelFile(path, variable, axes, users, antennas, grid)
    if users is None:
        _, users, antennas = file.shape
        if users > min(antennas, MAX_USERS):
            users = min(DEFAULT_USERS, antennas)
    return FileSource(os.fspath(path), file, users, split, normalize, repeat)
