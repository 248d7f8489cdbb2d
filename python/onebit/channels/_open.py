"""From what a user types to a source of channels."""

import os
from pathlib import Path
from typing import Any

from .._utils.checks import check_choice, check_size
from .._utils.files import PathLike
from ..link.ofdm import GridSource, OfdmGrid
from .emulator.scenario import SUFFIX, load_scenario, shipped_scenarios
from .emulator.source import EmulatedSource
from .files import open_file_source
from .geometry import Geometry
from .options import FILE_OPTIONS, GEOMETRY_OPTIONS, TAPS, check_options, path_exists, split_spec
from .rayleigh import RayleighSource
from .source import (
    DEFAULT_ANTENNAS,
    DEFAULT_USERS,
    NORMALIZATIONS,
    SPLITS,
    Channels,
    ChannelSource,
    Seed,
    seed_words,
)


def channel_models() -> list[str]:
    """Return the names of the built-in channel models, "rayleigh" and the shipped scenarios."""
    return [RayleighSource.name, *shipped_scenarios()]


def open_channel(
    spec: PathLike,
    users: int | None = None,
    antennas: int | None = None,
    *,
    split: str = "evaluation",
    normalize: str = "user",
    grid: GridSource | None = None,
    **options: Any,
) -> ChannelSource:
    """Open a built-in model, a QuaDRiGa scenario or a channel file as a source of channels.

    Args:
        spec: A model's name, a scenario's .conf file, or a channel file. It may carry options, as
            in `"berlin-uma-los:sector=20,normalize=drop"`, which override the arguments.
        users: The number of users. None means a file's own, or 8.
        antennas: The number of antennas. None means a file's own, or 128.
        split: "training", "validation" or "evaluation", which never share a draw, even from equal
            seeds. "all" uses the whole of a file.
        normalize: "user", "drop" or "none", as for `generate_channels`.
        grid: An OFDM grid, or None for narrowband channels.
        **options: The arguments of `Geometry` for a scenario, `taps` for "rayleigh" with a grid, or
            `variable` and `axes` for a file, as for `read_channels`.

    Returns:
        A `ChannelSource`.

    Raises:
        ValueError: The model is unknown, or an option does not apply to this channel.
    """
    if not isinstance(spec, str | os.PathLike):
        raise ValueError(f"a channel must be a model's name or a file's path, got {spec!r}")
    check_choice("split", split, SPLITS)
    grid = None if grid is None else OfdmGrid.of(grid)
    target, own_options = split_spec(os.fspath(spec), channel_models())
    options = {key: value for key, value in (options | own_options).items() if value is not None}
    normalize = check_choice("normalize", options.pop("normalize", normalize), NORMALIZATIONS)
    size = (
        DEFAULT_USERS if users is None else users,
        DEFAULT_ANTENNAS if antennas is None else antennas,
    )
    if target not in channel_models():
        _check_exists(target)
    source: ChannelSource
    if target == RayleighSource.name:
        check_options(options, [TAPS], target)
        source = RayleighSource(*size, split, grid, **options)
    elif target in channel_models() or target.lower().endswith(SUFFIX):
        check_options(options, GEOMETRY_OPTIONS, target)
        if "interval_s" in options and "speed_mps" not in options:
            raise ValueError("interval_s (--interval) applies only with speed_mps (--speed)")
        geometry = Geometry(**options)
        scenario = load_scenario(target)
        source = EmulatedSource(target, scenario, geometry, size, split, normalize, grid)
    else:
        check_options(options, FILE_OPTIONS, f"the channel file {target}")
        source = open_file_source(
            target, users, antennas, split=split, normalize=normalize, grid=grid, **options
        )
    if own_options:
        source.name += os.fspath(spec).removeprefix(target)
    return source


def generate_channels(
    model: PathLike,
    users: int,
    antennas: int,
    count: int,
    seed: Seed = 0,
    normalize: str = "user",
    *,
    grid: GridSource | None = None,
    **geometry: Any,
) -> Channels:
    """Draw channel matrices from a built-in model or a QuaDRiGa scenario.

    The matrices are independent channel realisations. With `speed_mps` they instead follow one
    realisation as its users move. The source blocks give the same matrices from the same seed.

    Args:
        model: A name from `channels.channel_models()`, or the path of a scenario's .conf file.
        users: The number of users, U.
        antennas: The number of antennas, B.
        count: The number of channels, K.
        seed: A non-negative integer, or a list of them.
        normalize: "user" scales each user's row to unit mean power, "drop" scales each matrix, and
            "none" keeps the path gains. With a grid the mean is over the whole band. Rayleigh
            channels are never rescaled.
        grid: An OFDM grid, or None for narrowband channels.
        **geometry: The arguments of `channels.geometry.Geometry` for a scenario. With a grid,
            "rayleigh" takes `taps`, as `rayleigh_source` does.

    Returns:
        The channels `[K,U,B]`, or `[K,S,U,B]` with a grid.
    """
    size = check_size(users, antennas)
    source = open_channel(model, *size, split="all", normalize=normalize, grid=grid, **geometry)
    return source.collect(count, source.stream(seed_words(seed)))


def _check_exists(target: str) -> None:
    if path_exists(target):
        return
    models = ", ".join(channel_models())
    if Path(target).suffix or os.sep in target:
        raise FileNotFoundError(f"the channel file {target} does not exist (models: {models})")
    raise ValueError(f"unknown channel {target!r}: give a file's path, or one of {models}")
