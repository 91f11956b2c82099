"""Works out what the groups' means hide: how one campaign may go for each group, and who has almost no chance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpufair.campaigns.explaining.account import CountedPeople, InOneCampaign
from gpufair.campaigns.explaining.keys import Use
from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.stopping import slices
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import Sets, padded
from gpufair.network.network import Network
from gpufair.planning.sampling.sampler import Sampler

RISKY = 0.05  # A group's chance of getting nobody is told if it is above this.
_POINTS = 0.1, 0.5, 0.9  # The quantiles of a group's reach.
# The fewest and the most. With the most, a chance has a standard error of 0.01 or less.
_CASCADES = 100, 2500
_WORK = 1 / 2  # The share of a plan's usual work that they may take.
_WORK_OF_A_CALL = 6000  # With an audience or attendance, each cascade is a call from Python.
_BYTES_FOR_A_COUNT = 48  # Of one cell in one cascade, with its copies.
_NAMED = 5  # So many of a kind of people are named.


def cascade_count(sampler: Sampler) -> int:
    """How many campaigns to simulate: as many as the work allows."""
    work = sampler.cascade_work(1) + (0 if sampler.scorer.at_each_p[0].is_unweighted else _WORK_OF_A_CALL)
    return int(np.clip(_WORK * sampler.forward_work / work, *_CASCADES))


def campaigns(sampler: Sampler, sets: Sets, seed: int) -> Iterator[np.ndarray]:
    """For each of the seed `sets`, the reach in each of many cascades, `[cascades, groups]`.

    With a range of p, each value has its weight's share of the cascades. `seed` is the random seed.
    """
    scorer = sampler.scorer
    count = cascade_count(sampler)
    ends = np.rint(count * np.cumsum([0, *scorer.weights])).astype(int)
    shares = [pair for pair in zip(scorer.at_each_p, map(range, ends, ends[1:]), strict=True) if pair[1]]
    at_once = sampler.sample_budget.memory.bytes // (_BYTES_FOR_A_COUNT * count * scorer.backend.num_groups)
    for some in slices(len(sets), at_once):
        seeds = padded(sets[some])
        by_cell = (at_p.each_sample(seeds, Use.CAMPAIGNS.key(seed), samples) for at_p, samples in shares)
        reach = np.concatenate([on_host(scorer.objective.reach_of(one)) for one in by_cell])
        yield from reach.swapaxes(0, 1)


def by_group(network: Network, reach: np.ndarray) -> dict[str, InOneCampaign]:
    """Sum up the `reach` `[cascades, groups]` of one seed set, by each group's label."""
    figures = np.vstack([np.quantile(reach, _POINTS, 0, method="inverted_cdf"), (reach <= 0).mean(0)])
    return {
        label: InOneCampaign(*own)
        for label, own in zip(network.group_labels, figures.T.tolist(), strict=True)
    }


def greatest_first(network: Network, figures: np.ndarray, above: float = 0) -> dict[str, Any]:
    """Those of the `figures` `[groups]` that are `above` a limit, by each group's label and the greatest first."""
    order = np.argsort(-figures, kind="stable")
    return {network.group_labels[at]: figures[at].item() for at in order if figures[at] > above}


def described(network: Network, nodes: np.ndarray) -> CountedPeople:
    """Count some `nodes`, in all and by group, and name a few."""
    named = tuple(network.labels[node] for node in nodes[:_NAMED])
    return CountedPeople(len(nodes), greatest_first(network, network.partition.count(nodes)), named)


def out_of_reach(scorer: Scorer, seeds: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The nodes that count but cannot be reached from `seeds` at all, given each node's `chances` `[nodes]`.

    An exact chance of 0 says so. A sampled one may be bad luck, so the luckiest cascade then decides.
    """
    never = (chances == 0) & scorer.problem.is_wanted
    if never.any() and not scorer.is_exact:
        never &= ~scorer.at_each_p[-1].can_reach(seeds[None])[0]
    return np.flatnonzero(never)
