"""Estimates the critical point of percolation: the p near which cascades tip from small to large.

It is 1 over the leading eigenvalue of the non-backtracking matrix (Karrer, Newman and Zdeborová, 2014). That is a
lower bound, and marks where the densest part of the network tips.
"""

import math

import numpy as np

from gpufair.network.arcs import Arcs, arc_keys

_STEPS = 12  # Growth is taken over so many steps at a time, which evens out that of short cycles.
# These two bound the time on a large network, where an estimate may then be rough.
_MOST_ROUNDS = 25
_MOST_ARC_STEPS = 5e8
_SETTLED = 0.003  # The relative change between two rounds at which the estimate is good enough.


def tipping_point(arcs: Arcs) -> float | None:
    """The critical p, by power iteration; or None if no p below 1 makes cascades grow, as on a tree."""
    sources = arcs.sources()
    targets = arcs.targets
    if not len(targets):
        return None
    keys = arc_keys(sources, targets)
    turned = arc_keys(targets, sources)
    back = np.searchsorted(keys, turned).clip(max=len(keys) - 1)
    has_back = keys[back] == turned
    # `[arcs]`, the weight of the non-backtracking walks that end with each arc.
    walks = np.ones(len(targets))
    growth = 0.0
    for _ in range(int(np.clip(_MOST_ARC_STEPS / _STEPS / len(targets), 2, _MOST_ROUNDS))):
        walks /= walks.sum()
        for _ in range(_STEPS):
            walks = (np.bincount(targets, walks, arcs.num_nodes)[sources] - walks[back] * has_back).clip(0)
        before = growth
        growth = float(walks.sum()) ** (1 / _STEPS)
        if growth < 0.5 or math.isclose(before, growth, rel_tol=_SETTLED):
            break
    return 1 / growth if growth > 1 + _SETTLED else None
