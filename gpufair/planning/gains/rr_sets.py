"""Marginal gains from reverse-reachable (RR) sets: a node gains the weight of the sets that only it would cover."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.devices import on_device
from gpufair.planning.candidates import first_candidates, interleaved, nominees, widest_cover
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.dual import uncovered
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES
from gpufair.planning.covering.targets import greedy_sets, spread_target
from gpufair.planning.gains.oracle import GainOracle, Swaps
from gpufair.planning.sampling.mixture import Sample

_ALL_CANDIDATES = 2048  # Up to so many eligible nodes, all are tried as substitutes.


class RRSetGains(GainOracle):
    """Marginal gains on RR sets. The other oracles build on it, as the cheapest way to shortlist substitutes."""

    @cached_property
    def sample(self) -> Sample:
        return self.shared or self.sampler.guide.sample_of(self.key, self.sampler.sample_budget.work)

    def greedy(self) -> np.ndarray:
        weighting = self.sampler.weighting
        cover, feasible = widest_cover(self.sample.hedged_rr_sets, weighting)
        (places,), _ = greedy_sets(cover, feasible, [spread_target(weighting)])
        return cover.nodes[places]

    def fairness(self, sets: list[np.ndarray]) -> list[float]:
        scorer = self.sampler.scorer
        reach = on_device(self.sample.plain_rr_sets.reach(sets).sum(0), scorer.device)
        return scorer.objective.score(reach).fairness.tolist()

    def swaps(self, sets: list[np.ndarray], wanted: int) -> Iterator[Swaps]:
        weighting = self.sampler.weighting
        cover = self._cover(sets)
        greatest_step = self.sample.greatest_step(weighting.by_cell(weighting.total))
        placed = [np.searchsorted(cover.nodes, np.sort(seeds)) for seeds in sets]
        for places, (losses, gains) in zip(placed, cover.replacements(placed, weighting.total), strict=True):
            seeds = cover.nodes[places]
            gains = gains * self._preference(seeds, cover.nodes)
            gains[~self.sampler.problem.feasible.may_replace(seeds, cover.nodes)] = -np.inf
            count = min(wanted, gains.shape[1])
            best = np.argpartition(-gains, count - 1, 1)[:, :count]
            # A loss is a sum of samples, so its variance is at most its size times the most that one adds.
            errors = np.sqrt(losses @ weighting.total * greatest_step)
            yield Swaps(seeds, losses, errors, cover.nodes[best], np.take_along_axis(gains, best, 1))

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
