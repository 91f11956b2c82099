"""This module restates the feasible set as a tuple of plain arrays, which compiled kernels can read."""

from typing import NamedTuple

import numpy as np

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
