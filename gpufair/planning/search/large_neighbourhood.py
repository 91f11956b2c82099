"""Large-neighbourhood search, which needs only forward cascades.

In a round it scores many compound moves, assembles seed sets from the best of them, and steps to the best such set.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpufair.diffusion.kernels.draws import derive
from gpufair.planning.search.assembly import Ranking, assemble
from gpufair.planning.search.compound_moves import CompoundMoves
from gpufair.planning.search.forward_scorer import ForwardScorer
from gpufair.planning.search.front import Front
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.ranking import rank_within_kind
from gpufair.problem.rules import NOBODY, Rules, unpadded

# A surrogate objective: from reach `[n, columns]` to ratings `[n]`.
SurrogateFunction = Callable[[np.ndarray], np.ndarray]
_FIRST_LOOK = 8  # Every move is scored on a seed set's samples divided by this,
_SECOND_LOOK = 2  # and the best moves again on those divided by this.
_PROPOSED = 1.5  # So many times the moves that there is room for are drawn, since some are the same.
# Moves compete only with those that change the set's size by as much. There are so many such kinds.
_SIZES = 8
_FINALISTS = 12  # At least so many of each kind on each island get the second look.
# The seed sets from each ranking of the moves, and the most rankings. Together they fill one vector of sets.
_SETS_OF_A_RANKING = 12
_MOST_RANKINGS = 21
_SHAKE = 0.3  # Each ranking but the first perturbs the gains and the price of a place by up to this share.
_TIE = 1e-9  # Ratings that differ by less than this are equal.


@dataclass
class LargeNeighbourhoodSearch:
    """A hill climber over compound moves. A seed set here is an array of node indices.

    All sets are judged on the samples of one `key`, and the feasible ones are offered to the `front`.
    """

    scorer: ForwardScorer
    feasible: FeasibleSet
    key: np.ndarray
    random: np.random.Generator
    front: Front | None = None
    _rounds: int = 0

    def judge(self, seed_sets: np.ndarray) -> np.ndarray:
        """Score `seed_sets`, and offer them to the front. Returns their reach.

        They are `[sets, most or more]`, each ascending after its padding of `NOBODY`.
        """
        reach = self.scorer.reach(seed_sets, derive(self.key, 0))
        points = self.scorer.points(reach)
        fits = np.array([self.feasible.holds(unpadded(seed_set)) for seed_set in seed_sets])
        if fits.any():
            found = Front(seed_sets[fits, -self.feasible.most :], points[fits], reach[fits])
            self.front = found.joined(self.front).thinned(np.append(self.feasible.costs, 0))
        return reach

    def step(
        self, seed_set: np.ndarray, reach: np.ndarray, surrogate: SurrogateFunction, feasible: FeasibleSet
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Run one round. Returns the best seed set within `feasible`, its reach, and whether it is better or cheaper.

        Of sets that are just as good it takes a new one, and so wanders over a plateau.
        """
        moves, gains = self._tried(seed_set, reach, surrogate, feasible)
        seed_sets = self._assembled(seed_set, moves, gains, feasible) if len(gains) else moves.adds
        if not len(seed_sets):
            return seed_set, reach, False
        reaches = self.judge(seed_sets)
        costs = _spending(feasible)
        ratings = surrogate(reaches).astype(np.float64)
        spent = costs[seed_sets].sum(1)
        best = np.lexsort((self.random.random(len(seed_sets)), spent, -ratings.round(9)))[0]
        gain = ratings[best] - surrogate(reach[None])[0] if feasible.holds(seed_set) else np.inf
        if gain < -_TIE:
            return seed_set, reach, False
        return (
            unpadded(seed_sets[best]),
            reaches[best],
            gain > _TIE or spent[best] < costs[seed_set].sum(),
        )

    def _tried(
        self, seed_set: np.ndarray, reach: np.ndarray, surrogate: SurrogateFunction, feasible: FeasibleSet
    ) -> tuple[CompoundMoves, np.ndarray]:
        """The moves that look best, and what each adds to the rating, on fresh samples."""
        scorer = self.scorer
        self._rounds += 1
        key = derive(self.key, self._rounds)
        few = -(-scorer.samples // _FIRST_LOOK)
        count = int(_PROPOSED * scorer.width * scorer.islands)
        moves = scorer.move_sampler.propose(
            seed_set, feasible, scorer.missed(seed_set, key, few), count, self.random
        )
        moves = moves.selected(scorer.fitting(moves, -np.arange(len(moves.anchors))))
        if not len(moves.anchors):
            return moves, np.zeros(0)

        def gains(own: np.ndarray, samples: int) -> np.ndarray:
            return surrogate(reach + scorer.changes(seed_set, moves, own, samples)) - surrogate(reach[None])

        first = gains(key, few)
        growth = (moves.adds >= 0).sum(1) - (moves.drops >= 0).sum(1)
        places = rank_within_kind(
            first, scorer.move_sampler.islands[moves.anchors] * _SIZES + growth % _SIZES
        )
        # Certain cascades need no second look, so more moves are kept. A large seed set has many to make at once.
        room = scorer.width if scorer.is_certain else scorer.width // _SIZES
        best = np.flatnonzero(places < max(room // scorer.islands, _FINALISTS))
        if scorer.is_certain:
            return moves.selected(best), first[best]
        moves = moves.selected(best[scorer.fitting(moves.selected(best), -places[best])])
        return moves, gains(derive(key, 1), -(-scorer.samples // _SECOND_LOOK))

    def _assembled(
        self, seed_set: np.ndarray, moves: CompoundMoves, gains: np.ndarray, feasible: FeasibleSet
    ) -> np.ndarray:
        """`[sets, most]`, distinct feasible seed sets that each combine several moves.

        The moves are ranked several times, by their gain less a price for the places or the money that they take.
        """
        random = self.random
        costs = _spending(feasible)
        rules = Rules.of(feasible)
        uses = costs[moves.adds].sum(1) - costs[np.append(seed_set, NOBODY)[moves.drops]].sum(1)
        frees = np.flatnonzero(moves.drops[:, 0] >= 0 if feasible.has_budget else uses < 0)
        prices = np.sort(gains[uses < 0] / uses[uses < 0]).clip(0) if (uses < 0).any() else np.zeros(1)
        worthwhile = np.flatnonzero((gains >= 0) | (uses > 0))
        found = []
        for turn in range(min(self.scorer.width // _SETS_OF_A_RANKING, _MOST_RANKINGS)):
            shake = _SHAKE * random.random() * bool(turn)
            # Most rankings take a low price, which is that of the first few drops.
            price = (
                prices[int(random.random() ** 4 * len(prices) / 2)] * np.exp(shake * random.normal()) + _TIE
            )
            noise = np.exp(shake * random.normal(size=len(gains)))
            surplus = gains * noise - price * uses + _TIE * random.random(len(gains)) / 2
            regions = self.scorer.move_sampler.regions[turn % 3, moves.anchors]
            gainers, droppers = (
                some[np.argsort(-surplus[some], kind="stable")] for some in (worthwhile, frees)
            )
            seed_sets = np.empty((_SETS_OF_A_RANKING, feasible.most), np.int64)
            count = assemble(
                rules,
                seed_set,
                moves,
                Ranking(gainers, droppers, regions, surplus >= 0, gains > 0),
                seed_sets,
            )
            found += list(np.sort(seed_sets[:count]))
        return np.array(list({one.tobytes(): one for one in found}.values()))


def _spending(feasible: FeasibleSet) -> np.ndarray:
    """`[nodes + 1]`, what each node takes of what is scarce: money if there is a budget, and else a place."""
    return np.append(feasible.costs if feasible.has_budget else np.ones(len(feasible.costs)), 0)
