"""Everything about a link but its precoder and power, as `simulate` and `sweep` share it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from .._utils.checks import check_choice, check_integer
from .._utils.files import PathLike
from ..channels import ChannelSource, open_channel
from ..channels.estimate import check_error_db
from ..link.modulation import Modulation, get_modulation
from ..link.ofdm import SYMBOLS_PER_FRAME, GridSource, OfdmGrid
from ..link.ofdm_pilots import check_ofdm_frame, default_pilots
from ..link.packets import CODES, MAX_PACKET_BYTES
from ..link.pilots import FRAME_LENGTH, PILOTS, RECEIVERS, check_frame
from ..precoding.function import PrecoderFunction
from ..precoding.parameters import Parameters, check_waveform
from .packet_errors import Traffic

DEFAULT_MODULATION = "16qam"
DEFAULT_PACKET_BYTES = 100


@dataclasses.dataclass(frozen=True)
class Link:
    source: ChannelSource
    modulation: Modulation
    receiver: str
    symbols_per_channel: int  # one frame, pilots included; with a grid, OFDM symbols
    pilots: int  # vectors in a frame
    estimate_error_db: float | None
    estimate_delay_s: float
    seed: int
    grid: OfdmGrid | None = None
    traffic: Traffic | None = None  # without it, symbols are random and uncoded

    @property
    def vectors_per_channel(self) -> int:
        """Pilots included. An OFDM symbol holds one vector on each subcarrier."""
        return self.symbols_per_channel * (1 if self.grid is None else self.grid.subcarriers)

    @property
    def data_per_channel(self) -> int:
        return self.vectors_per_channel - self.pilots

    def channels_for(self, data_vectors: int) -> int:
        return -(-data_vectors // self.data_per_channel)

    @functools.cached_property
    def peak_goodputs(self) -> dict[str, float]:
        """A user's payload bits if no packet is lost: in a channel use and, with a grid, a second.

        Pilots and cyclic prefixes count as channel uses.
        """
        if self.traffic is None:
            return {}
        per_use = self.traffic.payload_bits_per_frame() / self.vectors_per_channel
        if self.grid is None:
            return {"goodput": per_use}
        per_use *= self.grid.fft_size / self.grid.symbol_length
        occupied_hz = self.grid.subcarriers * self.grid.spacing_hz
        return {"goodput": per_use, "goodput_bit_s": per_use * occupied_hz}

    def describe(self) -> dict[str, Any]:
        traffic = self.traffic
        return {
            "users": self.source.users,
            "antennas": self.source.antennas,
            "modulation": self.modulation.name,
            # Left out without a grid, so that narrowband checkpoints of any release still match.
            **({} if self.grid is None else {"grid": str(self.grid)}),
            "channel": self.source.name,
            "channel_source": self.source.describe(),
            "estimate_error_db": self.estimate_error_db,
            "estimate_delay_s": self.estimate_delay_s,
            "receiver": self.receiver,
            "symbols_per_channel": self.symbols_per_channel,
            "pilots": self.pilots,
            "pilot_share": self.pilots / self.vectors_per_channel,
            "seed": self.seed,
            **({"code": traffic.code, "packet_bytes": traffic.packet_bytes} if traffic else {}),
        }


def open_link(
    methods: Sequence[object],
    channel: PathLike | ChannelSource,
    *,
    users: int | None = None,
    antennas: int | None = None,
    modulation: str | None = None,
    receiver: str = "ideal",
    symbols_per_channel: int | None = None,
    pilots: int | None = None,
    channel_options: Mapping[str, Any] | None = None,
    estimate_error_db: float | None = None,
    estimate_delay_s: float = 0.0,
    seed: int = 0,
    grid: GridSource | None = None,
    code: str | None = None,
    packet_bytes: int | None = None,
) -> Link:
    """Check a link's options. Sizes and modulation left out are those of the parameter sets
    among `methods`. With a `grid`, or a `channel` that was opened with one, the link is OFDM.
    With a `code` it carries packets.
    """
    sets = [method for method in methods if isinstance(method, Parameters)]
    grid = link_grid(channel, grid)
    for method in methods:
        if isinstance(method, PrecoderFunction):
            method.check_waveform(grid)
        elif isinstance(method, Parameters):
            check_waveform(method, grid)
    length, pilots = _frame(grid, receiver, symbols_per_channel, pilots)
    if isinstance(channel, ChannelSource):
        size = (channel.users, channel.antennas)
        if channel_options or users not in (None, size[0]) or antennas not in (None, size[1]):
            raise ValueError(f"{channel.name} is already open, with its own sizes and options")
        source = channel
    else:
        size = _trained_for(sets, "users", users), _trained_for(sets, "antennas", antennas)
        source = open_channel(channel, *size, grid=grid, **channel_options or {})
    name = _trained_for(sets, "modulation", modulation)
    link = Link(
        source,
        get_modulation(DEFAULT_MODULATION if name is None else name),
        receiver,
        length,
        pilots,
        check_error_db(estimate_error_db),
        estimate_delay_s,
        check_integer("seed", seed, 0),
        grid,
    )
    return dataclasses.replace(link, traffic=_traffic(link, code, packet_bytes))


def describe_packets(link: Mapping[str, Any]) -> str:
    """The code in a coded link's description, for people."""
    code = "uncoded" if link["code"] == "none" else f"rate {link['code']}"
    return f"{link['packet_bytes']}-byte packets, {code}"


def link_grid(channel: PathLike | ChannelSource, grid: GridSource | None) -> OfdmGrid | None:
    """The grid that was asked for, or else that of an open channel."""
    asked = None if grid is None else OfdmGrid.of(grid)
    if not isinstance(channel, ChannelSource):
        return asked
    own = channel.grid
    if asked not in (None, own):
        waveform = "narrowband" if own is None else f"on the grid {own}"
        raise ValueError(f"{channel.name} is already open, {waveform} and not on {asked}")
    return own


def _frame(
    grid: OfdmGrid | None, receiver: str, length: int | None, pilots: int | None
) -> tuple[int, int]:
    """(symbols_per_channel, pilots), checked and with their defaults."""
    check_choice("receiver", receiver, RECEIVERS)
    if length is None:
        length = FRAME_LENGTH if grid is None else SYMBOLS_PER_FRAME
    length = check_integer("symbols_per_channel", length, 1)
    if receiver == "pilot":
        if pilots is None:
            pilots = PILOTS if grid is None else default_pilots(grid, length)
        pilots = check_integer("pilots", pilots, 1)
    elif pilots:
        raise ValueError(f"pilots serve only the pilot receiver, not the {receiver} one")
    if grid is None:
        return check_frame(length, pilots or 0)
    return check_ofdm_frame(grid, length, pilots or 0)


def _traffic(link: Link, code: str | None, packet_bytes: int | None) -> Traffic | None:
    if code is None:
        if packet_bytes is not None:
            raise ValueError(f"packet_bytes needs a code, one of {', '.join(CODES)}")
        return None
    length = DEFAULT_PACKET_BYTES if packet_bytes is None else packet_bytes
    return Traffic(
        check_choice("code", code, CODES),
        check_integer("packet_bytes", length, 1, MAX_PACKET_BYTES),
        link.source.users,
        link.modulation,
        link.data_per_channel,
    )


def _trained_for(sets: Sequence[Parameters], field: str, given: Any) -> Any:
    if given is not None:
        return given
    values = {getattr(parameters, field) for parameters in sets} - {None}
    if len(values) > 1:
        listed = " and ".join(map(str, sorted(values)))
        raise ValueError(f"the sets differ in their {field} ({listed}): give --{field}")
    return values.pop() if values else None
