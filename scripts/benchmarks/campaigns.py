"""What a campaign's options and its folder cost, and what the options buy."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

import gpufair
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.pareto.hypervolume import hypervolume
from gpufair.planning.planner import make_planner
from gpufair.problem.problem import Problem
from gpufair.results.result import Result
from scripts.benchmarks.measure import K, head, row
from scripts.benchmarks.scale import heavy_tailed


def _people(labels: object, groups: np.ndarray, degrees: np.ndarray) -> pd.DataFrame:
    """Made-up columns. Well-connected people cost more."""
    random, count = np.random.default_rng(0), len(groups)
    return pd.DataFrame(
        {
            "node": labels,
            "first": groups,
            "second": (random.random(count) < 0.3).astype(int),
            "cost": 1 + np.log1p(degrees).round(),
            "worth": random.integers(0, 4, count),
            "comes": random.integers(5, 11, count) / 10,
        }
    )


def _planned(network: gpufair.Network, keywords: dict[str, object]) -> tuple[float, object]:
    started = time.perf_counter()
    planner = make_planner(Problem.of(network, keywords), {}, 0, Hardware())
    result = Result.of(planner.solve(), planner.sampler)
    return time.perf_counter() - started, result


def _written(result: Any) -> tuple[float, float]:
    """The seconds to write the folder, with its imports, and the page's MB."""
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        return time.perf_counter() - started, (Path(folder) / "front.html").stat().st_size / 1e6


def one_network(name: str) -> None:
    """Prints the figures of `options`, which runs it in a child so that the folder pays for its imports."""
    if name == "lastfm":
        plain, k = gpufair.load(name, group_column="country"), K
        source, asked = name, {"p": 0.05}
    else:
        source, k, asked = heavy_tailed(1_000_000), 50, {"p": "weighted-cascade", "hops": None}
        plain = gpufair.load(source, np.arange(1_000_000) % 20)
    people = _people(plain.labels, plain.cells, plain.arcs.degrees())
    rich = gpufair.load(source, people, node_column="node", group_column=["first", "second"])
    everything = {
        "budget": 5 * k,
        "cost_column": "cost",
        "at_least": ["second=1:10"],
        "at_most": ["first=0:3"],
        "audience_column": "worth",
        "attendance_column": "comes",
    }
    for warming in ({}, {"hops": None, "at_least": ["0:1"]}):  # They load the kernels and the solver.
        gpufair.plan(gpufair.load("lesmis"), 3, **warming)
    without, result = _planned(plain, {"k": k, **asked})
    with_all = _planned(rich, {"k": k, **asked, **everything})[0]
    print(json.dumps([without, with_all, with_all / without, *_written(result)]))


def options() -> None:
    """plan with every campaign option beside none, and the cost of its folder (two minutes)."""
    head("network", "plan s", "with everything s", "ratio", "folder s", "page MB", "loading the libraries s")
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", "import gpufair; gpufair.Evaluator(gpufair.load('karate'))"], check=True
    )
    loading = time.perf_counter() - started
    for name in ("lastfm", "a million nodes"):
        code = f"from {__name__} import one_network; one_network({name!r})"
        row(name, *json.loads(subprocess.check_output([sys.executable, "-c", code])), loading)


def knowing() -> None:
    """On lastfm, plans that know of two attributes or of attendance, beside plans that do not (half a minute)."""
    plain = gpufair.load("lastfm", group_column="country")
    people = pd.DataFrame({"node": plain.labels, "country": plain.cells, "ties": plain.arcs.degrees() > 3})

    def by(*columns: str) -> gpufair.Network:
        return gpufair.load("lastfm", people, node_column="node", group_column=list(columns))

    both = by("country", "ties")
    head("fairness", "planned for", "best fairness on the worse attribute")
    for metric in ("equity", "maximin"):
        for columns in (("country",), ("ties",), ("country", "ties")):
            sets = [point.seeds for point in gpufair.plan(by(*columns), K, 0.1, fairness=metric).best.front]
            scores = gpufair.Evaluator(both, 0.1, samples="exact", fairness=metric).evaluate(both.index(sets))
            row(metric, " and ".join(columns), f"{scores.fairness.max():.4f}")
    print()
    head("planned for attendance", "widest spread at 0.5", "hypervolume at 0.5")
    for known in (None, 0.5):
        front = gpufair.plan(plain, K, 0.1, fairness="maximin", attendance=known).best.front
        accounts = gpufair.explain(plain, list(front), 0.1, fairness="maximin", attendance=0.5)
        points = torch.tensor([(one.spread, one.fairness) for one in accounts], dtype=torch.float64)
        row(known or 1, f"{points[:, 0].max():.5f}", f"{hypervolume(points):.6f}")
