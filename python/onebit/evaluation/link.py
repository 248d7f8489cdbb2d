"""Everything about a link but its precoder and power, as `simulate` and `sweep` share it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from .._utils.checks import check_choice, check_integer
from .._utils.files import PathLike
from ..channels import ChannelSource, open_channel
from ..channels.estimate import check_error_db
from ..link.modulation import Modulation, get_modulation
from ..link.pilots import FRAME_LENGTH, PILOTS, RECEIVERS, check_frame
from ..precoding.parameters import Parameters

DEFAULT_MODULATION = "16qam"


@dataclasses.dataclass(frozen=True)
class Link:
    source: ChannelSource
    modulation: Modulation
    receiver: str
    symbols_per_channel: int  # one frame, pilots included
    pilots: int
    estimate_error_db: float | None
    estimate_delay_s: float
    seed: int

    @property
    def data_per_channel(self) -> int:
        return self.symbols_per_channel - self.pilots

    def channels_for(self, data_vectors: int) -> int:
        return -(-data_vectors // self.data_per_channel)

    def describe(self) -> dict[str, Any]:
        return {
            "users": self.source.users,
            "antennas": self.source.antennas,
            "modulation": self.modulation.name,
            "channel": self.source.name,
            "channel_source": self.source.describe(),
            "estimate_error_db": self.estimate_error_db,
            "estimate_delay_s": self.estimate_delay_s,
            "receiver": self.receiver,
            "symbols_per_channel": self.symbols_per_channel,
            "pilots": self.pilots,
            "pilot_share": self.pilots / self.symbols_per_channel,
            "seed": self.seed,
        }


def open_link(
    methods: Sequence[object],
    channel: PathLike | ChannelSource,
    *,
    users: int | None = None,
    antennas: int | None = None,
    modulation: str | None = None,
    receiver: str = "ideal",
    symbols_per_channel: int = FRAME_LENGTH,
    pilots: int | None = None,
    channel_options: Mapping[str, Any] | None = None,
    estimate_error_db: float | None = None,
    estimate_delay_s: float = 0.0,
    seed: int = 0,
) -> Link:
    """Check a link's options. Sizes and modulation left out are those of the parameter sets
    among `methods`.
    """
    sets = [method for method in methods if isinstance(method, Parameters)]
    check_choice("receiver", receiver, RECEIVERS)
    if receiver == "pilot":
        pilots = check_integer("pilots", PILOTS if pilots is None else pilots, 1)
    elif pilots:
        raise ValueError(f"pilots serve only the pilot receiver, not the {receiver} one")
    length, pilots = check_frame(
        check_integer("symbols_per_channel", symbols_per_channel, 1), pilots or 0
    )
    if isinstance(channel, ChannelSource):
        size = (channel.users, channel.antennas)
        if channel_options or users not in (None, size[0]) or antennas not in (None, size[1]):
            raise ValueError(f"{channel.name} is already open, with its own sizes and options")
        source = channel
    else:
        size = _trained_for(sets, "users", users), _trained_for(sets, "antennas", antennas)
        source = open_channel(channel, *size, **channel_options or {})
    name = _trained_for(sets, "modulation", modulation)
    return Link(
        source,
        get_modulation(DEFAULT_MODULATION if name is None else name),
        receiver,
        length,
        pilots,
        check_error_db(estimate_error_db),
        estimate_delay_s,
        check_integer("seed", seed, 0),
    )


def _trained_for(sets: Sequence[Parameters], field: str, given: Any) -> Any:
    if given is not None:
        return given
    values = {getattr(parameters, field) for parameters in sets} - {None}
    if len(values) > 1:
        listed = " and ".join(map(str, sorted(values)))
        raise ValueError(f"the sets differ in their {field} ({listed}): give --{field}")
    return values.pop() if values else None
