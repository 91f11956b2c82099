"""What a budget costs: in a plan, and in the repair of an optimiser's sets. Times are CPU seconds on one thread."""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpufair
from gpufair.pareto.hypervolume import hypervolume
from gpufair.problem.problem import Problem
from gpufair.problem.repair import Repair
from scripts.benchmarks.measure import head, one_thread, row

_WC = "weighted-cascade"
_JUDGING_SAMPLES = 10_000
_TURNS = 2  # The quicker counts, so that loading kernels does not.
_REPAIRED_SETS, _FREE_NODES = 100, (1_000, 4_000, 16_000)


class Case(NamedTuple):
    network: str
    p: float | str
    hops: int | None
    costs: str
    budget: int


_CASES = [
    *(
        Case("facebook", _WC, hops, "degree + 1", budget)
        for hops in (None, 2)
        for budget in (200, 400, 1000, 2000)
    ),
    Case("facebook", _WC, None, "equal", 50),
    Case("facebook", _WC, None, "a tenth free", 200),
    Case("wiki", _WC, None, "1 to 10", 100),
    Case("lastfm", 0.05, 2, "degree + 1", 300),
    Case("lastfm", 0.1, None, "1 to 10", 100),
]


def _costs(network: gpufair.Network, shape: str) -> dict[Any, float]:
    degrees, drawn = network.arcs.degrees(), np.random.default_rng(0).random(network.num_nodes)
    shapes = {
        "degree + 1": degrees + 1,
        "equal": np.ones(len(degrees)),
        "1 to 10": 1 + 9 * drawn,
        "a tenth free": np.where(drawn < 0.1, 0, degrees + 1),
    }
    return dict(zip(network.labels, shapes[shape].tolist(), strict=True))


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU seconds of a few calls, and what the last one returned."""
    taken = []
    for _ in range(_TURNS):
        started = time.process_time()
        result = work()
        taken.append(time.process_time() - started)
    return min(taken), result


def _within_budget(case: Case, network: gpufair.Network) -> Callable[[], Any]:
    costs = _costs(network, case.costs)
    return partial(gpufair.plan, network, p=case.p, hops=case.hops, budget=case.budget, cost_column=costs)


def _released_fronts() -> list[list[list[Any]]] | None:
    """For each case, the teams of the checkout at $GPUFAIR_RELEASE, which runs this file."""
    if not (release := os.environ.get("GPUFAIR_RELEASE")):
        print("$GPUFAIR_RELEASE is not set, so no fronts are compared.\n")
        return None
    surroundings = os.environ | {"PYTHONPATH": release}
    return list(
        json.loads(subprocess.check_output([sys.executable, __file__], cwd=release, env=surroundings))
    )


def _gains(case: Case, network: gpufair.Network, ours: list[Any], theirs: list[Any]) -> list[str]:
    """Our front's hypervolume and widest spread over theirs, with both scored on the same samples."""
    judge = gpufair.Evaluator(network, case.p, case.hops, "exact" if case.hops else _JUDGING_SAMPLES)
    teams = [network.index(team).tolist() for team in ours + theirs]
    here, there = judge.evaluate(teams).points.split([len(ours), len(theirs)])
    return [f"{hypervolume(here) / hypervolume(there):.1%}", f"{here[:, 0].max() / there[:, 0].max():.1%}"]


def _plans() -> None:
    released = _released_fronts()
    compared = ("hypervolume over the release's", "spread over the release's") if released else ()
    head("network, p, hops", "costs", "budget", "seeds", "s", "s without a budget", "ratio", *compared)
    for at, case in enumerate(_CASES):
        network = gpufair.load(case.network)
        taken, result = _timed(_within_budget(case, network))
        teams = [point.seeds for point in result.best.front]
        plain = _timed(partial(gpufair.plan, network, len(teams[0]), case.p, hops=case.hops))[0]
        name = f"{case.network}, {'WC' if case.p == _WC else case.p}, {case.hops or 'full'}"
        gains = _gains(case, network, teams, released[at]) if released else ()
        row(name, case.costs, case.budget, len(teams[0]), taken, plain, taken / plain, *gains)


def _repairs() -> None:
    """Half of the eligible nodes are free at every size, so that the same share of a random set is kept."""
    network, random = gpufair.load("github", group_column="ml_target"), np.random.default_rng(0)
    degrees = network.arcs.degrees()
    head("rules", "free nodes", f"ms for {_REPAIRED_SETS} sets", "over n log n, against the first size")
    for name, quotas in (("a budget", {}), ("a budget and quotas", {"at_least_each": 100})):
        rates = []
        for free in _FREE_NODES:
            places = random.permutation(len(degrees))
            costs = dict(zip(network.labels, np.where(places < free, 0, degrees + 1), strict=True))
            eligible = [network.labels[node] for node in np.flatnonzero(places < 2 * free)]
            asked = {"p": 0.05, "budget": 100, "cost_column": costs, "eligible": eligible}
            feasible = Problem.of(network, asked | quotas).feasible
            sets = [random.choice(feasible.candidates, feasible.most, False) for _ in range(_REPAIRED_SETS)]
            taken = _timed(partial(Repair(feasible, degrees), np.array(sets)))[0]
            rates.append(taken / (feasible.most * np.log(feasible.most)))
            row(name, f"{free:,}", 1e3 * taken, rates[-1] / rates[0])


def report() -> None:
    """Plans under a budget beside plans for as many seeds, and how repair grows with the team (five minutes)."""
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _repairs()
        print()
        _plans()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    runs = [_within_budget(case, gpufair.load(case.network))().best for case in _CASES]
    print(json.dumps([[list(point.seeds) for point in run.front] for run in runs]))
