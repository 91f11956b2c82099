"""`gpufair.explain` says why given seed sets score as they do. The command and `Result` share its steps."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from gpufair.campaigns.explaining.account import Explanation
from gpufair.campaigns.explaining.explainer import Explainer
from gpufair.campaigns.explaining.keys import Use
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.errors import InputError, counted, quoted, warn
from gpufair.evaluation.points import points_of
from gpufair.evaluation.seeds import describe_fault
from gpufair.network.network import Network
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.planning.survey_range import with_ranges
from gpufair.planning.weights import planning_sampler
from gpufair.problem.breaches import breaches
from gpufair.problem.constraints import Constraints, Quotas
from gpufair.problem.fairness_metric import Fairness, FairnessMetric
from gpufair.problem.people import Groups, People, Source
from gpufair.problem.problem import BEARING, Problem
from gpufair.problem.runs import Point
from gpufair.problem.sampling import Sampling


def explain(
    network: Network,
    seeds: Point | Iterable[object],
    p: float | str | tuple[float, float] | None = None,
    *,
    hops: int | None = 2,
    seed: int = 0,
    model: str | Model = "ic",
    threshold: int | str | None = None,
    threshold_column: str | Mapping[Any, int | str] | None = None,
    fairness: Fairness = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    per_campaign: bool = False,
    per_person: bool = False,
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
    """Say who is reached, and what each seed adds. `plan` explains the other arguments.

    Args:
        seeds: the labels of one seed set or a point of a front; or a list of either.
        eligible: the nodes that may stand in for a seed. A substitute also keeps to the other rules.

    It warns if a point was made under other settings than these. `Result.explain` uses the result's own.
    """
    # A wrong network or setting is named before a wrong seed, so k is 1 until the seeds have been read.
    problem = Problem.from_values(
        network,
        p,
        Diffusion(
            model=make_model(model=model, threshold=threshold, threshold_column=threshold_column), hops=hops
        ),
        FairnessMetric(fairness, equity_weight, alpha, allocation, per_campaign, per_person),
        Constraints(
            1, eligible, include, budget, cost_column, at_least, at_most, exclude, confirmed, at_least_each
        ),
        People(audience_column, attendance, attendance_column, reached, ignore_group),
    )
    sets = node_sets(network, seeds)
    explainer = make_explainer(
        problem_for(problem, sets), tolerance, seed, Hardware(device, backend, memory_budget)
    )
    explanation = explain_sets(explainer, sets, len(sets))
    warn_of_breaches(explainer.sampler.problem, sets)
    given = seeds if isinstance(seeds, list | tuple) else [seeds]
    for settings in [one.settings for one in given if isinstance(one, Point) and one.settings][:1]:
        if made := other_settings(settings, explanation.settings):
            warn(
                f"This point was made with {made}, and is explained otherwise. result.explain(point) keeps them."
            )
    return explanation


def warn_of_breaches(problem: Problem, sets: list[list[int]]) -> None:
    """Warn of each set that breaks a rule. Here `eligible` only says who may stand in, so a seed need not be."""
    for number, seeds in enumerate(sets):
        if broken := breaches(problem, np.array(seeds), of_eligibility=False):
            warn(
                f"{f'Seed set {number}' if sets[1:] else 'This team'} breaks the rules: {'; '.join(broken)}."
            )


def other_settings(made: Mapping[str, object], used: Mapping[str, object]) -> str:
    """The settings that a set was `made` with, that bear on its scores and differ from those now `used`, as text."""
    return ", ".join(
        f"{name}={quoted(made.get(name))}" for name in BEARING if made.get(name) != used.get(name)
    )


def problem_for(problem: Problem, sets: list[list[int]], keeps_k: bool = False) -> Problem:
    """The problem whose rules the substitutes and the baselines of these sets must keep.

    Unless it `keeps_k`, its k is the first set's size, as far as the rules allow. Under a budget it has no k.
    """
    rules = problem.constraints
    loose = replace(problem, constraints=Constraints(1, rules.eligible, exclude=rules.exclude)).feasible
    required = set(map(problem.network.lookup.node, [*(rules.include or ()), *(rules.confirmed or ())]))
    k = max(min(len(sets[0]), len(required.union(loose.candidates.tolist()))), len(required))
    if not keeps_k:
        problem = replace(problem, constraints=replace(rules, k=k if rules.budget is None else None))
    is_weighed_by_size = problem.needs_weights and rules.budget is None
    if is_weighed_by_size and len(set(map(len, sets))) > 1:
        warn(
            f"These sets differ in size, and the range of p is weighed for all of them as for {counted(k, 'seed')}. "
            "Explain each size apart to weigh it for that size."
        )
    return problem


def make_explainer(problem: Problem, tolerance: float, seed: int, hardware: Hardware) -> Explainer:
    return Explainer(planning_sampler(problem, tolerance, hardware), Sampling(seed).seed)


def explain_sets(
    explainer: Explainer,
    given: list[list[int]],
    mapped: int,
    points: list[Point] | None = None,
    team: int = 0,
) -> Explanation:
    """Explain the seed sets `given` as node indices. The first `mapped` get each node's chance of being reached.

    `points` are the sets' scores, if they have been scored before. The set at place `team` gets the same
    stand-ins as a summary of it would name.
    """
    sampler = explainer.sampler
    sets = list(map(np.array, given))
    if len(set().union(*given)) > MOST_CANDIDATES:
        raise InputError(
            f"Sets with more than {MOST_CANDIDATES:,} different seeds between them cannot be explained at once."
        )
    with sampler.scorer.at_work():
        estimate = sampler.estimate(sets, Use.SCORES.key(explainer.seed))
        points = points or with_ranges(sampler, points_of(sampler.scorer, sets, estimate))
        accounts = sampler.within_budget(
            lambda: explainer.accounts(sets, points, mapped, explainer.stand_ins(sets[team]))
        )
    samples = estimate.samples or "exact"
    settings = sampler.scorer.settings | {
        "k": len(sets[0]),
        "samples": samples,
        "rescore_samples": samples,
        "tolerance": sampler.sample_budget.tolerance,
    }
    return Explanation(tuple(accounts), settings, sampler.problem.network)


def node_sets(network: Network, seeds: object) -> list[list[int]]:
    """Read one seed set or several, each given as labels or as a point, into lists of node indices."""
    given = seeds if isinstance(seeds, list | tuple) else [seeds]
    if any(isinstance(one, Point) for one in given):
        seeds = [list(one.seeds) if isinstance(one, Point) else one for one in given]
    nodes = network.lookup.nodes(seeds)
    sets = nodes if isinstance(nodes, list) and nodes and isinstance(nodes[0], list) else [nodes]
    for number, one in enumerate(sets):
        if not isinstance(one, list) or not one or any(isinstance(node, list) for node in one):
            raise InputError(f"Seed set {number} must be a list of one node label or more.")
        if len(set(one)) < len(one):
            raise describe_fault(number, one, network.labels)
    return sets
