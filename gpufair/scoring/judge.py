"""Scoring sets that have been chosen: exactly where that can be done, and else on fresh cascades, with errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import torch

from gpufair.kernels.devices import on_device
from gpufair.kernels.ranges import Model
from gpufair.models.process import make_tracer
from gpufair.pareto.indicators import front_of
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores
from gpufair.results.result import Point, to_points
from gpufair.scoring.scorer import Scorer, error_batches

if TYPE_CHECKING:
    from gpufair.kernels.cpu.trace import Tracer

TIE_DECIMALS = 10  # Scores that agree so far differ only by the order of their sums.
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
        problem = self.problem
        return make_tracer(
            self.scorer.backend.model, problem.diffusion.hops, problem.worth, problem.attendance
        )

    def score(self, sets: Sets, key: np.ndarray, samples: int | None = None) -> Scores:
        """`[sets]`, under the masks of `key` `[1]`. `samples` takes the place of the scorer's, unless that is exact."""
        seeds, samples = padded(sets), self.scorer.samples and (samples or self.scorer.samples)
        self.problem.check_attendance(seeds)
        if samples is None:
            return self.scorer.score_sets(on_device(seeds, self.scorer.backend.device), key)
        sums = self.batch_sums(seeds, key, error_batches(samples))
        return self.scorer.objective.score_with_errors(list(sums), list(map(len, error_batches(samples))))

    def batch_sums(self, seeds: np.ndarray, key: np.ndarray, batches: list[range]) -> torch.Tensor:
        """`[sets, k]` to `[batches, sets, cells]`, the worth that forward cascades reach in each of the `batches`."""
        problem, backend = self.problem, self.scorer.backend
        if problem.worth is None and problem.attendance is None and backend.name != "numba":
            sets = on_device(seeds[None], backend.device)
            return torch.cat([self.scorer.simulator.count(sets, key, batch) for batch in batches]).double()
        return on_device(self.tracer.run(seeds, key, batches, problem.network.cells)[:, 0], backend.device)

    def compared(self, sets: Sets, key: np.ndarray) -> list[Point]:
        """Sets that are only for comparison, as points."""
        return self.points(sets, self.score(sets, key))

    def with_model(self, model: Model) -> "Judge":
        simulator = replace(self.scorer.simulator, backend=self.scorer.backend.with_model(model))
        return Judge(self.problem, replace(self.scorer, simulator=simulator))

    def points(self, sets: Sets, scores: Scores) -> list[Point]:
        sizes = self.scorer.objective.sizes[: scores.reach.shape[-1]].to(scores.reach.device)
        # Rounding.
        scores = replace(scores, spread=scores.spread.clamp(max=1), reach=scores.reach.minimum(sizes))
        points = to_points(self.problem.network, [[int(node) for node in seeds] for seeds in sets], scores)
        if self.problem.constraints.budget is None:
            return points
        costs = map(self.problem.allowed.cost_of, sets)
        return [replace(point, cost=cost) for point, cost in zip(points, costs, strict=True)]

    def front(self, sets: Sets, scores: Scores) -> tuple[list[int], tuple[Point, ...]]:
        """The places of the sets that no other dominates, by falling spread, and their points.

        Of sets that do equally well, the cheapest stays.
        """
        if self.problem.constraints.budget is None:
            rows = front_of(scores.points)
        else:
            costs = [self.problem.allowed.cost_of(seeds) or 0.0 for seeds in sets]
            by_cost = on_device(np.argsort(costs, kind="stable"), scores.spread.device)
            rows = by_cost[front_of(scores.points[by_cost].round(decimals=TIE_DECIMALS))]
        scores, places = scores[rows].map(torch.Tensor.cpu), rows.tolist()
        reach = scores.reach[:, self.scorer.objective.reference.cpu() > 0]
        # The margin keeps a group that both reach wholly from counting as a gain by rounding.
        beaten = [bool((reach > own * (1 + 1e-12)).all(1).any()) for own in reach]
        points = self.points([sets[at] for at in places], scores)
        return places, tuple(replace(point, levels_down=b) for point, b in zip(points, beaten, strict=True))
