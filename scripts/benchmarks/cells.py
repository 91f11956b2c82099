"""The 24 cells: the networks and probabilities of configs/main.toml."""

import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import geometric_mean, mean, median

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.experiments.schedule import Schedule, make_schedule
from scripts.benchmarks.measure import K, cynetdiff_seconds, head, one_thread, our_seconds, random_sets, row

_SETS_TIMED_IN_CYNETDIFF = 200
_TURNS = 3
_RUNS, _EVALUATIONS = 10, 10_100


@cache
def _schedule() -> Schedule:
    return make_schedule(Path(__file__).parents[2] / "configs" / "main.toml", PLANNER, lambda *_: None)


def cells() -> Iterator[tuple[str, gpufair.Network, float]]:
    for cell in _schedule().cells:
        yield cell["network"], _schedule().networks[cell["network"]], cell["problem"]["p"]


def _theirs(network: gpufair.Network, p: float) -> float:
    """Timed anew beside each of our times, since a machine's speed drifts."""
    return cynetdiff_seconds(network, p, random_sets(network, _SETS_TIMED_IN_CYNETDIFF))


def evaluate() -> None:
    """Evaluator.evaluate, as times faster than cynetdiff (three minutes)."""
    head(
        "network",
        "p",
        "ms for 1,000 sets",
        "1,000 sets",
        "100 sets",
        "1,000, one thread",
        "1,000, torch on CPU",
    )
    ratios = []
    for name, network, p in cells():
        seeds = random_sets(network, 1000)
        default, on_cpu = gpufair.Evaluator(network, p), gpufair.Evaluator(network, p, device="cpu")
        tensors = gpufair.Evaluator(network, p, device="cpu", backend="torch")
        turns = []
        for _ in range(_TURNS):
            theirs = _theirs(network, p)
            ours, few = our_seconds(default, seeds), our_seconds(default, seeds[:100])
            with one_thread():
                alone = our_seconds(on_cpu, seeds)
            each = ours / 1000, few / 100, alone / 1000, our_seconds(tensors, seeds) / 1000
            turns.append([ours * 1e3, *(theirs / taken for taken in each)])
        milliseconds, *middle = map(median, zip(*turns, strict=True))
        ratios.append(middle)
        row(name, p, milliseconds, *middle)
    row("geometric mean", "", "", *map(geometric_mean, zip(*ratios, strict=True)))
    row("least", "", "", *map(min, zip(*ratios, strict=True)))
    print(f"\nThe default was the {default.backend} backend on {default.device}.")


def search() -> None:
    """Ten runs of fairwolf against cynetdiff's cascades alone, and one guided run (two minutes)."""
    head("network", "p", "cynetdiff s", "fairwolf s", "guided s", "fairwolf HV", "guided HV")
    for algorithm in ("fairwolf", "fairwolf-guided"):
        gpufair.optimise(next(cells())[1], K, algorithm=algorithm, iterations=1)
    times = []
    for name, network, p in cells():
        taken, volumes = [_theirs(network, p) * _RUNS * _EVALUATIONS], []
        for algorithm, runs in (("fairwolf", _RUNS), ("fairwolf-guided", 1)):
            started = time.perf_counter()
            result = gpufair.optimise(network, K, p, algorithm, runs)
            taken.append(time.perf_counter() - started)
            volumes.append(f"{mean(run.hypervolume for run in result.runs):.4f}")
        times.append(taken)
        row(name, p, *taken, *volumes)
    theirs, plain, guided = map(sum, zip(*times, strict=True))
    row("sum", "", theirs, plain, guided, "", "")
    print(f"\nTen whole FairWolf runs are {theirs / plain:.1f} times faster than cynetdiff's cascades.")
    print(f"One guided run takes {guided / plain:.2f} times as long as the ten.")
