"""Writing and loading a snapshot, and the memory that one takes under writes."""

import time
from collections.abc import Iterator

from errors import BenchError
from lab import FULL, Lab, target_at
from programs import churning
from results import Row
from servers import Redis, Server, wait_until
from table import count_text


def snapshot_and_load(server: Server, keys: int) -> tuple[float, float]:
    """Returns both rates. On either server, BGREWRITEAOF writes the snapshot it starts from."""
    if isinstance(server, Redis):
        server.call("CONFIG", "SET", "hz", 500)  # or it notices its child's end up to 0.1 s late
    started = time.perf_counter()
    server.call("BGREWRITEAOF")
    wait_until(lambda: not server.saving(), "a snapshot")
    saving = time.perf_counter() - started
    server.expect_saved()

    loading = server.restart()
    server.expect_keys(keys)
    return keys / saving, keys / loading


def rates_at(lab: Lab, keys: int, meant_for: int) -> list[Row]:
    data = lab.data(keys)
    shmdict, redis = data.shmdict.server, data.redis.server
    ours, theirs = lab.interleave(lambda _: snapshot_and_load(shmdict, keys),
                                  lambda _: snapshot_and_load(redis, keys), slow=True)
    # Each round starts from what the last one loaded, so this checks them all.
    data.verify(shmdict)
    data.verify(redis)
    return [Row(f"{name}, {count_text(keys)} keys", "/s", [pair[step] for pair in ours], "Redis",
                [pair[step] for pair in theirs], target_at(keys, meant_for, "≥", 3))
            for step, name in enumerate(("snapshot", "load"))]


def snapshot(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.large
    smaller, larger = rates_at(lab, keys // 5, FULL.large // 5), rates_at(lab, keys, FULL.large)
    for name, few, many in zip(("snapshot", "load"), smaller, larger):
        yield few
        yield many
        yield Row(f"{name}, time per key at {count_text(keys)} keys", "s",
                  [1 / rate for rate in many.ours], f"at {count_text(keys // 5)}",
                  [1 / rate for rate in few.ours], target_at(keys, FULL.large, "±", 0.3))


def peak_while_saving(server: Server, keys: int) -> int:
    """Takes a snapshot under random writes, and returns the most memory that was resident."""
    peak = 0

    def saved() -> bool:
        nonlocal peak
        peak = max(peak, server.resident_bytes())
        return not server.saving()

    with churning(server.socket, keys):
        try:
            server.call("BGSAVE")
        except BenchError:
            if not server.saving():  # the writes may have set off a compaction, which will do
                raise
        wait_until(saved, "a snapshot", pause=0.005)
    server.expect_saved()
    return peak


def extra_share(server: Server, keys: int, settle: float) -> float:
    before = server.settled_bytes(settle)
    extra = max(0, peak_while_saving(server, keys) - before)
    if isinstance(server, Redis):
        extra += server.number("persistence", "rdb_last_cow_size")  # held by its child
    return extra / before


def snapshot_memory(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.large
    data = lab.data(keys)
    shares = [extra_share(server, keys, lab.scale.settle)
              for server in (data.shmdict.server, data.redis.server)]
    data.verify(data.shmdict.server)
    yield Row(f"extra memory in a snapshot under writes, {count_text(keys)} keys", "share",
              shares[:1], "Redis", shares[1:], target_at(keys, FULL.large, "≤", 0.05, True))
