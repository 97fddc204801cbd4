"""The same commands go to shmdictd and Redis, and every reply must agree, RESP types included."""

import subprocess

import pytest

from harness import BUILD, PATIENCE, Client, clean_environment
from random_commands import ALL_KEYS, FAR, FIELDS, Generator

UNORDERED = {"KEYS", "HKEYS", "HVALS", "SMEMBERS", "SINTER", "SUNION", "SDIFF", "SPOP"}
MS_PER_UNIT = {"TTL": 1000, "PTTL": 1, "EXPIRETIME": 1000, "PEXPIRETIME": 1}
SLACK_MS = 400_000  # longer than a test may run, and shorter than the gap between two lifetimes


class ExactClient(Client):
    """Returns a reply as (type byte, contents), so that no difference on the wire is lost."""

    def read(self):
        line = self.stream.readline()
        assert line.endswith(b"\r\n"), "the server closed the connection"
        kind, body = line[:1].decode(), line[1:-2]
        if kind in "$=" and body != b"-1":
            return kind, self.stream.read(int(body) + 2)[:-2]
        if kind in "*~%" and body != b"-1":
            return kind, [self.read() for _ in range(int(body) * (2 if kind == "%" else 1))]
        return kind, int(body) if kind in ":$*" else body


class About:
    """Equal to another time that is near it."""

    def __init__(self, ms):
        self.ms = ms

    def __eq__(self, other):
        return isinstance(other, About) and abs(self.ms - other.ms) < SLACK_MS

    def __repr__(self):
        return f"about {self.ms} ms"


def sorted_pairs(items):
    return sorted(zip(items[::2], items[1::2]))


def shape(reply):
    kind, body = reply
    if isinstance(body, list):
        return kind, [shape(item) for item in body]
    return (kind, "bytes") if kind == "$" and body != -1 else reply


def comparable(command, reply):
    """Takes out of a reply what may differ: order, random choices and the moment it was asked."""
    name, (kind, body) = command[0].upper(), reply
    if name in MS_PER_UNIT and kind == ":" and body >= 0:
        ms = body * MS_PER_UNIT[name]
        return reply if "EXPIRE" in name and ms >= FAR * 1000 else About(ms)
    if name in ("HRANDFIELD", "SRANDMEMBER"):
        return shape(reply)
    if not isinstance(body, list):
        return reply
    if name.endswith("SCAN"):
        cursor, (page_kind, page) = body
        if "COUNT" not in command:  # the page then ends wherever the table's order has it end
            return kind, cursor[0], page_kind
        return kind, cursor, page_kind, (sorted_pairs if name == "HSCAN" else sorted)(page)
    if name == "HGETALL":
        return kind, sorted_pairs(body)
    return (kind, sorted(body)) if name in UNORDERED else reply


def answers(client, commands):
    queued = []
    for command, reply in zip(commands, client.pipeline(commands)):
        if reply == ("+", b"QUEUED"):
            queued.append(command)
        elif command[0] == "EXEC" and isinstance(reply[1], list):
            assert len(reply[1]) == len(queued)
            reply = "exec", [comparable(*pair) for pair in zip(queued, reply[1])]
        elif command == ["MULTI"] and reply == ("+", b"OK"):
            queued = []
        yield comparable(command, reply)


def compare(ours, theirs, commands):
    results = zip(commands, list(answers(ours, commands)), list(answers(theirs, commands)))
    for index, (command, actual, expected) in enumerate(results):
        assert actual == expected, f"{command!r:.300} after {commands[:index][-8:]!r:.1500}"


class DirectReader:
    """A process that reads through libshmdict, and stays attached across restarts."""

    def __init__(self, daemon):
        self.process = subprocess.Popen(
            [BUILD / "direct_reader", daemon.socket], stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, env=clean_environment(), text=True)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.process.communicate(timeout=PATIENCE)
        assert failure or self.process.returncode == 0, "a read went through the socket"

    def compare(self, redis, key, field):
        print(f"x{key.hex()} x{field.hex()}", file=self.process.stdin, flush=True)
        *actual, ttl = self.process.stdout.readline().split()
        *expected, (_, expected_ttl) = redis.pipeline([
            ["GET", key], ["HGET", key, field], ["EXISTS", key], ["SISMEMBER", key, field],
            ["HLEN", key], ["SCARD", key], ["PTTL", key]])
        assert actual == [self.as_printed(*reply) for reply in expected], (key, field)
        assert int(ttl) == expected_ttl or (
            min(int(ttl), expected_ttl) >= 0 and About(int(ttl)) == About(expected_ttl)), key

    @staticmethod
    def as_printed(kind, body):
        if kind == "-":
            return body.split()[0].decode()
        if kind == "_" or body == -1:
            return "0"
        return str(body) if kind == ":" else f"x{body.hex()}"


WHOLE_CONTENTS = [[name, key] for key in ALL_KEYS
                  for name in ("TYPE", "GET", "HGETALL", "SMEMBERS", "PEXPIRETIME")]


def run_sequence(daemon, redis, seed, protocol, rounds, batches):
    generator = Generator(seed)
    with DirectReader(daemon) as reader:
        for number in range(rounds):
            with ExactClient(daemon.address) as ours, ExactClient(redis.address) as theirs:
                assert ours("HELLO", protocol)[0] == theirs("HELLO", protocol)[0]
                compare(ours, theirs, WHOLE_CONTENTS)
                for _ in range(batches):
                    compare(ours, theirs, generator.batch(100))
                    for key in generator.random.sample(ALL_KEYS, 3):
                        reader.compare(theirs, key, generator.random.choice(FIELDS))
                compare(ours, theirs, WHOLE_CONTENTS)
            if number < rounds - 1:
                end = daemon.kill if number % 2 == 0 else daemon.stop
                end()
                daemon.start()


@pytest.fixture
def redis(new_redis):
    return new_redis("--databases", 1, "--hash-max-listpack-entries", 128).start()


@pytest.mark.parametrize("protocol", [2, 3])
def test_random_sequences_with_restarts(daemon, redis, protocol, io):
    run_sequence(daemon, redis, f"{io}{protocol}", protocol, rounds=4, batches=25)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(6))
def test_long_random_sequences(daemon, redis, seed, io):
    run_sequence(daemon, redis, f"long {io}{seed}", 2 + seed % 2, rounds=12, batches=60)


SCRIPT = """
    CLIENT | CLIENT nosuch | CLIENT ID x | CLIENT GETNAME | CLIENT SETNAME né | CLIENT SETNAME me
    client getname | CLIENT KILL nowhere:1 | CLIENT KILL ID 0 | CLIENT KILL ID 99999
    CLIENT KILL ID x | CLIENT KILL TYPE pubsub | CLIENT KILL TYPE x | CLIENT KILL USER x
    CLIENT KILL SKIPME maybe | CLIENT KILL ID 5 SKIPME | CLIENT KILL a b | CLIENT LIST TYPE x
    CLIENT LIST TYPE replica | CLIENT LIST ID x | CLIENT LIST ID 99999 | CLIENT LIST x | CLIENT|ID

    HELLO 1 | HELLO 4 | HELLO x | HELLO 3 x | HELLO 3 AUTH a | HELLO 3 AUTH a b
    HELLO 3 SETNAME né | GET nothing | AUTH a | AUTH default a | AUTH a b | AUTH a b c | PING a b

    CONFIG | CONFIG GET | CONFIG GET nosuch | CONFIG GET databases | CONFIG GET DataBases
    CONFIG GET DATABASE? databases | CONFIG SET nosuch 1 | CONFIG SET a | CONFIG SET a b c
    CONFIG SET hash-max-listpack-value 9 hash-max-listpack-value 9 | CONFIG RESETSTAT
    CONFIG SET hash-max-listpack-entries 3 hash-max-listpack-value 5
    CONFIG GET hash-max-listpack-entries | CONFIG GET hash-max-ziplist-value

    HSET h c 1 a 2 b 3 | HSET h a 12345 | OBJECT ENCODING h | HSET h d 4 | OBJECT ENCODING h
    HDEL h a b c | OBJECT ENCODING h | HSET i a 123456 | OBJECT ENCODING i | HSET j 123456 a
    OBJECT ENCODING j | SADD s a | OBJECT ENCODING s | OBJECT ENCODING nothing | OBJECT ENCODING
    MSET n 12 e text | OBJECT ENCODING n | OBJECT ENCODING e | DBSIZE | INFO nosuch

    MEMORY USAGE nothing | MEMORY USAGE h SAMPLES | MEMORY USAGE h SAMPLES -1
    MEMORY USAGE h SAMPLES x | MEMORY USAGE h x 1 | SHUTDOWN x | SHUTDOWN SAVE NOSAVE

    COMMAND INFO nosuch | COMMAND DOCS nosuch | COMMAND LIST x | COMMAND LIST FILTERBY x y
    COMMAND LIST FILTERBY PATTERN hget | COMMAND LIST FILTERBY MODULE x | COMMAND GETKEYS GET
    COMMAND GETKEYS nosuch a | COMMAND GETKEYS PING a | COMMAND GETKEYS GET a b
    COMMAND GETKEYS MSET a 1 b 2 | COMMAND GETKEYS SMOVE a b c | COMMAND GETKEYS SINTERCARD 2 a b
    COMMAND GETKEYS SINTERCARD 3 a b | COMMAND GETKEYS OBJECT ENCODING a

    MULTI | SHUTDOWN | EXEC | MULTI | SAVE | EXEC | MULTI | WATCH a | PING | EXEC
    WATCH n | INCR n | MULTI | RESET | GET nothing | CLIENT GETNAME | MULTI | EXEC
    FLUSHALL | RANDOMKEY | SPOP s | SET only 1 | RANDOMKEY | SADD s one | SPOP s | EXISTS s
    SETRANGE big 536870912 x | MULTI | QUIT now
"""


@pytest.mark.parametrize("protocol", [2, 3])
def test_connection_and_server_commands(daemon, redis, protocol):
    commands = [text.split() for line in SCRIPT.splitlines() for text in line.split(" | ")]
    with ExactClient(daemon.address) as ours, ExactClient(redis.address) as theirs:
        assert shape(ours("HELLO", protocol))[0] == shape(theirs("HELLO", protocol))[0]
        compare(ours, theirs, [command for command in commands if command])
        assert ours.stream.read() == theirs.stream.read() == b""


def test_rows_agree_with_redis(client, redis):
    """Arity, key positions, and whether a command reads or writes."""
    def essentials(info):
        name, arity, flags, *keys = info[:6]
        return name, arity, {"write", "readonly", "denyoom", "movablekeys"} & set(flags), keys

    names = client("COMMAND", "LIST")
    with redis.client() as theirs:
        known = dict(zip(names, theirs("COMMAND", "INFO", *names)))
    assert {name for name in names if not known[name] and not name.startswith(b"shmdict.")} == {
        b"delifeq", b"client|setinfo"}
    for name, info in zip(names, client("COMMAND", "INFO", *names)):
        assert not known[name] or essentials(info) == essentials(known[name])
