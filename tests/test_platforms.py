"""What Windows and macOS do otherwise, imitated."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpufair
from gpufair.files import write_atomically

BARE = """
import os, sys
for name in ("sched_getaffinity", "register_at_fork"):
    import psutil, torch, numba, concurrent.futures.thread  # They look for themselves, and would know better there.
    if hasattr(os, name):
        delattr(os, name)
from gpufair.cli.app import main
main(sys.argv[1:])
"""


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_a_plan_without_affinity_fork_or_utf8(write, encoding):
    write("ties.csv", "from,to\n李,Zoë\nZoë,Ωmega\n")
    write("groups.csv", "node,group\n李,甲\nZoë,é\nΩmega,é\n")
    command = [
        sys.executable,
        "-c",
        BARE,
        "plan",
        "ties.csv",
        "--groups",
        "groups.csv",
        "-k",
        "3",
        "--out",
        "o",
    ]
    narrow = {"PYTHONIOENCODING": encoding, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"}
    assert "\\u674e" in subprocess.check_output(command, env=os.environ | narrow).decode(encoding)
    assert "李" in Path("o/front.csv").read_text("utf-8")


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_holds_open(refusals, monkeypatch):
    path, slept, replace = Path("held.txt"), [], os.replace

    def refusing(*paths):
        if len(slept) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    path.write_text("old")
    monkeypatch.setattr("time.sleep", slept.append)
    monkeypatch.setattr("os.replace", refusing)
    if refusals == 2:
        write_atomically(path, "new")
    else:
        with pytest.raises(gpufair.InputError, match="Access is denied"):
            write_atomically(path, "new")
    assert (os.listdir(), path.read_text()) == (["held.txt"], "new" if refusals == 2 else "old")
