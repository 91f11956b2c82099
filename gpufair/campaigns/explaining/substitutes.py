"""Works out each seed's marginal contribution, and its best substitutes within the rules.

A *stand-in* is a substitute that leaves the set's reach and fairness about the same.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from gpufair.campaigns.explaining.account import Seed
from gpufair.campaigns.explaining.facts import StandIns
from gpufair.planning.gains.choice import gain_oracle
from gpufair.planning.gains.rr_sets import RRSetGains
from gpufair.planning.gains.scored import SHORTLIST
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler

SUBSTITUTES = 3  # For each seed: as many as a table has room for.
# A stand-in wins back this share of what the seed adds. The rest is within most plans' noise.
_REGAINED = 0.9
_AS_FAIR = 0.96  # It keeps this share of the fairness. On few RR sets, the least-served group's is no surer.
_NEGLIGIBLE = 0.05  # A loss below this part of one person's weight never rules out a stand-in.
_SWAPS_TRIED = 600  # In all, so that in a small set each seed gets more substitutes than a table shows.


def by_seed(oracle: RRSetGains, sets: list[np.ndarray]) -> Iterator[tuple[Seed, ...]]:
    """For each of the `sets`, an account of each seed in the order given."""
    network = oracle.sampler.problem.network
    total = oracle.sampler.weighting.total

    def labels(nodes: np.ndarray) -> tuple[Hashable, ...]:
        return tuple(network.labels[node] for node in nodes)

    for given, shortlisted in zip(sets, oracle.swaps(sets, SUBSTITUTES), strict=True):
        swaps = shortlisted.best(SUBSTITUTES)
        partners = oracle.partners(swaps, len(sets))
        found = []
        for node, at in zip(given, np.searchsorted(swaps.seeds, given), strict=True):
            is_feasible = swaps.regained[at] > -np.inf
            found.append(
                Seed(
                    seed=network.labels[node],
                    groups=tuple(network.partition.groups_of(node)),
                    loss=float(swaps.losses[at] @ total),
                    loss_error=None if swaps.errors is None else float(swaps.errors[at]),
                    loss_by_group=dict(zip(network.group_labels, swaps.losses[at].tolist(), strict=False)),
                    substitutes=labels(swaps.substitutes[at, is_feasible]),
                    regained=tuple(swaps.regained[at, is_feasible].clip(0).tolist()),
                    depends_on=labels(partners[at]) if partners else None,
                    stand_ins=dict(
                        zip(
                            labels(swaps.substitutes[at, is_feasible]),
                            swaps.regained[at, is_feasible].clip(0).tolist(),
                            strict=True,
                        )
                    ),
                )
            )
        yield tuple(found)


def stand_ins(sampler: Sampler, sample: Sample, seeds: np.ndarray, key: np.ndarray) -> StandIns:
    """Find which of the `seeds` have a stand-in, with examples. Required seeds are left out.

    The fairness of a swap is judged on the RR sets of `sample`, if they are the model's own.
    """
    problem = sampler.problem
    labels = problem.network.labels
    most = SHORTLIST if sampler.is_submodular else SUBSTITUTES
    most = SUBSTITUTES if problem.metric.per_person else most  # Each swap then takes everyone's chance.
    count = int(np.clip(_SWAPS_TRIED // len(seeds), SUBSTITUTES, most))
    oracle = gain_oracle(sampler, key, sample)
    swaps = next(oracle.swaps([seeds], count)).best(count)
    losses = swaps.losses @ sampler.weighting.total
    may_lose = np.maximum((1 - _REGAINED) * losses, 0 if swaps.errors is None else swaps.errors)
    lost = losses[:, None] - swaps.regained.clip(0)
    stands_in = (swaps.regained > -np.inf) & (
        lost <= may_lose[:, None].clip(_NEGLIGIBLE * problem.least_weight)
    )
    places, ranks = np.nonzero(stands_in)
    swapped = np.where(seeds == swaps.seeds[places, None], swaps.substitutes[places, ranks, None], seeds)
    own, *fairness = oracle.fairness([seeds, *swapped])
    stands_in[places, ranks] = np.array(fairness) >= own - (1 - _AS_FAIR) * abs(own)

    examples: dict[Hashable, Hashable] = {}  # No stand-in is named twice.
    without: list[Hashable] = []  # By falling loss.
    for at in np.argsort(losses, kind="stable"):
        others = [labels[node] for node in swaps.substitutes[at, stands_in[at]]]
        if unnamed := [other for other in others if other not in examples]:
            examples[unnamed[0]] = labels[swaps.seeds[at]]
        if not others and swaps.seeds[at] not in problem.feasible.required:
            without.insert(0, labels[swaps.seeds[at]])
    return StandIns(int(stands_in.any(1).sum()), tuple(examples.items()), tuple(without))
