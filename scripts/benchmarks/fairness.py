"""Fairness in each campaign and to each person, beside independent figures. A plain compiled loop is the judge."""

import os
import time
import warnings
from pathlib import Path

import numba
import numpy as np
import pandas as pd

import gpufair
from scripts.benchmarks.cells import cells
from scripts.benchmarks.measure import head, row

DRAWS = 30_000
ADDED = 1 / 3000  # To each chance in a geometric mean, as in the reference.
_SIX_VILLAGES = 29, 31, 32, 33, 36, 39


@numba.njit
def _cascades(offsets, targets, chances, cells, seeds, draws):
    """`[draws, groups]`, the reach in each cascade; and `[nodes]`, each node's chance."""
    np.random.seed(1)
    by_group = np.zeros((draws, cells.max() + 1))
    by_node = np.zeros(len(cells))
    stamps = np.full(len(cells), -1)
    for draw in range(draws):
        queue = list(seeds)
        stamps[seeds] = draw
        for node in queue:
            by_group[draw, cells[node]] += 1
            by_node[node] += 1 / draws
            for arc in range(offsets[node], offsets[node + 1]):
                if stamps[targets[arc]] != draw and np.random.random() < chances[arc]:
                    stamps[targets[arc]] = draw
                    queue.append(targets[arc])
    return by_group, by_node


def judge(network, p, point):
    """`[draws, groups]`, the share of each group that a whole cascade reaches; and `[nodes]`, each node's chance."""
    arcs = network.arcs
    chances = np.broadcast_to(network.probabilities if p is None else p, arcs.targets.shape).copy()
    seeds = network.lookup.indices(point.seeds)
    by_group, by_node = _cascades(arcs.offsets, arcs.targets, chances, network.cells, seeds, DRAWS)
    return by_group / np.bincount(network.cells), by_node


def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["GPUFAIR_DATA"]).parents[1] / "reference" / name)


def network_of(name: str) -> gpufair.Network:
    if name != "six villages":
        return next(network for own, network, _ in cells() if own == name)
    folder = Path(os.environ["GPUFAIR_DATA"]) / "villages"
    households = pd.read_csv(folder / "households.csv", index_col="household")
    castes = households[households.village.isin(_SIX_VILLAGES)].caste.fillna("blank")
    ties = pd.read_csv(folder / "ties.csv")
    return gpufair.load(ties[ties["from"].isin(castes.index)].to_numpy(), castes.to_dict())


def _timed(network, k, p, **options):
    """The fairest point of a plan at full depth, and its seconds."""
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        point = gpufair.plan(network, k, p, hops=None, **options).best.fairest
    return point, time.perf_counter() - started


def detailed() -> None:
    """per_campaign and per_person: quality over the reference's, and time over a plain plan's (two minutes)."""
    head(
        "network",
        "p",
        "plain plan, s",
        "mean worst group",
        "time",
        "geometric mean",
        "time",
        "worst person",
        "myopic's",
        "time",
    )
    for (name, p, k), rows in reference("campaigns.csv").groupby(["network", "p", "k"], sort=False):
        network = network_of(name)
        theirs = rows.set_index("team")
        _timed(network, k, p, fairness="maximin", per_person=True, tolerance=0.2)  # It loads the kernels.
        _, plain = _timed(network, k, p, fairness="maximin")
        campaign, campaign_time = _timed(network, k, p, fairness="maximin", per_campaign=True)
        welfare, welfare_time = _timed(network, k, p, fairness="welfare", alpha=1, per_person=True)
        maximin, maximin_time = _timed(network, k, p, fairness="maximin", per_person=True)
        myopic = gpufair.optimise(network, k, p, "myopic", hops=None).best.widest
        worst_group = judge(network, p, campaign)[0].min(1).mean()
        geometric = np.exp(np.log(judge(network, p, welfare)[1] + ADDED).mean())
        row(
            name,
            p,
            plain,
            f"{worst_group / theirs.mean_worst_group['per campaign']:.1%}",
            campaign_time / plain,
            f"{geometric / theirs.people_geometric_mean['per person']:.1%}",
            welfare_time / plain,
            *(judge(network, p, point)[1].min() for point in (maximin, myopic)),
            maximin_time / plain,
        )


def antelope() -> None:
    """Maximin on Antelope Valley, beside the sets that others stored (two minutes)."""
    folder = Path(os.environ["GPUFAIR_DATA"]) / "antelope"
    rows = []
    for case in reference("antelope.csv").itertuples():
        files = folder / f"{case.network}-arcs.csv", folder / f"{case.network}-people.csv"
        with warnings.catch_warnings(action="ignore"):
            network = gpufair.load(
                *files, group_column=case.attribute, directed=True, p_column="p", keep_isolated=True
            )
        usual, each = (
            judge(network, None, _timed(network, 25, None, fairness="maximin", per_campaign=switch)[0])[0]
            for switch in (False, True)
        )
        rows.append({
            "attribute": case.attribute, "Tsang": case.tsang_maximin, "Farnadi": case.farnadi_maximin,
            "ours": usual.mean(0).min(), "ours wins": usual.mean(0).min() > case.farnadi_maximin,
            "worst in a campaign": usual.min(1).mean(), "with per_campaign": each.min(1).mean(),
            "some group gets nobody": (usual.min(1) == 0).mean(), "and with per_campaign": (each.min(1) == 0).mean(),
        })  # fmt: skip
    means = pd.DataFrame(rows).groupby("attribute", sort=False).mean()
    head("attribute", *means)
    for attribute, values in means.iterrows():
        row(attribute, *values)
