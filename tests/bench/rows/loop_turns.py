"""The daemon's longest loop turn, by its own count, through the work most likely to stall it."""

import time
from collections.abc import Callable, Iterator

from errors import BenchError
from lab import ANY_VERSION, FULL, Lab, target_at, tomorrow_ms
from machine import core
from programs import running, work, worker
from results import Row
from rows.snapshots import peak_while_saving
from servers import Server, wait_until
from table import count_text


def expire_half(server: Server, keys: int) -> None:
    """Gives half the keys the same deadline, and waits until the daemon has reclaimed them."""
    # A first pass with a distant deadline tells how long the second needs to finish in time.
    trial = work("expire", server.socket, keys=keys, to=50, deadline=tomorrow_ms())
    deadline = time.time() + 1.2 * trial["ns"] / 1e9
    work("expire", server.socket, keys=keys, to=50, deadline=round(deadline * 1000))
    left = keys - trial["count"]
    wait_until(lambda: server.call("DBSIZE") == left, "keys to expire", pause=0.02)
    work("verify", server.socket, keys=keys, version=ANY_VERSION, **{"from": 50})


def flush(server: Server) -> None:
    server.call("FLUSHALL")
    server.expect_keys(0)


def longest_pause(lab: Lab) -> float:
    """A virtual machine charges a thread for time that its host took. Both cores are kept busy."""
    command = worker("pauses", lab.folder, ms=round(2000 * lab.scale.idle))
    with running(command, core(0)) as first, running(command, core(1)) as second:
        return max(first.figures()["ns"], second.figures()["ns"]) / 1e9


def loop_turns(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.large
    loaded = lab.data(keys).shmdict
    server = loaded.server

    def row(name: str, microseconds: int) -> Row:
        if microseconds <= 0:
            raise BenchError(f"the daemon counted no loop turn during {name}")
        return Row(f"longest loop turn, {name}", "s", [microseconds / 1e6],
                   target=target_at(keys, FULL.large, "≤", 0.002, absolute=True))

    yield row(f"growth to {count_text(keys)} keys", loaded.longest_turn_us)
    phases: dict[str, Callable[[], object]] = {
        "snapshot under writes": lambda: peak_while_saving(server, keys),
        "half the keys expiring at once": lambda: expire_half(server, keys),
        "FLUSHALL": lambda: flush(server),
    }
    for name, phase in phases.items():
        server.rest()
        server.call("CONFIG", "RESETSTAT")
        phase()
        server.settled_bytes(lab.scale.settle)
        yield row(name, server.number("stats", "loop_max_turn_cpu_us"))
    lab.clear()
    yield Row("longest pause charged to an empty loop", "s", [longest_pause(lab)])
