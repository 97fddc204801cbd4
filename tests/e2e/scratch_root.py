"""A throwaway system in private namespaces, where the package can be installed and even run."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from harness import PATIENCE, wait_until
from installation import run

UNSHARE = ["unshare", "--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup", "--kill-child"]


class ScratchRoot:
    def __init__(self, pid):
        self.pid = pid

    def __truediv__(self, path):
        """Where the host sees one of this system's files."""
        return Path(f"/proc/{self.pid}/root") / path

    def __call__(self, script, check=True):
        """Runs a shell script inside as root, and returns what it printed."""
        return run("nsenter", "--all", "--root", "--wd", "--target", self.pid, "env", "-i",
                   "PATH=/usr/sbin:/usr/bin", "sh", "-ec", script, check=check).strip()


@contextmanager
def child_cgroup(name):
    """systemd takes over the cgroup that it starts in, so it is given an empty one."""
    mounts = run("findmnt", "--noheadings", "--types=cgroup2", "--output=TARGET", check=False)
    own = Path("/proc/self/cgroup").read_text().split("0::/")[-1].strip()
    try:
        group = Path(mounts.split()[0], own, name)
        group.mkdir()
    except (IndexError, OSError):
        pytest.skip("booting systemd needs a writable cgroup2 hierarchy")
    try:
        yield group
    finally:
        wait_until(lambda: "populated 0" in (group / "cgroup.events").read_text())
        for folder, _, _ in os.walk(group, topdown=False):
            os.rmdir(folder)


@contextmanager
def scratch_root(folder, package, boot):
    """Yields a system that has the package as /shmdict.deb, and runs systemd if `boot`."""
    if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode != 0:
        pytest.skip("this machine allows no new namespaces")
    if "overlay" not in Path("/proc/filesystems").read_text():
        pytest.skip("this kernel has no overlay file system loaded")

    with ExitStack() as cleanup:
        command = [*UNSHARE, Path(__file__).with_suffix(".sh"), folder, "sh", "-ec"]
        if boot:
            group = cleanup.enter_context(child_cgroup(folder.name))
            command = ["sh", "-ec", 'echo 0 >"$0/cgroup.procs"; exec "$@"', group, *command,
                       "mount -t cgroup2 none /sys/fs/cgroup; echo ready;"
                       "exec /lib/systemd/systemd --unit=multi-user.target"]
        else:
            command.append("echo ready; exec sleep infinity")
        process = cleanup.enter_context(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE))
        cleanup.callback(process.wait, PATIENCE)
        cleanup.callback(process.kill)
        assert process.stdout.readline() == b"ready\n"

        root = ScratchRoot(int(run("ps", "-o", "pid=", "--ppid", process.pid)))
        shutil.copy(package, root / "shmdict.deb")
        if boot:
            wait_until(lambda: root("systemctl is-active multi-user.target", False) == "active",
                       "systemd to boot")
        yield root
