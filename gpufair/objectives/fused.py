"""Equity and spread from counts, in one compiled call. `fairness.equity` is the definition, and its twin in tests.

On small batches torch's twenty operators cost more than the cascades, and its logarithm wakes threads that spin.
The two may differ in the last digits, so searches keep to the definition.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import from_numpy

from gpufair.diffusion.draws import child
from gpufair.diffusion.kernel.backend import KernelBackend
from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.floats import double, double_log
from gpufair.diffusion.kernel.lanes import full, store
from gpufair.diffusion.simulator import Simulator
from gpufair.objectives.objective import Objective
from gpufair.objectives.scores import Scores

_BLOCK = 128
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
    """From `counts` `[sets, groups]`, fill `spread` and `fairness` `[sets]` and `reach` `[sets, groups]`.

    The loops over a block of sets become vector code.
    """
    groups, entropy, given, flat = len(reference), 0.0, counts.reshape(-1), reach.reshape(-1)
    total, own, mixed = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    ratios, squares = np.empty(_BLOCK), np.empty(_BLOCK)
    for due in reference:
        entropy += due * math.log(due)
    for at in range(len(flat)):
        flat[at] = double(given[at]) / samples
    for first in range(0, len(counts), _BLOCK):
        size, block = min(_BLOCK, len(counts) - first), reach[first:]
        for at in range(size):
            added, row = 0, counts[first + at]
            for group in range(groups):
                added += row[group]
            total[at], mixed[at], ratios[at], squares[at] = added / samples, entropy, 0, 0
        for group in range(groups):
            due = reference[group]
            for at in range(size):
                own[at] = block[at, group]
            for at in range(size):
                share = own[at] / total[at]
                both, ratio = share + due, share / due
                mixed[at] += share * double_log(max(share, 1e-300)) - both * double_log(both)
                ratios[at] += ratio
                squares[at] += ratio * ratio
        for at in range(size):
            similarity = mixed[at] / (-2 * math.log(2))
            index = ratios[at] * ratios[at] / (squares[at] * groups)
            spread[first + at] = total[at] / whole
            fairness[first + at] = min(max(weight * similarity + (1 - weight) * index, 0), 1)


@compiled(allocates=False)
def _fill_keys(key: Any, keys: np.ndarray) -> None:
    """`draws.children` of one key, into `[1, samples]`. `child` takes lanes, whose integers stay unsigned."""
    for sample in range(keys.shape[1]):
        store(keys[0], sample, _child(full(key, 1), full(np.uint64(sample), 1)))


@dataclass(frozen=True, eq=False)
class ShortPath:
    """The paper's objective on the numba backend, in arrays until the last step. `reference` is `[groups]`."""

    backend: KernelBackend
    hops: int
    samples: int
    whole: float
    reference: np.ndarray
    weight: float

    @classmethod
    def of(cls, simulator: Simulator, objective: Objective, samples: int) -> "ShortPath":
        backend, weight = simulator.backend, objective.notion.equity_weight
        assert isinstance(backend, KernelBackend) and weight is not None
        whole, reference = float(objective.whole), objective.reference.numpy()
        return cls(backend, simulator.most_hops, samples, whole, reference, float(weight))

    def is_sound(self, seeds: np.ndarray) -> bool:
        """Whether no set of `[..., k]` has a repeat or an index out of range."""
        return self.backend.first_fault(seeds.reshape(-1, seeds.shape[-1])) < 0

    def score_sets(self, seeds: np.ndarray, key: int) -> Scores:
        """`[..., k]`, under the masks that `Simulator.count` derives from `key`."""
        _fill_keys(np.uint64(key), keys := np.empty((1, self.samples), np.uint64))
        counts = self.backend.count_arrays(seeds.reshape(1, -1, seeds.shape[-1]), keys, self.hops)
        return self.score_counts(counts[0], seeds.shape[:-1])

    def score_counts(self, counts: np.ndarray, shape: tuple[int, ...]) -> Scores:
        """From `[sets, groups]`, the activations in all the samples, to scores of that leading `shape`."""
        found = np.empty(len(counts)), np.empty(len(counts)), np.empty(counts.shape)
        _score(counts, self.samples, self.whole, self.reference, self.weight, *found)
        if len(shape) != 1:
            found = (
                found[0].reshape(shape),
                found[1].reshape(shape),
                found[2].reshape(*shape, counts.shape[1]),
            )
        return Scores(*map(from_numpy, found))
