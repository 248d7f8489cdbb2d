"""Starting, pacing and stopping the processes of a loopback."""

import os
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from typing import Any

from .emulation import Air
from .process import Child, memory_mib
from .score import FrameScore, PacketScore
from .settings import MAX_BURSTS, System
from .traffic import Traffic, bursts_for
from .user import Report

MAX_RESTARTS = 3
_STALL_SECONDS = 120.0
_SOAK_STEPS = 10


class Session:
    """Sends `traffic[u]` to user u. As a context manager, it leaves no process behind.

    A pass is enough bursts to carry every user's packets once. A user that dies is started again,
    and its frames are counted afresh from the next pause. `tell` receives a line for each thing
    that happens.
    """

    def __init__(
        self, system: System, air: Air, traffic: Sequence[Traffic], tell: Callable[[str], None]
    ) -> None:
        self._system, self._air, self._traffic, self._tell = system, air, traffic, tell
        self._pass_bursts = max(2, *(bursts_for(system, t.count, t.packet_bytes) for t in traffic))
        if self._pass_bursts > MAX_BURSTS:
            raise ValueError(f"that takes {self._pass_bursts} bursts; the limit is {MAX_BURSTS}")
        self._servers: list[Child] = []  # the air, then the base station
        self._users: dict[int, Child] = {}  # those alive
        self._addresses: list[str] = []  # the air's to the base station, to each user; the reply's
        self.bursts = 0
        self.restarts = [0] * system.users
        self.reports = [Report(-1, {})] * system.users
        self.frames = [FrameScore(system, *e, self._pass_bursts) for e in enumerate(traffic)]
        self.packets = list(map(PacketScore, traffic))
        self.memory_mib: dict[str, list[float]] = {}  # of each process, after each step of a soak

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        children = [*self._users.values(), *self._servers]
        for child in children:
            child.connection.close()
        for child in children:
            child.join()

    def run(self, passes: int, kill_user: int | None, required: int) -> None:
        """Let every user hear one pass, and the first `required` up to `passes` for a whole file.

        `kill_user` is killed half-way through the first pass, and restarted after it.
        """
        self._start()
        if kill_user is not None:
            self._advance(self._pass_bursts // 2)
            self._go_on_without(kill_user, self._pass_bursts)
        while any(self._needs_pass(u, passes if u < required else 1) for u in self._users):
            if self.bursts + self._pass_bursts > MAX_BURSTS:
                self._tell(f"stopping: the count of bursts ends at {MAX_BURSTS}")
                return
            self._tell(f"pass {self.passes() + 1}: {self._pass_bursts} bursts")
            self._advance(self.bursts + self._pass_bursts)

    def soak(self, kill_user: int | None) -> None:
        """Send one pass in tenths, and note the memory after each. `kill_user` misses the sixth."""
        self._start()
        for step in range(1, _SOAK_STEPS + 1):
            until = -(-self._pass_bursts * step // _SOAK_STEPS)
            if kill_user is not None and step == _SOAK_STEPS // 2 + 1:
                self._go_on_without(kill_user, until)
            else:
                self._advance(until)
            pids = {child.name: child.pid for child in (*self._servers, *self._users.values())}
            for name, pid in {"session": os.getpid(), **pids}.items():
                self.memory_mib.setdefault(name, []).append(memory_mib(pid))
            self._tell(f"sent {until} of {self._pass_bursts} bursts")

    def passes(self) -> int:
        """How many passes have been sent."""
        return self.bursts // self._pass_bursts

    def _needs_pass(self, user: int, passes: int) -> bool:
        heard = (self.bursts - self.frames[user].first_burst) // self._pass_bursts
        return heard < (1 if self.packets[user].identical() else passes)

    def _go_on_without(self, user: int, bursts: int) -> None:
        """Kill a user, and restart it once `bursts` are sent."""
        if user in self._users:
            self._users.pop(user).kill()
            self._tell(f"killed user {user}")
        self._advance(bursts)
        self._restart(user)
        self._advance(bursts)

    def _start(self) -> None:
        for name in ("air", "base-station"):
            self._servers.append(self._spawn(name))
        air, base_station = self._servers
        air.send((self._system, self._air))
        self._serve(lambda: bool(self._addresses))
        for user in range(self._system.users):
            self._start_user(user)
        base_station.send((self._system, self._traffic, self._pass_bursts, self._addresses[0]))
        self._serve(lambda: len(self._addresses) == self._system.users + 2)
        air.send(self._addresses[-1])
        self._advance(0)  # a subscriber hears nothing from before it joined

    def _spawn(self, name: str) -> Child:
        child = Child(name)
        self._tell(f"started {name}: process {child.pid}")
        return child

    def _start_user(self, user: int) -> None:
        self._users[user] = self._spawn(f"user {user}")
        self._users[user].send((user, self._system, self._addresses[1 + user]))

    def _restart(self, user: int) -> None:
        if self.restarts[user] == MAX_RESTARTS:
            self._tell(f"user {user} has been restarted {MAX_RESTARTS} times; going on without it")
            return
        self.restarts[user] += 1
        self.reports[user] = Report(-1, {})
        self.frames[user].restart(self.bursts)
        self.packets[user].restart()
        self._start_user(user)

    def _advance(self, bursts: int) -> None:
        """Let the air go on until `bursts` are sent, and wait until every user has heard them."""
        self.bursts = bursts
        self._servers[0].send(bursts)
        self._serve(lambda: all(self.reports[user].bursts == bursts for user in self._users))

    def _serve(self, done: Callable[[], bool]) -> None:
        while not done():
            children = [*((None, server) for server in self._servers), *self._users.items()]
            ready = wait([child.connection for _, child in children], _STALL_SECONDS)
            if not ready:
                raise TimeoutError(f"no process has been heard from for {_STALL_SECONDS:g} s")
            for user, child in children:
                if child.connection in ready:
                    self._hear(user, child)

    def _hear(self, user: int | None, child: Child) -> None:
        value: Any
        try:
            kind, value = child.connection.recv()
        except (EOFError, OSError):
            status = child.join()
            kind, value = "died", f"by signal {-status}" if status < 0 else f"with status {status}"
        if kind == "error":
            raise ChildProcessError(f"{child.name} failed: {value}")
        if kind == "addresses":
            self._addresses += value
        elif user is None:
            raise ChildProcessError(f"{child.name} ended {value}")
        elif kind == "frames":
            self.frames[user].add(*value)
        elif kind == "packets":
            for sequence, packet in value:
                self.packets[user].add(sequence, packet)
        elif kind == "report":
            self.reports[user] = value
            self.packets[user].check_losses(value.quality["packets_lost"])
        else:
            self._tell(f"{child.name} ended {value}")
            del self._users[user]
            self._restart(user)
