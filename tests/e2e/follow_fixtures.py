"""Fixtures for the tests of `shmdict follow`."""

import pytest

from following import Follower, Proxy, Upstream


@pytest.fixture
def upstream(servers):
    return servers(Upstream, "--enable-debug-command", "yes").start()


@pytest.fixture
def proxy(upstream):
    made = Proxy(upstream)
    yield made
    made.close()


@pytest.fixture
def new_follower(servers, daemon):
    """Makes a follower, not started yet. Afterwards each one still running must end cleanly."""
    made = []

    def make(url, *flags, daemon=daemon):
        made.append(servers(Follower, daemon, url, *flags))
        return made[-1]

    yield make
    for follower in made:
        if follower.process:
            follower.stop()
