"""What a plan can prove: how far any allowed set could spread, what none can cross, and how far its own set spreads."""

from typing import Any

import numpy as np

from gpufair.covering.dual import relax
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive
from gpufair.planning.candidates import Priced, bound_at
from gpufair.planning.floor import floor
from gpufair.planning.pareto_bound import Line, pareto_bound
from gpufair.sampling.mixture import Sample
from gpufair.scoring.certificate import Certifier
from gpufair.scoring.scorer import Scorer

CONFIDENCE = 0.99
RISK = (
    1 - CONFIDENCE
) / 3  # Each for the bound on spread, for the lines together, and for the widest set's floor.
_LINE_ROUNDS = 6  # Of the dual, at the usual tolerance.
# Past these sizes the exact bound costs more than all the rest, and is sought only if the sampled one is not tight.
_MOST_CERTIFIED_SIZE, _MOST_CERTIFIED_SIZE_IN_TORCH = 5_000_000, 500_000
_TIGHT = 0.95
_ROUNDING = 1 + 1e-6  # Worth is held in single precision.


def guarantees(
    scorer: Scorer,
    sample: Sample,
    priced: Priced,
    lines: list[Line],
    sets: list[np.ndarray],
    spread: float,
    key: np.ndarray,
) -> dict[str, Any]:
    """The fields of a `Run`. `sets` is its front, by falling spread, and `spread` the widest set's score."""
    weighting, allowed, effort = scorer.weighting, scorer.problem.allowed, scorer.effort

    def on_rows(at: int) -> float:
        start = np.isin(priced.cover.nodes, sets[-1]).astype(np.float64)
        rounds = max(round(_LINE_ROUNDS * min(effort.precision, 2)), 1)
        relaxed = relax(priced.cover, priced.allowed, lines[at].value, start, effort.tolerance, rounds)
        return bound_at(sample.rows, allowed, weighting.by_cell(lines[at].value), relaxed.duals)[0]

    values = [weighting.total / weighting.whole, *(line.value for line in lines)]
    bounds, heights, certain = [priced.bound / weighting.whole, *in_parallel(on_rows, len(lines))], [], True
    most = _MOST_CERTIFIED_SIZE_IN_TORCH if scorer.in_tensors else _MOST_CERTIFIED_SIZE
    is_dear = effort.size > most and spread >= _TIGHT * bounds[0]
    for at, (value, bound) in enumerate(zip(values, bounds, strict=True)):
        by_cell = weighting.by_cell(value)
        limit = sample.limit(bound * _ROUNDING, by_cell, RISK / (len(lines) if at else 1))
        sure = float(scorer.problem.cell_worth @ by_cell)
        if scorer.is_exact and not is_dear:
            sure = min(sure, Certifier(scorer, allowed, by_cell).reach_bound(sets[-1 if at else 0]))
        certain &= sure <= limit
        heights.append(min(sure, limit) + float(value @ weighting.base))

    found: dict[str, Any] = {"spread_bound": min(heights[0], 1.0)}
    if not scorer.is_exact:
        risk, gained = RISK / len(scorer.parts), spread - float(values[0] @ weighting.base)
        floors = (floor(part, sets[0], derive(key, at), gained, risk) for at, part in enumerate(scorer.parts))
        found["spread_floor"] = min(spread, spread - gained + scorer.mixed(floors) / weighting.whole)
    if not scorer.is_exact or not certain:
        found["confidence"] = CONFIDENCE
    if lines:
        found["front_bound"] = pareto_bound(found["spread_bound"], lines, heights[1:])
    if scorer.problem.notion.fairness == "maximin":
        found["fairness_bound"] = found["front_bound"][-1][1]
    return found
