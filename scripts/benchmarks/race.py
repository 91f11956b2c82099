"""`plan` against `fairwolf-guided`, IMM and SUBSIM. One forward simulation, on a seed of its own, judges them all."""

import csv
import os
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import gpufair
from gpufair.pareto.hypervolume import hypervolume
from scripts.benchmarks.cells import cells
from scripts.benchmarks.measure import K, head, row
from scripts.benchmarks.rivals import Entry, in_python, subsim
from scripts.benchmarks.scale import generated

_DEEP = {"lastfm": "country", "facebook": None, "wiki": None, "github": "ml_target"}
_GUIDED, _JUDGE_SEED = "fairwolf-guided", 987_654_321


def in_cells() -> None:
    """plan on the 24 cells, against the best known fronts and fairwolf-guided (two minutes)."""
    path, best = Path(os.environ.get("GPUFAIR_DATA", "")).parents[1:2], {}
    if path and (path[0] / "reference/hypervolume.csv").exists():
        with (path[0] / "reference/hypervolume.csv").open() as file:
            best = {(r["network"], float(r["p"])): float(r["best_known_exact"]) for r in csv.DictReader(file)}
    solvers = (gpufair.plan, lambda *given: gpufair.optimise(*given, _GUIDED))
    for solve in solvers:
        solve(next(cells())[1], K, 0.1)
    head("network", "p", "plan s", "guided s", "plan over best known", "guided over best known")
    rows = []
    for name, network, p in cells():
        taken, shares = [], []
        for solve in solvers:
            started = time.perf_counter()
            shares.append(solve(network, K, p).best.hypervolume / best.get((name, p), np.nan))
            taken.append(time.perf_counter() - started)
        rows.append([*taken, *shares])
        row(name, p, *taken, *(f"{share:.2%}" for share in shares))
    times, least = np.sum(rows, 0)[:2], np.min(rows, 0)[2:]
    row("sum, or least", "", *times.tolist(), *(f"{share:.2%}" for share in least))
    print(f"\nplan takes {times[0] / times[1]:.2f} of guided's time.")


def _judged(
    network: gpufair.Network, entries: dict[str, Entry], samples: int | str, **options: object
) -> dict[str, tuple[float, float]]:
    """The hypervolume of each entry that has sets, and the spread of the first, which it took for its widest."""
    sets = [seeds for entry in entries.values() for seeds in entry.sets]
    points = gpufair.Evaluator(network, samples=samples, seed=_JUDGE_SEED, **options).evaluate(sets).points
    parts = points.split([len(entry.sets) for entry in entries.values()])
    return {
        name: (float(hypervolume(part)), float(part[0, 0]))
        for name, part in zip(entries, parts, strict=True)
        if len(part)
    }


def _race(
    title: str, network: gpufair.Network, k: int, rivals: list[str], samples: int | str, **options: object
) -> dict[str, float]:
    """Prints a row for each solver, and returns how many times faster than each `plan` was."""
    entries = {
        name: subsim(network, k, options["p"])
        if name == "SUBSIM"
        else in_python(name.lower(), network, k, **options)
        for name in ("plan", *rivals)
    }
    scores, ours = _judged(network, entries, samples, **options), entries["plan"]
    for name, entry in entries.items():
        if entry.absence:
            row(title, name, entry.absence, "", "", "", "", "")
            continue
        volume, spread = (
            f"{own / theirs:.2%}" for own, theirs in zip(scores["plan"], scores[name], strict=True)
        )
        against = (
            [entry.seconds / ours.seconds, volume if name == _GUIDED else "", spread]
            if entry is not ours
            else [""] * 3
        )
        row(
            title, name, entry.seconds, entry.gigabytes, *against, f"{entry.share:.0%}" if entry.share else ""
        )
    return {name: entry.seconds / ours.seconds for name, entry in entries.items()}


def _head() -> None:
    head(
        "problem",
        "solver",
        "s",
        "peak GB",
        "times plan's",
        "plan's HV over its",
        "plan's spread over its",
        "certified",
    )


def deep() -> None:
    """plan at full depth on four real networks, against guided, IMM and SUBSIM (half an hour)."""
    _head()
    ratios = []
    for name, column in _DEEP.items():
        network = gpufair.load(name, group_column=column)
        for p, samples in (("weighted-cascade", 10_000), (0.1, 2000)):
            ratios.append(
                _race(f"{name}, {p}", network, K, [_GUIDED, "IMM", "SUBSIM"], samples, p=p, hops=None)
            )
    for rival in (_GUIDED, "IMM", "SUBSIM"):
        if known := [ratio[rival] for ratio in ratios if not np.isnan(ratio[rival])]:
            print(
                f"\n{rival} takes {geometric_mean(known):.3g} times plan's time (geometric mean of {len(known)})."
            )


def large() -> None:
    """plan on a million nodes, k = 50, against guided and SUBSIM (a quarter of an hour)."""
    network = generated(1_000_000)
    _head()
    _race(
        "weighted cascade, full depth",
        network,
        50,
        [_GUIDED, "SUBSIM"],
        2000,
        p="weighted-cascade",
        hops=None,
    )
    _race("p = 0.1, full depth", network, 50, ["SUBSIM"], 64, p=0.1, hops=None)
    _race("p = 0.05, two hops", network, 50, [_GUIDED], "exact", p=0.05, hops=2)
