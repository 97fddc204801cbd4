"""The main path works with only the system calls that the installed units allow.

The units make any other call fail. Here it kills, so that a fall-back cannot hide it.
"""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness import BUILD, SOURCE, wait_until
from installation import install, needs_plain_build, run, unit_settings

pytestmark = needs_plain_build


def expand(names, groups):
    return set().union(*(expand(groups[name], groups) if name.startswith("@") else {name}
                         for name in names))


@pytest.fixture(scope="module")
def confined(tmp_path_factory):
    """Gives the words that run a program under a unit's list."""
    prefix = tmp_path_factory.mktemp("units")
    install(prefix, part="systemd")
    listing = re.sub(r"#.*", "", run("systemd-analyze", "syscall-filter", "--no-pager"))
    groups = {name: members.split()
              for name, members in re.findall(r"^(@\S+)\n((?: .*\n)+)", listing, re.MULTILINE)}

    def words(unit):
        allowed = expand(["@default"], groups)
        for line in unit_settings(prefix / "lib/systemd/system" / unit)["SystemCallFilter"]:
            calls = expand(line.lstrip("~").split(), groups)
            allowed = allowed - calls if line.startswith("~") else allowed | calls
        (prefix / unit).write_text("\n".join(allowed))
        return [sys.executable, Path(__file__).with_name("confine.py"), prefix / unit]

    return words


def test_a_call_outside_the_list_is_fatal(confined, scratch):
    done = subprocess.run([*confined("shmdict.service"), "/usr/bin/nice", "true"], cwd=scratch)
    assert done.returncode == -signal.SIGSYS


def test_the_daemons_main_path(confined, new_daemon, io, scratch):
    daemon = new_daemon("--eviction", "allkeys-lru", "--max-memory", "32mb", "--fsync", "always",
                        "--readonly-socket", scratch / "readonly")
    daemon.program = [*confined("shmdict.service"), *daemon.program]
    with daemon.start().client() as client:
        assert io in client.info("server")["io_backend"]
        client.pipeline(("SET", f"filler{i}", bytes(100_000)) for i in range(400))
        assert client.info("stats")["evicted_keys"] > 0
        client("FLUSHALL")
        client.pipeline(("HSET", "hash", i, i) for i in range(2000))
        client.pipeline([("MULTI",), ("SADD", "set", 1), ("SET", "brief", 1, "PX", 1), ("EXEC",)])
        wait_until(lambda: client("DBSIZE") == 2)
        assert client("SAVE") == "OK"
        client("SET", "greeting", "hello")
        assert client("CLIENT", "LIST") and client.info("all")

    for verb in (["snapshot", scratch / "copy"], ["restore", scratch / "copy"], ["stats"]):
        assert daemon.cli(*verb).returncode == 0, daemon.log
    daemon.kill()
    daemon.start().restart()
    assert daemon.cli("get", "greeting").stdout == b"hello"
    with daemon.client() as client:
        assert client("SHMDICT.ATTACH") == 2


def test_the_snapshot_script(confined, daemon, scratch):
    run(*confined("shmdict-snapshot.service"), SOURCE / "systemd/dated-snapshot.sh", scratch, 1,
        env={"PATH": f"{BUILD}:/usr/bin:/bin", "SHMDICT_SOCKET": daemon.socket})
    assert len(list(scratch.glob("*.snapshot"))) == 1
