"""Works out each seed's marginal contribution, its best substitutes within the rules, and its stand-ins.

A substitute is ranked by reach alone. A *stand-in* is one with whom the set keeps the `PROMISE`.
"""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from gpufair.campaigns.explaining.account import Seed
from gpufair.campaigns.explaining.facts import StandIns
from gpufair.diffusion.kernels.devices import on_host
from gpufair.planning.gains.rr_sets import RRSetGains, Swaps
from gpufair.planning.gains.scored import SHORTLIST

SUBSTITUTES = 3  # For each seed: as many as a table has room for.
PROMISE = (
    "With one stand-in in a member's place, the team keeps at least nine tenths of its reach and of its fairness, "
    "and each group three quarters of its reach."
)
# On the samples, a swap must keep these shares. They are above the promise, so that noise seldom breaks it.
_KEPT = 0.96
_KEPT_BY_GROUP = 0.85
_SWAPS_TRIED = 600  # In all, so that in a small set each seed gets more substitutes than a table shows.
_MOST_WEIGHED = 2000  # A larger set gets no stand-ins, since their memory grows with the square of its size.

# For each seed's label, the labels of its stand-ins, best first, with what each wins back.
StandInsBySeed = Mapping[Hashable, Mapping[Hashable, float]]


def by_seed(oracle: RRSetGains, sets: list[np.ndarray], known: StandInsBySeed) -> Iterator[tuple[Seed, ...]]:
    """For each of the `sets`, an account of each seed in the order given.

    The stand-ins of one seed set are `known`. If it is among the `sets`, it keeps them.
    """
    network = oracle.sampler.problem.network
    required = set(oracle.sampler.problem.feasible.required.tolist())
    total = oracle.sampler.weighting.total

    def labels(nodes: np.ndarray) -> tuple[Hashable, ...]:
        return tuple(network.labels[node] for node in nodes)

    for given, shortlisted in zip(sets, oracle.swaps(sets, SUBSTITUTES), strict=True):
        swaps = shortlisted.best(SUBSTITUTES)
        partners = oracle.partners(swaps, len(sets))
        stand_ins = known if known.keys() == set(labels(given)) else _vetted(oracle, swaps, len(sets))
        found = []
        for node, at in zip(given, np.searchsorted(swaps.seeds, given), strict=True):
            is_feasible = (swaps.regained[at] > -np.inf) & (node not in required)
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
                    stand_ins=stand_ins.get(network.labels[node], {}),
                )
            )
        yield tuple(found)


def best_stand_ins(oracle: RRSetGains, seeds: np.ndarray) -> StandInsBySeed:
    """The stand-ins for one set of `seeds`, from a longer shortlist than many sets can each be given."""
    sampler = oracle.sampler
    # Otherwise each swap takes cascades of its own, or everyone's chance.
    is_cheap = sampler.is_submodular and not sampler.problem.metric.per_person
    count = int(np.clip(_SWAPS_TRIED // len(seeds), SUBSTITUTES, SHORTLIST if is_cheap else SUBSTITUTES))
    return _vetted(oracle, next(oracle.swaps([seeds], count)).best(count), 1)


def _vetted(oracle: RRSetGains, swaps: Swaps, sets: int) -> StandInsBySeed:
    """The best of the `swaps` that keep the promise. So many `sets` share the work."""
    seeds = swaps.seeds
    if len(seeds) > _MOST_WEIGHED:
        return {}
    labels = oracle.sampler.problem.network.labels
    places, ranks = np.nonzero(swaps.regained > -np.inf)
    others = swaps.substitutes[places, ranks]
    swapped = np.sort(np.where(seeds == seeds[places, None], others[:, None], seeds))
    scores = oracle.scores(swaps, np.vstack([seeds, swapped]), sets)
    points = on_host(scores.points)
    reach = on_host(scores.reach)
    keeps = (points[1:] >= points[0] - (1 - _KEPT) * abs(points[0])).all(1)
    keeps &= (reach[1:] >= _KEPT_BY_GROUP * reach[0]).all(1)

    found: dict[Hashable, dict[Hashable, float]] = {labels[seed]: {} for seed in seeds}
    for at, rank, other in zip(places[keeps], ranks[keeps], others[keeps], strict=True):
        own = found[labels[seeds[at]]]
        if len(own) < SUBSTITUTES:
            own[labels[other]] = max(float(swaps.regained[at, rank]), 0.0)
    return found


def stand_in_fact(stand_ins: StandInsBySeed) -> StandIns:
    """How many seeds have a stand-in, and who has none. Each example is a seed's first stand-in, and none is twice."""
    firsts = {next(iter(others)): seed for seed, others in stand_ins.items() if others}
    without = tuple(seed for seed, others in stand_ins.items() if not others)
    return StandIns(len(stand_ins) - len(without), tuple(firsts.items()), without)
