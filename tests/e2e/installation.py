"""Installs the build into scratch folders, for the tests of packaging, units and access."""

import os
import subprocess

import pytest

from harness import BUILD, PATIENCE, SANITIZED, clean_environment

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")
needs_plain_build = pytest.mark.skipif(SANITIZED, reason="a sanitized build is never shipped")


def run(*words, env=None, check=True, **options):
    """Runs a program, and returns its output with standard error mixed in."""
    done = subprocess.run(
        [str(word) for word in words], env=clean_environment(LC_ALL="C", **env or {}), text=True,
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        timeout=2 * PATIENCE, **options)
    assert not check or done.returncode == 0, f"{words} exited {done.returncode}:\n{done.stdout}"
    return done.stdout


def install(prefix, destdir="", part="."):
    """Installs what the source folder `part` delivers."""
    run("cmake", "--install", BUILD / part, "--prefix", prefix, env={"DESTDIR": destdir})


def build_package(folder):
    # A strict umask shows any file whose mode is left to chance.
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, cwd=folder, umask=0o077)
    (package,) = folder.glob("*.deb")
    return package


def unit_settings(path):
    """Maps each setting of a unit to the list of its values."""
    settings = {}
    for line in path.read_text().splitlines():
        if "=" in line and not line.startswith("#"):
            name, value = line.split("=", 1)
            settings.setdefault(name, []).append(value)
    return settings
