"""Pareto local search: hill climbers with different scalarisations, which offer all that they try to one front.

In a round, each climber learns what some of its seeds add and what some outsiders would, drafts the moves that promise
most, has them scored, and takes the best, even if that is a step down. A dropped seed is tabu for a while. Every so
often a climber starts again from the front, with a new scalarisation.
"""

from collections.abc import Iterator

import numpy as np
import torch

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.pareto.scalarisation import AGAINST_SPREAD, FAIR_END_CHANCE, GAP_CHANCE, PULL, TABU_TENURE
from gpufair.planning.covering.cover import ReachOracle, padded_in_front
from gpufair.planning.search.front import Front
from gpufair.planning.search.move_generator import MoveGenerator, Neighbourhood
from gpufair.planning.search.moves import SHORTLIST, UNUSED
from gpufair.planning.search.surrogate import Scalarisation
from gpufair.problem.rules import NOBODY, unpadded

CLIMBERS = 16  # Enough to spread along a front, and to share among the threads.
# In a round a climber looks at so many of its seeds, so many outsiders, and so many seeds of other sets.
_DROPS = 15
_ADDS = 320
_BORROWED = 64
_PATIENCE = 6  # A climber keeps one scalarisation for so many rounds.
_WIDEST_ROUNDS = 4  # For spread alone. Each round may move many seeds, and greedy's sets need few moves.
# Outsiders are drawn by rank. Past the best one in so many, each doubling of the rank is as likely as the next.
_OCTAVES = 16
_WIDE_END = 1.12  # Weights on spread are stretched by this, so that about one in nine is 1.
# The range of the aversion of the welfare that stands in for maximin. Climbers start with the mildest.
_AVERSIONS = 2**2.5, 2**7.5
_KICKED = 0.3  # The chance that a restart also replaces a few seeds at random.


class ParetoLocalSearch:
    """A search for the front among the oracle's nodes, which must have the most promising first.

    The move generator's feasible set and the `starts`, which go from wide to fair, are in places among those nodes.

    Attributes:
        front: None before the first round.
        evaluations: the seed sets scored so far.
    """

    def __init__(
        self,
        oracle: ReachOracle,
        move_generator: MoveGenerator,
        starts: list[np.ndarray],
        seed: int,
    ) -> None:
        self.oracle = oracle
        self.move_generator = move_generator
        self.objective = move_generator.objective
        self.feasible = move_generator.feasible
        self.random = np.random.default_rng(seed)
        self.evaluations = 0
        self.front: Front | None = None
        self._costs = move_generator.rules.costs
        self.scalarisations = self._scalarisations(
            (np.arange(CLIMBERS) + self.random.random(CLIMBERS)) / CLIMBERS, _AVERSIONS[0]
        )
        self.scalarisations.weight[0] = 0 if self.objective.metric.equity_weight is None else AGAINST_SPREAD
        picked = [starts[(CLIMBERS - 1 - at) * len(starts) // CLIMBERS] for at in range(CLIMBERS)]
        self.sets = padded_in_front(picked, self.feasible.most)
        self.shortlist = np.full((CLIMBERS, SHORTLIST), UNUSED)
        self.tabu = np.full((CLIMBERS, TABU_TENURE), UNUSED)

    def rounds(self, least: int, most: int, slack: float, enough: float) -> Iterator[Front]:
        """Yield the front after each round, for between `least` and `most` rounds.

        It stops once the last third of `least` rounds has raised the hypervolume by less than the share `slack`. If a
        set has `enough` spread, that third is all that it must run.
        """
        fronts: list[Front] = []
        span = max(least // 3, 1)
        while len(fronts) < most:
            front = self._round()
            fronts.append(front)
            yield front
            if len(fronts) >= (span if front.points[0, 0] >= enough else least):
                reference = min(2 * front.points[0, 1], 0)
                earlier = fronts[max(-1 - span, -len(fronts))]
                if front.hypervolume(reference) <= earlier.hypervolume(reference) * (1 + slack):
                    return
            if len(fronts) >= _PATIENCE:
                self._restart(front, np.flatnonzero((np.arange(CLIMBERS) + len(fronts)) % _PATIENCE == 0))

    def widest(self) -> np.ndarray:
        """The widest set of a short search in which every climber aims at spread alone."""
        self.scalarisations.weight[:] = 1
        for _ in range(_WIDEST_ROUNDS):
            seeds = self._round().sets[0]
        return unpadded(seeds)

    def _round(self) -> Front:
        around = self._look_around()
        marginals = self.oracle.marginals(*around)
        trials, real, self.shortlist = self.move_generator.propose(self.scalarisations, around, marginals)
        reaches = np.concatenate([marginals.reach[:, None], self.oracle.score(trials)], 1)
        scores = self.objective.judge(torch.from_numpy(reaches))
        points = scores.points.numpy()
        ratings = [
            self.move_generator.rate(self.scalarisations.of(at), reaches[at, 1:]) for at in range(CLIMBERS)
        ]

        tried = np.concatenate([self.sets[:, None], trials], 1)
        # The move generator adds up costs in another order, so a set at the very budget is checked again.
        real &= self._costs[trials].sum(-1) <= self.feasible.budget
        offered = np.pad(real, ((0, 0), (1, 0)), constant_values=True)
        self.objective.check_finite(points[offered])
        found = Front(tried[offered], points[offered], scores.reach.numpy()[offered])
        self.front = found.joined(self.front).thinned(self._costs)
        self.evaluations += len(found.sets)

        best = np.where(real.any(1), 1 + np.where(real, ratings, -np.inf).argmax(1), 0)
        self.sets = tried[np.arange(CLIMBERS), best]
        stayed = (around.drops[..., None] == self.sets[:, None]).any(-1)
        self.tabu = np.column_stack([self.tabu[:, 1:], np.where(stayed, UNUSED, around.drops).max(1)])
        return self.front

    def _look_around(self) -> Neighbourhood:
        """Draw the seeds that each climber may drop in this round, and the outsiders that it may add."""
        random = self.random
        size = len(self.oracle.nodes)
        sets = self.sets
        free = np.where(sets < len(self.feasible.required), UNUSED, sets)
        drops = np.take_along_axis(free, (random.random(sets.shape) + (free < 0)).argsort(1)[:, :_DROPS], 1)
        adds = np.tile(np.arange(size), (CLIMBERS, 1))
        if size > _ADDS + _BORROWED + SHORTLIST:
            ranks = np.expm1(random.random((CLIMBERS, _ADDS)) * np.log1p(_OCTAVES)) * size / _OCTAVES
            others = sets if self.front is None else np.vstack([sets, self.front.sets])
            borrowed = random.choice(others.ravel(), (CLIMBERS, _BORROWED))
            adds = np.sort(np.hstack([self.shortlist, ranks.astype(np.int64).clip(max=size - 1), borrowed]))
        # The negative indices `UNUSED` and `NOBODY` fall on two spare places at the end.
        usable = np.zeros((CLIMBERS, size + 2), bool)
        climbers = np.arange(CLIMBERS)[:, None]
        usable[:, self.feasible.candidates] = True
        usable[climbers, sets] = False
        # Where there are few outsiders, fewer are tabu.
        remembered = np.clip((size - sets.shape[1]) // TABU_TENURE, 1, TABU_TENURE)
        usable[climbers, self.tabu[:, -remembered:]] = False
        adds[~usable[climbers, adds] | (np.diff(adds, prepend=UNUSED) == 0)] = UNUSED
        return Neighbourhood(sets, drops, np.pad(adds, ((0, 0), (0, 1)), constant_values=NOBODY))

    def _scalarisations(self, along: np.ndarray, aversion: float | np.ndarray) -> Scalarisation:
        """Scalarisations with no pull, at the places `along` `[n]` the front: 0 is the fair end, and 1 the wide end."""
        metric = self.objective.metric
        scalarisations = Scalarisation(*np.zeros((4, len(along)), F))
        # Equity varies far less along a front than spread does, so most of its weights must be small.
        scalarisations.weight[:] = (along * _WIDE_END).clip(max=1) ** (
            1.5 if metric.equity_weight is None else 3
        )
        scalarisations.aversion[:] = aversion if metric.alpha is None else metric.alpha
        return scalarisations

    def _restart(self, front: Front, turn: np.ndarray) -> None:
        """Start the climbers in `turn` again from sets of the front, with new scalarisations.

        No weighted sum leads into a hollow of the front, so some climbers look for the fairest set within a gap in
        spread.
        """
        spread, fairness = front.points.T
        last = len(front.points) - 1
        along, side, kind, sharpness = self.random.random((4, len(turn)))
        scalarisations = self._scalarisations(
            along, _AVERSIONS[0] * (_AVERSIONS[1] / _AVERSIONS[0]) ** sharpness
        )
        area = np.append(np.diff(spread) * np.diff(fairness), 0) ** 2
        gaps = (area / self.random.exponential(size=(len(turn), len(area)))).argmax(1)
        gaps = np.where(kind < FAIR_END_CHANCE, last, gaps)
        filling = kind < GAP_CHANCE
        high = spread[gaps]
        low = np.append(spread, 0)[gaps + 1]
        scalarisations.weight[filling] = 0
        scalarisations.pull[filling] = PULL
        scalarisations.target[:] = np.log((low + (high - low) * along).clip(1e-20))
        places = (
            np.where(filling, gaps + (side < 0.5), (1 - along) * len(spread)).astype(np.int64).clip(max=last)
        )
        self.sets[turn] = front.sets[places]
        self.tabu[turn] = UNUSED
        for old, new in zip(self.scalarisations, scalarisations, strict=True):
            old[turn] = new
        for climber in turn[(self.random.random(len(turn)) < _KICKED) | (kind < FAIR_END_CHANCE)]:
            self._kick(climber)

    def _kick(self, climber: int) -> None:
        """Put outsiders in the place of a few seeds, which may then not come back for a while."""
        seeds = self.sets[climber].copy()
        feasible = self.feasible
        free = np.flatnonzero(seeds >= len(feasible.required))
        outside = np.setdiff1d(feasible.candidates, seeds, assume_unique=True)
        count = min(int(self.random.integers(1, TABU_TENURE + 1)), len(free), len(outside))
        # The strongest candidates come first, and those are the ones that no small step would give up.
        places = free[(np.log1p(seeds[free]) + self.random.gumbel(size=len(free))).argsort()[:count]]
        seeds[places] = self.random.choice(outside, count, replace=False)
        if count and feasible.holds(unpadded(seeds)):
            self.tabu[climber, -count:] = self.sets[climber, places]
            self.sets[climber] = np.sort(seeds)
