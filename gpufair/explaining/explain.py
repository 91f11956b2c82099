"""`gpufair.explain`."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import torch

from gpufair.covering.rows import MOST_CANDIDATES
from gpufair.errors import InputError, counted, quoted, warn
from gpufair.explaining.account import Explanation
from gpufair.explaining.explainer import Explainer
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import derive, root_key
from gpufair.models.base import Model
from gpufair.network.network import Network
from gpufair.planning.survey_range import with_ranges
from gpufair.planning.weights import planning_sampler
from gpufair.problem.breaches import breaches
from gpufair.problem.constraints import Quotas
from gpufair.problem.notion import Fairness
from gpufair.problem.people import Groups, Source
from gpufair.problem.problem import BEARING, Problem
from gpufair.problem.runs import Point
from gpufair.problem.sampling import Sampling
from gpufair.sampling.effort import USUAL_TOLERANCE
from gpufair.scoring.points import points_of
from gpufair.scoring.seeds import describe_fault
from gpufair.values import pick


def explain(
    network: Network,
    seeds: Any,
    p: float | str | tuple[float, float] | None = None,
    *,
    hops: int | None = 2,
    seed: int = 0,
    model: str | Model = "ic",
    threshold: int | str | None = None,
    threshold_column: str | Mapping[Any, Any] | None = None,
    fairness: Fairness = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    eligible: Iterable[Hashable] | None = None,
    audience_column: Source | None = None,
    attendance: float | None = None,
    attendance_column: Source | None = None,
    include: Iterable[Hashable] | None = None,
    budget: float | None = None,
    cost_column: Source | None = None,
    at_least: Quotas | None = None,
    at_most: Quotas | None = None,
    exclude: Iterable[Hashable] | None = None,
    confirmed: Iterable[Hashable] | None = None,
    reached: Iterable[Hashable] | None = None,
    ignore_group: Groups = None,
    at_least_each: Quotas | int | None = None,
    tolerance: float = USUAL_TOLERANCE,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
) -> Explanation:
    """Who is reached, and what each seed adds. `plan` explains the other arguments.

    Args:
        seeds: the labels of one seed set or a point of a front; or a list of either.
        eligible: the nodes that may stand in for a seed. A substitute also keeps to the other rules.

    It warns if a point was made under other settings than these. `Result.explain` uses the result's own.
    """
    given = dict(locals())
    # A wrong network or setting is named before a wrong seed.
    Problem.of(network, given | {"k": 1})
    sets = node_sets(network, seeds)
    explainer = make_explainer(problem_for(network, given, sets), given)
    explanation = explain_sets(explainer, sets, len(sets))
    warn_of_breaches(explainer.sampler.problem, sets)
    points = [
        one for one in (seeds if isinstance(seeds, list | tuple) else [seeds]) if isinstance(one, Point)
    ]
    for settings in [point.settings for point in points if point.settings][:1]:
        if made := other_settings(settings, explanation.settings):
            warn(
                f"This point was made with {made}, and is explained otherwise. result.explain(point) keeps them."
            )
    return explanation


def warn_of_breaches(problem: Problem, sets: list[list[int]]) -> None:
    """Here `eligible` only says who may stand in, so a seed need not be."""
    for number, seeds in enumerate(sets):
        if broken := breaches(problem, np.array(seeds), of_eligibility=False):
            warn(
                f"{f'Seed set {number}' if sets[1:] else 'This team'} breaks the rules: {'; '.join(broken)}."
            )


def other_settings(made: Mapping[str, Any], used: Mapping[str, Any]) -> str:
    """Those that a set was `made` with and that bear on its scores, where others are now `used`."""
    return ", ".join(
        f"{name}={quoted(made.get(name))}" for name in BEARING if made.get(name) != used.get(name)
    )


def problem_for(network: Network, keywords: Mapping[str, Any], sets: list[list[int]]) -> Problem:
    """The problem whose rules the substitutes and comparisons of these sets keep. They have the first set's size."""
    plain = {
        name: value for name, value in keywords.items() if name in ("eligible", "exclude", "ignore_group")
    }
    loose = Problem.of(network, plain | {"k": 1}).allowed
    required = {
        network.lookup.node(label) for name in ("include", "confirmed") for label in keywords.get(name) or ()
    }
    k = max(min(len(sets[0]), len(required.union(loose.candidates.tolist()))), len(required))
    problem = Problem.of(network, {"k": None if keywords.get("budget") is not None else k, **keywords})
    is_weighed_by_size = problem.needs_weights and problem.constraints.budget is None
    if is_weighed_by_size and len(set(map(len, sets))) > 1:
        warn(
            f"These sets differ in size, and the range of p is weighed for all of them as for {counted(k, 'seed')}. "
            "Explain each size apart to weigh it for that size."
        )
    return problem


def make_explainer(problem: Problem, keywords: Mapping[str, Any]) -> Explainer:
    """`keywords` may have the seed, the tolerance and the hardware."""
    sampler = planning_sampler(problem, keywords.get("tolerance", USUAL_TOLERANCE), pick(Hardware, keywords))
    return Explainer(sampler, root_key(pick(Sampling, keywords).seed, "explain"))


def explain_sets(
    explainer: Explainer, given: list[list[int]], mapped: int, points: list[Point] | None = None
) -> Explanation:
    """From node indices. The first `mapped` sets get each node's probability. `points` are scores that they have."""
    sampler, sets = explainer.sampler, list(map(np.array, given))
    seeded, problem = np.unique(np.concatenate(sets)), sampler.problem
    if len(seeded) > MOST_CANDIDATES:
        raise InputError(
            f"Sets with more than {MOST_CANDIDATES:,} different seeds between them cannot be explained at once."
        )
    with sampler.scorer.at_work():
        estimate = sampler.estimate(sets, derive(explainer.key, 2))
    settings = sampler.scorer.settings | {"k": len(sets[0]), "samples": estimate.samples or "exact"}
    settings |= {"rescore_samples": settings["samples"], "tolerance": sampler.effort.tolerance}
    accounts = explainer.explain(
        sets, points or with_ranges(sampler, points_of(sampler.scorer, sets, estimate)), mapped
    )
    return Explanation(tuple(accounts), settings, problem.network)


def node_sets(network: Network, seeds: Any) -> list[list[int]]:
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
