"""`Allowed`, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from gpufair.problem.allowed import Allowed

NOBODY = -1  # It pads a set, and stands in a move that only adds or only drops.
_NEVER_BINDS = 2**40


class Rules(NamedTuple):
    """It has one more node, `NOBODY`, that is free; and one more quota, to pad `quotas` `[nodes + 1, width]`."""

    costs: np.ndarray
    quotas: np.ndarray
    low: np.ndarray
    high: np.ndarray
    fewest: int
    most: int
    budget: float
    simple: bool

    @classmethod
    def of(cls, allowed: Allowed) -> "Rules":
        counts, spare = np.pad(allowed.counts, ((0, 1), (0, 0))), len(allowed.low)
        quotas = np.sort(np.where(counts, np.arange(spare), spare))[:, : counts.sum(1).max()]
        return cls(
            np.append(allowed.costs, 0),
            np.ascontiguousarray(quotas[np.append(allowed.classes, NOBODY)]),
            np.append(allowed.low, -_NEVER_BINDS),
            np.append(allowed.high, _NEVER_BINDS),
            allowed.fewest,
            allowed.most,
            float(allowed.budget),
            allowed.is_simple,
        )
