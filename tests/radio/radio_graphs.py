"""Small flowgraphs around one radio block."""

import numpy as np
import pmt
from gnuradio import blocks, gr
from support import run_flowgraph

SOURCES = {"c": blocks.vector_source_c, "u": blocks.vector_source_b}
SINKS = {"c": blocks.vector_sink_c, "u": blocks.vector_sink_b, "f": blocks.vector_sink_f}


def tag(offset, key, value=pmt.PMT_T):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def source(items, tags=()):
    items = np.asarray(items).reshape(len(items), -1)
    return SOURCES[items.dtype.kind](items.ravel().tolist(), False, items.shape[1], list(tags))


def run(chain, kinds="c", chunk=None):
    """Connect a chain, and return (items [count, width], tags) for each of its last outputs."""
    top = gr.top_block()
    if len(chain) > 1:
        top.connect(*chain)
    sinks = []
    for port, kind in enumerate(kinds):
        size = chain[-1].to_basic_block().output_signature().sizeof_stream_item(port)
        width = size // {"c": 8, "f": 4, "u": 1}[kind]
        sinks.append((SINKS[kind](width), width))
        top.connect((chain[-1], port), sinks[-1][0])
    run_flowgraph(top, 120, **({"max_noutput_items": chunk} if chunk else {}))
    return [(np.array(sink.data()).reshape(-1, width), sink.tags()) for sink, width in sinks]


def values(tags, key):
    """[(offset, value)] of the tags with that key."""
    return [(entry.offset, pmt.to_python(entry.value)) for entry in tags if str(entry.key) == key]


def time_tag(offset, key, seconds, fraction):
    return tag(offset, key, pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


def places(tags):
    return sorted((entry.offset, str(entry.key)) for entry in tags)


def one_bit(rng, count, antennas, power=1.0):
    signs = rng.choice([-1, 1], (count, antennas, 2)) @ [1, 1j]
    return (signs * np.sqrt(power / (2 * antennas))).astype(np.complex64)
