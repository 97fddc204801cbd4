"""Readers check every answer while a writer churns, and all are stopped, resumed and killed.

The checks are in tests/unit/library/stress.c. Progress is counted in rounds, never in time.
"""

import mmap
import random
import signal
import subprocess

import pytest

from harness import BUILD, PATIENCE, SANITIZED, wait_until

STOP, BEGUN, ACKNOWLEDGED, BATCHES = range(4)  # words of the ledger
ROUNDS = [pytest.param(1, id="brief"), pytest.param(40, id="long", marks=pytest.mark.soak)]


class Crowd:
    """One writer and some readers, around a ledger that they share."""

    def __init__(self, daemon, ledger_path):
        ledger_path.write_bytes(bytes(mmap.PAGESIZE))
        with open(ledger_path, "r+b") as file:
            self.ledger = memoryview(mmap.mmap(file.fileno(), 0)).cast("Q")
        self.command = [BUILD / "library_stress", daemon.socket, ledger_path]
        self.writer = subprocess.Popen([*self.command, "write"])
        self.readers = {}

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.ledger[STOP] = 1
        try:
            assert failure or not any(process.wait(PATIENCE) for process in self.processes)
        finally:
            for process in self.processes:
                process.kill()
                process.wait()

    @property
    def processes(self):
        return [self.writer, *self.readers.values()]

    def advance(self, word, steps):
        target = self.ledger[word] + steps

        def reached():
            assert all(process.poll() is None for process in self.processes), "a check failed"
            return self.ledger[word] >= target

        wait_until(reached, "progress")

    def add_reader(self, seat, threads=0, forks=False):
        if self.ledger[ACKNOWLEDGED] == 0:
            self.advance(ACKNOWLEDGED, 1)
        self.readers[seat] = subprocess.Popen(
            [*self.command, "read", str(seat), str(threads), str(int(forks))])
        self.advance(BATCHES + seat, 1)

    def kill_reader(self, seat):
        reader = self.readers.pop(seat)
        reader.kill()
        assert reader.wait() == -signal.SIGKILL

    def let_all_work(self, steps):
        self.advance(ACKNOWLEDGED, steps)
        for seat in self.readers:
            self.advance(BATCHES + seat, steps)


@pytest.mark.parametrize("scale", ROUNDS)
def test_readers_are_stopped_resumed_and_killed(daemon, scratch, scale):
    chance = random.Random(2)
    with Crowd(daemon, scratch / "ledger") as crowd:
        for seat in range(3):
            crowd.add_reader(seat, threads=3)
        for turn in range(24 * scale):
            # A stopped reader is often inside a lookup, and wakes to memory that was reused.
            for reader in crowd.readers.values():
                reader.send_signal(signal.SIGSTOP)
            crowd.advance(ACKNOWLEDGED, chance.randint(4, 12))
            for reader in crowd.readers.values():
                reader.send_signal(signal.SIGCONT)
            crowd.let_all_work(1)
            if turn % 8 == 3:
                crowd.kill_reader(0)
                crowd.add_reader(0, threads=3)


@pytest.mark.parametrize("scale", ROUNDS)
def test_threads_and_children_share_a_handle_through_restarts(new_daemon, scratch, scale):
    daemon = new_daemon("--max-memory", "64mb").start()
    successors = [("64mb", "noeviction"), ("256mb", "allkeys-lru"), ("32mb", "volatile-lru"),
                  ("1G", "allkeys-lru"), ("64mb", "noeviction")]
    with Crowd(daemon, scratch / "ledger") as crowd:
        crowd.add_reader(0, threads=3)
        # ASan's allocator may be locked for good in the child of a threaded process.
        crowd.add_reader(1, threads=0 if SANITIZED else 2, forks=True)
        crowd.add_reader(2)
        for memory, eviction in successors * scale:
            crowd.readers[2].send_signal(signal.SIGSTOP)
            daemon.kill()
            daemon.flags = ["--max-memory", memory, "--eviction", eviction]
            daemon.start()
            crowd.readers[2].send_signal(signal.SIGCONT)
            crowd.let_all_work(4)
