"""Thresholds: scoring, planning on the villages, and others' published spreads. A plain compiled loop is the judge."""

import os
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd

import gpufair
from scripts.benchmarks.measure import head, our_seconds, random_sets, row, seconds
from scripts.benchmarks.race import villages
from scripts.benchmarks.rivals import in_python

_SIMPLER_RECORDS = {"facebook": 477, "github": 190}  # What BRKGA's authors reached by pruning alone.


@numba.njit
def _one_at_a_time(offsets, targets, chances, low, high, sets, samples, hops):
    """The mean reach of each set. A node needs a number of tellings that is drawn between `low` and `high`."""
    nodes, reach = len(low), np.zeros(len(sets))
    left, stamps, queue = np.zeros(nodes), np.zeros(nodes, np.int64), np.empty(nodes, np.int64)
    for cascade in range(1, len(sets) * samples + 1):
        seeds = sets[(cascade - 1) // samples]
        first, size = 0, len(seeds)
        for at, seed in enumerate(seeds):
            queue[at], stamps[seed], left[seed] = seed, cascade, 0
        for _ in range(hops):
            end = size
            for node in queue[first:end]:
                for other in targets[offsets[node] : offsets[node + 1]]:
                    if stamps[other] != cascade:
                        span = high[other] - low[other]
                        stamps[other], left[other] = (
                            cascade,
                            low[other] + (span and span * np.random.random()),
                        )
                    if left[other] > 0 and (chances[other] == 1 or np.random.random() < chances[other]):
                        left[other] -= 1
                        if left[other] <= 0:
                            queue[size], size = other, size + 1
            if (first := end) == size:
                break
        reach[(cascade - 1) // samples] += size / samples
    return reach


def judge(network, sets, samples, p=1.0, threshold=1, hops=None, **_):
    degrees, arcs = network.arcs.degrees(), network.arcs
    ends = (str(threshold).split("..") * 2)[:2]
    low, high = (float(e[:-1]) / 100 * degrees if "%" in e else np.full(len(degrees), float(e)) for e in ends)
    chances = 1 / degrees.clip(1) if p == "weighted-cascade" else np.full(len(degrees), float(p))
    given = chances, low, high, np.array(sets), samples, hops or network.num_nodes
    return _one_at_a_time(arcs.offsets, arcs.targets, *given)


def _reference(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["GPUFAIR_DATA"]).parents[1] / "reference" / name)


def _timed(solve, *arguments, **keywords):
    started = time.perf_counter()
    return solve(*arguments, **keywords).best, time.perf_counter() - started


def scoring() -> None:
    """Scoring 1,000 sets under thresholds, against a compiled loop over one cascade at a time (a minute)."""
    head("network", "k", "p", "threshold", "hops", "ms", "times faster")
    for name, network, k in (("villages", villages(), 86), ("facebook", gpufair.load("facebook"), 30)):
        for p, threshold, hops in ((1, 2, 3), (0.5, 2, None), (0.3, 2, None), (1, "10%..30%", None)):
            how, sets = {"p": p, "threshold": threshold, "hops": hops}, random_sets(network, 1000, k)
            ours = our_seconds(gpufair.Evaluator(network, model="threshold", **how), sets)
            theirs = 10 * seconds(lambda: judge(network, sets[:100].numpy(), 10, **how))  # noqa: B023
            row(name, k, p, threshold, hops or "full", 1000 * ours, theirs / ours)


def planning() -> None:
    """plan under thresholds on the villages, against the reference, FairWolf and NSGA-II (five minutes)."""
    network, common = villages(), {"model": "threshold", "fairness": "maximin"}
    gpufair.plan(network, 5, tolerance=0.2, **common)
    head(
        "p",
        "threshold",
        "hops",
        "k",
        "s",
        "over the release's cascades",
        "of the reference",
        "FairWolf",
        "NSGA-II",
    )
    for one in _reference("thresholds.csv").itertuples():
        how = {"p": one.p, "threshold": one.threshold, "hops": None if one.hops == "full" else int(one.hops)}
        run, taken = _timed(gpufair.plan, network, one.k, **how, **common)
        cascades = in_python("release", network, one.k, p=0.15, hops=None).seconds
        reach = judge(network, [network.index(run.widest.seeds).numpy()], 2000, **how)[0]
        rivals = []
        for algorithm in ("fairwolf", "nsga2"):
            short = [
                gpufair.optimise(network, one.k, algorithm=algorithm, iterations=n, **how, **common)
                for n in (2, 30)
            ]
            iterations = round(30 * taken / short[1].seconds)
            theirs = gpufair.optimise(
                network, one.k, algorithm=algorithm, iterations=iterations, **how, **common
            )
            rivals.append(f"{theirs.best.hypervolume / run.hypervolume:.0%}")
        row(*one[1:5], taken, taken / cascades, f"{reach / one.reached:.1%}", *rivals)


def published() -> None:
    """plan's widest set beside each published spread (a quarter of an hour)."""
    rows, data = _reference("published.csv"), Path(os.environ["GPUFAIR_DATA"])
    simpler = [(name, "50%", k, 100, "pruning") for name, k in _SIMPLER_RECORDS.items()]
    head("network", "model", "k", "theirs, %", "by", "ours, %", "s")
    for name, model, k, theirs, by in [*rows.itertuples(index=False), *simpler]:
        file = data / name / "edges.txt"
        network = gpufair.load(file if file.exists() else name)
        how = {"model": "threshold", "threshold": model} if "%" in model else {"p": model}
        run, taken = _timed(gpufair.plan, network, k, hops=None, **how)
        reach = judge(
            network,
            [network.index(run.widest.seeds).numpy()],
            1 if model == "50%" else 200_000 // k + 2000,
            **how,
        )[0]
        row(name, model, k, f"{theirs:g}", by, f"{100 * reach / network.num_nodes:.2f}", taken)
