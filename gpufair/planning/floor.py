"""A lower confidence limit on what one chosen set earns."""

import math

import numpy as np

from gpufair.covering.confidence import lower_limit, lower_limit_of_mean
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive
from gpufair.sampling.effort import WORK_OF_A_ROW
from gpufair.sampling.part import PartSampler
from gpufair.sampling.source import BATCH_WORK, FEWEST_BATCHES
from gpufair.sampling.walks import Roots

# The floor is then within the tolerance, also where nearly all are reached.
_FLOOR_ROWS, _FLOOR_MISSES = 20, 0.05
_TRIAL_WALKS = 256  # They tell what one costs. No floor has fewer.
# Past so many walks and this part of a plan's work, more would add only tenths of a per cent to the certified share.
_ENOUGH_WALKS, _FLOOR_WORK = 5000, 1 / 3
_CASCADES = 50  # Over the tolerance. Even a reach that never varies loses about 8 parts in so many.


def floor(part: PartSampler, seeds: np.ndarray, key: np.ndarray, spread: float, risk: float) -> float:
    """From fresh walks that stop at their first seed; or, where draws are dear, from whole cascades."""
    problem, effort, nodes = part.problem, part.effort, part.problem.network.num_nodes
    if not part.process.has_kernels:
        singly = [range(sample, sample + 1) for sample in range(round(_CASCADES / effort.tolerance))]
        return lower_limit_of_mean(part.part.trace(seeds[None], key, singly, np.zeros(nodes)).ravel(), risk)
    held, roots = np.zeros(nodes, bool), Roots.of(problem, np.ones(len(problem.cell_worth)))
    held[seeds] = True

    def walks(number: int, count: int) -> tuple[int, int]:
        walked = part.walker(*roots.draw(derive(key, number), count), nodes, held)
        return int(walked.truncated.sum()), int(walked.starts[-1])

    wanted = _FLOOR_ROWS / effort.tolerance**2 * max(1 - spread, _FLOOR_MISSES) / max(spread, 1e-9)
    work = walks(0, _TRIAL_WALKS)[1] / _TRIAL_WALKS + WORK_OF_A_ROW
    affordable = effort.team_work / work
    count = max(min(wanted, affordable, max(_FLOOR_WORK * affordable, _ENOUGH_WALKS)), _TRIAL_WALKS)
    batches = max(math.ceil(count * work / BATCH_WORK), FEWEST_BATCHES)
    each = math.ceil(count / batches)
    hits = sum(hits for hits, _ in in_parallel(lambda at: walks(1 + at, each), batches))
    return lower_limit(hits, each * batches, risk) * float(problem.cell_worth.sum())
