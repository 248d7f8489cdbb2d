"""Base classes of every Python block.

An exception in `work`, `general_work`, `forecast`, a message handler, `on_start` or `on_stop` ends
the whole flowgraph and is raised from its `wait()` or `run()`. The flowgraph keeps the block alive,
and the output buffers are large enough for NumPy to pay off. A block that shares a setting with
others defines `check_settings` (see _agreement.py).
"""

import ctypes
import threading
import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .._native import _connected_ports, _items_until_end
from . import _supervision

WORK_DONE = -1
BUFFER_ITEMS = 16384
BUFFER_BYTES = 4 << 20
MIN_BUFFER_ITEMS = 4

_supervision.install()
_running: set["_Guarded"] = set()  # a block outlives its thread, even if it is disconnected


class _ThreadState(threading.local):
    """Keeps the interpreter's state for a block's thread from one call to the next.

    GNU Radio would make and destroy one around every call, of which `forecast` gets a dozen at each
    wake-up. Each maps and unmaps memory, which also interrupts the other cores.
    """

    _held: int | None = None

    def hold(self) -> None:
        if self._held is None:
            self._held = ctypes.pythonapi.PyGILState_Ensure()

    def release(self) -> None:
        if self._held is not None:
            held, self._held = self._held, None
            ctypes.pythonapi.PyGILState_Release(held)


_thread_state = _ThreadState()


def vector(dtype: Any, length: int) -> np.dtype:
    """The type of a port whose arrays are [items, length], also when length is 1."""
    return np.dtype((dtype, (length,)))


def ports(types: Sequence[Any], required: int) -> Any:
    """A signature of which only the first `required` ports must be connected."""
    return gr.gateway.py_io_signature(required, len(types), types)


def buffer_items(item_bytes: int) -> int:
    """How many items an output buffer should hold."""
    return max(MIN_BUFFER_ITEMS, min(BUFFER_ITEMS, BUFFER_BYTES // item_bytes))


def message_payload(message: Any) -> Any:
    """Widgets send (name . value), and a PDU is (metadata . vector)."""
    return pmt.cdr(message) if pmt.is_pair(message) else message


class Backlog:
    """Results that await room in a block's outputs, and the tags that are to go out with them.

    With one, a block works in pieces of its own choice, which no buffer need hold.
    """

    def __init__(self) -> None:
        self.results: Sequence[NDArray] = [np.empty(0)]  # each has one row for each item
        self.tags: list[tuple[int, Any]] = []  # (offset in the output stream, tag)

    def __len__(self) -> int:
        return len(self.results[0])

    def release(self, block: "GeneralBlock", outputs: Sequence[NDArray]) -> list[NDArray]:
        """Write as much of the first result as fits to output 0, and its tags to every output.

        Returns those rows of each result.
        """
        count, written = min(len(self), len(outputs[0])), block.nitems_written(0)
        released = [result[:count] for result in self.results]
        if count:
            outputs[0][:count] = released[0]
            self.results = [result[count:] for result in self.results]
            due = [(offset - written, tag) for offset, tag in self.tags if offset < written + count]
            self.tags = [entry for entry in self.tags if entry[0] >= written + count]
            for port in range(len(outputs)):
                block.place_tags(port, due)
        return released


class _Guarded(_supervision.Supervised):
    gateway: Any

    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)  # type: ignore[call-arg]
        self._failed = False
        for port, item in enumerate(self.out_sig()):  # type: ignore[attr-defined]
            self.gateway.set_min_output_buffer(port, buffer_items(item.itemsize))

    def on_start(self) -> None:
        """Called as a stream begins. unlock() begins one too: it empties every buffer."""

    def on_stop(self) -> None:
        """Called as the block's thread ends, which also happens at every lock()."""

    def add_message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Register a message port whose messages go to `handler`."""
        self.gateway.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def set_msg_handler(self, which_port: Any, handler_function: Callable[[Any], None]) -> None:
        def guarded(message: Any) -> None:
            if not self._failed:
                self._guard(None, handler_function, message)

        attribute = f"_on_message_{which_port}"  # GNU Radio looks the handler up by name
        setattr(self, attribute, guarded)
        self.gateway.set_msg_handler_pybind(which_port, attribute)

    def input_tags(self, port: int, count: int) -> list[tuple[int, Any]]:
        """(index in this call's input, tag) for each tag on the first `count` items."""
        first = self.gateway.nitems_read(port)
        tags = self.gateway.get_tags_in_range(port, first, first + count)
        return [(tag.offset - first, tag) for tag in tags]

    def place_tags(self, port: int, tags: Iterable[tuple[int, Any]]) -> None:
        """Put each (index in this call's output, tag) on that item."""
        first = self.gateway.nitems_written(port)
        for index, tag in tags:
            self.gateway.add_item_tag(port, first + int(index), tag.key, tag.value, tag.srcid)

    def input_ends_after(self, port: int, count: int) -> bool:
        """Whether the `count` unconsumed items are the last that this input will ever bring."""
        return 0 <= _items_until_end(self.gateway.to_basic_block(), port) <= count

    def _connected_inputs(self) -> int:
        return _connected_ports(self.gateway.to_basic_block())[0]

    def _connected_outputs(self) -> int:
        return _connected_ports(self.gateway.to_basic_block())[1]

    # GNU Radio calls the four methods below; subclasses leave them alone.

    def start(self) -> bool:
        _running.add(self)
        _thread_state.hold()
        self._failed = False
        self._guard(None, self._keep_buffer_sizes)
        self._guard(None, self.on_start)
        return True

    def stop(self) -> bool:
        self._guard(None, self.on_stop)
        _thread_state.release()
        _running.discard(self)
        return True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        nothing = [0] * ninputs  # lets the call to work happen, which ends a failed block
        if self._failed:
            return nothing
        return self._guard(nothing, self.forecast, noutput_items, ninputs)  # type: ignore[attr-defined]

    def handle_general_work(self, *arguments: Any) -> int:
        if self._failed:
            return WORK_DONE
        return self._guard(WORK_DONE, self._work_done_as_int, *arguments)

    def _work_done_as_int(self, *arguments: Any) -> int:
        return int(super().handle_general_work(*arguments))  # type: ignore[misc]

    def _keep_buffer_sizes(self) -> None:
        # GNU Radio records each buffer's size as its maximum, and at the next start() a maximum
        # makes it ignore the minimum. One below the minimum is the user's own, and stays.
        for port in range(self._connected_outputs()):
            if self.gateway.max_output_buffer(port) >= self.gateway.min_output_buffer(port) > 0:
                self.gateway.set_max_output_buffer(port, -1)

    def _guard(self, fallback: Any, function: Callable, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self._failed = True
            _forget_locals(error)
            _add_note(error, f"Raised in the block {self.gateway.alias()}.")
            _supervision.report_error(self, error)
            return fallback


def _add_note(error: BaseException, note: str) -> None:
    """As `add_note` does from Python 3.11 on. The tracebacks of 3.10 do not show notes."""
    vars(error).setdefault("__notes__", []).append(note)


def _forget_locals(error: BaseException | None) -> None:
    """Drop a traceback's arrays: they point into buffers that are about to be freed."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        traceback.clear_frames(error.__traceback__)
        error = error.__cause__ or error.__context__


class SyncBlock(_Guarded, gr.sync_block):
    """One output item per input item, or a source, or a sink. Define `work`; tags follow."""


class GeneralBlock(_Guarded, gr.basic_block):
    """Any other rate. Define `general_work`, which consumes and places tags itself.

    The default `forecast` asks for one item on each input, so `general_work` must cope with any
    mixture of lengths; in return, no item is left behind when the stream ends.
    """

    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs
