"""This checkout against an earlier one, in turns, and a user's model against the built-in one."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import gpufair
from gpufair.pareto.hypervolume import hypervolume
from scripts.benchmarks.cells import cells
from scripts.benchmarks.measure import K, head, our_seconds, random_sets, row

_ROOT = Path(__file__).parents[2]
_TURNS = 3
# It runs in either checkout, with that one's own copy of the benchmark.
_CHILD = """
import json, time, gpufair
from scripts.benchmarks.cells import cells
from scripts.benchmarks.measure import K, our_seconds, random_sets

def timed(solve, *given, **options):
    started = time.perf_counter()
    solve(*given, **options)
    return time.perf_counter() - started

taken = []
for _, network, p in [next(cells()), *list(cells())[1::3]]:
    taken.append({
        "evaluator": our_seconds(gpufair.Evaluator(network, p), random_sets(network, 1000)),
        "search": timed(gpufair.optimise, network, K, p, runs=10),
        "plan": timed(gpufair.plan, network, K, p),
        "plan at full depth": timed(gpufair.plan, network, K, p, hops=None),
    })
print(json.dumps(taken[1:]))
"""


def parity() -> None:
    """Evaluator, search and plan over those of the checkout at $GPUFAIR_RELEASE, on 8 cells (five minutes)."""
    if not (release := os.environ.get("GPUFAIR_RELEASE")):
        print("$GPUFAIR_RELEASE is not set.")
        return
    turns: dict[str, list[list[dict[str, float]]]] = {str(_ROOT): [], release: []}
    for home in [*turns] * _TURNS:
        surroundings = os.environ | {"PYTHONPATH": home}
        output = subprocess.check_output([sys.executable, "-c", _CHILD], cwd=home, env=surroundings)
        turns[home].append(json.loads(output))
    head("part", "s here", "s in the release", "ratio")
    for part in turns[release][0][0]:
        here, there = (
            sum(min(turn[part] for turn in cell) for cell in zip(*own, strict=True)) for own in turns.values()
        )
        row(part, here, there, here / there)


def own() -> None:
    """Independent Cascade written again as a user would, on lastfm (three minutes)."""
    from tests.diffusion.models.own import ByLive, BySpread

    network = next(network for name, network, _ in cells() if name == "lastfm")
    head("hops, p", "model", "ms for 1,000 sets", "plan s", "HV over the built-in's", "certified")
    for hops, p in ((2, 0.05), (None, 0.1)):
        judge, volumes = gpufair.Evaluator(network, p, hops, "exact" if hops else 10_000), []
        for name, model in (("built in", "ic"), ("live", ByLive()), ("spread", BySpread())):
            evaluator = gpufair.Evaluator(network, p, hops, model=model)
            seeds = random_sets(network, 1000)
            scoring = (
                our_seconds(evaluator, seeds[:10]) * 100
                if name == "spread"
                else our_seconds(evaluator, seeds)
            )
            started = time.perf_counter()
            run = gpufair.plan(network, K, p, hops=hops, model=model).best
            taken = time.perf_counter() - started
            volumes.append(
                float(hypervolume(judge.evaluate(network.index([one.seeds for one in run.front])).points))
            )
            share = f"{run.certified_share:.1%}" if run.certified_share else ""
            row(
                f"{hops or 'full'}, {p}", name, scoring * 1e3, taken, f"{volumes[-1] / volumes[0]:.1%}", share
            )
