"""Usage: confine.py CALLS_FILE PROGRAM...

Runs a program that is killed by any system call not named in the file.
"""

import ctypes
import os
import sys
from pathlib import Path

KILL_PROCESS, ALLOW = ctypes.c_uint32(0x80000000), ctypes.c_uint32(0x7FFF0000)


def confine(calls):
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(KILL_PROCESS))
    for call in calls:
        number = seccomp.seccomp_syscall_resolve_name(call.encode())
        if number >= 0:  # the others belong to other architectures
            assert seccomp.seccomp_rule_add_array(rules, ALLOW, number, 0, None) == 0, call
    assert seccomp.seccomp_load(rules) == 0


if __name__ == "__main__":
    confine(Path(sys.argv[1]).read_text().split())
    os.execv(sys.argv[2], sys.argv[2:])
