"""For a partial survey, finds the range in which a seed set's spread on the true network lies nine times in ten."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from gpufair.diffusion.kernels.draws import root_key
from gpufair.diffusion.models.process import Diffusion
from gpufair.evaluation.estimating import Estimate
from gpufair.evaluation.points import front
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import Sets, padded
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Point, Solution

NINE_IN_TEN = 1.645  # A normal variable lies within so many standard deviations nine times in ten.
# All guessed networks share the faults of the method, which their scatter cannot show. On real networks, those have
# come to about this share of the geometric mean of a seed set's spread and of what the guessed ties add to it.
_SHARED_ERROR = 0.08
# Real networks have shown a further error, as a share of the spread, where a fifth were asked. It doubles if cascades
# go past two hops, and again if lists were cut.
_ERROR = 0.05
_ERROR_BY_DEGREE = 0.25  # In its place, where a tie's chance depends on a guessed degree.
_USUAL_SHARE = 0.2
# No range has been shown to hold with a smaller share of the people asked, or, if lists were cut, with fewer answers.
_LEAST_SHARE = 0.1
_FEWEST_COUNTS = 50
_ASK_ALL = "so the true reach is not known. To find out, ask everyone for all their contacts."
_WORK = 1 / 8  # The ranges take this share of a plan's work.
_SAMPLES = 1, 100  # The fewest and the most in each of the two halves of a guessed network's samples.


def forecast_doubt(problem: Problem) -> str:
    """Say what a survey leaves unknown about a forecast, and what would tell.

    It is empty if the forecast, its range and comparisons with simple rules may be stated.
    """
    network = problem.network
    survey = network.survey
    if network.cut_at:
        return (
            f"The form had room for only {network.cut_at} names, so the true reach is not known, and may be several "
            "times the figures here. To find out, ask each respondent how many people they talk to in all."
        )
    if not survey or not network.is_partial:
        return ""
    if not problem.diffusion.passes_on_one_telling:
        return (
            f"Some ties are guessed, and under this model a few wrong ones may change the outcome, {_ASK_ALL}"
        )
    if survey.is_counted and network.directed:
        return f"Some ties are guessed, and so are their directions, {_ASK_ALL}"
    if survey.is_counted and _is_by_degree(problem.diffusion):
        return f"The form had too little room for names, and here each tie's strength depends on the rest, {_ASK_ALL}"
    counts = survey.contacts if survey.is_counted else None
    answers = np.count_nonzero(survey.asked if counts is None else counts >= 0)
    needed = max(int(_LEAST_SHARE * network.num_nodes), _FEWEST_COUNTS * survey.is_counted)
    if answers >= needed:
        return ""
    if needed > network.num_nodes:
        return f"Some ties are guessed from the answers of very few people, {_ASK_ALL}"
    done = "answered" if counts is None else "counted their contacts"
    return (
        f"Only {answers:,} of the {network.num_nodes:,} people have {done}, "
        f"so the true reach is not known. A forecast needs answers from at least {needed:,}."
    )


def _is_by_degree(diffusion: Diffusion) -> bool:
    """Whether a tie's chance depends on how many others there are."""
    return not diffusion.is_independent_cascade or diffusion.p == "weighted-cascade"


def _relative_error(problem: Problem) -> float:
    """The part of a spread by which the luck of who was asked, and the faults of the guessing, may put it out."""
    survey = problem.network.survey
    assert survey is not None
    diffusion = problem.diffusion
    is_deep = diffusion.hops is None or diffusion.hops > 2
    error = _ERROR_BY_DEGREE if _is_by_degree(diffusion) else _ERROR * 2 ** (is_deep + survey.is_counted)
    share = survey.asked.mean()
    return error * math.sqrt((1 if survey.is_counted else 1 - share) * _USUAL_SHARE / share)


def with_ranges(sampler: Sampler, points: Sequence[Point]) -> list[Point]:
    """The points, each with its `spread_range` if ties were guessed and `forecast_doubt` has nothing to say."""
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
        further = _relative_error(scorer.problem) * point.spread
        margin = NINE_IN_TEN * math.hypot(math.sqrt(variance), shared, further, point.spread_error or 0)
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
