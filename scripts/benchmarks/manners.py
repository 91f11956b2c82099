"""Whole processes: starting up, and sharing the cores."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from scripts.benchmarks.measure import head, row

_ROOT = Path(__file__).parents[2]
_SEARCH = """
import sys, time, gpufair
network = gpufair.load("facebook")
gpufair.optimise(network, 30, iterations=2)
print(flush=True), input()
started = time.perf_counter()
gpufair.optimise(network, 30, runs=10)
print(time.perf_counter() - started)
"""


def _python(*arguments: str, folder: Path | str = _ROOT) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def _at_once(count: int) -> float:
    """The longest of so many searches, which start together once all are loaded."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children = [subprocess.Popen([sys.executable, "-c", _SEARCH], **pipes) for _ in range(count)]
    for child in children:
        child.stdout.readline()
    for child in children:
        print(file=child.stdin, flush=True)
    return max(float(child.communicate()[0]) for child in children)


def report() -> None:
    """A small command beside importing torch, and two searches at once beside one (two minutes)."""
    commands = {"import torch": ("-c", "import torch")}
    commands |= {name: ("-m", "gpufair", name, "lesmis", "-k", "5") for name in ("optimise", "plan")}
    rounds = [[_python(*command) for command in commands.values()] for _ in range(4)][1:]
    times = list(map(median, zip(*rounds, strict=True)))
    head("process", "s", "ratio")
    for name, taken in zip(commands, times, strict=True):
        row(name, taken, taken / times[0])
    turns = [(_at_once(1), _at_once(2)) for _ in range(7)]
    alone, both = map(median, zip(*turns, strict=True))
    row("ten runs on facebook, alone", alone, 1)
    row("two of those at once", both, both / alone)
    print("\nTwo at once, turn by turn:", ", ".join(f"{two / one:.2f}" for one, two in turns))
