"""Equity and spread from counts, in one compiled call. `fairness.equity` is the definition, and its twin in tests.

On small batches torch's twenty operators cost more than the cascades, and its logarithm wakes threads that spin.
The two may differ in the last digits, so searches keep to the definition.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import from_numpy

from gpufair.kernels.cpu.backend import NumbaBackend
from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.floats import double, double_log
from gpufair.kernels.cpu.lanes import full, load, store
from gpufair.kernels.devices import host_copy
from gpufair.kernels.draws import child
from gpufair.problem.objective import Objective
from gpufair.problem.scores import Scores
from gpufair.scoring.part import Part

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
    """From `counts` `[groups, sets]`, fill `spread` and `fairness` `[sets]` and `reach` `[sets, groups]`.

    It works on several vectors of sets at once, since each step of a logarithm waits for the one before.
    """
    (groups, sets), entropy, zero = counts.shape, 0.0, full(0.0, _SET_LANES)
    block, found = np.ones(groups * _SET_LANES, np.int64), np.empty((groups + 2) * _SET_LANES)
    for due in reference:
        entropy += due * math.log(due)
    for first in range(0, sets, _SET_LANES):
        size, total, mixed, ratios, squares = min(_SET_LANES, sets - first), zero, zero + entropy, zero, zero
        for group in range(groups):
            if size == _SET_LANES:
                store(block, group * _SET_LANES, load(counts[group], first, _SET_LANES))
            else:
                for at in range(size):
                    block[group * _SET_LANES + at] = counts[group, first + at]
            total += double(load(block, group * _SET_LANES, _SET_LANES))
        for group in range(groups):
            count, due = double(load(block, group * _SET_LANES, _SET_LANES)), reference[group]
            store(found, (group + 2) * _SET_LANES, count / samples)
            share = count * (1 / total)
            both, ratio = share + due, share * (1 / due)
            mixed += share * double_log(share) - both * double_log(both)
            ratios += ratio
            squares += ratio * ratio
        similarity, index = mixed / (-2 * math.log(2)), ratios * ratios / (squares * groups)
        store(found, 0, total / samples / whole)
        store(found, _SET_LANES, weight * similarity + (1 - weight) * index)
        for at in range(size):
            spread[first + at], fairness[first + at] = found[at], min(max(found[_SET_LANES + at], 0), 1)
            row = reach[first + at]
            for group in range(groups):
                row[group] = found[np.uint64((group + 2) * _SET_LANES + at)]


@compiled(allocates=False)
def _fill_keys(key: Any, keys: np.ndarray) -> None:
    """`draws.children` of one key, into `[1, samples]`. `child` takes lanes, whose integers stay unsigned."""
    for sample in range(keys.shape[1]):
        store(keys[0], sample, _child(full(key, 1), full(np.uint64(sample), 1)))


@dataclass(frozen=True, eq=False)
class FastPath:
    """The paper's objective on the numba backend, in arrays until the last step. `reference` is `[groups]`."""

    backend: NumbaBackend
    hops: int
    samples: int
    whole: float
    reference: np.ndarray
    weight: float

    @classmethod
    def of(cls, part: Part, objective: Objective, samples: int) -> "FastPath":
        backend, weight = part.backend, objective.notion.equity_weight
        assert isinstance(backend, NumbaBackend) and weight is not None
        whole, reference = float(objective.whole), host_copy(objective.reference)
        return cls(backend, backend.most_hops(part.process.hops), samples, whole, reference, float(weight))

    def is_sound(self, seeds: np.ndarray) -> bool:
        """Whether no set of `[..., k]` has a repeat or an index out of range."""
        return self.backend.first_fault(seeds.reshape(-1, seeds.shape[-1])) < 0

    def score_sets(self, seeds: np.ndarray, key: int) -> Scores:
        """`[..., k]`, under the masks that `Backend.count_samples` derives from `key`."""
        _fill_keys(np.uint64(key), keys := np.empty((1, self.samples), np.uint64))
        counts = self.backend.count_by_group(seeds.reshape(1, -1, seeds.shape[-1]), keys, self.hops)
        return self.score_counts(counts[0], seeds.shape[:-1])

    def score_counts(self, counts: np.ndarray, shape: tuple[int, ...]) -> Scores:
        """From `[groups, sets]`, the activations in all the samples, to scores of that leading `shape`."""
        groups, sets = counts.shape
        spread, fairness, reach = np.empty(sets), np.empty(sets), np.empty((sets, groups))
        _score(counts, self.samples, self.whole, self.reference, self.weight, spread, fairness, reach)
        if len(shape) != 1:
            spread, fairness = spread.reshape(shape), fairness.reshape(shape)
            reach = reach.reshape(*shape, groups)
        return Scores(from_numpy(spread), from_numpy(fairness), from_numpy(reach))
