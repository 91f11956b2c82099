"""This module works out each seed's marginal contribution, and its best substitutes within the rules."""

from collections.abc import Hashable, Iterator

import numpy as np

from gpufair.campaigns.explaining.account import Seed
from gpufair.planning.gains.oracle import GainOracle

SUBSTITUTES = 3  # For each seed: as many as a table has room for.


def by_seed(
    oracle: GainOracle, sets: list[np.ndarray], wanted: int = SUBSTITUTES, with_partners: bool = True
) -> Iterator[tuple[Seed, ...]]:
    """For each of the `sets`, an account of each seed in the order given, with up to `wanted` substitutes.

    `with_partners` also finds the other seeds on which each one's contribution depends.
    """
    network = oracle.sampler.problem.network
    total = oracle.sampler.weighting.total

    def labels(nodes: np.ndarray) -> tuple[Hashable, ...]:
        return tuple(network.labels[node] for node in nodes)

    for given, swaps in zip(sets, oracle.swaps(sets, wanted), strict=True):
        partners = oracle.partners(swaps, len(sets)) if with_partners else None
        found = []
        for node, at in zip(given, np.searchsorted(swaps.seeds, given), strict=True):
            regained = swaps.regained[at]
            best = np.lexsort((swaps.substitutes[at], -regained.round(9)))[:wanted]
            best = best[regained[best] > -np.inf]
            found.append(
                Seed(
                    seed=network.labels[node],
                    groups=tuple(network.partition.groups_of(node)),
                    loss=float(swaps.losses[at] @ total),
                    loss_error=None if swaps.errors is None else float(swaps.errors[at]),
                    loss_by_group=dict(zip(network.group_labels, swaps.losses[at].tolist(), strict=False)),
                    substitutes=labels(swaps.substitutes[at, best]),
                    regained=tuple(regained[best].clip(0).tolist()),
                    depends_on=labels(partners[at]) if partners else None,
                )
            )
        yield tuple(found)
