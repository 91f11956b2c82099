"""Whole commands, as a user waits for them."""

import itertools
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from statistics import geometric_mean, median
from unittest.mock import patch

import networkx as nx
import numpy as np

from scripts.benchmarks.measure import head, in_child, row

_ROOT = Path(__file__).parents[2]
# Each network's tipping point is multiplied by these.
_FACTORS = 0.25, 0.5, 0.8, 1.2, 2, 3, 6, 15


def _run(home: Path | str, *arguments: object) -> tuple[float, float, str]:
    """In a new folder, with the gpufair of the checkout at `home`."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, PYTHONPATH=str(home)):
        return in_child(sys.executable, "-m", "gpufair", *map(str, arguments))


def _files() -> dict[str, list[object]]:
    data = Path(os.environ["GPUFAIR_DATA"]).resolve()
    by_caste = [
        "--groups",
        data / "villages/households.csv",
        "--group-column",
        "caste",
        "--ungrouped",
        "group",
    ]
    return {
        "github": ["github"],
        "villages": [data / "villages/ties.csv", *by_caste],
        "twitter": [data / "twitter/edges.zip"],
    }


def commands() -> None:
    """Five commands on their second run, beyond importing torch, here and at $GPUFAIR_RELEASE (ten minutes)."""
    files, deep = _files(), ["--hops", "full"]
    table = {
        "lesmis": ["lesmis", "-k", 5, "-p", 0.1],
        "github, two hops": [*files["github"], "-k", 30, "-p", 0.05],
        "github, full depth, --out": [*files["github"], "-k", 30, "-p", 0.05, *deep, "--out", "out"],
        "villages, a range, --out": [*files["villages"], "-k", 86, "-p", "0.05..0.3", *deep, "--out", "out"],
        "twitter, full depth": [*files["twitter"], "-k", 50, "-p", 0.05, *deep],
    }
    table["villages, a range, --out"] += ["--attendance", 0.8]
    torch = min(in_child(sys.executable, "-c", "import torch")[0] for _ in range(3))
    release, ratios = os.environ.get("GPUFAIR_RELEASE"), []
    head("command", "s", "s in the release", f"ratio beyond the {torch:.1f} s of importing torch")
    for name, arguments in table.items():
        here, there = (
            [_run(home, "plan", *arguments)[0] for _ in range(2)][1] if home else np.nan
            for home in (_ROOT, release)
        )
        ratios.append((here - torch) / (there - torch))
        row(name, here, there, ratios[-1])
    if release:
        row("geometric mean", "", "", geometric_mean(ratios))
    here, there = (_first_run(home, table["lesmis"]) if home else np.nan for home in (_ROOT, release))
    row("lesmis, the first run of all", here, there, (here - torch) / (there - torch))


def _first_run(home: Path | str, arguments: list[object]) -> float:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return _run(home, "plan", *arguments)[0]


def _shapes(folder: Path) -> dict[str, list[object]]:
    """Rare giants that a short trial would miss: small dense towns in a sparse country, and a few great listeners."""
    towns = nx.disjoint_union_all([nx.gnm_random_graph(400, 20_000, seed) for seed in range(5)])
    country = nx.compose(nx.gnm_random_graph(60_000, 90_000, 0), towns)
    listeners = nx.gnm_random_graph(60_000, 120_000, 0, directed=True)
    listeners.add_edges_from(itertools.product(range(60_000), range(20)))
    for name, graph in (("towns", country), ("listeners", listeners)):
        nx.write_edgelist(graph, folder / f"{name}.txt", data=False)
    return {"towns": [folder / "towns.txt"], "listeners": [folder / "listeners.txt", "--directed"]}


def cliffs() -> None:
    """plan through the tipping point, over hops and groups: the slowest command and the highest peak (half an hour)."""
    import gpufair
    from gpufair.network.properties import describe

    head("network", "median s", "slowest s", "ratio", "where", "GB beyond loading it")
    with tempfile.TemporaryDirectory() as folder:
        for name, (source, *more) in (_files() | _shapes(Path(folder))).items():
            network, directed = gpufair.load(source, directed="--directed" in more), {"--directed"} & {*more}
            tipping, found = describe(network)["tipping_point"] or 0.05, []
            for groups in (2, 20, 200):
                lines = (f"{label},g{node % groups}\n" for node, label in enumerate(network.labels))
                Path(folder, f"{groups}.csv").write_text("".join(["node,group\n", *lines]))
            idle = "--groups", f"{folder}/2.csv", "-k", 50, "-p", 0, "--tolerance", 0.5
            loaded = _run(_ROOT, "plan", source, *directed, *idle)[1]
            for (at, factor), (turn, hops) in itertools.product(
                enumerate(_FACTORS), enumerate((2, 4, "full"))
            ):
                p, groups = f"{min(factor * tipping, 1):.2g}", (2, 20, 200)[(at + turn) % 3]
                given = ("--groups", f"{folder}/{groups}.csv", "-k", 50, "-p", p, "--hops", hops)
                seconds, peak, _ = _run(_ROOT, "plan", source, *directed, *given)
                found.append((seconds, peak, f"p = {p}, {hops} hops, {groups} groups"))
            middle, (slowest, _, where) = median(one[0] for one in found), max(found)
            row(name, middle, slowest, slowest / middle, where, max(one[1] for one in found) - loaded)
