"""For a partial survey, finds the range in which a seed set's spread on the true network lies nine times in ten."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from gpufair.diffusion.kernels.draws import root_key
from gpufair.diffusion.models.independent_cascade import IndependentCascade
from gpufair.diffusion.models.linear_threshold import LinearThreshold
from gpufair.evaluation.estimating import Estimate
from gpufair.evaluation.points import front
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import Sets, padded
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Point, Solution

_NINE_IN_TEN = 1.645  # A normal variable lies within so many standard deviations nine times in ten.
# All guessed networks share the faults of the method, which their scatter cannot show. On real networks, those have
# come to about this share of the geometric mean of a seed set's spread and of what the guessed ties add to it.
_SHARED_ERROR = 0.08
_WORK = 1 / 8  # The ranges take this share of a plan's work.
_SAMPLES = 1, 100  # The fewest and the most in each of the two halves of a guessed network's samples.


def forecast_doubt(problem: Problem) -> str:
    """Say what a survey leaves unknown about a forecast, and what would tell.

    It is empty if the forecast, its range and comparisons with simple rules may be stated.
    """
    survey = problem.network.survey
    model = problem.diffusion.model
    if survey and survey.is_cut:
        return (
            f"The form had room for only {survey.room} names, so the true reach is not known, and may be several "
            "times the figures here. To find out, ask each respondent how many people they talk to in all."
        )
    if problem.network.is_partial and not isinstance(model, IndependentCascade | LinearThreshold):
        return (
            "Some ties are guessed, and under this model a few wrong ties can change the outcome, so the true reach "
            "is not known. To find out, ask everyone for all their contacts."
        )
    return ""


def with_ranges(sampler: Sampler, points: Sequence[Point]) -> list[Point]:
    """The points, each with its `spread_range` if the network is known from a partial survey."""
    scorer = sampler.scorer
    count = len(scorer.process.guesses)
    if not count or forecast_doubt(scorer.problem):
        return list(points)
    seeds = padded([scorer.network.lookup.indices(point.seeds) for point in points])
    slots = np.zeros(scorer.network.num_nodes)
    whole = scorer.weighting.whole
    batches = sampler.cascade_batches(len(seeds), _WORK * sampler.forward_work / (count + 1), 2, _SAMPLES)

    def reach(at: int) -> np.ndarray:
        """`[2, sets]`, the spread on one network, on each half of the samples. Network 0 has only the seen ties."""
        alone = (
            p.with_process(p.process.on_only((p.process.ranges, *p.process.guesses)[at]))
            for p in scorer.at_each_p
        )
        sums = scorer.mixed(at_p.trace(seeds, root_key(at, "range"), batches, slots) for at_p in alone)
        return sums[:, 0, :, 0] / len(batches[0]) / whole

    seen, *guessed = map(reach, range(count + 1))
    by_chance = np.var(guessed, 1, ddof=1).mean(0) / 2
    scatter = (np.mean(guessed, 1).var(0, ddof=1) - by_chance).clip(0) * (1 + 1 / count)
    added = np.mean(guessed, (0, 1)) - seen.mean(0)
    found = []
    for point, variance, more in zip(points, scatter, added, strict=True):
        shared = _SHARED_ERROR * math.sqrt(max(more, 0) * point.spread)
        margin = _NINE_IN_TEN * math.hypot(math.sqrt(variance), shared, point.spread_error or 0)
        found.append(
            replace(point, spread_range=(max(point.spread - margin, 0), min(point.spread + margin, 1)))
        )
    return found


def ranged_front(sampler: Sampler, sets: Sets, estimate: Estimate) -> tuple[list[int], tuple[Point, ...]]:
    """The places of the `sets` that are on the front by their `estimate`, and their points with ranges."""
    places, points = front(sampler.scorer, sets, estimate)
    return places, tuple(with_ranges(sampler, points))


def with_survey_ranges(scorer: Scorer, solution: Solution) -> Solution:
    """An optimiser's `solution`, with the ranges on all its fronts."""
    sampler = Sampler.on(scorer)
    with torch.no_grad(), scorer.at_work():
        runs = tuple(replace(run, front=tuple(with_ranges(sampler, run.front))) for run in solution.runs)
    place = "cpu numba" if scorer.process.has_kernels else f"{scorer.device} {scorer.backend.name}"
    ran_on = solution.settings["ran_on"] | {"survey ranges": place}
    return replace(solution, runs=runs, settings={**solution.settings, "ran_on": ran_on})
