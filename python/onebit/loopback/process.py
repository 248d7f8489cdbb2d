"""Both ends of the control connection between the session and one of its processes.

The connection is the child's standard input. It closes however the session ends, even by SIGKILL,
and that is the child's only signal to stop.
"""

import contextlib
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from .._utils.interpreter import python_command

_RUN_PACKAGE = f"import runpy; runpy.run_module({__package__!r}, run_name='__main__')"
_GRACE_SECONDS = 5.0  # a ZeroMQ send that waits for its peer cannot be interrupted
_STDIN, _STDERR = 0, 2


def memory_mib(pid: int) -> float:
    """What a process holds in memory; 0 if it has ended."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        return 0.0
    return round(pages * os.sysconf("SC_PAGESIZE") / 2**20, 1)


class Child:
    """A process of the loopback, as the session sees it."""

    def __init__(self, name: str) -> None:
        self.name = name
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [*python_command(_RUN_PACKAGE), *name.split()],
                stdin=theirs.fileno(),
                stdout=_STDERR,  # GNU Radio logs there
                env={
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
                    "OPENBLAS_NUM_THREADS": "1",
                },
                start_new_session=True,  # Ctrl-C reaches the session alone, which stops us in order
            )
        self.connection = Connection(ours.detach())
        self.pid = self._process.pid

    def send(self, message: Any) -> None:
        """A dead child is noticed on receiving, not here."""
        with contextlib.suppress(ConnectionError):
            self.connection.send(message)

    def kill(self) -> None:
        self._process.kill()
        self.join()

    def join(self) -> int:
        """Tell it to stop, wait until it has, and return its exit status."""
        self.connection.close()
        try:
            return self._process.wait(2 * _GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            return self._process.wait()


class Parent:
    """The session, as one of its processes sees it. Once it has gone, calls raise SystemExit."""

    def __init__(self) -> None:
        self._connection = Connection(_STDIN)
        self._inbox: queue.Queue[Any] = queue.Queue()
        self._sending = threading.Lock()
        self._gone = False
        self._flowgraph: Any = None
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, kind: str, value: Any) -> None:
        with self._sending, contextlib.suppress(ConnectionError):
            self._connection.send((kind, value))

    def poll(self, seconds: float | None) -> Any:
        """The next message, or None if none comes in time."""
        try:
            return self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None

    def receive(self) -> Any:
        message = self.poll(None)
        if self._gone:
            raise SystemExit
        return message

    def run(self, flowgraph: Any, until: Sequence[threading.Event] = ()) -> None:
        """Run a flowgraph until the session ends, or all the events are set."""
        flowgraph.start()
        self._flowgraph = flowgraph
        if self._gone or (until and all(event.wait() for event in until)):
            flowgraph.stop()
        flowgraph.wait()
        if self._gone:
            raise SystemExit

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._inbox.put(self._connection.recv())
        self._gone = True
        self._inbox.put(None)
        if self._flowgraph is not None:
            self._flowgraph.stop()
        time.sleep(_GRACE_SECONDS)
        os._exit(1)
