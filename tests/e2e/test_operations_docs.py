"""The operations page and the daemon's manual page say what the programs and the units do."""

import re

import pytest

from harness import BUILD, SOURCE
from installation import install, run

OPERATIONS = (SOURCE / "docs/operations.md").read_text()
MANUAL = (SOURCE / "docs/man/shmdictd.8").read_text().replace("\\-", "-")


@pytest.fixture(scope="module")
def flags():
    """Maps each flag in --help to its placeholder and its default, or "" if that is computed."""
    rows = re.findall(r"^  (--\S+) (\S+)(?:  \(default: (.*)\))?$",
                      run(BUILD / "shmdictd", "--help"), re.MULTILINE)
    assert ("--fsync", "always|everysec|no", "everysec") in rows
    return {flag: (placeholder, default) for flag, placeholder, default in rows}


def test_the_operations_page_has_the_flags_of_help(flags):
    rows = re.findall(r"^\| `(--\S+) (\S+)` \| (?:`(\S+)` \|)?", OPERATIONS, re.MULTILINE)
    assert {flag: (value.replace("\\", ""), default) for flag, value, default in rows} == flags


def test_the_manual_page_has_the_flags_of_help(flags):
    entries = re.findall(r'^\.BI (--\S+) " (\S+)"\n(?:.*\n)+?(?:Default: (\S+)\.\n)?(?=\.TP)',
                         MANUAL, re.MULTILINE)
    assert {flag: (value, default) for flag, value, default in entries} == flags


def test_the_paths_in_both_pages_are_those_of_the_units(scratch):
    install(scratch, part="systemd")
    units = "".join(path.read_text() for path in scratch.glob("lib/systemd/system/*"))
    for specifier, meaning in {"%t": "/run", "%S": "/var/lib", "%E": "/etc", "%i": "flags"}.items():
        units = units.replace(specifier, meaning)
    units = units.replace("StateDirectory=", "/var/lib/")
    for path in re.findall(r"/(?:run|etc|var/lib)/shmdict[-./a-z]*[a-z]", OPERATIONS + MANUAL):
        assert path in units


def test_the_fields_and_metrics_to_alert_on_exist(daemon, client):
    client("SHMDICT.REPORT", "upstream", "age_ms", 0)
    known = client("INFO", "all") + daemon.cli("stats", "--prometheus").stdout
    names = re.findall(r"`([a-z]+_[a-z_]+)`", OPERATIONS)
    assert "shmdict_journal_ok" in names
    missing = set(names) - set(re.findall(r"\w+", known.decode()))
    assert not missing


@pytest.mark.parametrize("page", sorted(SOURCE.glob("docs/man/*.[1-8]")), ids=lambda p: p.name)
def test_a_manual_page_formats_without_warnings(page):
    assert run("groff", "-t", "-man", "-Tutf8", "-ww", "-z", page) == ""
