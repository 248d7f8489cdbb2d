"""Checking, before a flowgraph runs, the settings on which its blocks must agree.

Each of our blocks says what it expects of its input streams and what holds for its output, such as
the modulation. That knowledge follows the connections, also through stock blocks as long as they
cannot have changed it. Where they can, nothing is checked: a sound flowgraph must never be refused.
"""

import collections
import contextlib
import graphlib
import logging
from typing import Any, NamedTuple

from gnuradio import gr

from ._wiring import Port, blocks_within, stream_connections

_log = logging.getLogger("gnuradio.onebit")

# Stock blocks, by name. These pass on items unchanged.
_TRANSPARENT = ("copy", "delay", "head", "skiphead", "throttle")
# These give one item for each, though they are no sync blocks. Others need not state their rate.
_ONE_TO_ONE = (*_TRANSPARENT, "channel_model")
# These give what is added to a signal, and is none itself.
_DISTURBANCES = ("noise_source", "fastnoise_source", "sig_source", "null_source")
# Settings that any stock block but a transparent one may have changed.
_FRAGILE = ("transmit_power", "users", "antennas")


class Setting(NamedTuple):
    value: Any
    block: str  # the alias of the block that has it


class Origin(NamedTuple):
    """The earliest output to which a stream can be traced, and the stream's rate against it."""

    port: tuple[int, Any]  # the block's id and the port's number
    rate: float
    is_source: bool


Settings = dict[str, Setting]


class Streams:
    """What is known of one block's streams. `outputs` counts its connected outputs."""

    def __init__(
        self, block: Any, inputs: dict[Any, Settings], feeds: dict[Any, Port], outputs: int
    ) -> None:
        self._block, self._inputs, self._feeds, self.outputs = block, inputs, feeds, outputs

    def get(self, name: str, port: int = 0) -> Setting | None:
        return self._inputs.get(port, {}).get(name)

    def passed_on(self, port: int | None = 0, **own: Any) -> Settings:
        """The settings of an input, if any, with the block's `own` in their place."""
        alias = self._block.alias()
        return self._inputs.get(port, {}) | {name: Setting(v, alias) for name, v in own.items()}

    def require(self, port: int = 0, **own: Any) -> None:
        """Refuse to run if any of the block's `own` settings differs from that input's."""
        for name, value in own.items():
            if difference := self.difference(name, value, port):
                raise ValueError(f"{difference}; they must agree")

    def advise(self, **own: Any) -> None:
        """`require`, for a difference with which the link still works."""
        for name, value in own.items():
            if difference := self.difference(name, value):
                self.warn(f"{difference}; they should agree")

    def reserve(self, port: int, items: int) -> None:
        """Make room for `items` before an input, if it is connected, that waits for another."""
        if port not in self._feeds:
            return
        feeder, output = self._feeds[port]
        with contextlib.suppress(ValueError):  # GNU Radio has no record of that output yet
            if feeder.min_output_buffer(output) > items:
                return
        feeder.set_min_output_buffer(output, items + 1)  # one place always stays empty

    def warn(self, message: str) -> None:
        _log.warning("%s: %s", self._block.alias(), message)

    def require_alike(self, name: str) -> None:
        """Refuse to run if the first two inputs differ in a setting."""
        first, second = self.get(name, 0), self.get(name, 1)
        if first and second and first.value != second.value:
            raise ValueError(
                f"{_contrast(name, first, second)}; they must agree, "
                f"as both feed {self._block.alias()}"
            )

    def difference(self, name: str, value: Any, port: int = 0) -> str | None:
        """How the block's value differs from that input's, if that is known and does."""
        theirs = self.get(name, port)
        if theirs is None or _same(theirs.value, value):
            return None
        return _contrast(name, theirs, Setting(value, self._block.alias()))


class Agreeing:
    """A block that takes part in the check."""

    def check_settings(self, streams: Streams) -> Settings:
        """Raise ValueError if the inputs do not suit the block. Return its outputs' settings."""
        return {}


def check_flowgraph(top: Any) -> None:
    """Raise ValueError at the first setting on which two blocks disagree."""
    if not any(isinstance(block, Agreeing) for block in blocks_within(top)):
        return
    blocks: dict[int, Any] = {}
    feeds: dict[int, dict[Any, Port]] = collections.defaultdict(dict)
    outputs: dict[int, set] = collections.defaultdict(set)
    for source, destination in stream_connections(top, lambda block: isinstance(block, Agreeing)):
        blocks |= {id(source.block): source.block, id(destination.block): destination.block}
        feeds[id(destination.block)][destination.name] = source
        outputs[id(source.block)].add(source.name)
    before = {key: [id(port.block) for port in ports.values()] for key, ports in feeds.items()}
    try:
        order = list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError:  # GNU Radio refuses that itself
        return
    known: dict[tuple[int, Any], Settings] = {}
    for key in order:
        block = blocks[key]
        inputs = {name: known[id(port.block), port.name] for name, port in feeds[key].items()}
        if isinstance(block, Agreeing):
            settings = block.check_settings(Streams(block, inputs, feeds[key], len(outputs[key])))
        else:
            settings = _through_stock_block(block, list(inputs.values())) if outputs[key] else {}
        for port in outputs[key]:
            # A source of moving users states how many of its items make a second.
            rate = settings.get("items_per_second", Setting(1.0, "")).value
            # The outputs of one of our sources are views of one stream, item for item.
            shared = not inputs and isinstance(block, Agreeing)
            origin = Setting(Origin((key, 0 if shared else port), rate, not inputs), block.alias())
            known[key, port] = {"origin": origin} | settings


def _through_stock_block(block: Any, inputs: list[Settings]) -> Settings:
    name = block.name()
    signals = [settings for settings in inputs if "disturbance" not in settings]
    if not signals:
        return {"disturbance": Setting(True, name)} if inputs or name in _DISTURBANCES else {}
    is_sync = isinstance(block, gr.sync_block | gr.gr_python.sync_block)
    if not is_sync and name not in _ONE_TO_ONE and name != "repeat":
        return {}
    shared = {
        key: setting
        for key, setting in signals[0].items()
        if all(key in other and _same(other[key].value, setting.value) for other in signals)
    }
    if name in _TRANSPARENT:
        return shared
    rate = block.relative_rate() if hasattr(block, "relative_rate") else 1
    if name == "repeat":  # in later versions of GNU Radio 3.10, a general block without a rate
        rate = block.interpolation()
    sizes = [s.sizeof_stream_item(0) for s in (block.input_signature(), block.output_signature())]
    kept: Settings = {}
    if rate == 1 and (sizes[1] % gr.sizeof_gr_complex == 0 or sizes[0] == sizes[1]):
        kept = {key: setting for key, setting in shared.items() if key not in _FRAGILE}
    if origin := shared.get("origin"):  # by bytes, which a change of vector length keeps
        scaled = origin.value._replace(rate=origin.value.rate * rate * sizes[1] / sizes[0])
        kept["origin"] = Setting(scaled, origin.block)
    return kept


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return abs(first - second) <= 1e-6 * abs(first)
    return bool(first == second)


def _contrast(name: str, first: Setting, second: Setting) -> str:
    return f"{name} is {first.value} in {first.block} but {second.value} in {second.block}"
