"""Compiles a kernel in a helper process while this one compiles others, as numba compiles only one at a time."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_helpers: dict[object, subprocess.Popen[bytes]] = {}


def start(key: object, module: str) -> None:
    """Run `module` in a helper process, which compiles into the disk cache. If it fails, this one compiles instead."""
    if key in _helpers or not sys.executable or getattr(sys, "frozen", False):
        return
    surroundings = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[3]), *sys.path])}
    silent = subprocess.DEVNULL
    with suppress(OSError):
        command = [sys.executable, "-P", "-m", module]
        _helpers[key] = subprocess.Popen(
            command, stdin=silent, stdout=silent, stderr=silent, env=surroundings
        )


def finish(key: object) -> None:
    """Wait for the helper that was started under `key`, if there is one."""
    if key in _helpers:
        _helpers[key].wait()


@atexit.register
def _end_all() -> None:
    for helper in _helpers.values():
        helper.kill()
        helper.wait()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.clear)
