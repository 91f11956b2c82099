"""The search: hill climbers with different aims, on one oracle, that offer all they try to one front.

In a round, each climber learns what some of its seeds are worth and what some outsiders would add, drafts the moves
that promise most, has them scored, and takes the best, even if that is a step down. Every so often it starts again
from the front with a new aim.
"""

from collections.abc import Iterator

import numpy as np
import torch

from gpufair.covering.cover import Oracle
from gpufair.kernels.cpu.floats import F
from gpufair.pareto.scalarisation import AGAINST_SPREAD, FAIR_END_CHANCE, GAP_CHANCE, PULL, TABU_TENURE
from gpufair.planning.search.front import Front
from gpufair.planning.search.merit import Aim
from gpufair.planning.search.mover import Mover, Neighbourhood
from gpufair.planning.search.moves import SHORTLIST, UNUSED
from gpufair.problem.allowed import Allowed
from gpufair.problem.objective import Objective
from gpufair.problem.rules import NOBODY

CLIMBERS = 16
# What a climber looks at: seeds, outsiders, and the seeds of other sets.
_DROPS, _ADDS, _BORROWED = 15, 320, 64
_PATIENCE = 6  # Rounds with one aim.
_WIDEST_ROUNDS = 4  # Each round may move many seeds, and greedy's sets need few moves.
_OCTAVES = (
    16  # Past the first such part of the candidates, each doubling of their rank is as likely as the next.
)
_WIDE_END = 1.12  # Weights are stretched by this, so that about one aim in nine is spread alone.
# In the place of maximin: mild at first, then up to nearly it.
_AVERSIONS = 2**2.5, 2**7.5
_KICKED = 0.3  # The chance that a restart also replaces a few seeds at random.


class Climb:
    """`allowed` is among the oracle's nodes, which have the most promising first. `starts` go from wide to fair.

    The `objective` is on the host, as is all that the oracle and the mover return.

    Attributes:
        front: None before the first round.
        evaluations: the sets scored so far.
    """

    def __init__(
        self,
        oracle: Oracle,
        mover: Mover,
        objective: Objective,
        allowed: Allowed,
        starts: list[np.ndarray],
        seed: int,
    ) -> None:
        self.oracle, self.mover, self.objective, self.allowed = oracle, mover, objective, allowed
        self.random, self.evaluations = np.random.default_rng(seed), 0
        self.front: Front | None = None
        self._costs = np.append(allowed.costs, 0)  # `NOBODY` is free.
        self.aims = self._aims((np.arange(CLIMBERS) + self.random.random(CLIMBERS)) / CLIMBERS, _AVERSIONS[0])
        self.aims.weight[0] = 0 if objective.notion.equity_weight is None else AGAINST_SPREAD
        picked = [starts[(CLIMBERS - 1 - at) * len(starts) // CLIMBERS] for at in range(CLIMBERS)]
        self.sets = np.sort(
            [np.pad(seeds, (0, allowed.most - len(seeds)), constant_values=NOBODY) for seeds in picked]
        )
        self.shortlist, self.tabu = (
            np.full((CLIMBERS, SHORTLIST), UNUSED),
            np.full((CLIMBERS, TABU_TENURE), UNUSED),
        )

    def rounds(self, least: int, most: int, slack: float, enough: float) -> Iterator[Front]:
        """The front after each round, until a third of `least` rounds has raised its area by less than `slack`.

        Once a set has `enough` spread, that third is all that it must run.
        """
        fronts, span = list[Front](), max(least // 3, 1)
        while len(fronts) < most:
            fronts.append(front := self._round())
            yield front
            if len(fronts) >= (span if front.points[0, 0] >= enough else least):
                floor, earlier = min(2 * front.points[0, 1], 0), fronts[max(-1 - span, -len(fronts))]
                if front.hypervolume(floor) <= earlier.hypervolume(floor) * (1 + slack):
                    return
            if len(fronts) >= _PATIENCE:
                self._restart(front, np.flatnonzero((np.arange(CLIMBERS) + len(fronts)) % _PATIENCE == 0))

    def widest(self) -> np.ndarray:
        """The widest set of a short search in which every climber aims at spread alone."""
        self.aims.weight[:] = 1
        for _ in range(_WIDEST_ROUNDS):
            seeds = self._round().sets[0]
        return np.asarray(seeds[seeds >= 0])

    def _round(self) -> Front:
        around = self._look_around()
        survey = self.oracle.survey(*around)
        proposal = self.mover.propose(self.aims, around, survey)
        reaches = torch.cat([survey.reach[:, None], self.oracle.score(proposal.trials)], 1)
        scores, rated = self.objective.judge(reaches), self.mover.rate(self.aims, reaches[:, 1:])
        trials, real, self.shortlist, points, reach, merit = (
            tensor.numpy() for tensor in (*proposal, scores.points, scores.reach, rated)
        )

        tried = np.concatenate([self.sets[:, None], trials], 1)
        # A mover adds up costs in another order, so the last word on a set at the very budget is here.
        real &= self._costs[trials].sum(-1) <= self.allowed.budget
        offered = np.pad(real, ((0, 0), (1, 0)), constant_values=True)
        self.objective.check_finite(points[offered])
        found = Front(tried[offered], points[offered], reach[offered])
        self.front = (found if self.front is None else self.front.joined(found)).thinned(self._costs)
        self.evaluations += len(found.sets)

        best = np.where(real.any(1), 1 + np.where(real, merit, -np.inf).argmax(1), 0)
        self.sets = tried[np.arange(CLIMBERS), best]
        stayed = (around.drops[..., None] == self.sets[:, None]).any(-1)
        self.tabu = np.column_stack([self.tabu[:, 1:], np.where(stayed, UNUSED, around.drops).max(1)])
        return self.front

    def _look_around(self) -> Neighbourhood:
        random, size, sets = self.random, len(self.oracle.nodes), self.sets
        free = np.where(sets < len(self.allowed.required), UNUSED, sets)
        drops = np.take_along_axis(free, (random.random(sets.shape) + (free < 0)).argsort(1)[:, :_DROPS], 1)
        adds = np.tile(np.arange(size), (CLIMBERS, 1))
        if size > _ADDS + _BORROWED + SHORTLIST:
            ranks = np.expm1(random.random((CLIMBERS, _ADDS)) * np.log1p(_OCTAVES)) * size / _OCTAVES
            others = sets if self.front is None else np.vstack([sets, self.front.sets])
            borrowed = random.choice(others.ravel(), (CLIMBERS, _BORROWED))
            adds = np.sort(np.hstack([self.shortlist, ranks.astype(np.int64).clip(max=size - 1), borrowed]))
        # Two more places at the end take `UNUSED` and `NOBODY`.
        usable, climbers = np.zeros((CLIMBERS, size + 2), bool), np.arange(CLIMBERS)[:, None]
        usable[:, self.allowed.candidates] = True
        usable[climbers, sets] = False
        # A few outsiders must not all be tabu.
        remembered = np.clip((size - sets.shape[1]) // TABU_TENURE, 1, TABU_TENURE)
        usable[climbers, self.tabu[:, -remembered:]] = False
        adds[~usable[climbers, adds] | (np.diff(adds, prepend=UNUSED) == 0)] = UNUSED
        return Neighbourhood(sets, drops, np.pad(adds, ((0, 0), (0, 1)), constant_values=NOBODY))

    def _aims(self, along: np.ndarray, aversion: float | np.ndarray) -> Aim:
        """`[n]` in (0, 1), from the fair end to the wide end, to aims with no pull."""
        notion, aims = self.objective.notion, Aim(*np.zeros((4, len(along)), F))
        # Equity varies far less along a front than spread does, so most of its weights must be small.
        aims.weight[:] = (along * _WIDE_END).clip(max=1) ** (1.5 if notion.equity_weight is None else 3)
        aims.aversion[:] = aversion if notion.alpha is None else notion.alpha
        return aims

    def _restart(self, front: Front, turn: np.ndarray) -> None:
        """No weight leads into a hollow of the front, so some of the new aims are the fairest set within a gap."""
        (spread, fairness), last = front.points.T, len(front.points) - 1
        along, side, kind, sharpness = self.random.random((4, len(turn)))
        aims = self._aims(along, _AVERSIONS[0] * (_AVERSIONS[1] / _AVERSIONS[0]) ** sharpness)
        area = np.append(np.diff(spread) * np.diff(fairness), 0) ** 2
        gaps = (area / self.random.exponential(size=(len(turn), len(area)))).argmax(1)
        gaps, filling = np.where(kind < FAIR_END_CHANCE, last, gaps), kind < GAP_CHANCE
        high, low = spread[gaps], np.append(spread, 0)[gaps + 1]
        aims.weight[filling], aims.pull[filling] = 0, PULL
        aims.target[:] = np.log((low + (high - low) * along).clip(1e-20))
        rows = (
            np.where(filling, gaps + (side < 0.5), (1 - along) * len(spread)).astype(np.int64).clip(max=last)
        )
        self.sets[turn], self.tabu[turn] = front.sets[rows], UNUSED
        for old, new in zip(self.aims, aims, strict=True):
            old[turn] = new
        for climber in turn[(self.random.random(len(turn)) < _KICKED) | (kind < FAIR_END_CHANCE)]:
            self._kick(climber)

    def _kick(self, climber: int) -> None:
        """Put outsiders in the place of a few seeds, which may then not come back for a while."""
        seeds, allowed = self.sets[climber].copy(), self.allowed
        free = np.flatnonzero(seeds >= len(allowed.required))
        outside = np.setdiff1d(allowed.candidates, seeds, assume_unique=True)
        count = min(int(self.random.integers(1, TABU_TENURE + 1)), len(free), len(outside))
        # The strongest candidates come first, and those are the ones that no small step would give up.
        places = free[(np.log1p(seeds[free]) + self.random.gumbel(size=len(free))).argsort()[:count]]
        seeds[places] = self.random.choice(outside, count, replace=False)
        if count and allowed.holds(seeds[seeds >= 0]):
            self.tabu[climber, -count:], self.sets[climber] = self.sets[climber, places], np.sort(seeds)
