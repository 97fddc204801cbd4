"""Seeded commands, valid and not, whose replies depend on neither the clock nor chance."""

import random

INT_MAX = 2**63 - 1
FAR = 10**10  # Unix seconds; absolute deadlines lie beyond this, relative ones before

KEYS = {
    "string": [b"s1", b"s2", b"n1", b"n2", b"", b"s\x00\r\n\xff"],
    "hash": [b"h1", b"h2", b"h[3]"],
    "set": [b"t1", b"t2", b"t3", b"t*"],
}
ALL_KEYS = [key for keys in KEYS.values() for key in keys]
FIELDS = [b"a", b"b", b"c", b"A", b"", b"1", b"2", b"-7", b"\x00\r\n", b"f" * 64, b"f" * 65]
NOT_INTEGERS = ["", "x", " 1", "1 ", "+1", "01", "-0", "1.0", "1e2", "-", INT_MAX + 1, -INT_MAX - 2]
INTEGERS = [0, 1, -1, 2, 7, -3, 100, 2**31, INT_MAX, INT_MAX - 1, -INT_MAX, -INT_MAX - 1]
FLOATS = ["0.1", "-0.1", "1.5", "3.0e3", "-0.0", ".5", "5.", "0x10", "1e-18", "-1e-30", "1e300",
          "1.1e4932", "1e5000", "1e-5000", "1e-4940", "inf", "-inf", "nan", "1,5", "1" * 5200]
TEXTS = [b"", b"v", b"hello world", b"\x00\xff\r\n", b"x" * 44, b"y" * 64, b"z" * 65, b"w" * 3000]
PATTERNS = ["*", "s*", "?1", "[st]?", "[^s]*", "[a-i]*", "[t-h]2", "h\\[3\\]", "t\\*", "*[12]", "",
            "[", "s[", "s[1", "[]1", "[^]", "*\\", "[\\]a]", "[a-]", "?*?", "f*f*f", "A", "[A-"]

# Each word stands for the method of that name. One in brackets is optional, and + repeats.
GRAMMAR = """
    GET string | MGET any+ | SET string value | SET string value set_options
    SET string value set_options | SETNX string value | SETEX string seconds value
    PSETEX string ms value | GETSET string value | GETDEL string | GETEX string getex_options
    MSET string_pair+ | MSETNX string_pair+ | APPEND string value | STRLEN string
    GETRANGE string position position | SUBSTR string position position
    SETRANGE string offset value | INCR string | DECR string | INCRBY string integer
    DECRBY string integer | INCRBYFLOAT string float

    DEL any+ | UNLINK any | EXISTS any+ | TOUCH any+ | TYPE any | RENAME kindred | RENAMENX kindred
    COPY kindred [copy_option] [copy_option] | KEYS pattern | SCAN cursor scan_options

    EXPIRE any seconds [only] [only] | PEXPIRE any ms [only] | EXPIREAT any unix_seconds [only]
    PEXPIREAT any unix_ms [only] [only] | PERSIST any | TTL any | PTTL any | EXPIRETIME any
    PEXPIRETIME any

    HSET hash field_pair+ | HSET hash field_pair+ | HSET hash many_pairs | HMSET hash field_pair+
    HSETNX hash field_pair | HGET hash field | HMGET hash field+ | HDEL hash field+
    HDEL hash many | HEXISTS hash field | HSTRLEN hash field | HLEN hash | HGETALL hash
    HKEYS hash | HVALS hash | HINCRBY hash field integer | HINCRBYFLOAT hash field float
    HRANDFIELD hash | HRANDFIELD hash count [with_values] | HSCAN hash cursor scan_options

    SADD set field+ | SADD set field+ | SADD set many | SREM set field+ | SREM set many
    SISMEMBER set field | SMISMEMBER set field+ | SCARD set | SMEMBERS set | SMOVE set set field
    SINTER set+ | SUNION set+ | SDIFF set+ | SINTERSTORE set set+ | SUNIONSTORE set set+
    SDIFFSTORE set set+ | SINTERCARD counted_sets [limit] | SPOP set all_or_none
    SRANDMEMBER set [count] | SSCAN set cursor scan_options

    PING [value] | ECHO value | SELECT database | WATCH any+ | UNWATCH
"""
RULES = [rule.split() for line in GRAMMAR.splitlines() for rule in line.split("|") if rule.strip()]
RARE = [["FLUSHALL"], ["FLUSHDB", "async"], ["FLUSHALL", "SYNC"], ["FLUSHALL", "now"], ["EXEC"],
        ["DISCARD"], ["EXEC", "x"], ["nosuch", "a" * 100, "b\r\n" * 20, "c"], ["OBJECT", "nosuch"]]


class Generator:
    """Every method that the grammar names returns a list of arguments."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.lifetimes = iter(self.random.sample(range(1, 10**6), 10**5))

    def chance(self, probability):
        return self.random.random() < probability

    def one(self, *pools):
        return [self.random.choice(self.random.choice(pools))]

    def usually(self, common, odd):
        return self.one(odd if self.chance(0.15) else common)

    def command(self):
        if self.chance(0.004):
            return self.random.choice(RARE)
        name, *words = self.random.choice(RULES)
        command = [name.lower() if self.chance(0.2) else name]
        for word in words:
            times = (self.chance(0.5) if word[0] == "[" else
                     self.random.randint(1, 4) if word[-1] == "+" else 1)
            for _ in range(times):
                command += getattr(self, word.strip("[]+"))()
        if self.chance(0.02):
            return command + ["junk"]
        if self.chance(0.02) and name != "SPOP":
            return command[:self.random.randint(1, len(command))]
        return command

    def transaction(self):
        body = [self.command() for _ in range(self.random.randint(0, 6))]
        nested = [["MULTI"]] if self.chance(0.05) else []
        return [["MULTI"], *body, *nested, self.usually(["EXEC"], ["DISCARD"])]

    def batch(self, size):
        """No transaction is open after it."""
        commands = []
        while len(commands) < size:
            commands += self.transaction() if self.chance(0.05) else [self.command()]
        return commands

    def any(self):
        return self.one(ALL_KEYS)

    def string(self):
        return self.usually(KEYS["string"], ALL_KEYS)

    def hash(self):
        return self.usually(KEYS["hash"], ALL_KEYS)

    def set(self):
        return self.usually(KEYS["set"], ALL_KEYS)

    def kindred(self):
        kind = self.random.choice([self.string, self.hash, self.set])
        return kind() + kind()

    def integer(self):
        return self.usually(INTEGERS, NOT_INTEGERS)

    def float(self):
        return self.one(FLOATS, FLOATS, INTEGERS, NOT_INTEGERS)

    def value(self):
        return self.one(TEXTS, TEXTS, INTEGERS, INTEGERS, FLOATS, NOT_INTEGERS)

    def field(self):
        return self.one(FIELDS)

    def string_pair(self):
        return self.string() + self.value()

    def field_pair(self):
        return self.field() + self.value()

    def many(self):
        first = self.random.randrange(100)
        return list(range(first, first + self.random.choice([5, 60, 128, 129, 200])))

    def many_pairs(self):
        return [item for field in self.many() for item in (field, field * 3)]

    def position(self):
        return self.usually(range(-14, 14), INTEGERS + NOT_INTEGERS)

    def offset(self):
        return self.usually(range(80), [-1, 5000, 2**29, INT_MAX, "x"])

    def count(self):
        return self.usually([0, 1, 2, 9, 1000, -1, -5], [INT_MAX, 2**62, -INT_MAX - 1, "x"])

    def all_or_none(self):
        return self.one([0, 0, -1, "x", 1000, INT_MAX])

    def with_values(self):
        return self.usually(["WITHVALUES", "withvalues"], ["values"])

    def counted_sets(self):
        count = self.random.randint(1, 3)
        keys = [key for _ in range(count) for key in self.set()]
        return self.usually([count], [0, -1, count + 1, 9, "x"]) + keys

    def limit(self):
        return ["LIMIT"] + self.one([0, 1, 3, 1000, -1, "x"])

    def database(self):
        return self.one([0, 0, 1, -1, 2**31, "x"])

    def copy_option(self):
        return ["DB"] + self.database() if self.chance(0.3) else ["replace"]

    def pattern(self):
        return self.one(PATTERNS)

    def cursor(self):
        return self.usually([0], ["", "00", "+0", "-0", " 0", "x", "0x", 2**64])

    def scan_options(self):
        """COUNT comes first, so that a scan is whole even when its options are cut short."""
        options = ["COUNT"] + self.usually([10**6, INT_MAX // 16], [0, -1, "x"])
        if self.chance(0.6):
            options += ["match"] + self.pattern()
        if self.chance(0.3):
            options += ["TYPE"] + self.one(["string", "HASH", "set", "list", "nosuch"])
        return options

    # No two lifetimes are within 1000 s of each other, so GT and LT never hang on timing.
    def seconds(self):
        return self.usually([next(self.lifetimes) * 1000], [0, -1, INT_MAX, -INT_MAX, 2**54, "x"])

    def ms(self):
        return self.usually([next(self.lifetimes) * 10**6], [0, -1, INT_MAX, -INT_MAX - 1, "1.5"])

    def unix_seconds(self):
        return self.usually(range(FAR, FAR + 4), [0, 1, -1, INT_MAX // 1000, INT_MAX, ""])

    def unix_ms(self):
        return self.usually([FAR * 1000 + ms for ms in (0, 499, 500, 1000)],
                            [0, 1, -1, INT_MAX - 500, "x"])

    def only(self):
        return self.usually(["NX", "xx", "GT", "LT"], ["EQ"])

    def time_option(self):
        word, time = self.random.choice([("EX", self.seconds), ("px", self.ms),
                                         ("EXAT", self.unix_seconds), ("PXAT", self.unix_ms)])
        return [word] + time()

    def options(self, words):
        chosen = [self.time_option() if self.chance(0.4) else self.one(words)
                  for _ in range(self.random.choice([0, 1, 1, 1, 2, 2, 3]))]
        return [word for option in chosen for word in option]

    def set_options(self):
        return self.options(["NX", "xx", "GET", "get", "KEEPTTL", "keepttl", "PERSIST"])

    def getex_options(self):
        return self.options(["PERSIST", "persist", "PERSIST", "KEEPTTL", "NX"])
