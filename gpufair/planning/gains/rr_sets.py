"""Marginal gains from reverse-reachable (RR) sets: a node gains the weight of the sets that only it would cover."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.devices import on_device
from gpufair.planning.candidates import first_candidates, interleaved, nominees, widest_cover
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.dual import uncovered
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES
from gpufair.planning.covering.targets import greedy_sets, spread_target
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.scores import Scores

_COMPARING = 2  # Detailed fairness is compared on shared cascades, which allows so many times the tolerance.
# The share of a plan's work for a summary or a page, whose figures have only a digit or two.
BRIEF_WORK = 1 / 6
_ALL_CANDIDATES = 2048  # Up to so many eligible nodes, all are tried as substitutes.


class Swaps(NamedTuple):
    """What each seed of one set adds, and who could take its place within the constraints.

    Attributes:
        seeds: `[k]`, ascending.
        losses: `[k, columns]`, what is no longer reached without each seed.
        errors: `[k]`, the standard error of each total loss, or None if the losses are exact.
        substitutes: `[k, shortlist]`, nodes outside the set.
        regained: `[k, shortlist]`, what each would win back; minus infinity if the swap is infeasible.
            A required seed is treated like any other, since they too may drop out.
        cover: the RR sets on these nodes.
    """

    seeds: np.ndarray
    losses: np.ndarray
    errors: np.ndarray | None
    substitutes: np.ndarray
    regained: np.ndarray
    cover: Cover

    def best(self, count: int) -> "Swaps":
        """A copy with only the `count` best substitutes of each seed, best first."""
        places = (
            np.arange(len(self.seeds))[:, None],
            np.lexsort((self.substitutes, -self.regained.round(9)))[:, :count],
        )
        return self._replace(substitutes=self.substitutes[places], regained=self.regained[places])


@dataclass(frozen=True, eq=False)
class RRSetGains:
    """Gives marginal gains for one problem, on the RR sets of one `key` `[1]`. `choice.gain_oracle` makes one.

    The other oracles build on it, since RR sets are the cheapest way to shortlist substitutes.

    Attributes:
        shared: RR sets that a summary has drawn already. With them, each seed set gets only `BRIEF_WORK`.
    """

    sampler: Sampler
    key: np.ndarray
    shared: Sample | None = None

    @cached_property
    def sample(self) -> Sample:
        return self.shared or self.sampler.guide.sample_of(self.key, self.sampler.sample_budget.work)

    def greedy(self) -> np.ndarray:
        """The seed set that takes the greatest gain in spread at each step, or under a budget the most for its cost."""
        weighting = self.sampler.weighting
        cover, feasible = widest_cover(self.sample.hedged_rr_sets, weighting)
        (places,), _ = greedy_sets(cover, feasible, [spread_target(weighting)])
        return cover.nodes[places]

    def scores(self, swaps: Swaps, trials: np.ndarray, sets: int) -> Scores:
        """Score `trials` `[trials, k]` of the nodes in `swaps`, all on the same samples, so that they can be compared.

        The work is shared among so many `sets`.
        """
        scorer = self.sampler.scorer
        if scorer.outcomes:
            count = self.sampler.loosened(_COMPARING).detailed_samples(len(trials) * sets)
            return scorer.outcomes.estimate(
                trials, self.key, [] if scorer.is_exact else [range(count)]
            ).scores
        places = np.searchsorted(swaps.cover.nodes, trials)
        # The cover moves to the first set, and scores the others by how they differ from it.
        swaps.cover.marginals(places[:1], places[:1, :0], places[:1, :0])
        return scorer.objective.judge(on_device(swaps.cover.score(places[None])[0], scorer.device))

    def swaps(self, sets: list[np.ndarray], wanted: int) -> Iterator[Swaps]:
        """Yield the `Swaps` of each seed set, with at least the `wanted` substitutes a seed if there are so many."""
        weighting = self.sampler.weighting
        feasible = self.sampler.problem.feasible
        feasible = replace(feasible, required=feasible.required[:0])
        cover = self._cover(sets)
        greatest_step = self.sample.greatest_step(weighting.by_cell(weighting.total))
        placed = [np.searchsorted(cover.nodes, np.sort(seeds)) for seeds in sets]
        for places, (losses, gains) in zip(placed, cover.replacements(placed, weighting.total), strict=True):
            seeds = cover.nodes[places]
            gains = gains * self._preference(seeds, cover.nodes)
            gains[~feasible.may_replace(seeds, cover.nodes)] = -np.inf
            count = min(wanted, gains.shape[1])
            best = np.argpartition(-gains, count - 1, 1)[:, :count]
            # A loss is a sum of samples, so its variance is at most its size times the most that one adds.
            errors = np.sqrt(losses @ weighting.total * greatest_step)
            yield Swaps(seeds, losses, errors, cover.nodes[best], np.take_along_axis(gains, best, 1), cover)

    def partners(self, swaps: Swaps, sets: int) -> list[np.ndarray] | None:
        """For each seed, the seeds that it depends on; or None if the model rules that out.

        The work is shared among so many `sets`.
        """
        return None

    def _preference(self, seeds: np.ndarray, outsiders: np.ndarray) -> np.ndarray | float:
        """`[seeds, outsiders]`, a factor on each swap's gain when the shortlist is made."""
        return 1.0

    def _cover(self, sets: list[np.ndarray]) -> Cover:
        """The cover on the seeds and on the outsiders that could win most back, in ascending order."""
        weighting = self.sampler.guide.weighting
        feasible = self.sampler.problem.feasible
        rr_sets = self.sample.plain_rr_sets
        seeded = np.unique(np.concatenate(sets))
        value = weighting.by_cell(weighting.total)
        rankings = [feasible.candidates]
        if len(feasible.candidates) > _ALL_CANDIDATES:
            rankings = first_candidates(rr_sets, weighting, fairly=False)
            of_seeds = rr_sets.cover(seeded)
            for seeds in (sets[0], sets[-1])[: len(sets)]:
                # The RR sets that only one seed covers.
                duals = uncovered(of_seeds, np.searchsorted(seeded, seeds), times=2)
                prices = rr_sets.prices(value, duals)[1]
                prices[seeds] = 0
                rankings += nominees(rr_sets, feasible, value, duals, prices)
        return rr_sets.cover(np.sort(interleaved(seeded, rankings)[:MOST_CANDIDATES]))
