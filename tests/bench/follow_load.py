"""Measures what each follower costs its upstream, for docs/follow-fleet.md.

The same work is done with no follower and with several. The difference in the upstream's own
counters and CPU time, divided by the number of followers, is the cost of one.
"""

from __future__ import annotations

import argparse
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from errors import BenchError
from lab import QUICK, Lab
from programs import run, running
from servers import Redis, Shmdict, wait_until

BURST = 100
FIELDS = 10
LARGE_FIELDS = 100_000

Cost = list[float]  # commands, bytes in and out, CPU seconds
Work = Callable[[Redis, list[Shmdict]], None]


@dataclass(frozen=True)
class Size:
    followers: int
    rounds: int
    keys: int
    changes: int
    idle_seconds: int


def key(number: int) -> str:
    return f"key:{number:012}"


def fresh_value() -> bytes:
    return b"%032d" % time.monotonic_ns()


def fields(count: int) -> list[object]:
    return [word for i in range(count) for word in (key(i), fresh_value())]


def counters(upstream: Redis) -> Cost:
    stats = upstream.info("stats")
    traffic = int(stats["total_net_input_bytes"]) + int(stats["total_net_output_bytes"])
    return [int(stats["total_commands_processed"]), traffic, upstream.cpu_seconds()]


def cost(upstream: Redis, work: Callable[[], object]) -> Cost:
    before = counters(upstream)
    work()
    return [after - earlier for after, earlier in zip(counters(upstream), before)]


def arrive(hosts: list[Shmdict], expected: bytes, *read: object) -> None:
    for host in hosts:
        wait_until(lambda: host.call(*read) == expected, "a change to arrive", pause=0.0002)


def string_changes(times: int, together: int) -> Work:
    def work(upstream: Redis, hosts: list[Shmdict]) -> None:
        for _ in range(times):
            value = fresh_value()
            upstream.call("MSET", *(word for i in range(together) for word in (key(i), value)))
            arrive(hosts, value, "GET", key(together - 1))
    return work


def hash_changes(times: int, name: str) -> Work:
    def work(upstream: Redis, hosts: list[Shmdict]) -> None:
        for _ in range(times):
            value = fresh_value()
            upstream.call("HSET", name, key(0), value)
            arrive(hosts, value, "HGET", name, key(0))
    return work


def follow_command(lab: Lab, upstream: Redis, host: Shmdict) -> list[str]:
    return host.command_line("follow", f"redis://127.0.0.1:{upstream.port}", "--state-dir",
                             lab.path())


@contextmanager
def fleet(lab: Lab, upstream: Redis, count: int) -> Iterator[list[Shmdict]]:
    with ExitStack() as stack:
        hosts = [stack.enter_context(lab.briefly(Shmdict(lab.path()))) for _ in range(count)]
        for host in hosts:
            follower = stack.enter_context(running(follow_command(lab, upstream, host)))
            stack.callback(follower.process.send_signal, signal.SIGTERM)
            wait_until(lambda: "link=up" in str(host.info("followers")), "the first copy")
        yield hosts


def show(what: str, samples: list[Cost], units: int) -> None:
    commands, traffic, seconds = (median(column) / units for column in zip(*samples))
    print(f"| {what} | {commands:,.1f} | {traffic:,.0f} | {seconds * 1e6:,.1f} |", flush=True)


def first_copy(lab: Lab, upstream: Redis, keys: int, *flags: str) -> Cost:
    with lab.briefly(Shmdict(lab.path())) as host:
        command = [*follow_command(lab, upstream, host), "--once", *flags]
        spent = cost(upstream, lambda: run(command))
        host.expect_keys(0 if flags else keys)
    return spent


def first_copies(lab: Lab, upstream: Redis, size: Size) -> None:
    def sample(what: str, keys: int, *flags: str) -> None:
        show(what, [first_copy(lab, upstream, keys, *flags) for _ in range(size.rounds)], keys)

    upstream.call("MSET", *fields(size.keys))
    sample("first copy, per string", size.keys)
    sample("first copy, per key outside the prefixes", size.keys, "--prefix", "other:")
    upstream.call("FLUSHALL")
    for number in range(size.keys // FIELDS):
        upstream.call("HSET", key(number), *fields(FIELDS))
    sample(f"first copy, per hash of {FIELDS} fields", size.keys // FIELDS)
    upstream.call("FLUSHALL")


def changes(lab: Lab, upstream: Redis, size: Size) -> None:
    upstream.call("HSET", "small", *fields(FIELDS))
    upstream.call("HSET", "large", *fields(LARGE_FIELDS))
    bursts = size.changes // 5
    rows: list[tuple[str, Work, int]] = [
        ("change of a string, alone", string_changes(size.changes, 1), size.changes),
        (f"change of a string, among {BURST} at once", string_changes(bursts, BURST),
         bursts * BURST),
        (f"change of a hash of {FIELDS} fields, alone", hash_changes(size.changes, "small"),
         size.changes),
        (f"change of a hash of {LARGE_FIELDS:,} fields", hash_changes(1, "large"), 1),
        ("idle second", lambda *_: time.sleep(size.idle_seconds), size.idle_seconds),
    ]
    alone = [cost(upstream, lambda: work(upstream, [])) for _, work, _ in rows]
    with fleet(lab, upstream, size.followers) as hosts:
        for (what, work, units), base in zip(rows, alone):
            samples = [cost(upstream, lambda: work(upstream, hosts)) for _ in range(size.rounds)]
            extra = [[a - b for a, b in zip(sample, base)] for sample in samples]
            show(what, extra, units * size.followers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer followers, and one round")
    if parser.parse_args().quick:
        size = Size(followers=2, rounds=1, keys=20_000, changes=100, idle_seconds=1)
    else:
        size = Size(followers=10, rounds=3, keys=100_000, changes=500, idle_seconds=5)

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are ended
    print("| the upstream's cost for one follower | commands | bytes | CPU, µs |")
    print("|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory(prefix="shmdict-bench-") as folder:
        lab = Lab(QUICK, Path(folder))
        try:
            upstream = lab.start(Redis(lab.path(), "--appendonly", "no", on_loopback=True))
            first_copies(lab, upstream, size)
            changes(lab, upstream, size)
        finally:
            lab.clear()


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError) as error:
        sys.exit(f"follow_load: {error}")
