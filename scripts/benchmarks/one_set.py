"""A plug-in's step with one seed set, beside the same step in the checkout at $GPUFAIR_RELEASE."""

import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from subprocess import PIPE

import torch

import gpufair
from gpufair.optimisers import Optimiser, Search, State, mutate, random_members

_STEPS = 2000
_TURNS = 5  # The two checkouts take turns, so that both meet the same load.
_CASES = [("lesmis", 5, 0.1), ("food", 30, 0.05), ("ham", 30, 0.05)]


@dataclass(frozen=True, kw_only=True)
class _Climber(Optimiser):
    """It mutates one member of the archive in each step, as GSEMO does."""

    population: int = 1

    def ask(self, state: State, search: Search) -> State:
        return replace(state, seeds=mutate(search, random_members(search, state.archive, 1)))


def _answer() -> None:
    """For each case on standard input, print the CPU microseconds of a step, and the front."""
    torch.set_num_threads(1)
    gpufair.register("climber")(_Climber)
    load = cache(gpufair.load)
    for line in sys.stdin:
        name, k, p = json.loads(line)
        network = load(name)
        started = time.process_time()
        run = gpufair.optimise(network, k, p, "climber", device="cpu", certify=False, iterations=_STEPS).best
        taken = (time.process_time() - started) / _STEPS
        print(json.dumps([1e6 * taken, [point.seeds for point in run.front]]), flush=True)


def report() -> None:
    """A plug-in's step with one set, against the checkout at $GPUFAIR_RELEASE (a minute)."""
    from scripts.benchmarks.measure import (
        head,
        row,
    )  # The release runs this file too, with its own `scripts`.

    if not (release := os.environ.get("GPUFAIR_RELEASE")):
        print("$GPUFAIR_RELEASE is not set, so nothing is compared.")
        return
    with ExitStack() as stack:
        sides = []
        for root in (str(Path(__file__).parents[2]), release):
            side = subprocess.Popen(
                [sys.executable, __file__],
                stdin=PIPE,
                stdout=PIPE,
                env=os.environ | {"PYTHONPATH": root},
                text=True,
            )
            sides.append(stack.enter_context(side))

        def ask(side: "subprocess.Popen[str]", case: object) -> tuple[float, object]:
            assert side.stdin and side.stdout
            print(json.dumps(case), file=side.stdin, flush=True)
            taken, front = json.loads(side.stdout.readline())
            return taken, front

        head("network, k, p", "µs a step", "in the release", "median ratio", "same front")
        for case in _CASES:
            turns = [[ask(side, case) for side in sides] for _ in range(_TURNS)]
            times = [(ours[0], theirs[0]) for ours, theirs in turns]
            ratio = statistics.median(ours / theirs for ours, theirs in times)
            same = all(ours[1] == theirs[1] for ours, theirs in turns)
            row(", ".join(map(str, case)), *map(statistics.median, zip(*times, strict=True)), ratio, same)


if __name__ == "__main__":
    _answer()
