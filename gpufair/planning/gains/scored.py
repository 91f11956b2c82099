"""Marginal gains as differences of scores: by the closed form, or by forward cascades."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device, on_host
from gpufair.planning.certificate import Certifier
from gpufair.planning.covering.cover import repeats_for_padding
from gpufair.planning.covering.greedy import FREE
from gpufair.planning.dependence import partners
from gpufair.planning.gains.rr_sets import BRIEF_WORK, RRSetGains, Swaps
from gpufair.planning.searching import MOST_EXACT_SIZE
from gpufair.problem.maximising import best_set
from gpufair.problem.ranking import highest
from gpufair.problem.rules import NOBODY
from gpufair.problem.scores import Scores

SHORTLIST = 16  # RR sets name so many substitutes for each seed, and their scores rank them.
# On a network of `MOST_EXACT_SIZE`, a summary's losses and gains are exact for up to so many seeds in all.
_BRIEF_LOSSES = 2000
_BRIEF_GAINS = 100
# Forward cascades are dear. Each step of greedy tries the best connected so many nodes, on so many samples.
_TRIED = 128
_GREEDY_SAMPLES = 200
_BATCHES = 8  # Of forward cascades, for a loss's standard error.
_BATCH_SAMPLES = 2, 2000  # The fewest and the most in each.


class ScoredGains(RRSetGains):
    """An oracle whose gain is the score of a seed set with a node, less its score without. RR sets only shortlist."""

    @abstractmethod
    def _gains(self, seeds: np.ndarray, fits: np.ndarray) -> np.ndarray:
        """`[candidates]`, what each would add to the spread of `seeds`. Only those marked in `fits` are needed."""

    @abstractmethod
    def _reach(self, seeds: np.ndarray, sets: int) -> Tensor:
        """The reach `[batches, trials, cells]` of `seeds` `[trials, k]`. So many `sets` share the work."""

    def greedy(self) -> np.ndarray:
        feasible = self.sampler.problem.feasible
        seeds = feasible.required
        while (fits := feasible.may_join(seeds)).any():
            priority = self._gains(seeds, fits) / (feasible.candidate_costs + FREE)
            seeds = np.append(seeds, feasible.candidates[np.where(fits, priority, -np.inf).argmax()])
        if feasible.holds(seeds):
            return seeds
        return best_set(feasible, np.isin(feasible.candidates, seeds).astype(float))

    def _rescored(self, swaps: Swaps, sets: int, with_gains: bool) -> Swaps:
        """The `swaps` with their losses from scores; and `with_gains`, also what the substitutes regain."""
        total = self.sampler.weighting.total
        k = len(swaps.seeds)
        # Set i lacks seed i, and set k is whole. After them come the sets with a substitute in each gap.
        trials = np.where(np.eye(k + 1, k, dtype=bool), NOBODY, swaps.seeds)
        if with_gains:
            gaps = trials[:-1, None]
            trials = np.vstack([trials, *np.where(gaps == NOBODY, swaps.substitutes[..., None], gaps)])
        seeds, is_seeded = repeats_for_padding(np.sort(trials))
        reach = on_host(self.sampler.scorer.objective.by_group(self._reach(seeds, sets))) * is_seeded

        lost = reach[:, k, None] - reach[:, :k]
        errors = (lost @ total).std(0, ddof=1) / np.sqrt(len(lost)) if len(lost) > 1 else None
        regained = swaps.regained
        if with_gains:
            mean = reach.mean(0)
            won = (mean[k + 1 :].reshape(*regained.shape, -1) - mean[:k, None]) @ total
            regained = np.where(regained > -np.inf, won, -np.inf)
        return swaps._replace(losses=lost.mean(0), errors=errors, regained=regained)


class ClosedFormGains(ScoredGains):
    """Exact gains, at one or two hops. A summary of a large plan makes do with RR sets where these are too dear."""

    def _gains(self, seeds: np.ndarray, fits: np.ndarray) -> np.ndarray:
        return Certifier(self.sampler.scorer, self.sampler.problem.feasible).gains([seeds])[0][1]

    def _reach(self, seeds: np.ndarray, sets: int) -> Tensor:
        scorer = self.sampler.scorer
        return scorer.expect(on_device(seeds, scorer.device))[None]

    def swaps(self, sets: list[np.ndarray], wanted: int) -> Iterator[Swaps]:
        size = self.sampler.sample_budget.size * len(self.sampler.at_each_p) / MOST_EXACT_SIZE
        work = sum(map(len, sets)) * size if self.shared else 0
        with_gains = work < _BRIEF_GAINS
        for swaps in super().swaps(sets, SHORTLIST if with_gains else wanted):
            if work >= _BRIEF_LOSSES:
                yield swaps
                continue
            exact = self._rescored(swaps, len(sets), with_gains)
            yield exact._replace(losses=exact.losses.clip(0))  # A seed does no harm, but for rounding.


class ForwardGains(ScoredGains):
    """Gains on forward cascades, for a model without RR sets. A seed can then do harm, or add little alone."""

    def _gains(self, seeds: np.ndarray, fits: np.ndarray) -> np.ndarray:
        scorer = replace(self.sampler.scorer, samples=_GREEDY_SAMPLES)
        candidates = scorer.problem.feasible.candidates
        tried = np.flatnonzero(fits)[highest(scorer.network.arcs.degrees()[candidates[fits]], _TRIED)]
        # The last set has only the seeds, unless there are none.
        added = np.append(candidates[tried], seeds[:1])
        sets = np.column_stack([np.tile(seeds, (len(added), 1)), added])
        reach = on_host(scorer.sums(on_device(sets[None], scorer.device), self.key)[0].sum(-1))
        gains = np.full(len(candidates), -np.inf)
        gains[tried] = reach[: len(tried)] - reach[len(tried) :].sum()
        return gains

    def _work(self, sets: int) -> float:
        return self.sampler.forward_work / sets * (BRIEF_WORK if self.shared else 1)

    def _reach(self, seeds: np.ndarray, sets: int) -> Tensor:
        scorer = self.sampler.scorer
        batches = self.sampler.cascade_batches(len(seeds), self._work(sets), _BATCHES, _BATCH_SAMPLES)
        return scorer.mixed(at_p.batch_sums(seeds, self.key, batches) for at_p in scorer.at_each_p) / len(
            batches[0]
        )

    def _preference(self, seeds: np.ndarray, outsiders: np.ndarray) -> np.ndarray:
        """One more than the contacts in common. RR sets cannot see that a substitute must tell the very same people."""
        ties = self.sampler.problem.network.arcs.symmetric().astype(np.int32)
        return 1 + (ties[seeds] @ ties[outsiders].T).toarray()

    def swaps(self, sets: list[np.ndarray], wanted: int) -> Iterator[Swaps]:
        shortlist = wanted if self.sampler.scorer.process.runs_each_set else SHORTLIST
        for swaps in super().swaps(sets, shortlist):
            yield self._rescored(swaps, len(sets), with_gains=True)

    def scores(self, swaps: Swaps, trials: np.ndarray, sets: int) -> Scores:
        return self.sampler.loosened(sets**0.5).estimate(list(trials), self.key).scores

    def partners(self, swaps: Swaps, sets: int) -> list[np.ndarray]:
        losses = swaps.losses @ self.sampler.weighting.total
        return partners(self.sampler, swaps.seeds, losses, self.key, self._work(sets))
