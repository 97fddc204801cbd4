"""An offline restore or repair is killed, or fails, at each system call that changes a file."""

import itertools
import os
import shutil
import subprocess

import pytest

from harness import BUILD, SANITIZED, Daemon, run_cli

CALLS = ("pwrite64", "fsync", "renameat", "renameat2", "unlinkat", "linkat")
FAULTS = ("signal=KILL", "error=EIO")

pytestmark = pytest.mark.skipif(SANITIZED, reason="the leak checker cannot run under strace")


def interrupted_runs(original, work, fault, *args):
    """Yields after each run that the fault struck, on a new copy of `original` in `work`."""
    trace = work.with_name("trace")
    struck = 0
    for call in CALLS:
        for nth in itertools.count(1):
            shutil.rmtree(work, ignore_errors=True)
            if original.exists():
                shutil.copytree(original, work)
            done = subprocess.run(["strace", "-o", trace, "-e", f"trace=?{call}", "-e",
                                   f"inject=?{call}:{fault}:when={nth}", BUILD / "shmdict",
                                   *args], capture_output=True)
            if not any(sign in trace.read_text() for sign in ("INJECTED", "SIGKILL")):
                assert done.returncode == 0, done.stderr
                break
            struck += 1
            yield done
    assert struck >= 8


def keys_in(directory):
    """The count, or None if the directory would not load."""
    done = run_cli("check", directory)
    return None if done.returncode else int(done.stdout.split(b"keys:")[1].split()[0])


@pytest.fixture
def stopped(servers, scratch):
    """A directory with two keys in its snapshot and two in its journal, and a backup of one."""
    daemon = servers(Daemon, io="epoll").start()
    with daemon.client() as client:
        client("SET", "first", 1)
        assert daemon.cli("snapshot", scratch / "backup").returncode == 0
        client("SET", "second", b"v" * 300_000)
        client("SAVE")
        client("SET", "third", 1)
        client("SET", "fourth", 1)
    daemon.kill()
    return daemon.dir


@pytest.mark.parametrize("fault", FAULTS)
def test_a_restore_leaves_the_old_contents_or_the_new(stopped, scratch, fault):
    work = scratch / "work"
    command = ("restore", "--dir", work, scratch / "backup")
    for done in interrupted_runs(stopped, work, fault, *command):
        assert keys_in(work) in (1, 4)
        if fault == "error=EIO":
            replaced = done.returncode == 0 or b"new contents are in place" in done.stderr
            assert (keys_in(work) == 1) == replaced
        assert run_cli(*command).returncode == 0
        assert keys_in(work) == 1 and len(os.listdir(work)) == 2


@pytest.mark.parametrize("fault", FAULTS)
def test_a_restore_into_a_new_directory_can_be_run_again(stopped, scratch, fault):
    work = scratch / "work"
    command = ("restore", "--dir", work, scratch / "backup")
    for _ in interrupted_runs(scratch / "nothing", work, fault, *command):
        assert keys_in(work) in (None, 1)
        assert keys_in(work) or fault == "signal=KILL" or not work.exists()
        assert run_cli(*command).returncode == 0
        assert keys_in(work) == 1


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["journal.2", "snapshot"])
def test_a_repair_can_be_run_again_and_keeps_the_original(stopped, scratch, fault, name):
    damaged = bytearray((stopped / name).read_bytes())
    damaged[-10] ^= 1
    (stopped / name).write_bytes(damaged)
    work = scratch / "work"
    shutil.copytree(stopped, work)
    assert run_cli("repair", work).returncode == 0
    expected = keys_in(work)

    for _ in interrupted_runs(stopped, work, fault, "repair", work):
        assert keys_in(work) in (None, expected)
        assert run_cli("repair", work).returncode == 0
        assert keys_in(work) == expected
        assert damaged in [path.read_bytes() for path in work.glob(f"damaged-*/{name}")]
