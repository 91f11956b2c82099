"""The main loop of a plan, for models with live arcs.

draw RR sets -> candidates and bound -> search -> fresh scores -> guarantees
    ^                                                  |
    +---- more RR sets, if the scores disappoint ------+
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.estimating import Estimate
from gpufair.pareto.hypervolume import hypervolume
from gpufair.planning.candidates import (
    PricedCover,
    cover_on,
    first_candidates,
    greedy_starts,
    price_out,
    screening_sample,
)
from gpufair.planning.covering.targets import spread_target
from gpufair.planning.curve import plan_curve
from gpufair.planning.guarantees import RISK, with_guarantees
from gpufair.planning.minimum_cost_cover import with_cheaper_equals
from gpufair.planning.pareto_bound import Line, choose_lines, has_pareto_bound
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sample_budget import LEAST_TOLERANCE, SampleBudget
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.local_search import CLIMBERS
from gpufair.planning.searching import Found, search, start_warm_up
from gpufair.planning.survey_range import ranged_front
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.runs import Run, Step

# The children of a run's key, one for each use. Those after them go to the attempts.
_PILOT, _RR_SETS, _SEARCH, _SCORES, _LOWER_BOUND, _CURVE = range(6)
_PILOT_WORK = 1 / 64  # The pilot sample's share of the work: enough to learn what a good set covers.
_BOUNDED_PILOT_WORK = 1 / 8  # Its share if it must also choose the lines of the Pareto bound.
_GROWTH = 3  # Each attempt has so many times the samples of the one before.
_ATTEMPTS = 3  # So a plan takes at most nine times the usual work.
_CURVE_PRECISION = 0.5  # Each plan of the curve is searched for this share of the usual rounds.
# The n values of a range partly average out each other's noise, so each one's samples are divided by n to this power.
_SHARING = 0.25
_WIDE_GAP = 3  # A margin for chance of so many tolerances above the bound is worth more samples.
_GOOD_SHARE = 0.9  # A note is added if less of the optimum than this is certified.
# The note advises half the tolerance if chance costs more than this, as that wins back at least a quarter of it.
_WORTH_WINNING = 0.08

# Told of a plan's progress: the share of the work that is done, and the best seed sets so far.
Watch = Callable[[float, list[np.ndarray]], None]
# Turns the search's sets and their fresh scores into a run and the sets on its front, as `make_run` does.
Finish = Callable[[Sampler, Found, Estimate], tuple[Run, list[np.ndarray]]]


class Plan(NamedTuple):
    """One plan's outcome. Its front was chosen on so many `samples`, and scored on so many `fresh` ones."""

    run: Run
    samples: int
    fresh: int
    notes: tuple[str, ...] = ()
    curve: tuple[Step, ...] = ()


def unwatched(done: float, sets: list[np.ndarray]) -> None:
    """The `Watch` that ignores what it is told."""


def find_front(
    sampler: Sampler,
    key: np.ndarray,
    finish: Finish,
    watch: Watch = unwatched,
    certify: bool = False,
    curve: bool = False,
) -> Plan:
    """Draw, bound and search, until the front scores afresh what it seemed to, or the sample budget is spent."""
    start_warm_up()
    sample_budget = sampler.sample_budget
    sample = sampler.empty_sample()
    counts, lines = _pilot(sampler, derive(key, _PILOT), certify and has_pareto_bound(sampler.weighting))
    most = counts * min(sample_budget.room / sample.work(counts), _GROWTH**_ATTEMPTS)
    for attempt in range(_ATTEMPTS):
        turn = derive(key, _CURVE + 1 + attempt)
        done = 1 - 0.5**attempt
        wanted = counts * _GROWTH**attempt
        full = bool((most < wanted).any())  # Whether the memory has no room for more.
        sample = sample.extended(derive(turn, _RR_SETS), np.minimum(wanted, most))
        screening_rr_sets = screening_sample(sampler.problem, sample).hedged_rr_sets
        priced = price_out(sample.hedged_rr_sets, sampler.weighting, sample_budget, screening_rr_sets)
        spent = sample.nbytes + priced.cover.peak_bytes(CLIMBERS)
        most = np.minimum(most, sample.counts * max(sample_budget.memory.bytes / spent, 1))
        if attempt == 0 and not full and _is_loose(sampler, sample, priced):
            continue
        for found in search(sampler, priced, derive(turn, _SEARCH)[0], sample_budget.precision):
            watch(done + (1 - done) * (1 + found.progress) / 4, found.sets)
        found = found._replace(sets=with_cheaper_equals(sampler, sample, priced, found.sets))
        estimate = sampler.estimate(found.sets, derive(turn, _SCORES))
        optimism = _optimism(found, estimate)
        if optimism <= sample_budget.tolerance or full:
            break

    run, sets = finish(sampler, found, estimate)
    by_chance = 0.0
    if certify:
        run, by_chance = with_guarantees(run, sets, sampler, sample, priced, lines, derive(key, _LOWER_BOUND))
    curve_key = derive(key, _CURVE)

    def find_ends(feasible: FeasibleSet, searches: int) -> list[np.ndarray]:
        """A smaller plan is searched for on the same cover."""
        smaller = priced._replace(
            feasible=feasible, starts=greedy_starts(priced.cover, feasible, sampler.weighting)
        )
        *_, best = search(sampler, smaller, curve_key[0], _CURVE_PRECISION * sample_budget.precision)
        return with_cheaper_equals(sampler, sample, smaller, [best.sets[0], best.sets[-1]])

    steps = plan_curve(sampler, run, priced.feasible, find_ends, curve_key) if curve else ()
    watch(1, sets)
    samples = int(sample.counts.sum())
    notes = notes_on(sample_budget, run, estimate, optimism, samples * full, by_chance)
    return Plan(run, samples, estimate.samples, notes, steps)


def _pilot(sampler: Sampler, key: np.ndarray, bounded: bool) -> tuple[np.ndarray, list[Line]]:
    """Learn from a small sample how many to draw, `[values of p]`; and if `bounded`, the lines of the Pareto bound."""
    sample_budget = sampler.sample_budget
    weighting = sampler.weighting
    at_each_p = sampler.at_each_p
    sample = sampler.sample_of(key, sample_budget.work * (_BOUNDED_PILOT_WORK if bounded else _PILOT_WORK))
    rr_sets = sample.hedged_rr_sets
    cover, feasible = cover_on(
        rr_sets, sampler.problem.feasible, first_candidates(rr_sets, weighting, bounded)
    )
    earned = float(cover.greedy(feasible, [spread_target(weighting)])[1][0] @ weighting.total)
    # The weights of a range give each part about the same share of what a good set earns.
    shares = (
        max(earned, 1e-9)
        / sampler.problem.cell_weights.sum()
        / len(at_each_p)
        / np.array(sampler.scorer.weights)
    )
    counts = [
        min(source.wanted(sample_budget, min(share, 1)), source.allowance * sample_budget.work / source.work)
        for source, share in zip(sample.sources, shares, strict=True)
    ]
    lines = choose_lines(cover, feasible, weighting) if bounded else []
    return np.maximum(counts, 1) / len(at_each_p) ** _SHARING, lines


def _is_loose(sampler: Sampler, sample: Sample, priced: PricedCover) -> bool:
    """Whether chance leaves a wide margin above the bound, and the usual work has room for samples to narrow it."""
    if _GROWTH * sample.work(sample.counts) > sampler.sample_budget.base_work or sampler.scorer.is_exact:
        return False
    value = sampler.weighting.by_cell(sampler.weighting.total)
    allowance = sample.limit(priced.bound, value, RISK) - sample.unseen(value) - priced.bound
    return allowance > _WIDE_GAP * sampler.sample_budget.tolerance * priced.bound


def points_and_errors(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """`[sets, 2]` each, on the host: spread and fairness, and their standard errors, which are 0 if they are exact."""
    scores = estimate.scores
    points = on_host(scores.points)
    if scores.spread_error is None or scores.fairness_error is None:
        return points, 0 * points
    return points, on_host(torch.stack([scores.spread_error, scores.fairness_error], -1))


def _optimism(found: Found, estimate: Estimate) -> float:
    """By what share the widest spread or the hypervolume is lower afresh than it seemed, beyond two standard errors."""
    points, errors = points_and_errors(estimate)
    points = points + 2 * errors
    # An area is a product of two scores, so its root is what compares with one.
    pairs = (
        (float(points[:, 0].max()), found.front.points[0, 0]),
        (float(hypervolume(torch.from_numpy(points))) ** 0.5, found.front.hypervolume() ** 0.5),
    )
    return max(1 - fresh / seemed if seemed else 0.0 for fresh, seemed in pairs)


def make_run(sampler: Sampler, found: Found, estimate: Estimate) -> tuple[Run, list[np.ndarray]]:
    """The run of those sets that are still on the front when scored afresh; and those sets."""
    places, points = ranged_front(sampler, found.sets, estimate)
    seemed = found.front.hypervolume()
    run = Run(
        number=0,
        front=points,
        hypervolume=float(hypervolume(estimate.scores.points.cpu()[places])),
        search_hypervolume=seemed,
        evaluations=found.evaluations,
        spread_bound=None,
        search_points=tuple(map(tuple, found.front.points.tolist())),
        history=((found.evaluations, seemed),),
        search_reach=tuple(map(tuple, found.front.reach.tolist())),
        planned=True,
    )
    return run, [found.sets[place] for place in places]


def notes_on(
    sample_budget: SampleBudget,
    run: Run,
    estimate: Estimate,
    optimism: float = 0,
    stopped_at: int = 0,
    by_chance: float = 0,
) -> tuple[str, ...]:
    """What the user should be told about the quality of a plan.

    Args:
        optimism: by what share the front scored less afresh than it seemed to.
        stopped_at: the samples at which the memory stopped the sampling, or 0 if it did not.
        by_chance: how much of the certified share is lost to sampling error.
    """
    tolerance = sample_budget.tolerance
    notes = []
    if sample_budget.memory.ran_out:
        cause = "Memory ran out, which"
        cure = "Free some, or use a machine that has more."
    else:
        cause = "The memory budget"
        cure = "Raise --memory-budget."
    if stopped_at:
        notes.append(f"{cause} stopped the sampling early, at {stopped_at:,} samples. {cure}")
    elif tolerance / 2 >= LEAST_TOLERANCE:
        cure = f"Try --tolerance {tolerance / 2:g}, which draws more samples."
    else:
        cure = ""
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
