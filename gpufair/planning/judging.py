"""Scoring chosen sets afresh, to a tolerance: exactly where that can be done, else on samples that chose nothing."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from gpufair.covering.rows import MOST_CANDIDATES, Scaled
from gpufair.kernels.devices import Done, Hardware, on_device
from gpufair.kernels.draws import derive, root_key
from gpufair.planning.candidates import greedy_cover, interleaved
from gpufair.planning.search.climb import Climb
from gpufair.planning.search.merit import Goal
from gpufair.planning.search.mover import KernelMover, Mover
from gpufair.problem.allowed import Allowed
from gpufair.problem.problem import Problem
from gpufair.problem.rules import Rules
from gpufair.problem.scores import Scores
from gpufair.results.result import AtP, Point
from gpufair.sampling.effort import Effort, Tightness
from gpufair.sampling.mixture import Part, Sample
from gpufair.sampling.placement import place_rows
from gpufair.scoring.judge import Judge, Sets, padded
from gpufair.scoring.scorer import error_batches
from gpufair.scoring.weighting import Weighting, greedy_sets

_BATCHES, _FEWEST_BATCHES = 32, 8  # For the jackknife. There are fewer only where single samples are dear.
_FIRST_LOOK = 1 / 24  # Of the work, to learn how much more is needed.
_ERRORS_IN_A_TOLERANCE = 2.5
_ARCS_FOR_WORK = 12  # A forward cascade passes so many arcs in the time of an entry of a row.
_MOST_BATCH_WORK = 1 << 21
_BEST_WORK = 1 / 4  # Of a plan's, to find the best spread at one value of a range.
_LEAST_SPREAD = 1e-300
_COMPARING = 3  # Sets that are only for comparison get so many times the tolerance.


class Estimate(NamedTuple):
    """`scores` `[sets]`, from so many `samples`, or exact if 0. `by_p` is `[values of p, sets, 2]`."""

    scores: Scores
    samples: int
    by_p: np.ndarray

    def noise(self) -> float:
        """The standard errors, as parts of the best scores."""
        scores = self.scores.map(torch.Tensor.cpu)
        if scores.spread_error is None or scores.fairness_error is None:
            return 0.0
        widest, fairest = (float(values.abs().max()) or 1.0 for values in (scores.spread, scores.fairness))
        return max(
            float(scores.spread_error[scores.spread.argmax()]) / widest,
            float(scores.fairness_error.median()) / fairest,
        )


@dataclass(frozen=True, eq=False)
class PlanJudge(Judge):
    """It has a `Part` for each value of p. `best` is the greatest spread found at each, if there are several."""

    effort: Effort
    hardware: Hardware
    parts: list[Part]
    best: tuple[float, ...] = ()

    @classmethod
    def of(cls, problem: Problem, tightness: Tightness, hardware: Hardware) -> "PlanJudge":
        effort = Effort.of(problem, tightness, hardware)
        hardware = place_rows(problem, effort, hardware)
        if hardware.backend != "numba":
            effort = effort.in_tensors(torch.device(hardware.device), hardware.memory_budget)
            # The forward cascades and the closed form work while the rows are held.
            hardware = replace(hardware, memory_budget=max(effort.memory.bytes // 2, 1))
        return effort.memory.within(lambda: cls._placed(problem, effort, hardware))

    @classmethod
    def _placed(cls, problem: Problem, effort: Effort, hardware: Hardware) -> "PlanJudge":
        scorer = problem.scorer("exact" if problem.has_closed_form else _BATCHES, hardware)
        device = None if hardware.backend == "numba" else scorer.backend.device
        judge = cls(problem, scorer, effort, hardware, [Part(Judge(problem, scorer), effort, device)])
        if problem.p_range is None:
            return judge
        singles = [judge.at(p) for p in problem.p_range.values]
        with judge.at_work():
            best = problem.p_range.best or tuple(single.best_spread() for single in singles)
        weights = 1 / np.maximum(best, _LEAST_SPREAD)
        parts = [
            single.parts[0].weighted(weight)
            for single, weight in zip(singles, weights / weights.sum(), strict=True)
        ]
        return replace(judge, problem=problem.with_best(best), parts=parts, best=best)

    def within_memory(self, work: Callable[[], Done]) -> Done:
        """`work`, tried again with fewer rows and smaller chunks whenever memory runs out."""
        return self.effort.memory.within(work)

    def at_work(self) -> AbstractContextManager[None]:
        """To be held around a long series of calls."""
        return self.scorer.backend.at_work()

    def at(self, p: float) -> "PlanJudge":
        problem = self.problem.at(p)
        return self._alone(
            Judge(problem, problem.scorer("exact" if problem.has_closed_form else _BATCHES, self.hardware))
        )

    def scaled(self, factor: float) -> "PlanJudge":
        """For one value of p: with every probability times `factor`."""
        return self._alone(self.with_model(self.scorer.backend.model.scaled(factor)))

    def _alone(self, judge: Judge) -> "PlanJudge":
        return PlanJudge(
            judge.problem,
            judge.scorer,
            self.effort,
            self.hardware,
            [Part(judge, self.effort, self.parts[0].device)],
        )

    def loosened(self, factor: float) -> "PlanJudge":
        return replace(self, effort=replace(self.effort, tolerance=min(factor * self.effort.tolerance, 0.5)))

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting(self.problem, self.scorer.objective)

    def sample_of(self, key: np.ndarray, work: float) -> Sample:
        """New rows for about so much work, shared among the parts."""
        work = min(work, self.effort.room) / len(self.parts)
        return Sample.empty(self.parts).extended(
            key, np.array([max(work / part.source.work, 1) for part in self.parts])
        )

    def mover(self, allowed: Allowed) -> Mover:
        objective = self.scorer.objective
        goal, rules = Goal.of(objective, self.problem.network), Rules.of(allowed)
        if self.parts[0].device is None and not callable(objective.notion.fairness):
            return KernelMover(goal, rules, self.weighting.whole)
        from gpufair.planning.search.tensor_mover import TensorMover

        return TensorMover(objective, goal, rules, self.effort.memory.bytes)

    def widest_found(self, key: np.ndarray, work: float) -> np.ndarray:
        """The widest set that greedy and a short search find, on rows for so much work. No bound backs it."""
        rows, weighting = self.sample_of(key, work).rows, self.weighting
        cover = rows.cover(interleaved(*greedy_cover(rows, weighting, fairly=False))[:MOST_CANDIDATES])
        allowed = self.problem.allowed.among(cover.nodes)
        targets = [
            weighting.target(weighting.total, by_cost=by_cost) for by_cost in {False, allowed.budget < np.inf}
        ]
        starts = greedy_sets(cover, allowed, targets)[0]
        climb = Climb(cover, self.mover(allowed), self.scorer.objective, allowed, starts, int(key[0]))
        return np.sort(cover.nodes[climb.widest()])

    def best_spread(self) -> float:
        """It weighs the values of a range, and so depends on no seed: the problem is the same for all."""
        key = root_key(0, "best")
        seeds = self.widest_found(derive(key, 0), self.effort.work * _BEST_WORK)
        return float(self.estimate([seeds], derive(key, 1)).scores.spread[0])

    def score(self, sets: Sets, key: np.ndarray, samples: int | None = None) -> Scores:
        return self.loosened(_COMPARING).estimate(sets, key).scores

    def compared(self, sets: Sets, key: np.ndarray) -> list[Point]:
        return self.within_memory(lambda: self.points_of(sets, self.loosened(_COMPARING).estimate(sets, key)))

    def estimate(self, sets: Sets, key: np.ndarray) -> Estimate:
        """A first look tells how many more samples the tolerance asks for. They are drawn as far as the work allows."""
        sets = [np.asarray(seeds) for seeds in sets]
        self.problem.check_attendance(np.concatenate(sets))
        if self.scorer.samples is None:
            seeds, hops = (
                on_device(padded(sets), self.scorer.backend.device),
                self.problem.diffusion.hops or 2,
            )
            return self._estimate(
                [part.judge.scorer.backend.expect(seeds, hops).cpu().numpy()[None] for part in self.parts], 0
            )
        most = self.effort.work / math.sqrt(len(self.parts))
        batches = int(np.clip(most / 2 / max(map(_cost, self.parts)), _FEWEST_BATCHES, _BATCHES))
        drawn = [
            _fresh(part, sets, derive(derive(key, 0), at), _FIRST_LOOK * most, batches)
            for at, part in enumerate(self.parts)
        ]
        estimate = self._of_samples(drawn)
        growth = (_ERRORS_IN_A_TOLERANCE * estimate.noise() / self.effort.tolerance) ** 2
        for at, (part, first) in enumerate(zip(self.parts, drawn, strict=True)):
            if (more := min(growth * first.work, most) - first.work) > first.work / 2:
                drawn[at] = first.joined(_fresh(part, sets, derive(derive(key, 1), at), more, batches))
        return self._of_samples(drawn)

    def _of_samples(self, drawn: list["_Drawn"]) -> Estimate:
        """Each cell's reach is the part of its samples that is met, so that it cannot pass the cell's size."""
        sizes = self.problem.cell_worth
        reach = [
            one.met * (len(one.met) * sizes / np.where(one.offered > 0, one.offered, np.inf)) for one in drawn
        ]
        return self._estimate(reach, sum(one.samples for one in drawn))

    def _estimate(self, reach: list[np.ndarray], samples: int) -> Estimate:
        """From `[batches, sets, cells]` for each part."""
        objective, device = self.scorer.objective, self.scorer.backend.device
        mixed = on_device(np.average(reach, 0, [part.weight for part in self.parts]), device)
        by_p = (
            objective.score(on_device(np.stack([own.mean(0) for own in reach]), device)).points.cpu().numpy()
        )
        return Estimate(objective.score_with_errors(list(mixed), [1] * len(mixed)), samples, by_p)

    def points_of(self, sets: Sets, estimate: Estimate) -> list[Point]:
        return self.with_by_p(self.points(sets, estimate.scores), estimate.by_p)

    def with_by_p(self, points: list[Point] | tuple[Point, ...], by_p: np.ndarray) -> list[Point]:
        if not (self.problem.p_range and self.best):
            return list(points)
        widest = np.maximum(self.best, by_p[..., 0].max(1)).clip(_LEAST_SPREAD).tolist()
        values = list(zip(self.problem.p_range.values, widest, strict=True))
        return [
            replace(
                point,
                by_p=tuple(
                    AtP(p, min(s, 1.0), f, s / best) for (p, best), (s, f) in zip(values, own, strict=True)
                ),
            )
            for point, own in zip(points, by_p.transpose(1, 0, 2).tolist(), strict=True)
        ]


class _Drawn(NamedTuple):
    """`met` `[batches, sets, cells]` of the worth `offered` `[cells]` in all."""

    met: np.ndarray
    offered: np.ndarray
    samples: int
    work: float

    def joined(self, more: "_Drawn") -> "_Drawn":
        return _Drawn(
            self.met + more.met,
            self.offered + more.offered,
            self.samples + more.samples,
            self.work + more.work,
        )


def _cost(part: Part) -> float:
    """The work of one fresh sample."""
    return part.whole_source.work if part.whole_source else part.effort.size / _ARCS_FOR_WORK


def _fresh(part: Part, sets: list[np.ndarray], key: np.ndarray, work: float, count: int) -> _Drawn:
    """In `count` batches, on new rows; or where rows are not drawn whole, on forward cascades."""
    source, problem = part.whole_source, part.judge.problem
    cost = _cost(part)
    turns = math.ceil(work / count / max(min(_MOST_BATCH_WORK, part.effort.room), cost))
    each = math.ceil(work / count / turns / cost)
    samples = count * turns * each
    if source is None:
        met = part.judge.batch_sums(padded(sets), key, error_batches(samples, count)).cpu().numpy()
        return _Drawn(met, samples * problem.cell_worth, samples, samples * cost)
    met, offered = np.zeros((count, len(sets), len(problem.cell_worth))), 0 * problem.cell_worth
    at_once = int(np.clip(min(part.effort.room, count * _MOST_BATCH_WORK / 4) // (each * cost), 1, count))
    for first in range(0, count * turns, at_once):
        numbers = np.arange(first, min(first + at_once, count * turns))
        batches = source.draw_all(derive(key, numbers), each)
        met[numbers % count] += part.rows([Scaled(batch.block, 1.0) for batch in batches]).reach(sets)
        offered += sum(batch.offered for batch in batches)
    return _Drawn(met, offered, samples, samples * cost)
