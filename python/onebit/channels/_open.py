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
    """The names of the built-in channel models."""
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
    """Open a built-in model, a QuaDRiGa scenario (.conf) or a file of channels.

    `spec` may carry options of its own, as in "berlin-uma-los:sector=20,normalize=drop", and they
    take the place of the arguments. An option that does not apply to the channel is an error.
    Sizes left out are the file's, or 8 users and 128 antennas. The splits "training",
    "validation" and "evaluation" never share a draw, even from equal seeds; "all" is a whole file.
    With an OFDM `grid`, each channel is [subcarriers, users, antennas].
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
    """Draw [count, users, antennas] complex64 channels from a built-in model or a .conf scenario.

    `normalize` scales each "user" (row) or each "drop" (matrix) to unit mean power, or is "none";
    Rayleigh draws stay as they are. `geometry` takes the fields of `channels.geometry.Geometry`.
    The matrices are independent drops or, with `speed_mps`, one drop every `interval_s` seconds.
    The source blocks give the same matrices from the same seed.

    With an OFDM `grid` the result is [count, subcarriers, users, antennas], the mean power is that
    of the whole band, and "rayleigh" takes `taps`.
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
