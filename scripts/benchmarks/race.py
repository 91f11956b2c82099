"""`plan` against its rivals. One forward simulation, on a seed of its own, judges them all."""

import csv
import os
import time
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import gpufair
from gpufair.pareto.hypervolume import hypervolume
from scripts.benchmarks.cells import cells
from scripts.benchmarks.measure import K, head, row
from scripts.benchmarks.rivals import Entry, in_python, pac_im, subsim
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


def _enter(name: str, network: gpufair.Network, k: int, options: dict[str, Any]) -> Entry:
    if name == "SUBSIM":
        return subsim(network, k, options["p"])
    if name == "PaC-IM":
        return pac_im(network, k, options["p"])
    if name == "quick":
        return in_python("plan", network, k, **options, tolerance=0.05)
    return in_python(name.lower(), network, k, **options)


def _race(
    title: str, network: gpufair.Network, k: int, rivals: list[str], samples: int | str, **options: Any
) -> dict[str, float]:
    """Prints a row for each solver, and returns the seconds of those that ran."""
    names = [name for name in ("plan", *rivals) if name != "PaC-IM" or not isinstance(options["p"], str)]
    entries = {name: _enter(name, network, k, options) for name in names}
    scores = _judged(network, entries, samples, **options)
    for name, entry in entries.items():
        if entry.absence:
            row(title, name, entry.absence, "", "", "", "")
            continue
        volume, spread = (f"{own / ours:.2%}" for own, ours in zip(scores[name], scores["plan"], strict=True))
        share = f"{entry.share:.1%}" if entry.share else ""
        row(title, name, entry.seconds, entry.gigabytes, volume * bool(entry.share), spread, share)
    return {name: entry.seconds for name, entry in entries.items() if not entry.absence}


def _head() -> None:
    head("problem", "solver", "s", "peak GB", "HV over plan's", "spread over plan's", "certified")


def _means(times: list[dict[str, float]], ours: str, rivals: list[str]) -> None:
    for rival in rivals:
        if ratios := [one[ours] / one[rival] for one in times if ours in one and rival in one]:
            mean = geometric_mean(ratios)
            print(f"\n{ours} takes {mean:.3g} times the time of {rival} (geometric mean of {len(ratios)}).")


def villages(copies: int = 1, column: str = "caste") -> gpufair.Network:
    """The 43 villages under $GPUFAIR_DATA, so many times over. A blank is a group of its own."""
    folder = Path(os.environ["GPUFAIR_DATA"]) / "villages"
    ties, households = pd.read_csv(folder / "ties.csv").to_numpy(), pd.read_csv(folder / "households.csv")
    shifts = np.arange(copies) * (households.household.max() + 1)
    groups = households[column].fillna("blank")
    return gpufair.load(
        np.concatenate([ties + shift for shift in shifts]),
        {
            int(node + shift): group
            for shift in shifts
            for node, group in zip(households.household, groups, strict=True)
        },
    )


def deep() -> None:
    """plan at full depth on five real networks, against the release, SUBSIM, PaC-IM and IMM (five minutes)."""
    _head()
    times, rivals = [], ["release", "SUBSIM", "PaC-IM", "IMM"]
    problems = [(name, gpufair.load(name, group_column=column), K, (0.1,)) for name, column in _DEEP.items()]
    for name, network, k, numbers in [*problems, ("villages", villages(), 86, (0.05, 0.15))]:
        for p in ("weighted-cascade", *numbers):
            quick = ["quick"] * (name in ("github", "villages"))
            samples = 2000 if p == 0.1 else 10_000
            times.append(_race(f"{name}, {p}", network, k, [*quick, *rivals], samples, p=p, hops=None))
    _means(times, "plan", rivals)
    _means(times, "quick", rivals[1:])


def large() -> None:
    """plan on a million nodes, k = 50, against the release and SUBSIM (five minutes)."""
    network = generated(1_000_000)
    _head()
    times = [
        _race(
            "weighted cascade, full depth",
            network,
            50,
            ["release", "SUBSIM"],
            1000,
            p="weighted-cascade",
            hops=None,
        ),
        _race("p = 0.1, full depth", network, 50, ["release", "SUBSIM"], 64, p=0.1, hops=None),
        _race("p = 0.05, two hops", network, 50, ["release"], "exact", p=0.05, hops=2),
    ]
    _means(times, "plan", ["release", "SUBSIM"])


def tenfold() -> None:
    """plan with ten times the seeds, the groups or the nodes, on the villages at full depth (two minutes)."""
    head("p", "ten times the", "s before", "s after", "ratio")
    one, ten = villages(), villages(10)
    ends = np.column_stack([one.arcs.sources(), one.arcs.targets])
    split = gpufair.load(ends, one.cells * 10 + np.arange(one.num_nodes) % 10)
    for p in ("weighted-cascade", 0.15):
        before = in_python("plan", one, 86, p=p, hops=None).seconds
        for name, network, k in (("seeds", one, 860), ("groups", split, 86), ("nodes", ten, 86)):
            after = in_python("plan", network, k, p=p, hops=None).seconds
            row(p, name, before, after, after / before)
