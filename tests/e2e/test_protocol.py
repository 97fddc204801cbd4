"""How requests are framed and answered, whatever the commands are."""

import os
import random
import socket

import pytest

from harness import Error, encode, wait_until


def read_to_end(client):
    replies = []
    with pytest.raises(ConnectionError):
        while True:
            replies.append(client.read())
    return replies


def test_binary_data_survives_any_cut(client):
    rng = random.Random(1)
    sizes = [0, 1, 2, 100, 16383, 16384, 16385, 70000, 300000, 2 << 20]
    pairs = [(b"\0\r\n%d" % size, rng.randbytes(size)) for size in sizes]
    stream = b"".join(encode("SET", key, value) + encode("GET", key) for key, value in pairs)
    done = 0
    while done < len(stream):
        piece = rng.choice([1, 2, 7]) if done < 500 else rng.randrange(1, 40000)
        client.socket.sendall(stream[done:done + piece])
        done += piece
    for _, value in pairs:
        assert (client.read(), client.read()) == ("OK", value)


def test_odd_framing_is_answered_as_redis_answers_it(daemon, new_redis):
    redis = new_redis().start()
    streams = [
        b'SET "a b" "\\x00\\n\\"" \r\nGET \'a b\'\nECHO x"y z"\r\nECHO \'it\\\'s\'\n',
        b"\r\n\n*0\r\n*-1\r\n  PING  \r\n" + encode("ECHO", "") + b"PING\n",
        b'PING\nECHO "open\nPING\n',
        b"PING\n*x\r\nPING\n",
        b"*1\r\n+PING\r\n",
        b"*1\r\n$-3\r\n",
        b"*1\r\n$536870913\r\n",
        b"*99999999999\r\n",
        b"x" * 65537,
        b"PING\nQUIT\nPING\n",
        b"PING\n*2\r\n$4\r\nECHO\r\n$5\r\nab",
    ]
    for stream in streams:
        answers = []
        for server in daemon, redis:
            with server.client() as client:
                client.socket.sendall(stream)
                client.socket.shutdown(socket.SHUT_WR)
                answers.append(read_to_end(client))
        assert answers[0] and answers[0] == answers[1], stream[:50]


def test_a_wrong_length_stores_nothing(client, daemon):
    with daemon.client() as careless:
        careless.socket.sendall(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nvalue\r\n")
        assert read_to_end(careless) == ["ERR Protocol error: invalid CRLF in request"]
    assert client("DBSIZE") == 0


def test_a_client_that_writes_on_after_an_error_is_not_left_blocked(client):
    assert client("SET", "k", b"v" * (2 << 20)) == "OK"
    client.socket.sendall(encode("GET", "k") + b"*?" + b"x" * (4 << 20))
    value, error = read_to_end(client)
    assert len(value) == 2 << 20 and isinstance(error, Error)


def test_a_half_closed_client_gets_every_reply(new_daemon):
    with new_daemon("--fsync", "always").start().client() as client:
        value = b"v" * 10000
        requests = encode("SET", "k", value) + (encode("INCR", "n") + encode("GET", "k")) * 2000
        client.socket.sendall(requests + encode("SAVE"))
        client.socket.shutdown(socket.SHUT_WR)
        expected = [reply for n in range(2000) for reply in (n + 1, value)]
        assert read_to_end(client) == ["OK", *expected, "OK"]


def test_writes_of_a_client_that_never_reads_are_applied(client, daemon):
    with daemon.client() as hasty:
        hasty.socket.sendall(encode("INCR", "n") * 20000)
    wait_until(lambda: client("GET", "n") == b"20000")


def test_descriptors_come_with_their_reply(client):
    client.socket.sendall(encode("SET", "k", "v") + encode("SHMDICT.ATTACH") * 2)
    received, counts = b"", []
    while len(received) < len(b"+OK\r\n:1\r\n:1\r\n"):
        data, fds, _, _ = socket.recv_fds(client.socket, 100, 4)
        received += data
        for fd in fds:
            os.close(fd)
        if fds:
            counts.append((len(fds), received))
    assert counts == [(1, b"+OK\r\n:1\r\n"), (1, b"+OK\r\n:1\r\n:1\r\n")]


def test_a_killed_client_is_gone_before_the_next_command(client, daemon):
    with daemon.client() as victim:
        number = victim("CLIENT", "ID")
        killed, listing = client.pipeline([("CLIENT", "KILL", "ID", number), ("CLIENT", "LIST")])
        assert killed == 1 and b"id=%d " % number not in listing
        assert read_to_end(victim) == []


def test_a_waiting_client_that_vanishes_is_cleaned_up(client, daemon):
    wait_until(lambda: client.info()["connected_clients"] == 1)
    with daemon.client() as waiter:
        waiter.socket.sendall(encode("SHMDICT.RESTORE") + encode("SHMDICT.WAIT"))
        _, (stream,), _, _ = socket.recv_fds(waiter.socket, 100, 1)
    wait_until(lambda: client.info()["connected_clients"] == 1)
    os.close(stream)
    assert client("SAVE") == "OK"
