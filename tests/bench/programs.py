"""Runs the programs that make load: the C worker, redis-benchmark and the command line."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from errors import BenchError
from servers import BUILD, PATIENCE, environment

Figures = dict[str, int]


def rate(figures: Figures) -> float:
    return figures["count"] * 1e9 / figures["ns"]


class Program:
    """A child with pipes on all three sides. What it says on standard error explains a failure."""

    def __init__(self, command: Sequence[object], cores: set[int] | None) -> None:
        self.name = Path(str(command[0])).name
        self.process = subprocess.Popen(
            [str(word) for word in command], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.PIPE, text=True, errors="replace", env=environment(),
            preexec_fn=(lambda: os.sched_setaffinity(0, cores)) if cores else None)

    def tell(self, *words: object) -> None:
        print(*words, file=self.process.stdin, flush=True)

    def figures(self) -> Figures:
        """Waits for the worker's next line."""
        assert self.process.stdout
        line = self.process.stdout.readline()
        if not line:
            self.finish()
            raise BenchError(f"{self.name} ended without its figures")
        return parse_figures(line)

    def finish(self) -> str:
        """Closes its input, waits for it to end well, and returns the rest of its output."""
        output, errors = self.process.communicate(timeout=PATIENCE)
        if self.process.returncode != 0:
            raise BenchError(f"{self.name} ended with status {self.process.returncode}: "
                             + errors.strip())
        return output


def parse_figures(line: str) -> Figures:
    return {name: int(number) for name, number in (word.split("=") for word in line.split())}


@contextmanager
def running(command: Sequence[object], cores: set[int] | None = None) -> Iterator[Program]:
    """On leaving, the program must end well once its input closes. After an error it is killed."""
    program = Program(command, cores)
    with program.process:
        try:
            yield program
            if program.process.returncode is None:
                program.finish()
        finally:
            program.process.kill()


def run(command: Sequence[object], cores: set[int] | None = None) -> str:
    with running(command, cores) as program:
        return program.finish()


def worker(job: str, path: Path, **options: object) -> list[object]:
    """The command for a job. worker/job.h describes the options."""
    return [BUILD / "bench_worker", job, path, *(f"{name}={x}" for name, x in options.items())]


def work(job: str, path: Path, **options: object) -> Figures:
    return parse_figures(run(worker(job, path, **options)).splitlines()[-1])


@contextmanager
def churning(socket: Path, keys: int, cores: set[int] | None = None) -> Iterator[Program]:
    """A writer that overwrites random keys as fast as it can."""
    with running(worker("churn", socket, keys=keys), cores) as writer:
        writer.figures()
        yield writer
