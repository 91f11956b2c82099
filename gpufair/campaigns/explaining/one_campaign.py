"""Works out what the groups' means hide: how one campaign may go for each group, and who has almost no chance."""

from collections.abc import Iterator

import numpy as np

from gpufair.campaigns.explaining.account import CountedPeople, InOneCampaign
from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.draws import derive
from gpufair.diffusion.kernels.stopping import slices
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
# The child of an explanation's key that these cascades take, so that a summary and an account agree.
_USE = 3


def cascade_count(sampler: Sampler) -> int:
    """How many campaigns to simulate: as many as the work allows."""
    work = sampler.cascade_work(1) + (0 if sampler.scorer.at_each_p[0].is_unweighted else _WORK_OF_A_CALL)
    return int(np.clip(_WORK * sampler.forward_work / work, *_CASCADES))


def campaigns(sampler: Sampler, seeds: np.ndarray, key: np.ndarray) -> Iterator[np.ndarray]:
    """For each of `seeds` `[sets, k]`, the reach in each of many cascades, `[cascades, groups]`.

    With a range of p, each value has its weight's share of the cascades.
    """
    scorer = sampler.scorer
    count = cascade_count(sampler)
    ends = np.rint(count * np.cumsum([0, *scorer.weights])).astype(int)
    shares = [pair for pair in zip(scorer.at_each_p, map(range, ends, ends[1:]), strict=True) if pair[1]]
    at_once = sampler.sample_budget.memory.bytes // (_BYTES_FOR_A_COUNT * count * scorer.backend.num_groups)
    for some in slices(len(seeds), at_once):
        each = (at_p.each_sample(seeds[some], derive(key, _USE), samples) for at_p, samples in shares)
        yield from np.concatenate([on_host(scorer.objective.reach_of(reach)) for reach in each]).swapaxes(
            0, 1
        )


def by_group(network: Network, reach: np.ndarray) -> dict[str, InOneCampaign]:
    """Sum up the `reach` `[cascades, groups]` of one seed set, by each group's label."""
    figures = np.vstack([np.quantile(reach, _POINTS, 0, method="inverted_cdf"), (reach <= 0).mean(0)])
    return {
        label: InOneCampaign(*own)
        for label, own in zip(network.group_labels, figures.T.tolist(), strict=True)
    }


def described(network: Network, nodes: np.ndarray) -> CountedPeople:
    """Count some `nodes`, in all and by group, and name a few."""
    partition = network.partition
    counts = np.bincount(network.cells[nodes], minlength=partition.num_cells)
    if partition.table is not None:
        counts = counts @ partition.table
    where = {
        network.group_labels[at]: int(counts[at]) for at in np.argsort(-counts, kind="stable") if counts[at]
    }
    return CountedPeople(len(nodes), where, tuple(network.labels[node] for node in nodes[:_NAMED]))
