"""This module computes the paper's two objectives (Eq. 2 to 8) in one compiled call, for an `Evaluator` on a CPU.

It stands in for `problem.fairness.equity`, which is the definition; `backend="torch"` turns it off. On small batches
torch's twenty operators cost more than the cascades, and its logarithm wakes threads that spin. The two may differ in
the last digits, so searches keep to the definition.
"""

import math
from dataclasses import dataclass

import numpy as np
from torch import from_numpy

from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.floats import double, double_log
from gpufair.diffusion.kernels.cpu.lanes import full, load, store
from gpufair.diffusion.kernels.devices import host_copy
from gpufair.diffusion.kernels.draws import child
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.problem.objective import Objective
from gpufair.problem.scores import Scores

# Seed sets at once: several SIMD vectors, since each step of a logarithm waits for the one before.
_SET_LANES = 16
_child = inner(child)


@compiled(fuses=True)
def _score(
    counts: np.ndarray,
    samples: int,
    whole: float,
    reference: np.ndarray,
    weight: float,
    spread: np.ndarray,
    fairness: np.ndarray,
    reach: np.ndarray,
) -> None:
    """From `counts` `[groups, sets]`, fill `spread` and `fairness` `[sets]`, and `reach` `[sets, groups]`."""
    groups, sets = counts.shape
    entropy = 0.0
    zero = full(0.0, _SET_LANES)
    block = np.ones(groups * _SET_LANES, np.int64)  # The counts of the sets in hand, group by group.
    found = np.empty((groups + 2) * _SET_LANES)  # Their spread, their fairness, then each group's reach.
    for due in reference:
        entropy += due * math.log(due)
    for first in range(0, sets, _SET_LANES):
        size = min(_SET_LANES, sets - first)
        total = zero
        mixed = zero + entropy
        ratios = zero
        squares = zero
        for group in range(groups):
            if size == _SET_LANES:
                store(block, group * _SET_LANES, load(counts[group], first, _SET_LANES))
            else:
                for at in range(size):
                    block[group * _SET_LANES + at] = counts[group, first + at]
            total += double(load(block, group * _SET_LANES, _SET_LANES))
        for group in range(groups):
            count = double(load(block, group * _SET_LANES, _SET_LANES))
            due = reference[group]
            store(found, (group + 2) * _SET_LANES, count / samples)
            share = count * (1 / total)  # Eq. 3
            both = share + due
            ratio = share * (1 / due)
            mixed += share * double_log(share) - both * double_log(both)
            ratios += ratio
            squares += ratio * ratio
        similarity = mixed / (-2 * math.log(2))  # Eq. 5 and 6
        index = ratios * ratios / (squares * groups)  # Eq. 7
        store(found, 0, total / samples / whole)  # Eq. 2
        store(found, _SET_LANES, weight * similarity + (1 - weight) * index)  # Eq. 8
        for at in range(size):
            spread[first + at] = found[at]
            fairness[first + at] = min(max(found[_SET_LANES + at], 0), 1)
            row = reach[first + at]
            for group in range(groups):
                row[group] = found[np.uint64((group + 2) * _SET_LANES + at)]


@compiled(allocates=False)
def fill_keys(key: np.uint64, keys: np.ndarray) -> None:
    """Fill `keys` `[1, samples]` with the keys of the samples of `key`, as `draws.children` does.

    It works on vectors of one lane, because their integers stay unsigned under numba.
    """
    for sample in range(keys.shape[1]):
        store(keys[0], sample, _child(full(key, 1), full(np.uint64(sample), 1)))


@dataclass(frozen=True, eq=False)
class FastPath:
    """An evaluator for the paper's objective on the numba backend, which works in arrays until the last step.

    Attributes:
        whole: the number of nodes, |V|.
        reference: `[groups]`, the share that each group is due, Q.
        weight: the equity weight, λ.
    """

    backend: NumbaBackend
    hops: int
    samples: int
    whole: float
    reference: np.ndarray
    weight: float

    @classmethod
    def of(cls, at_p: ScorerAtP, objective: Objective, samples: int) -> "FastPath":
        backend = at_p.backend
        weight = objective.metric.equity_weight
        assert isinstance(backend, NumbaBackend) and weight is not None
        whole = float(objective.whole)
        reference = host_copy(objective.reference)
        return cls(backend, backend.most_hops(at_p.process.hops), samples, whole, reference, float(weight))

    def is_sound(self, seeds: np.ndarray) -> bool:
        """Whether no set of `[..., k]` has a repeat or an index out of range."""
        return self.backend.first_fault(seeds.reshape(-1, seeds.shape[-1])) < 0

    def score_sets(self, seeds: np.ndarray, key: int) -> Scores:
        """Score `seeds` `[..., k]` on the same samples that `Backend.count_samples` derives from `key`."""
        keys = np.empty((1, self.samples), np.uint64)
        fill_keys(np.uint64(key), keys)
        counts = self.backend.count_by_group(seeds.reshape(1, -1, seeds.shape[-1]), keys, self.hops)
        return self.score_counts(counts[0], seeds.shape[:-1])

    def score_counts(self, counts: np.ndarray, shape: tuple[int, ...]) -> Scores:
        """Turn the activations in all samples, `[groups, sets]`, into scores with this leading `shape`."""
        spread = np.empty(shape)
        fairness = np.empty(shape)
        reach = np.empty((*shape, len(counts)))
        by_set = spread.ravel(), fairness.ravel(), reach.reshape(-1, len(counts))
        _score(counts, self.samples, self.whole, self.reference, self.weight, *by_set)
        return Scores(from_numpy(spread), from_numpy(fairness), from_numpy(reach))
