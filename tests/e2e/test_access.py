"""What another user can and cannot do, and what hostile bytes can do to a log or a terminal."""

import contextlib
import ctypes
import errno
import mmap
import multiprocessing
import os
import pwd
import re
import select
import socket
import stat
from concurrent.futures import ProcessPoolExecutor

import pytest

from harness import PATIENCE, Client, Error, encode, wait_until
from installation import needs_root

NOBODY = pwd.getpwnam("nobody")
HOSTILE = b"\x1b[2J\x07\r\nshmdictd: forged line\x00\x9b\xff"


def become_nobody():
    os.setgroups([])
    os.setgid(NOBODY.pw_gid)
    os.setuid(NOBODY.pw_uid)


def as_nobody(function, *args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), become_nobody) as pool:
        return pool.submit(function, *args).result(PATIENCE)


def ask(path, *command):
    with Client(path) as client:
        return client(*command)


@pytest.fixture
def exposed(new_daemon, scratch):
    """Starts a daemon with no help from a umask or from the modes of the folders around it."""
    def start(*flags):
        daemon = new_daemon(*flags)
        for folder in (scratch, daemon.home):
            folder.chmod(0o755)
        daemon.dir.rmdir()
        daemon.popen_options["umask"] = 0
        return daemon.start()

    return start


@pytest.fixture
def shared(exposed, scratch):
    """A daemon with some data, whose read-only socket is open to everyone."""
    daemon = exposed("--readonly-socket", scratch / "readonly", "--eviction", "allkeys-lru",
                     "--max-memory", "48mb")
    daemon.readonly = scratch / "readonly"
    daemon.readonly.chmod(0o666)
    with daemon.client() as client:
        client.pipeline([("SET", "string", "a recognisable value"),
                         ("SET", "number", 1, "EX", 9999), ("HSET", "hash", 1, 1),
                         ("SADD", "set", 1)])
    return daemon


@needs_root
def test_the_default_socket_refuses_another_user(exposed):
    daemon = exposed()
    assert as_nobody(os.path.exists, daemon.socket)
    with pytest.raises(PermissionError):
        as_nobody(ask, daemon.socket, "PING")


@needs_root
def test_socket_mode_admits_a_group(exposed):
    daemon = exposed("--socket-mode", "660")
    with pytest.raises(PermissionError):
        as_nobody(ask, daemon.socket, "PING")
    os.chown(daemon.socket, -1, NOBODY.pw_gid)
    assert as_nobody(ask, daemon.socket, "SET", "key", "value") == "OK"


def test_data_files_are_private(exposed, scratch):
    daemon = exposed()
    with daemon.client() as client:
        client.pipeline([("SET", "a", 1), ("SAVE",), ("SET", "b", 2)])
    assert daemon.cli("snapshot", scratch / "copy", umask=0).returncode == 0
    files = list(daemon.dir.iterdir())
    assert len(files) >= 2
    for path in (daemon.dir, *files, scratch / "copy"):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


def try_commands(path, names):
    """Sends each command with many plausible arguments, alone and inside a transaction."""
    tails = [[], [1], [1, 1], [0, 1], ["hash", "set"], ["PERSIST"], ["EX", 1], ["SET", 0, 1]]
    keys = ["string", "number", "hash", "set", "absent"]
    arguments = [[], [0], *([key, *tail] for key in keys for tail in tails),
                 ["SET", "maxmemory", "64mb"], ["RESETSTAT"], ["KILL", "SKIPME", "yes"],
                 ["KILL", "TYPE", "normal"], ["KILL", "ID", 1], ["NOSAVE"]]
    succeeded = set()
    for name in names:
        with Client(path) as client:
            commands = [(name, *words) for words in arguments]
            if not all(isinstance(reply, Error) for reply in client.pipeline(commands)):
                succeeded.add(name)
            for command in commands:
                client.pipeline([("MULTI",), command, ("EXEC",)])
    return succeeded


def everything(client):
    keys = sorted(client("KEYS", "*"))
    return (keys, client("MGET", *keys), client("HGETALL", "hash"), client("SMEMBERS", "set"),
            [client("PEXPIRETIME", key) for key in keys], client("CONFIG", "GET", "*"),
            client.info("persistence")["rdb_changes_since_last_save"], client.info("followers"))


@needs_root
def test_a_read_only_peer_cannot_write_by_any_command(shared):
    with shared.client() as owner:
        before = everything(owner)
        table = {row[0].decode().upper(): row[2] for row in owner("COMMAND")}
        succeeded = as_nobody(try_commands, shared.readonly, sorted(set(table) - {"QUIT"}))
        assert everything(owner) == before

    writers = {name for name, flags in table.items() if "write" in flags}
    assert {"SET", "FLUSHALL", "GETEX", "SPOP"} <= writers
    assert not succeeded & {*writers, "SHUTDOWN", "SAVE", "BGSAVE", "BGREWRITEAOF",
                            "SHMDICT.RESTORE", "SHMDICT.REPORT"}
    assert {"GET", "HGET", "SISMEMBER", "SCAN", "SHMDICT.ATTACH"} <= succeeded


def attach(path):
    with Client(path) as client:
        client.socket.sendall(encode("SHMDICT.ATTACH"))
        return socket.recv_fds(client.socket, 64, 2)[1]


def test_a_read_only_peer_has_one_lot_of_descriptors_on_its_way_at_most(shared):
    with Client(shared.readonly) as peer, shared.client() as owner:
        for name in (b"first", b"second", b"third"):
            peer.socket.sendall(encode("SHMDICT.ATTACH") + encode("CLIENT", "SETNAME", name))
            wait_until(lambda: re.search(b"name=%s .* omem=0 " % name, owner("CLIENT", "LIST")))
        first, second, third = [peer.read() for _ in range(6)][::2]
        assert first == 2 and "earlier replies" in second and third == second
        assert [peer("SHMDICT.ATTACH") for _ in range(50)] == [2] * 50


def test_unreceived_descriptors_keep_their_connection_counted(shared):
    def is_admitted():
        with contextlib.suppress(ConnectionError):
            return ask(shared.socket, "PING") == "PONG"

    with shared.client() as owner, Client(shared.readonly) as peer:
        peer.socket.sendall(encode("SHMDICT.ATTACH") + encode("QUIT"))
        hang_up = select.poll()
        hang_up.register(peer.socket, select.POLLHUP)
        assert hang_up.poll(PATIENCE * 1000)
        assert owner("CONFIG", "SET", "maxclients", 2) == "OK"
        assert not is_admitted()
        assert peer.stream.read() == b":2\r\n+OK\r\n"
        wait_until(is_admitted)


def ways_to_write(descriptor):
    """The names of the ways in which this process could change a file that it holds read-only."""
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_void_p
    page = ctypes.c_size_t(mmap.PAGESIZE)
    address = ctypes.c_void_p(
        libc.mmap(None, page, mmap.PROT_READ, mmap.MAP_SHARED, descriptor, ctypes.c_long(0)))

    def call(function, *args):
        if function(*args) < 0:
            raise OSError(ctypes.get_errno(), function.__name__)

    ways = {
        "write": lambda: os.pwrite(descriptor, b"x", 0),
        "mmap": lambda: mmap.mmap(descriptor, mmap.PAGESIZE),
        "mprotect": lambda: call(libc.mprotect, address, page, mmap.PROT_READ | mmap.PROT_WRITE),
        "punch": lambda: call(libc.madvise, address, page, mmap.MADV_REMOVE),
        "chmod": lambda: os.fchmod(descriptor, 0o666),
        "reopen": lambda: os.open(f"/proc/self/fd/{descriptor}", os.O_RDWR),
    }
    found = set()
    for name, way in ways.items():
        try:
            way()
            found.add(name)
        except OSError as error:
            assert error.errno in (errno.EACCES, errno.EPERM, errno.EBADF), (name, error)
    return found


def read_then_try_to_write(path):
    segment, _ = attach(path)
    with mmap.mmap(segment, 0, prot=mmap.PROT_READ) as memory:
        # Only what is in use is read, since reading a hole would allocate it.
        end = 0
        while memory.find(b"a recognisable value", start := os.lseek(segment, end, os.SEEK_DATA),
                          end := os.lseek(segment, start, os.SEEK_HOLE)) < 0:
            pass
    return ways_to_write(segment)


@needs_root
def test_a_read_only_peer_can_map_the_segment_but_not_write_it(shared):
    assert as_nobody(read_then_try_to_write, shared.readonly) == set()


@needs_root
def test_an_unprotected_memfd_would_be_found_writable():
    with open(os.memfd_create("control"), "wb") as memfd:
        memfd.truncate(mmap.PAGESIZE)
        with open(f"/proc/self/fd/{memfd.fileno()}", "rb") as readonly:
            assert as_nobody(ways_to_write, readonly.fileno()) == {"reopen"}


def scribble_on_hints(path):
    _, hints = attach(path)
    size = os.fstat(hints).st_size
    os.pwrite(hints, b"\xff" * size, 0)
    for other_size in (0, 2 * size):
        with pytest.raises(PermissionError):
            os.ftruncate(hints, other_size)


@needs_root
def test_the_writable_hints_give_no_hold_on_the_data(shared):
    with shared.client() as owner:
        before = everything(owner)
        as_nobody(scribble_on_hints, shared.readonly)
        assert everything(owner) == before


def assert_harmless(output):
    assert not re.search(rb"[^\n -~]", output), output
    assert b"\nshmdictd: forged" not in output


def test_hostile_bytes_reach_the_log_escaped(new_daemon):
    daemon = new_daemon("--client-memory", "1mb").start()
    with daemon.client() as client:
        client.pipeline([("CLIENT", "SETNAME", "marked"), ("CLIENT", "SETNAME", HOSTILE),
                         ("CLIENT", "SETINFO", "lib-name", HOSTILE), (HOSTILE, HOSTILE),
                         ("SET", HOSTILE, bytes(50_000)), ("CONFIG", "SET", HOSTILE, HOSTILE),
                         ("SHMDICT.REPORT", HOSTILE, "error", HOSTILE), ("SAVE",)])
        assert "forged" in client.info("followers")["follower0"]
        assert_harmless(client("CLIENT", "LIST"))
        assert_harmless(client("INFO", "all").replace(b"\r\n", b"\n"))
        # Never reading the replies gets this client dropped, which is logged under its name.
        client.socket.sendall(encode("GET", HOSTILE) * 200)
        wait_until(lambda: "marked" in daemon.log, "the client to be dropped")
    with daemon.client() as client:
        client.socket.sendall(b"*1\r\n" + HOSTILE + b"\r\n")
        assert "Protocol error" in client.read()
    daemon.restart()
    assert_harmless(daemon.log_path.read_bytes())
