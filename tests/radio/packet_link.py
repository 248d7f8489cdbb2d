"""A base station and its terminals in one flowgraph, joined by a flat channel."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.blocks.base import SyncBlock, vector
from support import complex_normal, wait_until

USERS, ANTENNAS = 2, 16
GRID = onebit.OfdmGrid.of("lte-1.4mhz")
CHANNEL = onebit.generate_channels("rayleigh", USERS, ANTENNAS, 1, seed=3)[0]


def csi_for(grid, channel=CHANNEL):
    return channel if grid is None else np.tile(channel, (grid.subcarriers, 1, 1))


def pdu(payload):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


class Air(SyncBlock):
    """One stream of vectors in, one stream for each of the matrix's rows out, and no tags."""

    def __init__(self, matrix, noise=0.01):
        self._matrix, self._noise, self._rng = matrix, noise, np.random.default_rng(0)
        inputs = [vector(np.complex64, matrix.shape[1])]
        super().__init__("air", inputs, [np.complex64] * len(matrix))
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def work(self, inputs, outputs):
        for out, row in zip(outputs, self._matrix, strict=True):
            out[:] = inputs[0] @ row + self._noise * complex_normal(self._rng, len(out))
        return len(inputs[0])


class Messages(SyncBlock):
    """Publishes its messages once `ready` holds and after a delay, and then finishes."""

    def __init__(self, messages, delay, ready):
        self._messages, self._delay, self._ready = messages, delay, ready
        super().__init__("messages", None, [np.uint8])
        self.message_port_register_out(pmt.intern("out"))

    def work(self, inputs, outputs):
        wait_until(self._ready)
        time.sleep(self._delay)
        for message in self._messages:
            self.message_port_pub(pmt.intern("out"), message)
        return -1


class Link:
    def __init__(self, grid=None, csi="messages", channel=CHANNEL, **options):
        self.graph, users = gr.top_block(), len(channel)
        self.station = onebit.base_station(users, ANTENNAS, grid=grid, csi=csi, **options)
        modulation = options.get("modulation", "16qam")
        self.terminals = [
            onebit.user_terminal(user, users, modulation, grid=grid) for user in range(users)
        ]
        self.samples = blocks.vector_sink_c(ANTENNAS)
        self._pdus = [blocks.message_debug() for _ in channel]
        air = Air(channel)
        self.graph.connect(self.station, air)
        for user, terminal in enumerate(self.terminals):
            self.graph.connect((air, user), terminal)
            self.graph.msg_connect((terminal, "pdu"), (self._pdus[user], "store"))

    def feed(self, port, messages, delay=0, ready=lambda: True):
        source = Messages(messages, delay, ready)
        self.graph.connect(source, blocks.null_sink(1))
        self.graph.msg_connect((source, "out"), (self.station, port))

    def record(self):
        self.graph.connect(self.station, self.samples)

    def messages(self, user):
        store = self._pdus[user]
        return [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]

    def received(self, user):
        return [payload.tobytes() for _, payload in self.messages(user)]

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()
