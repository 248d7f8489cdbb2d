"""Tie Python blocks to their flowgraph, which GNU Radio 3.10 does not do.

Left alone, it holds no reference to a Python block, so an unnamed one is collected and the process
crashes; and a block can neither stop its flowgraph nor tell the caller why. Users and Companion
create plain `gr.top_block`s, so `install` wraps methods of that class and of `gr.hier_block2`.
The wrappers change nothing in how a flowgraph without our blocks runs.
"""

import functools
import itertools
import logging
import threading
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from . import _window, _wiring
from ._agreement import Agreeing, check_flowgraph
from ._finalizer import finalize
from ._wiring import blocks_within

_SUPERVISOR = "_onebit_supervisor"
_UNCOLLECTED_ERROR_SECONDS = 1.0

_log = logging.getLogger("gnuradio.onebit")
_start_order = itertools.count()
_started: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # top blocks by id


class Supervised(Agreeing):
    """Marks the blocks that their flowgraph keeps alive and answers for."""


class _Supervisor:
    """The first error of one top block, and the stop that follows it."""

    def __init__(self, top: Any) -> None:
        self._top = weakref.ref(top)
        self._native = top._impl
        self._logged = False
        self._mutex = threading.RLock()
        self._errors: list[BaseException] = []
        self._stoppers: list[threading.Thread] = []
        self._collected = threading.Event()
        self._locks = 0
        self._skipped_locks = 0
        self.started = -1
        self.in_use = False  # whether one of our blocks has run in it

    def fail(self, error: BaseException) -> None:
        # A block's own thread must not call stop(): start() and unlock() hold the top block's
        # mutex while they wait for that thread.
        self._collected.clear()
        if not self._errors:
            self._logged = False
        stopper = threading.Thread(target=self._stop_and_tell, args=(error,), daemon=False)
        self._errors.append(error)
        stopper.start()
        self._stoppers.append(stopper)

    def collect(self) -> BaseException | None:
        """Return the first error, once, after the stop that it caused has been made."""
        self._collected.set()
        stoppers, self._stoppers = self._stoppers, []
        for stopper in stoppers:
            stopper.join()
        errors, self._errors = self._errors, []
        return errors[0] if errors else None

    # GNU Radio's wait() never wakes if it meets a flowgraph both stopped and locked. So an error
    # stops a locked flowgraph only at its unlock, and a failed flowgraph is not really locked.
    def lock(self) -> None:
        with self._mutex:
            if self._errors and not self._locks:
                self._skipped_locks += 1
            else:
                self._native.lock()
                self._locks += 1

    def restarts_at_unlock(self) -> bool:
        return self.started >= 0 and self._locks == 1

    def unlock(self, stock_unlock: Callable[[], None]) -> None:
        with self._mutex:
            if self._skipped_locks:
                self._skipped_locks -= 1
                return
            self._locks = max(self._locks - 1, 0)
            stock_unlock()
            self._stop_if_failed()

    def _stop_if_failed(self) -> None:
        with self._mutex:
            if self._errors and not self._locks:
                gr.top_block_stop_unlocked(self._native)

    def _stop_and_tell(self, error: BaseException) -> None:
        self._stop_if_failed()
        _window.show_in_title(self._top(), error)
        if not self._collected.wait(_UNCOLLECTED_ERROR_SECONDS):  # a GUI calls wait() only at exit
            self.log(error)

    def log(self, error: BaseException) -> None:
        """Show an error that cannot be raised, unless the cause of this stop has been shown."""
        if not self._logged:
            self._logged = True
            _log.error("An error in a block stopped the flowgraph", exc_info=error)

    def wind_up(self) -> None:
        """End a discarded top block, whose destructor would wait with the GIL held."""
        gr.top_block_stop_unlocked(self._native)
        for _ in range(self._locks):
            gr.top_block_unlock_unlocked(self._native)
        gr.top_block_wait_unlocked(self._native)


def report_error(block: Supervised, error: BaseException) -> None:
    """Stop the flowgraph that runs `block`, and have its wait() raise `error`."""
    supervisor = _supervisor_running(block)
    if supervisor is None:
        _log.error("A block failed outside any flowgraph", exc_info=error)
    else:
        supervisor.fail(error)


def _supervisor_running(block: Supervised) -> _Supervisor | None:
    tops = [top for reference in _started.valuerefs() if (top := reference()) is not None]
    owners = [_supervisor(top) for top in tops if any(block is b for b in blocks_within(top))]
    return max(owners, key=lambda owner: owner.started, default=None)


def _supervisor(top: Any) -> _Supervisor:
    if _SUPERVISOR not in vars(top):
        vars(top).setdefault(_SUPERVISOR, _Supervisor(top))
    return vars(top)[_SUPERVISOR]


def _wrap(owner: type, name: str, wrapper: Callable[..., None]) -> None:
    stock = getattr(owner, name)

    @functools.wraps(stock)
    def method(self: Any, *args: Any, **options: Any) -> None:
        wrapper(stock, self, *args, **options)

    setattr(owner, name, method)


def _wind_up_when_discarded(top: Any) -> None:
    supervisor = _supervisor(top)
    if not supervisor.in_use and any(isinstance(b, Supervised) for b in blocks_within(top)):
        supervisor.in_use = True
        finalize(top, supervisor.wind_up)


def _settings_agree(top: Any) -> bool:
    """If they do not, that is the flowgraph's error."""
    try:
        check_flowgraph(top)
    except ValueError as error:
        _supervisor(top).fail(error.with_traceback(None))
        return False
    return True


def _start(stock: Callable, top: Any, *args: Any, **options: Any) -> None:
    _started[id(top)] = top
    _supervisor(top).started = next(_start_order)
    _wind_up_when_discarded(top)
    if _settings_agree(top):
        stock(top, *args, **options)


def _wait(stock: Callable, top: Any) -> None:
    stock(top)
    error = _supervisor(top).collect()
    if error is not None and _window.called_by_qt(top):
        _supervisor(top).log(error)
    elif error is not None:
        try:
            raise error
        finally:
            del error  # or this frame and its traceback would hold each other, and the flowgraph


def _lock(top: Any) -> None:
    _supervisor(top).lock()


def _unlock(stock: Callable, top: Any) -> None:
    _wind_up_when_discarded(top)
    supervisor = _supervisor(top)
    if supervisor.restarts_at_unlock():
        _settings_agree(top)
    supervisor.unlock(lambda: stock(top))


@functools.cache
def install() -> None:
    """Wrap GNU Radio's flowgraph classes, once."""
    for wrapper in (
        _wiring.connect,
        _wiring.disconnect,
        _wiring.msg_connect,
        _wiring.msg_disconnect,
    ):
        _wrap(gr.hier_block2, wrapper.__name__, wrapper)
    _wrap(gr.top_block, "start", _start)
    _wrap(gr.top_block, "wait", _wait)
    _wrap(gr.top_block, "unlock", _unlock)
    # GNU Radio forwards these two straight to C++, so there is no Python method to wrap.
    gr.hier_block2.disconnect_all = _wiring.disconnect_all
    gr.top_block.lock = _lock
