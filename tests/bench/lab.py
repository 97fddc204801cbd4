"""What measurements share: the sizes of a run, its servers, and data sets that are loaded once."""

from __future__ import annotations

import itertools
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from programs import work
from results import Target
from servers import Redis, Server, Shmdict

S = TypeVar("S", bound=Server)
T = TypeVar("T")

ANY_VERSION = -1


@dataclass(frozen=True)
class Scale:
    name: str
    small: int  # numbers of keys
    medium: int
    large: int
    rounds: int
    slow_rounds: int  # for work that takes seconds each time
    ms: int  # the length of one timed sample
    requests: int  # in one pipelined sample of redis-benchmark
    settle: float  # seconds for which memory must not have fallen
    idle: float  # seconds for which an idle server is watched


SMOKE = Scale("smoke", small=500, medium=2_000, large=2_000, rounds=1, slow_rounds=1,
              ms=20, requests=2_000, settle=0.02, idle=0.05)
QUICK = Scale("quick", small=10_000, medium=10**6, large=10**6, rounds=3, slow_rounds=3,
              ms=200, requests=300_000, settle=0.5, idle=2)
FULL = Scale("full", small=10_000, medium=10**6, large=10**7, rounds=5, slow_rounds=3,
             ms=400, requests=10**6, settle=1, idle=5)


def target_at(keys: int, meant_for: int, comparison: str, bound: float,
              absolute: bool = False) -> Target:
    """A target that is set for one size of data, applied to the size that this run has."""
    return Target(comparison, bound, absolute, meant_for if keys < meant_for else 0)


def tomorrow_ms() -> int:
    return round((time.time() + 24 * 60 * 60) * 1000)


@dataclass(frozen=True)
class Loaded(Generic[S]):
    """A server with a data set, and what could be seen only before other work changed it."""

    server: S
    fresh_bytes: int
    longest_turn_us: int  # while it was being filled; 0 for Redis, which does not tell


class Lab:
    def __init__(self, scale: Scale, folder: Path) -> None:
        self.scale = scale
        self.folder = folder
        self._numbers = itertools.count(1)
        self._servers: list[Server] = []
        self._data: dict[int, DataSet] = {}

    def serial(self) -> int:
        """A number that is new in this run, for a file or for a version of the values."""
        return next(self._numbers)

    def path(self) -> Path:
        return self.folder / str(self.serial())

    def start(self, server: S) -> S:
        self._servers.append(server)
        server.start()
        return server

    def discard(self, server: Server) -> None:
        self._servers.remove(server)
        server.kill()
        shutil.rmtree(server.home)

    @contextmanager
    def briefly(self, server: S) -> Iterator[S]:
        yield self.start(server)
        self.discard(server)

    def data(self, keys: int) -> DataSet:
        return self._data.setdefault(keys, DataSet(self, keys))

    def clear(self) -> None:
        """Ends every server. The data sets are loaded again if they are needed."""
        self._data.clear()
        while self._servers:
            self.discard(self._servers[-1])

    def interleave(self, *sides: Callable[[int], T], slow: bool = False) -> list[list[T]]:
        """Calls each side once a round, in alternating order, and returns each one's samples."""
        samples: list[list[T]] = [[] for _ in sides]
        for number in range(self.scale.slow_rounds if slow else self.scale.rounds):
            seed = self.serial()
            turns = list(zip(sides, samples))
            for side, kept in reversed(turns) if number % 2 else turns:
                for server in self._servers:
                    server.rest()
                kept.append(side(seed))
        return samples

    def fill(self, server: Server, keys: int, **shape: int) -> int:
        """Fills an empty server, reads everything back, and returns the memory that it takes."""
        work("fill", server.socket, keys=keys, **shape)
        # The reads also finish Redis's rehashing, which would keep two tables for minutes.
        work("verify", server.socket, keys=keys, **shape)
        server.expect_keys(keys)
        return server.settled_bytes(self.scale.settle)


class DataSet:
    """The same keys in each store, loaded at first use. Rows may write new versions of them."""

    def __init__(self, lab: Lab, keys: int) -> None:
        self.lab = lab
        self.keys = keys

    @cached_property
    def shmdict(self) -> Loaded[Shmdict]:
        server = self.lab.start(Shmdict(self.lab.path()))
        server.call("CONFIG", "RESETSTAT")
        resident = self.lab.fill(server, self.keys)
        return Loaded(server, resident, server.number("stats", "loop_max_turn_cpu_us"))

    @cached_property
    def redis(self) -> Loaded[Redis]:
        # Rewrites would only slow the loading, and no row that uses this server needs them.
        server = self.lab.start(Redis(self.lab.path(), "--auto-aof-rewrite-percentage", "0"))
        return Loaded(server, self.lab.fill(server, self.keys), 0)

    @cached_property
    def lmdb(self) -> Path:
        path = self.lab.path()
        work("write-lmdb", path, keys=self.keys)
        return path

    def verify(self, server: Server) -> None:
        work("verify", server.socket, keys=self.keys, version=ANY_VERSION)
        server.expect_keys(self.keys)
