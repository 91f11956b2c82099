"""Searches for better fronts of the benchmark's instances, and stores those that it finds.

    python -m scripts.best_known quick food-0.05 --seed 1 --effort 4

It pools the stored front with those of several plans and of long guided runs. Where scores are exact, a Pareto local
search goes on from there. Elsewhere the pool is ranked on one set of samples, and its front is scored on another, so
that no stored score is lucky. A stored front is replaced only by a better one, and its version then rises.
"""

import argparse
import json
import time

import numpy as np
import torch

import gpufair
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.evaluation import points
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import padded
from gpufair.experiments.instances import Instance, expand
from gpufair.experiments.instances.catalogue import DATA, FORMAT_VERSION
from gpufair.files import write_atomically
from gpufair.pareto.indicators import front_hypervolume, front_of
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Point, Run

MOST_POINTS = 100  # As many as an optimiser's archive holds by default.
TOLERANCES = (0.003, 0.006, 0.01)  # One plan at each, for each unit of effort. The first gives the bound.
GUIDED_ITERATIONS = 300  # Of one run for each unit of effort; three times the default.
LOCAL_WORK = 1e9  # The local search scores so many sets, divided by the arcs, for each unit of effort.
MOST_NODES_TRIED = 1000  # On a larger network, it swaps in only nodes that some pooled set has.
SWAPS_AT_ONCE = 2000
SAMPLES = 100_000  # For a stored score, where there is no closed form.
RANKING_SAMPLES = 10_000  # All sets share them, so differences are far more precise than scores.
ROUNDING = 1e-9  # A front must be better by more than this part, where its scores are exact.
# Significant digits. With all of them, the files would pass 2 MB.
REACH_DIGITS = 8
ERROR_DIGITS = 3

Seeds = tuple[int, ...]  # Node indices, in rising order.


def indices(instance: Instance, front: list[Point] | tuple[Point, ...]) -> list[Seeds]:
    return [tuple(sorted(instance.network.lookup.nodes(list(point.seeds)))) for point in front]


def search(instance: Instance, exact: bool, seed: int, effort: int) -> list[Run]:
    """Plans, the tightest first, and guided runs where the closed form that leads them holds."""
    network = instance.network
    runs = [
        gpufair.plan(network, **instance.options, tolerance=tolerance, seed=seed * 1000 + number).best
        for number, tolerance in enumerate(TOLERANCES * effort)
    ]
    if exact:
        settings = {"runs": effort, "seed": seed, "iterations": GUIDED_ITERATIONS, "certify": False}
        runs += gpufair.optimise(network, algorithm="fairwolf-guided", **instance.options, **settings).runs
    return runs


def scores_of(scorer: Scorer, sets: list[Seeds], key: np.ndarray) -> np.ndarray:
    """`[sets, 2]`, spread and fairness."""
    return scorer.score_sets(torch.as_tensor(padded(list(map(np.array, sets)))), key).points.numpy()


def thinned(scores: np.ndarray, most: int) -> np.ndarray:
    """The positions of the front of `scores` `[sets, 2]`, less those that add least hypervolume. Its ends stay."""
    kept = front_of(scores)
    while len(kept) > most:
        steps = np.diff(scores[kept], axis=0)
        kept = np.delete(kept, 1 + np.argmin(-steps[1:, 0] * steps[:-1, 1]))
    return kept


def local_search(scorer: Scorer, pool: list[Seeds], seed: int, effort: int) -> list[Seeds]:
    """Pareto local search by exact scores: try swaps of one seed in each set of the front, until none is new."""
    network = scorer.network
    feasible = scorer.problem.feasible
    budget = scorer.problem.constraints.budget
    random = np.random.default_rng(seed)
    key = root_key(seed, "unused")
    nodes = range(network.num_nodes) if network.num_nodes <= MOST_NODES_TRIED else set().union(*pool)
    front = pool
    scores = scores_of(scorer, pool, key)
    explored = set()
    left = effort * LOCAL_WORK / network.num_tries
    while True:
        kept = thinned(scores, 2 * MOST_POINTS)
        front = [front[at] for at in kept]
        scores = scores[kept]
        waiting = [seeds for seeds in front if seeds not in explored]
        if not waiting or left <= 0:
            return front
        seeds = waiting[random.integers(len(waiting))]
        explored.add(seeds)
        outside = sorted(set(nodes) - set(seeds))
        swaps = [
            tuple(sorted((*seeds[:at], *seeds[at + 1 :], node)))
            for at in range(len(seeds))
            for node in outside
        ]
        if network.num_nodes > MOST_NODES_TRIED:
            swaps = [swaps[at] for at in random.permutation(len(swaps))[:SWAPS_AT_ONCE]]
        left -= len(swaps)
        if budget is not None:
            swaps = [swap for swap in swaps if feasible.cost_of(np.array(swap)) <= budget]
        if swaps:
            front += swaps
            scores = np.concatenate([scores, scores_of(scorer, swaps, key)])


def scored_front(scorer: Scorer, sets: list[Seeds], key: np.ndarray) -> tuple[Point, ...]:
    """The front of these sets, with each group's reach and any standard errors."""
    arrays = list(map(np.array, sets))
    return points.front(scorer, arrays, scorer.estimate(arrays, key))[1]


def hypervolume(front: tuple[Point, ...]) -> float:
    return front_hypervolume(np.array([(point.spread, point.fairness) for point in front]))


def line_of(point: Point) -> str:
    """A point as JSON. Its reach is a list, and is rounded, as are its errors."""
    document = point.to_dict()
    document["reach"] = [float(f"{reach:.{REACH_DIGITS}g}") for reach in point.reach.values()]
    for name in document.keys() & {"spread_error", "fairness_error"}:
        document[name] = float(f"{document[name]:.{ERROR_DIGITS}g}")
    return json.dumps(document, separators=(",", ":"))


def store(instance: Instance, front: tuple[Point, ...], spread_bound: float, version: int) -> None:
    """Write the instance's file, with one point to a line."""
    heading = {
        "format_version": FORMAT_VERSION,
        "version": version,
        "hypervolume": hypervolume(front),
        "spread_bound": spread_bound,
        "groups": instance.network.group_labels,
    }
    lines = ",\n".join(map(line_of, front))
    text = json.dumps(heading).removesuffix("}") + f', "front": [\n{lines}\n]}}\n'
    write_atomically(DATA / "fronts" / f"{instance.name}.json", text)


def improve(instance: Instance, seed: int, effort: int) -> str:
    """Search on one instance, store its front if that is better, and say what happened."""
    problem = Problem.of(instance.network, instance.options)
    exact = problem.has_closed_form
    scorer = Scorer.of(problem, "exact" if exact else SAMPLES, Hardware("cpu"))
    is_stored = (DATA / "fronts" / f"{instance.name}.json").exists()
    old = indices(instance, instance.best_known) if is_stored else []
    runs = search(instance, exact, seed, effort)
    pool = list(dict.fromkeys(old + [seeds for run in runs for seeds in indices(instance, run.front)]))
    if exact:
        pool = local_search(scorer, pool, seed, effort)
    ranker = scorer if exact else scorer.precise(effort * RANKING_SAMPLES)
    ranks = scores_of(ranker, pool, root_key(seed, "ranking"))
    fresh = root_key(seed, "fresh")
    front = scored_front(scorer, [pool[at] for at in thinned(ranks, MOST_POINTS)], fresh)
    if old:
        # The old sets get the same fresh samples, and the new must beat them by more than a standard error.
        margin = ROUNDING if exact else front[0].spread_error / front[0].spread
        if hypervolume(front) <= hypervolume(scored_front(scorer, old, fresh)) * (1 + margin):
            return f"kept version {instance.version}"
    version = instance.version + 1 if old else 1
    store(instance, front, runs[0].spread_bound, version)
    gain = hypervolume(front) / runs[len(TOLERANCES) - 1].hypervolume
    return f"version {version}, {len(front)} points, hypervolume {hypervolume(front):.5f}, {gain:.4f} of a plan's"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="+", help="suites or instances")
    parser.add_argument("--seed", type=int, default=1, help="another seed searches afresh")
    parser.add_argument("--effort", type=int, default=1, help="the search is so many times as long")
    given = parser.parse_args(arguments)
    for name in expand(given.names):
        started = time.process_time()
        outcome = improve(gpufair.instance(name), given.seed, given.effort)
        print(f"{name}: {outcome} ({time.process_time() - started:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
