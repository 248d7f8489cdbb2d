"""The base station's process. Of the channel it knows only the uplink pilots that it hears."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr, zeromq
from numpy.typing import NDArray

from ..blocks.base import SyncBlock, vector
from ..blocks.packets import base_station
from ..radio.queues import MAX_QUEUE_PACKETS
from .process import Parent
from .settings import ANY_LOCAL_PORT, System, socket_block
from .traffic import Traffic, bursts_of


class _Feeder(SyncBlock):
    """Passes the uplink on, but first queues the packets of the burst that will answer it.

    So the bursts are the same in every run, however the threads take turns.
    """

    def __init__(
        self, station: base_station, system: System, traffic: Sequence[Traffic], pass_bursts: int
    ) -> None:
        self._station, self._pilot_length = station, len(system.uplink_pilots())
        self._bursts = [bursts_of(system, *entry, pass_bursts) for entry in enumerate(traffic)]
        self._fed = 0
        samples = [vector(np.complex64, system.antennas)]
        super().__init__("feeder", samples, samples)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        while self._fed * self._pilot_length < self.nitems_read(0) + len(inputs[0]):
            for user, bursts in enumerate(self._bursts):
                for packet in next(bursts)[0]:
                    if not self._station.send(user, packet):
                        raise OverflowError(f"the queue of user {user} is full")
            self._fed += 1
        outputs[0][:] = inputs[0]
        return len(inputs[0])


def serve(parent: Parent) -> None:
    system: System
    system, traffic, pass_bursts, uplink_address = parent.receive()
    uplink = socket_block(zeromq.pull_source, system.antennas, uplink_address)
    downlink = socket_block(zeromq.push_sink, system.antennas, ANY_LOCAL_PORT)
    parent.send("addresses", [downlink.last_endpoint()])

    station = base_station(
        system.users,
        system.antennas,
        system.modulation,
        system.code,
        grid=system.grid,
        parameters=system.parameters,
        queue_packets=MAX_QUEUE_PACKETS,
        burst_frames=system.burst_frames,
    )
    flowgraph = gr.top_block("base station")
    flowgraph.connect(uplink, _Feeder(station, system, traffic, pass_bursts), station, downlink)
    parent.run(flowgraph)
