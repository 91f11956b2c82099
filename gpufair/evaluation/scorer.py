"""The forward evaluator: it scores seed sets by Monte Carlo cascades, or by the closed form for one or two hops."""

import logging
import operator
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import SAMPLES_AT_ONCE, Backend
from gpufair.diffusion.kernels.devices import Hardware, divided, on_device
from gpufair.diffusion.kernels.gains import marginal_gains
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.models.process import Process
from gpufair.errors import InputError, quoted, whole_number
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.evaluation.estimating import Estimate, concatenated, error_batches
from gpufair.evaluation.outcomes import Outcomes
from gpufair.evaluation.seeds import Sets, padded
from gpufair.evaluation.weighting import Weighting
from gpufair.fusing import fusable
from gpufair.network.network import Network
from gpufair.problem.baselines import baseline_set
from gpufair.problem.objective import Objective, make_objective, with_errors
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores

if TYPE_CHECKING:
    from gpufair.evaluation.fast_path import FastPath

LEAST_SPREAD = 1e-300  # The least divisor, for a p at which nobody is reached.
_DETAILED_BATCHES = 8  # For the errors of detailed fairness, where a batch may hold a number for every node.
Amounts = TypeVar("Amounts", Tensor, np.ndarray, float)


def check_samples(samples: int | str) -> int | None:
    """Check a user's `samples`, and return it as a number, or None if it asks for the closed form."""
    if not isinstance(samples, str):
        return whole_number("samples", samples, 1, 2**31 - 1)
    if samples != "exact":
        raise InputError(f"samples must be a whole number or 'exact', not {quoted(samples)}.")
    return None


@dataclass(frozen=True, eq=False)
class Scorer:
    """The evaluator of one problem, which gives seed sets their spread (Eq. 2) and fairness (Eq. 8).

    It finds the reach in each cell, and its `objective` turns that into the two scores. Callers pass the keys
    that decide the samples, so the same call always gives the same scores. A search calls `score_runs`, a user's
    `Evaluator` calls `score_sets`, and final fronts go through `estimate`.

    Attributes:
        at_each_p: the evaluator at each value of p. There are several only for a range of p.
        samples: Monte Carlo cascades for each set (the paper's N), or None for the closed form.
        hardware: as it was asked for, so that `auto` may still stand there.
    """

    problem: Problem
    at_each_p: list[ScorerAtP]
    objective: Objective
    samples: int | None
    hardware: Hardware

    @classmethod
    def of(cls, problem: Problem, samples: int | str, hardware: Hardware) -> "Scorer":
        """Build the evaluator of a problem on some hardware. `samples` is a number, or "exact"."""
        number = check_samples(samples)
        if number is None and not problem.has_closed_form:
            raise InputError(
                f"{problem.why_no_closed_form}, so samples cannot be 'exact'. Give a number of samples."
            )
        singles = map(problem.at, problem.p_range.values) if problem.p_range else [problem]
        at_each_p = [ScorerAtP.of(one, one.diffusion.on(problem.network), hardware) for one in singles]
        backend = at_each_p[0].backend
        logging.getLogger("gpufair").info("Using the %s backend on %s.", backend.name, backend.device)
        return cls(problem, at_each_p, make_objective(problem, backend.device), number, hardware)

    # What it is, and what it can do.

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def backend(self) -> Backend:
        return self.at_each_p[0].backend

    @property
    def device(self) -> torch.device:
        return self.backend.device

    @property
    def process(self) -> Process:
        """The diffusion process. With a range of p, it is the one at the middle value."""
        return self.at_each_p[len(self.at_each_p) // 2].process

    @property
    def is_exact(self) -> bool:
        return self.samples is None

    @property
    def in_tensors(self) -> bool:
        """Whether it runs in torch or Triton, and not in the CPU's kernels."""
        return self.at_each_p[0].in_tensors

    @cached_property
    def weights(self) -> list[float]:
        """The weight of each value of p: the inverse of the best spread there, scaled to add up to 1.

        They are equal until the planner has found those spreads; see `PRange`.
        """
        best = self.problem.p_range and self.problem.p_range.best
        weights = 1 / np.maximum(best or np.ones(len(self.at_each_p)), LEAST_SPREAD)
        return (weights / weights.sum()).tolist()

    @cached_property
    def host_objective(self) -> Objective:
        """The objective on the host, for the planner. A user's fairness function still gets this device's tensors."""
        if not self.in_tensors:
            return self.objective
        return replace(make_objective(self.problem, "cpu"), own_device=self.device)

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting(self.problem, self.host_objective)

    @cached_property
    def outcomes(self) -> Outcomes | None:
        """What scores seed sets in this one's place, if fairness is `per_campaign` or `per_person`."""
        is_detailed = self.problem.metric.is_detailed
        return Outcomes(self.problem, self.at_each_p, self.objective, self.mixed) if is_detailed else None

    @property
    def settings(self) -> dict[str, object]:
        """What a record needs to repeat the scores, with defaults filled in."""
        scoring = {
            **self.process.settings,
            "samples": self.samples or "exact",
            **self.objective.metric.settings,
        }
        return self.problem.settings(scoring)

    # The same scorer, with one thing changed.

    def precise(self, samples: int) -> "Scorer":
        """Return a copy that is exact if the problem has a closed form, and otherwise takes so many `samples`."""
        return replace(self, samples=None if self.problem.has_closed_form else samples)

    def alone(self, at_p: ScorerAtP) -> "Scorer":
        """Return a copy that scores at just one of its values of p."""
        return replace(self, problem=at_p.problem, at_each_p=[at_p])

    def scaled(self, factor: float) -> "Scorer":
        """Return a copy in which every probability is multiplied by `factor`."""
        return replace(
            self, at_each_p=[at_p.with_process(at_p.process.scaled(factor)) for at_p in self.at_each_p]
        )

    def baseline(self, name: str) -> np.ndarray:
        """Return the seed set that a simple rule chooses, such as "top degree"."""
        return baseline_set(name, self.problem.feasible, self.process.ranges)

    def at_work(self) -> AbstractContextManager[None]:
        """Return a context to hold around a long series of calls; see `Backend.at_work`."""
        return self.backend.at_work()

    # Reach by cell.

    def mixed(self, each: Iterable[Amounts]) -> Amounts:
        """Return the weighted mean over the values of p, given an amount for `each`."""
        terms = list(each)
        if len(terms) == 1:
            return terms[0]
        return reduce(operator.add, map(operator.mul, self.weights, terms))

    def expect(self, seeds: Tensor, hops: int | None = None) -> Tensor:
        """Return the exact expected reach `[sets, cells]` of `seeds` `[sets, k]`, by the closed form.

        It looks `hops` ahead: by default the problem's hops, but two at most.
        """
        hops = hops or min(self.process.hops or 2, 2)
        return self.mixed(at_p.backend.expect(seeds, hops) for at_p in self.at_each_p)

    def gains(
        self, seeds: Tensor, candidates: Tensor, by_group: bool = True, weights: Tensor | None = None
    ) -> Tensor:
        """Bound what each of `candidates` would add to each seed set. `marginal_gains` has the shapes."""
        given = self.process.hops, seeds, candidates, by_group, weights
        return self.mixed(marginal_gains(at_p.backend, *given) for at_p in self.at_each_p)

    def sums(self, seeds: Tensor, keys: Keys, samples: range | None = None) -> Tensor:
        """Add up each seed set's reach over the `samples`, by default all. An exact scorer gives the expectation.

        Args:
            seeds, keys: `[runs, population, k]` and `[runs]`. All sets of a run share the samples of its key.

        Returns:
            `[runs, population, cells]`
        """
        if self.samples is None:
            return self.expect(seeds.flatten(0, 1)).view(*seeds.shape[:2], -1)
        each = [at_p.sums(seeds, keys, samples or range(self.samples)) for at_p in self.at_each_p]
        return self.mixed(own.double() for own in each) if len(each) > 1 else each[0]

    def chances(self, seeds: np.ndarray, key: np.ndarray, samples: int | None) -> np.ndarray:
        """Return each node's chance of being reached by each of `seeds` `[sets, k]`, as `[sets, nodes]`.

        It comes from so many `samples`, or from the closed form if that is None.
        """
        chances = self.mixed(at_p.chances(seeds, key, samples) for at_p in self.at_each_p)
        chances[:, self.problem.reached] = 1
        return chances.clip(max=1)

    def _batches(self, errors: bool) -> list[range]:
        """The samples in one batch, or in enough for standard `errors`. An exact scorer has none."""
        return error_batches(self.samples, _DETAILED_BATCHES if errors else 1) if self.samples else []

    # Scores.

    @fusable
    def score_runs(self, seeds: Tensor, keys: Keys) -> Scores:
        """Score the populations `[runs, population, k]` of a search, each run on the samples of its key.

        This is line 13 of Algorithm 2.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        if self.outcomes:
            runs = zip(seeds.cpu().numpy(), host_keys(keys)[:, None], strict=True)
            each = [self.outcomes.estimate(sets, key, self._batches(False)).scores for sets, key in runs]
            return concatenated(each, torch.stack)
        if self.samples is None and self.backend.name == "triton":
            # The dense closed form has fixed shapes, so it never waits for the GPU.
            reach = self.mixed(at_p.cascades.expect(seeds[None])[0] for at_p in self.at_each_p)
            return self.objective.score(reach)
        sums = self.sums(seeds, keys)
        return self.objective.score(sums if self.samples is None else divided(sums.double(), self.samples))

    @cached_property
    def fast_path(self) -> "FastPath | None":
        """The compiled shortcut for the paper's objective on a CPU, or None where it does not apply."""
        at_p, *others = self.at_each_p
        is_equity = self.objective.metric.equity_weight is not None and self.objective.table is None
        is_kernel = at_p.process.has_kernels and not (at_p.in_tensors or at_p.process.guesses or others)
        if not (is_equity and is_kernel and at_p.is_unweighted and self.samples):
            return None
        if self.samples > SAMPLES_AT_ONCE or self.outcomes:
            return None
        # It imports numba, which other backends do without.
        from gpufair.evaluation.fast_path import FastPath

        return FastPath.of(at_p, self.objective, self.samples)

    def score_sums(self, sums: Tensor) -> Scores:
        """Turn what `sums` gives, `[..., cells]`, into scores."""
        if self.fast_path is None:
            return self.objective.score(divided(sums.double(), self.samples or 1))
        return self.fast_path.score_counts(sums.numpy().reshape(-1, sums.shape[-1]).T.copy(), sums.shape[:-1])

    def score_sets(self, seeds: Tensor, key: np.ndarray, errors: bool = False) -> Scores:
        """Score `seeds` `[..., k]` on the samples of one key `[1]`, with standard errors if `errors`.

        With k = 0, the sets are empty and reach nobody.
        """
        shape = (*seeds.shape[:-1], self.backend.num_groups)
        sets = seeds.reshape(1, seeds.shape[:-1].numel(), seeds.shape[-1])
        if not sets.numel():
            scores = self.objective.score(torch.zeros(shape, dtype=torch.float64, device=seeds.device))
            if self.problem.metric.per_person:  # Someone has no chance.
                scores.fairness.zero_()
        elif self.outcomes:
            found = self.outcomes.estimate(sets[0].cpu().numpy(), key, self._batches(errors), no_floor=True)
            scores = found.scores.map(lambda values: values.reshape(shape[:-1] + values.shape[1:]))
            if self.samples:
                return scores
        elif errors and self.samples:
            batches = error_batches(self.samples)
            sums = [self.sums(sets, key, batch).view(shape) for batch in batches]
            return with_errors(self.objective.score, torch.stack(sums).double(), list(map(len, batches)))
        else:
            scores = self.score_sums(self.sums(sets, key).view(shape))
        if errors:  # These scores are exact.
            return replace(scores, spread_error=scores.spread * 0, fairness_error=scores.spread * 0)
        return scores

    def estimate(self, sets: Sets, key: np.ndarray) -> Estimate:
        """Score chosen seed sets of any sizes for a result: at each p, and with standard errors if sampled."""
        seeds = padded(sets)
        self.problem.check_attendance(seeds)
        if self.outcomes:
            return self.outcomes.estimate(seeds, key, self._batches(True))
        batches = error_batches(self.samples or 1)
        if self.samples is None:
            given = on_device(seeds, self.device)
            sums = [at_p.backend.expect(given, self.process.hops or 2)[None] for at_p in self.at_each_p]
        else:
            sums = [at_p.batch_sums(seeds, key, batches) for at_p in self.at_each_p]
        return self.estimate_from(sums, list(map(len, batches)), self.samples or 0)

    def estimate_from(self, sums: list[Tensor], sizes: list[int], samples: int) -> Estimate:
        """Make an `Estimate` from the sums `[batches, sets, cells]` at each p, in batches of these `sizes`."""
        reach_by_p = torch.stack([own.sum(0) for own in sums]) / sum(sizes)
        by_p = self.objective.score(reach_by_p).points.cpu().numpy()
        return Estimate(with_errors(self.objective.score, self.mixed(sums).double(), sizes), samples, by_p)
