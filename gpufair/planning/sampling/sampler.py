"""The planner's sampler: it draws reverse-reachable (RR) sets, and scores chosen seed sets to a tolerance."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.devices import Done, Hardware
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.evaluation.estimating import ERROR_BATCHES, Estimate, error_batches
from gpufair.evaluation.points import points_of
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import Sets, padded
from gpufair.evaluation.weighting import Weighting
from gpufair.planning.sampling.at_p import SamplerAtP
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.placement import place_sampling
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE, SampleBudget
from gpufair.planning.sampling.source import OverrunError
from gpufair.planning.sampling.tolerance import estimate_to_tolerance
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Point

# A model that has only `spread` is run for each set, so it gets so many times the usual work.
_SPREAD_ALLOWANCE = 16
# Detailed fairness gets at most so many cascades over the tolerance. By default, its error is then at most 0.005.
_DETAILED_SAMPLES = 100
_DETAILED_ALLOWANCE = 2  # Within that, they may take so many times the usual work.


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws the planner's RR sets for a problem. Its `scorer` runs the forward cascades.

    Attributes:
        at_each_p: one for each value of p.
        to_tolerance: whether `estimate` draws as many samples as the tolerance asks for, or the scorer's own number.
    """

    scorer: Scorer
    sample_budget: SampleBudget
    at_each_p: list[SamplerAtP]
    to_tolerance: bool

    @classmethod
    def on(cls, scorer: Scorer, sample_budget: SampleBudget | None = None) -> "Sampler":
        """A sampler on an existing scorer. With no budget it gets the usual one, and leaves estimates to the scorer."""
        own = sample_budget or SampleBudget.of(scorer.problem, USUAL_TOLERANCE, scorer.hardware)
        return cls(
            scorer, own, [SamplerAtP(at_p, own) for at_p in scorer.at_each_p], sample_budget is not None
        )

    @classmethod
    def of(cls, problem: Problem, tolerance: float, hardware: Hardware) -> "Sampler":
        """A sampler with a new scorer, which is exact if it can be, on the device where RR sets are best drawn."""
        sample_budget = SampleBudget.of(problem, tolerance, hardware)
        hardware = place_sampling(problem, sample_budget, hardware)
        samples = "exact" if problem.has_closed_form else ERROR_BATCHES
        return cls.on(
            sample_budget.memory.within(lambda: Scorer.of(problem, samples, hardware)), sample_budget
        )

    @property
    def problem(self) -> Problem:
        return self.scorer.problem

    @property
    def weighting(self) -> Weighting:
        return self.scorer.weighting

    @property
    def is_submodular(self) -> bool:
        """Whether the model has live arcs. Only then are there RR sets, and bounds on the optimum."""
        return self.scorer.process.has_live_arcs

    @property
    def forward_work(self) -> float:
        """The work that scoring some seed sets on fresh samples may take."""
        return self.sample_budget.work * (_SPREAD_ALLOWANCE if self.scorer.process.runs_each_set else 1)

    def cascade_work(self, sets: int) -> float:
        """The work of one forward sample of so many `sets`, at all values of p."""
        return sum(at_p.cascade_work(sets) for at_p in self.at_each_p)

    def cascade_batches(self, sets: int, work: float, count: int, sizes: tuple[int, int]) -> list[range]:
        """`count` equal batches of forward samples, in which so many `sets` can be scored for about this `work`.

        `sizes` has the fewest and the most samples in a batch.
        """
        size = int(np.clip(work / self.cascade_work(sets) / count, *sizes))
        return error_batches(size * count, count)

    # The same sampler, with one thing changed.

    def with_problem(self, problem: Problem) -> "Sampler":
        """A copy for another problem. That must have the same cascades, since the sources of RR sets are shared."""
        return replace(self, scorer=replace(self.scorer, problem=problem))

    def loosened(self, factor: float) -> "Sampler":
        """A copy with the tolerance multiplied by `factor`."""
        return replace(self, sample_budget=self.sample_budget.loosened(factor))

    def alone(self, at_p: SamplerAtP) -> "Sampler":
        """A copy at only one of its values of p."""
        return replace(self, scorer=self.scorer.alone(at_p.scorer), at_each_p=[at_p])

    def scaled(self, factor: float) -> "Sampler":
        """A copy with every probability multiplied by `factor`."""
        scorer = self.scorer.scaled(factor)
        return replace(
            self,
            scorer=scorer,
            at_each_p=[SamplerAtP(at_p, self.at_each_p[0].sample_budget) for at_p in scorer.at_each_p],
        )

    @cached_property
    def if_all_attend(self) -> "Sampler":
        """A copy in which every seed attends, used for the second upper bound.

        Its RR sets are never truncated. A truncated set counts as covered for certain, which would overstate a seed
        who may stay away.
        """

        def sure(problem: Problem) -> Problem:
            return replace(problem, people=replace(problem.people, attendance=None, attendance_column=None))

        at_each_p = [
            SamplerAtP(replace(one.scorer, problem=sure(one.problem)), one.sample_budget, may_truncate=False)
            for one in self.at_each_p
        ]
        return replace(self.with_problem(sure(self.problem)), at_each_p=at_each_p)

    @property
    def by_means(self) -> "Sampler":
        """A sampler whose fairness is of the groups' mean reach, which is all that RR sets can tell."""
        metric = self.problem.metric
        if not metric.is_detailed:
            return self
        return self.with_problem(
            self.problem.with_metric(replace(metric, per_campaign=None, per_person=None))
        )

    @cached_property
    def guide(self) -> "Sampler":
        """A sampler that has RR sets: `by_means`, or else one for Independent Cascade, which can only suggest sets."""
        if self.is_submodular:
            return self.by_means
        problem = self.by_means.problem
        hardware = Hardware("cpu", "numba")
        at_each_p = [
            ScorerAtP.of(at_p.problem, at_p.process.as_cascade(), hardware) for at_p in self.at_each_p
        ]
        scorer = Scorer(problem, at_each_p, self.scorer.host_objective, ERROR_BATCHES, hardware)
        return Sampler.on(scorer, SampleBudget.of(problem, self.sample_budget.tolerance, hardware))

    # Drawing and scoring.

    def within_budget(self, work: Callable[[], Done]) -> Done:
        """Do `work`, and begin again with fewer RR sets if memory runs out, or they prove far larger than forecast."""
        while True:
            with suppress(OverrunError):
                return self.sample_budget.memory.within(work)

    def empty_sample(self) -> Sample:
        """A sample that has no RR sets yet."""
        sources = [at_p.source for at_p in self.at_each_p]
        return Sample(self.at_each_p, self.scorer.weights, sources, [[] for _ in sources])

    def sample_of(self, key: np.ndarray, work: float) -> Sample:
        """New RR sets for about so much work, shared among the values of p. A small network may need fewer."""

        def draw() -> Sample:
            each = min(work, self.sample_budget.room) / len(self.at_each_p)
            # A good set reaches at least itself.
            seeded = self.sample_budget.seeds / self.problem.network.num_nodes
            sample = self.empty_sample()
            counts = [
                np.clip(each / one.work, 1, one.wanted(self.sample_budget, seeded)) for one in sample.sources
            ]
            return sample.extended(key, np.array(counts))

        return self.within_budget(draw)

    def estimate(self, sets: Sets, key: np.ndarray) -> Estimate:
        """Score seed sets on fresh samples: as many as the tolerance asks for, or else the scorer's own number."""
        if self.scorer.is_exact or not self.to_tolerance:
            return self.within_budget(lambda: self.scorer.estimate(sets, key))
        if self.scorer.outcomes:
            return self._with_detailed_fairness(self.by_means.estimate(sets, key), sets, key)
        self.problem.check_attendance(padded(sets))
        arrays = [np.asarray(one) for one in sets]
        return self.within_budget(
            lambda: estimate_to_tolerance(
                self.scorer, self.at_each_p, arrays, key, self.forward_work, self.sample_budget.tolerance
            )
        )

    def detailed_samples(self, sets: int) -> int:
        """How many forward cascades the work allows for the detailed fairness of so many `sets`."""
        affordable = _DETAILED_ALLOWANCE * self.forward_work / self.cascade_work(sets)
        return int(np.clip(affordable, ERROR_BATCHES, _DETAILED_SAMPLES / self.sample_budget.tolerance))

    def _with_detailed_fairness(self, estimate: Estimate, sets: Sets, key: np.ndarray) -> Estimate:
        """Put detailed fairness in an `estimate` by means."""
        samples = self.detailed_samples(len(sets))
        detailed = self.within_budget(lambda: replace(self.scorer, samples=samples).estimate(sets, key))
        found = detailed.scores
        scores = replace(estimate.scores, fairness=found.fairness, fairness_error=found.fairness_error)
        return Estimate(scores, samples, np.stack([estimate.by_p[..., 0], detailed.by_p[..., 1]], -1))

    def points(self, sets: Sets, key: np.ndarray) -> list[Point]:
        """The `estimate` of each seed set, as a `Point`."""
        return points_of(self.scorer, sets, self.estimate(sets, key))
