"""This module restates the feasible set as a tuple of plain arrays, which compiled kernels can read."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import inner
from gpufair.problem.feasible_set import FeasibleSet

# The node index that pads a seed set, and fills the other side of a move that only adds or drops.
NOBODY = -1
_NEVER_BINDS = 2**40  # A limit that no count can reach.


class Rules(NamedTuple):
    """The constraints of a `FeasibleSet`, for kernels.

    Attributes:
        costs: `[nodes + 1]`. The last node is `NOBODY`, who costs nothing.
        quotas: `[nodes + 1, width]`, the quotas that each node counts towards, padded with one that never binds.
        low, high: `[quotas + 1]`, their limits.
        simple: whether size is the only constraint.
    """

    costs: np.ndarray
    quotas: np.ndarray
    low: np.ndarray
    high: np.ndarray
    fewest: int
    most: int
    budget: float
    simple: bool

    @classmethod
    def of(cls, feasible: FeasibleSet) -> "Rules":
        counts = np.pad(feasible.counts, ((0, 1), (0, 0)))
        spare = len(feasible.low)
        quotas = np.sort(np.where(counts, np.arange(spare), spare))[:, : counts.sum(1).max()]
        return cls(
            np.append(feasible.costs, 0),
            np.ascontiguousarray(quotas[np.append(feasible.classes, NOBODY)]),
            np.append(feasible.low, -_NEVER_BINDS),
            np.append(feasible.high, _NEVER_BINDS),
            feasible.fewest,
            feasible.most,
            float(feasible.budget),
            feasible.is_simple,
        )


@inner
def count_in_quotas(rules: Rules, held: np.ndarray, node: int, change: int) -> None:
    """Add `change` to `held` `[quotas]` for each quota that `node` counts towards."""
    for quota in rules.quotas[node]:
        held[quota] += change


@inner
def quota_violation(rules: Rules, held: np.ndarray) -> int:
    """By how many seeds in all the counts `held` `[quotas]` fall outside their quotas."""
    broken = 0
    for quota in range(len(held)):
        broken += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
    return broken


def unpadded(seeds: np.ndarray) -> np.ndarray:
    """A seed set without its padding of `NOBODY`."""
    return seeds[seeds >= 0]
