"""This module computes the two objectives, spread (Eq. 2) and fairness (Eq. 8), from the reach of a seed set.

Kernels count reach by *cell*: the nodes of a cell belong to the same groups. Reach *by group* is `[..., columns]`:
each group's reach and, unless the groups are the cells, the total after them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import divided, on_device
from gpufair.errors import InputError, listing, one_of
from gpufair.problem.fairness import ALL_GROUPS, GroupAxis, equity, maximin, welfare
from gpufair.problem.fairness_metric import FairnessMetric
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores


@dataclass(frozen=True, eq=False)
class Objective:
    """Turns reach into scores, for one problem on one device.

    If the nodes are grouped by several attributes, fairness is computed within each, and the lowest counts.

    Attributes:
        whole: `[]`, the number of nodes, or their total weight as audience.
        sizes: `[columns]`, the reach if everyone were reached.
        reference: `[groups]`, the share that each group should get (Eq. 4). They add up to 1 in each attribute.
        table: `[cells, columns]`, which sums cells into columns; None if the groups are the cells.
        attributes: for each attribute, its groups that have a share; None if that is all groups, in one attribute.
        base: `[columns]`, the weight of those who count as reached whatever happens; None if there are none.
        own_device: where a user's fairness function gets its tensors, if not on the device of these.
    """

    metric: FairnessMetric
    whole: Tensor
    sizes: Tensor
    reference: Tensor
    table: Tensor | None
    attributes: tuple[Tensor, ...] | None
    base: Tensor | None = None
    own_device: torch.device | None = None

    def by_group(self, reach: Tensor) -> Tensor:
        """Sum reach by cell, `[..., cells]`, into reach by group, `[..., columns]`."""
        return reach if self.table is None else reach @ self.table

    def by_group_of(self, scores: Scores) -> Tensor:
        """The inverse of `judge`: the reach `[..., columns]` behind `scores`, without `base`."""
        reach = scores.reach
        if self.table is not None:
            reach = torch.cat([reach, scores.spread[..., None] * self.whole], -1)
        return reach if self.base is None else reach - self.base

    def reach_of(self, by_cell: Tensor) -> Tensor:
        """The `Scores.reach` of reach by cell, with no scores: `[..., cells]` to `[..., groups]`."""
        earned = self.by_group(by_cell)
        return (earned if self.base is None else earned + self.base)[..., : len(self.reference)]

    def score(self, reach: Tensor) -> Scores:
        """Score reach by cell, `[..., cells]`, and check that the fairness is finite."""
        scores = self.judge(self.by_group(reach))
        self.check_finite(scores.fairness)
        return scores

    def check_finite(self, fairness: Tensor | np.ndarray) -> None:
        """Refuse fairness that is NaN or infinite, which only a user's own function can return."""
        if callable(self.metric.fairness) and not np.isfinite(float(fairness.sum())):
            raise InputError(
                f"The fairness function {self.metric.name} returned a value that is not finite. "
                "It must cope with groups that are not reached at all."
            )

    def judge(self, earned: Tensor) -> Scores:
        """Score reach by group, `[..., columns]`. Unlike `score`, it never waits for the device."""
        if self.base is not None:
            earned = earned + self.base
        total, reach = (earned.sum(-1), earned) if self.table is None else (earned[..., -1], earned[..., :-1])
        if self.attributes is None:
            fairness = self._fairness(reach, total, self.sizes, self.reference)
        else:
            fairness = self.by_attribute(reach).amin(0)
        if not callable(self.metric.fairness):
            fairness = fairness.nan_to_num_(0).clamp_(0, 1)  # To reach nobody is not fair.
        return Scores(total / self.whole, fairness, reach)  # Eq. 2 and 9

    def by_attribute(self, reach: Tensor) -> Tensor:
        """`[..., groups]` to the fairness within each of the `attributes`, `[attributes, ...]`."""
        parts = [(reach[..., own], self.sizes[own], self.reference[own]) for own in self.attributes or ()]
        return torch.stack([self._fairness(part, part.sum(-1), sizes, due) for part, sizes, due in parts])

    def _fairness(self, reach: Tensor, total: Tensor, sizes: Tensor, reference: Tensor) -> Tensor:
        """`[...]`, the fairness of `reach` `[..., groups]` within one attribute."""
        if callable(self.metric.fairness):
            # It gets copies, since it may work in place.
            given = (one.to(self.own_device, copy=True) for one in (reach, sizes))
            found = self.metric.fairness(*given)
            if not isinstance(found, Tensor) or found.shape != total.shape:
                fault = (
                    f"shape {list(found.shape)}" if isinstance(found, Tensor) else f"a {type(found).__name__}"
                )
                raise InputError(
                    f"The fairness function {self.metric.name} returned {fault} for reach of shape "
                    f"{list(reach.shape)}. It must return a tensor of shape {list(total.shape)}: reduce the last axis."
                )
            return found.to(total)
        return built_in_fairness(self.metric, reach, total, sizes, reference)


def built_in_fairness(
    metric: FairnessMetric,
    reach: Tensor,
    total: Tensor,
    sizes: Tensor,
    reference: Tensor,
    groups: GroupAxis = ALL_GROUPS,
) -> Tensor:
    """`[...]`, the equity, welfare or maximin fairness of `reach` `[..., groups]`, whose sum is `total`."""
    if metric.equity_weight is not None:
        share = reach / total[..., None]  # Eq. 3
        return equity(share, reference, metric.equity_weight, groups)
    if metric.alpha is not None:
        return welfare(reach / sizes, reference, metric.alpha, groups)
    return maximin(reach / sizes)


def with_errors(score: Callable[[Tensor], Scores], batches: Tensor, samples: list[int]) -> Scores:
    """Score the mean reach over all samples, with standard errors by the jackknife over batches.

    Args:
        batches: `[batches, ..., cells]`, the sum of the reach in each batch.
        samples: the number of samples in each batch.
    """
    total = batches.sum(0)
    scores = score(divided(total, sum(samples)))
    if len(batches) == 1:
        return scores
    others = on_device(sum(samples) - np.array(samples, np.float64), total.device)
    without = score((total - batches) / others.view(-1, *[1] * total.ndim)).points
    errors = (without.var(0, correction=0) * (len(batches) - 1)).sqrt()
    return replace(scores, spread_error=errors[..., 0], fairness_error=errors[..., 1])


def make_objective(problem: Problem, device: torch.device | str) -> Objective:
    """Build a problem's `Objective` on a device, and check any allocation against the network's groups."""
    network = problem.network
    metric = problem.metric
    node_weights = problem.node_weights
    labels = network.group_labels
    table = problem.group_table
    in_cells = problem.cell_weights
    base = None
    if node_weights is not None and len(problem.reached):
        base = np.bincount(
            network.cells, (1 if problem.audience is None else problem.audience) - node_weights
        )
        in_cells = in_cells + base
    sizes = problem.by_group(in_cells)
    shares = sizes[: len(labels)].copy()
    if metric.allocation is not None:
        for group in metric.allocation:
            one_of("group", group, labels)
        if missing := [group for group in labels if group not in metric.allocation]:
            raise InputError(f"The allocation gives no share to {listing(missing)}.")
        allocation = {group: metric.allocation[group] for group in labels}
        metric = replace(metric, allocation=allocation)
        shares = np.array(list(allocation.values())) * (shares > 0)
    attributes = []
    for name, groups in network.partition.attributes.items():
        if not shares[groups].any():
            raise InputError(f"No node that has a value of {name!r} is worth anything as audience.")
        shares[groups] /= shares[groups].sum()  # Eq. 4
        attributes.append(on_device(np.flatnonzero(shares[groups]) + groups.start, device))
    return Objective(
        metric,
        on_device(in_cells.sum(), device),
        on_device(sizes, device),
        on_device(shares, device),
        None if table is None else on_device(table, device),
        None if table is None and node_weights is None else tuple(attributes),
        None if base is None else on_device(problem.by_group(base), device),
    )
