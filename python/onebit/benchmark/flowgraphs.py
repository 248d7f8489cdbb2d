"""The precoder block in a flowgraph: its rate, latency and memory."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import _native
from ..blocks.precoder import ofdm_precoder, precoder
from ..evaluation import simulate
from .timing import Sampler
from .workload import Workload, forced_target

_REPLAYED_BYTES = 4 << 20
_SETTLING_SECONDS = 0.02
_POLL_SECONDS = 0.002
_LEAST_LINK_VECTORS = 4096
_LEAST_LATENCY_ITEMS = 4096
_MOST_LATENCY_ITEMS = 4_000_000
_MEMORY_READINGS = 10


class _Bench(gr.top_block):
    """The block between stock vector sources and null sinks, unless `ends` replace two of them."""

    def __init__(
        self, work: Workload, buffer_items: int = 0, ends: tuple[gr.block, gr.block] | None = None
    ) -> None:
        super().__init__()
        channels, symbols = work.draw(_REPLAYED_BYTES)
        make: Callable[..., Any] = partial(precoder, arithmetic=work.arithmetic)
        if work.grid:
            make = partial(ofdm_precoder, grid=work.grid)
        with forced_target(work.target):
            self.block = make(
                work.users,
                work.antennas,
                parameters=work.parameters(),
                symbols_per_channel=work.symbols_per_channel,
                threads=work.threads,
                buffer_items=buffer_items,
            )
        source, sink = ends or (
            blocks.vector_source_c(symbols.ravel(), True, symbols[0, 0].size),
            blocks.null_sink(gr.sizeof_gr_complex * work.antennas),
        )
        if buffer_items:  # the block's input buffer belongs to the source
            source.set_max_output_buffer(0, buffer_items)
        estimates = blocks.vector_source_c(channels.ravel(), True, channels[0].size)
        self.connect(source, self.block, sink)
        self.connect(estimates, (self.block, 1))
        self.connect((self.block, 1), blocks.null_sink(gr.sizeof_gr_complex))

    @contextmanager
    def running(self) -> Iterator[None]:
        self.start()
        try:
            yield
        finally:
            self.stop()
            self.wait()

    def wait_for(self, vectors: int) -> int:
        """Returns how many have been precoded, once that is at least `vectors`."""
        while (done := self.block.nitems_written(0)) < vectors:
            time.sleep(_POLL_SECONDS)
        return int(done)


def block_sampler(work: Workload, buffer_items: int = 0) -> Sampler:
    def sample(seconds: float) -> float:
        graph = _Bench(work, buffer_items)
        with graph.running():
            time.sleep(_SETTLING_SECONDS)
            before, start = graph.wait_for(1), time.perf_counter()
            time.sleep(seconds)
            return (graph.wait_for(before + 1) - before) / (time.perf_counter() - start)

    return sample


def link_sampler(work: Workload, receiver: str) -> Sampler:
    """The whole link of `onebit simulate`, with its default threads, from start to end.

    It counts data vectors, or with a grid the time samples of the frames that carried them.
    """
    rate = 0.0

    def sample(seconds: float) -> float:
        nonlocal rate
        result = simulate(
            work.parameters(),
            vectors=max(round(rate * seconds), _LEAST_LINK_VECTORS),
            users=work.users,
            antennas=work.antennas,
            modulation="16qam",
            symbols_per_channel=work.symbols_per_channel,
            receiver=receiver,
            grid=work.grid or None,
            arithmetic=work.arithmetic,
        )
        rate = result["vectors_per_second"]
        if not work.grid:
            return rate
        data_vectors = work.symbols_per_channel * work.subcarriers - result["pilots"]
        return rate * work.frame_vectors / data_vectors

    return sample


def latency(
    work: Workload, buffer_items: int, pacer: str, rate: float, seconds: float
) -> dict[str, float]:
    """Seconds from a symbol vector's entering the block's input buffer to its x's reaching a sink.

    The `pacer`, "source" or "sink", passes `rate` vectors per second, a frame at a time. Before a
    pacing sink, such as a radio, every buffer stays full.
    """
    items = int(np.clip(rate * seconds, _LEAST_LATENCY_ITEMS, _MOST_LATENCY_ITEMS))
    vector = work.draw(0)[1][0, 0].tolist()
    rates = {"source": 0.0, "sink": 0.0, pacer: rate}
    source = _native._stopwatch.source(vector, items, work.symbols_per_channel, rates["source"])
    sink = _native._stopwatch.sink(work.antennas, items, work.symbols_per_channel, rates["sink"])
    graph = _Bench(work, buffer_items, (source, sink))
    with graph.running():
        graph.wait()
    settled = slice(items // 10, None)
    arrived = sink.times()[settled]
    median, p99 = np.percentile(arrived - source.times()[settled], (50, 99)).tolist()
    return {"median_s": median, "p99_s": p99}


def memory(work: Workload, vectors: int) -> list[dict[str, int]]:
    """The process's resident memory at ten points of one run."""
    graph = _Bench(work)
    with graph.running():
        return [
            {
                "vectors": graph.wait_for(vectors * step // _MEMORY_READINGS),
                "resident_bytes": _resident_bytes(),
            }
            for step in range(1, _MEMORY_READINGS + 1)
        ]


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
