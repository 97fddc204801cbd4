"""shmdictd and Redis as the benchmark runs them: a typed face on the end-to-end harness."""

from __future__ import annotations

import errno
import importlib
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import machine
from errors import BenchError, expect

sys.path.append(str(Path(__file__).resolve().parents[1] / "e2e"))
harness = importlib.import_module("harness")  # it has no annotations, so its names are Any

SOURCE: Path = harness.SOURCE
BUILD: Path = harness.BUILD
PATIENCE = 300  # seconds


def environment() -> dict[str, str]:
    return dict(harness.clean_environment())


def wait_until(condition: Callable[[], bool], what: str, pause: float = 0.002) -> None:
    """Unlike the harness's, it never backs off, because the wait is often what is being timed."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise BenchError(f"gave up waiting for {what}")
        time.sleep(pause)


class Server:
    """Both kinds listen on a Unix socket, keep a journal and sync it every second."""

    def __init__(self, managed: Any) -> None:
        self._managed = managed
        self._client: Any = None
        self.socket: Path = managed.socket
        self.home: Path = managed.home

    @property
    def pid(self) -> int:
        return int(self._managed.process.pid)

    def start(self) -> float:
        """Returns the seconds until it serves its data."""
        started = time.perf_counter()
        self._managed.spawn()
        wait_until(self._serves, "a server to start")
        return time.perf_counter() - started

    def _serves(self) -> bool:
        if not self._managed.running:
            raise BenchError(f"a server did not start:\n{self._managed.log}")
        try:
            self._client = self._client or self._managed.client()
        except (FileNotFoundError, ConnectionRefusedError):
            return False
        return bool(self._client("PING") == "PONG")

    def kill(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
        if self._managed.process:
            self._managed.kill()

    def restart(self) -> float:
        """Kills the server, and returns the seconds that its successor takes to serve."""
        self.kill()
        # A listener outlives its process until the kernel has torn down the io_uring.
        wait_until(self._refuses, "the old socket to close")
        return self.start()

    def _refuses(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            return probe.connect_ex(str(self.socket)) == errno.ECONNREFUSED

    def call(self, *words: object) -> object:
        reply = self._client(*words)
        if isinstance(reply, harness.Error):
            raise BenchError(f"{words[0]} was refused: {reply}")
        return reply

    def info(self, section: str) -> dict[str, int | str]:
        return dict(self._client.info(section))

    def number(self, section: str, name: str) -> int:
        return int(self.info(section)[name])

    def expect_keys(self, count: int) -> None:
        expect(self.call("DBSIZE"), count, "the number of keys")

    def cpu_seconds(self) -> float:
        return machine.cpu_seconds(self.pid)

    def resident_bytes(self) -> int:
        return machine.resident_bytes(self.pid)

    def saving(self) -> bool:
        state = self.info("persistence")
        return any(state.get(name) for name in (
            "rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled"))

    def busy(self) -> bool:
        """Whether background work is under way that would disturb a measurement."""
        return self.saving()

    def rest(self) -> None:
        wait_until(lambda: not self.busy(), "background work to end")

    def expect_saved(self) -> None:
        state = self.info("persistence")
        for name in ("rdb_last_bgsave_status", "aof_last_bgrewrite_status"):
            expect(state[name], "ok", name)

    def settled_bytes(self, seconds: float) -> int:
        """Resident memory once it has stopped falling for so long, with no work under way."""
        lowest, since = self.resident_bytes(), time.monotonic()

        def settled() -> bool:
            nonlocal lowest, since
            resident = self.resident_bytes()
            if resident < 0.995 * lowest or self.busy():
                lowest, since = resident, time.monotonic()
            return time.monotonic() - since >= seconds

        wait_until(settled, "memory to settle", pause=seconds / 10)
        return self.resident_bytes()

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Keeps the thread that serves requests on the servers' core."""
        os.sched_setaffinity(self.pid, machine.core(0))
        try:
            yield
        finally:
            os.sched_setaffinity(self.pid, machine.CORES)


class Shmdict(Server):
    def __init__(self, home: Path, *flags: str) -> None:
        super().__init__(harness.Daemon(home, "--journal", "yes", "--fsync", "everysec", *flags))

    def busy(self) -> bool:
        memory = self.info("memory")
        return bool(self.saving() or memory["active_defrag_running"] or memory["lazyfree_pending"]
                    or self.number("dict", "dict_rehashing"))

    def command_line(self, *words: object) -> list[str]:
        return [str(word) for word in (BUILD / "shmdict", "--socket", self.socket, *words)]


class Redis(Server):
    def __init__(self, home: Path, *flags: str, on_loopback: bool = False) -> None:
        self.port = free_port() if on_loopback else 0
        # A rewriting child would otherwise inherit the one core of its pinned parent.
        everywhere = ",".join(map(str, machine.CORES))
        super().__init__(harness.Redis(
            home, "--appendonly", "yes", "--appendfsync", "everysec", "--aof_rewrite_cpulist",
            everywhere, *flags, port=self.port))
        self._managed.popen_options["process_group"] = 0

    def kill(self) -> None:
        if self._managed.running:
            os.killpg(self.pid, signal.SIGKILL)  # a child may be writing a snapshot
        super().kill()

    def settled_bytes(self, seconds: float) -> int:
        """Redis returns freed pages only after some seconds, unless it is asked to."""
        self.rest()
        self.call("MEMORY", "PURGE")
        return super().settled_bytes(seconds)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
