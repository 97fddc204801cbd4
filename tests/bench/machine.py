"""What the kernel tells about this machine and about a process on it."""

import ctypes
import os
import platform
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from errors import BenchError
from table import quantity

CORES = sorted(os.sched_getaffinity(0))


def core(number: int) -> set[int]:
    """Core 0 is for servers. A machine with too few cores uses them again."""
    return {CORES[number % len(CORES)]}


def proc_fields(path: str) -> dict[str, str]:
    lines = (line.partition(":") for line in Path(path).read_text().splitlines())
    return {name.strip(): words.strip() for name, _, words in lines}


def proc_bytes(words: str) -> int:
    return int(words.removesuffix(" kB")) * 1024


def cpu_seconds(pid: int) -> float:
    """User and system time of all the process's threads, the kernel's io_uring workers too."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) != 0:
        raise BenchError(f"cannot read the CPU time of process {pid}")
    return time.clock_gettime(clock.value)


def memfd_bytes(pid: int) -> int:
    """The memory behind the process's memfds, whether or not it has the pages mapped."""
    sizes = {}
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # closed since the listing
            if os.readlink(descriptor).startswith("/memfd:"):
                status = descriptor.stat()
                sizes[status.st_ino] = status.st_blocks * 512
    return sum(sizes.values())


def resident_bytes(pid: int) -> int:
    """All that the process has resident, and any of its shared memory that it has not mapped."""
    status = proc_fields(f"/proc/{pid}/status")
    unmapped = max(0, memfd_bytes(pid) - proc_bytes(status["RssShmem"]))
    return proc_bytes(status["VmRSS"]) + unmapped


def file_system(folder: Path) -> str:
    command = ["findmnt", "--noheadings", "--output", "FSTYPE", "--target", str(folder)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1]


def lmdb_version() -> str:
    parts = [ctypes.c_int() for _ in range(3)]
    ctypes.CDLL("liblmdb.so.0").mdb_version(*map(ctypes.byref, parts))
    return ".".join(str(part.value) for part in parts)


def describe(folder: Path) -> dict[str, str]:
    processor = proc_fields("/proc/cpuinfo")
    virtual = ", virtual" if "hypervisor" in processor.get("flags", "").split() else ""
    kernel = ".".join(platform.release().split(".")[:2])
    return {
        "Processor": f"{processor.get('model name', 'unnamed')} ({platform.machine()}), "
                     f"{len(CORES)} cores{virtual}",
        "Memory": quantity(proc_bytes(proc_fields("/proc/meminfo")["MemTotal"]), "B"),
        "System": f"{platform.freedesktop_os_release()['PRETTY_NAME']}, Linux {kernel}, "
                  f"data on {file_system(folder)}",
    }
