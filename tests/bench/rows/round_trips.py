"""One synchronous set after another, and what polling before sleep gains and costs."""

from collections.abc import Iterator

from lab import Lab
from machine import core
from programs import Figures, rate, running, work, worker
from results import Row, Target
from servers import Server, Shmdict

SPARSE_RATE = 1000  # requests a second: far enough apart that no poll can catch the next one


def sets(lab: Lab, library: str, server: Server, version: int, **options: int) -> Figures:
    command = worker(f"set-{library}", server.socket, keys=lab.scale.small, ms=lab.scale.ms,
                     version=version, **options)
    before = server.cpu_seconds()
    with server.pinned(), running(command, core(1)) as client:
        figures = client.figures()
        return {**figures, "server_cpu_ns": round((server.cpu_seconds() - before) * 1e9)}


def per_request(samples: list[Figures], name: str) -> list[float]:
    return [figures[name] / figures["count"] / 1e9 for figures in samples]


def synchronous_set(lab: Lab) -> Iterator[Row]:
    data = lab.data(lab.scale.small)
    shmdict, redis = data.shmdict.server, data.redis.server
    ours, theirs, echo = lab.interleave(
        lambda version: rate(sets(lab, "shmdict", shmdict, version)),
        lambda version: rate(sets(lab, "hiredis", redis, version)),
        lambda _: rate(work("echo", lab.folder, ms=lab.scale.ms)))
    yield Row("one synchronous set after another", "/s", ours, "Redis", theirs, Target("≥", 4))
    yield Row("the same, beside a bare echo with both sides polling", "/s", ours, "echo", echo)


def poll_at(lab: Lab, polling: Server, sleeping: Server, pace: int) -> Iterator[Row]:
    on, off = lab.interleave(
        lambda version: sets(lab, "shmdict", polling, version, rate=pace),
        lambda version: sets(lab, "shmdict", sleeping, version, rate=pace, poll=0))
    name = f"poll on, {pace} sets a second" if pace else "poll on, sets back to back"
    if not pace:
        yield Row(name, "/s", [*map(rate, on)], "off", [*map(rate, off)])
    for side, figure in (("daemon", "server_cpu_ns"), ("client", "cpu_ns")):
        yield Row(f"{name}, {side} CPU per set", "s", per_request(on, figure), "off",
                  per_request(off, figure))


def poll(lab: Lab) -> Iterator[Row]:
    polling = lab.data(lab.scale.small).shmdict.server
    with lab.briefly(Shmdict(lab.path(), "--poll", "0")) as sleeping:
        work("fill", sleeping.socket, keys=lab.scale.small)
        for pace in (0, SPARSE_RATE):
            yield from poll_at(lab, polling, sleeping, pace)
