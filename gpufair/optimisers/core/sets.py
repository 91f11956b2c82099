"""These operators sample, mutate and cross whole populations of seed sets at once.

A population is `[runs, population, k]`, in the numbers of a `Search`, with each set in ascending order. No operator
loops over the sets or waits for the device, and only `largest` costs more on a larger network.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import Archive
from gpufair.pareto.dominance import take
from gpufair.pareto.last_axis import count_true, unsorted

ABSENT = 2**40  # Pads a row of nodes, and sorts after all of them.
NODE_BITS = 2**31 - 1  # The low bits of a sorting key hold its node, so that sorting keys sorts nodes.


@fusable
def ascending(sets: Tensor) -> Tensor:
    """Sort the nodes of each seed set.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    return sets.sort(-1).values


@fusable
def contains(sets: Tensor, nodes: Tensor) -> Tensor:
    """Tell whether each of `nodes` `[runs, population, m]` is in the seed set of the same row.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    place = torch.searchsorted(sets.contiguous(), nodes.contiguous()).clamp_(max=sets.shape[-1] - 1)
    return sets.gather(-1, place) == nodes


@fusable
def shuffled(search: Search, nodes: Tensor, first: Tensor) -> Tensor:
    """Shuffle each row of `nodes` `[runs, population, m]`, with those marked in `first` before the rest.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    keys = torch.add(nodes, search.draws(*nodes.shape[1:]), alpha=2**31).add_(first, alpha=-(2**62))
    return ascending(keys).bitwise_and_(NODE_BITS)


def repeats(nodes: Tensor) -> Tensor:
    """Mark each place of the sorted rows `[..., m]` that equals the one before it."""
    return pad(nodes.diff() == 0, (1, 0))


def leading(count: Tensor, width: int) -> Tensor:
    """Make a mask `[runs, population, width]` that is true in the first `count` `[runs, population, 1]` places."""
    return torch.arange(width, device=count.device) < count


@fusable
def outsiders(search: Search, excluded: Tensor, count: Tensor, width: int) -> Tensor:
    """Sample `count` distinct nodes uniformly from those that are not `excluded`, for each row.

    It is Floyd's algorithm: draw j is below `free - count + j + 1`, and a draw that is already taken becomes the top of
    its range. A draw is taken if an earlier one equals it, or if it is the top of an earlier range whose own draw was
    taken. Those chains are followed by pointer jumping.

    Args:
        excluded: `[runs, population, m]`, ascending, and distinct but for `ABSENT`.
        count: `[runs, population, 1]`, no more than `width` or the nodes that are free.

    Returns:
        `[runs, population, width]`, of which only the first `count` in each row have a meaning.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    place = search.arange(width)
    lowest_top = search.nodes - count - count_true(excluded != ABSENT)
    tops = lowest_top + place
    ranks = search.integers(tops + 1, excluded.shape[1], width)
    if width > 1:
        ordered, order = ranks.sort(stable=True)
        repeated = unsorted(repeats(ordered), order)
        earlier = torch.where((ranks < lowest_top) | repeated, place, ranks - lowest_top)
        for _ in range((width - 1).bit_length()):
            earlier = earlier.gather(-1, earlier)
        ranks = torch.where(repeated.gather(-1, earlier), tops, ranks)
    free_below = excluded - search.arange(excluded.shape[-1])
    return ranks + torch.searchsorted(free_below, ranks, right=True)


def exchange(search: Search, sets: Tensor, removable: Tensor, incoming: Tensor, count: Tensor) -> Tensor:
    """Swap `count` random seeds of each set, among those marked `removable`, for the first of `incoming`.

    `count` is `[runs, population, 1]`, and the other tensors are `[runs, population, k]`.
    """
    return ascending(torch.where(leading(count, sets.shape[-1]), incoming, shuffled(search, sets, removable)))


def random_sets(search: Search, n: int) -> Tensor:
    """Draw `n` seed sets for each run, `[runs, n, k]`, uniformly from all sets of k candidates."""
    nothing = torch.full((search.runs, n, 1), ABSENT, device=search.device)
    return ascending(outsiders(search, nothing, torch.full_like(nothing, search.k), search.k))


def random_members(search: Search, archive: Archive, n: int) -> Tensor:
    """Draw `n` seed sets uniformly from each run's archive, with replacement: `[runs, n, k]`."""
    return take(archive.items, search.integers(archive.size, n))


@fusable
def mutate(search: Search, sets: Tensor, probability: float = 1.0) -> Tensor:
    """With the given probability, swap one random seed of each set for a random node outside it (Eq. 27).

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    if sets.shape[-1] == search.padded_nodes:
        return sets
    n = sets.shape[1]
    place = search.integers(sets.shape[-1], n, 1)
    incoming = outsiders(search, sets, torch.ones_like(place), 1)
    if probability < 1:
        incoming = torch.where(search.uniform(n, 1) < probability, incoming, sets.gather(-1, place))
    return ascending(sets.scatter(-1, place, incoming))


def crossover(search: Search, one: Tensor, other: Tensor) -> Tensor:
    """Make a child of each pair of parents, by drawing k distinct nodes uniformly from their union."""
    distinct = pad(~contains(one, other), (one.shape[-1], 0), value=True)
    return ascending(shuffled(search, torch.cat([one, other], -1), distinct)[..., : one.shape[-1]])


@fusable
def largest(search: Search, values: Tensor) -> Tensor:
    """Decode `values` `[runs, population, nodes]` into seed sets: the k nodes with the largest values.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    sets = [own.topk(search.k, -1, sorted=False).indices for own in search.by_network(values)]
    return ascending(torch.cat(sets) if len(sets) > 1 else sets[0])
