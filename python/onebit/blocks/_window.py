"""Errors in a flowgraph that is also a Qt window, as Companion's are."""

import sys
import traceback
from typing import Any


def _qt_core(top: Any) -> Any:
    """The QtCore module of the binding that made `top`, or None if it is no window."""
    for kind in type(top).__mro__:
        if kind.__name__ == "QWidget":
            return sys.modules.get(f"{kind.__module__.partition('.')[0]}.QtCore")
    return None


def called_by_qt(top: Any) -> bool:
    """Whether this is a slot or an event handler, where an exception aborts the process."""
    core = _qt_core(top)
    if core is None:
        return False
    closing = any(frame.f_code.co_name == "closeEvent" for frame, _ in traceback.walk_stack(None))
    return closing or core.QThread.currentThread().loopLevel() > 0


def show_in_title(top: Any, error: BaseException) -> None:
    """Say why the window's plots have stopped. Any thread may call this."""
    core = _qt_core(top)
    if core is not None:
        title = core.Q_ARG(str, f"Stopped: {error}")
        queued = core.Qt.ConnectionType.QueuedConnection
        core.QMetaObject.invokeMethod(top, "setWindowTitle", queued, title)
