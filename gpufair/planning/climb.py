"""The search: climbers with different aims, on one terrain, that offer all they try to one archive.

In a round, each climber learns what its seeds are worth and what some outsiders would add, drafts the moves that
promise most, has them scored, and takes the best, even if that is a step down. Every so often it starts again from
the archive with a new aim.
"""

from collections.abc import Callable

import numpy as np
import torch

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.kernel.floats import F
from gpufair.diffusion.kernel.threads import in_parallel
from gpufair.pareto.archive import Archive, cut_by_contribution
from gpufair.planning.kernels.merit import Goal, rate
from gpufair.planning.kernels.moves import SHORTLIST, TRIALS, Rules, propose
from gpufair.planning.terrain import Terrain
from gpufair.problem.allowed import Allowed

FRONT_SIZE = 100
_CLIMBERS, _DROPS, _ROWS, _TABU, _PATIENCE = 16, 15, 384, 4, 6
_PULL, _SHUNNING, _KICKED = 0.5, -0.1, 0.3


class Climb:
    """Sets are as `Terrain` has them. `allowed` is within the pool, and `starts` are sets that it allows."""

    def __init__(self, terrain: Terrain, allowed: Allowed, starts: list[np.ndarray], seed: int) -> None:
        self.terrain, self.allowed, self.random = terrain, allowed, np.random.default_rng(seed)
        self.objective, self.rules = terrain.scorer.objective, Rules.of(allowed)
        self.whole, attributes = float(self.objective.whole), terrain.scorer.network.partition.attributes
        self.goal = Goal.of(
            self.objective, list(attributes.values()), 1e-3 / len(terrain.scorer.network.cells)
        )
        self.archive = Archive.empty(1, FRONT_SIZE, allowed.most, torch.device("cpu"))
        self.tallies = np.zeros((FRONT_SIZE, len(self.goal.sizes)))
        self.history: list[float] = []
        self.evaluations = 0
        along = (np.arange(_CLIMBERS) + self.random.random(_CLIMBERS)) / _CLIMBERS
        self.aims = self._weighted(along, 4)
        self.aims[0, 0] = _SHUNNING if self.goal.weight >= 0 else 0  # The fairest sets often have no hub.
        picked = [starts[(_CLIMBERS - 1 - at) * len(starts) // _CLIMBERS] for at in range(_CLIMBERS)]
        self.sets = np.sort(
            [np.pad(seeds, (0, allowed.most - len(seeds)), constant_values=-1) for seeds in picked]
        )
        self.short, self.tabu = np.full((_CLIMBERS, SHORTLIST), -2), np.full((_CLIMBERS, _TABU), -2)

    def run(self, least: int, most: int, slack: float, tell: Callable[[float], None]) -> None:
        """Stop once a third of `least` rounds has raised the hypervolume by less than the part `slack`."""
        for done in range(1, most + 1):
            self._round()
            tell(done / max(least, done + 2))
            if done >= least and self.history[-1] <= self.history[-1 - least // 3] * (1 + slack):
                return
            self._restart(done)

    def front(self) -> list[np.ndarray]:
        """Node indices, by falling spread."""
        return [
            np.sort(self.terrain.pool[row[row >= 0]])
            for row in self.archive.items[self.archive.valid].numpy()
        ]

    def _round(self) -> None:
        sets, (drops, rows) = self.sets, self._look_around()
        reach, losses, gains = self.terrain.survey(sets, drops, rows)
        small = [
            np.zeros(shape, F) for shape in ((_CLIMBERS, drops.shape[1] + 1, reach.shape[1]), gains.shape)
        ]
        np.multiply(losses, 1 / self.whole, out=small[0][:, :-1])
        np.multiply(gains[..., :-1], 1 / self.whole, out=small[1][..., :-1])
        trials, own = np.full((_CLIMBERS, TRIALS, sets.shape[1] + 1), -1), (reach / self.whole).astype(F)

        def draft(at: int) -> int:
            known = (sets[at], own[at], drops[at], small[0][at], rows[at], small[1][at])
            return int(propose(self.goal, self.rules, self.aims[at], *known, trials[at], self.short[at]))

        real = np.arange(TRIALS) < np.array(in_parallel(draft, _CLIMBERS))[:, None]
        trials = np.where(real[..., None], np.sort(trials)[..., 1:], sets[:, None])
        tallies = self.terrain.score(trials)
        self.evaluations += int(real.sum()) + _CLIMBERS
        self._offer(np.concatenate([sets, trials[real]]), np.concatenate([reach, tallies[real]]))
        merit = rate(self.goal, self.aims, np.ascontiguousarray(tallies.transpose(0, 2, 1) / self.whole, F))
        self.sets = trials[np.arange(_CLIMBERS), np.where(real, merit, -np.inf).argmax(1)]
        left = np.where((drops[..., None] == self.sets[:, None]).any(-1), -2, drops).max(1, keepdims=True)
        self.tabu = np.hstack([self.tabu[:, 1:], left])

    def _look_around(self) -> tuple[np.ndarray, np.ndarray]:
        """For `propose`: the seeds that each may drop, in random order, and the outsiders that it may add."""
        random, size, sets = self.random, len(self.terrain.pool), self.sets
        free = np.where(sets < len(self.allowed.required), -2, sets)
        drops = np.take_along_axis(free, (random.random(sets.shape) + (free < 0)).argsort(1)[:, :_DROPS], 1)
        rows = np.tile(np.arange(size), (_CLIMBERS, 1))
        if size > _ROWS + SHORTLIST:
            head = size / 16  # Each octave of the pool past this is about as likely as the next.
            early = (np.expm1(random.random((_CLIMBERS, _ROWS - 64)) * np.log1p(size / head)) * head).astype(
                np.int64
            )
            held = random.choice(
                np.append(self.archive.items[self.archive.valid].numpy(), sets), (_CLIMBERS, 64)
            )
            rows = np.hstack([self.short, early.clip(max=size - 1), held])
        usable, climbers = np.zeros((_CLIMBERS, size + 2), bool), np.arange(_CLIMBERS)[:, None]
        usable[:, self.allowed.candidates] = True
        usable[climbers, sets] = False
        usable[climbers, self.tabu[:, -max(min(_TABU, (size - sets.shape[1]) // 4), 1) :]] = False
        rows = np.sort(rows)
        rows[~usable[climbers, rows] | (np.diff(rows, prepend=-2) == 0)] = -2
        return drops, np.pad(rows, ((0, 0), (0, 1)), constant_values=-1)

    def _offer(self, sets: np.ndarray, tallies: np.ndarray) -> None:
        points = self.objective.judge(on_device(tallies, self.objective.whole.device)).points.cpu()
        # The kernel adds up costs in another order, so the last word on a set at the very budget is here.
        fits = torch.from_numpy(self.rules.costs[sets].sum(1) <= self.allowed.budget)
        self.archive = self.archive.update(
            torch.from_numpy(sets)[None], points[None], fits[None], cut_by_contribution, False
        )
        self.tallies = np.concatenate([self.tallies, tallies])[self.archive.origin[0].numpy()]
        self.history.append(float(self.archive.hypervolume))

    def _weighted(self, along: np.ndarray, aversion: float | np.ndarray) -> np.ndarray:
        """`[climbers]` in (0, 1), from the fair end to the wide end, to aims `[climbers, 4]` with no pull."""
        aims, alpha = np.zeros((len(along), 4), F), self.objective.notion.alpha
        aims[:, 0] = (along * 1.12).clip(max=1) ** (3 if self.goal.weight >= 0 else 1.5)
        aims[:, 3] = aversion if alpha is None else alpha
        return aims

    def _restart(self, done: int) -> None:
        """No weight leads into a hollow of the front, so half of the new aims are the fairest set within a gap."""
        turn = np.flatnonzero((np.arange(_CLIMBERS) + done) % _PATIENCE == 0)
        if done < _PATIENCE:
            return
        spread, fairness = self.archive.points[self.archive.valid].numpy().T
        along, side, kind, sharpness = self.random.random((4, len(turn)))
        aims = self._weighted(along, 2 ** (2.5 + 5 * sharpness))
        rows = ((1 - along) * len(spread)).astype(np.int64)
        area = np.append(np.diff(spread) * np.diff(fairness), 0) ** 2
        gaps = (area / self.random.exponential(size=(len(turn), len(area)))).argmax(1)
        gaps = np.where(kind < 0.1, len(spread) - 1, gaps)
        high, low, filling = spread[gaps], np.append(spread, 0)[gaps + 1], kind < 0.5
        targets = np.log((low + (high - low) * along).clip(1e-20))
        aims[filling, :3] = np.column_stack([0 * along, 0 * along + _PULL, targets])[filling]
        rows = np.where(filling, gaps + (side < 0.5), rows).clip(max=len(spread) - 1)
        self.sets[turn], self.aims[turn], self.tabu[turn] = self.archive.items[0].numpy()[rows], aims, -2
        for climber in turn[(self.random.random(len(turn)) < _KICKED) | (kind < 0.1)]:
            self._kick(climber)

    def _kick(self, climber: int) -> None:
        """Put outsiders in the place of a few seeds, which may then not come back for a while."""
        seeds, allowed = self.sets[climber].copy(), self.allowed
        free = np.flatnonzero(seeds >= len(allowed.required))
        outside = np.setdiff1d(allowed.candidates, seeds)
        count = min(int(self.random.integers(1, _TABU + 1)), len(free), len(outside))
        # The pool has its strongest nodes first, and those are the ones that no small step would give up.
        places = free[(np.log1p(seeds[free]) + 1.5 * self.random.gumbel(size=len(free))).argsort()[:count]]
        seeds[places] = self.random.choice(outside, count, replace=False)
        if count and allowed.holds(seeds[seeds >= 0]):
            self.tabu[climber, -count:], self.sets[climber] = self.sets[climber, places], np.sort(seeds)
