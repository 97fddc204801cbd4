"""Memory for each key, memory after defragmentation, and the cost of an idle server."""

import time
from collections.abc import Callable, Iterator

from lab import Lab, tomorrow_ms
from programs import work
from results import Row, Target
from servers import Redis, Server, Shmdict
from table import count_text, quantity

# Ranges of each key's random percentile.
TENTH = {"to": 10}
REST = {"from": 10}


def per_key(lab: Lab) -> Iterator[Row]:
    for keys in sorted({lab.scale.medium, lab.scale.large}):
        data = lab.data(keys)
        yield Row(f"memory per key, {count_text(keys)} keys", "B",
                  [data.shmdict.fresh_bytes / keys], "Redis", [data.redis.fresh_bytes / keys],
                  Target("≤", 0.6))


def shaped(lab: Lab, name: str, keys: int, **shape: int) -> Row:
    sizes = []
    for kind in (Shmdict, Redis):
        with lab.briefly(kind(lab.path())) as server:
            sizes.append(lab.fill(server, keys, **shape) / keys)
    return Row(f"{name}, {count_text(keys)} keys", "B", sizes[:1], "Redis", sizes[1:],
               Target("<", 1))


def hashes(lab: Lab) -> Iterator[Row]:
    keys = max(lab.scale.medium // 10, lab.scale.large // 20)
    yield shaped(lab, "memory per hash of 10 fields", keys, fields=10)


def deadlines(lab: Lab) -> Iterator[Row]:
    yield shaped(lab, "memory per key with a deadline", lab.scale.medium, deadline=tomorrow_ms())


def defragmented(lab: Lab, name: str, change: Callable[[Server], object],
                 *contents: dict[str, int]) -> Row:
    """`change` leaves a daemon with `contents`, which a second daemon is given afresh."""
    keys = lab.scale.medium
    with lab.briefly(Shmdict(lab.path())) as used, lab.briefly(Shmdict(lab.path())) as fresh:
        change(used)
        count = sum(work("fill", fresh.socket, keys=keys, **part)["count"] for part in contents)
        # Defragmentation may start only after a pause, so it is given longer to show.
        sizes = [server.settled_bytes(4 * lab.scale.settle) for server in (used, fresh)]
        segments = [server.number("memory", "used_memory_rss") for server in (used, fresh)]
        for part in contents:
            work("verify", used.socket, keys=keys, **part)
        used.expect_keys(count)
    note = "the segments alone took " + " and ".join(quantity(size, "B") for size in segments)
    return Row(f"memory after {name}", "B", [sizes[0]], "fresh", [sizes[1]], Target("≤", 1.3), note)


def defragmentation(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.medium

    def delete_most(server: Server) -> None:
        work("fill", server.socket, keys=keys)
        work("delete", server.socket, keys=keys, **REST)

    def shrink_most(server: Server) -> None:
        work("fill", server.socket, keys=keys, repeat=4)
        work("fill", server.socket, keys=keys, **REST)

    yield defragmented(lab, f"deleting 90% of {count_text(keys)} keys", delete_most, TENTH)
    yield defragmented(lab, f"90% of {count_text(keys)} values shrink to a quarter", shrink_most,
                       {**TENTH, "repeat": 4}, REST)


def idle(lab: Lab) -> Iterator[Row]:
    with lab.briefly(Shmdict(lab.path())) as shmdict, lab.briefly(Redis(lab.path())) as redis:
        servers = (shmdict, redis)
        for server in servers:
            lab.fill(server, 1)
        time.sleep(3 * lab.scale.settle)  # for the journal's sync of that write
        before = [server.cpu_seconds() for server in servers]
        time.sleep(lab.scale.idle)
        shares = [(server.cpu_seconds() - cpu) / lab.scale.idle
                  for server, cpu in zip(servers, before)]
        sizes = [float(server.resident_bytes()) for server in servers]
    yield Row("idle, share of a core", "share", shares[:1], "Redis", shares[1:],
              Target("<", 0.001, absolute=True))
    yield Row("idle, memory", "B", sizes[:1], "Redis", sizes[1:],
              Target("<", 8 * 2**20, absolute=True))
