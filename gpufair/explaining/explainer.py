"""Why seed sets score as they do: exactly where the closed form holds, and else on samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gpufair.explaining.account import Account
from gpufair.explaining.substitutes import by_seed
from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import derive
from gpufair.models.process import make_tracer
from gpufair.planning.judging import PlanJudge
from gpufair.problem.allowed import highest
from gpufair.results.result import Point
from gpufair.scoring.judge import Judge, padded
from gpufair.scoring.scorer import error_batches

SCALES = {"half": 0.5, "twice": 2.0}
_MISSED = 10
_TIME_STEPS = 12
# The last of so many hops takes all later ones. A few are shown even if they add nothing.
_LAYERS, _ALWAYS_SHOWN = 32, 8
_CASCADES_FOR_WORK = 25  # Forward cascades may pass so many arcs for each unit of a plan's work.
# The fewest and the most; and how much less work.
_CASCADES, _BRIEF_CASCADES, _BRIEFLY = (32, 40_000), (4, 4000), 10
_BYTES_FOR_A_CHANCE = 64


@dataclass(frozen=True, eq=False)
class Explainer:
    """Substitutes keep to the problem's rules. With a range of p, every figure is a weighted mean, as reach is.

    Attributes:
        brief: whether it is for the many points of a page, which get less work each.
    """

    judge: PlanJudge
    key: np.ndarray
    brief: bool = False

    @cached_property
    def _cascades(self) -> int | None:
        effort = self.judge.effort
        if self.judge.scorer.samples is None:
            return None
        affordable = _CASCADES_FOR_WORK * effort.work / effort.size / len(self.judge.parts)
        return int(
            np.clip(affordable / _BRIEFLY, *_BRIEF_CASCADES)
            if self.brief
            else np.clip(affordable, *_CASCADES)
        )

    def explain(self, sets: list[np.ndarray], points: list[Point], mapped: int) -> list[Account]:
        """`points` are the scores of `sets`. The first `mapped` get each node's probability."""
        return self.judge.within_memory(lambda: self._accounts(sets, points, mapped))

    def _accounts(self, sets: list[np.ndarray], points: list[Point], mapped: int) -> list[Account]:
        problem, accounts = self.judge.problem, []
        with self.judge.at_work():
            seeds, (hops, errors) = (
                by_seed(self.judge, sets, derive(self.key, 0), self.brief),
                self._by_hop(sets),
            )
            scaled = {name: self._scaled(sets, factor) for name, factor in SCALES.items()}
            chances, over_time = self._chances(sets[:mapped]), self._over_time(sets, points)
            for at, point in enumerate(points):
                own, shown = next(chances, None), len(hops[at])
                if problem.diffusion.hops is None or shown > _ALWAYS_SHOWN:
                    shown = int(np.flatnonzero(np.diff(hops[at], prepend=-1))[-1]) + 1
                account = Account(
                    **vars(point),
                    by_seed=next(seeds),
                    by_hop=tuple(hops[at, :shown].tolist()),
                    by_hop_error=None if errors is None else tuple(errors[at, :shown].tolist()),
                    sensitivity={name: found[at] for name, found in scaled.items()},
                    probabilities=own,
                    cascades=self._cascades,
                    over_time=over_time[at],
                    missed={} if own is None else self._missed(own),
                )
                accounts.append(account)
        return accounts

    def _missed(self, chances: np.ndarray) -> dict[object, float]:
        problem = self.judge.problem
        least = highest(-chances if problem.worth is None else -chances - (problem.worth == 0), _MISSED)
        counted = [node for node in least if problem.worth is None or problem.worth[node]]
        return {problem.network.labels[node]: float(chances[node]) for node in counted if chances[node] < 1}

    def _by_hop(self, sets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray | None]:
        """`[sets, hops + 1]` and its errors."""
        seeds, weighting = padded(sets), self.judge.weighting
        means = (
            sum(part.weight * self._layers(part.judge, seeds) for part in self.judge.parts)
            + weighting.base @ weighting.total
        )
        return means.mean(0).T, (means.std(0, ddof=1) / math.sqrt(len(means))).T if self._cascades else None

    def _layers(self, judge: Judge, seeds: np.ndarray) -> np.ndarray:
        """`[batches, hops + 1, sets]`, all that has been reached after each hop."""
        problem, hops = judge.problem, min(judge.problem.diffusion.hops or _LAYERS, _LAYERS)
        if self._cascades is None:
            backend = judge.scorer.backend
            own = [
                len(one) if problem.worth is None else problem.worth[one].sum()
                for one in map(np.unique, seeds)
            ]
            later = [
                backend.expect(on_device(seeds, backend.device), hop + 1).sum(-1).tolist()
                for hop in range(hops)
            ]
            return np.array([[own, *later]], float)
        batches, slots = error_batches(self._cascades), np.zeros(problem.network.num_nodes)
        sums = judge.tracer.run(seeds, derive(self.key, 1), batches, slots, hops + 1)[..., 0].cumsum(1)
        return np.asarray(sums / np.array(list(map(len, batches)))[:, None, None])

    def _over_time(self, sets: list[np.ndarray], points: list[Point]) -> list[Any]:
        """`Account.over_time` for each set: the same cascades, stopped at each time, and scaled to end at `points`."""
        problem, base = self.judge.problem, self.judge.weighting.base
        network, cascades = problem.network, max((self._cascades or 0) // _TIME_STEPS * 2, _BRIEF_CASCADES[0])
        if network.contacts is None:
            return [None] * len(sets)
        times = np.linspace(0, network.contacts.span, _TIME_STEPS + 1)
        reach = np.zeros((len(times), len(sets), len(problem.cell_worth)))
        for (at, time), part in product(enumerate(times), self.judge.parts):
            stopped = replace(
                network, grouping=network.partition, contacts=replace(network.contacts, duration=time)
            )
            model = replace(part.judge.scorer.backend.model, network=stopped)
            tracer = make_tracer(model, problem.diffusion.hops, problem.worth, problem.attendance)
            sums = tracer.run(padded(sets), derive(self.key, 1), error_batches(cascades), network.cells)
            reach[at] += part.weight * sums.sum((0, 1)) / cascades
        groups = len(network.group_labels)
        reach = (reach if problem.group_table is None else reach @ problem.group_table)[..., :groups] + base[
            :groups
        ]
        gained, final = reach - reach[0], np.array([list(point.reach.values()) for point in points])
        first = np.minimum(reach[0], final)
        reach = first + gained / gained[-1].clip(1e-300) * (final - first)
        return [
            {
                time: dict(zip(network.group_labels, row, strict=True))
                for time, row in zip(times.tolist(), own, strict=True)
            }
            for own in reach.transpose(1, 0, 2).tolist()
        ]

    def _scaled(self, sets: list[np.ndarray], factor: float) -> list[Point]:
        """With every probability times `factor`."""
        judge, seeds, sums = self.judge, padded(sets), []
        for part in judge.parts:
            other = part.judge.with_model(part.judge.scorer.backend.model.scaled(factor))
            if self._cascades is None:
                backend = other.scorer.backend
                own = backend.expect(on_device(seeds, backend.device), judge.problem.diffusion.hops or 2)[
                    None
                ]
            else:
                own = other.batch_sums(seeds, derive(self.key, 1), error_batches(self._cascades))
            sums.append(part.weight * own)
        counts = list(map(len, error_batches(self._cascades or 1)))
        return judge.points(
            sets, judge.scorer.objective.score_with_errors(list(sum(sums[1:], sums[0])), counts)
        )

    def _chances(self, sets: list[np.ndarray]) -> Iterator[np.ndarray]:
        """`[nodes]` for each set."""
        problem = self.judge.problem
        size = max(self.judge.effort.memory.bytes // (_BYTES_FOR_A_CHANCE * problem.network.num_nodes), 1)

        def of(judge: Judge, seeds: np.ndarray) -> np.ndarray:
            if self._cascades is not None:
                return judge.tracer.chances(seeds, derive(self.key, 1), self._cascades)
            backend = judge.scorer.backend
            return (
                backend.activation(on_device(seeds, backend.device))[(problem.diffusion.hops or 2) - 1]
                .cpu()
                .numpy()
            )

        for first in range(0, len(sets), size):
            chances = np.sum(
                [
                    part.weight * of(part.judge, padded(sets[first : first + size]))
                    for part in self.judge.parts
                ],
                0,
            )
            chances[:, problem.reached] = 1
            yield from chances.clip(max=1)
