"""What a whole `user_terminal` costs, on an OFDM link that is full of packets."""

import time
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from ..blocks.base import SyncBlock, vector
from ..blocks.packets import base_station, user_terminal
from ..channels import generate_channels
from ..link.noise import ComplexNoise
from ..link.ofdm import OfdmGrid
from ..link.packets import PacketWriter
from ..radio.frame_format import FrameFormat
from ..radio.impairments import ImpairedPath, Impairments
from .timing import Sampler
from .workload import Workload

_PACKETS, _PACKET_BYTES = 200, 100  # in the signal, which repeats
_IMPAIRMENTS = Impairments(carrier_offset=-2.67, clock_ppm=20)  # 20 ppm at 2 GHz
_CODE = "1/2"
_SNR_DB = 15
_LEAST_REPEATS = 4  # enough to dwarf the flowgraph's start
_GAP_SAMPLES = 64


def terminal_sampler(work: Workload) -> Sampler:
    """Samples per CPU second, summed over all the terminal's threads."""
    signal = _signal(work)
    source = blocks.vector_source_c(signal, True)
    rate = 0.0

    def sample(seconds: float) -> float:
        nonlocal rate
        repeats = max(round(rate * seconds / len(signal)), _LEAST_REPEATS)
        terminal, graph = user_terminal(0, work.users, grid=work.grid), gr.top_block()
        source.rewind()
        graph.connect(source, blocks.head(gr.sizeof_gr_complex, repeats * len(signal)), terminal)
        start = time.process_time()
        graph.run()
        rate = repeats * len(signal) / (time.process_time() - start)
        graph.disconnect_all()
        if (good := terminal.link_quality()["packets_good"]) != repeats * _PACKETS:
            raise RuntimeError(f"the terminal decoded {good} of {repeats * _PACKETS} packets")
        return rate

    return sample


def _signal(work: Workload) -> NDArray[np.complex64]:
    """What the first user hears of one burst, on a flat channel."""
    grid, rng = OfdmGrid.of(work.grid), np.random.default_rng(0)
    channel = generate_channels("rayleigh", work.users, work.antennas, 1)[0]
    frames = PacketWriter(0, _CODE, FrameFormat.of("16qam", grid).bits).frames_for(
        [_PACKET_BYTES] * _PACKETS
    )
    station = base_station(
        work.users, work.antennas, code=_CODE, grid=grid, csi="stream", burst_frames=frames
    )
    for _ in range(_PACKETS):
        station.send(0, rng.bytes(_PACKET_BYTES))
    estimate = np.tile(channel.ravel(), grid.subcarriers)
    graph, air = gr.top_block(), _FlatChannel(channel[0])
    graph.connect(blocks.vector_source_c(estimate, False, len(estimate)), station, air)
    graph.run()
    heard = np.pad(np.concatenate(air.heard), _GAP_SAMPLES)
    heard = ImpairedPath(_IMPAIRMENTS, grid.fft_size).push(heard / heard.std())
    return heard + ComplexNoise(0).draw(heard.shape, 10 ** (-_SNR_DB / 20))


class _FlatChannel(SyncBlock):
    def __init__(self, gains: NDArray) -> None:
        self._gains = gains
        self.heard: list[NDArray] = []
        super().__init__("flat_channel", [vector(np.complex64, len(gains))], None)

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        self.heard.append(inputs[0] @ self._gains)
        return len(inputs[0])
