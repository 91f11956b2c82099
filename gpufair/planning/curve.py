"""The curve: the two ends of the front at each of some smaller sizes or budgets."""

from collections.abc import Callable

import numpy as np

from gpufair.errors import dispensable
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.survey_range import ranged_front
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.runs import Run, Step

_STEPS = 10  # It has the plans for each tenth of the size or the budget.

# Finds the seed sets at the two ends of the front within a feasible set, as one of so many such searches.
FindEnds = Callable[[FeasibleSet, int], list[np.ndarray]]


def plan_curve(
    sampler: Sampler, run: Run, whole: FeasibleSet, find_ends: FindEnds, key: np.ndarray
) -> tuple[Step, ...]:
    """The curve that ends at `run`, the plan for the `whole` feasible set. If it fails, it warns and is empty."""
    asked = sampler.problem.constraints
    limits: list[tuple[int | None, float | None]]
    if asked.budget is None:
        sizes = {-(-whole.most * step // _STEPS) for step in range(1, _STEPS)} - {whole.most}
        limits = [(k, None) for k in sorted(sizes) if k >= len(whole.required)]
    else:
        limits = [(asked.k, round(asked.budget * step / _STEPS, 10)) for step in range(1, _STEPS)]

    def steps() -> tuple[Step, ...]:
        found = []
        for k, budget in limits:
            feasible = whole.within(k or whole.most, np.inf if budget is None else budget)
            if feasible.cheapest is not None:
                ends = find_ends(feasible, len(limits))
                _, points = ranged_front(sampler, ends, sampler.estimate(ends, key))
                found.append(Step(k, budget, points[0], points[-1]))
        return (*found, Step(asked.k, asked.budget, run.widest, run.fairest))

    with dispensable("The curve"):
        return sampler.within_budget(steps)
    return ()
