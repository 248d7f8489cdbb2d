"""What `radio_receiver` costs: one QPSK user of an 8x2 link, at two samples per symbol."""

import functools
import time
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from ..blocks.link import pilot_inserter, symbol_mapper
from ..blocks.precoder import precoder
from ..blocks.radio import radio_receiver, radio_transmitter
from .timing import Sampler

_USERS, _ANTENNAS = 2, 8
_FRAME_LENGTH, _PILOTS = 64, 4
_SAMPLES_PER_SYMBOL = 2
_FRAMES = 2000  # in the signal, which repeats
_CARRIER_OFFSET = 0.01  # cycles per symbol; a whole number of cycles in the signal
_LEAST_SAMPLES = 1 << 16


class _TimedReceiver(radio_receiver):
    """Notes the CPU time of its own thread, which each run starts anew."""

    seconds = 0.0

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        count = super().general_work(inputs, outputs)
        self.seconds = time.thread_time()
        return count


def receiver_sampler(snr_db: float | None) -> Sampler:
    """Samples per CPU second of the block's thread, at this Es/N0. None is noise alone."""
    rng = np.random.default_rng(1)
    signal = _signal()
    samples = rng.normal(0, 0.5**0.5, (len(signal), 2)) @ np.array([1, 1j])
    if snr_db is not None:
        samples = signal + samples * (_SAMPLES_PER_SYMBOL * 10 ** (-snr_db / 10)) ** 0.5
    source = blocks.vector_source_c(samples.astype(np.complex64), True)
    rate = 0.0

    def sample(seconds: float) -> float:
        nonlocal rate
        count = max(round(rate * seconds), _LEAST_SAMPLES)
        receiver = _TimedReceiver(0, "qpsk", _FRAME_LENGTH, _PILOTS, _SAMPLES_PER_SYMBOL)
        graph, size = gr.top_block(), gr.sizeof_gr_complex
        graph.connect(source, blocks.head(size, count), receiver, blocks.null_sink(size))
        graph.run()
        graph.disconnect_all()
        rate = count / receiver.seconds
        return rate

    return sample


@functools.cache
def _signal() -> NDArray[np.complex128]:
    """What the first user hears, at unit power. It joins up with its own start."""
    rng = np.random.default_rng(0)
    channel = rng.normal(0, 0.5**0.5, (_USERS, _ANTENNAS, 2)) @ np.array([1, 1j])
    labels = rng.integers(4, size=_FRAMES * (_FRAME_LENGTH - _PILOTS) * _USERS, dtype=np.uint8)
    block = precoder(_USERS, _ANTENNAS, "held-gain-8x2-qpsk-fast", _FRAME_LENGTH)
    graph, sink = gr.top_block(), blocks.vector_sink_c(_ANTENNAS)
    graph.connect(blocks.vector_source_c(channel.ravel(), True, channel.size), (block, 1))
    graph.connect(
        blocks.vector_source_b(labels, False, _USERS),
        symbol_mapper(_USERS, "qpsk", packed=True),
        pilot_inserter(_USERS, _FRAME_LENGTH, _PILOTS),
        block,
        radio_transmitter(_ANTENNAS, _SAMPLES_PER_SYMBOL, vector=True),
        sink,
    )
    graph.run()
    heard = np.reshape(sink.data(), (-1, _ANTENNAS)) @ channel[0]
    signal, tail = np.split(heard, [_FRAMES * _FRAME_LENGTH * _SAMPLES_PER_SYMBOL])
    signal[: len(tail)] += tail
    turns = _CARRIER_OFFSET / _SAMPLES_PER_SYMBOL * np.arange(len(signal))
    return signal * np.exp(2j * np.pi * turns) / signal.std()
