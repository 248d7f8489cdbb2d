"""Starting, pacing and stopping the processes of a loopback."""

from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from typing import Any

from .air import Air
from .packets import MAX_FRAMES, PacketFormat
from .process import Child
from .score import Score
from .settings import FRAMES_PER_BURST, System

MAX_RESTARTS = 3
_STALL_SECONDS = 120.0


class Session:
    """Sends `contents[u]` to user u. As a context manager, it leaves no process behind.

    A pass is enough bursts to carry the longest file once. A user that dies is started again, and
    counted afresh from the next pass. `tell` receives a line for each thing that happens.
    """

    def __init__(
        self, system: System, air: Air, contents: Sequence[bytes], tell: Callable[[str], None]
    ) -> None:
        self._system, self._air, self._contents, self._tell = system, air, contents, tell
        longest = max(map(len, contents))
        self._pass_bursts = max(2, PacketFormat(0, system.modulation).pieces(longest))
        self._servers: list[Child] = []  # the air, then the base station
        self._users: dict[int, Child] = {}  # those alive
        self._addresses: list[str] = []  # the air's to the base station, to each user; the reply's
        self.bursts = 0
        self.restarts = [0] * system.users
        self.scores = [self._fresh_score(user) for user in range(system.users)]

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
            if kill_user in self._users:
                self._users.pop(kill_user).kill()
                self._tell(f"killed user {kill_user}")
            self._advance(self._pass_bursts)
            self._restart(kill_user)
            self._advance(self._pass_bursts)
        while any(self._needs_pass(u, passes if u < required else 1) for u in self._users):
            if (self.bursts + self._pass_bursts) * FRAMES_PER_BURST > MAX_FRAMES:
                self._tell(f"stopping: frame numbers end at {MAX_FRAMES}")
                return
            self._tell(f"pass {self.passes() + 1}: {self._pass_bursts} bursts")
            self._advance(self.bursts + self._pass_bursts)

    def passes(self) -> int:
        """How many passes have been sent."""
        return self.bursts // self._pass_bursts

    def _needs_pass(self, user: int, passes: int) -> bool:
        score = self.scores[user]
        heard = (self.bursts - score.first_burst) // self._pass_bursts
        return heard < (1 if score.identical() else passes)

    def _start(self) -> None:
        for name in ("air", "base-station"):
            self._servers.append(self._spawn(name))
        air, base_station = self._servers
        air.send((self._system, self._air))
        self._serve(lambda: bool(self._addresses))
        for user in range(self._system.users):
            self._start_user(user)
        base_station.send((self._system, self._contents, self._addresses[0]))
        self._serve(lambda: len(self._addresses) == self._system.users + 2)
        air.send(self._addresses[-1])
        self._advance(0)  # a subscriber hears nothing from before it joined

    def _spawn(self, name: str) -> Child:
        child = Child(name)
        self._tell(f"started {name}: process {child.pid}")
        return child

    def _start_user(self, user: int) -> None:
        self._users[user] = self._spawn(f"user {user}")
        self._users[user].send((user, self._system.modulation, self._addresses[1 + user]))

    def _fresh_score(self, user: int) -> Score:
        return Score(user, self._system.modulation, self._contents[user], self.bursts)

    def _restart(self, user: int) -> None:
        if self.restarts[user] == MAX_RESTARTS:
            self._tell(f"user {user} has been restarted {MAX_RESTARTS} times; going on without it")
            return
        self.restarts[user] += 1
        self.scores[user] = self._fresh_score(user)
        self._start_user(user)

    def _advance(self, bursts: int) -> None:
        """Let the air go on until `bursts` are sent, and wait until every user has heard them."""
        self.bursts = bursts
        self._servers[0].send(bursts)
        self._serve(lambda: all(self.scores[user].report.bursts == bursts for user in self._users))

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
            numbers, bits = value
            self.scores[user].add(numbers, bits, self.bursts)
        elif kind == "report":
            self.scores[user].report = value
        else:
            self._tell(f"{child.name} ended {value}")
            del self._users[user]
            self._restart(user)
