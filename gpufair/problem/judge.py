"""Scoring sets that have been chosen: exactly where that can be done, and else on fresh cascades, with errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import torch

from gpufair.diffusion.devices import on_device
from gpufair.objectives.scorer import Scorer, error_batches
from gpufair.objectives.scores import Scores
from gpufair.pareto.indicators import front_of
from gpufair.problem.problem import Problem
from gpufair.problem.result import Point, to_points

if TYPE_CHECKING:
    from gpufair.diffusion.kernel.trace import Tracer

Sets = Sequence[Sequence[int]] | Sequence[np.ndarray]


def padded(sets: Sets) -> np.ndarray:
    """`[sets, k]`, with each short set filled up by repeats."""
    width = max(map(len, sets))
    return np.array([[*seeds, *list(seeds[-1:]) * (width - len(seeds))] for seeds in sets], np.int64)


@dataclass(frozen=True, eq=False)
class Judge:
    """It is exact if `scorer.samples` is None."""

    problem: Problem
    scorer: Scorer

    @cached_property
    def tracer(self) -> "Tracer":
        from gpufair.diffusion.kernel.trace import Tracer

        problem = self.problem
        return Tracer(self.scorer.backend.model, problem.diffusion.hops, problem.worth, problem.turnout)

    def score(self, sets: Sets, key: np.ndarray, samples: int | None = None) -> Scores:
        """`[sets]`, under the masks of `key` `[1]`. `samples` takes the place of the scorer's, unless that is exact."""
        problem, seeds, device = self.problem, padded(sets), self.scorer.backend.device
        samples = self.scorer.samples and (samples or self.scorer.samples)
        plain = problem.worth is None and problem.turnout is None
        if samples is None or (plain and self.scorer.backend.name != "numba"):
            return replace(self.scorer, samples=samples).score_sets(
                on_device(seeds, device), key, samples is not None
            )
        batches = error_batches(samples)
        sums = on_device(self.tracer.run(seeds, key, batches, problem.network.cells)[:, 0], device)
        return self.scorer.objective.score_with_errors(list(sums), list(map(len, batches)))

    def points(self, sets: Sets, scores: Scores) -> list[Point]:
        points = to_points(self.problem.network, [[int(node) for node in seeds] for seeds in sets], scores)
        if self.problem.constraints.budget is None:
            return points
        costs = [float(self.problem.allowed.costs[list(seeds)].sum()) for seeds in sets]
        return [replace(point, cost=round(cost, 10)) for point, cost in zip(points, costs, strict=True)]

    def front(self, sets: Sets, scores: Scores) -> tuple[list[int], tuple[Point, ...]]:
        """The places of the sets that no other dominates, by falling spread, and their points."""
        rows = front_of(scores.points)
        scores, places = scores[rows].map(torch.Tensor.cpu), rows.tolist()
        reach = scores.reach[:, self.scorer.objective.reference.cpu() > 0]
        # The margin keeps a group that both reach wholly from counting as a gain by rounding.
        beaten = [bool((reach > own * (1 + 1e-12)).all(1).any()) for own in reach]
        points = self.points([sets[at] for at in places], scores)
        return places, tuple(replace(point, levels_down=b) for point, b in zip(points, beaten, strict=True))
