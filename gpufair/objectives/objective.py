"""The two objectives for one network: reach by cell to `Scores`.

A *tally* is `[..., columns]`: each group's reach and, unless the groups are the cells, the total after them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.devices import divided, on_device
from gpufair.errors import InputError, listing, one_of
from gpufair.network.network import Network
from gpufair.objectives.fairness import equity, maximin, welfare
from gpufair.objectives.notion import Notion
from gpufair.objectives.scores import Scores


@dataclass(frozen=True, eq=False)
class Objective:
    """Fairness is computed within each attribute, and the lowest counts.

    Attributes:
        whole: `[]`, the number of nodes, or what they are worth as audience.
        sizes: `[columns]`, the tally of reaching everyone.
        reference: `[groups]`, due shares, which add up to 1 in each attribute.
        table: `[cells, columns]`, or None if the groups are the cells.
        attributes: the groups of each that are due anything; None if that is all of them, in one attribute.
    """

    notion: Notion
    whole: Tensor
    sizes: Tensor
    reference: Tensor
    table: Tensor | None
    attributes: tuple[Tensor, ...] | None

    @property
    def settings(self) -> dict[str, Any]:
        return self.notion.settings

    def tally(self, reach: Tensor) -> Tensor:
        """From `[..., cells]`."""
        return reach if self.table is None else reach @ self.table

    def tally_of(self, scores: Scores) -> Tensor:
        if self.table is None:
            return scores.reach
        return torch.cat([scores.reach, scores.spread[..., None] * self.whole], -1)

    def score(self, reach: Tensor) -> Scores:
        """From `[..., cells]`."""
        return self.judge(self.tally(reach))

    def judge(self, tally: Tensor) -> Scores:
        """From `[..., columns]`."""
        total, reach = (tally.sum(-1), tally) if self.table is None else (tally[..., -1], tally[..., :-1])
        if self.attributes is None:
            fairness = self._fairness(reach, total, self.sizes, self.reference)
        else:
            parts = [
                (reach[..., groups], self.sizes[groups], self.reference[groups]) for groups in self.attributes
            ]
            each = [self._fairness(part, part.sum(-1), sizes, due) for part, sizes, due in parts]
            fairness = torch.stack(each).nan_to_num_(0).amin(0)  # To reach nobody is not fair.
        return Scores(total / self.whole, fairness.clamp_(0, 1), reach)

    def _fairness(self, reach: Tensor, total: Tensor, sizes: Tensor, reference: Tensor) -> Tensor:
        if self.notion.equity_weight is not None:
            return equity(reach / total[..., None], reference, self.notion.equity_weight)
        if self.notion.alpha is not None:
            return welfare(reach / sizes, reference, self.notion.alpha)
        return maximin(reach / sizes)

    def score_with_errors(self, counts: list[Tensor], samples: list[int]) -> Scores:
        """From batches of samples, each `[..., cells]`, with standard errors by the jackknife over them."""
        total = torch.stack(counts).sum(0).double()
        scores = self.score(divided(total, sum(samples)))
        if len(counts) == 1:
            return scores
        without = [
            self.score(divided(total - c, sum(samples) - n)).points
            for c, n in zip(counts, samples, strict=True)
        ]
        errors = (torch.stack(without).var(0, correction=0) * (len(counts) - 1)).sqrt()
        return replace(scores, spread_error=errors[..., 0], fairness_error=errors[..., 1])


def make_objective(
    network: Network, notion: Notion, device: torch.device, worth: np.ndarray | None = None
) -> Objective:
    """`worth` `[nodes]` is what each counts for, if not 1."""
    partition, labels = network.partition, network.group_labels
    in_cells = partition.cell_sizes if worth is None else np.bincount(network.cells, worth)
    table = None if partition.table is None else np.pad(partition.table, ((0, 0), (0, 1)), constant_values=1)
    sizes = np.asarray(in_cells if table is None else in_cells @ table, np.float64)
    shares = sizes[: len(labels)].copy()
    if notion.allocation is not None:
        for group in notion.allocation:
            one_of("group", group, labels)
        if missing := [group for group in labels if group not in notion.allocation]:
            raise InputError(f"The allocation gives no share to {listing(missing)}.")
        notion = replace(notion, allocation={group: notion.allocation[group] for group in labels})
        shares = np.array(list(notion.settings["allocation"].values())) * (shares > 0)
    attributes = []
    for name, groups in partition.attributes.items():
        if not shares[groups].any():
            raise InputError(f"No node that has a value of {name!r} is worth anything as audience.")
        shares[groups] /= shares[groups].sum()
        attributes.append(on_device(np.flatnonzero(shares[groups]) + groups.start, device))
    return Objective(
        notion,
        on_device(np.array(in_cells.sum()), device, np.float64),
        on_device(sizes, device),
        on_device(shares, device),
        None if table is None else on_device(table, device, np.float64),
        None if table is None and worth is None else tuple(attributes),
    )
