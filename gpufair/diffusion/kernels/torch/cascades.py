"""Runs sampled cascades as sparse matrix products, one for each hop.

The masked adjacency matrices of all samples of all runs form one block-diagonal matrix. Each of its rows is a *copy* of
a node: that node under one mask. Only the copies that some cascade can touch get a row, so the cost follows the
cascades and not the graph. The seed sets are the columns of a dense *indicator* matrix, which has a 1 for each seed.
Every value is a whole number, so the order of additions cannot matter.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpufair.diffusion.kernels.torch.masks import TensorMasks
from gpufair.diffusion.kernels.torch.sparse import ones_matrix

_EXACT_IN_FLOAT32 = 2**24  # Whole numbers up to this are exact in single precision.


class GroupSums:
    """Adds up rows of 0 and 1 into `size` totals: `[width, columns]` to `[size, columns]` int64.

    Row i goes to `totals[i]`, and counts for `amounts[i]`. Amounts are too large to be exact in a product of floats.
    """

    def __init__(
        self, totals: Tensor, amounts: Tensor | None, size: int, width: int, dtype: torch.dtype
    ) -> None:
        self.totals = totals
        self.amounts = amounts
        self.size = size
        if amounts is None:
            places = torch.arange(len(totals), device=totals.device)
            self.matrix = ones_matrix(torch.arange(size, device=totals.device), totals, places, width, dtype)

    def __call__(self, rows: Tensor) -> Tensor:
        if self.amounts is None:
            return (self.matrix @ rows).long()
        weighted = rows[: len(self.totals)].long().mul_(self.amounts[:, None])
        return weighted.new_zeros(self.size, rows.shape[1]).index_add_(0, self.totals, weighted)


@dataclass(frozen=True)
class Products:
    """The sparse matrices of one chunk of masks. They can count any slice of the population.

    Attributes:
        indicator_rows: `[runs, population, k]`, where each seed's 1 stands in the indicator.
        first: `[copies, seeded + 1]`, the live arcs out of seeds, and the vetoes that `ones_matrix` explains.
        onward: `[copies, copies]`, the live arcs out of reached copies.
        copy_groups, seed_groups: they add up the copies, and the rows of the indicator, by run and group.
    """

    indicator_rows: Tensor
    first: Tensor
    onward: Tensor | None
    copy_groups: GroupSums
    seed_groups: GroupSums
    samples: int

    @property
    def bytes_per_column(self) -> int:
        copies, seeded = self.first.shape
        as_integers = 0 if self.copy_groups.amounts is None else 8 * max(copies, seeded)
        return self.first.element_size() * (3 * copies + seeded + 4 * self.copy_groups.size) + as_integers

    def count(self, columns: slice, hops: int) -> Tensor:
        """Count the activations of these seed sets, added up over the samples: `[runs * groups, columns]` int64."""
        by_seed = self.indicator_rows[:, columns].transpose(1, 2)
        rows = by_seed.clone(memory_format=torch.contiguous_format).flatten(0, 1)
        indicator = rows.new_zeros(self.first.shape[1], rows.shape[1], dtype=self.first.dtype)
        indicator.scatter_(0, rows, 1.0)
        counts = self.seed_groups(indicator) * self.samples
        if not len(self.first):
            return counts
        direct = self.first @ indicator
        active = direct.clamp(0, 1)
        for hop in range(1, hops):
            if self.onward is None:
                break
            before = active
            active = torch.addmm(direct, self.onward, active).clamp_(0, 1)
            if 2 < hop + 1 < hops and torch.equal(before, active):  # Waits for the device.
                break
        return counts + self.copy_groups(active)


def make_products(
    masks: TensorMasks,
    groups: Tensor,
    num_groups: int,
    amounts: Tensor | None,
    seeds: Tensor,
    keys: Tensor,
    hops: int,
    budget: int,
) -> Products:
    """Build the matrices of some masks, by following their live arcs from the union of each run's seeds.

    Args:
        groups, amounts: `[nodes]`, each node's group, and what it counts for if not 1.
        seeds: `[runs, population, k]`
        keys: `[2, runs, samples]`
    """
    nodes = len(groups)
    device = seeds.device
    _, runs, samples = keys.shape
    keys = keys.flatten(1)
    of_run = seeds + torch.arange(0, runs * nodes, nodes, device=device)[:, None, None]
    seeded, indicator_rows = of_run.unique(return_inverse=True)  # Waits for the device.
    run = seeded // nodes
    node = seeded % nodes
    by_sample = torch.arange(0, samples * nodes, nodes, device=device)[:, None]
    place, first_entered = masks.live_arcs(
        (run * (samples * nodes) + node + by_sample).view(-1), keys, budget
    )

    copies = frontier = first_entered.unique()  # Waits for the device.
    left = []
    entered = []
    for hop in range(1, hops):
        if not len(frontier):
            break
        source, target = masks.live_arcs(frontier, keys, budget)
        left.append(frontier[source])
        entered.append(target)
        before = copies
        copies = torch.cat([copies, target]).unique()  # Waits for the device.
        if hop + 1 < hops:
            frontier = copies[
                before[torch.searchsorted(before, copies).clamp_(max=len(before) - 1)] != copies
            ]

    dtype = torch.float32 if len(copies) + len(seeded) < _EXACT_IN_FLOAT32 else torch.float64
    copy_run = copies // (samples * nodes)
    copy_node = copies % nodes
    as_seed = copy_run * nodes + copy_node
    found = torch.searchsorted(seeded, as_seed).clamp_(max=len(seeded) - 1)
    veto = torch.where(seeded[found] == as_seed, found, len(seeded))  # The indicator's last row stays empty.
    width = len(seeded) + 1
    first = ones_matrix(
        copies,
        torch.cat([first_entered, copies]),
        torch.cat([place % len(seeded), veto]),
        width,
        dtype,
        len(copies),
    )
    onward = None
    if any(map(len, left)):
        onward = ones_matrix(
            copies, torch.cat(entered), torch.searchsorted(copies, torch.cat(left)), len(copies), dtype
        )

    def by_group(run: Tensor, node: Tensor, width: int) -> GroupSums:
        own = None if amounts is None else amounts[node]
        return GroupSums(run * num_groups + groups[node], own, runs * num_groups, width, dtype)

    return Products(
        indicator_rows,
        first,
        onward,
        by_group(copy_run, copy_node, len(copies)),
        by_group(run, node, width),
        samples,
    )
