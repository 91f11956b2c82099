"""This module computes spread and fairness for several problems at once, so that they share their launches."""

from collections.abc import Callable
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device
from gpufair.evaluation.cascades import padded_rows
from gpufair.evaluation.weighting import Weighting
from gpufair.problem.fairness import GroupAxis
from gpufair.problem.objective import built_in_fairness
from gpufair.problem.scores import Scores

_PROBLEMS = -4  # The axis of the problems, counted from the end.


class PaddedGroups(GroupAxis):
    """The last axis of `[..., problems, runs, sets, groups]`, of which each problem uses only the first places.

    A sum of floats depends on the length of its row, even if the rest are zeros. So each length is reduced apart, and a
    problem gets the very scores that it gets alone.
    """

    def __init__(self, widths: list[int], device: torch.device) -> None:
        self._spans = [(width, len(list(alike))) for width, alike in groupby(widths)]
        self._widths = on_device(np.array(widths), device, np.float64).view(-1, 1, 1)

    def size(self, values: Tensor) -> Tensor:
        return self._widths

    def reduce(self, values: Tensor, how: Callable[[Tensor, int], Tensor] = torch.sum) -> Tensor:
        widths, counts = zip(*self._spans, strict=True)
        parts = zip(widths, values.split(counts, _PROBLEMS), strict=True)
        return torch.cat([how(own[..., :width], -1) for width, own in parts], _PROBLEMS + 1)


class JoinedObjectives:
    """`Objective.score` for problems that share one built-in fairness metric, and whose groups are their cells."""

    def __init__(self, each: list[Weighting], device: torch.device) -> None:
        def stacked(rows: list[np.ndarray]) -> Tensor:
            return on_device(padded_rows(rows), device)[:, None, None]

        self._metric = each[0].problem.metric
        self._whole = stacked([one.objective.whole.numpy()[None] for one in each])[..., 0]
        self._base = stacked([one.base for one in each])
        self._all_groups = PaddedGroups([len(one.sizes) for one in each], device)

        # Fairness looks only at the groups that are due a share.
        due = [np.flatnonzero(one.due) for one in each]
        self._due = stacked(due)
        self._due_groups = PaddedGroups(list(map(len, due)), device)
        self._all_are_due = all(one.due.all() for one in each)
        self._sizes = stacked([one.sizes[one.due > 0] for one in each])
        self._reference = stacked([one.due[one.due > 0] for one in each])

    def score(self, earned: Tensor) -> Scores:
        """Turn what the seeds reach, `[..., problems, runs, sets, cells]`, into scores."""
        reach = earned + self._base
        total = self._all_groups.reduce(reach)
        counted = reach
        counted_total = total
        if not self._all_are_due:
            counted = reach.gather(-1, self._due.expand(*total.shape, -1))
            counted_total = self._due_groups.reduce(counted)
        fairness = built_in_fairness(
            self._metric, counted, counted_total, self._sizes, self._reference, self._due_groups
        )
        return Scores(total / self._whole, fairness.nan_to_num_(0).clamp_(0, 1), reach)
