"""Scores seed sets and compound moves for the forward search, when fairness is `per_campaign` or `per_person`."""

import numpy as np

from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.stopping import slices
from gpufair.diffusion.models.base import arrays_of
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.compound_moves import SINGLE_MOVES
from gpufair.planning.search.forward_scorer import ForwardScorer
from gpufair.planning.search.surrogate import Scalarisation
from gpufair.problem.ranking import highest

# Maximin is flat until the worst-off person gains, and noisy. So welfare of this aversion is climbed in its place.
_AVERSION = 24
# Added to each exact chance, so that a gain shows while someone else still has none. A sampled one gets one more hit.
_EXACT_PSEUDO_COUNT = 1e-6
_LEAST = 1e-12  # Takes the place of 0 in the logarithm of a rating.
_NUMBERS_FOR_WORK = 2  # Scoring so many cells' reach in one cascade takes one unit of work.
_FEWEST_SETS = 48  # In one call, however many people there are.
_WORK_OF_A_CHANCE = 3  # Of finding and scoring one person's chance under one seed set.
# The search gets so many times the work of its guide's RR sets, and a plan's usual work besides. It then
# takes two or three times as long as the guide, since a unit of forward work is the quicker.
_ALLOWANCE = 15


class DetailedScorer(ForwardScorer):
    """A `ForwardScorer` whose reach has one more column, `[..., columns + 1]`: the fairness that the search climbs.

    Fairness is no sum over islands, so all nodes are on one.
    """

    most_islands = 1
    # Its starts are good already, and its gains are small. So it has fewer rounds, on more samples.
    rounds = 12
    most_samples = 4096

    def __init__(self, sampler: Sampler, guide_work: float) -> None:
        """With live arcs, the search's work follows `guide_work`: what the RR sets of the plan by means took."""
        super().__init__(sampler)
        assert sampler.scorer.outcomes
        self._outcomes = sampler.scorer.outcomes
        self._metric = sampler.problem.metric
        self._is_exact = sampler.scorer.is_exact
        self._aversion = _AVERSION if self._metric.alpha is None else self._metric.alpha
        self.total = np.append(self.total, 0)
        if sampler.is_submodular:
            self.move_sampler.kinds = SINGLE_MOVES
            self.work = _ALLOWANCE * guide_work + sampler.sample_budget.work
        if self._metric.per_campaign:
            scoring = self._cells / _NUMBERS_FOR_WORK
            self._cascade_work = lambda sets: sampler.cascade_work(sets) + sets * scoring
        else:
            # Each cascade is also counted node by node.
            self._cascade_work = lambda sets: sampler.cascade_work(sets) + len(self._cell_of)
            affordable = self.work / self.rounds / 2 / (_WORK_OF_A_CHANCE * len(self._cell_of))
            self.width = min(self.width, max(int(affordable), _FEWEST_SETS))

    def _pseudo_count(self, samples: int) -> float:
        return _EXACT_PSEUDO_COUNT if self._is_exact else 1 / samples

    def _means(self, seeds: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        outcomes = self._outcomes
        metric = self._metric
        found = []
        for some in slices(len(seeds), outcomes.sets_at_once()):
            means = outcomes.means(seeds[some], key, 0 if self._is_exact else samples)
            by_cell, details = means[:, : self._cells], means[:, self._cells :]
            if metric.per_person:
                self._around += details.numel() * _WORK_OF_A_CHANCE
                details = outcomes.among_people(details + self._pseudo_count(samples), self._aversion)
            found.append(np.column_stack([self._by_group(on_host(by_cell)), on_host(details)]))
        return np.concatenate(found)

    def _on_islands(self, sets: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        return self._charged(self._means, sets, key, samples)[:, None]

    def points(self, reach: np.ndarray) -> np.ndarray:
        return np.column_stack([super().points(reach[:, :-1])[:, 0], reach[:, -1]])

    def rate(self, scalarisation: Scalarisation, reach: np.ndarray) -> np.ndarray:
        """The ratings `[n]` of `reach` `[n, columns + 1]`: a weighted mean of the logarithms of the two objectives.

        A user's fairness may be negative, so its logarithm is taken as an arcsinh, which goes on through 0.
        """
        weight = scalarisation.weight
        return weight * np.log((reach @ self.total).clip(_LEAST)) + (1 - weight) * np.arcsinh(
            reach[:, -1] / _LEAST
        )

    def missed(self, seed_set: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """`[nodes]`, the weights by which new seeds are drawn. Per person, they name those that promise most."""
        missed = super().missed(seed_set, key, samples)
        if not self._metric.per_person:
            return missed
        promise = self._promise(1 - missed + self._pseudo_count(samples))
        promise[seed_set] = 0
        candidates = self._outcomes.problem.feasible.candidates
        best = candidates[highest(promise[candidates], self.width // 2)]
        return np.bincount(best, minlength=len(missed)) * len(missed) / len(best)

    def _promise(self, chances: np.ndarray) -> np.ndarray:
        """`[nodes]`, about how much welfare each would add as a seed: to itself, and to those within two hops."""
        from scipy.sparse import csr_array
        from scipy.special import boxcox

        ranges = self._at_each_p[len(self._at_each_p) // 2].process.networks[0]
        sources, targets, p = arrays_of(ranges)
        tells = csr_array((p, (sources, targets)), (len(chances),) * 2)
        order = 1 - min(self._aversion, _AVERSION)
        missed = (1 - chances).clip(0)

        def slope(step: float) -> np.ndarray:
            """The welfare that each person gains if they are told with this chance, divided by that chance."""
            gain = boxcox(chances + step * missed, order) - boxcox(chances, order)
            return self._outcomes.weights * gain / step

        step = max(ranges.mean_weight, _EXACT_PSEUDO_COUNT)
        return slope(1) + missed * (tells @ (slope(step) + missed * (tells @ slope(step**2))))
