"""The base station's process. Of the channel it knows only the uplink pilots that it hears."""

import functools
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr, zeromq
from numpy.typing import NDArray

from ..blocks.base import SyncBlock, vector
from ..blocks.link import pilot_inserter, symbol_mapper
from ..blocks.precoder import precoder
from ..blocks.radio import channel_estimator, radio_transmitter
from ..link.modulation import get_modulation
from ..link.pilots import FRAME_LENGTH, PILOTS
from .packets import PacketFormat
from .process import Parent
from .settings import ANY_LOCAL_PORT, FRAMES_PER_BURST, System, socket_block

_BURST_DATA_SLOTS = FRAMES_PER_BURST * (FRAME_LENGTH - PILOTS)


class _BurstSource(SyncBlock):
    """The bits of every user's file, burst after burst, between tx_sob and tx_eob."""

    def __init__(self, contents: Sequence[bytes], modulation: str) -> None:
        self._contents = contents
        self._formats = [PacketFormat(user, modulation) for user in range(len(contents))]
        self._bits = functools.lru_cache(1)(self._encode)
        width = len(contents) * get_modulation(modulation).bits_per_symbol
        super().__init__("burst_source", None, [vector(np.uint8, width)])

    def _encode(self, burst: int) -> NDArray[np.uint8]:
        pairs = zip(self._formats, self._contents, strict=True)
        return np.hstack([f.encode(c, burst).reshape(_BURST_DATA_SLOTS, -1) for f, c in pairs])

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        written = self.nitems_written(0)
        burst, slot = divmod(written, _BURST_DATA_SLOTS)
        count = min(len(outputs[0]), _BURST_DATA_SLOTS - slot)
        outputs[0][:count] = self._bits(burst)[slot : slot + count]
        if slot == 0:
            self.add_item_tag(0, written, pmt.intern("tx_sob"), pmt.PMT_T)
        if slot + count == _BURST_DATA_SLOTS:
            self.add_item_tag(0, written + count - 1, pmt.intern("tx_eob"), pmt.PMT_T)
        return count


def serve(parent: Parent) -> None:
    system: System
    system, contents, uplink_address = parent.receive()
    users, antennas = system.users, system.antennas
    uplink = socket_block(zeromq.pull_source, antennas, uplink_address)
    downlink = socket_block(zeromq.push_sink, antennas, ANY_LOCAL_PORT)
    parent.send("addresses", [downlink.last_endpoint()])

    precoding = precoder(users, antennas, system.parameters, FRAMES_PER_BURST * FRAME_LENGTH)
    flowgraph = gr.top_block("base station")
    flowgraph.connect(uplink, channel_estimator(users, antennas), (precoding, 1))
    flowgraph.connect(
        _BurstSource(contents, system.modulation),
        symbol_mapper(users, system.modulation),
        pilot_inserter(users),
        precoding,
        radio_transmitter(antennas, power=system.transmitter_power, vector=True),
        downlink,
    )
    parent.run(flowgraph)
