"""A flowgraph around either precoder block."""

import numpy as np
import pmt
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.blocks.base import GeneralBlock, vector
from support import complex_normal, run_flowgraph, wait_until

USERS, ANTENNAS = 3, 21
SET = onebit.Parameters(
    {
        "format": "gr-onebit-parameters",
        "version": 1,
        "algorithm": "c2po",
        "tau": [0.03, 0.05],
        "rho": [1.25, 1.2],
        "clip": 1.0,
    }
)
C3PO_SET = onebit.Parameters(SET.to_dict() | {"algorithm": "c3po"})


def draw(vectors, period, seed=0):
    rng = np.random.default_rng(seed)
    frames = -(-vectors // period)
    return complex_normal(rng, frames, USERS, ANTENNAS), complex_normal(rng, vectors, USERS)


def expected(channels, symbols, period, parameters=SET):
    padded = np.resize(symbols, (len(channels), period, USERS))
    x, beta = onebit.BatchPrecoder(USERS, ANTENNAS, parameters).precode(channels, padded)
    return x.reshape(-1, ANTENNAS)[: len(symbols)], beta.ravel()[: len(symbols)]


def source(items, tags=()):
    marks = [gr.python_to_tag([at, pmt.intern(key), pmt.from_long(at)]) for at, key in tags]
    return blocks.vector_source_c(items.ravel(), False, items[0].size, marks)


class Valve(GeneralBlock):
    """Lets the test decide how many symbols the precoder has seen."""

    def __init__(self, width=USERS):
        super().__init__("valve", [vector(np.complex64, width)], [vector(np.complex64, width)])
        self.allowed = 0

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]), self.allowed - self.nitems_read(0))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


class Bench:
    def __init__(self, block, symbols, channels=None, valve=None):
        self.top, self.block, self.valve = gr.top_block(), block, valve
        self.x_sink, self.beta_sink = blocks.vector_sink_c(ANTENNAS), blocks.vector_sink_c()
        self.top.connect(symbols, *([valve] if valve else []), block, self.x_sink)
        self.top.connect((block, 1), self.beta_sink)
        if channels is not None:
            self.top.connect(channels, (block, 1))

    def run(self, **options):
        run_flowgraph(self.top, **options)
        return self.outputs()

    def outputs(self):
        x = np.array(self.x_sink.data(), np.complex64).reshape(-1, ANTENNAS)
        return x, np.array(self.beta_sink.data(), np.complex64)

    def advance_to(self, count, samples_each=1):
        self.valve.allowed = count
        wait_until(
            lambda: (
                len(self.beta_sink.data())
                == len(self.x_sink.data()) / ANTENNAS
                == count * samples_each
            )
        )

    def post(self, port, message):
        self.block._post(pmt.intern(port), message)
        wait_until(lambda: self.block.empty_p(pmt.intern(port)))

    def __enter__(self):
        self.top.start()
        return self

    def __exit__(self, *_):
        self.top.stop()
        self.top.wait()


def tags_of(sink):
    return sorted((tag.offset, str(tag.key), str(tag.value)) for tag in sink.tags())
