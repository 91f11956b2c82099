"""Scores chosen seed sets to a tolerance, on fresh samples that had no part in choosing them."""

import math
from operator import add
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.estimating import ERROR_BATCHES, Estimate, error_batches
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import padded
from gpufair.planning.covering.rr_sets import RRCollection, ScaledBlock
from gpufair.planning.sampling.at_p import SamplerAtP
from gpufair.planning.sampling.source import BATCH_WORK

_FEWEST_BATCHES = 8  # The jackknife gets so many even where single samples are dear.
_FIRST_LOOK = 1 / 24  # This share of the work is spent to learn how much more is needed.
_ERRORS_IN_A_TOLERANCE = 2.5  # An estimate is then within the tolerance 99 times in 100.


def estimate_to_tolerance(
    scorer: Scorer,
    at_each_p: list[SamplerAtP],
    sets: list[np.ndarray],
    key: np.ndarray,
    work: float,
    tolerance: float,
) -> Estimate:
    """Score `sets` on a few samples, and then on as many more as the `tolerance` needs and the `work` allows."""
    most = work / math.sqrt(len(at_each_p))
    dearest = max(sample_work(at_p, len(sets)) for at_p in at_each_p)
    batches = int(np.clip(most / 2 / dearest, _FEWEST_BATCHES, ERROR_BATCHES))
    first_key = derive(key, 0)
    more_key = derive(key, 1)
    drawn = [
        draw_fresh(at_p, sets, derive(first_key, at), _FIRST_LOOK * most, batches)
        for at, at_p in enumerate(at_each_p)
    ]

    def so_far() -> Estimate:
        reach = [on_device(one.reach(scorer.problem.cell_weights), scorer.device) for one in drawn]
        return scorer.estimate_from(reach, [1] * batches, sum(one.samples for one in drawn))

    growth = (_ERRORS_IN_A_TOLERANCE * so_far().noise() / tolerance) ** 2
    for at, (at_p, first) in enumerate(zip(at_each_p, drawn, strict=True)):
        more = min(growth * first.work, most) - first.work
        if more > first.work / 2:
            drawn[at] = first.joined(draw_fresh(at_p, sets, derive(more_key, at), more, batches))
    return so_far()


class Drawn(NamedTuple):
    """What some seed sets reached on fresh samples, at one value of p.

    Attributes:
        covered: `[batches, sets, cells]`, the weight that each set covered.
        offered: `[cells]`, the weight that there was to cover, in all the batches.
    """

    covered: np.ndarray
    offered: np.ndarray
    samples: int
    work: float

    def joined(self, more: "Drawn") -> "Drawn":
        return Drawn(*map(add, self, more))

    def reach(self, sizes: np.ndarray) -> np.ndarray:
        """`[batches, sets, cells]`, the share covered times each cell's size, which it thus cannot pass."""
        return self.covered * (len(self.covered) * sizes / np.where(self.offered > 0, self.offered, np.inf))


def sample_work(at_p: SamplerAtP, sets: int) -> float:
    """The work of one fresh sample."""
    return at_p.whole_source.work if at_p.whole_source else at_p.cascade_work(sets)


def draw_fresh(at_p: SamplerAtP, sets: list[np.ndarray], key: np.ndarray, work: float, count: int) -> Drawn:
    """Score `sets` in `count` batches of new RR sets, or of forward cascades where RR sets would be truncated."""
    source = at_p.whole_source
    sizes = at_p.problem.cell_weights
    cost = sample_work(at_p, len(sets))
    # A batch that would be too large for the cache or the memory is drawn in several turns.
    turns = math.ceil(work / count / max(min(2 * BATCH_WORK, at_p.sample_budget.room), cost))
    each = math.ceil(work / count / turns / cost)
    samples = count * turns * each
    if source is None:
        covered = at_p.scorer.batch_sums(padded(sets), key, error_batches(samples, count)).cpu().numpy()
        return Drawn(covered, samples * sizes, samples, samples * cost)
    covered = np.zeros((count, len(sets), len(sizes)))
    offered = 0 * sizes
    at_once = int(np.clip(min(at_p.sample_budget.room, count * BATCH_WORK / 2) // (each * cost), 1, count))
    for first in range(0, count * turns, at_once):
        numbers = np.arange(first, min(first + at_once, count * turns))
        batches = at_p.draw_all(source, derive(key, numbers), each)
        rr_sets = RRCollection.of(at_p.problem, [ScaledBlock(batch.block, 1.0) for batch in batches])
        covered[numbers % count] += rr_sets.reach(sets)
        offered += sum(batch.offered for batch in batches)
    return Drawn(covered, offered, samples, samples * cost)
