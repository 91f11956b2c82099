"""Works out what a plan can prove: upper bounds on spread and on the front, and a lower bound on its own spread."""

from dataclasses import replace

import numpy as np

from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import derive
from gpufair.planning.candidates import PricedCover, bound_at, price_out
from gpufair.planning.certificate import Certifier
from gpufair.planning.covering.dual import relax
from gpufair.planning.lower_bound import lower_confidence_bound
from gpufair.planning.pareto_bound import Line, pareto_bound
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.runs import Run

CONFIDENCE = 0.99  # The chance that all the bounds of a plan hold together.
# A third each for the bound on spread, for the lines of the Pareto bound together, and for the lower bound.
RISK = (1 - CONFIDENCE) / 3
_LINE_ROUNDS = 6  # Of the dual iteration, for each line, at the usual tolerance.
# Past these sizes the exact bound costs more than all the rest, and is sought only if the sampled one is not tight.
_MOST_CERTIFIED_SIZE = 5_000_000
_MOST_CERTIFIED_SIZE_IN_TORCH = 500_000
_TIGHT = 0.95  # The sampled bound is tight if the widest set has this share of it.
_SPLIT = 5  # Under attendance, a gap of so many tolerances below the bound is worth a second bound.
_ROUNDING = 1 + 1e-6  # Weights are held in single precision.


def with_guarantees(
    run: Run,
    sets: list[np.ndarray],
    sampler: Sampler,
    sample: Sample,
    priced: PricedCover,
    lines: list[Line],
    key: np.ndarray,
) -> tuple[Run, float]:
    """The run with its bounds; and how much of the certified share is lost to chance, which more samples win back.

    `sets` are the seed sets of the run's front, by falling spread.
    """
    weighting = sampler.weighting
    problem = sampler.problem
    scorer = sampler.scorer
    sample_budget = sampler.sample_budget
    spread = run.widest.spread
    as_spread = weighting.total / weighting.whole
    earned = spread - float(as_spread @ weighting.base)  # Without those who were reached beforehand.

    def line_limit(at: int) -> float:
        """The upper confidence bound on reach, weighed as one line weighs it."""
        start = np.isin(priced.cover.nodes, sets[-1])
        rounds = sample_budget.rounds(_LINE_ROUNDS)
        relaxed = relax(
            priced.cover, priced.feasible, lines[at].value, start, sample_budget.tolerance, rounds
        )
        by_cell = weighting.by_cell(lines[at].value)
        bound, _ = bound_at(sample.hedged_rr_sets, problem.feasible, by_cell, relaxed.duals)
        return sample.limit(bound * _ROUNDING, by_cell, RISK / len(lines))

    bound = priced.bound / weighting.whole
    most = _MOST_CERTIFIED_SIZE_IN_TORCH if scorer.in_tensors else _MOST_CERTIFIED_SIZE
    is_dear = sample_budget.size > most and spread >= _TIGHT * bound

    def certain_bound(value: np.ndarray, good: np.ndarray) -> float:
        """A bound that rests on no sample: everyone, or less by the closed form."""
        by_cell = weighting.by_cell(value)
        everyone = float(problem.cell_weights @ by_cell)
        if not scorer.is_exact or is_dear:
            return everyone
        return min(everyone, *Certifier(scorer, problem.feasible, by_cell).reach_bounds([good]))

    # Each list has the spread first, and then the lines.
    limit, sampled = _spread_limit(sampler, sample, bound, earned, derive(key, len(sampler.at_each_p)))
    limits = [limit, *in_parallel(line_limit, len(lines))]
    certain = [certain_bound(as_spread, sets[0]), *(certain_bound(line.value, sets[-1]) for line in lines)]
    values = np.array([as_spread, *(line.value for line in lines)])
    heights = (np.minimum(certain, limits) + values @ weighting.base).tolist()
    kept = sampled / max(min(certain[0], limit), sampled, 1e-300)

    spread_bound = min(heights[0], 1.0)
    floor = spread_floor(sampler, sets[0], spread, key)
    if floor is not None:
        kept *= floor / (spread or 1)
    front_bound = pareto_bound(spread_bound, lines, heights[1:]) if lines else None
    run = replace(
        run,
        spread_bound=spread_bound,
        spread_floor=floor,
        front_bound=front_bound,
        fairness_bound=front_bound[-1][1] if front_bound and problem.metric.fairness == "maximin" else None,
        confidence=None if scorer.is_exact and np.less_equal(certain, limits).all() else CONFIDENCE,
    )
    return run, 1 - kept


def spread_floor(sampler: Sampler, seeds: np.ndarray, spread: float, key: np.ndarray) -> float | None:
    """A lower confidence bound on the spread of `seeds`, which was estimated as `spread`; or None if that is exact."""
    if sampler.scorer.is_exact:
        return None
    weighting = sampler.weighting
    already = float(weighting.total @ weighting.base) / weighting.whole
    lower_bounds = (
        lower_confidence_bound(at_p, seeds, derive(key, at), spread - already, RISK / len(sampler.at_each_p))
        for at, at_p in enumerate(sampler.at_each_p)
    )
    return min(spread, already + sampler.scorer.mixed(lower_bounds) / weighting.whole)


def _spread_limit(
    sampler: Sampler, sample: Sample, bound: float, earned: float, key: np.ndarray
) -> tuple[float, float]:
    """The upper confidence bound on any feasible set's spread; and the same with no margin for chance.

    `bound` is the dual bound on the sample, and `earned` the widest set's spread. With attendance drawn into the RR
    sets, the linear programme can split a seed among many who attend by turns. If that leaves a gap, it is solved
    again on RR sets that leave attendance out.
    """
    weighting = sampler.weighting
    sample_budget = sampler.sample_budget
    problem = sampler.problem
    value = weighting.by_cell(weighting.total / weighting.whole)
    attendance = 1.0
    if problem.attendance is not None:
        attendance = float(problem.attendance[problem.feasible.candidates].max(initial=0))
    may_stay_away = 0 < attendance < 1
    risk = RISK / 2 if may_stay_away else RISK

    def limit(drawn: Sample, most: float) -> tuple[float, float]:
        return drawn.limit(most * _ROUNDING, value, risk), most + drawn.unseen(value)

    first = limit(sample, bound)
    if not may_stay_away or earned >= (1 - _SPLIT * sample_budget.tolerance) * first[1]:
        return first
    second = sampler.if_all_attend.sample_of(key, min(sample.work(sample.counts), sample_budget.room / 2))
    priced = price_out(second.hedged_rr_sets, weighting, sample_budget, attendance=attendance)
    return min(first, limit(second, priced.bound / weighting.whole))
