"""A lower confidence bound on the reach of one chosen seed set."""

import math

import numpy as np

from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.estimating import error_batches
from gpufair.planning.covering.confidence import lower_limit, lower_limit_of_mean
from gpufair.planning.sampling.at_p import SamplerAtP
from gpufair.planning.sampling.reverse import Roots
from gpufair.planning.sampling.sample_budget import WORK_OF_AN_RR_SET
from gpufair.planning.sampling.source import BATCH_WORK, FEWEST_BATCHES

# The set should cover so many RR sets, times the share that it misses, over the tolerance squared. The bound is then
# within the tolerance.
_COVERED_RR_SETS = 20
_LEAST_MISSED = 0.05  # That share counts as at least this, where nearly everyone is reached.
_TRIAL_SEARCHES = 256  # They tell what one search costs. No bound rests on fewer.
# Past so many searches and this share of a plan's work, more would add only tenths of a per cent to the certified
# share.
_ENOUGH_SEARCHES = 5000
_WORK_SHARE = 1 / 3
_CASCADES = 50  # So many over the tolerance. Of n cascades, even a reach that never varies loses about 8 / n.


def lower_confidence_bound(
    at_p: SamplerAtP, seeds: np.ndarray, key: np.ndarray, spread: float, risk: float
) -> float:
    """A reach that `seeds` have in expectation, but for a chance of `risk`. `spread` is about what they have.

    It comes from fresh reverse searches that stop at their first seed. A model without kernels runs forward cascades.
    """
    problem = at_p.problem
    sample_budget = at_p.sample_budget
    nodes = problem.network.num_nodes
    if not at_p.process.has_kernels:
        cascades = round(_CASCADES / sample_budget.tolerance)
        singly = error_batches(cascades, cascades)
        return lower_limit_of_mean(at_p.scorer.trace(seeds[None], key, singly, np.zeros(nodes)).ravel(), risk)
    held = np.zeros(nodes, bool)
    held[seeds] = True
    roots = Roots.of(problem, np.ones(len(problem.cell_weights)))

    def searches(number: int, count: int) -> tuple[int, int]:
        """How many of `count` searches find a seed, and the nodes that they visit."""
        searched = at_p.reverse_search(*roots.draw(derive(key, number), count), nodes, held)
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
    return lower_limit(hits, each * batches, risk) * float(problem.cell_weights.sum())
