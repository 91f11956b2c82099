"""The forward evaluator: it scores seed sets by Monte Carlo cascades, or by the closed form for one or two hops."""

import logging
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError, quoted, whole_number
from gpufair.kernels.backend import SAMPLES_AT_ONCE, Backend
from gpufair.kernels.devices import Hardware, divided, on_device
from gpufair.kernels.gains import marginal_gains
from gpufair.kernels.keys import Keys
from gpufair.models.process import Process
from gpufair.network.network import Network
from gpufair.problem.baselines import baseline_set
from gpufair.problem.objective import Objective, make_objective, with_errors
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores
from gpufair.scoring.estimating import Estimate, error_batches
from gpufair.scoring.part import Part
from gpufair.scoring.seeds import Sets, padded
from gpufair.scoring.weighting import Weighting

if TYPE_CHECKING:
    from gpufair.scoring.fast_path import FastPath

LEAST_SPREAD = 1e-300
Amounts = TypeVar("Amounts", Tensor, np.ndarray, float)


def check_samples(samples: int | str) -> int | None:
    """The number of samples, or None for the closed form."""
    if not isinstance(samples, str):
        return whole_number("samples", samples, 1, 2**31 - 1)
    if samples != "exact":
        raise InputError(f"samples must be a whole number or 'exact', not {quoted(samples)}.")
    return None


@dataclass(frozen=True, eq=False)
class Scorer:
    """It honours all that its problem says. It holds no random state: the caller brings the keys.

    Attributes:
        parts: one for each value of p. Reach is their weighted mean.
        samples: forward cascades for each set, or None for the closed form.
        hardware: as it was asked for, so that `auto` may still stand there.
    """

    problem: Problem
    parts: list[Part]
    objective: Objective
    samples: int | None
    hardware: Hardware

    @classmethod
    def of(cls, problem: Problem, samples: int | str, hardware: Hardware) -> "Scorer":
        number = check_samples(samples)
        if number is None and not problem.has_closed_form:
            raise InputError(
                f"{problem.why_no_closed_form}, so samples cannot be 'exact'. Give a number of samples."
            )
        singles = map(problem.at, problem.p_range.values) if problem.p_range else [problem]
        parts = [Part.of(one, one.diffusion.on(problem.network), hardware) for one in singles]
        backend = parts[0].backend
        logging.getLogger("gpufair").info("Using the %s backend on %s.", backend.name, backend.device)
        return cls(problem, parts, make_objective(problem, backend.device), number, hardware)

    # What it is, and what it can do.

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def backend(self) -> Backend:
        return self.parts[0].backend

    @property
    def device(self) -> torch.device:
        return self.backend.device

    @property
    def process(self) -> Process:
        """At the middle of a range."""
        return self.parts[len(self.parts) // 2].process

    @property
    def is_exact(self) -> bool:
        return self.samples is None

    @property
    def in_tensors(self) -> bool:
        return self.parts[0].in_tensors

    @cached_property
    def weights(self) -> list[float]:
        """Of the parts. They are alike until a range has been weighed; see `PRange`."""
        best = self.problem.p_range and self.problem.p_range.best
        weights = 1 / np.maximum(best or np.ones(len(self.parts)), LEAST_SPREAD)
        return list((weights / weights.sum()).tolist())

    @cached_property
    def host_objective(self) -> Objective:
        """The objective on the host, for the planner. A user's fairness function still gets this device's tensors."""
        if not self.in_tensors:
            return self.objective
        return replace(make_objective(self.problem, "cpu"), own_device=self.device)

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting(self.problem, self.host_objective)

    @property
    def settings(self) -> dict[str, Any]:
        """What a record needs to repeat the scores, with defaults filled in."""
        scoring = {**self.process.settings, "samples": self.samples or "exact", **self.objective.settings}
        return self.problem.settings(scoring)

    # The same scorer, with one thing changed.

    def precise(self, samples: int) -> "Scorer":
        """Exact where the closed form holds, and else with so many `samples`."""
        return replace(self, samples=None if self.problem.has_closed_form else samples)

    def alone(self, part: Part) -> "Scorer":
        return replace(self, problem=part.problem, parts=[part])

    def scaled(self, factor: float) -> "Scorer":
        """With every probability times `factor`."""
        return replace(self, parts=[part.with_process(part.process.scaled(factor)) for part in self.parts])

    def baseline(self, name: str) -> np.ndarray:
        """The seed set that one of the `SIMPLE_RULES` chooses."""
        return baseline_set(name, self.problem.allowed, self.process.ranges)

    def at_work(self) -> AbstractContextManager[None]:
        """To be held around a long series of calls."""
        return self.backend.at_work()

    # Reach by cell.

    def mixed(self, each: Iterable[Amounts]) -> Amounts:
        """The weighted mean of what `each` part gives."""
        terms = list(each)
        if len(terms) == 1:
            return terms[0]
        total = self.weights[0] * terms[0]
        for weight, own in zip(self.weights[1:], terms[1:], strict=True):
            total = total + weight * own
        return total

    def expect(self, seeds: Tensor, hops: int | None = None) -> Tensor:
        """The closed form within the problem's hops, or two at most: `[sets, k]` to `[sets, cells]`."""
        return self.mixed(
            part.backend.expect(seeds, hops or min(self.process.hops or 2, 2)) for part in self.parts
        )

    def gains(
        self, seeds: Tensor, rows: Tensor, by_group: bool = True, weights: Tensor | None = None
    ) -> Tensor:
        """See `marginal_gains`."""
        given = self.process.hops, seeds, rows, by_group, weights
        return self.mixed(marginal_gains(part.backend, *given) for part in self.parts)

    def sums(self, seeds: Tensor, keys: Keys, samples: range | None = None) -> Tensor:
        """`[runs, population, k]` to `[runs, population, cells]`, each run under the masks of its key in `[runs]`.

        It is the sum over the `samples`, by default all of them; or else the closed form.
        """
        if self.samples is None:
            return self.expect(seeds.flatten(0, 1)).view(*seeds.shape[:2], -1)
        each = [part.sums(seeds, keys, samples or range(self.samples)) for part in self.parts]
        return self.mixed(own.double() for own in each) if each[1:] else each[0]

    # Scores.

    def score_runs(self, seeds: Tensor, keys: Keys) -> Scores:
        """For searches. The arguments are those of `sums`."""
        if self.samples is None and self.backend.name == "triton":
            return self.objective.score(
                self.mixed(part.cascades.expect(seeds[None])[0] for part in self.parts)
            )
        sums = self.sums(seeds, keys)
        return self.objective.score(sums if self.samples is None else divided(sums.double(), self.samples))

    @cached_property
    def fast_path(self) -> "FastPath | None":
        """One compiled call for the paper's objective, if all samples go through the CPU's kernels at once."""
        part, *others = self.parts
        is_equity = self.objective.notion.equity_weight is not None and self.objective.table is None
        is_kernel = part.process.has_kernels and not (part.in_tensors or part.process.guesses or others)
        if not (
            is_equity and is_kernel and part.counts_heads and self.samples and self.samples <= SAMPLES_AT_ONCE
        ):
            return None
        from gpufair.scoring.fast_path import FastPath

        return FastPath.of(part, self.objective, self.samples)

    def score_sums(self, sums: Tensor) -> Scores:
        """From `[..., cells]`, as `sums` gives them."""
        if self.fast_path is None:
            return self.objective.score(divided(sums.double(), self.samples or 1))
        return self.fast_path.score_counts(sums.numpy().reshape(-1, sums.shape[-1]).T.copy(), sums.shape[:-1])

    def score_sets(self, seeds: Tensor, key: np.ndarray, errors: bool = False) -> Scores:
        """`[..., k]`, all under the masks of one key `[1]`. With k = 0, the sets are empty and reach nobody."""
        shape = (*seeds.shape[:-1], self.backend.num_groups)
        sets = seeds.reshape(1, math.prod(seeds.shape[:-1]), seeds.shape[-1])
        if not sets.numel():
            scores = self.objective.score(torch.zeros(shape, dtype=torch.float64, device=seeds.device))
        elif errors and self.samples:
            batches = error_batches(self.samples)
            sums = [self.sums(sets, key, batch).view(shape) for batch in batches]
            return with_errors(self.objective.score, torch.stack(sums).double(), list(map(len, batches)))
        else:
            scores = self.score_sums(self.sums(sets, key).view(shape))
        return (
            replace(scores, spread_error=scores.spread * 0, fairness_error=scores.spread * 0)
            if errors
            else scores
        )

    def estimate(self, sets: Sets, key: np.ndarray) -> Estimate:
        """For sets that have been chosen, of any sizes: with standard errors, unless it is exact."""
        seeds = padded(sets)
        self.problem.check_attendance(seeds)
        if self.samples is None:
            given, hops = on_device(seeds, self.device), self.process.hops or 2
            return self.estimate_from([part.backend.expect(given, hops)[None] for part in self.parts], [1], 0)
        batches = error_batches(self.samples)
        sums = [part.batch_sums(seeds, key, batches) for part in self.parts]
        return self.estimate_from(sums, list(map(len, batches)), self.samples)

    def estimate_from(self, sums: list[Tensor], sizes: list[int], samples: int) -> Estimate:
        """From `[batches, sets, cells]` for each part, where the batches have these `sizes`."""
        by_p = (
            self.objective.score(torch.stack([own.sum(0) for own in sums]) / sum(sizes)).points.cpu().numpy()
        )
        return Estimate(with_errors(self.objective.score, self.mixed(sums).double(), sizes), samples, by_p)
