"""Running one block on arrays."""

import numpy as np
import pmt
from gnuradio import blocks, gr
from support import run_flowgraph

SOURCES = {"c": blocks.vector_source_c, "u": blocks.vector_source_b}
SINKS = {"c": blocks.vector_sink_c, "b": blocks.vector_sink_b, "f": blocks.vector_sink_f}
SIZES = {"c": 8, "b": 1, "f": 4}


def run(block, inputs, outputs="c", tags=(), chunk=10**7):
    """Feed arrays [items, width] to `block`, each with `tags` {offset: key}.

    Returns, for each letter of `outputs`, the items and their tags as sorted (offset, key).
    """
    top, sinks = gr.top_block(), []
    marks = [gr.python_to_tag([at, pmt.intern(key), pmt.PMT_T]) for at, key in dict(tags).items()]
    for port, items in enumerate(inputs):
        source = SOURCES[items.dtype.kind](items.ravel(), False, items.shape[1], marks)
        top.connect(source, (block, port))
    for port, kind in enumerate(outputs):
        width = block.output_signature().sizeof_stream_item(port) // SIZES[kind]
        sink = SINKS[kind](width)
        top.connect((block, port), sink)
        sinks.append((sink, width))
    run_flowgraph(top, max_noutput_items=chunk)
    return [
        (np.reshape(s.data(), (-1, width)), sorted((t.offset, str(t.key)) for t in s.tags()))
        for s, width in sinks
    ]
