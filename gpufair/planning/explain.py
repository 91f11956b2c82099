"""`gpufair.explain`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch

from gpufair.diffusion.devices import Hardware
from gpufair.diffusion.draws import derive, root_key
from gpufair.errors import InputError
from gpufair.network.network import Network
from gpufair.objectives.seeds import describe_fault
from gpufair.planning.account import Explanation
from gpufair.planning.explainer import Explainer
from gpufair.planning.kernels.covering import MOST_NODES
from gpufair.planning.planner import Tightness, make_judge, sample_budget
from gpufair.problem.people import Source
from gpufair.problem.problem import Problem
from gpufair.problem.result import Point
from gpufair.problem.sampling import Sampling
from gpufair.values import pick


def explain(
    network: Network,
    seeds: Any,
    p: float | str | None = None,
    *,
    hops: int | None = 2,
    seed: int = 0,
    model: str = "ic",
    fairness: str = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    eligible: Iterable[Any] | None = None,
    audience_column: Source | None = None,
    attendance: float | None = None,
    attendance_column: Source | None = None,
    tolerance: float = Tightness.tolerance,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
) -> Explanation:
    """Who is reached, and what each seed adds. `plan` explains the other arguments.

    Args:
        seeds: the labels of one seed set or a point of a front; or a list of either.
        eligible: the nodes that may stand in for a seed.
    """
    given = dict(locals())
    problem = Problem.of(network, given | {"k": 1})
    sets = _sets(network, seeds)
    return explain_sets(make_explainer(problem, given), sets, len(sets))


def make_explainer(problem: Problem, keywords: Mapping[str, Any], brief: bool = False) -> Explainer:
    hardware, key = pick(Hardware, keywords), root_key(pick(Sampling, keywords).seed, "explain")
    return Explainer(
        make_judge(problem, pick(Tightness, keywords), hardware), key, sample_budget(problem, hardware), brief
    )


def explain_sets(explainer: Explainer, given: list[list[int]], mapped: int) -> Explanation:
    """From node indices. The first `mapped` sets get each node's probability."""
    judge, sets = explainer.judge, list(map(np.array, given))
    if len(np.unique(np.concatenate(sets))) > MOST_NODES:
        raise InputError(
            f"Sets with more than {MOST_NODES:,} different seeds between them cannot be explained at once."
        )
    judge.problem.people.turnout(judge.problem.network, np.concatenate(sets))  # A seed need not be eligible.
    scores, count = judge.score_tightly(sets, derive(explainer.key, 2))
    settings = judge.problem.settings(judge.scorer) | {"k": len(sets[0]), "samples": count or "exact"}
    settings |= {"rescore_samples": settings["samples"], "tolerance": judge.tolerance}
    return Explanation(
        tuple(explainer.explain(sets, judge.points(sets, scores), mapped)), settings, judge.problem.network
    )


def _sets(network: Network, seeds: Any) -> list[list[int]]:
    if isinstance(seeds, list | tuple) and any(isinstance(one, Point) for one in seeds):
        seeds = [list(one.seeds) if isinstance(one, Point) else one for one in seeds]
    nodes = network.lookup.nodes(list(seeds.seeds) if isinstance(seeds, Point) else seeds)
    sets = nodes if isinstance(nodes, list) and nodes and isinstance(nodes[0], list) else [nodes]
    for row, one in enumerate(sets):
        if not isinstance(one, list) or not one or any(isinstance(node, list) for node in one):
            raise InputError(f"Seed set {row} must be a list of one node label or more.")
        if len(set(one)) < len(one):
            raise describe_fault(row, one, network.labels)
    return sets
