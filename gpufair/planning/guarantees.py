"""What a plan can prove: how far any allowed set could spread, what none can cross, and how far its own set spreads."""

from typing import Any

import numpy as np

from gpufair.covering.dual import relax
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive
from gpufair.planning.candidates import PricedCover, bound_at, price_out
from gpufair.planning.certificate import Certifier
from gpufair.planning.lower_bound import lower_confidence_bound
from gpufair.planning.pareto_bound import Line, pareto_bound
from gpufair.sampling.mixture import Sample
from gpufair.sampling.sampler import Sampler

CONFIDENCE = 0.99
RISK = (
    1 - CONFIDENCE
) / 3  # Each for the bound on spread, for the lines together, and for the widest set's floor.
_LINE_ROUNDS = 6  # Of the dual, at the usual tolerance.
# Past these sizes the exact bound costs more than all the rest, and is sought only if the sampled one is not tight.
_MOST_CERTIFIED_SIZE = 5_000_000
_MOST_CERTIFIED_SIZE_IN_TORCH = 500_000
_TIGHT = 0.95
_SPLIT = 5  # Times the tolerance: a gap on the rows that is worth a second bound.
_ROUNDING = 1 + 1e-6  # Worth is held in single precision.


def guarantees(
    sampler: Sampler,
    sample: Sample,
    priced: PricedCover,
    lines: list[Line],
    sets: list[np.ndarray],
    spread: float,
    key: np.ndarray,
) -> tuple[dict[str, Any], float]:
    """The fields of a `Run`, and the part of the certified share that is lost to chance, which more samples win back.

    `sets` is the run's front, by falling spread, and `spread` the widest set's score.
    """
    weighting = sampler.weighting
    allowed = sampler.problem.allowed
    sample_budget = sampler.sample_budget

    def line_bound(at: int) -> float:
        start = np.isin(priced.cover.nodes, sets[-1]).astype(np.float64)
        rounds = max(round(_LINE_ROUNDS * min(sample_budget.precision, 2)), 1)
        relaxed = relax(priced.cover, priced.allowed, lines[at].value, start, sample_budget.tolerance, rounds)
        return bound_at(sample.hedged_rr_sets, allowed, weighting.by_cell(lines[at].value), relaxed.duals)[0]

    values = [weighting.total / weighting.whole, *(line.value for line in lines)]
    bounds = [priced.bound / weighting.whole, *in_parallel(line_bound, len(lines))]
    heights = []
    certain = True
    most = _MOST_CERTIFIED_SIZE_IN_TORCH if sampler.scorer.in_tensors else _MOST_CERTIFIED_SIZE
    is_dear = sample_budget.size > most and spread >= _TIGHT * bounds[0]
    kept = 1.0
    for at, (value, bound) in enumerate(zip(values, bounds, strict=True)):
        by_cell = weighting.by_cell(value)
        if at:
            limit = sample.limit(bound * _ROUNDING, by_cell, RISK / len(lines))
        else:
            limit, sampled = _spread_limit(sampler, sample, bound, spread, derive(key, len(sampler.parts)))
        sure = float(sampler.problem.cell_worth @ by_cell)
        if sampler.scorer.is_exact and not is_dear:
            sure = min(sure, Certifier(sampler.scorer, allowed, by_cell).reach_bound(sets[-1 if at else 0]))
        certain &= sure <= limit
        kept = kept if at else sampled / max(min(sure, limit), sampled, 1e-300)
        heights.append(min(sure, limit) + float(value @ weighting.base))

    found: dict[str, Any] = {"spread_bound": min(heights[0], 1.0)}
    if not sampler.scorer.is_exact:
        risk = RISK / len(sampler.parts)
        gained = spread - float(values[0] @ weighting.base)
        lower_bounds = (
            lower_confidence_bound(part, sets[0], derive(key, at), gained, risk)
            for at, part in enumerate(sampler.parts)
        )
        found["spread_floor"] = min(
            spread, spread - gained + sampler.scorer.mixed(lower_bounds) / weighting.whole
        )
        kept *= found["spread_floor"] / (spread or 1)
    if not sampler.scorer.is_exact or not certain:
        found["confidence"] = CONFIDENCE
    if lines:
        found["front_bound"] = pareto_bound(found["spread_bound"], lines, heights[1:])
    if sampler.problem.notion.fairness == "maximin":
        found["fairness_bound"] = found["front_bound"][-1][1]
    return found, 1 - kept


def _spread_limit(
    sampler: Sampler, sample: Sample, bound: float, spread: float, key: np.ndarray
) -> tuple[float, float]:
    """The limit on what any allowed set earns, as a part of the whole; and the same with no allowance for chance.

    With attendance drawn into the rows, the programme can split a seed among many who are there by turns. If that
    leaves a gap, it is solved again on rows that leave attendance out.
    """
    weighting = sampler.weighting
    sample_budget = sampler.sample_budget
    problem = sampler.problem
    value = weighting.by_cell(weighting.total / weighting.whole)
    attendance = (
        1 if problem.attendance is None else problem.attendance[problem.allowed.candidates].max(initial=0)
    )
    risk = RISK / 2 if 0 < attendance < 1 else RISK

    def limit(rr_sets: Sample, most: float) -> tuple[float, float]:
        return rr_sets.limit(most * _ROUNDING, value, risk), most + rr_sets.unseen(value)

    first = limit(sample, bound)
    earned = spread - float(weighting.base @ weighting.total) / weighting.whole
    if not 0 < attendance < 1 or earned >= (1 - _SPLIT * sample_budget.tolerance) * first[1]:
        return first
    present = sampler.if_all_attend
    work = float(sample.counts @ [source.work for source in sample.sources])
    rr_sets = present.sample_of(key, min(work, sample_budget.room / 2))
    priced = price_out(
        rr_sets.hedged_rr_sets, weighting, sample_budget.tolerance, sample_budget.precision, float(attendance)
    )
    return min(first, limit(rr_sets, priced.bound / weighting.whole))
