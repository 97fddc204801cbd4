"""What the command line's tests share."""

import os
import pty
import select
import signal
import subprocess

from harness import BUILD, PATIENCE, clean_environment


def succeeds(result):
    """The output of a run that must have succeeded."""
    assert result.returncode == 0, result.stderr
    return result.stdout


def on_terminal(daemon, *args, until=None):
    """Runs on a terminal, with Ctrl-C once `until` shows. Returns the status and what showed."""
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [BUILD / "shmdict", "--socket", daemon.socket, *args], stdin=terminal, stdout=terminal,
        stderr=terminal, env=clean_environment(TERM="xterm"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    os.close(terminal)
    shown = b""
    try:
        while select.select([screen], [], [], PATIENCE)[0]:
            shown += os.read(screen, 65536)
            if until and until in shown:
                process.send_signal(signal.SIGINT)
        process.kill()
    except OSError:
        pass  # the program has closed the terminal
    os.close(screen)
    return process.wait(PATIENCE), shown.replace(b"\r\n", b"\n")


def contents(server):
    """Every key with its value and deadline, read without the command line."""
    readers = {"string": "GET", "hash": "HGETALL", "set": "SMEMBERS"}
    with server.client() as client:
        client("HELLO", 3)
        keys = list(client("KEYS", "*"))
        kinds = client.pipeline(("TYPE", key) for key in keys)
        values = client.pipeline((readers[kind], key) for kind, key in zip(kinds, keys))
        deadlines = client.pipeline(("PEXPIRETIME", key) for key in keys)
    return dict(zip(keys, zip(values, deadlines)))
