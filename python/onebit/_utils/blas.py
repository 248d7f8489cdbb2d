"""Keeping NumPy's linear algebra on the calling thread."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_callers = 0
os.register_at_fork(  # a child must not inherit a lock that another thread holds
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


@functools.lru_cache(1)
def _controller(imported_modules: int) -> Any:
    """The search for libraries is slow, and only an import can bring another BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrices, after each of which OpenBLAS's workers would spin on every core.

    The limit holds for the whole process, until the last thread that asked for it is done.
    """
    global _callers
    with _lock:
        if not _callers:
            _limit.enter_context(_controller(len(sys.modules)).limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limit.close()
