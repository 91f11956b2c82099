"""Works out each seed's marginal contribution, and its best substitutes within the rules.

A *stand-in* is a substitute that leaves the set's reach and fairness about the same.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from gpufair.campaigns.explaining.account import Seed
from gpufair.campaigns.explaining.facts import StandIns
from gpufair.planning.gains.choice import gain_oracle
from gpufair.planning.gains.oracle import GainOracle
from gpufair.planning.gains.scored import SHORTLIST
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler

SUBSTITUTES = 3  # For each seed: as many as a table has room for.
# A stand-in wins back this share of what the seed adds. The rest is within most plans' noise.
_REGAINED = 0.9
_AS_FAIR = 0.96  # It keeps this share of the fairness. On few RR sets, the least-served group's is no surer.
_NEGLIGIBLE = 0.05  # A loss below this part of one person's weight never rules out a stand-in.
_SWAPS_TRIED = 600  # In all, so that in a small set each seed gets more substitutes than a table shows.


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


def stand_ins(sampler: Sampler, sample: Sample, seeds: np.ndarray, key: np.ndarray) -> StandIns:
    """Find which of the `seeds` have a stand-in, with examples. Required seeds are left out.

    The fairness of a swap is judged on the RR sets of `sample`, if they are the model's own.
    """
    problem = sampler.problem
    node_of = problem.network.lookup.node
    most = SHORTLIST if sampler.is_submodular else SUBSTITUTES
    count = int(np.clip(_SWAPS_TRIED // len(seeds), SUBSTITUTES, most))
    oracle = gain_oracle(sampler, key, sample)
    [explained] = by_seed(oracle, [np.sort(seeds)], wanted=count, with_partners=False)
    members = [member for member in explained if node_of(member.seed) not in problem.feasible.required]
    swaps = []
    for member in members:
        may_lose = max(
            (1 - _REGAINED) * member.loss, member.loss_error or 0, _NEGLIGIBLE * problem.least_weight
        )
        for other, regained in zip(member.substitutes, member.regained, strict=True):
            if member.loss - regained <= may_lose:
                swaps.append((other, member.seed))

    swapped = [np.where(seeds == node_of(seed), node_of(other), seeds) for other, seed in swaps]
    own, *fairness = oracle.fairness([seeds, *swapped])
    least = own - (1 - _AS_FAIR) * abs(own)
    found: dict[Hashable, list[Hashable]] = {
        member.seed: [] for member in sorted(members, key=lambda member: member.loss)
    }
    for (other, seed), value in zip(swaps, fairness, strict=True):
        if value >= least:
            found[seed].append(other)

    examples: dict[Hashable, Hashable] = {}  # No stand-in is named twice.
    for seed, others in found.items():
        if unnamed := [other for other in others if other not in examples]:
            examples[unnamed[0]] = seed
    without = tuple(seed for seed in reversed(found) if not found[seed])
    return StandIns(len(found) - len(without), tuple(examples.items()), without)
