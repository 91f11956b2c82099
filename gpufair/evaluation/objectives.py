"""The objectives of several problems as one, so that their scores take one set of launches."""

from collections.abc import Callable
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from gpufair.evaluation.cascades import padded_rows
from gpufair.kernels.devices import on_device
from gpufair.problem.fairness import GroupAxis
from gpufair.problem.objective import built_in_fairness, make_objective
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores

_PROBLEMS = -4  # Their axis, counted from the end.


class PaddedGroups(GroupAxis):
    """The last axis of `[..., problems, runs, sets, groups]`, of which each problem uses only the first few places.

    A sum of floats depends on the length of its row, even if the rest are zeros. So each length is reduced apart.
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
    """`Objective.score`, for problems that have one built-in notion of fairness, and whose groups are their cells."""

    def __init__(self, problems: list[Problem], device: torch.device) -> None:
        each = [make_objective(problem, "cpu") for problem in problems]

        def stacked(rows: list[np.ndarray]) -> Tensor:
            return on_device(padded_rows(rows), device)[:, None, None]

        due = [np.flatnonzero(one.reference.numpy()) for one in each]
        self._notion = problems[0].notion
        self._whole = stacked([one.whole.numpy()[None] for one in each])[..., 0]
        self._base = stacked(
            [0 * one.sizes.numpy() if one.base is None else one.base.numpy() for one in each]
        )
        self._all_groups = PaddedGroups([len(one.sizes) for one in each], device)
        self._due = stacked(due)
        self._due_groups = PaddedGroups(list(map(len, due)), device)
        self._all_are_due = all(len(groups) == len(one.sizes) for one, groups in zip(each, due, strict=True))
        self._sizes = stacked([one.sizes.numpy()[groups] for one, groups in zip(each, due, strict=True)])
        self._reference = stacked(
            [one.reference.numpy()[groups] for one, groups in zip(each, due, strict=True)]
        )

    def score(self, earned: Tensor) -> Scores:
        """From `[..., problems, runs, sets, cells]`."""
        reach = earned + self._base
        total = self._all_groups.reduce(reach)
        counted, counted_total = reach, total
        if not self._all_are_due:
            counted = reach.gather(-1, self._due.expand(*total.shape, -1))
            counted_total = self._due_groups.reduce(counted)
        fairness = built_in_fairness(
            self._notion, counted, counted_total, self._sizes, self._reference, self._due_groups
        )
        return Scores(total / self._whole, fairness.nan_to_num_(0).clamp_(0, 1), reach)
