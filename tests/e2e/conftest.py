"""Fixtures. Every test that starts a daemon runs once on each I/O back end."""

import itertools
import os
import tempfile
from pathlib import Path

import pytest

from harness import Daemon, Redis


@pytest.fixture(params=os.environ.get("TEST_IO", "uring epoll").split())
def io(request):
    return request.param


@pytest.fixture
def scratch():
    """A private folder with a path short enough for sockets."""
    with tempfile.TemporaryDirectory(prefix="shmdict-") as path:
        yield Path(path)


@pytest.fixture
def servers(scratch):
    """Makes servers, and afterwards checks that each one still in use ends cleanly."""
    made = []
    numbers = itertools.count()

    def make(kind, *flags, **options):
        made.append(kind(scratch / f"server{next(numbers)}", *flags, **options))
        return made[-1]

    yield make
    try:
        for server in made:
            if server.process and isinstance(server, Daemon):
                server.stop()
    finally:
        for server in made:
            if server.running:
                server.kill()


@pytest.fixture
def new_daemon(servers, io):
    """Makes a daemon with the given flags, not started yet."""
    return lambda *flags: servers(Daemon, *flags, io=io)


@pytest.fixture
def new_redis(servers):
    """Makes a Redis with the given flags, not started yet."""
    return lambda *flags, **options: servers(Redis, *flags, **options)


@pytest.fixture
def daemon(new_daemon):
    return new_daemon().start()


@pytest.fixture
def client(daemon):
    with daemon.client() as connected:
        yield connected
