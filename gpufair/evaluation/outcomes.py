"""This module scores fairness from detailed outcomes: within each cascade, or among single people.

The usual fairness is a function of the groups' mean reach, which hides both. Here a seed set's reach by cell gets more
columns: the fairness of each cascade, or each node's activations. Those are sums over samples too, so means, standard
errors and a range of p work on them as they do on reach.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import slices
from gpufair.errors import InputError
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.evaluation.estimating import Estimate, concatenated
from gpufair.problem.fairness import maximin, welfare
from gpufair.problem.objective import Objective, with_errors
from gpufair.problem.problem import AnySets, Problem
from gpufair.problem.scores import Scores

_BYTES_FOR_A_NUMBER = 64  # Of one float64 of a sum, with the copies that scoring it makes.
# Someone whom a set could reach, but no sample did, counts as reached in so many samples. Otherwise one such person
# would make welfare 0 at an aversion of 1 or more.
_MISSED_AS = 0.5


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The evaluator of a problem whose fairness is `per_campaign` or `per_person`.

    Seed sets are `[sets, k]` on the host, and a key is `[1]`.

    Attributes:
        mixed: takes the weighted mean over the values of p; see `Scorer.mixed`.
    """

    problem: Problem
    at_each_p: list[ScorerAtP]
    objective: Objective
    mixed: Callable[[Iterable[Tensor]], Tensor]

    @cached_property
    def unreachable(self) -> np.ndarray:
        """The nodes that count as audience, but that no feasible seed set can reach. They have no part in fairness."""
        problem = self.problem
        if isinstance(problem.constraints, AnySets):  # Anyone who counts may then be a seed.
            return np.zeros(0, np.int64)
        anyone = problem.feasible.choosable
        return np.flatnonzero(problem.is_wanted & ~self.at_each_p[-1].can_reach(anyone[None])[0])

    @cached_property
    def weights(self) -> np.ndarray:
        """`[nodes]`, how much each counts in `per_person` fairness. They add up to 1."""
        problem = self.problem
        weights = np.ones(problem.network.num_nodes) if problem.audience is None else problem.audience.copy()
        weights[self.unreachable] = 0
        if not weights.any():
            raise InputError(
                "No allowed team can reach anyone who counts, so --per-person has nobody to be fair to."
            )
        return weights / weights.sum()

    @cached_property
    def _people(self) -> np.ndarray:
        """The nodes that have such a weight."""
        return np.flatnonzero(self.weights)

    @cached_property
    def _into_cells(self) -> Callable[[np.ndarray], np.ndarray]:
        """A function that weighs activations `[sets, nodes]`, and sums them into `[sets, cells]`."""
        from scipy.sparse import csr_array

        cells = self.problem.network.cells
        weights = np.ones(len(cells)) if self.problem.node_weights is None else self.problem.node_weights
        return csr_array((weights, (np.arange(len(cells)), cells))).__rmatmul__

    def _sums(self, at_p: ScorerAtP, seeds: np.ndarray, key: np.ndarray, samples: range) -> Tensor:
        """Add up the `samples` at one p, or give the closed form if there are none.

        Returns:
            `[sets, cells + 1]` per campaign, with the sum of the cascades' fairness last; or `[sets, cells + people]`.
        """
        backend = at_p.backend
        if self.problem.metric.per_person:
            chances = at_p.chances(seeds, key, len(samples) or None, samples.start)
            chances[:, self.problem.reached] = 1
            columns = np.hstack([self._into_cells(chances), chances.take(self._people, 1)])
            return on_device(columns, backend.device).mul_(len(samples) or 1)
        total = torch.zeros(len(seeds), backend.num_groups + 1, dtype=torch.float64, device=backend.device)
        at_once = backend.budget // (_BYTES_FOR_A_NUMBER * len(seeds) * (backend.num_groups + seeds.shape[1]))
        for some in slices(len(samples), at_once):
            reach = at_p.each_sample(seeds, key, samples[some])
            fairness = self.objective.score(reach).fairness
            # A running sum has one order, so no set's score depends on the others or on the memory budget.
            total = torch.cat([total[None], torch.dstack([reach, fairness])]).cumsum(0)[-1]
        return total

    def among_people(self, chances: Tensor, aversion: float | None) -> Tensor:
        """`[...]`, the welfare of people's `chances` `[..., people]`; or with no `aversion`, the least chance."""
        if aversion is None:
            return maximin(chances)
        return welfare(chances, on_device(self.weights[self._people], chances.device), aversion).clamp(max=1)

    def _score(self, means: Tensor, least: Tensor | float) -> Scores:
        """Score the means of what `_sums` gives. Each person's chance counts as at least `least`."""
        cells = len(self.problem.cell_weights)
        metric = self.problem.metric
        details = means[..., cells:]
        fairness = (
            details[..., 0]
            if metric.per_campaign
            else self.among_people(details.clamp(min=least), metric.alpha)
        )
        return replace(self.objective.score(means[..., :cells]), fairness=fairness)

    def means(self, seeds: np.ndarray, key: np.ndarray, samples: int) -> Tensor:
        """Return the means of what `_sums` gives, over the values of p and so many `samples`. 0 makes them exact."""
        return self.mixed(self._sums(at_p, seeds, key, range(samples)) for at_p in self.at_each_p) / (
            samples or 1
        )

    def sets_at_once(self, batches: int = 1) -> int:
        """How many seed sets fit the memory budget, if the sums of so many batches of samples are kept apart."""
        backend = self.at_each_p[0].backend
        columns = backend.num_groups + (backend.nodes if self.problem.metric.per_person else 1)
        copies = max(batches, thread_count() // 2)  # Threads have sums of their own.
        return max(backend.budget // (_BYTES_FOR_A_NUMBER * columns * copies * len(self.at_each_p)), 1)

    def estimate(
        self, seeds: np.ndarray, key: np.ndarray, batches: list[range], no_floor: bool = False
    ) -> Estimate:
        """Score `seeds` on these `batches` of samples, or exactly if there are none. Several give standard errors.

        Welfare puts a floor under the chances of those whom only the samples missed, unless there is to be `no_floor`.
        """
        sizes = list(map(len, batches)) or [1]
        last = self.at_each_p[-1]
        metric = self.problem.metric
        has_floor = metric.per_person and (metric.alpha or 0) >= 1 and last.process.has_live_arcs
        parts = []
        by_p = []
        for some in slices(len(seeds), self.sets_at_once(len(sizes))):
            sets = seeds[some]
            least: Tensor | float = 0.0
            if has_floor and batches and not no_floor:
                could = last.can_reach(sets)[:, self._people]
                least = on_device(could * _MISSED_AS / sum(sizes), last.backend.device)
            score = partial(self._score, least=least)
            sums = [
                torch.stack([self._sums(at_p, sets, key, batch) for batch in batches or [range(0)]])
                for at_p in self.at_each_p
            ]
            parts.append(with_errors(score, self.mixed(sums), sizes))
            each = [score(own.sum(0) / sum(sizes)) for own in sums] if sums[1:] else parts[-1:]
            by_p.append(torch.stack([scores.points for scores in each]))
        return Estimate(
            concatenated(parts, torch.cat), sum(map(len, batches)), torch.cat(by_p, 1).cpu().numpy()
        )
