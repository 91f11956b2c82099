"""One plan, from rows to a run.

draw rows -> candidates and bound -> search -> fresh scores -> guarantees
    ^                                              |
    +------------- more rows, if it disappoints ---+
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from gpufair.covering.rr_sets import MOST_CANDIDATES
from gpufair.covering.targets import greedy_target
from gpufair.errors import dispensable
from gpufair.kernels.draws import derive
from gpufair.pareto.hypervolume import hypervolume
from gpufair.planning.candidates import (
    PricedCover,
    first_candidates,
    greedy_starts,
    interleaved,
    price_out,
    screening_sample,
)
from gpufair.planning.guarantees import RISK, guarantees
from gpufair.planning.minimum_cost_cover import with_cheaper_equals
from gpufair.planning.pareto_bound import Line, choose_lines, has_pareto_bound
from gpufair.planning.search.local_search import CLIMBERS
from gpufair.planning.searching import Found, search, start_warm_up
from gpufair.planning.survey_range import ranged_front
from gpufair.problem.allowed import Allowed
from gpufair.problem.constraints import Constraints
from gpufair.problem.runs import Run, Step
from gpufair.sampling.mixture import Sample
from gpufair.sampling.sample_budget import LEAST_TOLERANCE
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.estimating import Estimate

_PILOT, _RR_SETS, _SEARCH, _SCORES, _LOWER_BOUND, _CURVE = range(6)  # The uses of a run's key.
_PILOT_WORK = 1 / 64  # Of the work: enough to learn what a good set earns.
_BOUNDED_PILOT_WORK = 1 / 8  # Enough for rough weights on the groups too.
# Nine times the usual work, at the most.
_GROWTH = 3
_ATTEMPTS = 3
_CURVE_STEPS = 10
_CURVE_PRECISION = 0.5
# The values of a range partly average out each other's noise, so each needs fewer rows than alone.
_SHARING = 0.25
_WIDE_GAP = 3  # Times the tolerance.
_GOOD_SHARE = 0.9
_WORTH_WINNING = 0.08  # Half the tolerance wins back at least a quarter of what chance costs.

# It is told the part of the work that is done, and the best sets so far.
Watch = Callable[[float, list[np.ndarray]], None]
# As `make_run`, for one sampler.
Finish = Callable[[Found, Estimate], tuple[Run, list[np.ndarray]]]


class Plan(NamedTuple):
    """`samples` and `fresh` count those that chose the front and those that scored it."""

    run: Run
    samples: int
    fresh: int
    notes: tuple[str, ...] = ()
    curve: tuple[Step, ...] = ()


def find_front(
    sampler: Sampler, key: np.ndarray, watch: Watch, certify: bool, curve: bool, finish: Finish | None = None
) -> Plan:
    """Draw, bound and search, until the front scores afresh what it seemed to, or the effort is spent."""
    finish = finish or partial(make_run, sampler)
    start_warm_up(sampler)
    sample_budget = sampler.sample_budget
    sample = Sample.empty(sampler.parts, sampler.scorer.weights)
    counts, lines = _pilot(sampler, derive(key, _PILOT), certify and has_pareto_bound(sampler.weighting))
    most = _within_memory(sampler, counts * _GROWTH**_ATTEMPTS)
    for attempt in range(_ATTEMPTS):
        turn = derive(key, _CURVE + 1 + attempt)
        done = 1 - 0.5**attempt
        fitting = np.minimum(counts * _GROWTH**attempt, most)
        sample = sample.extended(derive(turn, _RR_SETS), fitting)
        screening_rr_sets = screening_sample(sampler.problem, sample).hedged_rr_sets
        priced = price_out(
            sample.hedged_rr_sets,
            sampler.weighting,
            sample_budget.tolerance,
            sample_budget.precision,
            screening_rr_sets=screening_rr_sets,
        )
        full = bool((fitting < counts * _GROWTH**attempt).any())
        spent = sample.nbytes + priced.cover.peak_bytes(CLIMBERS)
        most = np.minimum(most, sample.counts * max(sample_budget.memory.bytes / spent, 1))
        if attempt == 0 and not full and _is_loose(sampler, sample, priced):
            continue
        for found in search(sampler, priced, int(derive(turn, _SEARCH)[0]), sample_budget.precision):
            watch(done + (1 - done) * (1 + found.progress) / 4, found.sets)
        found = found._replace(sets=with_cheaper_equals(sampler, sample, priced, found.sets))
        estimate = sampler.estimate(found.sets, derive(turn, _SCORES))
        optimism = _optimism(found, estimate)
        if optimism <= sample_budget.tolerance or full:
            break

    (run, sets) = finish(found, estimate)
    by_chance = 0.0
    if certify:
        proved, by_chance = guarantees(
            sampler, sample, priced, lines, sets, run.widest.spread, derive(key, _LOWER_BOUND)
        )
        run = replace(run, **proved)
    steps: tuple[Step, ...] = ()
    if curve:
        with dispensable("The curve"):
            steps = sampler.within_budget(
                partial(_smaller_plans, sampler, sample, priced, run, derive(key, _CURVE))
            )
    watch(1, sets)
    samples = int(sample.counts.sum())
    return Plan(
        run,
        samples,
        estimate.samples,
        notes_on(sampler, run, estimate, optimism, samples * full, by_chance),
        steps,
    )


def _pilot(sampler: Sampler, key: np.ndarray, bounded: bool) -> tuple[np.ndarray, list[Line]]:
    """On a few rows of its own: `[parts]`, how many samples to draw; and the lines of the Pareto bound."""
    sample_budget = sampler.sample_budget
    weighting = sampler.weighting
    parts = sampler.parts
    sample = sampler.sample_of(key, sample_budget.work * (_BOUNDED_PILOT_WORK if bounded else _PILOT_WORK))
    cover = sample.hedged_rr_sets.cover(
        interleaved(*first_candidates(sample.hedged_rr_sets, weighting, bounded))[:MOST_CANDIDATES]
    )
    allowed = sampler.problem.allowed.among(cover.nodes)
    earned = float(cover.greedy(allowed, [greedy_target(weighting, weighting.total)])[1][0] @ weighting.total)
    # The weights of a range give each part about the same share of what a good set earns.
    shares = (
        max(earned, 1e-9) / sampler.problem.cell_worth.sum() / len(parts) / np.array(sampler.scorer.weights)
    )
    counts = [
        min(
            part.source.wanted(sample_budget, min(share, 1)),
            part.source.allowance * sample_budget.work / part.source.work,
        )
        for part, share in zip(parts, shares, strict=True)
    ]
    return np.maximum(counts, 1) / len(parts) ** _SHARING, choose_lines(
        cover, allowed, weighting
    ) if bounded else []


def _within_memory(sampler: Sampler, counts: np.ndarray) -> np.ndarray:
    work = counts @ [part.source.work for part in sampler.parts]
    return np.asarray(counts * min(sampler.sample_budget.room / work, 1))


def _is_loose(sampler: Sampler, sample: Sample, priced: PricedCover) -> bool:
    """Whether chance leaves a wide gap above the bound, and the usual work has room for rows to close it."""
    if (
        _GROWTH * (sample.counts @ [part.source.work for part in sampler.parts])
        > sampler.sample_budget.base_work
        or sampler.scorer.is_exact
    ):
        return False
    value = sampler.weighting.by_cell(sampler.weighting.total)
    allowance = sample.limit(priced.bound, value, RISK) - sample.unseen(value) - priced.bound
    return allowance > _WIDE_GAP * sampler.sample_budget.tolerance * priced.bound


def _optimism(found: Found, estimate: Estimate) -> float:
    """By what part the widest spread or the front's area is lower afresh than it seemed, beyond that score's noise."""
    scores = estimate.scores.map(torch.Tensor.cpu)
    points = scores.points
    if scores.spread_error is not None and scores.fairness_error is not None:
        points = points + 2 * torch.stack([scores.spread_error, scores.fairness_error], -1)
    # An area is a product of two scores, so its root is what compares with one.
    pairs = (
        (float(points[:, 0].max()), found.front.points[0, 0]),
        (float(hypervolume(points)) ** 0.5, found.front.hypervolume() ** 0.5),
    )
    return max(1 - fresh / seemed if seemed else 0.0 for fresh, seemed in pairs)


def make_run(sampler: Sampler, found: Found, estimate: Estimate) -> tuple[Run, list[np.ndarray]]:
    """Of the sets that are still on the front when scored afresh; and those sets."""
    rr_sets, points = ranged_front(sampler, found.sets, estimate)
    seemed = found.front.hypervolume()
    run = Run(
        number=0,
        front=points,
        hypervolume=float(hypervolume(estimate.scores.points.cpu()[rr_sets])),
        search_hypervolume=seemed,
        evaluations=found.evaluations,
        spread_bound=None,
        search_points=tuple(map(tuple, found.front.points.tolist())),
        history=((found.evaluations, seemed),),
        search_reach=tuple(map(tuple, found.front.reach.tolist())),
        planned=True,
    )
    return run, [found.sets[place] for place in rr_sets]


def _smaller_plans(
    sampler: Sampler, sample: Sample, priced: PricedCover, run: Run, key: np.ndarray
) -> tuple[Step, ...]:
    asked = sampler.problem.constraints
    steps = []
    for k, budget, allowed in smaller_rules(asked, priced.allowed):
        smaller = priced._replace(
            allowed=allowed, starts=greedy_starts(priced.cover, allowed, sampler.weighting)
        )
        *_, found = search(sampler, smaller, int(key[0]), _CURVE_PRECISION * sampler.sample_budget.precision)
        ends = with_cheaper_equals(sampler, sample, smaller, [found.sets[0], found.sets[-1]])
        _, points = ranged_front(sampler, ends, sampler.estimate(ends, key))
        steps.append(Step(k, budget, points[0], points[-1]))
    return (*steps, Step(asked.k, asked.budget, run.widest, run.fairest))


def smaller_rules(asked: Constraints, whole: Allowed) -> Iterator[tuple[int | None, float | None, Allowed]]:
    """The k, the budget and the rules of each step of a curve that can be met."""
    limits: list[tuple[int | None, float | None]]
    if asked.budget is None:
        sizes = {-(-whole.most * step // _CURVE_STEPS) for step in range(1, _CURVE_STEPS)} - {whole.most}
        limits = [(k, None) for k in sorted(sizes) if k >= len(whole.required)]
    else:
        limits = [(asked.k, round(asked.budget * step / _CURVE_STEPS, 10)) for step in range(1, _CURVE_STEPS)]
    for k, budget in limits:
        allowed = whole.within(k or whole.most, np.inf if budget is None else budget)
        if allowed.cheapest is not None:
            yield k, budget, allowed


def notes_on(
    sampler: Sampler, run: Run, estimate: Estimate, optimism: float, stopped_at: int, by_chance: float = 0
) -> tuple[str, ...]:
    """`by_chance` is the part of the certified share that sampling costs."""
    tolerance = sampler.sample_budget.tolerance
    notes = []
    if sampler.sample_budget.memory.ran_out:
        cause = "Memory ran out, which"
        cure = "Free some, or use a machine that has more."
    else:
        cause = "The memory budget"
        cure = "Raise --memory-budget."
    if stopped_at:
        notes.append(f"{cause} stopped the sampling early, at {stopped_at:,} samples. {cure}")
    else:
        cure = f"Try --tolerance {tolerance / 2:g}, which draws more samples." * (
            tolerance / 2 >= LEAST_TOLERANCE
        )
    if optimism > tolerance:
        notes.append(f"The front scored {optimism:.1%} less afresh than on the samples that chose it. {cure}")
    if estimate.noise() > tolerance:
        notes.append(
            f"Standard errors are {estimate.noise():.1%} of the scores, which is past the tolerance. {cure}"
        )
    if run.certified_share is not None and run.certified_share < _GOOD_SHARE:
        notes.append(
            f"The widest set is proved to have only {int(100 * run.certified_share)}% of the best possible spread. "
            f"It may be closer than that. {cure if by_chance > _WORTH_WINNING else ''}"
        )
    return tuple(note.strip() for note in notes)
