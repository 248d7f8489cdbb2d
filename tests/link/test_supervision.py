"""Errors end the flowgraph and reach the caller; blocks live exactly as long as they are needed."""

import gc
import threading
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.onebit.blocks.base import BUFFER_ITEMS, GeneralBlock, SyncBlock
from support import run_flowgraph, wait_until


class Faulty(GeneralBlock):
    """Copies floats, and raises in the method named by `where`."""

    def __init__(self, where=None):
        super().__init__("faulty", [np.float32], [np.float32])
        self.where = where
        self.add_message_input("in", lambda _: self.maybe_fail("message"))

    def maybe_fail(self, place):
        if place == self.where:
            raise KeyError(place)

    def on_start(self):
        self.maybe_fail("start")

    def on_stop(self):
        self.maybe_fail("stop")

    def forecast(self, noutput_items, ninputs):
        self.maybe_fail("forecast")
        return [1]

    def general_work(self, inputs, outputs):
        self.maybe_fail("work")
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return None if self.where == "result" else count


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        floats = gr.io_signature(1, 1, 4)
        super().__init__("wrapper", floats, floats)
        self.connect(self, inner, self)


def endless(block):
    """A flowgraph through `block`, with a second branch that no error could reach."""
    top = gr.top_block()
    top.connect(blocks.null_source(4), block, blocks.null_sink(4))
    top.connect(blocks.null_source(4), blocks.throttle(4, 1e6), blocks.null_sink(4))
    return top


@pytest.mark.parametrize("where", ["work", "forecast", "start", "message"])
@pytest.mark.parametrize("nested", [False, True])
def test_an_error_ends_every_branch_and_is_raised(where, nested):
    block = Faulty(where)
    block._post(pmt.intern("in"), pmt.PMT_T)
    with pytest.raises(KeyError, match=where) as caught:
        run_flowgraph(endless(Wrapper(Wrapper(block)) if nested else block))
    assert block.alias() in caught.value.__notes__[0]


def test_errors_at_the_end_and_bad_results_are_raised():
    top = endless(Faulty("stop"))
    top.start()
    top.stop()
    with pytest.raises(KeyError):
        top.wait()
    with pytest.raises(TypeError):
        run_flowgraph(endless(Faulty("result")))


def test_an_error_is_raised_once_and_spares_other_flowgraphs():
    block, bystander = Faulty("work"), Faulty()
    top, other = endless(block), endless(bystander)
    other.start()
    with pytest.raises(KeyError):
        run_flowgraph(top)
    block.where = None
    top.start()
    seen = bystander.nitems_read(0)
    wait_until(lambda: block.nitems_read(0) > 0 and bystander.nitems_read(0) > seen)
    for graph in (top, other):
        graph.stop()
        graph.wait()


def test_an_error_amid_locking_reaches_the_caller():
    for _ in range(20):
        block, caught = Faulty(), []
        top = endless(block)

        def wait(top=top, caught=caught):
            try:
                top.wait()
            except KeyError as error:
                caught.append(error)

        top.start()
        block.where = "work"
        for _ in range(3):
            top.lock()
            top.unlock()
        # Only now, as GNU Radio's unlock() can free the scheduler under a thread that waits.
        waiter = threading.Thread(target=wait, daemon=True)
        waiter.start()
        waiter.join(30)
        assert len(caught) == 1


def test_an_error_that_nobody_waits_for_is_logged(caplog):
    top = endless(Faulty("work"))
    top.start()
    wait_until(lambda: "stopped the flowgraph" in caplog.text)
    with pytest.raises(KeyError):
        top.wait()


@pytest.mark.parametrize("nested", [False, True])
def test_an_unnamed_block_lives_as_long_as_its_flowgraph(nested):
    top, sink, block = gr.top_block(), blocks.vector_sink_f(), Faulty()
    alive = weakref.ref(block)
    top.connect(blocks.vector_source_f([1, 2, 3]), Wrapper(block) if nested else block, sink)
    del block
    gc.collect()
    run_flowgraph(top)
    assert sink.data() == [1, 2, 3]
    del top
    wait_until(lambda: gc.collect() is not None and alive() is None)


def test_a_block_joined_only_by_messages_is_kept():
    class Listener(SyncBlock):
        def __init__(self):
            super().__init__("listener", None, None)
            self.add_message_input("in", lambda _: 1 / 0)

    top = gr.top_block()
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 5), "strobe", Listener(), "in")
    gc.collect()
    with pytest.raises(ZeroDivisionError):
        run_flowgraph(top)


def test_a_block_swapped_out_of_a_running_flowgraph_is_released():
    top, source, sink, block = gr.top_block(), blocks.null_source(4), blocks.null_sink(4), Faulty()
    top.connect(source, block, sink)
    top.start()
    alive = weakref.ref(block)
    top.lock()
    top.disconnect(source, block)
    top.disconnect(block, sink)
    del block
    gc.collect()
    top.connect(source, Faulty("work"), sink)
    top.unlock()
    with pytest.raises(KeyError):
        top.wait()
    gc.collect()
    assert alive() is None


def test_buffers_stay_large_at_a_second_start():
    class Recorder(SyncBlock):
        def work(self, inputs, outputs):
            self.room = len(outputs[0])
            return -1

    top, source = gr.top_block(), Recorder("recorder", None, [(np.float32, 16)])
    top.connect(source, blocks.null_sink(64))
    for _ in range(2):
        run_flowgraph(top)
        assert source.room == BUFFER_ITEMS // 2


def test_a_thread_keeps_its_interpreter_state_between_calls_and_no_longer():
    local, seen = threading.local(), []

    class Marker(SyncBlock):
        def work(self, inputs, outputs):
            mark = vars(local).setdefault("mark", threading.Event())
            seen.append((mark.is_set(), weakref.ref(mark)))
            mark.set()
            return 1 if len(seen) < 3 else -1

    top = gr.top_block()
    top.connect(Marker("marker", None, [np.float32]), blocks.null_sink(4))
    run_flowgraph(top)
    assert [kept for kept, _ in seen] == [False, True, True]
    assert seen[0][1]() is None
