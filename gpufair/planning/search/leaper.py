"""A hill climber that needs only forward cascades. In a round it tries many leaps, and then teams made of the best."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from gpufair.kernels.draws import derive
from gpufair.planning.search.assembly import Ranking, assemble
from gpufair.planning.search.front import Front
from gpufair.planning.search.leaps import Leaps
from gpufair.planning.search.trials import Trials
from gpufair.problem.allowed import Allowed
from gpufair.problem.ranking import standing
from gpufair.problem.rules import NOBODY, Rules

# From reach `[n, columns]` to `[n]`.
Merit = Callable[[np.ndarray], np.ndarray]
_FIRST_LOOK, _SECOND_LOOK = (
    8,
    2,
)  # All leaps get the judge's samples over the first number, and the best the second.
_PROPOSED = 1.5  # Times as many leaps as there is room for, since some are the same.
_SIZES = 8  # Leaps compete with those that change the team's size by as much. There are so many kinds.
_FINALISTS = 12  # Of each kind on an island, at the least.
_TEAMS_OF_A_RANKING, _MOST_RANKINGS = 12, 21  # They then fill one vector of sets.
_SHAKE = 0.3  # Each ranking but the first takes merits and the price of a place to be this uncertain.
_TIE = 1e-9


@dataclass
class Leaper:
    """Teams are arrays of nodes. All are judged on the samples of one `key`, and the allowed ones go to the `front`."""

    trials: Trials
    allowed: Allowed
    key: np.ndarray
    random: np.random.Generator
    front: Front | None = None
    _rounds: int = field(default=0, init=False)

    def judge(self, teams: np.ndarray) -> np.ndarray:
        """`[teams, k]`, padded with `NOBODY`, to their reach."""
        reach, most = self.trials.reach(teams, derive(self.key, 0)), self.allowed.most
        teams = np.sort(np.pad(teams, ((0, 0), (0, max(most - teams.shape[1], 0))), constant_values=NOBODY))
        objective = self.trials.sampler.scorer.host_objective
        scores = objective.judge(torch.from_numpy(reach))
        objective.check_finite(scores.fairness)
        fits = np.array([self.allowed.holds(team[team >= 0]) for team in teams])
        if fits.any():
            found = Front(teams[fits, -most:], scores.points.numpy()[fits], reach[fits])
            self.front = (self.front.joined(found) if self.front else found).thinned(
                np.append(self.allowed.costs, 0)
            )
        return reach

    def step(
        self, team: np.ndarray, reach: np.ndarray, merit: Merit, rules: Allowed
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The best team within `rules` that a round finds, its reach, and whether it is better or smaller.

        Of teams that are just as good it takes a new one, and so wanders over a plateau.
        """
        leaps, gains = self._tried(team, reach, merit, rules)
        teams = self._assembled(team, leaps, gains, rules) if len(gains) else leaps.adds
        if not len(teams):
            return team, reach, False
        reaches, costs = self.judge(teams), _spending(rules)
        merits, spent = merit(reaches), costs[teams].sum(1)
        best = np.lexsort((self.random.random(len(teams)), spent, -merits.round(9)))[0]
        gain = merits[best] - merit(reach[None])[0] if rules.holds(team) else np.inf
        if gain < -_TIE:
            return team, reach, False
        return teams[best][teams[best] >= 0], reaches[best], gain > _TIE or spent[best] < costs[team].sum()

    def _tried(
        self, team: np.ndarray, reach: np.ndarray, merit: Merit, rules: Allowed
    ) -> tuple[Leaps, np.ndarray]:
        """The leaps that look best, and what each adds to the merit on fresh samples."""
        trials, self._rounds = self.trials, self._rounds + 1
        key, few = derive(self.key, self._rounds), -(-trials.samples // _FIRST_LOOK)
        count = int(_PROPOSED * trials.width * trials.islands)
        leaps = trials.terrain.propose(team, rules, trials.missed(team, key, few), count, self.random)
        leaps = leaps.rows(trials.fitting(leaps, -np.arange(len(leaps.anchors))))
        if not len(leaps.anchors):
            return leaps, np.zeros(0)

        def gains(own: np.ndarray, samples: int) -> np.ndarray:
            return np.asarray(merit(reach + trials.changes(team, leaps, own, samples)) - merit(reach[None]))

        first, growth = gains(key, few), (leaps.adds >= 0).sum(1) - (leaps.drops >= 0).sum(1)
        places = standing(first, trials.terrain.islands[leaps.anchors] * _SIZES + growth % _SIZES)
        best = np.flatnonzero(places < max(trials.width // _SIZES // trials.islands, _FINALISTS))
        if trials.is_certain:
            # A large team has many leaps to make at once, and they cost nothing more to keep.
            best = np.flatnonzero(places < max(trials.width // trials.islands, _FINALISTS))
            return leaps.rows(best), first[best]
        leaps = leaps.rows(best[trials.fitting(leaps.rows(best), -places[best])])
        return leaps, gains(derive(key, 1), -(-trials.samples // _SECOND_LOOK))

    def _assembled(self, team: np.ndarray, leaps: Leaps, gains: np.ndarray, rules: Allowed) -> np.ndarray:
        """`[teams, most]`. A leap must pay the going price for the places or the money that it takes."""
        random, costs, compiled = self.random, _spending(rules), Rules.of(rules)
        uses = costs[leaps.adds].sum(1) - costs[np.append(team, NOBODY)[leaps.drops]].sum(1)
        frees = np.flatnonzero(uses < 0) if rules.budget == np.inf else np.flatnonzero(leaps.drops[:, 0] >= 0)
        prices = np.sort(gains[uses < 0] / uses[uses < 0]).clip(0) if (uses < 0).any() else np.zeros(1)
        worthwhile, found = np.flatnonzero((gains >= 0) | (uses > 0)), []
        for turn in range(min(self.trials.width // _TEAMS_OF_A_RANKING, _MOST_RANKINGS)):
            shake = _SHAKE * random.random() * bool(turn)
            # Most rankings take a low price, which is that of the first few drops.
            price = (
                prices[int(random.random() ** 4 * len(prices) / 2)] * np.exp(shake * random.normal()) + _TIE
            )
            noise = np.exp(shake * random.normal(size=len(gains)))
            surplus = gains * noise - price * uses + _TIE * random.random(len(gains)) / 2
            regions = self.trials.terrain.regions[turn % 3, leaps.anchors]
            gainers, droppers = (
                some[np.argsort(-surplus[some], kind="stable")] for some in (worthwhile, frees)
            )
            teams = np.empty((_TEAMS_OF_A_RANKING, rules.most), np.int64)
            count = assemble(
                compiled, team, leaps, Ranking(gainers, droppers, regions, surplus >= 0, gains > 0), teams
            )
            found += list(np.sort(teams[:count]))
        return np.array(list({one.tobytes(): one for one in found}.values()))


def _spending(rules: Allowed) -> np.ndarray:
    """`[nodes + 1]`, what each takes of what is scarce: money if there is a budget, and else a place."""
    return np.append(rules.costs if rules.budget < np.inf else np.ones(len(rules.costs)), 0)
