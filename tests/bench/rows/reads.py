"""Direct reads: beside LMDB, under a writer, and from two processes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from lab import FULL, Lab, target_at
from machine import CORES, core
from programs import Figures, Program, churning, parse_figures, rate, running, worker
from results import Row, Target
from table import count_text, quantity


@contextmanager
def reader(store: str, path: Path, keys: int, core_number: int = 1) -> Iterator[Program]:
    with running(worker(f"read-{store}", path, keys=keys), core(core_number)) as program:
        program.figures()
        yield program


def read(lab: Lab, program: Program, seed: int, batched: bool = False) -> Figures:
    program.tell(lab.scale.ms, seed, int(batched))
    return program.figures()


def beside_lmdb(lab: Lab, name: str, keys: int, target: Target, batched: bool = False) -> Row:
    data = lab.data(keys)
    with (reader("shmdict", data.shmdict.server.socket, keys) as shmdict,
          reader("lmdb", data.lmdb, keys) as lmdb):
        ours, theirs = lab.interleave(lambda seed: rate(read(lab, shmdict, seed, batched)),
                                      lambda seed: rate(read(lab, lmdb, seed)))
    return Row(f"{name}, {count_text(keys)} keys", "/s", ours, "LMDB", theirs, target)


def get(lab: Lab) -> Iterator[Row]:
    for keys in sorted({lab.scale.small, lab.scale.medium, lab.scale.large}):
        yield beside_lmdb(lab, "direct get", keys, Target("≥", 8 if keys == lab.scale.small else 6))


def get_many(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.large
    target = target_at(keys, FULL.large, "≥", 12)
    yield beside_lmdb(lab, "direct get, 16 at once", keys, target, batched=True)


def under_writer(lab: Lab, keys: int) -> Iterator[Row]:
    server = lab.data(keys).shmdict.server
    # The reader keeps its core to itself. With two cores the writer shares the daemon's.
    writer_core = core(2) if len(CORES) > 2 else core(0)
    writes: list[float] = []

    def disturbed(seed: int) -> Figures:
        with churning(server.socket, keys, writer_core) as writer:
            figures = read(lab, program, seed)
            writes.append(rate(parse_figures(writer.finish())))
        return figures

    with server.pinned(), reader("shmdict", server.socket, keys) as program:
        busy, quiet = lab.interleave(disturbed, lambda seed: read(lab, program, seed))

    size = f"{count_text(keys)} keys"
    yield Row(f"direct get under a writer, {size}", "/s", [*map(rate, busy)], "quiet",
              [*map(rate, quiet)], Target("≥", 0.5),
              note=f"the writer overwrote {quantity(median(writes), '/s')}")
    fallen_back = sum(each["socket_reads"] for each in busy) / sum(each["count"] for each in busy)
    yield Row(f"gets that fell back to the socket, {size}", "share", [fallen_back],
              target=Target("<", 0.0001, absolute=True))


def get_under_writer(lab: Lab) -> Iterator[Row]:
    for keys in (lab.scale.small, lab.scale.medium):
        yield from under_writer(lab, keys)


def two_readers(lab: Lab) -> Iterator[Row]:
    keys = lab.scale.medium
    socket = lab.data(keys).shmdict.server.socket
    with reader("shmdict", socket, keys, 1) as first, reader("shmdict", socket, keys, 2) as second:

        def together(seed: int) -> float:
            second.tell(lab.scale.ms, lab.serial(), 0)
            return rate(read(lab, first, seed)) + rate(second.figures())

        two, one = lab.interleave(together, lambda seed: rate(read(lab, first, seed)))
    yield Row(f"direct get, two processes, {count_text(keys)} keys", "/s", two, "one", one,
              Target("≥", 1.8))
