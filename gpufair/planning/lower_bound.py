"""A lower confidence limit on what one chosen set earns."""

import math

import numpy as np

from gpufair.covering.confidence import lower_limit, lower_limit_of_mean
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive
from gpufair.sampling.part import PartSampler
from gpufair.sampling.reverse import Roots
from gpufair.sampling.sample_budget import WORK_OF_AN_RR_SET
from gpufair.sampling.source import BATCH_WORK, FEWEST_BATCHES

# The floor is then within the tolerance, also where nearly all are reached.
_COVERED_RR_SETS = 20
_LEAST_MISSED = 0.05
_TRIAL_SEARCHES = 256  # They tell what one costs. No floor has fewer.
# Past so many walks and this part of a plan's work, more would add only tenths of a per cent to the certified share.
_ENOUGH_SEARCHES = 5000
_WORK_SHARE = 1 / 3
_CASCADES = 50  # Over the tolerance. Even a reach that never varies loses about 8 parts in so many.


def lower_confidence_bound(
    part: PartSampler, seeds: np.ndarray, key: np.ndarray, spread: float, risk: float
) -> float:
    """From fresh walks that stop at their first seed; or, where draws are dear, from whole cascades."""
    problem = part.problem
    sample_budget = part.sample_budget
    nodes = part.problem.network.num_nodes
    if not part.process.has_kernels:
        singly = [range(sample, sample + 1) for sample in range(round(_CASCADES / sample_budget.tolerance))]
        return lower_limit_of_mean(part.part.trace(seeds[None], key, singly, np.zeros(nodes)).ravel(), risk)
    held = np.zeros(nodes, bool)
    roots = Roots.of(problem, np.ones(len(problem.cell_worth)))
    held[seeds] = True

    def searches(number: int, count: int) -> tuple[int, int]:
        searched = part.reverse_search(*roots.draw(derive(key, number), count), nodes, held)
        return int(searched.truncated.sum()), int(searched.starts[-1])

    wanted = (
        _COVERED_RR_SETS / sample_budget.tolerance**2 * max(1 - spread, _LEAST_MISSED) / max(spread, 1e-9)
    )
    work = searches(0, _TRIAL_SEARCHES)[1] / _TRIAL_SEARCHES + WORK_OF_AN_RR_SET
    affordable = sample_budget.base_work / work
    count = max(min(wanted, affordable, max(_WORK_SHARE * affordable, _ENOUGH_SEARCHES)), _TRIAL_SEARCHES)
    batches = max(math.ceil(count * work / BATCH_WORK), FEWEST_BATCHES)
    each = math.ceil(count / batches)
    hits = sum(hits for hits, _ in in_parallel(lambda at: searches(1 + at, each), batches))
    return lower_limit(hits, each * batches, risk) * float(problem.cell_worth.sum())
