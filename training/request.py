"""What a user asked to train, checked, and the command that asks for it again."""

import json
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..channels import ChannelSource, channel_models, open_channel
from ..channels.options import OPTIONS, split_spec
from ..link.ofdm import OfdmGrid


def parse_option(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is JSON if it reads as such, and otherwise text."""
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise ValueError(f"an option is written NAME=VALUE, got {text!r}")
    name = name.replace("-", "_")
    try:
        return name, json.loads(value)
    except (ValueError, RecursionError):
        return name, value


def _format_option(name: str, value: Any) -> str:
    plain = isinstance(value, str) and value and parse_option(f"_={value}")[1] == value
    return f"{name}={value if plain else json.dumps(value, separators=(',', ':'))}"


@dataclass(frozen=True)
class ChannelChoice:
    """A model's name or a file's path, with its options for `open_channel`."""

    target: str
    options: Mapping[str, Any]

    @classmethod
    def parse(cls, spec: object, shared: Mapping[str, Any]) -> "ChannelChoice":
        """The spec's own options take the place of those in `shared`."""
        if not isinstance(spec, str | os.PathLike):
            raise ValueError(
                f"a channel is a model's name or a file's path, got {type(spec).__name__}; "
                "save an array with numpy.save and give its path"
            )
        target, own = split_spec(os.fspath(spec), channel_models())
        return cls(target, {k: v for k, v in {**shared, **own}.items() if v is not None})

    def open(
        self, users: int | None, antennas: int | None, split: str, grid: OfdmGrid | None = None
    ) -> ChannelSource:
        return open_channel(self.target, users, antennas, split=split, grid=grid, **self.options)

    def __str__(self) -> str:
        """The form that `parse` reads. An absolute path is cut to its name: sets get shared."""
        path = Path(self.target)
        options = ",".join(
            f"{option.flag}={_format_channel_value(self.options[option.keyword])}"
            for option in OPTIONS
            if option.keyword in self.options
        )
        return ":".join(filter(None, [path.name if path.is_absolute() else self.target, options]))


def _format_channel_value(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Request:
    """Everything that decides a trained set's values. None leaves a number to the recipe."""

    users: int
    antennas: int
    modulation: str
    iterations: int
    channels: tuple[ChannelChoice, ...]
    algorithm: str = "c2po"
    tied: bool = False
    recipe: str = "default"
    options: Mapping[str, Any] = field(default_factory=dict)
    steps: int | None = None
    drops: int | None = None
    seed: int = 0
    device: str = "cpu"
    grid: OfdmGrid | None = None

    def command(self, output_name: str | None) -> str:
        """The `onebit train` command that repeats this training."""
        words = ["onebit", "train", "--antennas", self.antennas, "--users", self.users]
        words += ["--modulation", self.modulation, "--iterations", self.iterations]
        words += ["--channel", *self.channels]
        if self.tied:
            words.append("--tied")
        for flag, value, default in (
            ("--algorithm", self.algorithm, "c2po"),
            ("--ofdm", self.grid, None),
            ("--recipe", self.recipe, "default"),
            *(("--option", _format_option(*option), None) for option in self.options.items()),
            ("--steps", self.steps, None),
            ("--drops", self.drops, None),
            ("--device", self.device, "cpu"),
            ("--seed", self.seed, None),
            ("--output", output_name, None),
        ):
            if value != default:
                words += [flag, value]
        return shlex.join(map(str, words))
